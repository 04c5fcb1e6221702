"""One replanning: whether the old schedule can stand, the search from it, and the verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from time import monotonic
from typing import Any

from crudeflow.model.budget import Budget
from crudeflow.model.cautions import cautions
from crudeflow.model.metrics import same, sense
from crudeflow.model.plan import stay_cost
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import dated, until
from crudeflow.model.words import figure, hour
from crudeflow.run.state import Found
from crudeflow.search.precedent import Par
from crudeflow.sim.ending import unsafe_ending
from crudeflow.sim.simulator import simulate
from crudeflow.solve.chain import carry_through, verdict_of
from crudeflow.solve.strict_plant import Ending
from crudeflow.study import commitments
from crudeflow.study.changes import Change, changes, summary
from crudeflow.study.mending import Mending

FIRST_OBJECTIVES = ("throughput", "lifted", "vessel_cost")  # they come before fewer changes
WORTH = 5e-3  # the share by which the old schedule's throughput must be bettered to be worth more changes
ROUNDING = 1e-5  # relative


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
    """`best` is the old schedule if that stands, until the search has found a better one."""

    def __init__(self, plant: Plant, old: Schedule, frozen: float, progress: Progress | None, added: float = 0) -> None:
        """The old schedule was made for a horizon that is shorter by the `added` hours."""
        self.plant, self.old, self.frozen, self.progress, self.began = plant, old, frozen, progress, monotonic()
        self.planned_until = plant.horizon - added
        self.told = old  # what the operators were last given, from which changes are counted
        self.as_it_was = simulate(plant.written, old)
        self.before = self._fed_by(old, plant.horizon)
        self.tie = plant.quantity_tolerance + ROUNDING * self.before
        self.most = self._fed_by(old, frozen) + self._full_rate(frozen, plant.horizon)
        self.best = None if self.as_it_was.violations else Found(old, self.as_it_was, "keeping the old one")

    def _fed_by(self, schedule: Schedule, time: float) -> float:
        return sum(move.quantity for move in until(schedule, time).movements if move.target in self.plant.distillers)

    def _full_rate(self, start: float, end: float) -> float:
        return sum(self.plant.most_fed(name, start, end) for name in self.plant.distillers if end > start)

    def carry_out(self, at: float, budget: Budget, seed: int) -> Replanned:
        """Searches from the old schedule, unless it cannot be bettered or the part that must stay cannot stand."""
        result = Result(status="unknown", reason="", objective=())
        if not self.best:
            result = commitments.refusal(self.plant, self.old, at, self.frozen) or result
        if result.status == "infeasible" or not self._could_gain():
            return self._verdict(result, "")
        ending = Ending.of(self.plant.case)
        if ending.hours:
            result, cut_short = self._search(ending, budget.share(3 / 4), seed)
        if not ending.hours or not (self.best or "interrupted" in cut_short):  # a poor ending is better than none
            result, cut_short = self._search(Ending(), budget, seed)
        return self._verdict(result, cut_short)

    def _could_gain(self) -> bool:
        if self.frozen >= self.plant.horizon - TIME_TOLERANCE:
            return False
        if not self.best or self.planned_until < self.plant.horizon:
            return True
        return self.most >= self.before + self._small_gain() or self.best.metrics["vessel_cost"] > 0

    def _small_gain(self) -> float:
        """Returns the gain in throughput that is not worth a change. More could harm another first objective."""
        if self.plant.case.objective[0] in ("throughput", "shortfall"):
            return WORTH * self.before + self.tie
        return inf

    def _search(self, ending: Ending, budget: Budget, seed: int) -> tuple[Result, str]:
        """Returns the search's own verdict, and what cut it short."""
        case = self.plant.written
        run = Mending(case, self.old, self.frozen, ending, FIRST_OBJECTIVES, Budget(budget.deadline), seed)
        fed_before = self._fed_by(self.old, self.frozen)
        unplanned = sum(
            run.plant.most_fed(name, self.planned_until - self.frozen, run.plant.horizon)
            for name in run.plant.distillers
            if run.plant.horizon + self.frozen > self.planned_until + TIME_TOLERANCE
        )
        if unplanned < inf:
            run.precedent.pars["throughput"] = Par(
                "throughput", self.before - fed_before + unplanned, self._small_gain()
            )
        run.on_gain = self._hear
        if self.best:
            run.try_out(run.precedent.schedule, self.best.method)
        cut_short = carry_through(run, "auto") or ""
        if not ending.hours:
            self.most = min(self.most, fed_before + run.bound_on("throughput"))
        result = verdict_of(run, None)
        if self.frozen and not self.best:
            result = replace(
                result, reason=f"Counting hours from {hour(self.frozen)}, where the frozen part ends: {result.reason}"
            )
        return replace(result, closest=run.whole_miss()), cut_short

    def _hear(self, whole: Found) -> None:
        if not self.best or changes(self.plant.case, self.best.schedule, whole.schedule):
            self.best = whole
        if self.progress:
            count, fed = len(changes(self.plant.case, self.told, whole.schedule)), figure(whole.metrics["throughput"])
            self.progress(f"{monotonic() - self.began:6.1f} s  {whole.method}: throughput {fed}, changes {count}")

    # The verdict

    def _verdict(self, searched: Result, cut_short: str) -> Replanned:
        result = Replanned(
            status=searched.status,
            reason=f"{searched.reason} {cut_short}".strip(),
            objective=tuple(dict.fromkeys(["throughput", *self.plant.case.objective])),
            violations=searched.violations,
            stages=searched.stages,
            seconds=round(monotonic() - self.began, 3),
            frozen_until=self.frozen,
            throughput_before=round(self.before, 6),
            cause=self._cause(),
            warnings=tuple(cautions(self.plant.written)),
        )
        if not (best := self.best):
            return replace(result, closest=searched.closest if searched.status == "unknown" else None)
        found = changes(self.plant.written, self.told, best.schedule)
        movements = f"Movements: {summary(found)}." if found else "No movement changes."
        return replace(
            result,
            status="feasible",  # that no schedule has fewer changes is never proved
            reason=" ".join([movements, *self._throughput(best), *self._losses(best), cut_short]).strip(),
            schedule=dated(best.schedule, self.plant.case),
            metrics=best.simulation.metrics,
            parcels=best.simulation.parcels,
            simulation=best.simulation,
            method=best.method,
            bound=round(max(self.most, best.metrics["throughput"]), 6) if self.most < inf else None,
            changes=found,
            warnings=(*best.simulation.warnings, *unsafe_ending(self.plant.case, best.simulation)),
        )

    def _cause(self) -> str | None:
        """Returns the first rule that the old schedule breaks in the hours that it was made for."""
        end = self.planned_until - TIME_TOLERANCE if self.planned_until < self.plant.horizon else inf
        broken = (violation for violation in self.as_it_was.violations if violation.time < end)
        first = min(broken, key=lambda violation: violation.time, default=None)
        return first.message if first else None

    def _throughput(self, best: Found) -> Iterator[str]:
        gain = self._fed_by(best.schedule, self.planned_until) - self.before
        if abs(gain) <= self.tie:
            yield "Throughput is kept."
        elif gain > 0:
            yield f"Throughput rises by {self.plant.amount(gain)}."
        else:
            yield f"Throughput falls by {self.plant.amount(-gain)}."
            is_least = self.most <= best.metrics["throughput"] + self.tie
            yield "No schedule loses less." if is_least else "Whether less can be lost is open."

    def _losses(self, best: Found) -> Iterator[str]:
        """Names every other objective that is worse than in the old schedule, over the hours that both cover."""
        old, new = self.as_it_was.metrics, best.metrics
        if self.planned_until < self.plant.horizon:
            case = self.plant.case.model_copy(update={"horizon": self.planned_until})
            old, new = (simulate(case, until(each, self.planned_until)).metrics for each in (self.old, best.schedule))
        old = old | {"vessel_cost": self._planned_vessel_cost()}
        for metric in dict.fromkeys([*FIRST_OBJECTIVES, *self.plant.case.objective]):
            is_worse = sense(metric) * (new[metric] - old[metric]) > ROUNDING * abs(old[metric])
            if is_worse and not same(new[metric], old[metric]) and metric not in ("throughput", "shortfall"):
                words, change = metric.replace("_", " ").capitalize(), figure(abs(new[metric] - old[metric]))
                yield f"{words}: {change} {'more' if sense(metric) > 0 else 'less'}, now {figure(new[metric])}."

    def _planned_vessel_cost(self) -> float:
        """Returns what the old schedule's stays cost. A vessel that it did not know of adds nothing."""
        stays = self.as_it_was.timeline.stays
        return sum(stay_cost(self.plant, name, stay) for name, stay in stays.items() if name in self.plant.vessels)
