"""Faults that lie between the fields of a case.

The checks read raw data and pass over whatever is malformed, so that they can be reported with the faults of form.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from crudeflow.model.clock import Clock, zone_named
from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.metrics import METRICS
from crudeflow.model.words import figure

EQUIPMENT = ("vessels", "tanks", "pipelines", "distillers")
MOST_REPEATS = 10_000
MOST_OVERFULL = 1.25  # a gauge, or a capacity converted for a lighter crude, can explain this much; more is a slip
Row = Mapping[Any, Any]


def contradictions(data: Any) -> list[Problem]:
    return _Review(data).run() if isinstance(data, Mapping) else []


def _number(value: Any) -> float:
    """NaN stands for a missing or malformed figure, because it fails every comparison."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _true(value: Any) -> bool:
    return str(value).lower() in ("true", "yes", "on", "1", "y", "t")


def _table(value: Any) -> Row:
    return {str(k): v for k, v in value.items() if v is not None} if isinstance(value, Mapping) else {}


def _rows(parent: Row, key: str, at: Location = ()) -> Iterator[tuple[Location, Row]]:
    if isinstance(rows := parent.get(key), list | tuple):
        yield from (((*at, key, i), _table(row)) for i, row in enumerate(rows))


def _names(value: Any) -> dict[str, Location]:
    """The names in a single name, a list or the keys of a table, each with its place in it."""
    if isinstance(value, Mapping):
        return {name: (name,) for name in _table(value)}
    if isinstance(value, list | tuple):
        return {str(name): (i,) for i, name in enumerate(value) if isinstance(name, str | int | float)}
    return {} if value is None else {str(value): ()}


