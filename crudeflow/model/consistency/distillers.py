"""Faults in a case's distillers, with their modes and recipes."""

from crudeflow.model.consistency.register import PlantReview
from crudeflow.model.errors import Location, unknown
from crudeflow.model.raw import Row, names, number, rows, table, true
from crudeflow.model.words import figure

ROUNDING = 1e-5  # of a sum of shares


class DistillerReview(PlantReview):
    def run(self) -> None:
        self.each(distillers=self.distiller, mode_combinations=self.combination)

    def distiller(self, at: Location, row: Row) -> None:
        name = str(row.get("name"))
        self.not_above(at, row, "min_rate", "max_rate")
        self.known(at, row, "crudes", "crude", self.plant.crudes)
        self.parcels(at, row, "parcels")
        for inner, parcel in rows(row, "parcels", at):
            self.true_crudes((*inner, "crude"), names(parcel.get("crude")))
        for key, sources in (("feeding", self.plant.tanks), ("outgoing", self.plant.equipment)):
            for tank in self.known(at, row, key, "tank", sources):
                self.linked((*at, key), tank, name)
        self.known(at, row, "last_tank", "equipment", self.plant.equipment)
        self.known(at, row, "last_crude", "crude", self.plant.crudes)
        self.known(at, row, "mode", "mode", table(row.get("modes")))
        self.handover(at, row)
        if row.get("derating") and "max_rate" not in row:
            self.flag((*at, "derating"), "needs max_rate")
        if "parcels" in row:
            for tank, tank_row in self.plant.tanks.items():
                if (tank, name) in self.plant.pairs and (true(tank_row.get("mixing")) or true(tank_row.get("running"))):
                    self.flag((*at, "parcels"), f"needs feed tanks that neither mix nor run, but {tank} does")
        self.modes(at, row)
        self.recipes(at, row)
        self.last_rates(at, row)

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
            for tank in self.known(inner, given, "tanks", "tank", self.plant.equipment):
                if (kind := self.plant.kind(tank)) == "pipeline":
                    self.linked((*inner, "tanks"), tank, str(row.get("name")))
                elif kind != "tank":
                    self.flag((*inner, "tanks"), f"{tank} is a {kind}; name a tank, or a pipeline that feeds it")
                if owner.setdefault(tank, mode) != mode:
                    self.flag((*inner, "tanks"), f"{tank} already belongs to mode {owner[tank]}")

    def recipes(self, at: Location, row: Row) -> None:
        """A recipe without a name goes by its number."""
        allowed = names(row["crudes"]) if "crudes" in row else self.plant.crudes
        crudes = {crude for crude in allowed if not self.plant.made_of.get(crude)}
        seen: dict[str, int] = {}
        for place, (inner, recipe) in enumerate(rows(row, "recipes", at), 1):
            name = str(recipe.get("name", place))
            if (first := seen.setdefault(name, place)) != place:
                self.flag(inner, f"recipes {first} and {place} both go by '{name}'; give each a name of its own")
            self.true_crudes((*inner, "shares"), self.known(inner, recipe, "shares", "crude", self.plant.crudes))
            self.shares((*inner, "shares"), table(recipe.get("shares")), crudes)

    def shares(self, at: Location, shares: Row, crudes: set[str]) -> None:
        """`crudes` are all that the distiller may get."""
        ranges = {crude: ends for crude, ends in shares.items() if isinstance(ends, list | tuple) and len(ends) == 2}
        least = sum(low for ends in ranges.values() if 0 < (low := number(ends[0])) <= 1)
        if least > 1 + ROUNDING:
            self.flag(at, f"the low ends add up to {figure(least)}, which is more than 1")
        if crudes and crudes <= ranges.keys():
            most = sum(number(ranges[crude][1]) for crude in crudes)
            if most < 1 - ROUNDING:
                self.flag(at, f"the high ends add up to {figure(most)}, and no other crude can make up the rest")

    def combination(self, at: Location, row: Row) -> None:
        for name in row:
            if name in self.plant.distillers:
                self.known(at, row, name, f"mode of {name}", table(self.plant.distillers[name].get("modes")))
            else:
                self.flag((*at, name), unknown("distiller", name, self.plant.distillers))
