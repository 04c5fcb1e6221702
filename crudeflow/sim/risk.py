"""What a stress test answers."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import sqrt
from statistics import NormalDist, fmean, stdev
from typing import Any

Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """A mean or a chance, and its 95 % confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def chance(cls, events: Sequence[bool]) -> "Estimate":
        """Wilson's interval, which does not shrink to nothing when an event was never seen."""
        seen, runs = sum(events), len(events)
        middle = (seen + Z**2 / 2) / (runs + Z**2)
        half = Z * sqrt(seen * (runs - seen) / runs + Z**2 / 4) / (runs + Z**2)
        return cls(*(abs(round(each, 6)) for each in (seen / runs, middle - half, middle + half)))

    @classmethod
    def mean(cls, values: Sequence[float]) -> "Estimate":
        """Student's interval, cut off at 0 if no value is below."""
        from scipy.special import stdtrit

        mean, runs = fmean(values), len(values)
        half = float(stdtrit(runs - 1, 0.975)) * stdev(values) / sqrt(runs)
        low = mean - half if min(values) < 0 else max(0.0, mean - half)
        return cls(round(mean, 6), round(low, 6), round(mean + half, 6))


@dataclass(frozen=True)
class DistillerRisk:
    starving: Estimate
    starved_hours: Estimate


@dataclass(frozen=True)
class VesselRisk:
    """The hours that it may be late when nothing else goes wrong. None if no delay has that effect."""

    delay_without_loss: float | None
    delay_without_starving: float | None
    delay_within_deadline: float | None
    missing_deadline: Estimate


@dataclass(frozen=True, kw_only=True)
class Risk:
    runs: int
    planned_throughput: float
    planned_demurrage: float
    starving: Estimate  # the chance that any distiller starves
    lost_throughput: Estimate
    demurrage: Estimate
    distillers: dict[str, DistillerRisk]
    vessels: dict[str, VesselRisk]
    replanned: Estimate | None = None  # the share of the scenarios in which a new schedule was taken up
    not_replanned: Estimate | None = None  # and of those in which one was needed, but none was found

    def to_data(self) -> dict[str, Any]:
        return {"status": "complete", **{key: value for key, value in asdict(self).items() if value is not None}}