class _Review:
    def __init__(self, case: Row) -> None:
        self.case = case
        self.found: list[Problem] = []
        self.crudes = self.register(("crudes",))
        self.equipment = self.register(EQUIPMENT)
        self.tanks, self.distillers, self.vessels = (
            {str(row["name"]): row for _, row in _rows(case, table) if "name" in row}
            for table in ("tanks", "distillers", "vessels")
        )
        self.qualities = sorted({q for _, row in _rows(case, "crudes") for q in _table(row.get("qualities"))})
        self.pairs: dict[tuple[str, str], tuple[Location, list[Any]]] = {}

    def run(self) -> list[Problem]:
        for table, check in (
            ("crudes", self.crude),
            ("links", self.link),
            ("vessels", self.vessel),
            ("tanks", self.tank),
            ("pipelines", self.pipeline),
            ("distillers", self.distiller),
            ("outages", self.outage),
            ("mode_combinations", self.combination),
        ):
            for at, row in _rows(self.case, table):
                check(at, row)
        for kind, costs in _table(self.case.get("mixing_costs")).items():
            self.known(("mixing_costs",), {kind: costs}, kind, "crude", self.crudes)
            for crude in _table(costs):
                self.known(("mixing_costs", kind), _table(costs), crude, "crude", self.crudes)
        self.known((), self.case, "objective", "metric", METRICS)
        self.start()
        return self.found

    def flag(self, at: Location, cause: str) -> None:
        self.found.append(Problem(cause, at))

    def register(self, tables: tuple[str, ...]) -> dict[str, Location]:
        seen: dict[str, Location] = {}
        for table in tables:
            for at, row in _rows(self.case, table):
                for name in _names(row.get("name")):
                    if (first := seen.setdefault(name, at)) != at:
                        self.flag(
                            (*at, "name"), f"duplicate name '{name}': row {int(first[1]) + 1} of {first[0]} has it"
                        )
        return seen

    def known(self, at: Location, row: Row, key: str, kind: str, names: Collection[str]) -> list[str]:
        """The names in a field that exist. The others are flagged."""
        given = _names(row.get(key))
        for name, inner in given.items():
            if name not in names:
                self.flag((*at, key, *inner), unknown(kind, name, names))
        return [name for name in given if name in names]

    def not_above(self, at: Location, row: Row, low: str, high: str) -> None:
        if (a := _number(row.get(low))) > (b := _number(row.get(high))) >= 0:
            self.flag((*at, low), f"{figure(a)} is above its {high}, {figure(b)}")

    def parcels(self, at: Location, row: Row, key: str) -> None:
        for inner, parcel in _rows(row, key, at):
            self.known(inner, parcel, "crude", "crude", self.crudes)

    def start(self) -> None:
        zone = self.case.get("time_zone")
        with suppress(ValueError):
            start = datetime.fromisoformat(str(self.case.get("start")))
            zone_named(str(zone or "UTC"))
            try:
                Clock(start, str(zone) if zone else None)
            except ValueError as error:
                self.flag(("start",), str(error))

    def crude(self, at: Location, row: Row) -> None:
        if "density" in row and "api_gravity" in row:
            self.flag((*at, "api_gravity"), "give density or api_gravity, not both")

    def link(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "min_rate", "max_rate")
        sources, targets = (self.known(at, row, end, "equipment", self.equipment) for end in ("from", "to"))
        for name in self.distillers.keys() & sources:
            self.flag((*at, "from"), f"{name} is a distiller, and sends no crude")
        for name in self.vessels.keys() & targets:
            self.flag((*at, "to"), f"{name} is a vessel, and receives no crude")
        figures = [float(x) if (x := _number(row.get(k))) > 0 else 0 for k in ("min_rate", "max_rate", "hourly_cost")]
        for a in sources:
            for b in targets:
                first, earlier = self.pairs.setdefault((a, b), (at, figures))
                if earlier != figures:
                    self.flag(at, f"{a} to {b} is also in link {int(first[1]) + 1}, with other figures")
        if len(sources) == 1 and sources == targets:
            self.flag(at, f"joins {sources[0]} to itself")

    def vessel(self, at: Location, row: Row) -> None:
        self.parcels(at, row, "cargo")
        self.not_above(at, row, "arrival", "deadline")
        if _true(row.get("alongside")) and _number(row.get("arrival")) > 0:
            self.flag((*at, "alongside"), "needs arrival 0")
        if _true(row.get("unloading")) and not _true(row.get("alongside")):
            self.flag((*at, "unloading"), "needs 'alongside: true'")

    def tank(self, at: Location, row: Row) -> None:
        for key in ("contents", "last_crude", "crudes"):
            self.known(at, row, key, "crude", self.crudes)
        self.known(at, row, "limits", "quality", self.qualities)
        self.not_above(at, row, "heel", "capacity")
        held = [q for q in map(_number, _table(row.get("contents")).values()) if q > 0]
        if sum(held) / MOST_OVERFULL > (capacity := _number(row.get("capacity"))) > 0:
            self.flag((*at, "contents"), f"overfull: holds {figure(sum(held))}, but its capacity is {figure(capacity)}")
        if len(held) > 1 and not _true(row.get("mixing")):
            self.flag((*at, "contents"), f"holds {len(held)} crudes, which needs 'mixing: true'")
        if _true(row.get("running")) and _number(row.get("settling")) > 0:
            self.flag((*at, "settling"), "a running tank cannot settle; set it to 0")

    def pipeline(self, at: Location, row: Row) -> None:
        self.parcels(at, row, "linefill")
        self.not_above(at, row, "min_rate", "max_rate")

    def distiller(self, at: Location, row: Row) -> None:
        name = str(row.get("name"))
        self.not_above(at, row, "min_rate", "max_rate")
        self.known(at, row, "crudes", "crude", self.crudes)
        self.parcels(at, row, "parcels")
        for key in ("limits", "derating"):
            self.known(at, row, key, "quality", self.qualities)
        for key in ("feeding", "outgoing"):
            for tank in self.known(at, row, key, "tank", self.tanks):
                if (tank, name) not in self.pairs and not any(p.location[0] == "links" for p in self.found):
                    self.flag((*at, key), f"no link leads from {tank} to {name}")
        self.known(at, row, "last_tank", "equipment", self.equipment)
        self.known(at, row, "last_crude", "crude", self.crudes)
        self.known(at, row, "mode", "mode", _table(row.get("modes")))
        self.handover(at, row)
        if row.get("derating") and "max_rate" not in row:
            self.flag((*at, "derating"), "needs max_rate")
        if "parcels" in row:
            for tank, own in self.tanks.items():
                if (tank, name) in self.pairs and (_true(own.get("mixing")) or _true(own.get("running"))):
                    self.flag((*at, "parcels"), f"needs feed tanks that neither mix nor run, but {tank} does")
        self.modes(at, row)

    def handover(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "overlap_left", "overlap")
        if _true(row.get("on_line")) and "last_tank" not in row:
            self.flag((*at, "on_line"), "needs last_tank")
        handing_over = _true(row.get("on_line")) and _number(row.get("overlap_left")) > 0 < _number(row.get("overlap"))
        if ("outgoing" in row or _number(row.get("overlap_left")) > 0) and not (handing_over and "outgoing" in row):
            self.flag((*at, "outgoing"), "an overlap under way needs overlap, on_line, outgoing and overlap_left")
        elif "outgoing" in row and row["outgoing"] == row.get("last_tank"):
            self.flag((*at, "outgoing"), "must differ from last_tank, which is the incoming tank")
        if _number(row.get("overlap")) > 0 and _number(row.get("max_inlets")) > 1:
            self.flag((*at, "overlap"), "needs max_inlets 1")

    def modes(self, at: Location, row: Row) -> None:
        modes = _table(row.get("modes"))
        owner: dict[str, str] = {}
        for mode, value in modes.items():
            inner, own = (*at, "modes", mode), _table(value)
            self.known(inner, own, "limits", "quality", self.qualities)
            self.known(inner, own, "never_after", "mode", modes)
            for tank in self.known(inner, own, "tanks", "tank", self.tanks):
                if owner.setdefault(tank, mode) != mode:
                    self.flag((*inner, "tanks"), f"{tank} already belongs to mode {owner[tank]}")

    def outage(self, at: Location, row: Row) -> None:
        self.known(at, row, "equipment", "equipment", self.equipment)
        self.not_above(at, row, "start", "end")
        if 0 < _number(row.get("every")) < _number(self.case.get("horizon")) / MOST_REPEATS:
            self.flag((*at, "every"), f"repeats more than {MOST_REPEATS:,} times within the horizon")

    def combination(self, at: Location, row: Row) -> None:
        for name in row:
            if name in self.distillers:
                self.known(at, row, name, f"mode of {name}", _table(self.distillers[name].get("modes")))
            else:
                self.flag((*at, name), unknown("distiller", name, self.distillers))
