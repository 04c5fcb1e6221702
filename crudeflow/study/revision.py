"""The state of one replanning: the best revision of the old schedule so far, and the verdict."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf
from time import monotonic
from typing import Any

from crudeflow.model.cautions import cautions
from crudeflow.model.metrics import better
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress, Result, Simulation, Stage, Violation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import dated, until
from crudeflow.model.words import figure
from crudeflow.run.state import Found
from crudeflow.sim.ending import unsafe_ending
from crudeflow.sim.simulator import simulate
from crudeflow.study.changes import Change, changes, summary
from crudeflow.study.commitments import with_locks

WORTH = 5e-3  # the share of throughput that is worth more changes, once the old schedule's has been reached
BEARABLE = 5e-4  # the share of it whose loss is not worth solving anew


@dataclass(frozen=True, kw_only=True)
class Replanned(Result):
    """A verdict on the whole horizon."""

    changes: tuple[Change, ...] = ()
    frozen_until: float = 0.0
    throughput_before: float = 0.0
    cause: str | None = None  # the first rule that the old schedule broke

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {
            "frozen_until": self.frozen_until,
            "throughput_before": self.throughput_before,
            "cause": self.cause,
            "changes": [change.to_data() for change in self.changes],
        }


class Revision:
    def __init__(self, plant: Plant, old: Schedule, frozen: float, progress: Progress | None, added: float = 0) -> None:
        """The old schedule was made for a horizon that is shorter by the `added` hours."""
        self.extended, self.planned_until = added > 0, plant.horizon - added
        self.plant, self.old, self.frozen, self.progress, self.began = plant, old, frozen, progress, monotonic()
        self.locked = [move for move in old.movements if move.locked and move.end > frozen + TIME_TOLERANCE]
        self.before = self.fed_by(old, plant.horizon)
        self.tie = plant.quantity_tolerance + 1e-5 * self.before
        self.most = self.fed_by(old, frozen) + sum(plant.most_fed(d, frozen, plant.horizon) for d in plant.distillers)
        more = sum(plant.most_fed(name, self.planned_until, plant.horizon) for name in plant.distillers if added)
        self.aim = min(self.before + more, self.most)
        self.bearable = self.tie + BEARABLE * self.before
        self.told = old  # what the operators were last given, from which changes are counted
        self.cause: str | None = None
        self.best: Found | None = None
        self.changes: tuple[Change, ...] = ()
        self.broken: list[Violation] = []
        self.impossible: str | None = None
        self.obstacle: str | None = None
        self.stages: list[Stage] = []

    def fed_by(self, schedule: Schedule, time: float) -> float:
        return sum(move.quantity for move in until(schedule, time).movements if move.target in self.plant.distillers)

    @property
    def fed(self) -> float:
        return self.best.metrics["throughput"] if self.best else -inf

    @property
    def as_good(self) -> float:
        """The least throughput at which fewer changes win."""
        spare = self.gainful - self.fed - self.tie if self.best else 0
        return min(self.fed, max(self.aim - self.bearable, self.fed - spare)) - self.tie

    @property
    def gainful(self) -> float:
        """The least throughput for which more changes are accepted."""
        if self.fed < self.aim - self.bearable:
            return self.fed + self.tie
        if self.plant.case.objective[0] not in ("throughput", "shortfall"):  # more could cost what the case is after
            return inf
        return self.fed + WORTH * self.before + self.tie

    @property
    def could_gain(self) -> bool:
        return self.gainful < inf and self.most >= self.gainful

    def offer(self, draft: Schedule, method: str) -> Simulation:
        """Simulate a whole schedule, and keep it if it is valid and the best so far. No other way leads to `best`."""
        case, schedule = (
            self.plant.written,
            draft if draft is self.old else with_locks(self._with_notes(draft), self.locked),
        )
        simulation = simulate(case, schedule or draft)
        fed = simulation.metrics["throughput"]
        if simulation.violations:
            self.obstacle = f"the simulator refused a draft: {simulation.violations[0].message}"
        elif schedule and fed >= self.as_good:
            found = changes(case, self.told, schedule)
            own = simulation.metrics | {"changes": len(found)}
            if (
                not self.best
                or fed >= self.gainful
                or better(own, self.best.metrics | {"changes": len(self.changes)}, ("changes", *case.objective))
            ):
                self.best, self.changes = Found(schedule, simulation, method), found
                if self.progress:
                    self.progress(f"{monotonic() - self.began:6.1f} s  {method}: {self._standing()}")
        return simulation

    def _with_notes(self, draft: Schedule) -> Schedule:
        """A user's own keys stay with the movement on the same link that has most hours in common."""
        moves = list(draft.movements)
        for old in (move for move in self.old.movements if move.model_extra):
            shared = {
                i: min(move.end, old.end) - max(move.start, old.start)
                for i, move in enumerate(moves)
                if (move.source, move.target) == (old.source, old.target)
            }
            if shared and shared[i := max(shared, key=shared.__getitem__)] > 0:
                moves[i] = moves[i].model_copy(update=old.model_extra)
        return self.old.model_copy(update={"movements": tuple(moves), "berthings": draft.berthings})

    def _standing(self) -> str:
        return f"throughput {figure(self.fed)}, changes {len(self.changes)}"

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began, before = monotonic(), self.best
        try:
            yield
        finally:
            if not self.best:
                outcome = "no valid schedule"
            elif self.best is before:
                outcome = "no gain"
            else:
                outcome = self._standing()
            self.stages.append(Stage(name, round(monotonic() - began, 3), outcome))

    def note_outcome(self, outcome: str) -> None:
        """Of the stage that has just ended."""
        self.stages[-1] = replace(self.stages[-1], outcome=outcome)

    def verdict(self, cut_short: str) -> Replanned:
        result = Replanned(
            status="unknown",
            reason="",
            objective=tuple(dict.fromkeys(["throughput", *self.plant.case.objective])),
            stages=tuple(self.stages),
            seconds=round(monotonic() - self.began, 3),
            frozen_until=self.frozen,
            throughput_before=round(self.before, 6),
            cause=self.cause,
            warnings=tuple(cautions(self.plant.written)),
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
            schedule=dated(best.schedule, self.plant.case),
            metrics=best.metrics,
            parcels=best.simulation.parcels,
            simulation=best.simulation,
            method=best.method,
            bound=round(max(self.most, self.fed), 6) if self.most < inf else None,
            changes=self.changes,
            warnings=(*best.simulation.warnings, *unsafe_ending(self.plant.case, best.simulation)),
        )

    def _account(self, best: Found) -> Iterator[str]:
        yield f"Movements: {summary(self.changes)}." if self.changes else "No movement changes."
        gain = self.fed_by(best.schedule, self.planned_until) - self.before
        if abs(gain) <= self.tie:
            yield "Throughput is kept."
        else:
            yield f"Throughput {'rises' if gain > 0 else 'falls'} by {self.plant.amount(abs(gain))}."
        if gain < -self.tie:
            yield "No schedule loses less." if self.most <= self.fed + self.tie else "Whether less can be lost is open."
