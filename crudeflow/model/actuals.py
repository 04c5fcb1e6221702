"""What was measured, and what has happened, since a plan was made. docs/updating.md defines every field."""

from collections.abc import Collection, Iterator

from pydantic import Field

from crudeflow.model.case import Case, Outage, Restriction, Vessel
from crudeflow.model.consistency import MOST_OVERFULL
from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.fields import Amount, Name, Number, Record, Version
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Movement

GRAVITIES = ("density", "api_gravity")


class VesselNews(Vessel):
    """Only the fields that are given count."""

    arrival: Amount = 0
    like: Name | None = None
    cancelled: bool = False


class Actuals(Record):
    format: Version = 1
    levels: dict[Name, Amount] = Field(default={})
    qualities: dict[Name, dict[Name, Number]] = Field(default={})
    vessels: tuple[VesselNews, ...] = ()
    outages: tuple[Outage, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    movements: tuple[Movement, ...] = ()

    def problems(self, case: Case, now: float) -> list[Problem]:
        """What does not fit the case, or the hour of the update."""
        plant = Plant(case)
        equipment = [*plant.equipment, *(row.name for row in self.vessels)]
        found = [*self._of_tanks(plant), *self._of_vessels(plant), *self._of_movements(equipment, now)]
        for table in ("outages", "restrictions"):
            for i, row in enumerate(getattr(self, table)):
                found += _stranger("equipment", row.equipment, equipment, (table, i, "equipment"))
                if row.end <= row.start:
                    found.append(Problem("must be after its start", (table, i, "end")))
        return found

    def _of_tanks(self, plant: Plant) -> Iterator[Problem]:
        for name, level in self.levels.items():
            yield from _stranger("tank", name, plant.tanks, ("levels", name))
            if (tank := plant.tanks.get(name)) and level > MOST_OVERFULL * tank.capacity:
                cause = f"{plant.amount(level)} cannot be in {name}, whose capacity is {plant.amount(tank.capacity)}"
                yield Problem(cause, ("levels", name))
        known = list(dict.fromkeys([*(name for row in plant.case.crudes for name in row.qualities), *GRAVITIES]))
        for name, results in self.qualities.items():
            yield from _stranger("tank", name, plant.tanks, ("qualities", name))
            for quality in results:
                yield from _stranger("quality", quality, known, ("qualities", name, quality))

    def _of_vessels(self, plant: Plant) -> Iterator[Problem]:
        for i, row in enumerate(self.vessels):
            given = row.model_fields_set
            if any(other.name == row.name for other in self.vessels[:i]):
                yield Problem(f"'{row.name}' is given twice", ("vessels", i, "name"))
            for j, parcel in enumerate(row.cargo):
                yield from _stranger("crude", parcel.crude, plant.crudes, ("vessels", i, "cargo", j, "crude"))
            if row.like:
                yield from _stranger("vessel", row.like, plant.vessels, ("vessels", i, "like"))
            if row.name in plant.vessels:
                if row.like:
                    yield Problem(f"is only for a new vessel, and the case has {row.name}", ("vessels", i, "like"))
            elif row.name in plant.equipment or row.cancelled or not (row.like or row.cargo or row.lifts):
                yield Problem(unknown("vessel", row.name, plant.vessels), ("vessels", i, "name"))
            elif "arrival" not in given:
                yield Problem("a new vessel needs an arrival", ("vessels", i))

    def _of_movements(self, equipment: Collection[str], now: float) -> Iterator[Problem]:
        for i, move in enumerate(self.movements):
            yield from _stranger("equipment", move.source, equipment, ("movements", i, "from"))
            yield from _stranger("equipment", move.target, equipment, ("movements", i, "to"))
            if not 0 <= move.start < move.end <= now + 1 / 60:
                cause = f"must lie between hour 0 and the update at hour {now:g}, not {move.start:g} to {move.end:g}"
                yield Problem(cause, ("movements", i))
            if move.quantity < 0:
                yield Problem(f"must be at least 0, not {move.quantity:g}", ("movements", i, "quantity"))


def _stranger(kind: str, name: str, known: Collection[str], location: Location) -> list[Problem]:
    return [] if name in known else [Problem(unknown(kind, name, known), location)]
