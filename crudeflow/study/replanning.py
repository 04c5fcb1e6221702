"""`replan`: the least change to a schedule that fits it to a changed case, without losing throughput."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from math import ceil, inf, isfinite
from time import monotonic
from typing import Any

from crudeflow.hierarchy.run import Found, Progress
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.metrics import better
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Result, Simulation, Stage, Violation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splicing import spliced, until
from crudeflow.model.words import figure, hour, listed
from crudeflow.sim.simulator import simulate
from crudeflow.study import commitments, mending
from crudeflow.study.advancing import advance
from crudeflow.study.changes import Change, changes, summary
from crudeflow.study.resuming import Resumption, cuts

TIME_LIMIT = 60.0
WORTH = 1e-3  # the share of throughput that is worth more changes, when the old schedule's has been reached
MOST_CUTS = 3
_MENDED_BY_SLIDING = {"outage", "settling", "berth", "rate", "deadline"}


@dataclass(frozen=True, kw_only=True)
class Replanned(Result):
    """A verdict on the whole horizon. `violations` are those of a frozen part or a lock that cannot stand."""

    changes: tuple[Change, ...] = ()
    violations: tuple[Violation, ...] = ()
    frozen_until: float = 0.0
    throughput_before: float = 0.0

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {
            "violations": [asdict(violation) for violation in self.violations],
            "frozen_until": self.frozen_until,
            "throughput_before": self.throughput_before,
            "changes": [change.to_data() for change in self.changes],
        }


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
    work, cut_short = _Replanning(Plant(case), schedule, at, frozen, Budget.of(time_limit), seed, progress), ""
    try:
        work.carry_out()
    except OutOfTime:
        cut_short = "The time limit ended the run."
    except KeyboardInterrupt:
        cut_short = "The run was interrupted."
    return work.verdict(cut_short)


class _Replanning:
    def __init__(
        self,
        plant: Plant,
        old: Schedule,
        at: float,
        frozen: float,
        budget: Budget,
        seed: int,
        progress: Progress | None,
    ) -> None:
        self.plant, self.case, self.old, self.at, self.frozen = plant, plant.case, old, at, frozen
        self.budget, self.seed, self.progress, self.began = budget, seed, progress, monotonic()
        self.locked = [m for m in old.movements if m.locked and m.end > frozen + TIME_TOLERANCE]
        self.before = self._fed(old, plant.horizon)
        self.tie = plant.quantity_tolerance + 1e-5 * self.before
        self.most = self._fed(old, frozen) + sum(
            row.max_rate * plant.hours_in_service(name, frozen, plant.horizon) if row.max_rate else inf
            for name, row in plant.distillers.items()
        )
        self.best: Found | None = None
        self.changes: tuple[Change, ...] = ()
        self.broken: list[Violation] = []
        self.impossible: str | None = None
        self.obstacle: str | None = None
        self.stages: list[Stage] = []

    def _fed(self, schedule: Schedule, time: float) -> float:
        return sum(m.quantity for m in until(schedule, time).movements if m.target in self.plant.distillers)

    @property
    def fed(self) -> float:
        return self.best.metrics["throughput"] if self.best else -inf

    def _gainful(self) -> float:
        """The least throughput for which more changes are accepted."""
        return self.fed + (WORTH * self.before + self.tie if self.fed >= self.before - self.tie else self.tie)

    def carry_out(self) -> None:
        with self._stage("as it was"):
            simulation = self._offer(self.old, "keeping the schedule")
        if simulation.violations and self._cannot_stand(simulation):
            return
        if simulation.violations:
            with self._stage("mending"):
                self._mend(simulation)
        if self.most < self._gainful() or self.frozen >= self.plant.horizon - TIME_TOLERANCE:
            return
        mended = self.best
        run = self._resume(self.old, self.frozen, self._gainful(), inf)
        self.most = min(self.most, run.most + self._fed(self.old, self.frozen))
        if run.impossible and not self.best:
            since = f"Counting hours from {hour(self.frozen)}, where the frozen part ends: " * bool(self.frozen)
            self.impossible = since + run.impossible
        elif run.best and (self.best is not mended or self.locked):
            self._cut_later(mended.schedule if mended and not simulation.violations else self.old)

    def _cannot_stand(self, simulation: Simulation) -> bool:
        if self.frozen >= self.plant.horizon - TIME_TOLERANCE:
            self.broken = list(simulation.violations)
        else:
            self.broken = commitments.broken_before(self.plant, self.old, self.frozen)
        culprits = self.old.movements if self.broken else self.locked
        self.broken = self.broken or (commitments.broken_locks(self.plant, self.locked) if self.locked else [])
        if self.broken:
            self.impossible = commitments.blame(self.plant, self.broken[0], culprits, self.at, self.frozen)
        return bool(self.broken)

    def _mend(self, simulation: Simulation) -> None:
        plant, old, frozen = self.plant, self.old, self.frozen
        drafts = [
            *(("adding a cargo", draft) for draft in mending.with_new_cargoes(plant, old, simulation, frozen)),
            *(("another tank", draft) for draft in mending.other_tanks(plant, old, simulation, frozen)),
        ]
        hopeful = []
        for method, draft in drafts:
            rules = [violation.rule for violation in self._offer(draft, method).violations]
            if rules and _MENDED_BY_SLIDING.issuperset(rules):
                hopeful.append((len(rules), f"{method} and sliding", draft))
        for _, method, draft in [(0, "sliding", old), *sorted(hopeful, key=lambda row: row[0])[:2]]:
            if moved := self._slid(draft, plant.horizon):
                self._offer(moved, method)
        for draft in mending.without_late_vessels(plant, old, frozen) if self.fed < self.before - self.tie else ():
            self._offer(draft, "leaving out a cargo")

    def _slid(self, schedule: Schedule, end: float) -> Schedule | None:
        from crudeflow.milp.sliding import slid  # loads HiGHS, which a schedule that stands does without

        self.budget.check()
        with suppress(OutOfTime):
            return slid(self.plant, schedule, self.frozen, end, self.budget.share(0.3))
        return None

    def _cut_later(self, schedule: Schedule) -> None:
        """Bisects for the latest cut from which the rest is as good. Only a cut after them is sure to keep locks."""
        last_lock = max((move.end for move in self.locked), default=self.frozen)
        hours = [last_lock] * (self.frozen < last_lock < self.plant.horizon - TIME_TOLERANCE)
        hours += cuts(self.plant, schedule, last_lock)
        for attempt in range(MOST_CUTS + bool(self.locked)):
            if not hours:
                return
            i = 0 if self.locked and not attempt else (len(hours) - 1) // (2 if attempt else 3)
            goal = self.fed - self.tie if self.best and (attempt or not self.locked) else inf
            if self.locked and not attempt:
                reached = self._resume_at(schedule, hours[i], self._gainful(), goal) > -inf
            else:
                reached = self._resume_at(schedule, hours[i], goal if goal < inf else -inf, goal) >= goal
            hours = hours[i + 1 :] if reached else hours[:i]

    def _resume_at(self, schedule: Schedule, cut: float, floor: float, goal: float) -> float:
        """Returns the throughput that it reached."""
        head = until(schedule, cut)
        with suppress(InputError):  # the head cannot stand, even slid
            if commitments.broken_before(self.plant, schedule, cut):
                if not (moved := self._slid(head, cut)):
                    return -inf
                schedule = moved
            if best := self._resume(schedule, cut, floor, goal).best:
                return best.metrics["throughput"] + self._fed(schedule, cut)
        return -inf

    def _resume(self, head: Schedule, cut: float, floor: float, goal: float) -> Resumption:
        self.budget.check()
        fed, rest, probing = self._fed(head, cut), advance(self.case, head, cut), goal < inf
        budget = self.budget.share(0.3 if probing else 0.6 if self.best or self.locked else 1)
        patience, tries = (4, 10) if probing else (16, 40 if self.best else inf)
        run = Resumption(rest, budget, self.seed, floor - fed, goal - fed, patience, tries)
        with self._stage(f"solving from hour {hour(cut)}"):
            try:
                run.carry_out()
            finally:
                self.obstacle = run.obstacle and f"counting hours from {hour(cut)}, {run.obstacle}"
                if run.best:
                    self._offer(spliced(head, run.best.schedule, cut), f"{run.best.method} from hour {hour(cut)}")
        self.budget.check()
        return run

    def _offer(self, draft: Schedule, method: str) -> Simulation:
        """No other way leads to `best`."""
        schedule = draft if draft is self.old else commitments.with_locks(draft, self.locked)
        simulation = simulate(self.case, schedule or draft)
        if simulation.violations:
            self.obstacle = f"the simulator refused a draft: {simulation.violations[0].message}"
        elif not schedule:
            self.obstacle = "the plant can run without the locked movements, but no way was found to keep them"
        elif (fed := simulation.metrics["throughput"]) >= min(
            self.fed, max(self.before, self.fed - WORTH * self.before)
        ) - self.tie:
            found = changes(self.case, self.old, schedule)
            own = simulation.metrics | {"changes": len(found)}
            if (
                not self.best
                or fed >= self._gainful()
                or better(own, self.best.metrics | {"changes": len(self.changes)}, ("changes", *self.case.objective))
            ):
                self.best, self.changes = Found(schedule, simulation, method, None), found
                if self.progress:
                    text = f"{method}: throughput {figure(fed)}, changes {len(found)}"
                    self.progress(f"{monotonic() - self.began:6.1f} s  {text}")
        return simulation

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began, before = monotonic(), self.best
        try:
            yield
        finally:
            outcome = f"throughput {figure(self.fed)}, changes {len(self.changes)}" if self.best is not before else ""
            outcome = outcome or ("no gain" if self.best else "no valid schedule")
            self.stages.append(Stage(name, round(monotonic() - began, 3), outcome))

    def verdict(self, cut_short: str) -> Replanned:
        result = Replanned(
            status="unknown",
            reason="",
            objective=tuple(dict.fromkeys(["throughput", *self.case.objective])),
            stages=tuple(self.stages),
            seconds=round(monotonic() - self.began, 3),
            frozen_until=self.frozen,
            throughput_before=round(self.before, 6),
        )
        if self.impossible:
            return replace(result, status="infeasible", reason=self.impossible, violations=tuple(self.broken))
        if not (best := self.best):
            why = f": {self.obstacle}." if self.obstacle else "."
            return replace(result, reason=f"Neither a schedule nor a proof was found{why} {cut_short}".strip())
        return replace(
            result,
            status="feasible",  # that no schedule has fewer changes is never proved
            reason=" ".join(filter(None, [*self._account(best), cut_short])),
            schedule=best.schedule,
            metrics=best.metrics,
            parcels=best.simulation.parcels,
            simulation=best.simulation,
            method=best.method,
            bound=round(max(self.most, self.fed), 6) if self.most < inf else None,
            changes=self.changes,
        )

    def _account(self, best: Found) -> Iterator[str]:
        yield f"Movements: {summary(self.changes)}." if self.changes else "No movement changes."
        gain, amount = self.fed - self.before, self.plant.amount
        if abs(gain) <= self.tie:
            yield "Throughput is kept."
        else:
            yield f"Throughput {'rises' if gain > 0 else 'falls'} by {amount(abs(gain))}."
        if gain < -self.tie:
            yield "No schedule loses less." if self.most <= self.fed + self.tie else "Whether less can be lost is open."
        due = (name for name, row in self.plant.vessels.items() if row.arrival < self.plant.horizon)
        if waiting := [name for name in due if name not in best.simulation.timeline.stays]:
            yield f"Left waiting at the horizon: {listed(waiting)}; a deadline makes a vessel unload."
