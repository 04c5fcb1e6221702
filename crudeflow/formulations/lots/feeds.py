"""The ways to give a distiller one more feed: from a tank's stock, or from a lot that is pumped into a tank."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import inf
from random import Random
from typing import NamedTuple

from crudeflow.formulations.lots.bookings import Batch, Bookings, Queue, end_of_work
from crudeflow.hierarchy.recipes import Recipe, in_turn, owed, within_limits
from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.operations import Path
from crudeflow.model.plan import Parcels
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.petri.evaluator.evaluator import paths_of

TANKS_TRIED = 3  # empty ones, for one lot
LEAST_LOT = (0.04, 0.2)  # of a usual one; each draft draws its own
LEAST_OVERLAPS = 1.5  # for which a lot must last
SMALLER_LOTS = ((1.0, 1.0), (0.6, 1.0), (0.2, 0.7))  # the ranges of the sizes, as shares of the most that is in time
OUT_OF_TURN_CHANCE = 0.5  # that the crude of a later parcel is tried too
FORESIGHT = (1.0, 3.0)  # the lots of the planned feed that a recipe looks ahead
LEAD = (0.0, 0.3)  # of a lot's hours of feed, by which its sources must be ready before it is due
DRAIN_CHANCE = 0.2  # that a recipe favours the source with the least stock, which makes room for a cargo
ASTRAY = 2.0  # the waste in a lot of crude that is run ahead of the plan
PART_TANK = 0.6  # and in the part of a tankful that a parcel will leave unused, if a draft has no prudence
DREGS = 1e-4  # of a usual lot. No less is drawn from a tank, or left in one

Stocks = list[tuple[str, float]]  # sources, and what each holds


class Need(NamedTuple):
    """A distiller's next feed."""

    distiller: str
    crude: str | None  # nothing for a blend
    left: float  # of its parcel
    least: float


def open_hours(start: float, end: float, outages: list[Span]) -> float:
    """Returns the hours in service between two hours, which are below 0 if the second is the earlier."""
    return end - start - sum(max(0.0, min(end, b) - max(start, a)) for a, b in outages if start < b and a < end)


