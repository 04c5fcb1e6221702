"""The relaxation's variables: how much of each oil moves on each link in each bucket, and for how many hours."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Model, Sum
from crudeflow.model import blend
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread

Pair = tuple[str, str]
Oils = dict[str, Sum]
NONE = Sum()
TRACE = 1e-3  # a smaller share of a crude could be thinned until it breaks no rule


class Limit(NamedTuple):
    """What a row stands for, in a proof's words. `phrase` has {} where the equipment belongs."""

    phrase: str
    equipment: str


class Need(NamedTuple):
    """Something that must be done by some hour, and the variable for what is missing of it."""

    equipment: str
    verb: str
    quantity: float
    start: float
    end: float
    missing: Sum


class Flows:
    """Quantities are in lots. What a mixing tank opens with is one oil, since its parts never part again."""

    def __init__(self, plant: Plant, times: Sequence[float]) -> None:
        self.plant, self.times, self.buckets = plant.loosest, times, list(pairwise(times))
        self.model, self.lot = Model(), plant.usual_lot
        self.limits: dict[int, Limit] = {}  # by row
        self.needs: list[Need] = []
        self.opening = {name: self._opening(name) for name in plant.equipment}
        self.all_oil = sum(sum(own.values()) for own in self.opening.values())
        self.oils = self._oils()
        self.flows: list[dict[Pair, Oils]] = [self._flows(*bucket) for bucket in self.buckets]
        self.totals = [{pair: Sum.of(oils.values()) for pair, oils in flows.items()} for flows in self.flows]
        self.hours = [
            {pair: self.model.variable(0, b - a) for pair in own} for own, (a, b) in zip(self.flows, self.buckets)
        ]
        self.filling = [self._busy(i, 1) for i in range(len(self.buckets))]  # hours in which it gets any oil
        self.drawing = [self._busy(i, 0) for i in range(len(self.buckets))]

    def _opening(self, name: str) -> dict[str, float]:
        """A heel that does not mix never leaves, and is left out."""
        plant, parts = self.plant, list[tuple[str, float]]()
        if (tank := plant.tanks.get(name)) and tank.level:
            parts = [(blend.first_oil(tank) or "", tank.level - self.idle_heel(name))]
        elif line := plant.pipelines.get(name):
            parts = [(parcel.crude, parcel.quantity) for parcel in line.linefill]
        elif (vessel := plant.vessels.get(name)) and vessel.arrival < self.times[-1]:
            parts = [(parcel.crude, parcel.quantity) for parcel in vessel.cargo]
        return {oil: sum(q for own, q in parts if own == oil) / self.lot for oil, quantity in parts if quantity > 0}

    def idle_heel(self, name: str) -> float:
        tank = self.plant.tanks[name]
        return 0.0 if tank.mixing else min(tank.heel, tank.level)

    def takes(self, name: str, oil: str) -> bool:
        row, crudes = self.plant.equipment[name], [c for c, share in blend.shares(oil).items() if share > TRACE]
        if name in self.plant.tanks and not self.plant.tanks[name].mixing and len(crudes) > 1:
            return False
        allowed = getattr(row, "crudes", None)
        return allowed is None or all(crude in allowed for crude in crudes)

    def _oils(self) -> dict[str, dict[str, float]]:
        """By equipment, the oils that it can ever hold, each with the hour before which it is nowhere on site."""
        plant = self.plant
        oils: dict[str, dict[str, float]] = {name: {} for name in plant.equipment}
        for place, own in self.opening.items():
            time = plant.vessels[place].arrival if place in plant.vessels else 0.0
            for oil in own:
                for name in spread([place], plant.targets, lambda name, oil=oil: self.takes(name, oil)):  # type: ignore[misc]
                    oils[name][oil] = min(time, oils[name].get(oil, inf))
        return oils

    def window(self, name: str, start: float, end: float) -> tuple[float, float]:
        """The part of these hours in which it is in port, or ready."""
        plant = self.plant
        if vessel := plant.vessels.get(name):
            opens = 0.0 if vessel.alongside else plant.next_berthing(name, vessel.arrival - 1e-3)[0]
            return max(start, vessel.arrival, opens), min(end, plant.deadline(name))
        return start, end

    def _flows(self, start: float, end: float) -> dict[Pair, Oils]:
        flows = {}
        for pair in self.plant.links:
            if all(a < b for a, b in (self.window(name, start, end) for name in pair)):
                source, target = pair
                oils = (oil for oil, time in self.oils[source].items() if time < end and self.takes(target, oil))
                if target in self.plant.distillers:
                    oils = (oil for oil in oils if self._usable_from(oil) < end)
                if own := {oil: self.model.variable(0.0, self.most(pair, start, end)) for oil in oils}:
                    flows[pair] = own
        return flows

    def _usable_from(self, oil: str) -> float:
        return max(self.plant.crudes[c].usable_from for c, share in blend.shares(oil).items() if share > TRACE / 100)

    def top_rate(self, pair: Pair) -> tuple[float, str]:
        """And whose it is."""
        rates = [(getattr(self.plant.equipment[name], "max_rate", None) or inf, name) for name in pair]
        return min(
            [*rates, (self.plant.links[pair].max_rate or inf, f"the link from {pair[0]}")], key=lambda own: own[0]
        )

    def most(self, pair: Pair, start: float, end: float) -> float:
        """Twice over, so that the row with a name binds first."""
        return 2 * self.top_rate(pair)[0] * (end - start) / self.lot

    def _busy(self, bucket: int, end: int) -> dict[str, Sum]:
        groups: dict[str, list[Sum]] = {}
        for pair, hours in self.hours[bucket].items():
            groups.setdefault(pair[end], []).append(hours)
        busy = {}
        for name, hours_of_links in groups.items():
            row = self.plant.equipment[name]
            ports = row.max_inlets + bool(getattr(row, "overlap", 0)) if end else row.max_outlets
            busy[name] = Sum.of(hours_of_links)
            if ports > 1 and len(hours_of_links) > 1:
                busy[name] = self.model.variable()
                for own in hours_of_links:
                    self.model.at_most(own, busy[name])
                self.model.at_most(busy[name], Sum.of(hours_of_links))
                self.at_most(
                    Sum.of(hours_of_links), busy[name] * ports, f"{{}} can use only {ports} links at once", name
                )
        return busy

    def at_most(self, small: Sum | float, large: Sum | float, phrase: str, equipment: str) -> None:
        gap = Sum.of((small, large * -1))
        if gap.weights:
            self.limits[self.model.rows] = Limit(phrase, equipment)
            self.model.between(None, gap, 0.0)

    def need(self, got: Sequence[Sum], quantity: float, equipment: str, verb: str, start: float, end: float) -> None:
        """Each of `got` must reach the quantity."""
        if quantity > 0:
            self.needs.append(Need(equipment, verb, quantity, start, end, missing := self.model.variable()))
            for each in got:
                self.model.at_most(quantity / self.lot, each + missing)

    def pairs(self, name: str, bucket: int, end: int) -> list[Pair]:
        """The links that may leave it (0) or enter it (1)."""
        others = self.plant.sources[name] if end else self.plant.targets[name]
        return [pair for other in others if (pair := (other, name) if end else (name, other)) in self.flows[bucket]]

    def moved(self, pairs: Sequence[Pair], bucket: int) -> Oils:
        parts: dict[str, list[Sum]] = {}
        for pair in pairs:
            for oil, flow in self.flows[bucket][pair].items():
                parts.setdefault(oil, []).append(flow)
        return {oil: Sum.of(own) for oil, own in parts.items()}

    def sends(self, name: str, bucket: int) -> Sum:
        return Sum.of(self.totals[bucket][pair] for pair in self.pairs(name, bucket, 0))

    def gets(self, name: str, bucket: int) -> Sum:
        return Sum.of(self.totals[bucket][pair] for pair in self.pairs(name, bucket, 1))

    def stocks(self, name: str) -> list[Oils]:
        """At the start, and after each bucket. This writes its balances, so it is asked once."""
        stocks = [{oil: Sum(constant=quantity) for oil, quantity in self.opening[name].items()}]
        for bucket in range(len(self.buckets)):
            gets, sends = (self.moved(self.pairs(name, bucket, end), bucket) for end in (1, 0))
            stock = dict(stocks[-1])
            for oil in dict.fromkeys([*gets, *sends]):
                stock[oil] = self.model.variable()
                self.model.equal(stock[oil] + sends.get(oil, NONE), stocks[-1].get(oil, NONE) + gets.get(oil, NONE))
            stocks.append(stock)
        return stocks

    def choice(self, most: int = 1) -> Sum:
        return Sum({self.model.column(0, most, binary=True): 1.0})
