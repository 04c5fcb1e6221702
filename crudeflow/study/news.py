"""Brings the actuals into a case, and says what each changes."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

from crudeflow.model.actuals import GRAVITIES, Actuals, CrudeNews, VesselNews, odd_result
from crudeflow.model.case import Case, Distiller, Tank, Vessel
from crudeflow.model.clock import Clock
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import Plant
from crudeflow.model.words import figure, hour, listed
from crudeflow.study.carry.feeds import forget_feeds
from crudeflow.study.named_blends import Data, assay_of, tidy_blends, unused_name
from crudeflow.study.plan_news import change_plan
from crudeflow.study.vessel_links import forget_berths, links_for, spare_links

UNBELIEVABLE = 0.05  # of a tank's capacity, between its planned and its measured level
_OF_ONE_CALL = ("name", "arrival", "deadline", "alongside", "unloading")


@dataclass(frozen=True)
class Gauge:
    tank: str
    planned: float
    measured: float
    capacity: float

    @property
    def doubtful(self) -> bool:
        return abs(self.measured - self.planned) > UNBELIEVABLE * self.capacity


def shares_in(tank: Tank) -> dict[str, float]:
    if tank.level:
        return {crude: quantity / tank.level for crude, quantity in tank.contents.items() if quantity}
    return {tank.last_crude: 1.0} if tank.last_crude else {}


class News:
    """`lines` say what has changed in the case, and `warnings` what deserves a second look."""

    def __init__(self, actuals: Actuals) -> None:
        self.actuals = actuals
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self.gauges: list[Gauge] = []

    def foreseen(self, case: Case) -> Case:
        """The given case as it would have been written, had the crudes, vessels and other news been known."""
        data, when = case.to_data(), _timer(case)
        data["vessels"] = data.get("vessels", [])
        data["links"] += [link.to_data() for link in self.actuals.links]
        for crude in self.actuals.crudes:
            _add_crude(data, crude)
            self.lines.append(f"{crude.name} is a new crude" + (f", like {crude.like}" if crude.like else ""))
            if case.distillers and not crude.like and all(row.crudes is not None for row in case.distillers):
                self.warnings.append(f"No distiller takes {crude.name}; say which crude it is 'like'")
        for row in self.actuals.vessels:
            old = next((vessel for vessel in case.vessels if vessel.name == row.name), None)
            if row.cancelled:
                _cancel(data, row.name)
                self.lines.append(f"{row.name} is cancelled")
            elif old:
                self._change_vessel(case, data, old, row)
            else:
                _add_vessel(case, data, row)
                self.lines.append(f"{row.name} is new, and arrives at {when(row.arrival)}")
        for i, planned in enumerate(self.actuals.production, 1):
            self.lines.append(change_plan(case, data, planned, f"production[{i}]"))
        for table, state in (("outages", "is out"), ("restrictions", "is restricted")):
            for entry in getattr(self.actuals, table):
                data[table] = [*data.get(table, ()), entry.to_data()]
                self.lines.append(f"{entry.equipment} {state} from {when(entry.start)} to {when(entry.end)}")
        listed_before = {row.name for row in case.vessels}
        data["spare_links"] = spare_links(case, [row for row in data["vessels"] if row["name"] in listed_before])
        forget_berths(Plant(case), data)
        return Case.from_data(data)

    def _change_vessel(self, case: Case, data: Data, old: Vessel, row: VesselNews) -> None:
        given, when = _given(row), _timer(case)
        fields = next(fields for fields in data["vessels"] if fields["name"] == row.name)
        before = old.model_dump(mode="json", by_alias=True)
        if others := [key for key in given if key != "arrival" and given[key] != before[key]]:
            self.lines.append(f"{row.name} has another {listed(others)}")
        if delay := given.get("arrival", old.arrival) - old.arrival:
            late = f"{figure(abs(delay))} h {'later' if delay > 0 else 'earlier'}"
            self.lines.append(f"{row.name} arrives at {when(row.arrival)}, {late}")
            if delay > 0:
                fields |= {"alongside": False, "unloading": False}
            pumping = Plant(case).pumping_rate(row.name)
            if (
                old.deadline is not None
                and "deadline" not in given
                and row.arrival + old.quantity / pumping > old.deadline
            ):
                fields["deadline"] = old.deadline + delay
                self.warnings.append(
                    f"{row.name} cannot meet its deadline, which is moved to {when(fields['deadline'])}"
                )
        fields |= given

    def measured(self, case: Case) -> Case:
        """The case of the morning, with the levels and the laboratory's results."""
        data, plant = case.to_data(), Plant(case)
        for tank, fields in zip(case.tanks, data["tanks"]):
            if (level := self.actuals.levels.get(tank.name)) is not None:
                self._gauge(plant, tank, fields, level)
            if results := self.actuals.qualities.get(tank.name):
                self._sample(plant, data, tank, fields, results)
        self._release(case, data)
        tidy_blends(data)
        morning = Case.from_data(data)
        if not self.actuals.qualities:
            return morning
        return morning.replace(distillers=[self._as_sampled(Plant(morning), row) for row in morning.distillers])

    def _as_sampled(self, plant: Plant, row: Distiller) -> Distiller:
        """A result for a tank that is on line corrects the last feed's qualities, and is no step."""
        rates = {name: rate for name, rate in (row.last_rates or {}).items() if rate}
        if not row.last_qualities or not rates.keys() & self.actuals.qualities.keys():
            return row
        feed: dict[str, float] = {}
        for name, rate in rates.items():
            if not (name in plant.tanks and plant.tanks[name].level):
                return row.replace(last_qualities={})
            for oil, share in shares_in(plant.tanks[name]).items():
                feed[oil] = feed.get(oil, 0.0) + share * rate / sum(rates.values())
        return row.replace(last_qualities={quality: plant.quality(feed, quality) for quality in row.last_qualities})

    def _gauge(self, plant: Plant, tank: Tank, fields: Data, level: float) -> None:
        if level and not shares_in(tank):
            cause = f"{tank.name} has never held a crude; give the movement that filled it"
            raise InputError([Problem(cause, place=f"levels.{tank.name}")])
        fields["contents"] = {crude: share * level for crude, share in shares_in(tank).items() if level}
        fields["last_crude"] = None if level else plant.counts_as(tank.crude) or None
        self.gauges.append(gauge := Gauge(tank.name, tank.level, level, tank.capacity))
        if gauge.doubtful:
            figures = f"reads {plant.amount(level)}, where {plant.amount(tank.level)} was expected"
            self.warnings.append(f"{tank.name} {figures}; check the gauge, its unit, and the movements")

    def _sample(self, plant: Plant, data: Data, tank: Tank, fields: Data, results: Mapping[str, float]) -> None:
        if not (level := sum(fields.get("contents", {}).values())):
            self.warnings.append(f"{tank.name} is empty, so its laboratory results are not used")
            return
        shares, name = shares_in(tank), unused_name(data, f"{tank.name} as sampled")
        assay = assay_of(plant, shares)
        for quality, value in results.items():
            if quality in GRAVITIES and quality not in assay["qualities"]:
                assay |= dict.fromkeys(GRAVITIES) | {quality: value}
                self.lines.append(f"{tank.name} has {quality} {figure(value)}")
            else:
                expected = figure(assay["qualities"].get(quality, 0))
                self.lines.append(f"{tank.name} has {quality} {figure(value)}, where {expected} was expected")
                assay["qualities"][quality] = value
                if odd := odd_result(plant.case, quality, value):
                    self.warnings.append(f"{tank.name} has {quality} {figure(value)}, but {odd}; check its unit")
        data["crudes"].append({"name": name} | assay)
        fields["contents"] = {name: level}

    def _release(self, case: Case, data: Data) -> None:
        """From what a tank has begun, and has not the oil to finish according to its gauge."""
        heels = {row.name: row.heel for row in case.tanks}
        stocks = {
            gauge.tank: gauge.measured - heels[gauge.tank] for gauge in self.gauges if gauge.measured < gauge.planned
        }
        for row, fields in zip(case.distillers, data.get("distillers", ())):
            if row.outgoing in stocks and stocks[row.outgoing] < row.min_rate * row.overlap_left / 4:
                fields |= {"outgoing": None, "overlap_left": 0, "feeding": None}
                self.warnings.append(f"{row.outgoing} is too low to see out its overlap, which is taken as over")
            if row.on_line and row.last_tank in stocks and stocks[row.last_tank] < row.min_rate * row.overlap / 4:
                fields |= {"on_line": False, "outgoing": None, "overlap_left": 0, "feeding": None}
                if row.overlap:
                    self.warnings.append(f"{row.last_tank} is too low for an overlap, and is taken as off line")
        for link, fields in zip(case.links, data["links"]):
            if link.spell_hours and any(name in stocks for name in link.sources):
                least = max([link.min_rate, *(row.min_rate for row in case.distillers if row.name in link.targets)])
                if min(stocks.get(name, 0.0) for name in link.sources) < least * (link.min_spell - link.spell_hours):
                    fields["spell_hours"] = link.min_spell


