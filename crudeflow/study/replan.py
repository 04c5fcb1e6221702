"""`replan`: the least change to a schedule that fits it to a changed case, without losing throughput."""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil, inf, isfinite

from crudeflow.model.budget import Budget, OutOfTime, bad_limit
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress, Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned, since, spliced, until
from crudeflow.model.words import hour
from crudeflow.solve.chain import TIME_LIMIT
from crudeflow.solve.settings import MENDING
from crudeflow.solve.strict_plant import Ending, StrictPlant
from crudeflow.study import commitments, remedies
from crudeflow.study.advance import advance
from crudeflow.study.as_run import with_vessels_on_time, within_opening_levels
from crudeflow.study.changes import spells
from crudeflow.study.resumption import LOSES_A_LOCK, Resumption, cuts, follow
from crudeflow.study.revision import Replanned, Revision

__all__ = ["Replanned", "replan"]

_MENDED_BY_SLIDING = {"outage", "settling", "berth", "rate", "deadline"}


def replan(
    case: Case,
    schedule: Schedule,
    *,
    at: float,
    freeze: float = 0,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
) -> Replanned:
    """Fit `schedule` to a case that has changed, keeping all before hour `at` + `freeze`, and what is `locked`.

    Throughput comes first, then the fewest changes. Ctrl-C ends the run early, with the best so far.
    """
    problems = []
    if not (isfinite(at) and 0 <= at < case.horizon):
        problems.append(Problem(f"must be from hour 0 to before the horizon, {case.horizon:g}, not {at:g}", place="at"))
    if not (isfinite(freeze) and freeze >= 0):
        problems.append(Problem(f"must be 0 hours or more, not {freeze:g}", place="freeze"))
    problems += bad_limit(time_limit)
    if problems:
        raise InputError(problems)
    frozen = on_step(case, at + freeze)
    return revised(Revision(Plant(case), aligned(schedule, case), frozen, progress), at, Budget.of(time_limit), seed)


def on_step(case: Case, time: float) -> float:
    """The first hour from then on at which a plan can change."""
    step = case.time_step
    return min(ceil((time - TIME_TOLERANCE) / step) * step if step else time, case.horizon)


def revised(revision: Revision, at: float, budget: Budget, seed: int) -> Replanned:
    cut_short = ""
    try:
        _Replanning(revision, at, budget, seed).carry_out()
    except OutOfTime:
        cut_short = "The time limit ended the run."
    except KeyboardInterrupt:
        cut_short = "The run was interrupted."
    return revision.verdict(cut_short)


