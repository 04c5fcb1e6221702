"""The kinds of change that may make an impossible plant schedulable, each in steps that a person would use."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crudeflow.model.case import Case, Distiller, Limits, Tank, Vessel
from crudeflow.model.words import figure, listed, some

Place = tuple[str | int, ...]  # the keys that lead to a field of `Case.to_data()`
Fields = Mapping[Place, Any]

_LESS = (*range(1, 40), *range(40, 101, 5))
_MORE = (*_LESS, 125, 150, 175, 200)
_RULE = 0.5  # giving up a rule weighs as much as moving a figure by half


@dataclass(frozen=True)
class Concession:
    kind: str
    name: str  # of the equipment or crude
    steps: Sequence[float]  # rising
    scale: float  # a step over this is its weight, by which unlike changes are ranked
    fields: Callable[[float], Fields]
    words: Callable[[float], str]
    harmless: bool = True  # more of it never rules out a schedule


def concessions(case: Case) -> list[Concession]:
    kinds = (_distillers, _pipelines, _vessels, _tanks, _links, _crudes, _counts, _outages, _site_rules)
    return [each for kind in kinds for each in kind(case) if each.steps]


def conceded(case: Case, fields: Fields) -> Case:
    data = case.to_data()
    for (*keys, last), value in fields.items():
        row: Any = data
        for key in keys:
            row[key] = list(row[key]) if isinstance(row[key], tuple) else row[key]
            row = row[key]
        row[last] = value
    return Case.from_data(data)


def _percent(
    kind: str, name: str, what: str, place: Place, value: float | None, sign: int, harmless: bool = True
) -> Concession:
    def new(step: float) -> float:
        return float(f"{(value or 0) + sign * abs(value or 0) * step / 100:.3g}")

    def words(step: float) -> str:
        return f"{what} {step:g} % {'higher' if sign > 0 else 'lower'} ({figure(value or 0)} to {figure(new(step))})"

    steps: tuple[float, ...] = ()
    if value:
        steps = _MORE if sign > 0 else _LESS
    return Concession(kind, name, steps, 100, lambda step: {place: new(step)}, words, harmless)


def _hours(case: Case, most: float) -> list[float]:
    """Whole hours, or steps of the case's grid, and coarser ones once they are many."""
    unit, steps, count = case.time_step or (1 if case.horizon >= 12 else case.horizon / 16), [], 1
    while count * unit < most:
        steps.append(round(count * unit, 6))
        count += 1 if count < 48 else 6 * (count // 48)
    return [*steps, most] if most > 0 else []


def _shift(case: Case, kind: str, name: str, what: str, place: Place, time: float, sign: int) -> Concession:
    def words(step: float) -> str:
        way = "later" if sign > 0 else "earlier"
        return f"{what} {figure(step)} h {way}, at hour {time + sign * step:.1f}"

    steps = _hours(case, case.horizon - time if sign > 0 else time)
    return Concession(kind, name, steps, case.horizon, lambda step: {place: round(time + sign * step, 6)}, words)


def _waived(kind: str, name: str, words: str, place: Place, value: Any = None) -> Concession:
    return Concession(kind, name, (1,), 1 / _RULE, lambda _: {place: value}, lambda _: words)


def _range(kind: str, name: str, what: str, place: Place, ends: Sequence[float | None] | None) -> Iterator[Concession]:
    for i, end in enumerate(ends or ()):
        yield _percent(kind, name, f"{name}'s {('lower', 'upper')[i]} {what}", (*place, i), end, 2 * i - 1)


def _limits(name: str, place: Place, limits: Limits, where: str = "") -> Iterator[Concession]:
    for quality, ends in limits.items():
        yield from _range("limit", name, f"limit on {quality}{where}", (*place, "limits", quality), ends)


def _intake(case: Case, place: Place, row: Tank | Distiller | Vessel) -> Iterator[Concession]:
    if not isinstance(row, Vessel):
        yield from _range("demand", row.name, "limit on demand", (*place, "demand"), row.demand)
    yield from _limits(row.name, place, row.limits)
    if row.crudes is None:
        return
    cost = max(row.crudes.values(), default=0)
    for crude in case.crudes:
        if crude.name not in row.crudes:
            yield _waived("crude", row.name, f"{row.name} takes {crude.name} too", (*place, "crudes", crude.name), cost)


def _distillers(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.distillers):
        name, at = row.name, ("distillers", i)
        yield _percent("least rate", name, f"{name}'s least rate", (*at, "min_rate"), row.min_rate, -1)
        yield _percent("top rate", name, f"{name}'s top rate", (*at, "max_rate"), row.max_rate, 1)
        yield from _intake(case, at, row)
        for cut, ends in row.cut_rates.items():
            yield from _range("cut rate", name, f"limit on its {cut} rate", (*at, "cut_rates", cut), ends)
        for mode, own in row.modes.items():
            yield from _limits(name, (*at, "modes", mode), own.limits, f" in mode {mode}")
        if row.feeding:
            yield _waived("first feed", name, f"{name} need not go on feeding from {row.feeding}", (*at, "feeding"))
        if row.parcels is not None:
            yield _waived("parcels", name, f"{name}'s parcels are left to the scheduler", (*at, "parcels"))


def _pipelines(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.pipelines):
        yield _percent("line rate", row.name, f"{row.name}'s top rate", ("pipelines", i, "max_rate"), row.max_rate, 1)


def _vessels(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.vessels):
        name, at = row.name, ("vessels", i)
        yield _shift(case, "arrival", name, f"{name} arrives", (*at, "arrival"), row.arrival, -1)
        if row.deadline is not None and row.deadline <= case.horizon:
            yield _shift(case, "deadline", name, f"{name}'s deadline comes", (*at, "deadline"), row.deadline, 1)
            yield _waived("no deadline", name, f"{name} may finish after the horizon", (*at, "deadline"))
            yield _percent("pumps", name, f"{name}'s pumping rate", (*at, "max_rate"), row.max_rate, 1)
            yield _percent("berth time", name, f"{name}'s berth time", (*at, "berth_time"), row.berth_time, -1)
            yield _percent("least rate", name, f"{name}'s least rate", (*at, "min_rate"), row.min_rate, -1)
            lifting = _percent("lifting", name, f"{name}'s lifting", (*at, "lifts"), row.lifts, -1, harmless=False)
            yield replace(lifting, steps=lifting.steps[:-1])
        if row.berthing_hours:
            yield _waived("berthing hours", name, f"{name} may berth at any hour", (*at, "berthing_hours"))
        yield from _intake(case, at, row)
        signs = (1,) if row.deadline is None else (1, -1)
        for j, parcel in enumerate(row.cargo):
            what, place = f"{name}'s cargo of {parcel.crude}", (*at, "cargo", j, "quantity")
            for sign in signs:
                change = _percent("cargo", name, what, place, parcel.quantity, sign, harmless=False)
                yield replace(change, steps=_LESS[:-1])  # a parcel must hold something


def _tanks(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.tanks):
        name, at = row.name, ("tanks", i)
        yield from _intake(case, at, row)
        yield from _range("closing stock", name, "limit on closing stock", (*at, "closing_stock"), row.closing_stock)
        yield _shift(case, "ready", name, f"{name} is ready", (*at, "ready_at"), row.ready_at, -1)
        yield _percent("settling", name, f"{name}'s settling time", (*at, "settling"), row.settling, -1)
        yield _percent("heel", name, f"{name}'s heel", (*at, "heel"), row.heel, -1)
        yield _percent("capacity", name, f"{name}'s capacity", (*at, "capacity"), row.capacity, 1)


def _links(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.links):
        what = f"the top rate from {listed(row.sources, 'or')} to {listed(row.targets, 'or')}"
        yield _percent("link rate", row.sources[0], what, ("links", i, "max_rate"), row.max_rate, 1)
        what = what.replace("top rate", "least spell", 1)
        yield _percent("least spell", row.sources[0], what, ("links", i, "min_spell"), row.min_spell, -1)


def _site_rules(case: Case) -> Iterator[Concession]:
    yield _percent("berth gap", "berth_gap", "the berth gap", ("berth_gap",), case.berth_gap, -1)
    for i, made in enumerate(case.production):
        what = f"limit on production from hour {figure(made.start)}"
        yield from _range("production", made.cut, what, ("production", i, "quantity"), made.quantity)
    for i, stock in enumerate(case.stock_limits):
        yield from _range("stock", some(stock.tanks), "limit on stock", ("stock_limits", i, "quantity"), stock.quantity)
    for i, row in enumerate(case.restrictions):
        name, at, when = row.equipment, ("restrictions", i), f" from hour {figure(row.start)}"
        yield _percent("least rate", name, f"{name}'s least rate{when}", (*at, "min_rate"), row.min_rate, -1)
        yield _percent("top rate", name, f"{name}'s top rate{when}", (*at, "max_rate"), row.max_rate, 1)
        yield from _limits(name, at, row.limits, when)


def _crudes(case: Case) -> Iterator[Concession]:
    for i, row in enumerate(case.crudes):
        yield _shift(
            case, "usable", row.name, f"{row.name} is usable", ("crudes", i, "usable_from"), row.usable_from, -1
        )


def _counts(case: Case) -> Iterator[Concession]:
    def more(field: str, count: int, most: int) -> Concession:
        return Concession(
            field,
            field,
            range(1, most + 1),
            max(count, 1),
            lambda step: {(field,): count + int(step)},
            lambda step: f"{field} is {count + step:g}, not {count}",
        )

    yield more("berths", case.berths, len(case.vessels) - case.berths)
    if case.max_feeds is not None:
        yield more("max_feeds", case.max_feeds, 4 * len(case.tanks))


def _outages(case: Case) -> Iterator[Concession]:
    def moved(i: int, way: str, start: int, end: int, most: float) -> Concession:
        row = case.outages[i]

        def span(step: float) -> tuple[float, float]:
            return round(row.start + start * step, 6), round(row.end + end * step, 6)

        def words(step: float) -> str:
            first, last = span(step)
            what = "repeated outage" if row.every else "outage"
            return f"{row.equipment}'s {what} is {figure(step)} h {way}, from hour {first:.1f} to {last:.1f}"

        return Concession(
            "outage moved" if start else "outage shortened",
            row.equipment,
            _hours(case, most)[: None if start else -1],  # an outage must last
            case.horizon,
            lambda step: dict(zip((("outages", i, "start"), ("outages", i, "end")), span(step))),
            words,
            harmless=False,  # a distiller that is back sooner needs more crude
        )

    for i, row in enumerate(case.outages):
        if row.start < case.horizon:
            yield moved(i, "later", 1, 1, row.every or case.horizon - row.start)
            yield moved(i, "earlier", -1, -1, row.start)
            yield moved(i, "shorter", 0, -1, row.end - row.start)