class Lots:
    """Each distiller runs its parcels at one rate. One that blends only aims at the crudes in them."""

    def __init__(self, plant: Plant, parcels: Mapping[str, Parcels], prudence: float, rng: Random) -> None:
        """`prudence`, from 0 to 1, sets time to spare against large lots."""
        self.plant, self.parcels, self.prudence, self.rng = plant, parcels, prudence, rng
        self.blenders = blend.blenders(plant)
        self.least_lot = max(
            [rng.uniform(*LEAST_LOT) * plant.usual_lot, *(line.min_batch for line in plant.case.pipelines)]
        )
        self.totals = {name: sum(quantity for _, quantity in parcels[name]) for name in parcels}
        hours = {name: plant.hours_in_service(name, 0, plant.horizon) for name in parcels}
        self.rates = {name: total / hours[name] for name, total in self.totals.items() if total}
        self.sources: dict[str, dict[Path, list[str]]] = {name: {} for name in plant.charging_tanks}  # by their lines
        for source, *lines, target in paths_of(plant):
            if target in self.sources and source in plant.tanks and source not in self.sources:
                self.sources[target].setdefault(tuple(lines), []).append(source)
        direct = {source for routes in self.sources.values() for sources in routes.values() for source in sources}
        self.upstream = [
            name for name in plant.tanks if name not in direct and not direct.isdisjoint(plant.targets[name])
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
        booked.waste[distiller] = self._waste(booked, distiller)
        if fed + quantity + booked.tolerance < self.totals[distiller]:
            booked.due[distiller] = self._hour_of(distiller, fed + quantity) - tail / rate

    def _waste(self, booked: Bookings, distiller: str) -> float:
        """Returns a cost, in usual lots, for straying from the parcels and for remainders that take a further tank."""
        planned = blend.amounts(in_turn(self.parcels[distiller], booked.fed(distiller)))
        ahead = sum(max(0.0, run - planned.get(crude, 0.0)) for crude, run in booked.distilled[distiller].items())
        tankful = max(
            self.plant.tanks[name].capacity - self.plant.tanks[name].heel for name in self.plant.feed_tanks[distiller]
        )
        unused = sum((booked.tolerance - need.left) / (tankful or 1) % 1 for need in self._needs(booked, distiller))
        return ASTRAY * ahead / self.plant.usual_lot + PART_TANK * (1 - self.prudence) * unused

    def _hour_of(self, distiller: str, fed: float) -> float:
        return end_of_work(0.0, fed / self.rates[distiller], self.plant.outages[distiller])

    def _lead(self, distiller: str, fed: float) -> float:
        """Returns half the overlap at a change of tank after this much feed. There is none beside a stop."""
        half, hour = self.plant.distillers[distiller].overlap / 2, self._hour_of(distiller, fed)
        stops = [(-inf, 0.0), *self.plant.outages[distiller], (self.plant.horizon + half - TIME_TOLERANCE, inf)]
        return half * all(end <= hour - half or hour + half <= start for start, end in stops)

    def feeds(self, booked: Bookings, distiller: str) -> Iterator[Bookings]:
        """Yields the bookings with one more feed for a distiller."""
        first, *later = self._needs(booked, distiller)
        yield from self._feeds_for(booked, first)
        if later and self.plant.distillers[distiller].parcels is None and self.rng.random() < OUT_OF_TURN_CHANCE:
            yield from self._feeds_for(booked, self.rng.choice(later))

    def _feeds_for(self, booked: Bookings, need: Need) -> Iterator[Bookings]:
        plant, distiller, due = self.plant, need.distiller, booked.due[need.distiller]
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

    def _needs(self, booked: Bookings, distiller: str) -> list[Need]:
        """Returns what is left of the next parcel of each crude, in their order, or of all the feed for a blend."""
        left: dict[str | None, float] = {}
        planned = defaultdict[str, float](float)
        for crude, quantity in self.parcels[distiller] * (distiller not in self.blenders):
            planned[crude] += quantity
            if (rest := planned[crude] - booked.distilled[distiller].get(crude, 0.0)) > booked.tolerance:
                left.setdefault(crude, rest)
        least = max(self.least_lot, LEAST_OVERLAPS * self.plant.distillers[distiller].overlap * self.rates[distiller])
        left = left or {None: self.totals[distiller] - booked.fed(distiller)}
        return [Need(distiller, crude, quantity, min(quantity, least)) for crude, quantity in left.items()]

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
        """Tries the largest lot that can be pumped and settled in time, some smaller ones, and a tankful."""
        due, holding = booked.last_fill_for(tank, booked.due[need.distiller]), booked.tanks[tank]
        if not (stocks := self._stocks(booked, need, tank, lines, due)):
            return
        path = (stocks[0][0], *lines, tank)
        opens = max(booked.opening(path, booked.tanks[path[0]].ready)[0], holding.free)
        in_time = max(need.least, booked.top_rates[path] * open_hours(opens, due, booked.outages[path]))
        largest = min(most, holding.stock + min(booked.room(tank), sum(stock for _, stock in stocks)))
        sizes = [min(largest, holding.stock + in_time) * self.rng.uniform(*shares) for shares in SMALLER_LOTS]
        for size in dict.fromkeys(self._trimmed(size, need, tank) for size in (*sizes, largest)):
            if size > max(need.least - booked.tolerance, holding.stock + booked.tolerance):
                filled = booked.copy()
                for source, quantity in self._draws(booked, need, tank, stocks, size - holding.stock):
                    filled.add(tank, booked.tanks[source].oil, quantity)
                    filled.pump(source, lines, Batch(tank, quantity, holding.free))
                pumped = self._trimmed(min(size, filled.tanks[tank].stock), need, tank)
                yield from self._feed_if_fit(filled, need, tank, pumped)

    def _stocks(self, booked: Bookings, need: Need, tank: str, lines: Path, due: float) -> Stocks:
        """Returns the sources whose oil may go into the lot and is ready in good time, or else the first that is."""
        holdings = ((name, booked.tanks[name]) for name in self.stocked(booked, tank, lines))
        row = self.plant.tanks[tank]
        usable = [
            (name, each) for name, each in holdings if self._takes(need, each.oil) and blend.accepts(row, each.oil)
        ]
        latest = due - self.rng.uniform(*LEAD) * booked.room(tank) / self.rates[need.distiller]
        return [(name, each.stock) for name, each in usable if each.ready <= max(latest, usable[0][1].ready)]

    def _draws(self, booked: Bookings, need: Need, tank: str, stocks: Stocks, quantity: float) -> Parcels:
        """Returns the sources of a lot, and the quantity from each."""
        if need.crude:
            return in_turn(stocks, quantity)
        by_oil = defaultdict[str, Stocks](list)
        for name, stock in stocks:
            by_oil[booked.tanks[name].oil].append((name, stock))
        at_hand = {oil: sum(stock for _, stock in sources) for oil, sources in by_oil.items()}
        recipe = self._recipe(booked, need, tank, at_hand, quantity)
        dregs, held = DREGS * self.plant.usual_lot, dict(stocks)
        draws = dict(draw for oil, part in recipe.items() for draw in in_turn(by_oil[oil], part))
        draws |= {name: held[name] for name, drawn in draws.items() if held[name] - drawn < dregs}
        return tuple((name, draws[name]) for name in held if draws.get(name, 0.0) >= min(dregs, held[name]))

    def _recipe(self, booked: Bookings, need: Need, tank: str, at_hand: Recipe, quantity: float) -> Recipe:
        ahead = booked.fed(need.distiller) + self.rng.uniform(*FORESIGHT) * quantity
        wanted = owed(at_hand, in_turn(self.parcels[need.distiller], ahead), booked.distilled[need.distiller])
        if self.rng.random() < DRAIN_CHANCE:
            scarcest = min(at_hand, key=lambda oil: at_hand[oil] * self.rng.random())
            wanted[scarcest] += 2 * min(1.0, at_hand[scarcest] / quantity)
        wanted = {oil: quantity * weight / sum(wanted.values()) for oil, weight in wanted.items()}
        return within_limits(self.plant, wanted, at_hand, booked.held(tank), self._limits(need, tank))
