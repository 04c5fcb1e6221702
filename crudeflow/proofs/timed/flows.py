"""The relaxation's variables: how much of each oil moves on each link in each bucket, and for how many hours."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from math import inf
from typing import NamedTuple

from crudeflow.hierarchy.figures import first_berthing, heel_held, on_site_from, opening_stock
from crudeflow.milp.model import Model, Sum, Term, pooled
from crudeflow.model import blend
from crudeflow.model.plant import Plant, Span
from crudeflow.model.reach import spread, takes
from crudeflow.petri.evaluator.timetable import Pair
from crudeflow.petri.ports import most_inlets, top_rate

Oils = dict[str, Sum]
NONE = Sum()
SOURCE, TARGET = 0, 1  # the ends of a pair
TRACE = 1e-3  # a smaller share of a crude could be thinned until any equipment takes it
ROUNDING = 1e-9  # hours
OUTAGE = "there is an outage of {}"


class Need(NamedTuple):
    """A need is something that must be done by some hour, with the variable for what is missing of it."""

    equipment: str
    verb: str
    quantity: float
    start: float
    end: float
    missing: Sum


class Traffic(NamedTuple):
    """Traffic is what moves in one bucket on one link, or into or out of one piece of equipment."""

    oils: Oils
    total: Sum
    hours: Sum  # in which any oil moves


class Bucket:
    """A bucket holds the traffic between two hours. It lists only the `links` on which oil can move then."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end, self.length = start, end, end - start
        self.links: dict[Pair, Traffic] = {}
        idle = partial(Traffic, {}, NONE, NONE)
        self.into: dict[str, Traffic] = defaultdict(idle)
        self.out_of: dict[str, Traffic] = defaultdict(idle)

    def busy(self, name: str) -> Sum:
        """Returns the hours in which a piece of equipment receives, plus those in which it sends."""
        return self.into[name].hours + self.out_of[name].hours


def together(traffic: Iterable[Traffic]) -> Oils:
    """Returns the sum of each oil over some traffic."""
    return pooled(each.oils for each in traffic)


