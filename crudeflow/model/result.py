"""What `simulate`, `solve` and `check` answer."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Protocol

from crudeflow.model.case import Case
from crudeflow.model.schedule import Schedule
from crudeflow.model.timeline import Timeline

Progress = Callable[[str], None]
CLOSEST_FILE = "closest.json"  # where the commands write a nearest miss


@dataclass(frozen=True)
class Violation:
    """A broken rule. Its `size` says by how much, or for how long, where that has a meaning."""

    rule: str
    equipment: str
    time: float
    message: str
    size: float | None = None
    unit: str | None = None  # of the size: h, the case's unit, that unit per hour, a quality's name, or feeds


@dataclass(frozen=True)
class FeedParcel:
    """A line of the refining schedule: how much of one crude a distiller runs, alone or in a blend, and when."""

    distiller: str
    crude: str
    quantity: float
    start: float
    end: float


class Recording(Protocol):
    """Worked out on first use, since most replays are of drafts that nobody looks at."""

    @property
    def timeline(self) -> Timeline: ...

    @property
    def modes(self) -> dict[str, list[list[str]]]: ...

    @property
    def shortfall_causes(self) -> dict[str, dict[str, float]]: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Simulation:
    """The simulator's verdict on a schedule."""

    metrics: dict[str, float]
    violations: tuple[Violation, ...]
    parcels: tuple[FeedParcel, ...]
    closing_stock: dict[str, dict[str, float]]  # by crude, in each tank, pipeline and vessel at the horizon
    distilled: dict[str, dict[str, float]]  # by crude, for each distiller
    history: Recording = field(repr=False, compare=False)
    steadiness: dict[str, float] = field(default_factory=dict, repr=False)  # the figures that only break ties

    @property
    def status(self) -> Literal["valid", "invalid"]:
        return "invalid" if self.violations else "valid"

    @property
    def timeline(self) -> Timeline:
        return self.history.timeline

    @property
    def modes(self) -> dict[str, list[list[str]]]:
        """For each distiller with modes and each day, the modes that it was fed in."""
        return self.history.modes

    @property
    def shortfall_causes(self) -> dict[str, dict[str, float]]:
        """For each distiller, its shortfall by cause. Empty if there is no shortfall."""
        return self.history.shortfall_causes if self.metrics["shortfall"] > 0 else {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What breaks no rule, but looks like a slip in the case or the schedule."""
        return self.history.warnings

    def explanations(self) -> dict[str, Any]:
        return {key: value for key in ("modes", "shortfall_causes") if (value := getattr(self, key))}

    def to_data(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "metrics": self.metrics,
            "violations": tuple(map(asdict, self.violations)),
            "warnings": self.warnings,
            "parcels": tuple(map(asdict, self.parcels)),
            "closing_stock": self.closing_stock,
            "distilled": self.distilled,
            **self.explanations(),
        }


@dataclass(frozen=True)
class Stage:
    name: str
    seconds: float
    outcome: str
    gain: dict[str, float] = field(default_factory=dict)  # by objective, over the best schedule before it


@dataclass(frozen=True)
class Round:
    """A round of Benders decomposition. The figures are of the model that it was solving, signed to be minimised.

    For the Benders operator, `best` is the search's cost of the plan in hand, and there is no bound.
    """

    seconds: float
    bound: float | None
    best: float | None
    optimality_cuts: int
    feasibility_cuts: int
    qubo_size: int
    sampler_calls: int = 0
    samples_used: bool = False  # the sampler was called, and the loop moved on to a solution from its samples


@dataclass(frozen=True)
class Condition:
    """A condition that `check` reports, with the plant's figures."""

    name: str
    holds: bool
    figures: str


@dataclass(frozen=True)
class Edit:
    place: tuple[str | int, ...]  # the keys that lead to a field of the case; rows count from 0
    value: Any


@dataclass(frozen=True)
class Repair:
    """A change to an impossible plant, and a schedule that the simulator passed on the changed case."""

    change: str
    edits: tuple[Edit, ...]
    least: bool  # a step less is proved not to do
    metrics: dict[str, float]
    case: Case = field(repr=False)
    schedule: Schedule = field(repr=False)

    def to_data(self) -> dict[str, Any]:
        edits = [asdict(edit) for edit in self.edits]
        return {"change": self.change, "edits": edits, "least": self.least, "metrics": self.metrics}


@dataclass(frozen=True)
class PartialSchedule:
    """How far a plant without a schedule does run. It is valid up to that hour, and is no schedule of the case."""

    until: float
    obstacle: str
    schedule: Schedule = field(repr=False)
    simulation: Simulation | None = field(repr=False, compare=False)  # on the case cut off there; None at hour 0


@dataclass(frozen=True)
class NearestMiss:
    """The schedule that came closest in a run that found none. It breaks at least one rule of the case."""

    schedule: Schedule = field(repr=False)
    simulation: Simulation = field(repr=False, compare=False)
    method: str

    @property
    def violations(self) -> tuple[Violation, ...]:
        return self.simulation.violations

    @property
    def metrics(self) -> dict[str, float]:
        return self.simulation.metrics

    def to_data(self) -> dict[str, Any]:
        violations = [asdict(violation) for violation in self.violations]
        return {"violations": violations, "metrics": self.metrics, "method": self.method}


@dataclass(frozen=True)
class Margin:
    """In hours by which a vessel is `late`, or a line or tank is `out` from hour 0."""

    equipment: str
    kind: str
    holds: float  # with this much there is a schedule
    fails: float | None  # with this much there is proved to be none
    unlimited: bool  # it holds to the horizon
    proof: str | None
    schedule: Schedule = field(repr=False)

    def to_data(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("equipment", "kind", "holds", "fails", "unlimited", "proof")}


Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A verdict. `schedule` is set when the status is `optimal` or `feasible`, and has passed the simulator."""

    status: Status
    reason: str
    objective: tuple[str, ...]
    schedule: Schedule | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    parcels: tuple[FeedParcel, ...] = ()
    simulation: Simulation | None = field(default=None, repr=False, compare=False)  # of the schedule
    method: str | None = None
    bound: float | None = None
    conditions: tuple[Condition, ...] = ()
    repairs: tuple[Repair, ...] = ()  # from `check`, smallest first
    repairs_note: str | None = None  # what cut their search short; None if there was no search
    partial: PartialSchedule | None = None  # from `check`, if there is no schedule
    margins: tuple[Margin, ...] = ()  # from `check`, on request
    stages: tuple[Stage, ...] = ()
    trace: tuple[Round, ...] = ()
    master: Any = field(default=None, repr=False, compare=False)  # the largest that was sampled, as a dimod model
    trade_offs: tuple["Result", ...] = ()  # from `pareto`
    violations: tuple[Violation, ...] = ()  # only from `replan`: of a frozen part or a lock that cannot stand
    warnings: tuple[str, ...] = ()  # of slips in the case, waiting vessels, a failed sampler and a poor ending
    safe_for: float = 0.0  # hours beyond the horizon for which `continuation` passed the simulator
    continuation: Schedule | None = None  # its hour 0 is the horizon
    seconds: float = 0.0
    closest: NearestMiss | None = None  # only if the status is unknown

    @property
    def modes(self) -> dict[str, list[list[str]]]:
        return self.simulation.modes if self.simulation else {}

    @property
    def shortfall_causes(self) -> dict[str, dict[str, float]]:
        return self.simulation.shortfall_causes if self.simulation else {}

    def to_data(self) -> dict[str, Any]:
        """Everything but the schedule, as `--json` prints it."""
        data: dict[str, Any] = {"status": self.status, "metrics": self.metrics}
        data |= {"violations": [asdict(violation) for violation in self.violations], "warnings": self.warnings}
        for key in ("reason", "objective", "method", "bound", "seconds"):
            if (value := getattr(self, key)) is not None:
                data[key] = value
        for key in ("parcels", "conditions", "stages", "trace"):
            if rows := getattr(self, key):
                data[key] = [asdict(row) for row in rows]
        if self.repairs_note is not None:
            data |= {"repairs": [each.to_data() for each in self.repairs], "repairs_note": self.repairs_note}
        if self.partial:
            data["partial"] = {"until": self.partial.until, "obstacle": self.partial.obstacle}
        if self.closest:
            data["closest"] = self.closest.to_data()
        if self.margins:
            data["margins"] = [each.to_data() for each in self.margins]
        if self.simulation:
            data |= self.simulation.explanations()
        if self.safe_for:
            data["safe_for"] = self.safe_for
        if self.trade_offs:
            data["trade_offs"] = [{"metrics": each.metrics, "method": each.method} for each in self.trade_offs]
        return data


def improved_by(method: str, engine: str) -> str:
    """The method of a schedule that an engine has worked on: where it came from, and the last engine."""
    origin = method.partition("+")[0]
    return origin if origin == engine else f"{origin}+{engine}"
