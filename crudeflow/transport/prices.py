"""The transportation table of crudes to distillers by time bucket, with the limits on blends as side rows."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from crudeflow.milp.highs import Highs, Solution
from crudeflow.milp.model import Model, Sum
from crudeflow.model.blend import jointly
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller, Limits
from crudeflow.model.plant import Plant

HEADROOM = ((0.03, 1.0), (0.06, 0.5), (0.12, 0.2), (0.3, 0.05))  # steps to a limit, in its quality's range, and worth


Blend = list[tuple[str, Sum]]  # crudes and their quantities


def total_of(blend: Blend) -> Sum:
    return Sum.of(quantity for _, quantity in blend)


def worth_of(blend: Blend, values: Mapping[str, float]) -> Sum:
    return Sum.of(quantity * values[crude] for crude, quantity in blend)


class Grade(NamedTuple):
    """The lots of one crude that can reach the same distillers and vessels."""

    crude: str
    takers: tuple[str, ...]


class TransportTable:
    """A grade's stock carries over from bucket to bucket. Quantities are in `unit`s."""

    def __init__(
        self, plant: Plant, times: Sequence[float], arrivals: Mapping[Grade, Sequence[float]], unit: float
    ) -> None:
        self.plant, self.times, self.model, self.unit = plant, times, Model(), unit
        self.cells: dict[tuple[str, int], Blend] = {}  # by distiller and bucket
        self.liftings: dict[str, Blend] = {}
        self.stocks: list[Sum] = []  # of all grades, after each bucket
        self.purchases: list[dict[Grade, int]] = []  # columns held at 0, whose reduced costs are the prices
        self.headroom: list[Sum] = []
        stock: dict[Grade, Sum | float] = dict.fromkeys(arrivals, 0.0)
        for bucket, (start, end) in enumerate(pairwise(times)):
            taken: dict[Grade, list[Sum]] = {grade: [] for grade in arrivals}
            for row in plant.at((start + end) / 2).case.distillers:
                self._distil(row, bucket, taken)
            for name, vessel in plant.lifters.items():  # each as late as it may be loaded
                if start < min(plant.deadline(name), plant.horizon) <= end and vessel.arrival < plant.horizon:
                    self.liftings[name] = self._blend(name, vessel.limits, taken)
            self.purchases.append({grade: self.model.column(0.0, 0.0) for grade in arrivals})
            for grade, own in arrivals.items():
                left, bought = self.model.variable(), Sum({self.purchases[-1][grade]: 1.0})
                self.model.equal(left + Sum.of(taken[grade]), bought + stock[grade] + own[bucket] / unit)
                stock[grade] = left
            self.stocks.append(Sum.of(stock.values()))

    def _distil(self, row: Distiller, bucket: int, taken: dict[Grade, list[Sum]]) -> None:
        tables = [jointly(row.limits, mode.limits) for mode in row.modes.values()] or [row.limits]
        feed = self.cells[row.name, bucket] = [own for table in tables for own in self._blend(row.name, table, taken)]
        hours = self.plant.hours_in_service(row.name, *self.times[bucket : bucket + 2])
        for cut, (low, high) in row.cut_rates.items():
            yields = self.plant.yields(cut)
            draw, spread = worth_of(feed, yields), max(yields.values()) - min(yields.values()) or 1.0
            if high is not None:
                self.keep_clear((draw - high * hours / self.unit) * (1 / spread), feed)
            if low and row.max_rate:
                self.keep_clear((total_of(feed) * (low / row.max_rate) - draw) * (1 / spread), feed)

    def _blend(self, taker: str, limits: Limits, taken: dict[Grade, list[Sum]]) -> Blend:
        blend = []
        for grade in (grade for grade in taken if taker in grade.takers):
            taken[grade].append(quantity := self.model.variable())
            blend.append((grade.crude, quantity))
        for quality, bounds in limits.items():
            law = self.plant.law(quality)
            for sign, limit in zip((-1, 1), bounds):
                if limit is not None:
                    excess = {crude: sign * law.excess({crude: 1.0}, limit) / law.spread for crude, _ in blend}
                    if any(own > 0 for own in excess.values()):
                        self.keep_clear(worth_of(blend, excess), blend)
        return blend

    def keep_clear(self, excess: Sum, blend: Blend) -> None:
        """An excess, in its quality's range, may not be above 0, and the further it is below the better."""
        for step, worth in HEADROOM:
            excess += (room := self.model.variable())
            self.model.at_most(room, total_of(blend) * step)
            self.headroom.append(room * worth)
        self.model.at_most(excess, 0.0)

    def distilled(self, start: float, end: float) -> Blend:
        """By all distillers between two hours, were each bucket's feed steady."""
        blend = []
        for (_, bucket), own in self.cells.items():
            a, b = self.times[bucket : bucket + 2]
            if (share := (min(b, end) - max(a, start)) / (b - a)) > 0:
                blend += [(crude, quantity * share) for crude, quantity in own]
        return blend

    def feed(self, distiller: str, bucket: int) -> Sum:
        return total_of(self.cells[distiller, bucket])

    def prices(self, worth: Sum, budget: Budget) -> list[dict[str, float]] | None:
        """What one more unit of each crude in each bucket would add to this worth, from 0 for the least to 1."""
        highs = Highs(self.model.matrices(worth * -1))
        solution: Solution = highs.solve(budget)
        if solution.status != "optimal":
            return None
        duals = highs.reduced_costs()
        tables = []
        for columns in self.purchases:
            prices: dict[str, float] = {}
            for grade, column in columns.items():
                prices[grade.crude] = min(-float(duals[column]), prices.get(grade.crude, inf))
            low, high = min(prices.values(), default=0.0), max(prices.values(), default=0.0)
            tables.append({crude: float(price - low) / max(high - low, 0.2) for crude, price in prices.items()})
        return tables
