"""Faults that lie between the fields of a case.

The checks read raw data and pass over whatever is malformed, so that they can be reported with the faults of form.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches
from typing import Any

from crudeflow.model.assay_faults import AssayReview
from crudeflow.model.clock import Clock, zone_named
from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.metrics import METRICS
from crudeflow.model.raw import Review, Row, names, number, rows, table, true
from crudeflow.model.words import figure, listed

EQUIPMENT = ("vessels", "streams", "tanks", "pipelines", "distillers")
MOST_REPEATS = 10_000
MOST_OVERFULL = 1.25  # a gauge, or a capacity converted for a lighter crude, can explain this much; more is a slip
LINK_FIGURES = ("min_rate", "max_rate", "hourly_cost", "cost", "min_spell", "spell_hours")
RESTRICTABLE = {
    "tanks": ("limits",),
    "pipelines": ("min_rate", "max_rate"),
    "vessels": (),
    "streams": ("min_rate", "max_rate"),
}


def contradictions(data: Any) -> list[Problem]:
    return [*_PlantReview(data).run(), *AssayReview(data).run()] if isinstance(data, Mapping) else []


class _PlantReview(Review):
    def __init__(self, case: Row) -> None:
        super().__init__(case)
        self.crudes = self.register(("crudes",))
        self.equipment = self.register(EQUIPMENT)
        self.tanks, self.distillers, self.vessels = (
            {str(row["name"]): row for _, row in rows(case, kind) if "name" in row}
            for kind in ("tanks", "distillers", "vessels")
        )
        self.berths = {berth for row in self.vessels.values() for berth in names(row.get("berth"))}
        self.berths |= {berth for _, row in rows(case, "spare_links") for berth in names(row.get("berth"))}
        self.made_of = {str(row.get("name")): table(row.get("made_of")) for _, row in rows(case, "crudes")}
        self.pairs: dict[tuple[str, str], tuple[Location, list[Any]]] = {}

    def run(self) -> list[Problem]:
        for name, check in (
            ("crudes", self.crude),
            ("links", self.link),
            ("spare_links", self.spare_link),
            ("vessels", self.vessel),
            ("tanks", self.tank),
            ("pipelines", self.pipeline),
            ("distillers", self.distiller),
            ("outages", self.outage),
            ("restrictions", self.restriction),
            ("production", self.production),
            ("stock_limits", self.stock_limit),
            ("mode_combinations", self.combination),
        ):
            for at, row in rows(self.case, name):
                check(at, row)
        for kind, costs in table(self.case.get("mixing_costs")).items():
            self.known(("mixing_costs",), {kind: costs}, kind, "crude", self.crudes)
            for crude in table(costs):
                later = self.known(("mixing_costs", kind), table(costs), crude, "crude", self.crudes)
                self.true_crudes(("mixing_costs", kind, crude), [crude, *later])
        self.known((), self.case, "objective", "metric", METRICS)
        self.start()
        return self.found

    def register(self, tables: tuple[str, ...]) -> dict[str, Location]:
        seen: dict[str, Location] = {}
        for kind in tables:
            for at, row in rows(self.case, kind):
                for name in names(row.get("name")):
                    if (first := seen.setdefault(name, at)) != at:
                        self.flag(
                            (*at, "name"), f"duplicate name '{name}': row {int(first[1]) + 1} of {first[0]} has it"
                        )
        return seen

    def crude(self, at: Location, row: Row) -> None:
        self.true_crudes((*at, "made_of"), self.known(at, row, "made_of", "crude", self.crudes))
        if (parts := table(row.get("made_of"))) and abs((total := sum(map(number, parts.values()))) - 1) > 1e-3:
            self.flag((*at, "made_of"), f"the shares add up to {figure(total)}, and must add up to 1")

    def true_crudes(self, at: Location, given: Iterable[str]) -> None:
        for name in given:
            if parts := self.made_of.get(name):
                self.flag(at, f"{name} counts as {listed(parts)}; name the crude itself")

    def spare_link(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "min_rate", "max_rate")
        ashore = self.equipment.keys() - self.vessels.keys()
        for end in ("from", "to"):
            self.known(at, row, end, "equipment", ashore)
        if bool(row.get("from")) == bool(row.get("to")):
            self.flag(at, "give 'to' for vessels that unload, or 'from' for those that lift")

    def parcels(self, at: Location, row: Row, key: str) -> None:
        for inner, parcel in rows(row, key, at):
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

    def link(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "min_rate", "max_rate")
        sources, targets = (self.known(at, row, end, "equipment", self.equipment) for end in ("from", "to"))
        for name in self.distillers.keys() & sources:
            self.flag((*at, "from"), f"{name} is a distiller, and sends no crude")
        for name in self.vessels.keys() & targets:
            if "lifts" not in self.vessels[name]:
                self.flag((*at, "to"), f"{name} is a vessel, and receives no crude unless it has 'lifts'")
        for name in self.vessels.keys() & sources:
            if "lifts" in self.vessels[name] and not self.vessels[name].get("cargo"):
                self.flag((*at, "from"), f"{name} lifts crude, and sends none")
        figures = [float(x) if (x := number(row.get(k))) > 0 else 0 for k in LINK_FIGURES]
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
        self.not_above(at, row, "min_rate", "max_rate")
        self.known(at, row, "crudes", "crude", self.crudes)
        for inner, hours in rows(row, "berthing_hours", at):
            self.hours(inner, hours)
        if "lifts" in row and row.get("cargo"):
            self.flag((*at, "lifts"), "give cargo or lifts, not both")
        elif "lifts" not in row:
            self.cargo(at, row)
        if true(row.get("alongside")) and number(row.get("arrival")) > 0:
            self.flag((*at, "alongside"), "needs arrival 0")
        if true(row.get("unloading")) and not true(row.get("alongside")):
            self.flag((*at, "unloading"), "needs 'alongside: true'")

    def cargo(self, at: Location, row: Row) -> None:
        if row.get("cargo") in (None, [], ()) and row and not get_close_matches("cargo", row.keys() - {"cargo"}):
            self.flag((*at, "cargo"), "must not be empty" if "cargo" in row else "is required, unless it has 'lifts'")
        for key in ("crudes", "limits"):
            if row.get(key):
                self.flag((*at, key), "is for what a vessel loads, and needs 'lifts'")

    def tank(self, at: Location, row: Row) -> None:
        for key in ("contents", "last_crude", "crudes"):
            self.known(at, row, key, "crude", self.crudes)
        self.not_above(at, row, "heel", "capacity")
        held = [q for q in map(number, table(row.get("contents")).values()) if q > 0]
        if sum(held) / MOST_OVERFULL > (capacity := number(row.get("capacity"))) > 0:
            self.flag((*at, "contents"), f"overfull: holds {figure(sum(held))}, but its capacity is {figure(capacity)}")
        if len(held) > 1 and not true(row.get("mixing")):
            self.flag((*at, "contents"), f"holds {len(held)} crudes, which needs 'mixing: true'")
        for oil in table(row.get("contents")):
            if len(parts := self.made_of.get(oil, ())) > 1 and not true(row.get("mixing")):
                self.flag((*at, "contents", oil), f"is a blend of {listed(parts)}, which needs 'mixing: true'")
        if true(row.get("running")) and number(row.get("settling")) > 0:
            self.flag((*at, "settling"), "a running tank cannot settle; set it to 0")

    def pipeline(self, at: Location, row: Row) -> None:
        self.parcels(at, row, "linefill")
        self.not_above(at, row, "min_rate", "max_rate")

    def distiller(self, at: Location, row: Row) -> None:
        name = str(row.get("name"))
        self.not_above(at, row, "min_rate", "max_rate")
        self.known(at, row, "crudes", "crude", self.crudes)
        self.parcels(at, row, "parcels")
        for inner, parcel in rows(row, "parcels", at):
            self.true_crudes((*inner, "crude"), names(parcel.get("crude")))
        for key, sources in (("feeding", self.tanks), ("outgoing", self.equipment)):
            for tank in self.known(at, row, key, "tank", sources):
                if (tank, name) not in self.pairs and not any(p.location[0] == "links" for p in self.found):
                    self.flag((*at, key), f"no link leads from {tank} to {name}")
        self.known(at, row, "last_tank", "equipment", self.equipment)
        self.known(at, row, "last_crude", "crude", self.crudes)
        self.known(at, row, "mode", "mode", table(row.get("modes")))
        self.handover(at, row)
        if row.get("derating") and "max_rate" not in row:
            self.flag((*at, "derating"), "needs max_rate")
        if "parcels" in row:
            for tank, tank_row in self.tanks.items():
                if (tank, name) in self.pairs and (true(tank_row.get("mixing")) or true(tank_row.get("running"))):
                    self.flag((*at, "parcels"), f"needs feed tanks that neither mix nor run, but {tank} does")
        self.modes(at, row)

    def handover(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "overlap_left", "overlap")
        if true(row.get("on_line")) and "last_tank" not in row:
            self.flag((*at, "on_line"), "needs last_tank")
        handing_over = true(row.get("on_line")) and number(row.get("overlap_left")) > 0 < number(row.get("overlap"))
        if ("outgoing" in row or number(row.get("overlap_left")) > 0) and not (handing_over and "outgoing" in row):
            self.flag((*at, "outgoing"), "an overlap under way needs overlap, on_line, outgoing and overlap_left")
        elif "outgoing" in row and row["outgoing"] == row.get("last_tank"):
            self.flag((*at, "outgoing"), "must differ from last_tank, which is the incoming tank")
        if number(row.get("overlap")) > 0 and number(row.get("max_inlets")) > 1:
            self.flag((*at, "overlap"), "needs max_inlets 1")

    def modes(self, at: Location, row: Row) -> None:
        modes = table(row.get("modes"))
        owner: dict[str, str] = {}
        for mode, value in modes.items():
            inner, given = (*at, "modes", mode), table(value)
            self.known(inner, given, "never_after", "mode", modes)
            for tank in self.known(inner, given, "tanks", "tank", self.equipment):
                if owner.setdefault(tank, mode) != mode:
                    self.flag((*inner, "tanks"), f"{tank} already belongs to mode {owner[tank]}")

    def outage(self, at: Location, row: Row) -> None:
        self.known(at, row, "equipment", "equipment", self.equipment.keys() | self.berths)
        self.hours(at, row)

    def restriction(self, at: Location, row: Row) -> None:
        self.hours(at, row)
        self.not_above(at, row, "min_rate", "max_rate")
        given = [key for key in ("min_rate", "max_rate", "limits") if row.get(key) not in (None, {})]
        if row and not given:
            self.flag(at, "restricts nothing; give it min_rate, max_rate or limits")
        for name in self.known(at, row, "equipment", "equipment", self.equipment):
            kind = str(self.equipment[name][0])
            for key in given:
                if key not in RESTRICTABLE.get(kind, given):
                    whose = "limits of a distiller or tank" if key == "limits" else "rates of a distiller or pipeline"
                    self.flag((*at, key), f"{name} is a {kind[:-1]}, and only the {whose} can be restricted")

    def production(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "start", "end")

    def stock_limit(self, at: Location, row: Row) -> None:
        self.known(at, row, "tanks", "tank", self.tanks)
        if isinstance(tanks := row.get("tanks"), list | tuple):
            for name in names(tanks):
                if tanks.count(name) > 1:
                    self.flag((*at, "tanks"), f"names {name} twice")

    def hours(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "start", "end")
        if 0 < number(row.get("every")) < number(self.case.get("horizon")) / MOST_REPEATS:
            self.flag((*at, "every"), f"repeats more than {MOST_REPEATS:,} times within the horizon")

    def combination(self, at: Location, row: Row) -> None:
        for name in row:
            if name in self.distillers:
                self.known(at, row, name, f"mode of {name}", table(self.distillers[name].get("modes")))
            else:
                self.flag((*at, name), unknown("distiller", name, self.distillers))
