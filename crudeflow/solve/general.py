"""The chain for any plant: passes of the search, and between them the period model on what they find."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from crudeflow.hierarchy.run import Run
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.schedule import Schedule
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.search import Search
from crudeflow.solve.windows import Windows


class Effort(NamedTuple):
    passes: int
    windows: int
    work: float = 0.0


OPENING_PASSES = 7
TRIES = 15  # passes without any schedule, for a run that need not use all its time
# What must have gained nothing for a run to have stalled, by what is still open.
FIRST_OBJECTIVE, LATER_OBJECTIVE, DEMURRAGE, TIES = Effort(60, 15), Effort(24, 6), Effort(24, 4), Effort(3, 0)
SHARES = (0.15, 0.35, 0.6)  # of the work for the period model, from after a gain of the search to after one of its own


class General:
    def __init__(self, run: Run, windows: bool = True) -> None:
        self.run, self.search = run, Search(run)
        self.retimer = Retimer(run, self.search.flowsheet)
        self.windows = Windows(self.retimer, self.search.rng) if windows else None
        self.draft: Schedule | None = None  # the search's best, which may owe totals
        self.retiming: Iterator[None] | None = None  # of that draft, if it is not finished
        self.share, self.credit = SHARES[1], 0.0  # of the period model
        self.last_gain = Effort(0, 0)

    @property
    def effort(self) -> Effort:
        return Effort(
            self.search.passes, self.windows.tried if self.windows else 0, self.search.work + self.retimer.work
        )

    def open(self, budget: Budget) -> None:
        """A few passes, for a first schedule at the planned rates."""
        with suppress(OutOfTime):
            while self.search.passes < OPENING_PASSES and not self.search.on_plan and not self.run.done:
                self._pass(budget)
        self.run.budget.check()

    def carry_on(self, budget: Budget) -> None:
        run = self.run
        with suppress(OutOfTime):
            while not run.impossible and not (run.best and run.first_will_do):
                before, stalled = run.best, self._stalled()
                if self.retiming and (stalled or self.credit >= 0):
                    self._with_period_model(budget)
                elif stalled:
                    return
                elif self.windows and self.credit >= 0 and (run.best or self.draft):
                    self._with_period_model(budget)
                else:
                    self._pass(budget)
                if run.gained_on(before):
                    self.last_gain = self.effort

    def vary(self, objective: Sequence[str], budget: Budget) -> None:
        """One pass for another order of the objectives."""
        self.search.aim_at(objective)
        self._pass(budget)

    def _stalled(self) -> bool:
        """Nothing has been gained for a good while, and for as long as it took to come this far."""
        run, now, then = self.run, self.effort, self.last_gain
        if not run.best:
            return not run.persistent and now.passes >= TRIES
        if run.done:
            patience = DEMURRAGE if run.best.metrics["vessel_cost"] else TIES
        else:
            patience = LATER_OBJECTIVE if run.proved(run.objective[0]) else FIRST_OBJECTIVE
        if self.windows and now.windows - then.windows < patience.windows:
            return False
        return now.passes - then.passes >= patience.passes and (run.done or now.work >= 2 * then.work)

    def _pass(self, budget: Budget) -> None:
        before, work = self.run.best, self.search.work
        if draft := self.search.step(budget):
            self.draft, self.retiming = draft, self.retimer.stretches(draft, self.run.budget)
        if self.run.gained_on(before):
            self.share = SHARES[0] if self.share < SHARES[2] else SHARES[1]
        self.credit = min(self.credit, 0.0) + (self.search.work - work) * self.share / (1 - self.share)

    def _with_period_model(self, budget: Budget) -> None:
        run, before, work = self.run, self.run.best, self.retimer.work
        budget.check()
        if self.retiming:
            if next(self.retiming, "finished"):
                self.retiming = None
        elif self.windows and (schedule := run.best.schedule if run.best else self.draft):
            self.windows.step(schedule, budget)
        self.credit -= self.retimer.work - work + 1
        if run.gained_on(before):
            self.share = SHARES[2]
        else:
            self.share += (SHARES[1] - self.share) / 4
