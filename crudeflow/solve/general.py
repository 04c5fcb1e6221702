"""The chain for any plant: passes of the search, and between them the period model on what they find."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from crudeflow.hierarchy.run import Run
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.schedule import Schedule
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.search import Search
from crudeflow.solve.windows import Windows

OPENING_PASSES = 7
PATIENCE = 60  # passes in a row that gain nothing
TRIES = 30  # passes without any schedule, for a run that need not use all its time


class General:
    def __init__(self, run: Run) -> None:
        self.run, self.search = run, Search(run)
        self.retimer = Retimer(run, self.search.flowsheet)
        self.windows = Windows(self.retimer, self.search.rng)
        self.draft: Schedule | None = None
        self.idle = 0

    def open(self, budget: Budget) -> None:
        """A few passes, for a first schedule at the planned rates."""
        with suppress(OutOfTime):
            while self.search.passes < OPENING_PASSES and not self.search.on_plan and not self.run.done:
                self._step(budget)
        self.run.budget.check()

    def carry_on(self, budget: Budget) -> None:
        with suppress(OutOfTime):
            while not self._finished():
                self._step(budget)

    def _finished(self) -> bool:
        run = self.run
        if not run.best:
            return bool(run.impossible) or (not run.persistent and self.search.passes >= TRIES)
        return run.first_will_do or self.idle >= PATIENCE or (run.done and self.idle >= PATIENCE / 4)

    def _step(self, budget: Budget) -> None:
        run, before = self.run, self.run.best
        if draft := self.search.step(budget):
            self.draft = draft
            self.retimer.retime(draft, budget)
        if schedule := run.best.schedule if run.best else self.draft:
            self.windows.step(schedule, budget)
        self.idle = self.idle + 1 if self.run.best is before else 0
