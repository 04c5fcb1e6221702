"""The names that a case's raw data defines, and the checks that several of its tables share."""

from collections.abc import Callable, Iterable
from typing import Any

from crudeflow.model.errors import Location
from crudeflow.model.raw import Review, Row, names, number, rows, table
from crudeflow.model.words import listed

EQUIPMENT = ("vessels", "streams", "tanks", "pipelines", "distillers")
MOST_REPEATS = 10_000


class Register(Review):
    def __init__(self, case: Row) -> None:
        super().__init__(case)
        self.crudes = self.register(("crudes",))
        self.equipment = self.register(EQUIPMENT)
        self.tanks, self.distillers, self.vessels = (
            {str(row["name"]): row for _, row in rows(case, kind) if "name" in row}
            for kind in ("tanks", "distillers", "vessels")
        )
        callers = [*self.vessels.values(), *(row for _, row in rows(case, "spare_links"))]
        self.berths = list(dict.fromkeys(berth for row in callers for berth in names(row.get("berth"))))
        self.made_of = {str(row.get("name")): table(row.get("made_of")) for _, row in rows(case, "crudes")}
        self.pairs: dict[tuple[str, str], tuple[Location, list[Any]]] = {}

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

    def kind(self, name: str) -> str:
        """Returns what a known name stands for, such as 'tank' or 'berth'."""
        return str(self.equipment[name][0]).removesuffix("s") if name in self.equipment else "berth"


class PlantReview(Review):
    """It adds what it finds to the register's faults."""

    def __init__(self, plant: Register) -> None:
        super().__init__(plant.case)
        self.plant, self.found = plant, plant.found

    def each(self, **checks: Callable[[Location, Row], None]) -> None:
        """Runs each check on the rows of the table that it is named after."""
        for name, check in checks.items():
            for at, row in rows(self.case, name):
                check(at, row)

    def true_crudes(self, at: Location, given: Iterable[str]) -> None:
        for name in given:
            if parts := self.plant.made_of.get(name):
                self.flag(at, f"{name} counts as {listed(parts)}; name the crude itself")

    def parcels(self, at: Location, row: Row, key: str) -> None:
        for inner, parcel in rows(row, key, at):
            self.known(inner, parcel, "crude", "crude", self.plant.crudes)

    def hours(self, at: Location, row: Row) -> None:
        self.not_above(at, row, "start", "end")
        if 0 < number(row.get("every")) < number(self.case.get("horizon")) / MOST_REPEATS:
            self.flag((*at, "every"), f"repeats more than {MOST_REPEATS:,} times within the horizon")

    def once(self, at: Location, row: Row, key: str) -> None:
        if isinstance(given := row.get(key), list | tuple):
            for name in names(given):
                if given.count(name) > 1:
                    self.flag((*at, key), f"names {name} twice")

    def linked(self, at: Location, source: str, target: str) -> None:
        """A faulty link may be the one that is missing, and is reported itself."""
        if (source, target) not in self.plant.pairs and not any(p.location[0] == "links" for p in self.found):
            self.flag(at, f"no link leads from {source} to {target}")

    def last_rates(self, at: Location, row: Row) -> None:
        for source in self.known(at, row, "last_rates", "equipment", self.plant.equipment):
            self.linked((*at, "last_rates", source), source, str(row.get("name")))
