"""The kinds of change that may make an impossible plant schedulable, each in steps that a person would use."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crudeflow.model.case import Case
from crudeflow.model.words import figure, listed, some
from crudeflow.transport.limits import LOWER, UPPER

Place = tuple[str | int, ...]  # the keys that lead to a field of `Case.to_data()`
Fields = Mapping[Place, Any]

LESS = (*range(1, 40), *range(40, 101, 5))  # per cent
MORE = (*LESS, 125, 150, 175, 200)
NOT_ALL = LESS[:-1]  # a parcel or a lifting must hold something
RULE_WEIGHT = 0.5  # giving up a rule weighs as much as moving a figure by half
SHORT_HORIZON, SHORT_STEPS = 12, 16  # under these hours, a horizon is cut into so many steps in place of whole hours
FINE_STEPS, COARSE_STEP = 48, 6  # after each so many steps of time, a step grows by so many
HOUR_DIGITS = 6
MOST_FEEDS_A_TANK = 4  # that are added to `max_feeds`


@dataclass(frozen=True, eq=False)
class Concession:
    """A concession is one change to a case. `fields` and `words` give the edits and the sentence for a step."""

    kind: str
    name: str  # of the equipment or crude
    steps: Sequence[float]  # rising
    scale: float  # a step over this is its weight, by which unlike changes are ranked
    fields: Callable[[float], Fields]
    words: Callable[[float], str]
    harmless: bool = True  # more of it never rules out a schedule


def concessions(case: Case) -> list[Concession]:
    """Returns every change that could be made to a case."""
    top = _Field(case, "", (), case)
    found = [each for table, changes in TABLES.items() for row in top[table].rows() for each in changes(row)]
    found += _site_rules(top)
    return [each for each in found if each.steps]


def conceded(case: Case, fields: Fields) -> Case:
    """Returns the case with new values in these fields."""
    data = case.to_data()
    for (*keys, last), value in fields.items():
        row: Any = data
        for key in keys:
            if isinstance(row[key], tuple):
                row[key] = list(row[key])
            row = row[key]
        row[last] = value
    return Case.from_data(data)


@dataclass(frozen=True)
class _Field:
    """A field is a part of a case with its place, and the name of what it belongs to. Index it for its own parts."""

    case: Case
    name: str
    place: Place
    value: Any

    def __getitem__(self, key: Any) -> "_Field":
        value = self.value[key] if isinstance(self.value, tuple | dict) else getattr(self.value, key)
        return _Field(self.case, self.name, (*self.place, key), value)

    def named(self, name: str) -> "_Field":
        return replace(self, name=name)

    def rows(self, naming: str = "name") -> Iterator["_Field"]:
        """Yields the rows of a table, each named after the given field if it has one."""
        for index, row in enumerate(self.value):
            yield self[index].named(getattr(row, naming, self.name))

    def percent(self, kind: str, sign: int, what: str = "") -> Concession:
        """Returns the change of this figure by some per cent. `what` is its name, if that is not the row's `kind`."""
        value, what = self.value, what or f"{self.name}'s {kind}"
        way, steps = {LOWER: ("lower", LESS), UPPER: ("higher", MORE)}[sign]

        def new(step: float) -> float:
            return float(f"{value + sign * abs(value) * step / 100:.3g}")

        def words(step: float) -> str:
            return f"{what} {step:g} % {way} ({figure(value)} to {figure(new(step))})"

        return Concession(kind, self.name, steps if value else (), 100, lambda step: {self.place: new(step)}, words)

    def widened(self, kind: str, what: str) -> Iterator[Concession]:
        """Yields the widening of each end of this range."""
        if self.value:
            yield self[0].percent(kind, LOWER, f"{self.name}'s lower {what}")
            yield self[1].percent(kind, UPPER, f"{self.name}'s upper {what}")

    def shifted(self, kind: str, sign: int, verb: str) -> Concession:
        """Returns the move of this hour, as far as hour 0 or the horizon. `verb` follows the row's name."""
        time, horizon = self.value, self.case.horizon
        way, most = {LOWER: ("earlier", time), UPPER: ("later", horizon - time)}[sign]

        def fields(step: float) -> Fields:
            return {self.place: round(time + sign * step, HOUR_DIGITS)}

        def words(step: float) -> str:
            return f"{self.name}{verb} {figure(step)} h {way}, at hour {time + sign * step:.1f}"

        return Concession(kind, self.name, _hours(self.case, most), horizon, fields, words)

    def raised(self, most: int) -> Concession:
        """Returns the rise of this count of the case, by up to so many."""
        count, name = self.value, self.name

        def words(step: float) -> str:
            return f"{name} is {count + step}, not {count}"

        return Concession(name, name, range(1, most + 1), max(count, 1), lambda step: {self.place: count + step}, words)

    def waived(self, kind: str, words: str, value: Any = None) -> Concession:
        """Returns the change that gives up this rule. `words` follow the row's name."""
        return Concession(
            kind, self.name, (1,), 1 / RULE_WEIGHT, lambda _: {self.place: value}, lambda _: self.name + words
        )


