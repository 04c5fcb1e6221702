"""What a replay has found so far."""

from crudeflow.model.metrics import METRICS
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Violation
from crudeflow.sim.qualities import Laboratory


class Logbook:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.lab = plant, Laboratory(plant.case)
        self.metrics = dict.fromkeys(METRICS, 0.0)
        self.violations: list[Violation] = []
        self._lasts_until: dict[tuple[str, str, str], float] = {}

    def flag(self, rule: str, equipment: str, time: float, message: str) -> None:
        self.violations.append(Violation(rule, equipment, time, message))

    def flag_during(self, rule: str, equipment: str, start: float, end: float, message: str, about: str = "") -> None:
        """A fault that goes on without a break is reported once, where it begins."""
        key = (rule, equipment, about)
        if key not in self._lasts_until or start > self._lasts_until[key] + 2 * TIME_TOLERANCE:
            self.flag(rule, equipment, start, message)
        self._lasts_until[key] = end

    def quantity(self, value: float) -> str:
        return self.plant.amount(value)

    def rate(self, value: float) -> str:
        return f"{self.quantity(value)}/h"


def outside(value: float, bounds: tuple[float | None, float | None] | None, tolerance: float) -> bool:
    low, high = bounds or (None, None)
    return (low is not None and value < low - tolerance) or (high is not None and value > high + tolerance)
