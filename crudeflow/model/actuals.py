"""What was measured, and what has happened, since a plan was made. docs/updating.md defines every field."""

from collections.abc import Collection, Iterator

from pydantic import Field

from crudeflow.model.case import Case, Crude, Link, Outage, Production, Restriction, Vessel
from crudeflow.model.consistency import MOST_OVERFULL
from crudeflow.model.errors import InputError, Location, Problem, unknown
from crudeflow.model.fields import Amount, Name, Number, Record, Version
from crudeflow.model.laws import is_derived
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Movement
from crudeflow.model.words import figure

GRAVITIES = ("density", "api_gravity")
FAR_OFF = 5  # the factor beyond every crude at which a laboratory result looks like one in another unit


def odd_result(case: Case, quality: str, value: float) -> str | None:
    """Returns what the crudes have of a quality, in words, if a result lies far from them all."""
    values = [row.qualities[quality] for row in case.crudes if quality in row.qualities and not row.made_of]
    sizes = [abs(each) for each in values if each]
    if not sizes or not value or min(sizes) / FAR_OFF <= abs(value) <= max(sizes) * FAR_OFF:
        return None
    return f"the case's crudes have from {figure(min(values))} to {figure(max(values))}"


class CrudeNews(Crude):
    like: Name | None = None


class VesselNews(Vessel):
    """Only the fields that are given count."""

    arrival: Amount = 0
    like: Name | None = None
    cancelled: bool = False


class Actuals(Record):
    format: Version = 1
    levels: dict[Name, Amount] = Field(default={})
    qualities: dict[Name, dict[Name, Number]] = Field(default={})
    crudes: tuple[CrudeNews, ...] = ()
    vessels: tuple[VesselNews, ...] = ()
    links: tuple[Link, ...] = ()
    outages: tuple[Outage, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    production: tuple[Production, ...] = ()
    movements: tuple[Movement, ...] = ()

    def problems(self, case: Case, now: float) -> list[Problem]:
        """What does not fit the case, or the hour of the update."""
        plant = Plant(case)
        equipment = [*plant.equipment, *(row.name for row in self.vessels)]
        found = [*self._of_tanks(plant), *self._of_vessels(plant), *self._of_movements(equipment, now)]
        found += [*self._of_crudes(plant), *self._of_links(plant, equipment), *self._of_production(plant)]
        berths = [*plant.named_berths, *(berth for row in self.vessels for berth in row.berth)]
        for table, known in (("outages", equipment + berths), ("restrictions", equipment)):
            for i, row in enumerate(getattr(self, table)):
                found += _stranger("equipment", row.equipment, known, (table, i, "equipment"))
                if row.end <= row.start:
                    found.append(Problem("must be after its start", (table, i, "end")))
        return found

    def _of_tanks(self, plant: Plant) -> Iterator[Problem]:
        for name, level in self.levels.items():
            yield from _stranger("tank", name, plant.tanks, ("levels", name))
            if (tank := plant.tanks.get(name)) and level > MOST_OVERFULL * tank.capacity:
                cause = f"{plant.amount(level)} cannot be in {name}, whose capacity is {plant.amount(tank.capacity)}"
                yield Problem(cause, ("levels", name))
        known = qualities_of(plant.case)
        for name, results in self.qualities.items():
            yield from _stranger("tank", name, plant.tanks, ("qualities", name))
            for quality, value in results.items():
                yield from _stranger("quality", quality, known, ("qualities", name, quality))
                if quality in GRAVITIES and is_derived(plant.case, quality):
                    yield from _bad_gravity(quality, value, ("qualities", name, quality))

    def _of_crudes(self, plant: Plant) -> Iterator[Problem]:
        for i, row in enumerate(self.crudes):
            if row.name in plant.crudes or any(other.name == row.name for other in self.crudes[:i]):
                yield Problem(f"'{row.name}' is listed already; only a new crude belongs here", ("crudes", i, "name"))
            if row.like:
                yield from _stranger("crude", row.like, plant.true_crudes, ("crudes", i, "like"))
            for quality in row.qualities:
                yield from _stranger("quality", quality, qualities_of(plant.case), ("crudes", i, "qualities", quality))
                if quality in GRAVITIES and is_derived(plant.case, quality):
                    yield Problem(
                        "belongs beside the name, not among the qualities", ("crudes", i, "qualities", quality)
                    )

    def _of_production(self, plant: Plant) -> Iterator[Problem]:
        crudes = [*plant.true_crudes, *(row.name for row in self.crudes)]
        cuts = dict.fromkeys(cut for row in (*plant.case.crudes, *self.crudes) for cut in row.yields)
        for i, row in enumerate(self.production):
            if bool(row.cut) == bool(row.crudes):
                yield Problem("give either a cut or crudes", ("production", i))
            if row.cut:
                yield from _stranger("cut", row.cut, cuts, ("production", i, "cut"))
            for name in row.crudes:
                yield from _stranger("crude", name, crudes, ("production", i, "crudes"))
            for name in row.distillers:
                yield from _stranger("distiller", name, plant.distillers, ("production", i, "distillers"))
            if row.end is not None and row.end <= row.start:
                yield Problem("must be after its start", ("production", i, "end"))

    def _of_links(self, plant: Plant, equipment: Collection[str]) -> Iterator[Problem]:
        for i, link in enumerate(self.links):
            for end, names in (("from", link.sources), ("to", link.targets)):
                for name in names:
                    yield from _stranger("equipment", name, equipment, ("links", i, end))
            if all(plant.equipment.keys() & set(names) for names in (link.sources, link.targets)):
                yield Problem("must lead from or to a new vessel", ("links", i))

    def _of_vessels(self, plant: Plant) -> Iterator[Problem]:
        crudes = [*plant.crudes, *(row.name for row in self.crudes)]
        for i, row in enumerate(self.vessels):
            given = row.model_fields_set
            if any(other.name == row.name for other in self.vessels[:i]):
                yield Problem(f"'{row.name}' is given twice", ("vessels", i, "name"))
            for j, parcel in enumerate(row.cargo):
                yield from _stranger("crude", parcel.crude, crudes, ("vessels", i, "cargo", j, "crude"))
            for berth in row.berth if plant.named_berths else ():
                yield from _stranger("berth", berth, plant.named_berths, ("vessels", i, "berth"))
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


def qualities_of(case: Case) -> list[str]:
    """Returns all that a laboratory can report."""
    return list(dict.fromkeys([*(name for row in case.crudes for name in row.qualities), *GRAVITIES]))


def _bad_gravity(quality: str, value: float, location: Location) -> list[Problem]:
    try:
        Crude.from_data({"name": "sample", quality: value})
    except InputError as error:
        return [Problem(problem.cause, location) for problem in error.problems]
    return []


def _stranger(kind: str, name: str, known: Collection[str], location: Location) -> list[Problem]:
    return [] if name in known else [Problem(unknown(kind, name, known), location)]
