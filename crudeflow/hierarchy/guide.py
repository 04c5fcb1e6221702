"""The upper level's guide to the search over markings: rates from one LP, and the crudes' prices from a second."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import inf

from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Guide, Lot, Pace, unit_cost
from crudeflow.model.plant import Plant
from crudeflow.transport.prices import Grade, TransportTable

BUCKETS = 24
SPARE = ((0.1, 0.5), (0.2, 0.2), (0.5, 0.05))  # feed that could be had beyond the plan, in shares of it, and its worth
UNMET = 1e3  # the cost of a unit by which the plan misses a least rate, a demand or the room in the tanks
RANK_RATIO = 30.0  # between an objective and the next


def guide_for(plant: Plant, objective: Sequence[str], budget: Budget) -> Guide:
    planner = _Guidance(plant)
    feeds = planner.rates(objective, budget)
    paces = {name: planner.pace(name, own) for name, own in feeds.items()}
    prices = planner.prices(feeds, budget) or [{}]
    return Guide(paces, tuple(planner.times[: len(prices)]), tuple(prices))


class _Guidance:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.rows = plant, plant.case.distillers
        self.times = [plant.horizon * i / BUCKETS for i in range(BUCKETS + 1)]
        self.hours = {r.name: [plant.hours_in_service(r.name, *b) for b in pairwise(self.times)] for r in self.rows}
        lots = [lot for lot in Supply(plant).lots if lot.available]
        distilled = sum((row.max_rate or inf) * plant.horizon for row in self.rows)
        self.unit = min(distilled, sum(lot.quantity for lot in lots)) / BUCKETS or 1.0
        self.arrivals: dict[Grade, list[float]] = {}
        for lot in lots:
            own = self.arrivals.setdefault(Grade(lot.crude, tuple(lot.available)), [0.0] * BUCKETS)
            bucket = bisect_left(self.times, min(lot.available.values()) + 1e-9) - 1
            own[bucket] += min(self._drawable(lot), 2 * distilled)

    def _drawable(self, lot: Lot) -> float:
        tank = self.plant.tanks.get(lot.place)
        if not tank:
            return lot.quantity
        stays = tank.heel
        if tank.closing_stock and not self.plant.sources[tank.name]:
            stays = max(stays, tank.closing_stock[0] or 0.0)
        counted = tank.level if tank.mixing else tank.level - tank.heel  # in the tank's lots
        return lot.quantity * max(0.0, tank.level - stays) / counted

    def _top_rate(self, row: Distiller) -> float:
        links = sorted(self.plant.links[source, row.name].max_rate or inf for source in self.plant.sources[row.name])
        return min(row.max_rate or inf, sum(links[-row.max_inlets :]))

    def _totals(self, row: Distiller) -> tuple[float, float]:
        if row.parcels is not None:
            total = sum(parcel.quantity for parcel in row.parcels)
            return total, total
        low, high = row.demand or (None, None)
        return low or 0.0, inf if high is None else high

    def rates(self, objective: Sequence[str], budget: Budget) -> dict[str, list[float]]:
        """Each distiller's feed in each bucket: the best for the objective, then the most, then the steadiest."""
        table = TransportTable(self.plant, BUCKETS, self.arrivals, self.unit)
        model, costs = table.model, list[Sum]()
        for row in self.rows:
            feeds, hours = [table.feed(row.name, b) for b in range(BUCKETS)], self.hours[row.name]
            total, (low, high) = Sum.of(feeds), self._totals(row)
            for feed, own in zip(feeds, hours):
                model.between(None, feed, self._top_rate(row) * own / self.unit if own else 0.0)
                costs.append(model.excess(row.min_rate * own / self.unit - feed) * UNMET)
                costs.append(model.distance(feed, total * (own / (sum(hours) or 1))) * (RANK_RATIO**-4 / 10))
            model.between(None, total, high / self.unit)
            costs.append(model.excess(low / self.unit - total) * UNMET)
        costs.append(model.excess(self._must_stay() / self.unit - table.stocks[-1]) * (UNMET / 10))
        weight = 1.0
        for metric in dict.fromkeys([*objective, "throughput"]):
            if (cost := self._cost(table, metric)) is not None:
                costs.append(cost * weight)
                weight /= RANK_RATIO
        values = Highs(model.matrices(Sum.of(costs)), dual_feasibility_tolerance=1e-10).solve(budget).values
        budget.check()
        return {
            row.name: [
                0.0 if values is None else table.feed(row.name, b).at(values) * self.unit for b in range(BUCKETS)
            ]
            for row in self.rows
        }

    def _must_stay(self) -> float:
        """In the lines, and in tanks that can be refilled, at the horizon."""
        refilled = (tank for tank in self.plant.case.tanks if tank.closing_stock and self.plant.sources[tank.name])
        closing = sum(max(0.0, ((tank.closing_stock or (0, 0))[0] or 0.0) - tank.heel) for tank in refilled)
        return closing + sum(line.holdup for line in self.plant.case.pipelines)

    def _cost(self, table: TransportTable, metric: str) -> Sum | None:
        prices = {(r.name, c): unit_cost(self.plant, metric, r.name, c) for r in self.rows for c in self.plant.crudes}
        if not (dearest := max(map(abs, prices.values()))):
            return None
        cells = ((name, crude, quantity) for (name, _), own in table.cells.items() for crude, quantity in own)
        return Sum.of(quantity * (prices[name, crude] / dearest) for name, crude, quantity in cells)

    def pace(self, name: str, feeds: list[float]) -> Pace:
        """With its outages cut out of the buckets."""
        row, plant = self.plant.distillers[name], self.plant
        top, rates = self._top_rate(row), []
        for feed, hours in zip(feeds, self.hours[name]):
            rate = max(feed / hours, row.min_rate) if hours else 0.0
            rates.append(top if rate > top * (1 - 1e-6) else rate)
        times = sorted({*self.times, *(time for span in plant.outages[name] for time in span)})
        parts = (rates[bisect_left(self.times, b) - 1] * plant.hours_in_service(name, a, b) for a, b in pairwise(times))
        return Pace(tuple(times), tuple(accumulate(parts, initial=0.0)))

    def prices(self, feeds: dict[str, list[float]], budget: Budget) -> list[dict[str, float]] | None:
        """A crude is dear if more of it would leave more room to the limits, or more feed to spare."""
        table = TransportTable(self.plant, BUCKETS, self.arrivals, self.unit)
        worth = list(table.headroom)
        for name, own in feeds.items():
            for bucket, feed in enumerate(own):
                steps = [(table.model.variable(0.0, share * feed / self.unit), w) for share, w in ((1.0, 3.0), *SPARE)]
                table.model.equal(table.feed(name, bucket), Sum.of(step for step, _ in steps))
                worth += [step * each for step, each in steps]
        return table.prices(Sum.of(worth), budget)
