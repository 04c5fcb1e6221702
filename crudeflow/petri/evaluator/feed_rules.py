"""What a distiller asks of its feed beyond fixed limits: a mode, a recipe, and small steps in quality."""

from crudeflow.petri.evaluator.constants import NEVER, QUALITY_STEPS, STEP, STEP_COST, Ints
from crudeflow.petri.evaluator.oil import Limit, Oil, Quality
from crudeflow.petri.evaluator.tally import Tally

STEP_HOURS = 50.0  # of violation, for a step that is too large by the whole range of the crudes


class Choice:
    """Limits that hold only while a mode or a recipe is in use."""

    limits: list[Limit]
    aims: list[Limit]  # scratch: its limits and some others
    joined: object  # those others

    def __init__(self, limits: list[Limit]) -> None:
        self.limits = limits
        self.joined = None

    def joined_to(self, limits: list[Limit]) -> list[Limit]:
        if self.joined is not limits:
            self.aims = limits + self.limits
            self.joined = limits
        return self.aims


class Mode(Choice):
    min_run: float
    never_after: Ints  # 1 for each mode that it may not follow


class Recipe(Choice):
    max_rate: float

    def excess(self, oil: Oil) -> float:
        return sum(max(0.0, limit.excess(oil, 1.0)) for limit in self.limits)


class Step:
    """A quality of the feed, whose jumps and drifts are measured."""

    tally: Tally
    quality: Quality  # with the largest jump as its high end
    spread: float  # of its values among the crudes
    last: float  # the value when the distiller was last fed, or NEVER
    limits: list[Limit]  # that keep the next feed within a step of the last

    def measure(self, first: Oil, last: Oil) -> None:
        """Measures the jump at the start of a period, and the drift in it."""
        value = self.quality.value(first)
        jump = abs(value - self.last) * (self.last < NEVER)
        if jump > self.quality.high + self.tally.rate_tolerance * abs(value):
            self.tally.violate(STEP, STEP_HOURS * (jump - self.quality.high) / self.spread)
        self.last = self.quality.value(last)
        distance = jump + abs(self.last - value)
        self.tally.book(STEP_COST, self.quality.cost * distance)
        self.tally.book(QUALITY_STEPS, distance / self.spread)

    def move_limits(self) -> None:
        for limit in self.limits:
            side = limit.scale / abs(limit.scale)
            limit.level = side * NEVER
            if self.last < NEVER:
                limit.level = self.quality.index_of(self.last + side * self.quality.high)