class Flows:
    """The flows are a multi-commodity network over time, to which the rules add their rows.

    Quantities are in lots. What a mixing tank opens with is one oil, since its parts never part again.
    """

    def __init__(self, plant: Plant, times: Sequence[float]) -> None:
        self.plant, self.until = plant.loosest, times[-1]
        self.model, self.lot = Model(), plant.usual_lot
        self.needs: list[Need] = []
        self.opening = {name: self._opening(name) for name in plant.equipment}
        self.oils = self._oils()
        self.buckets = [Bucket(start, end) for start, end in pairwise(times)]
        for bucket in self.buckets:
            for pair in plant.links:
                self._add_link(bucket, pair)
            bucket.into |= self._traffic_at(bucket, TARGET)
            bucket.out_of |= self._traffic_at(bucket, SOURCE)

    def _opening(self, name: str) -> dict[str, float]:
        """Returns the oils that can leave a place. A heel that does not mix never leaves."""
        parts = opening_stock(self.plant, name)
        if tank := self.plant.tanks.get(name):
            parts = [(blend.first_oil(tank) or "", tank.level - self.idle_heel(name))]
        oils: dict[str, float] = defaultdict(float)
        for oil, quantity in parts:
            if quantity > 0 and on_site_from(self.plant, name) < self.until:
                oils[oil] += quantity / self.lot
        return oils

    def idle_heel(self, name: str) -> float:
        """Returns the oil in a tank that never moves."""
        tank = self.plant.tanks[name]
        if tank.mixing:
            return 0.0
        return heel_held(tank)

    def _takes(self, oil: str, name: str) -> bool:
        crudes = [crude for crude, share in blend.crudes_in(self.plant, oil).items() if share > TRACE]
        if name in self.plant.tanks and not self.plant.tanks[name].mixing and len(crudes) > 1:
            return False
        return all(takes(self.plant, name, crude) for crude in crudes)

    def _oils(self) -> dict[str, dict[str, float]]:
        """Returns the oils that each place can ever hold, each with the hour before which it is nowhere on site."""
        oils: dict[str, dict[str, float]] = defaultdict(dict)
        for place, opening in self.opening.items():
            for oil in opening:
                for name in spread([place], self.plant.targets, partial(self._takes, oil)):
                    oils[name][oil] = min(on_site_from(self.plant, place), oils[name].get(oil, inf))
        return oils

    def window(self, name: str, bucket: Bucket) -> Span:
        """Returns a bucket's hours, or for a vessel those of them in which it can be alongside."""
        if name in self.plant.vessels:
            return max(bucket.start, first_berthing(self.plant, name)), min(bucket.end, self.plant.deadline(name))
        return bucket.start, bucket.end

    def _add_link(self, bucket: Bucket, pair: Pair) -> None:
        """Adds a variable for each oil that can move on a link in a bucket, and one for the hours in which any does."""
        source, target = pair
        if any(start >= end for start, end in (self.window(name, bucket) for name in pair)):
            return
        top = 2 * top_rate(self.plant, pair)[0]  # twice over, so that a named row binds first
        oils = {
            oil: self.model.variable(0.0, top * bucket.length / self.lot)
            for oil, on_site in self.oils[source].items()
            if on_site < bucket.end and self._takes(oil, target)
        }
        if oils:
            bucket.links[pair] = Traffic(oils, Sum.of(oils.values()), self.model.variable(0, bucket.length))

    def _traffic_at(self, bucket: Bucket, end: int) -> dict[str, Traffic]:
        """Returns the traffic of each source, or of each target, over all its links."""
        groups = defaultdict(list)
        for pair, link in bucket.links.items():
            groups[pair[end]].append(link)
        traffic = {}
        for name, links in groups.items():
            hours = self._hours_in_use(name, end, [link.hours for link in links])
            traffic[name] = Traffic(together(links), Sum.of(link.total for link in links), hours)
        return traffic

    def _hours_in_use(self, name: str, end: int, hours_of_links: list[Sum]) -> Sum:
        """Returns the hours in which any of these links is in use, given how many can be at once."""
        row, total = self.plant.equipment[name], Sum.of(hours_of_links)
        ports = most_inlets(row) if end == TARGET else row.max_outlets
        if ports == 1 or len(hours_of_links) == 1:
            return total
        in_use = self.model.variable()
        for hours in hours_of_links:
            self.model.at_most(hours, in_use)
        self.model.at_most(in_use, total)
        self.at_most(total, in_use * ports, f"{{}} can use only {ports} links at once", name)
        return in_use

    def at_most(self, small: Term, large: Term, phrase: str, equipment: str) -> None:
        """Adds a row that a proof can name, unless it limits nothing. `phrase` has {} where the equipment belongs."""
        gap = Sum.of((small, large * -1))
        if gap.weights and gap.constant > -inf:
            self.model.reasons[self.model.rows] = phrase, equipment
            self.model.between(None, gap, 0.0)

    def in_service(self, hours: Sum, name: str, bucket: Bucket, why: str) -> None:
        """Holds some hours to those in service and, for a vessel, alongside. An outage takes the place of `why`."""
        start, end = self.window(name, bucket)
        most = self.plant.hours_in_service(name, start, end)
        self.at_most(hours, most, OUTAGE if most < end - start - ROUNDING else why, name)

    def need(self, got: Sequence[Sum], quantity: float, equipment: str, verb: str, start: float, end: float) -> None:
        """Adds a need, by which each of `got` must reach the quantity or else count as missing."""
        if quantity > 0:
            missing = self.model.variable()
            self.needs.append(Need(equipment, verb, quantity, start, end, missing))
            for each in got:
                self.model.at_most(quantity / self.lot, each + missing)

    def stocks(self, name: str) -> dict[Bucket, Oils]:
        """Returns what a place holds after each bucket. This adds its balances, so ask only once."""
        stock = {oil: Sum(constant=quantity) for oil, quantity in self.opening[name].items()}
        stocks = {}
        for bucket in self.buckets:
            gets, sends = bucket.into[name].oils, bucket.out_of[name].oils
            for oil in gets | sends:
                left = self.model.variable()
                self.model.equal(left + sends.get(oil, NONE), stock.get(oil, NONE) + gets.get(oil, NONE))
                stock[oil] = left
            stocks[bucket] = dict(stock)
        return stocks

    def stays_for(self, hours: float, name: str, last: Bucket, stock: Oils, why: str) -> Oils:
        """Adds that what a place has received within so many hours of a bucket's end is still there, and returns it."""
        recent = together(bucket.into[name] for bucket in self.buckets if last.end - hours <= bucket.start < last.end)
        for oil, quantity in recent.items():
            self.at_most(quantity, stock[oil], why, name)
        return recent

    def counter(self, before: Sum, most: int = 1) -> Sum:
        """Returns a new integer variable, up to `most`, that is no less than the one `before` it."""
        count = self.model.integer(most)
        self.model.at_most(before, count)
        return count
