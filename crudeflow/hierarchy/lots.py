"""The ways to give a distiller one more feed: from a tank's stock, or from a lot that is pumped into a tank."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from math import inf
from random import Random
from typing import NamedTuple

from crudeflow.hierarchy.bookings import Batch, Bookings, Queue, end_of_work
from crudeflow.hierarchy.recipes import catching_up, in_turn, within_limits
from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.operations import Path
from crudeflow.model.plan import Parcels
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.petri.evaluator.evaluator import paths_of

TANKS_TRIED = 3  # empty ones, for one lot
LEAST_LOT = 0.05  # of a usual one
LEAST_OVERLAPS = 1.5  # for which a lot must last
SMALLER_LOTS = ((1.0, 1.0), (0.6, 1.0), (0.2, 0.7))  # the ranges in which sizes are drawn, as shares of the largest
FORESIGHT = (1.0, 4.0)  # the lots of the planned feed that a recipe looks ahead
LEAD = 0.2  # of a lot's hours of feed, by which its crude should be ready before it is due


class Need(NamedTuple):
    """A distiller's next feed."""

    distiller: str
    crude: str | None  # nothing for a blend
    left: float  # of its parcel
    least: float


def open_hours(start: float, end: float, outages: list[Span]) -> float:
    """Returns the hours in service between two hours, which are below 0 if the second is the earlier."""
    return end - start - sum(max(0.0, min(end, ends) - max(start, begins)) for begins, ends in outages)


