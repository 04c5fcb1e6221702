"""The time that a run may take."""

from dataclasses import dataclass
from math import isfinite
from time import monotonic

from crudeflow.model.errors import Problem


class OutOfTime(Exception):
    """Unwinds a stage that has nothing to hand over yet."""


@dataclass
class Budget:
    deadline: float

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        return cls(monotonic() + seconds)

    @property
    def left(self) -> float:
        return max(0.0, self.deadline - monotonic())

    def check(self) -> None:
        if not self.left:
            raise OutOfTime

    def share(self, fraction: float) -> "Budget":
        return self if fraction >= 1 else Budget.of(self.left * fraction)


def bad_limit(seconds: float) -> list[Problem]:
    """What is wrong with a time limit, if anything."""
    if seconds > 0 and isfinite(seconds):
        return []
    return [Problem(f"must be a number of seconds above 0, not {seconds:g}", place="time limit")]
