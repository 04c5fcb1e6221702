"""Keeps a schedule up to a cut, and solves the rest anew for only as long as replanning needs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import inf

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Simulation, Violation
from crudeflow.model.schedule import Schedule
from crudeflow.run.state import Found, Run
from crudeflow.study.changes import spells
from crudeflow.study.commitments import with_locks

LOSES_A_LOCK = "it changes a locked movement"


class _Enough(Exception):
    """Unwinds a run that has answered its question."""


class Resumption(Run):
    """A solve for throughput first, which ends at `goal`, or once its bound is below `floor`.

    Effort is counted in stages, so that a seed repeats. It gives up after `patience` of them without a gain, and
    after `tries` without any schedule.
    """

    def __init__(self, case: Case, budget: Budget, seed: int, floor: float, goal: float, patience: int, tries: float):
        super().__init__(Plant(case), list(dict.fromkeys(["throughput", *case.objective])), budget, seed, None)
        self.floor, self.goal, self.patience, self.tries = floor, goal, patience, tries
        self._idle, self._most = 0, -inf
        self.persistent = tries == inf

    @property
    def most(self) -> float:
        """A bound on throughput."""
        return min(self.bounds.get("throughput", inf), inf if self.most_throughput is None else self.most_throughput)

    def carry_out(self) -> None:
        """With a goal, it is one try of several, and spends no time on proofs."""
        # These load the solvers, which a schedule that stands does without.
        from crudeflow.solve.procedure import carry_out, solvers_for
        from crudeflow.solve.suitability import has_a_specialist

        with suppress(_Enough, OutOfTime):
            if self.goal == inf or has_a_specialist(self.plant, for_volume=True):
                return carry_out(self, "auto")
            solvers = solvers_for(self, "petri")
            solvers.prover.check_conditions()
            solvers.general.carry_on(None)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if name not in ("retiming", "relaxation"):  # one steadies a draft's rates, and the other only ends a thread
            self._stop_if_answered()
        with super().stage(name):
            yield

    def _stop_if_answered(self) -> None:
        fed = self.best.metrics["throughput"] if self.best else -inf
        self._idle = 0 if fed > self._most + 1e-4 * abs(fed) and self.best else self._idle + 1
        self._most = fed
        if self.best and (fed >= self.goal or self.proved("throughput") or self._idle > self.patience):
            raise _Enough
        if self.most < self.floor or self._idle > self.tries:
            raise _Enough


def follow(run: Run, precedent: Schedule) -> None:
    """The run stays close to it, and takes no schedule that lacks its locked movements."""

    def judge(found: Found) -> Simulation:
        if with_locks(found.schedule, run.locked):
            return found.simulation
        return replace(found.simulation, violations=(Violation("locked", "", 0.0, LOSES_A_LOCK),))

    run.precedent = precedent
    run.judge = judge if run.locked else None


def cuts(plant: Plant, schedule: Schedule, since: float) -> list[float]:
    """Hours after `since` at which a spell begins or ends, and no overlap, packet or least batch is under way."""
    all_spells = spells(schedule.movements, plant.quantity_tolerance)
    feeds = [spell for spell in all_spells if spell.target in plant.distillers]
    busy = [(s.start, s.start + plant.distillers[s.target].overlap) for s in feeds if s.start > TIME_TOLERANCE]
    for spell in all_spells:
        tank, line = plant.tanks.get(spell.source), plant.pipelines.get(spell.source)
        if (tank and tank.packet) or (line and line.min_batch):
            busy.append((spell.start, spell.end))
    times = sorted({time for spell in all_spells for time in (spell.start, spell.end)})
    times = [time for time in times if since + 1 <= time <= plant.horizon - 1]
    times = [time for time in times if not any(a + TIME_TOLERANCE < time < b - TIME_TOLERANCE for a, b in busy)]
    return [time for time, later in zip(times, [*times[1:], inf]) if later - time >= 0.5]