def _hours(case: Case, most: float) -> list[float]:
    """Returns whole hours, or steps of the case's grid, and coarser ones once they are many."""
    if most <= 0:
        return []
    unit = case.time_step or 1
    if not case.time_step and case.horizon < SHORT_HORIZON:
        unit = case.horizon / SHORT_STEPS
    steps, count = [], 1
    while count * unit < most:
        steps.append(round(count * unit, HOUR_DIGITS))
        count += max(1, COARSE_STEP * (count // FINE_STEPS))
    return [*steps, most]


def _limits(row: _Field, where: str = "") -> Iterator[Concession]:
    for quality in row.value.limits:
        yield from row["limits"][quality].widened("limit", f"limit on {quality}{where}")


def _intake(row: _Field) -> Iterator[Concession]:
    """Yields wider limits for a tank, distiller or vessel, and each further crude, at the price of its dearest."""
    yield from _limits(row)
    prices = row.value.crudes
    for crude in row.case.crudes:
        if prices is not None and crude.name not in prices:
            unlisted = replace(row, place=(*row.place, "crudes", crude.name))
            yield unlisted.waived("crude", f" takes {crude.name} too", max(prices.values(), default=0))


def _rates(row: _Field, when: str = "") -> Iterator[Concession]:
    yield row["min_rate"].percent("least rate", LOWER, f"{row.name}'s least rate{when}")
    yield row["max_rate"].percent("top rate", UPPER, f"{row.name}'s top rate{when}")


def _distiller(row: _Field) -> Iterator[Concession]:
    yield from _rates(row)
    yield from row["demand"].widened("demand", "limit on demand")
    yield from _intake(row)
    for cut in row.value.cut_rates:
        yield from row["cut_rates"][cut].widened("cut rate", f"limit on its {cut} rate")
    for mode in row.value.modes:
        yield from _limits(row["modes"][mode], f" in mode {mode}")
    yield row["min_hold"].percent("least hold", LOWER)
    for quality in row.value.steps:
        yield row["steps"][quality]["max"].percent("step", UPPER, f"{row.name}'s largest step in {quality}")
    if row.value.recipes:
        yield row["recipes"].waived("recipes", " need not keep to its recipes")
    if row.value.feeding:
        yield row["feeding"].waived("first feed", f" need not go on feeding from {row.value.feeding}")
    if row.value.parcels is not None:
        yield row["parcels"].waived("parcels", "'s parcels are left to the scheduler")


def _pipeline(row: _Field) -> Iterator[Concession]:
    yield row["max_rate"].percent("line rate", UPPER, f"{row.name}'s top rate")
    yield row["min_hold"].percent("least hold", LOWER)


def _vessel(row: _Field) -> Iterator[Concession]:
    deadline = row.value.deadline
    yield row["arrival"].shifted("arrival", LOWER, " arrives")
    if deadline is not None and deadline <= row.case.horizon:
        yield row["deadline"].shifted("deadline", UPPER, "'s deadline comes")
        yield row["deadline"].waived("no deadline", " may finish after the horizon")
        yield row["max_rate"].percent("pumping rate", UPPER)
        yield row["berth_time"].percent("berth time", LOWER)
        yield row["min_rate"].percent("least rate", LOWER)
        if row.value.lifts:
            yield _resized(row["lifts"].percent("lifting", LOWER))
    if row.value.berth and not row.value.alongside:
        yield row["berth"].waived("berth", " gets a berth of its own", [*row.value.berth, f"{row.name}'s own"])
    if row.value.berthing_hours:
        yield row["berthing_hours"].waived("berthing hours", " may berth at any hour")
    yield from _intake(row)
    for parcel in row["cargo"].rows():
        what = f"{row.name}'s cargo of {parcel.value.crude}"
        yield _resized(parcel["quantity"].percent("cargo", UPPER, what))
        if deadline is not None:
            yield _resized(parcel["quantity"].percent("cargo", LOWER, what))


def _resized(change: Concession) -> Concession:
    """Marks a change in what a vessel carries, too much of which may leave the plant short of crude or of room."""
    return replace(change, steps=NOT_ALL, harmless=False)


def _tank(row: _Field) -> Iterator[Concession]:
    yield from row["demand"].widened("demand", "limit on demand")
    yield from _intake(row)
    yield from row["closing_stock"].widened("closing stock", "limit on closing stock")
    yield row["ready_at"].shifted("ready", LOWER, " is ready")
    yield row["settling"].percent("settling time", LOWER)
    yield row["heel"].percent("heel", LOWER)
    yield row["capacity"].percent("capacity", UPPER)


def _link(row: _Field) -> Iterator[Concession]:
    link = row.value
    row, route = row.named(link.sources[0]), f"from {listed(link.sources, 'or')} to {listed(link.targets, 'or')}"
    yield row["max_rate"].percent("link rate", UPPER, f"the top rate {route}")
    yield row["min_spell"].percent("least spell", LOWER, f"the least spell {route}")


def _crude(row: _Field) -> Iterator[Concession]:
    yield row["usable_from"].shifted("usable", LOWER, " is usable")


def _site_rules(top: _Field) -> Iterator[Concession]:
    case = top.case
    yield top["berths"].named("berths").raised(len(case.vessels) - case.berths)
    if case.max_feeds is not None:
        yield top["max_feeds"].named("max_feeds").raised(MOST_FEEDS_A_TANK * len(case.tanks))
    for row in top["outages"].rows("equipment"):
        yield from _outage(row)
    yield top["berth_gap"].named("berth_gap").percent("berth gap", LOWER, "the berth gap")
    for row in top["production"].rows():
        if row.value.cost is None:
            quantity = row["quantity"].named(row.value.cut or listed(row.value.crudes))
            yield from quantity.widened("production", f"limit on production from hour {figure(row.value.start)}")
    for row in top["stock_limits"].rows():
        yield from row["quantity"].named(some(row.value.tanks)).widened("stock", "limit on stock")
    for row in top["restrictions"].rows("equipment"):
        when = f" from hour {figure(row.value.start)}"
        yield from _rates(row, when)
        yield from _limits(row, when)


def _outage(row: _Field) -> Iterator[Concession]:
    case, outage = row.case, row.value
    what = "repeated outage" if outage.every else "outage"

    def moved(kind: str, way: str, start_sign: int, end_sign: int, steps: list[float]) -> Concession:
        def fields(step: float) -> Fields:
            return {
                row["start"].place: round(outage.start + start_sign * step, HOUR_DIGITS),
                row["end"].place: round(outage.end + end_sign * step, HOUR_DIGITS),
            }

        def words(step: float) -> str:
            start, end = fields(step).values()
            return f"{row.name}'s {what} is {figure(step)} h {way}, from hour {start:.1f} to {end:.1f}"

        # It is not harmless: a distiller that is back sooner needs more crude.
        return Concession(kind, row.name, steps, case.horizon, fields, words, harmless=False)

    if outage.empty:
        yield row["empty"].waived("empty", f" need not be empty for its {what} at hour {outage.start:.1f}", False)
    if outage.start < case.horizon:
        yield moved("outage moved", "later", 1, 1, _hours(case, outage.every or case.horizon - outage.start))
        yield moved("outage moved", "earlier", -1, -1, _hours(case, outage.start))
        yield moved("outage shortened", "shorter", 0, -1, _hours(case, outage.end - outage.start)[:-1])  # it must last


TABLES = {
    "distillers": _distiller,
    "pipelines": _pipeline,
    "vessels": _vessel,
    "streams": _rates,
    "tanks": _tank,
    "links": _link,
    "crudes": _crude,
}