def _timer(case: Case) -> Any:
    return clock.label if (clock := Clock.of(case)) else lambda time: f"hour {hour(time)} of the old case"


def _given(row: VesselNews) -> Data:
    return row.model_dump(mode="json", by_alias=True, include=row.model_fields_set - {"like", "cancelled"})


def _cancel(data: Data, name: str) -> None:
    data["vessels"] = [fields for fields in data["vessels"] if fields["name"] != name]
    for table in ("outages", "restrictions"):
        data[table] = [fields for fields in data.get(table, ()) if fields["equipment"] != name]
    forget_feeds(data, [name])
    links = (
        fields | {end: [each for each in fields[end] if each != name] for end in ("from", "to")}
        for fields in data["links"]
    )
    data["links"] = [fields for fields in links if fields["from"] and fields["to"]]


def _add_vessel(case: Case, data: Data, row: VesselNews) -> None:
    """Without `like`, it has no terms but its own. Without links in the actuals, it has those of its kind."""
    fields = _given(row)
    for model in (other for other in case.vessels if other.name == row.like):
        terms = {key: value for key, value in model.to_data().items() if key not in _OF_ONE_CALL}
        if model.deadline is not None and model.arrival > 0:  # at hour 0, it may have come long before
            terms["deadline"] = row.arrival + model.deadline - model.arrival
        fields = terms | fields
    data["vessels"].append(fields)
    if any(row.name in (*link["from"], *link["to"]) for link in data["links"]):
        return
    if not (links := links_for(case, row, row.like)):
        cause = "has no links, and the case has none for a vessel of its kind; give them under 'links'"
        raise InputError([Problem(cause, place=f"vessels[{row.name}]")])
    data["links"] += links


def _add_crude(data: Data, row: CrudeNews) -> None:
    """With `like`, it has that crude's permissions and costs, and each of its figures that is not given."""
    fields = row.model_dump(mode="json", include=row.model_fields_set - {"like"})
    for model in (other for other in data["crudes"] if other["name"] == row.like):
        dropped = GRAVITIES if fields.keys() & GRAVITIES else ()
        qualities = model.get("qualities", {}) | row.qualities
        fields = {key: value for key, value in model.items() if key not in dropped} | fields | {"qualities": qualities}
    data["crudes"].append(fields)
    tables = [each.get("crudes") or {} for kind in ("tanks", "distillers", "vessels") for each in data.get(kind, ())]
    for costs in data.get("mixing_costs", {}).values():
        tables += [*costs.values(), costs]
    for table in tables:
        if row.like in table:
            table[row.name] = copy(table[row.like])
    for recipe in (recipe for each in data.get("distillers", ()) for recipe in each.get("recipes") or ()):
        if (top := recipe.get("shares", {}).get(row.like, [None, None])[1]) is not None:
            recipe["shares"][row.name] = [None, top]
