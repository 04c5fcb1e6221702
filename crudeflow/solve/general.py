"""The chain for any plant: passes of the search, and between them swaps and the period model on what they find."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.schedule import Schedule
from crudeflow.run.engines import Engine
from crudeflow.run.state import Run
from crudeflow.solve.passes import Search
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.settings import PATIENCE, SWAPS, WORK, Tries
from crudeflow.solve.stopping import general_has_stalled, general_is_long_idle, swaps_can_help
from crudeflow.solve.swapping.choosers import Chooser
from crudeflow.solve.swapping.rotas import Rotas
from crudeflow.solve.windows import Windows


class _CountedBudget(Budget):
    """It is also used up by the search's work, so that a generous time limit does not delay the first schedule."""

    def __init__(self, deadline: float, search: Search) -> None:
        super().__init__(deadline)
        self.search = search

    @property
    def left(self) -> float:
        return 0.0 if self.search.work > PATIENCE.opening_work else super().left


class General:
    def __init__(self, run: Run) -> None:
        self.run, self.search = run, Search(run)
        self.retimer = Retimer(run)
        self.windows = Windows(self.retimer, self.search.rng)
        self.rotas, self.swap_credit = Rotas(self.retimer, self.search.flowsheet), 0.0
        self.draft: Schedule | None = None  # the search's best, which may owe totals
        self.retiming: Iterator[None] | None = None  # of that draft, if it is not finished
        self.share, self.credit = WORK.usual, 0.0  # of the period model
        self._note_gain()

    @property
    def work(self) -> float:
        return self.search.work + self.retimer.work + self.rotas.work

    def open(self, budget: Budget, briefly: bool = False) -> None:
        """A few passes, for a first schedule at the planned rates. A brief opening may end in mid-pass."""
        run, search = self.run, self.search
        if briefly:
            budget = _CountedBudget(budget.deadline, search)
        with suppress(OutOfTime):
            while (
                search.passes < PATIENCE.opening_passes * (1 + run.first_will_do)
                and not search.on_plan
                and not run.done
            ):
                self._pass(budget)
                if not run.best and search.work > PATIENCE.opening_work:
                    break
        self.run.budget.check()

    def carry_on(self, engine: Engine | None, passes: bool = True, choosers: Sequence[Chooser] = ()) -> None:
        """Until it stalls or the time is up. The engine decides the windows, and the first able chooser the swaps."""
        run = self.run
        with suppress(OutOfTime):
            while not run.impossible and not (run.best and run.first_will_do):
                run.budget.check()
                before, passing = run.best, passes or not run.best
                engine = None if self._only_counts_left() else engine
                chooser = next((own for own in choosers if run.best and self.rotas.groups and own.size), None)
                if self._has_stalled(passing, bool(engine), bool(chooser)) and not self.retiming:
                    return
                if general_is_long_idle(run, self.work - self.work_before, self.work_before):
                    return
                if chooser and self._is_turn_of_swaps(passing, bool(engine)):
                    self._swap(chooser)
                else:
                    self._other_step(engine, passing)
                if run.gained_on(before):
                    self._note_gain()

    def _is_turn_of_swaps(self, passes: bool, windows: bool) -> bool:
        if self._has_stalled(passes, windows, swaps=False):
            return not self.retiming
        promising = swaps_can_help(self.run) and self.rotas.is_gaining and not self._swaps_have_stalled
        return promising or self.swap_credit >= 0

    def _swap(self, chooser: Chooser) -> None:
        work = self.rotas.work
        self.rotas.step(chooser, self.run.budget)
        self.swap_credit = max(0.0, self.swap_credit) - (self.rotas.work - work + 1)

    def _other_step(self, engine: Engine | None, passing: bool) -> None:
        run, work = self.run, self.work
        models_turn = self.credit >= 0 or not passing or self._has_stalled(passing, bool(engine), swaps=False)
        if self.retiming and models_turn:
            self._with_period_model(None)
        elif engine and models_turn and (run.best or self.draft):
            self._with_period_model(engine)
        else:
            self._pass(run.budget)
        hopeful = swaps_can_help(run) and not (passing and self._swaps_have_stalled)
        share = SWAPS.share_when_stalled if hopeful else SWAPS.least_share
        self.swap_credit = min(0.0, self.swap_credit) + (self.work - work) * share / (1 - share)

    def swap_briefly(self, chooser: Chooser, budget: Budget) -> None:
        """From the schedule in hand, and from a new pass whenever a walk has stalled."""
        run, rotas = self.run, self.rotas
        with suppress(OutOfTime):
            while run.best and rotas.groups and chooser.size and budget.left and not self._swaps_have_stalled:
                before = run.best
                if not rotas.is_gaining and not rotas.other:
                    self._pass(budget)
                self._swap(chooser)
                if run.gained_on(before):
                    self._note_gain()
        run.budget.check()

    def vary(self, objective: Sequence[str]) -> None:
        """One pass for another order of the objectives."""
        self.search.aim_at(objective)
        self._pass(self.run.budget)

    def _only_counts_left(self) -> bool:
        """Every objective is proved, and a tie on a count is not worth a window."""
        return bool(self.run.done and self.run.best and not self.run.best.metrics["vessel_cost"])

    def _note_gain(self) -> None:
        self.tries_before = Tries(self.search.passes, self.windows.tried, self.rotas.tried)
        self.work_before = self.work

    def _has_stalled(self, passes: bool, windows: bool, swaps: bool) -> bool:
        """Without passes, each window stands for a few of them."""
        idle_windows = self.windows.tried - self.tries_before.windows if windows else sys.maxsize
        idle_passes = self.search.passes - self.tries_before.passes if passes else 2 * idle_windows
        idle_masters = self.rotas.tried - self.tries_before.masters if swaps else sys.maxsize
        idle_work = self.work - self.work_before if passes or windows else self.work
        idle = Tries(idle_passes, idle_windows, idle_masters)
        return general_has_stalled(self.run, idle, idle_work, self.work_before)

    @property
    def _swaps_have_stalled(self) -> bool:
        return self._has_stalled(passes=False, windows=False, swaps=True)

    def _pass(self, budget: Budget) -> None:
        before, work = self.run.best, self.search.work
        if draft := self.search.step(budget):
            self.draft, self.retiming = draft, self.retimer.stretches(draft, self.run.budget)
        if self.search.latest:
            self.rotas.other, self.search.latest = self.search.latest, None
        if self.run.gained_on(before):
            self.share = WORK.after_a_pass_gained if self.share < WORK.after_it_gained else WORK.usual
        self.credit = min(self.credit, 0.0) + (self.search.work - work) * self.share / (1 - self.share)

    def _with_period_model(self, engine: Engine | None) -> None:
        """One window, or without an engine one stretch of the retiming."""
        run, before, work = self.run, self.run.best, self.retimer.work
        if engine and (schedule := run.best.schedule if run.best else self.draft):
            self.windows.step(schedule, engine, run.budget)
        elif self.retiming and next(self.retiming, "finished"):
            self.retiming = None
        self.credit -= self.retimer.work - work + 1
        if run.gained_on(before):
            self.share = WORK.after_it_gained
        else:
            self.share += (WORK.usual - self.share) / 4