class _Replanning:
    """The remedies, from the least change to the most."""

    def __init__(self, revision: Revision, at: float, budget: Budget, seed: int) -> None:
        self.revision, self.at, self.budget, self.seed = revision, at, budget, seed
        self.plant, self.old, self.frozen = revision.plant, revision.old, revision.frozen
        self.all_frozen = self.frozen >= self.plant.horizon - TIME_TOLERANCE
        self.ending = Ending.of(self.plant.case)
        self.head, self.reached = self.old, self.frozen  # a draft, and the hour up to which it is valid

    def carry_out(self) -> None:
        revision = self.revision
        with revision.stage("as it was"):
            simulation = revision.offer(self.old, "keeping the old one")
        if simulation.violations:
            if self._cannot_stand(simulation):
                return
            if revision.planned_until > self.frozen + TIME_TOLERANCE:
                self._mend(simulation)
        if self.all_frozen:
            return
        for cut in self._late_cuts():
            if revision.fed < revision.aim - revision.bearable:
                with suppress(InputError):  # the draft has broken a total by then
                    self._resume(self.head, cut, MENDING.late_cut_share, self.ending)
        if self.ending.hours and revision.could_gain:
            self._resume(self.head, self.frozen, 0.7, self.ending)
        if revision.could_gain and not (self.ending.hours and revision.best):
            self._solve_anew()

    def _solve_anew(self) -> None:
        revision = self.revision
        run = self._resume(self.head, self.frozen, 0.6 if revision.best else 1, Ending())
        revision.most = min(revision.most, run.most + revision.fed_by(self.old, self.frozen))  # locks or none
        if run.impossible and not revision.best:
            counting = f"Counting hours from {hour(self.frozen)}, where the frozen part ends: " if self.frozen else ""
            revision.impossible = counting + run.impossible
        elif run.obstacle and run.obstacle.endswith(LOSES_A_LOCK):
            revision.obstacle = "the plant can run without the locked movements, but no way was found to keep them"
        if not revision.impossible:
            self.budget.check()

    def _cannot_stand(self, simulation: Simulation) -> bool:
        plant, revision, old, frozen = self.plant, self.revision, self.old, self.frozen
        if broken := list(simulation.violations) if self.all_frozen else commitments.broken_before(plant, old, frozen):
            held = [move for move in old.movements if move.start < frozen]
            why = commitments.PAST if broken[0].time < self.at or self.at == frozen else commitments.FROZEN
        elif revision.locked and (broken := commitments.broken_locks(plant, revision.locked)):
            held, why = revision.locked, commitments.LOCKED
        else:
            return False
        revision.broken, revision.impossible = broken, commitments.blame(plant, broken[0], held, why)
        return True

    def _mend(self, simulation: Simulation) -> None:
        revision = self.revision
        first = min(simulation.violations, key=lambda violation: violation.time)
        if first.time < revision.planned_until - TIME_TOLERANCE or not revision.extended:
            revision.cause = first.message
        from crudeflow.study.mending import Mending  # it loads HiGHS, which a schedule that stands does without

        planned = Plant(_cut_off(self.plant.case, revision.planned_until)) if revision.extended else self.plant
        draft = with_vessels_on_time(planned, self.old, self.frozen)
        draft = draft if self.frozen else within_opening_levels(planned, draft)
        enough = planned.horizon - self._turn if revision.extended and not self.ending.hours else inf
        mending = Mending(planned, until(draft, planned.horizon), self.frozen, revision.locked)
        if not mending.trouble and not revision.extended:
            revision.offer(mending.draft, "sliding")
        for name, windows, share in (("retiming", False, MENDING.share), ("windows", True, MENDING.window_share)):
            if mending.reached < enough and revision.fed < revision.aim - revision.bearable:
                with revision.stage(name), suppress(OutOfTime):
                    mending.carry_on(self.budget.share(share), windows, enough)
                    if not mending.trouble and not revision.extended:
                        revision.offer(mending.draft, "retiming and windows" if mending.windows else "retiming")
                if not revision.best:
                    revision.note_outcome(f"valid up to hour {hour(min(mending.reached, planned.horizon))}")
            few = len(spells(self.old.movements)) <= MENDING.few_spells and not revision.extended
            if few and not windows and (len(revision.changes) != 1 or revision.could_gain):
                with revision.stage("sliding"):
                    self._slide(simulation)
        self.head, self.reached = mending.draft, min(mending.reached, planned.horizon)
        if revision.best:  # at a loss, which solving from before the trouble may avoid
            self.reached = first.time

    def _slide(self, simulation: Simulation) -> None:
        """The remedies that change the fewest spells."""
        plant, old, frozen, revision = self.plant, self.old, self.frozen, self.revision
        drafts = [
            *(("adding a cargo", draft) for draft in remedies.with_new_cargoes(plant, old, simulation, frozen)),
            *(("another tank", draft) for draft in remedies.other_tanks(plant, old, simulation, frozen)),
        ]
        hopeful = []
        for method, draft in drafts:
            self.budget.check()
            rules = [violation.rule for violation in revision.offer(draft, method).violations]
            if rules and _MENDED_BY_SLIDING.issuperset(rules):
                hopeful.append((len(rules), f"{method} and ", draft))
        for resize, name in ((False, "sliding"), (True, "resizing")):
            for _, first, draft in [(0, "", old), *sorted(hopeful, key=lambda row: row[0])[: 1 if resize else 2]]:
                wanted = not resize or revision.fed < revision.before - revision.tie or len(revision.changes) > 2
                if wanted and (moved := self._slid(draft, resize)):
                    revision.offer(moved, first + name)
        if revision.fed < revision.before - revision.tie:
            for draft in remedies.without_late_vessels(plant, old, frozen):
                revision.offer(draft, "leaving out a cargo")

    def _slid(self, schedule: Schedule, resize: bool) -> Schedule | None:
        from crudeflow.milp.revision.quantities import Resized, resizable
        from crudeflow.milp.revision.timetable import slid

        self.budget.check()
        if resize and not resizable(self.plant):
            return None
        with suppress(OutOfTime):
            kind = Resized if resize else None
            return slid(self.plant, schedule, self.frozen, self.plant.horizon, self.budget.share(0.2), kind)
        return None

    @property
    def _turn(self) -> float:
        """The hours in which the distillers empty a tank each."""
        plant = self.plant
        return plant.usual_lot * max(1, len(plant.distillers)) * plant.horizon / max(self.revision.aim, plant.usual_lot)

    def _late_cuts(self) -> Iterator[float]:
        """Latest first. The end of a draft is of little use, since it has run its tanks down or led into trouble."""
        plant, revision, turn = self.plant, self.revision, self._turn
        if self.reached <= self.frozen:
            return
        if self.ending.hours and self.reached >= revision.planned_until and revision.extended:
            yield self.reached  # the old plan ended safely
        hours, latest = cuts(plant, self.head, self.frozen), inf
        end = min(self.reached, revision.planned_until - turn / 2)
        for back in (turn / 2, 2 * turn):
            wanted = max(end - back, (self.frozen + min(latest, end)) / 2)
            if earlier := [time for time in hours if time <= wanted and time < latest]:
                yield (latest := earlier[-1])

    def _resume(self, head: Schedule, cut: float, share: float, ending: Ending) -> Resumption:
        """Keeps the draft up to the cut, and solves the rest with the draft as a precedent."""
        self.budget.check()
        revision, last_resort = self.revision, cut == self.frozen
        fed, rest = revision.fed_by(head, cut), advance(self.plant.case, head, cut)
        strict = StrictPlant(rest, rest, ending)
        longer = Plant(strict.case)
        beyond = sum(longer.most_fed(name, rest.horizon, longer.horizon) for name in longer.distillers)
        goal = inf if last_resort else revision.aim - revision.tie - fed + beyond
        budget = Budget(self.budget.share(share).deadline)
        patience, tries = (12, 40 if revision.best or revision.locked else inf) if last_resort else (4, 8)
        run = Resumption(strict.case, budget, self.seed, revision.gainful - fed, goal, patience, tries)
        follow(run, since(commitments.with_locks(head, revision.locked) or self.old, cut))
        with revision.stage(f"solving from hour {hour(cut)}"):
            try:
                run.carry_out()
            finally:
                revision.obstacle = run.obstacle
                if run.obstacle and cut:
                    revision.obstacle = f"counting hours from {hour(cut)}, {run.obstacle}"
                if run.best:
                    whole = spliced(head, strict.schedule(run.best.schedule), cut)
                    revision.offer(whole, f"{run.best.method} from hour {hour(cut)}")
        return run


def _cut_off(case: Case, end: float) -> Case:
    """Without the totals, which are due only at its true horizon."""
    tanks = tuple(row.model_copy(update={"demand": None, "closing_stock": None}) for row in case.tanks)
    distillers = tuple(row.model_copy(update={"demand": None}) for row in case.distillers)
    production = tuple(row for row in case.production if row.end is not None and row.end <= end)
    return case.model_copy(update={"horizon": end, "tanks": tanks, "distillers": distillers, "production": production})
