"""`replan`: the least change to a schedule that fits it to a changed case, without losing throughput."""

from contextlib import suppress
from math import ceil, inf, isfinite

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress, Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import spliced, until
from crudeflow.model.words import hour
from crudeflow.solve.chain import TIME_LIMIT
from crudeflow.study import commitments, remedies
from crudeflow.study.advance import advance
from crudeflow.study.resumption import Resumption, cuts
from crudeflow.study.revision import Replanned, Revision

__all__ = ["Replanned", "replan"]

MOST_CUTS = 2
GRACE = 12.0  # hours after the first broken rule, beyond which a cut is seldom in time to mend it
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
    if not (time_limit > 0 and isfinite(time_limit)):
        problems.append(Problem(f"must be a number of seconds above 0, not {time_limit:g}", place="time limit"))
    if problems:
        raise InputError(problems)
    frozen = min(at + freeze, case.horizon)
    if step := case.time_step:
        frozen = min(ceil((frozen - TIME_TOLERANCE) / step) * step, case.horizon)
    revision, cut_short = Revision(Plant(case), schedule, frozen, progress), ""
    try:
        _Replanning(revision, at, Budget.of(time_limit), seed).carry_out()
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

    def carry_out(self) -> None:
        revision = self.revision
        with revision.stage("as it was"):
            simulation = revision.offer(self.old, "keeping the old one")
        if simulation.violations:
            if self._cannot_stand(simulation):
                return
            with revision.stage("mending"):
                self._mend(simulation)
        if self.all_frozen or revision.gainful == inf or revision.most < revision.gainful:
            return
        mended = revision.best
        run = self._resume(self.old, self.frozen, revision.gainful)  # blind to locks, so its bound holds with them
        revision.most = min(revision.most, run.most + revision.fed_by(self.old, self.frozen))
        if run.impossible and not revision.best:
            since = f"Counting hours from {hour(self.frozen)}, where the frozen part ends: " if self.frozen else ""
            revision.impossible = since + run.impossible
            return
        cut = self.frozen
        if revision.locked and revision.best is mended and revision.most >= revision.gainful:
            cut = max(move.end for move in revision.locked)
            if cut < self.plant.horizon - TIME_TOLERANCE:
                self._resume_at(cut, revision.gainful)
            if run.best:
                revision.obstacle = "the plant can run without the locked movements, but no way was found to keep them"
        if revision.best is not mended:
            self._cut_later(cut, min((violation.time for violation in simulation.violations), default=inf))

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
                wanted = not resize or revision.fed < revision.before - revision.tie
                if wanted and (moved := self._slid(draft, plant.horizon, resize)):
                    revision.offer(moved, first + name)
        if revision.fed < revision.before - revision.tie:
            for draft in remedies.without_late_vessels(plant, old, frozen):
                revision.offer(draft, "leaving out a cargo")

    def _slid(self, schedule: Schedule, end: float, resize: bool = False) -> Schedule | None:
        # These load HiGHS, which a schedule that stands does without.
        from crudeflow.milp.revision.quantities import Resized, resizable
        from crudeflow.milp.revision.timetable import slid

        self.budget.check()
        if resize and not resizable(self.plant):
            return None
        with suppress(OutOfTime):
            return slid(self.plant, schedule, self.frozen, end, self.budget.share(0.3), Resized if resize else None)
        return None

    def _cut_later(self, since: float, trouble: float) -> None:
        """Bisects for the latest cut from which the rest is as good."""
        hours = [time for time in cuts(self.plant, self.old, since) if time <= trouble + GRACE]
        for _ in range(MOST_CUTS):
            if hours:
                i, goal = len(hours) // 2, self.revision.as_good
                hours = hours[i + 1 :] if self._resume_at(hours[i], goal, goal) >= goal else hours[:i]

    def _resume_at(self, cut: float, floor: float, goal: float = inf) -> float:
        """Keeps the old schedule up to the cut, slid if it must be. Returns the throughput that it reached."""
        head: Schedule | None = self.old
        with suppress(InputError):  # even slid, it breaks a rule before the cut
            if commitments.broken_before(self.plant, self.old, cut):
                head = self._slid(until(self.old, cut), cut)
            if head and (best := self._resume(head, cut, floor, goal).best):
                return best.metrics["throughput"] + self.revision.fed_by(head, cut)
        return -inf

    def _resume(self, head: Schedule, cut: float, floor: float, goal: float = inf) -> Resumption:
        """A run with a `goal` only looks for fewer changes, and gets less effort."""
        self.budget.check()
        revision = self.revision
        fed, rest = revision.fed_by(head, cut), advance(self.plant.case, head, cut)
        if goal < inf:
            share, patience, tries = 0.4, 3, 8.0
        elif revision.best or (revision.locked and cut == self.frozen):
            share, patience, tries = 0.6, 12, 40
        else:
            share, patience, tries = 1, 12, inf
        run = Resumption(rest, self.budget.share(share), self.seed, floor - fed, goal - fed, patience, tries)
        with revision.stage(f"solving from hour {hour(cut)}"):
            try:
                run.carry_out()
            finally:
                revision.obstacle = run.obstacle
                if run.obstacle and cut:
                    revision.obstacle = f"counting hours from {hour(cut)}, {run.obstacle}"
                if run.best:
                    revision.offer(spliced(head, run.best.schedule, cut), f"{run.best.method} from hour {hour(cut)}")
        self.budget.check()
        return run
