"""Faults in a case's crudes, links, streams, tanks and pipelines."""

from crudeflow.model.consistency.register import PlantReview
from crudeflow.model.errors import Location
from crudeflow.model.raw import Row, number, table, true
from crudeflow.model.words import figure, listed

MOST_OVERFULL = 1.25  # a gauge, or a capacity converted for a lighter crude, can explain this much; more is a slip
LINK_FIGURES = ("min_rate", "max_rate", "hourly_cost", "cost", "min_spell", "spell_hours")


class SiteReview(PlantReview):
    def run(self) -> None:
        self.each(crudes=self.crude, links=self.link, spare_links=self.spare_link)
        self.each(streams=self.stream, tanks=self.tank, pipelines=self.pipeline)

    def crude(self, at: Location, row: Row) -> None:
        self.true_crudes((*at, "made_of"), self.known(at, row, "made_of", "crude", self.plant.crudes))
        if (parts := table(row.get("made_of"))) and abs((total := sum(map(number, parts.values()))) - 1) > 1e-3:
            self.flag((*at, "made_of"), f"the shares add up to {figure(total)}, and must add up to 1")

    def link(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "min_rate", "max_rate")
        sources, targets = (self.known(at, row, end, "equipment", self.plant.equipment) for end in ("from", "to"))
        for name in self.plant.distillers.keys() & sources:
            self.flag((*at, "from"), f"{name} is a distiller, and sends no crude")
        self.into_streams(at, targets)
        for name in self.plant.vessels.keys() & targets:
            if "lifts" not in self.plant.vessels[name]:
                self.flag((*at, "to"), f"{name} is a vessel, and receives no crude unless it has 'lifts'")
        for name in self.plant.vessels.keys() & sources:
            if "lifts" in self.plant.vessels[name] and not self.plant.vessels[name].get("cargo"):
                self.flag((*at, "from"), f"{name} lifts crude, and sends none")
        figures = [float(x) if (x := number(row.get(k))) > 0 else 0 for k in LINK_FIGURES]
        for a in sources:
            for b in targets:
                first, earlier = self.plant.pairs.setdefault((a, b), (at, figures))
                if earlier != figures:
                    self.flag(at, f"{a} to {b} is also in link {int(first[1]) + 1}, with other figures")
        if len(sources) == 1 and sources == targets:
            self.flag(at, f"joins {sources[0]} to itself")

    def spare_link(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "min_rate", "max_rate")
        ashore = self.plant.equipment.keys() - self.plant.vessels.keys()
        self.known(at, row, "from", "equipment", ashore)
        self.into_streams(at, self.known(at, row, "to", "equipment", ashore))
        if bool(row.get("from")) == bool(row.get("to")):
            self.flag(at, "give 'to' for vessels that unload, or 'from' for those that lift")

    def into_streams(self, at: Location, targets: list[str]) -> None:
        for name in targets:
            if self.plant.kind(name) == "stream":
                self.flag((*at, "to"), f"{name} is a stream, and receives no crude")

    def stream(self, at: Location, row: Row) -> None:
        self.known(at, row, "crude", "crude", self.plant.crudes)
        self.not_above(at, row, "min_rate", "max_rate")

    def tank(self, at: Location, row: Row) -> None:
        for key in ("contents", "last_crude", "crudes"):
            self.known(at, row, key, "crude", self.plant.crudes)
        self.not_above(at, row, "heel", "capacity")
        held = [q for q in map(number, table(row.get("contents")).values()) if q > 0]
        if sum(held) / MOST_OVERFULL > (capacity := number(row.get("capacity"))) > 0:
            self.flag((*at, "contents"), f"overfull: holds {figure(sum(held))}, but its capacity is {figure(capacity)}")
        if len(held) > 1 and not true(row.get("mixing")):
            self.flag((*at, "contents"), f"holds {len(held)} crudes, which needs 'mixing: true'")
        for oil in table(row.get("contents")):
            if len(parts := self.plant.made_of.get(oil, ())) > 1 and not true(row.get("mixing")):
                self.flag((*at, "contents", oil), f"is a blend of {listed(parts)}, which needs 'mixing: true'")
        if true(row.get("running")) and number(row.get("settling")) > 0:
            self.flag((*at, "settling"), "a running tank cannot settle; set it to 0")

    def pipeline(self, at: Location, row: Row) -> None:
        self.parcels(at, row, "linefill")
        self.not_above(at, row, "min_rate", "max_rate")
        self.last_rates(at, row)
