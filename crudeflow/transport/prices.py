"""The transportation table of crudes to distillers by time bucket, with the limits on blends as side rows."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.milp.highs import Highs, Solution
from crudeflow.milp.model import Model, Sum
from crudeflow.model.blend import jointly
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller, Limits
from crudeflow.model.plant import Plant

HEADROOM = ((0.03, 1.0), (0.06, 0.5), (0.12, 0.2), (0.3, 0.05))  # steps to a limit, in its quality's range, and worth


class Grade(NamedTuple):
    """The lots of one crude that can reach the same distillers."""

    crude: str
    distillers: tuple[str, ...]


class TransportTable:
    """A grade's stock carries over from bucket to bucket. Quantities are in `unit`s."""

    def __init__(self, plant: Plant, buckets: int, arrivals: Mapping[Grade, Sequence[float]], unit: float) -> None:
        self.plant, self.model, self.unit = plant, Model(), unit
        self.cells: dict[tuple[str, int], list[tuple[str, Sum]]] = {}  # by distiller and bucket: crude and quantity
        self.stocks: list[Sum] = []  # of all grades, after each bucket
        self.purchases: list[dict[Grade, int]] = []  # columns held at 0, whose reduced costs are the prices
        self.headroom: list[Sum] = []
        stock: dict[Grade, Sum | float] = dict.fromkeys(arrivals, 0.0)
        for bucket in range(buckets):
            taken: dict[Grade, list[Sum]] = {grade: [] for grade in arrivals}
            for row in plant.case.distillers:
                self._distil(row, bucket, taken)
            self.purchases.append({grade: self.model.column(0.0, 0.0) for grade in arrivals})
            for grade, own in arrivals.items():
                left, bought = self.model.variable(), Sum({self.purchases[-1][grade]: 1.0})
                self.model.equal(left + Sum.of(taken[grade]), bought + stock[grade] + own[bucket] / unit)
                stock[grade] = left
            self.stocks.append(Sum.of(stock.values()))

    def _distil(self, row: Distiller, bucket: int, taken: dict[Grade, list[Sum]]) -> None:
        cells = self.cells[row.name, bucket] = []
        for limits in [jointly(row.limits, mode.limits) for mode in row.modes.values()] or [row.limits]:
            own = [(grade, self.model.variable()) for grade in taken if row.name in grade.distillers]
            for grade, quantity in own:
                taken[grade].append(quantity)
                cells.append((grade.crude, quantity))
            self._keep_within(limits, [(grade.crude, quantity) for grade, quantity in own])

    def _keep_within(self, limits: Limits, blend: list[tuple[str, Sum]]) -> None:
        total = Sum.of(quantity for _, quantity in blend)
        for quality, bounds in limits.items():
            values = {name: crude.qualities.get(quality, 0.0) for name, crude in self.plant.crudes.items()}
            spread = max(values.values()) - min(values.values()) or 1.0
            for sign, limit in zip((-1, 1), bounds):
                if limit is None or all(sign * (values[crude] - limit) <= 0 for crude, _ in blend):
                    continue
                excess = [quantity * (sign * (values[crude] - limit) / spread) for crude, quantity in blend]
                for step, worth in HEADROOM:
                    excess.append(room := self.model.variable())
                    self.model.at_most(room, total * step)
                    self.headroom.append(room * worth)
                self.model.at_most(Sum.of(excess), 0.0)

    def feed(self, distiller: str, bucket: int) -> Sum:
        return Sum.of(quantity for _, quantity in self.cells[distiller, bucket])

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
