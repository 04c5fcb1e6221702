"""Two schedules, or two cases, side by side."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.metrics import METRICS, same, sense
from crudeflow.model.plant import Plant
from crudeflow.model.result import Result, Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import figure, listed
from crudeflow.report.figures import metrics_in_use
from crudeflow.sim.simulator import simulate
from crudeflow.study.changes import Change, changes
from crudeflow.study.differences import Difference, differences

_WORST_FIRST = ("infeasible", "invalid", "unknown", "valid")
_FAULTS = {"infeasible": "is not schedulable", "invalid": "breaks rules", "unknown": "is undecided"}


@dataclass(frozen=True)
class Side:
    name: str
    case: Case
    status: str  # one of _WORST_FIRST
    reason: str
    schedule: Schedule | None
    simulation: Simulation | None
    proved: bool = True  # False if solving may have missed a better schedule

    @classmethod
    def given(cls, name: str, case: Case, schedule: Schedule) -> "Side":
        replay = simulate(case, schedule)
        reason = "It breaks no rule."
        if count := len(replay.violations):
            noun = "violation" if count == 1 else "violations"
            reason = f"{count} {noun}: {replay.violations[0].message}"
        return cls(name, case, replay.status, reason, schedule, replay)

    @classmethod
    def solved(cls, name: str, case: Case, result: Result) -> "Side":
        status = "valid" if result.schedule else result.status
        return cls(name, case, status, result.reason, result.schedule, result.simulation, result.status != "feasible")

    def to_data(self) -> dict[str, Any]:
        replay = self.simulation.to_data() if self.simulation else {"metrics": {}, "violations": [], "parcels": []}
        shown = {key: replay[key] for key in ("metrics", "violations", "parcels")}
        return {"name": self.name, "status": self.status, "reason": self.reason, **shown}


class Score(NamedTuple):
    metric: str
    a: float | None
    b: float | None
    difference: float | None  # B less A
    better: str | None

    def cells(self) -> tuple[str, ...]:
        a, b = ("-" if side is None else figure(side) for side in (self.a, self.b))
        gap = ""
        if self.difference:
            sign = "+" if self.difference > 0 else ""
            gap = sign + figure(self.difference)
        return self.metric, a, b, gap, self.better or ""


def must_be_comparable(a: Case, b: Case) -> None:
    if a.unit != b.unit:
        raise InputError([Problem(f"the cases count in {a.unit} and in {b.unit}; give both in one", place="unit")])


@dataclass(frozen=True)
class Comparison:
    """Judged by the objective of the first case."""

    a: Side
    b: Side

    def __post_init__(self) -> None:
        must_be_comparable(self.a.case, self.b.case)

    @property
    def sides(self) -> dict[str, Side]:
        return {"A": self.a, "B": self.b}

    @property
    def status(self) -> str:
        return min(self.a.status, self.b.status, key=_WORST_FIRST.index)

    @cached_property
    def scores(self) -> tuple[Score, ...]:
        """The objectives in their order, then every other metric that a case uses or that is not zero in both."""
        objective, rows = self.a.case.objective, []
        always = {*objective, *metrics_in_use(self.a.case), *metrics_in_use(self.b.case)}
        for metric in dict.fromkeys([*objective, *METRICS]):
            a, b = (side.simulation.metrics[metric] if side.simulation else None for side in (self.a, self.b))
            gap = None
            if a is not None and b is not None:
                gap = 0.0 if same(a, b) else round(b - a, 6)
            better = "AB"[sense(metric) * gap < 0] if gap and self.status == "valid" else None
            if a or b or (metric in always and (a, b) != (None, None)):
                rows.append(Score(metric, a, b, gap, better))
        return tuple(rows)

    @property
    def _decider(self) -> Score | None:
        return next((row for row in self.scores if row.better and row.metric in self.a.case.objective), None)

    @property
    def better(self) -> str | None:
        valid = [letter for letter, side in self.sides.items() if side.status == "valid"]
        if self.status == "unknown":
            return None
        if len(valid) == 1:
            return valid[0]
        return self._decider.better if self._decider else None

    @property
    def verdict(self) -> str:
        if self.status != "valid":
            faults = listed(
                f"{key} {_FAULTS[side.status]}" for key, side in self.sides.items() if side.status in _FAULTS
            )
            return f"{self.better} is better: {faults}" if self.better else faults
        if row := self._decider:
            return f"{row.better} is better in {row.metric}, by {figure(abs(row.difference or 0))}"
        return f"A and B are equal in {listed(self.a.case.objective)}"

    @property
    def cautions(self) -> list[str]:
        a, b = self.a.case, self.b.case
        doubts = {
            "A solved schedule is not proved best, so a small gap may come from the search.": not (
                self.a.proved and self.b.proved
            ),
            "The objectives differ; the verdict follows A's.": a.objective != b.objective,
            "The horizons differ, so totals cover different hours.": a.horizon != b.horizon,
            "The starts differ, so times are hours from each case's own start.": not self.share_a_clock,
        }
        return [text for text, applies in doubts.items() if applies]

    @property
    def share_a_clock(self) -> bool:
        return (self.a.case.start, self.a.case.time_zone) == (self.b.case.start, self.b.case.time_zone)

    @cached_property
    def frame(self) -> Case:
        """For showing both on one time axis, with one colour for each crude. It is not a plant to schedule."""
        a, b = self.a.case, self.b.case
        crudes = {row.name: row for row in (*a.crudes, *b.crudes)}
        fields: dict[str, Any] = {"horizon": max(a.horizon, b.horizon), "crudes": tuple(crudes.values())}
        fields |= {"name": listed(dict.fromkeys(filter(None, (a.name, b.name)))) if a.name or b.name else ""}
        known = Plant(a).outages
        fields |= {"outages": a.outages or tuple(row for row in b.outages if row.equipment in known)}
        return a.model_copy(update=fields | ({} if self.share_a_clock else {"start": None, "time_zone": None}))

    @cached_property
    def differences(self) -> tuple[Difference, ...]:
        return differences(self.a.case, self.b.case)

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """What turns A's movements into B's."""
        return changes(self.frame, self.a.schedule, self.b.schedule) if self.a.schedule and self.b.schedule else ()

    def to_data(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "reason": " ".join([f"{self.verdict}.", *self.cautions]),
            "better": self.better,
            "a": self.a.to_data(),
            "b": self.b.to_data(),
            "metrics": {row.metric: dict(list(row._asdict().items())[1:]) for row in self.scores},
            "case_differences": [asdict(row) for row in self.differences],
            "changes": [row.to_data() for row in self.changes],
        }
