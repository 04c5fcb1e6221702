"""The upper level's guide to the search over markings: rates from one LP, and the crudes' prices from a second."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from math import inf

from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Guide, Lot, Pace, unit_cost
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread, takes
from crudeflow.transport.prices import Blend, Grade, TransportTable, total_of, worth_of

BUCKETS = 24
SPARE = ((0.1, 0.5), (0.2, 0.2), (0.5, 0.05))  # feed that could be had beyond the plan, in shares of it, and its worth
UNMET = 1e3  # the cost of a unit by which the plan misses a least rate, a demand or the room in the tanks
RANK_RATIO = 30.0  # between an objective and the next


def guide_for(plant: Plant, objective: Sequence[str], budget: Budget) -> Guide:
    planner = _Guidance(plant)
    feeds, liftings = planner.rates(objective, budget)
    paces = {name: planner.pace(name, own) for name, own in feeds.items()}
    prices = planner.prices(feeds, liftings, budget) or [{}]
    return Guide(paces, tuple(planner.times[: len(prices)]), tuple(prices), liftings)


def _top_rate(plant: Plant, distiller: str) -> float:
    row, lines = plant.distillers[distiller], plant.pipelines
    inlets = sorted(
        min(plant.links[source, distiller].max_rate or inf, lines[source].max_rate if source in lines else inf)
        for source in plant.sources[distiller]
    )
    return min(row.max_rate or inf, sum(inlets[-row.max_inlets :]))


class _Guidance:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.rows = plant, plant.case.distillers
        self.times = [plant.horizon * i / BUCKETS for i in range(BUCKETS + 1)]
        self.hours = {r.name: [plant.hours_in_service(r.name, *b) for b in pairwise(self.times)] for r in self.rows}
        lots = [(lot, takers) for lot in Supply(plant).lots if (takers := lot.available | self._lifters_of(lot))]
        wanted = sum(plant.most_fed(name, 0, plant.horizon) for name in plant.distillers)
        wanted += sum(row.quantity for row in plant.lifters.values())
        self.unit = min(wanted, sum(lot.quantity for lot, _ in lots)) / BUCKETS or 1.0
        self.arrivals: dict[Grade, list[float]] = {}
        for lot, takers in lots:
            own = self.arrivals.setdefault(Grade(lot.crude, tuple(takers)), [0.0] * BUCKETS)
            bucket = bisect_left(self.times, min(takers.values()) + 1e-9) - 1
            own[bucket] += min(self._drawable(lot), 2 * wanted + self._least_stock())

    def _lifters_of(self, lot: Lot) -> dict[str, float]:
        """Those that it can reach, each with the hour at which it is on site."""
        plant = self.plant
        time = plant.vessels[lot.place].arrival if lot.place in plant.vessels else 0.0
        if not plant.lifters or time >= plant.horizon - 1e-6:
            return {}
        reached = spread([lot.place], plant.targets, lambda name: takes(plant, name, lot.crude))
        return {name: time for name in plant.lifters if name in reached}

    def _least_stock(self) -> float:
        """Above the heels, of the group that must hold most."""
        tanks, rows = self.plant.tanks, self.plant.case.stock_limits
        return max([0.0, *((row.quantity[0] or 0.0) - sum(tanks[name].heel for name in row.tanks) for row in rows)])

    def _drawable(self, lot: Lot) -> float:
        tank = self.plant.tanks.get(lot.place)
        if not tank:
            return lot.quantity
        stays = tank.heel
        if tank.closing_stock and not self.plant.sources[tank.name]:
            stays = max(stays, tank.closing_stock[0] or 0.0)
        counted = tank.level if tank.mixing else tank.level - tank.heel  # in the tank's lots
        return lot.quantity * max(0.0, tank.level - stays) / counted

    def _fed(self, name: str, start: float, end: float) -> tuple[float, float]:
        """The least and the most."""
        hours = ((own, own.hours_in_service(name, a, b)) for a, b, own in self.plant.stretches(start, end))
        return self.plant.least_fed(name, start, end), sum(_top_rate(own, name) * each for own, each in hours if each)

    def _totals(self, row: Distiller) -> tuple[float, float]:
        if row.parcels is not None:
            total = sum(parcel.quantity for parcel in row.parcels)
            return total, total
        low, high = row.demand or (None, None)
        return low or 0.0, inf if high is None else high

    def rates(self, objective: Sequence[str], budget: Budget) -> tuple[dict[str, list[float]], dict[str, float]]:
        """Each bucket's feeds, and each lifting: the best for the objective, then the most, then the steadiest."""
        table = TransportTable(self.plant, self.times, self.arrivals, self.unit)
        model, costs = table.model, [cost for row in self.rows for cost in self._feed_costs(table, row)]
        for name, blend in table.liftings.items():
            wanted = self.plant.vessels[name].quantity / self.unit
            model.at_most(total_of(blend), wanted)
            if self.plant.deadline(name) < inf:
                costs.append((wanted - total_of(blend)) * UNMET)
        costs += [model.excess(excess) * UNMET for excess, _ in self._production(table)]
        costs.append(model.excess(self._must_stay() / self.unit - table.stocks[-1]) * (UNMET / 10))
        if least := self._least_stock():
            costs += [model.excess(least / self.unit - stock) * (UNMET / 10) for stock in table.stocks]
        weight = 1.0
        for metric in dict.fromkeys([*objective, "throughput", "lifted"]):
            if (cost := self._cost(table, metric)) is not None:
                costs.append(cost * weight)
                weight /= RANK_RATIO
        values = Highs(model.matrices(Sum.of(costs)), dual_feasibility_tolerance=1e-10).solve(budget).values
        budget.check()

        def planned(quantity: Sum) -> float:
            return 0.0 if values is None else quantity.at(values) * self.unit

        feeds = {row.name: [planned(table.feed(row.name, b)) for b in range(BUCKETS)] for row in self.rows}
        return feeds, {name: planned(total_of(blend)) for name, blend in table.liftings.items()}

    def _feed_costs(self, table: TransportTable, row: Distiller) -> Iterator[Sum]:
        model, hours = table.model, self.hours[row.name]
        feeds = [table.feed(row.name, b) for b in range(BUCKETS)]
        total, (low, high) = Sum.of(feeds), self._totals(row)
        for feed, own, bucket in zip(feeds, hours, pairwise(self.times)):
            least, most = self._fed(row.name, *bucket)
            model.between(None, feed, most / self.unit)
            yield model.excess(least / self.unit - feed) * UNMET
            yield model.distance(feed, total * (own / (sum(hours) or 1))) * (RANK_RATIO**-4 / 10)
        model.between(None, total, high / self.unit)
        yield model.excess(low / self.unit - total) * UNMET

    def _production(self, table: TransportTable) -> Iterator[tuple[Sum, Blend]]:
        """The excess over each end of each row, in the range of the cut's yields, and the feed that yields it."""
        for row in self.plant.case.production:
            feed, yields = table.distilled(*self.plant.window(row)), self.plant.yields(row.cut)
            spread = max(yields.values()) - min(yields.values()) or 1.0
            for sign, limit in zip((-1, 1), row.quantity):
                if limit is not None:
                    yield (worth_of(feed, yields) - limit / self.unit) * (sign / spread), feed

    def _must_stay(self) -> float:
        """In the lines, and in tanks that can be refilled, at the horizon."""
        refilled = (tank for tank in self.plant.case.tanks if tank.closing_stock and self.plant.sources[tank.name])
        closing = sum(max(0.0, ((tank.closing_stock or (0, 0))[0] or 0.0) - tank.heel) for tank in refilled)
        return max(closing, self._least_stock()) + sum(line.holdup for line in self.plant.case.pipelines)

    def _cost(self, table: TransportTable, metric: str) -> Sum | None:
        if metric == "lifted":
            return Sum.of(map(total_of, table.liftings.values())) * -1 if table.liftings else None
        prices = {(r.name, c): unit_cost(self.plant, metric, r.name, c) for r in self.rows for c in self.plant.crudes}
        if not (dearest := max(map(abs, prices.values()), default=0.0)):
            return None
        cells = ((name, crude, quantity) for (name, _), own in table.cells.items() for crude, quantity in own)
        return Sum.of(quantity * (prices[name, crude] / dearest) for name, crude, quantity in cells)

    def pace(self, name: str, feeds: list[float]) -> Pace:
        """Within a bucket it is nothing in an outage, and otherwise equally far from the least rate to the top."""
        plant = self.plant
        times = sorted({*self.times, *plant.changes, *(time for span in plant.outages[name] for time in span)})
        parts = []
        for start, end in pairwise(times):
            bucket = bisect_left(self.times, end) - 1
            least, most = self._fed(name, *self.times[bucket : bucket + 2])
            low, high = self._fed(name, start, end)
            spare = max(0.0, feeds[bucket] - least)
            if feeds[bucket] >= most * (1 - 1e-6) or most <= least:
                parts.append(high)
            elif most < inf:
                parts.append(low + (high - low) * spare / (most - least))
            else:
                parts.append(
                    min(high, low + spare * plant.hours_in_service(name, start, end) / self.hours[name][bucket])
                )
        return Pace(tuple(times), tuple(accumulate(parts, initial=0.0)))

    def prices(
        self, feeds: dict[str, list[float]], liftings: dict[str, float], budget: Budget
    ) -> list[dict[str, float]] | None:
        """A crude is dear if more of it would leave more room to the limits, or more feed to spare."""
        table = TransportTable(self.plant, self.times, self.arrivals, self.unit)
        worth = []
        for excess, blend in self._production(table):
            table.keep_clear(excess - (missed := table.model.variable()), blend)
            worth.append(missed * -3.0)
        for name, blend in table.liftings.items():
            table.model.at_most(total_of(blend), liftings[name] / self.unit)
            worth.append(total_of(blend) * 3.0)
        worth += table.headroom
        for name, own in feeds.items():
            for bucket, feed in enumerate(own):
                steps = [(table.model.variable(0.0, share * feed / self.unit), w) for share, w in ((1.0, 3.0), *SPARE)]
                table.model.equal(table.feed(name, bucket), Sum.of(step for step, _ in steps))
                worth += [step * each for step, each in steps]
        return table.prices(Sum.of(worth), budget)
