"""What a replay has found so far."""

from dataclasses import replace
from typing import NamedTuple

from crudeflow.model.metrics import METRICS
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Violation
from crudeflow.sim.qualities import Laboratory


class Size(NamedTuple):
    """How large a fault is. Over a fault that goes on, sizes either add up or the worst one counts."""

    value: float
    unit: str
    adds_up: bool = False


def in_hours(value: float, adds_up: bool = False) -> Size:
    return Size(value, "h", adds_up)


class Logbook:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.lab = plant, Laboratory(plant.case)
        self.metrics = dict.fromkeys(METRICS, 0.0)
        self.violations: list[Violation] = []
        self._lasts_until: dict[tuple[str, str, str], float] = {}
        self._numbers: dict[tuple[str, str, str], int] = {}  # of the violations that report those faults

    def flag(self, rule: str, equipment: str, time: float, message: str, size: Size | None = None) -> int:
        """Records a violation, and returns the number by which `extend` finds it."""
        if size:
            self.violations.append(Violation(rule, equipment, time, message, _tidy(size.value), size.unit))
        else:
            self.violations.append(Violation(rule, equipment, time, message))
        return len(self.violations) - 1

    def extend(self, number: int, size: Size) -> None:
        """Takes a further stretch of a fault into the size of its violation."""
        violation = self.violations[number]
        so_far = violation.size or 0.0
        if size.adds_up:
            self.violations[number] = replace(violation, size=_tidy(so_far + size.value))
        elif size.value > so_far:
            self.violations[number] = replace(violation, size=_tidy(size.value))

    def flag_during(
        self, rule: str, equipment: str, start: float, end: float, message: str, size: Size, about: str = ""
    ) -> None:
        """A fault that goes on without a break is reported once, where it begins, with the size of all of it."""
        key = (rule, equipment, about)
        if key not in self._lasts_until or start > self._lasts_until[key] + 2 * TIME_TOLERANCE:
            self._numbers[key] = self.flag(rule, equipment, start, message, size)
        else:
            self.extend(self._numbers[key], size)
        self._lasts_until[key] = end

    def in_quantity(self, value: float, adds_up: bool = False) -> Size:
        return Size(value, self.plant.case.unit, adds_up)

    def in_rate(self, value: float) -> Size:
        return Size(value, f"{self.plant.case.unit}/h")

    def quantity(self, value: float) -> str:
        return self.plant.amount(value)

    def rate(self, value: float) -> str:
        return f"{self.quantity(value)}/h"


def _tidy(value: float) -> float:
    """Drops the last digits, which hold only the noise of the arithmetic."""
    return float(f"{value:.10g}")


def beyond(value: float, bounds: tuple[float | None, float | None]) -> float:
    """Returns the distance from a value to a range, which is 0 inside it."""
    low, high = bounds
    if low is not None and value < low:
        return low - value
    if high is not None and value > high:
        return value - high
    return 0.0


def outside(value: float, bounds: tuple[float | None, float | None] | None, tolerance: float) -> bool:
    low, high = bounds or (None, None)
    return (low is not None and value < low - tolerance) or (high is not None and value > high + tolerance)
