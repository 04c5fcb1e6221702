"""The transportation table of crudes to distillers by time bucket, with the limits on blends as side rows."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.model.blend import jointly, mixed
from crudeflow.model.case import Distiller, Limits
from crudeflow.model.plant import Plant
from crudeflow.transport.limits import excesses

HEADROOM = ((0.03, 1.0), (0.06, 0.5), (0.12, 0.2), (0.3, 0.05))  # steps to a limit, in its quality's range, and worth
LEAST_PRICE_RANGE = 0.2  # duals that lie closer together are not stretched to the whole range from 0 to 1

Blend = list[tuple[str, Sum]]  # crudes and their quantities


def total_of(blend: Blend) -> Sum:
    """Returns the quantity of a blend."""
    return Sum.of(quantity for _, quantity in blend)


def worth_of(blend: Blend, values: Mapping[str, float]) -> Sum:
    """Returns the sum of each crude's quantity times its value."""
    return Sum.of(quantity * values[crude] for crude, quantity in blend)


def spread_of(yields: Mapping[str, float]) -> float:
    """Returns the range of the crudes' yields of a cut, by which its rows are scaled."""
    return max(yields.values()) - min(yields.values()) or 1.0


class Grade(NamedTuple):
    """A grade is all the lots of one crude that can reach the same distillers and vessels."""

    crude: str
    takers: tuple[str, ...]


class TransportTable:
    """The table is an LP in which each grade's stock carries over from bucket to bucket. Quantities are in `unit`s."""

    def __init__(
        self, plant: Plant, times: Sequence[float], arrivals: Mapping[Grade, Sequence[float]], unit: float
    ) -> None:
        self.plant, self.buckets, self.model, self.unit = plant, list(pairwise(times)), Model(), unit
        self.cells: dict[str, list[Blend]] = {name: [] for name in plant.distillers}  # for each bucket
        self.liftings: dict[str, Blend] = {}
        self.stocks: list[Sum] = []  # of all grades, after each bucket
        self.purchases: list[dict[Grade, int]] = []  # columns held at 0, whose reduced costs are the prices
        self.headroom: list[Sum] = []
        stock = dict.fromkeys(arrivals, Sum())
        for bucket, (start, end) in enumerate(self.buckets):
            taken: dict[Grade, list[Sum]] = {grade: [] for grade in arrivals}
            for row in plant.at((start + end) / 2).case.distillers:
                self._distil(row, bucket, taken)
            for name, vessel in plant.lifters.items():  # each as late as it may be loaded
                if start < min(plant.deadline(name), plant.horizon) <= end and vessel.arrival < plant.horizon:
                    self.liftings[name] = self._blend(name, vessel.limits, taken)
            self.purchases.append({grade: self.model.column(0.0, 0.0) for grade in arrivals})
            for grade, column in self.purchases[-1].items():
                left, bought = self.model.variable(), Sum({column: 1.0})
                self.model.equal(left + Sum.of(taken[grade]), bought + stock[grade] + arrivals[grade][bucket] / unit)
                stock[grade] = left
            self.stocks.append(Sum.of(stock.values()))

    def _distil(self, row: Distiller, bucket: int, taken: dict[Grade, list[Sum]]) -> None:
        """Adds a distiller's feed in one bucket, as one blend for each of its modes, and the limits on its cuts."""
        feed: Blend = []
        self.cells[row.name].append(feed)
        for limits in [jointly(row.limits, mode.limits) for mode in row.modes.values()] or [row.limits]:
            feed += self._blend(row.name, limits, taken)
        hours = self.plant.hours_in_service(row.name, *self.buckets[bucket])
        for cut, (low, high) in row.cut_rates.items():
            yields = self.plant.yields(cut)
            draw, scale = worth_of(feed, yields), 1 / spread_of(yields)
            if high is not None:
                self.keep_clear((draw - high * hours / self.unit) * scale, feed)
            if low and row.max_rate:
                self.keep_clear((total_of(feed) * (low / row.max_rate) - draw) * scale, feed)

    def _blend(self, taker: str, limits: Limits, taken: dict[Grade, list[Sum]]) -> Blend:
        """Returns a new blend, within limits, of the grades that reach a taker, and enters it in `taken`."""
        blend = []
        for grade in taken:
            if taker in grade.takers:
                quantity = self.model.variable()
                taken[grade].append(quantity)
                blend.append((grade.crude, quantity))
        for _, excess in excesses(self.plant, limits, [crude for crude, _ in blend]):
            self.keep_clear(worth_of(blend, excess), blend)
        return blend

    def keep_clear(self, excess: Sum, blend: Blend) -> None:
        """Holds a blend's excess over a limit to 0 or less, and adds the worth of any room below 0 to `headroom`."""
        for step, worth in HEADROOM:
            room = self.model.variable()
            excess += room
            self.model.at_most(room, total_of(blend) * step)
            self.headroom.append(room * worth)
        self.model.at_most(excess, 0.0)

    def distilled(self, start: float, end: float) -> Blend:
        """Returns what all distillers take between two hours, if each bucket's feed is steady."""
        blend = []
        for (opens, closes), *feeds in zip(self.buckets, *self.cells.values()):
            share = (min(closes, end) - max(opens, start)) / (closes - opens)
            if share > 0:
                blend += [(crude, quantity * share) for feed in feeds for crude, quantity in feed]
        return blend

    def feeds(self, distiller: str) -> list[Sum]:
        """Returns what a distiller takes in each bucket."""
        return list(map(total_of, self.cells[distiller]))

    def blends(self, distiller: str, values: Vector) -> list[str]:
        """Returns the oil that a distiller runs in each bucket of a solution."""
        return [mixed((crude, quantity.at(values)) for crude, quantity in cell) for cell in self.cells[distiller]]

    def prices(self, duals: Vector) -> list[dict[str, float]]:
        """Returns the price of each crude in each bucket, from 0 for the least to 1, given the reduced costs."""
        tables = []
        for columns in self.purchases:
            prices: dict[str, float] = {}
            for grade, column in columns.items():
                prices[grade.crude] = min(-float(duals[column]), prices.get(grade.crude, inf))
            low, high = min(prices.values(), default=0.0), max(prices.values(), default=0.0)
            scale = max(high - low, LEAST_PRICE_RANGE)
            tables.append({crude: (price - low) / scale for crude, price in prices.items()})
        return tables
