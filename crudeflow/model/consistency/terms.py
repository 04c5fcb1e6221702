"""Faults in what a case asks of its plant: outages, restrictions, production, stocks, costs and the objective."""

from contextlib import suppress
from datetime import datetime

from crudeflow.model.clock import Clock, zone_named
from crudeflow.model.consistency.register import PlantReview
from crudeflow.model.errors import Location
from crudeflow.model.metrics import METRICS
from crudeflow.model.raw import Row, table, true
from crudeflow.model.words import listed

_RATED = ("distiller", "pipeline", "stream")
RESTRICTABLE = {"min_rate": _RATED, "max_rate": _RATED, "limits": ("distiller", "tank")}


class TermsReview(PlantReview):
    def run(self) -> None:
        self.each(outages=self.outage, restrictions=self.restriction)
        self.each(production=self.production, stock_limits=self.stock_limit)
        self.mixing_costs()
        self.known((), self.case, "objective", "metric", METRICS)
        self.start()

    def outage(self, at: Location, row: Row) -> None:
        for name in self.known(at, row, "equipment", "equipment", [*self.plant.equipment, *self.plant.berths]):
            if true(row.get("empty")) and (kind := self.plant.kind(name)) != "tank":
                self.flag((*at, "empty"), f"{name} is a {kind}, and only a tank can be emptied for an outage")
        self.hours(at, row)

    def restriction(self, at: Location, row: Row) -> None:
        self.hours(at, row)
        self.not_above(at, row, "min_rate", "max_rate")
        given = [key for key in ("min_rate", "max_rate", "limits") if row.get(key) not in (None, {})]
        if row and not given:
            self.flag(at, "restricts nothing; give it min_rate, max_rate or limits")
        for name in self.known(at, row, "equipment", "equipment", [*self.plant.equipment, *self.plant.berths]):
            kind = self.plant.kind(name)
            for key in given:
                if kind not in (kinds := RESTRICTABLE[key]):
                    whose = f"{'limits' if key == 'limits' else 'rates'} of a {listed(kinds, 'or')}"
                    self.flag((*at, key), f"{name} is a {kind}, and only the {whose} can be restricted")

    def production(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "start", "end")
        self.true_crudes((*at, "crudes"), self.known(at, row, "crudes", "crude", self.plant.crudes))
        self.known(at, row, "distillers", "distiller", self.plant.distillers)
        has_crudes = row.get("crudes") not in (None, [], ())
        if "cut" in row and has_crudes:
            self.flag((*at, "crudes"), "give cut or crudes, not both")
        elif row and "cut" not in row and not has_crudes:
            self.flag(at, "needs a cut to count, or crudes")

    def stock_limit(self, at: Location, row: Row) -> None:
        self.known(at, row, "tanks", "tank", self.plant.tanks)
        self.once(at, row, "tanks")
        self.not_above(at, row, "start", "end")

    def mixing_costs(self) -> None:
        for kind, costs in table(self.case.get("mixing_costs")).items():
            self.known(("mixing_costs",), {kind: costs}, kind, "crude", self.plant.crudes)
            for crude in table(costs):
                later = self.known(("mixing_costs", kind), table(costs), crude, "crude", self.plant.crudes)
                self.true_crudes(("mixing_costs", kind, crude), [crude, *later])

    def start(self) -> None:
        zone = self.case.get("time_zone")
        with suppress(ValueError):
            start = datetime.fromisoformat(str(self.case.get("start")))
            zone_named(str(zone or "UTC"))
            try:
                Clock(start, str(zone) if zone else None)
            except ValueError as error:
                self.flag(("start",), str(error))
