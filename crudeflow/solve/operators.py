"""The search's operators on the period model. Each gets work by what it has lately gained for it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from random import Random

from crudeflow.model.result import improved_by
from crudeflow.run.engines import benders, milp
from crudeflow.run.state import Found, Run
from crudeflow.search.ranking import ORDER_ONLY
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.windows import Windows

EVENTS_PER_MILLISECOND = 500
FIRST_SHARE = 0.4  # of the work of annealing
LEAST_SHARE = 0.05
MOST_SHARE = 1.5


class Operator(ABC):
    """It works on the run's best schedule, or on its nearest miss, and offers the run what it finds."""

    first_work: float  # a guess, for each operation of the plan

    def __init__(self, run: Run) -> None:
        self.run = run
        self.share = FIRST_SHARE
        self.work = self.last_work = self.last_at = 0.0

    @cached_property
    def retimer(self) -> Retimer:
        return Retimer(self.run)

    def usual_work(self, operations: float) -> float:
        return self.last_work or self.first_work * operations

    def is_due(self, annealed: float, idle: float, operations: float) -> bool:
        """Returns whether its share of the work in which annealing has made no headway pays for a step."""
        return min(idle, annealed - self.last_at) * self.share >= self.usual_work(operations)

    def supports(self) -> bool:
        """Returns whether there is anything for it to do."""
        return bool(self.run.best or self.run.miss) and not self.run.done

    def apply(self, annealed: float) -> None:
        run, before = self.run, self.run.best
        found = run.best or run.miss
        assert found
        self._step(found)
        work = self.retimer.work * EVENTS_PER_MILLISECOND
        self.last_work, self.work, self.last_at = work - self.work + 1, work, annealed
        if run.gained_on(before, ties=False):
            self.share = min(MOST_SHARE, max(FIRST_SHARE, 2 * self.share))
        else:
            self.share = max(LEAST_SHARE, 0.7 * self.share)

    @abstractmethod
    def _step(self, found: Found) -> None: ...


class FlowLp(Operator):
    """The best flows and times for the line-ups that a schedule has, a stretch at a time."""

    first_work = 1500

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.stretches: Iterator[None] | None = None
        self.seen: Found | None = None

    def supports(self) -> bool:
        run = self.run
        unproved = next((metric for metric in run.objective if not run.proved(metric)), None)
        if run.best and unproved in ORDER_ONLY:
            return False
        return super().supports() and bool(self.stretches or (run.best or run.miss) is not self.seen)

    def _step(self, found: Found) -> None:
        if not self.stretches:
            self.stretches = self.retimer.stretches(found.schedule, self.run.budget, improved_by(found.method, "lp"))
        if next(self.stretches, "finished"):
            self.stretches = None
        self.seen = self.run.best or self.run.miss


class MilpWindow(Operator):
    """Free line-ups for some tanks in up to twelve periods, which on a small plant can be the whole horizon."""

    first_work = 6000

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.retimer, Random(self.run.seed))

    def _step(self, found: Found) -> None:
        engine = milp if self.run.annealing.sampler == "anneal" else benders  # the user has chosen a sampler
        self.windows.step(found.schedule, engine, self.run.budget, found.method)