class Lots:
    """Each distiller runs its parcels at one rate. One that blends only aims at the crudes in them."""

    def __init__(self, plant: Plant, parcels: Mapping[str, Parcels], rng: Random) -> None:
        self.plant, self.parcels, self.rng = plant, parcels, rng
        self.blenders, self.foresight = blend.blenders(plant), rng.uniform(*FORESIGHT)
        self.least_lot = max([LEAST_LOT * plant.usual_lot, *(line.min_batch for line in plant.case.pipelines)])
        self.totals = {name: sum(quantity for _, quantity in parcels[name]) for name in parcels}
        hours = {name: plant.hours_in_service(name, 0, plant.horizon) for name in parcels}
        self.rates = {name: total / hours[name] for name, total in self.totals.items() if total}
        self.sources: dict[str, dict[Path, list[str]]] = {name: {} for name in plant.charging_tanks}  # by their lines
        for source, *lines, target in paths_of(plant):
            if target in self.sources and source in plant.tanks and source not in self.sources:
                self.sources[target].setdefault(tuple(lines), []).append(source)
        self.upstream = [
            name
            for name in plant.tanks
            if not self.sources.keys() & {name, *plant.targets[name]} and plant.tanks.keys() & set(plant.targets[name])
        ]

    def feed(self, booked: Bookings, distiller: str, tank: str, quantity: float) -> None:
        """Books a feed. In an overlap each tank gives half."""
        rate, fed, hour = self.rates[distiller], booked.fed(distiller), booked.due.pop(distiller)
        head, tail = rate * self._lead(distiller, fed), rate * self._lead(distiller, fed + quantity)
        booked.need_by(tank, hour)
        booked.lateness += max(0.0, head + tail - quantity) / rate
        for part, share in ((head, 1 / 2), (quantity - head - tail, 1), (tail, 1 / 2)):
            if part > 0:
                hour = booked.flow((tank, distiller), hour, part, rate * share)
        booked.draw(tank, quantity, hour)
        booked.distilled[distiller] = blend.amounts(
            [*booked.distilled[distiller].items(), (booked.tanks[tank].oil, quantity)]
        )
        if fed + quantity + booked.tolerance < self.totals[distiller]:
            booked.due[distiller] = self._hour_of(distiller, fed + quantity) - tail / rate

    def _hour_of(self, distiller: str, fed: float) -> float:
        return end_of_work(0.0, fed / self.rates[distiller], self.plant.outages[distiller])

    def _lead(self, distiller: str, fed: float) -> float:
        """Returns half the overlap at a change of tank after this much feed. There is none beside a stop."""
        half, hour = self.plant.distillers[distiller].overlap / 2, self._hour_of(distiller, fed)
        stops = [(-inf, 0.0), *self.plant.outages[distiller], (self.plant.horizon + half - TIME_TOLERANCE, inf)]
        return half * all(end <= hour - half or hour + half <= start for start, end in stops)

    def feeds(self, booked: Bookings, distiller: str) -> Iterator[Bookings]:
        """Yields the bookings with one more feed for a distiller."""
        plant, need, due = self.plant, self._need(booked, distiller), booked.due[distiller]
        tanks = [name for name in plant.feed_tanks[distiller] if self._suits(booked, name, need)]
        tanks.sort(key=lambda name: (booked.is_empty(name), booked.tanks[name].free, self.rng.random()))
        for tank in tanks[: TANKS_TRIED + sum(not booked.is_empty(name) for name in tanks)]:
            outage = min((start for start, end in plant.outages[tank] if end > due), default=inf)
            most = min(need.left, (outage - due - plant.distillers[distiller].overlap) * self.rates[distiller])
            yield from self._feed_if_fit(
                booked, need, tank, self._trimmed(min(most, booked.tanks[tank].stock), need, tank)
            )
            for lines in self.sources[tank]:
                yield from self._pumped(self._restocked(booked, need, tank, lines), need, tank, lines, most)

    def _need(self, booked: Bookings, distiller: str) -> Need:
        fed, parcels = booked.fed(distiller), self.parcels[distiller]
        crude, end = None, self.totals[distiller]
        if distiller not in self.blenders:
            ends = zip((crude for crude, _ in parcels), accumulate(quantity for _, quantity in parcels))
            crude, end = next((crude, end) for crude, end in ends if end - fed > booked.tolerance)
        overlap = self.plant.distillers[distiller].overlap * self.rates[distiller]
        return Need(distiller, crude, end - fed, min(end - fed, max(self.least_lot, LEAST_OVERLAPS * overlap)))

    def _suits(self, booked: Bookings, tank: str, need: Need) -> bool:
        if booked.is_awaited(tank):
            return False
        if need.crude:
            return booked.oil_after(tank, need.crude, need.left) == need.crude and blend.accepts(
                self.plant.tanks[tank], need.crude
            )
        return booked.is_empty(tank) or self._takes(need, booked.tanks[tank].oil)

    def _takes(self, need: Need, oil: str) -> bool:
        return oil == need.crude or (not need.crude and blend.accepts(self.plant.distillers[need.distiller], oil))

    def _trimmed(self, size: float, need: Need, tank: str) -> float:
        """Returns a lot's size, made smaller if it would leave too little of its parcel or is no whole packets."""
        if need.left - size <= self.plant.quantity_tolerance / 10:
            return size
        size = min(size, need.left - need.least)
        if packet := self.plant.tanks[tank].packet:
            return size // packet * packet
        return size

    def _feed_if_fit(self, booked: Bookings, need: Need, tank: str, size: float) -> Iterator[Bookings]:
        oil, limits = booked.tanks[tank].oil, self._limits(need, tank)
        if size > need.least - booked.tolerance and self._takes(need, oil) and blend.on_spec(self.plant, oil, limits):
            self.feed(booked := booked.copy(), need.distiller, tank, size)
            yield booked

    def _limits(self, need: Need, tank: str) -> Limits:
        return blend.feed_limits(self.plant, tank, self.plant.distillers[need.distiller])

    # Pumping

    def stocked(self, booked: Bookings, tank: str, lines: Path) -> list[str]:
        """Returns a tank's sources that have stock: those that are ready first, and among those the emptiest."""
        clock = booked.queues.get(lines, Queue()).clock
        sources = (name for name in self.sources[tank][lines] if not booked.is_empty(name))
        return sorted(sources, key=lambda name: (max(clock, booked.tanks[name].ready), booked.tanks[name].stock))

    def _restocked(self, booked: Bookings, need: Need, tank: str, lines: Path) -> Bookings:
        """Brings up crude from tanks further upstream, if the tank's own sources run short of it."""
        sources = self.sources[tank][lines]
        for name in self.upstream:
            oil, stock, ready, free = booked.tanks[name]
            at_hand = sum(booked.tanks[source].stock for source in sources if booked.tanks[source].oil == oil)
            if at_hand < booked.room(tank) and not booked.is_empty(name) and self._takes(need, oil):
                booked = booked.copy()
                end, left = booked.store(name, oil, stock, max(ready, free))
                booked.draw(name, stock - left, end)
        return booked

    def _pumped(self, booked: Bookings, need: Need, tank: str, lines: Path, most: float) -> Iterator[Bookings]:
        """Tries the largest lot that can be pumped and settled in time, and some smaller ones."""
        sources = [name for name in self.stocked(booked, tank, lines) if self._takes(need, booked.tanks[name].oil)]
        sources = [name for name in sources if blend.accepts(self.plant.tanks[tank], booked.tanks[name].oil)]
        if not sources:
            return
        due, holding = booked.last_fill_for(tank, booked.due[need.distiller]), booked.tanks[tank]
        latest = max(booked.tanks[sources[0]].ready, due - LEAD * booked.room(tank) / self.rates[need.distiller])
        stocks = [(name, booked.tanks[name].stock) for name in sources if booked.tanks[name].ready <= latest]
        path = (sources[0], *lines, tank)
        opens = max(booked.opening(path, booked.tanks[sources[0]].ready), holding.free)
        in_time = max(need.least, booked.top_rates[path] * open_hours(opens, due, booked.outages[path]))
        largest = min(most, holding.stock + min(in_time, booked.room(tank), sum(stock for _, stock in stocks)))
        for shares in SMALLER_LOTS:
            size = self._trimmed(largest * self.rng.uniform(*shares), need, tank)
            if size > max(need.least - booked.tolerance, holding.stock + booked.tolerance):
                filled = booked.copy()
                for source, quantity in self._draws(booked, need, tank, stocks, size - holding.stock):
                    filled.add(tank, booked.tanks[source].oil, quantity)
                    filled.pump(source, lines, Batch(tank, quantity, holding.free))
                yield from self._feed_if_fit(filled, need, tank, min(size, filled.tanks[tank].stock))

    def _draws(
        self, booked: Bookings, need: Need, tank: str, stocks: list[tuple[str, float]], quantity: float
    ) -> Parcels:
        """Returns the sources of a lot, and the quantity from each."""
        if need.crude:
            return in_turn(stocks, quantity)
        oils = {name: booked.tanks[name].oil for name, _ in stocks}
        planned = in_turn(self.parcels[need.distiller], booked.fed(need.distiller) + self.foresight * quantity)
        recipe = catching_up(oils.values(), planned, booked.distilled[need.distiller], quantity, self.rng)
        recipe = within_limits(self.plant, recipe, booked.held(tank), self._limits(need, tank))
        parts = (in_turn((each for each in stocks if oils[each[0]] == oil), part) for oil, part in recipe.items())
        return tuple(draw for draws in parts for draw in draws if draw[1] > self.plant.quantity_tolerance)
