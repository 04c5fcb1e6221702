"""The upper level's guide to the search: rates from one transportation LP, and the crudes' prices from a second."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.hierarchy.figures import on_site_from, total_feed
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Guide, Lot, Parcels, unit_cost
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread, takes
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.ports import top_rate
from crudeflow.transport.limits import closed
from crudeflow.transport.prices import Blend, Grade, TransportTable, spread_of, total_of, worth_of

BUCKETS = 24
MOST_TIME = 0.3  # of what is left, for each LP. The search can do without a guide, but not without time
INSTANT = 1e-9  # hours; a lot that comes this near the end of a bucket belongs to the next
LAST_MOMENT = 1e-6  # hours; a lot that comes this near the horizon is too late to be loaded

# The costs of a unit in the LP for rates.
UNMET = 1e3  # by which the plan misses a least rate, a demand, a lifting or a row of production
UNSTOCKED = UNMET / 10  # by which it misses the stock that must stay
RANK_RATIO = 30.0  # between an objective and the next
UNSTEADY = RANK_RATIO**-4 / 10  # by which a bucket's feed strays from a steady rate
DUAL_TOLERANCE = 1e-10  # so that the last ranks still count

# The worth of a unit in the LP for prices.
PLANNED = 3.0  # that is fed, loaded or made as planned
FEED_STEPS = ((1.0, PLANNED), (0.1, 0.5), (0.2, 0.2), (0.5, 0.05))  # shares of the planned feed, and then beyond it


def guide_for(plant: Plant, objective: Sequence[str], budget: Budget) -> Guide:
    """Returns the planned feeds and their blends, and the price of each crude, in `BUCKETS` equal time buckets."""
    budget.check()
    planner = _Planner(plant)
    feeds, liftings = planner.rates(objective, budget)
    prices, recipes = planner.prices(feeds, liftings, budget)
    budget.check()
    totals = {name: sum(by_bucket) for name, by_bucket in feeds.items()}
    return Guide(totals, planner.times[: len(prices)], tuple(prices), recipes)


def _top_rate(plant: Plant, distiller: str) -> float:
    """Returns the rate that a distiller, its links and the pipelines into it can keep up."""
    inlets = [top_rate(plant, (source, distiller))[0] for source in plant.sources[distiller]]
    row = plant.distillers[distiller]
    return min(row.max_rate or inf, sum(sorted(inlets)[-row.max_inlets :]))


def _least_stock(plant: Plant) -> float:
    """Returns what the strictest stock limit keeps in its tanks, above their heels."""
    least = 0.0
    for row in plant.case.stock_limits:
        least = max(least, closed(row.quantity)[0] - sum(plant.tanks[name].heel for name in row.tanks))
    return least


def _must_stay(plant: Plant) -> float:
    """Returns what must be left at the horizon in the lines, and in tanks that can be refilled."""
    refilled = [tank for tank in plant.case.tanks if plant.sources[tank.name]]
    closing = sum(max(0.0, closed(tank.closing_stock)[0] - tank.heel) for tank in refilled)
    return max(closing, _least_stock(plant)) + sum(line.holdup for line in plant.case.pipelines)


def _drawable(plant: Plant, lot: Lot) -> float:
    """Returns a lot's quantity, less its share of what must stay in its tank."""
    tank = plant.tanks.get(lot.place)
    if not tank:
        return lot.quantity
    stays = tank.heel
    if not plant.sources[tank.name]:
        stays = max(stays, closed(tank.closing_stock)[0])
    in_lots = tank.level
    if not tank.mixing:
        in_lots -= tank.heel
    return lot.quantity * max(0.0, tank.level - stays) / in_lots


def _takers(plant: Plant, lot: Lot) -> dict[str, float]:
    """Returns the distillers and lifting vessels that a lot can reach, each with the hour from which it can."""
    time = on_site_from(plant, lot.place)
    if not plant.lifters or time >= plant.horizon - LAST_MOMENT:
        return lot.available
    reached = spread([lot.place], plant.targets, lambda name: takes(plant, name, lot.crude))
    return lot.available | {name: time for name in plant.lifters if name in reached}


class _Planner:
    """The planner holds what both LPs share: the time buckets, and how much of each grade arrives in each."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.times = tuple(plant.horizon * i / BUCKETS for i in range(BUCKETS + 1))
        lots = {lot: takers for lot in Supply(plant).lots if (takers := _takers(plant, lot))}
        wanted = sum(plant.most_fed(name, 0, plant.horizon) for name in plant.distillers)
        wanted += sum(row.quantity for row in plant.lifters.values())
        self.unit = min(wanted, sum(lot.quantity for lot in lots)) / BUCKETS or 1.0
        plenty = 2 * wanted + _least_stock(plant)  # a tank that stands for endless supply would upset the LP's scale
        self.arrivals: dict[Grade, list[float]] = defaultdict(lambda: [0.0] * BUCKETS)
        for lot, takers in lots.items():
            bucket = min(bisect_left(self.times, min(takers.values()) + INSTANT), BUCKETS) - 1
            self.arrivals[Grade(lot.crude, tuple(takers))][bucket] += min(_drawable(plant, lot), plenty)

    def rates(self, objective: Sequence[str], budget: Budget) -> tuple[dict[str, list[float]], dict[str, float]]:
        """Returns each bucket's feeds and each lifting: the best for the objective, then the most, then the evenest."""
        table = TransportTable(self.plant, self.times, self.arrivals, self.unit)
        costs = list(self._penalties(table))
        weight = 1.0
        for metric in dict.fromkeys([*objective, "throughput", "lifted"]):
            if (cost := self._cost(table, metric)) is not None:
                costs.append(cost * weight)
                weight /= RANK_RATIO
        highs = Highs(table.model.matrices(Sum.of(costs)), dual_feasibility_tolerance=DUAL_TOLERANCE)
        values = highs.solve(budget.share(MOST_TIME)).values
        budget.check()

        def planned(quantity: Sum) -> float:
            if values is None:
                return 0.0
            return quantity.at(values) * self.unit

        feeds = {name: list(map(planned, table.feeds(name))) for name in self.plant.distillers}
        return feeds, {name: planned(total_of(blend)) for name, blend in table.liftings.items()}

    def _penalties(self, table: TransportTable) -> Iterator[Sum]:
        """Adds the plant's ceilings and yields the costs of missing its floors, so that there is always a plan."""
        plant, model = self.plant, table.model
        for row in plant.case.distillers:
            yield from self._feed_penalties(table, row)
        for name, blend in table.liftings.items():
            wanted = plant.vessels[name].quantity / self.unit
            model.at_most(total_of(blend), wanted)
            if plant.deadline(name) < inf:
                yield (wanted - total_of(blend)) * UNMET
        for excess, _ in self._production(table):
            yield model.excess(excess) * UNMET
        yield model.excess(_must_stay(plant) / self.unit - table.stocks[-1]) * UNSTOCKED
        if least := _least_stock(plant):
            for stock in table.stocks:
                yield model.excess(least / self.unit - stock) * UNSTOCKED

    def _feed_penalties(self, table: TransportTable, row: Distiller) -> Iterator[Sum]:
        plant, model, name = self.plant, table.model, row.name
        hours = [plant.hours_in_service(name, *bucket) for bucket in table.buckets]
        feeds = table.feeds(name)
        total = Sum.of(feeds)
        for feed, in_service, bucket in zip(feeds, hours, table.buckets):
            model.between(None, feed, self._most_fed(name, *bucket) / self.unit)
            yield model.excess(plant.least_fed(name, *bucket) / self.unit - feed) * UNMET
            yield model.distance(feed, total * (in_service / (sum(hours) or 1))) * UNSTEADY
        low, high = total_feed(row)
        model.between(None, total, high / self.unit)
        yield model.excess(low / self.unit - total) * UNMET

    def _most_fed(self, name: str, start: float, end: float) -> float:
        return sum(
            _top_rate(plant, name) * hours
            for since, until, plant in self.plant.stretches(start, end)
            if (hours := plant.hours_in_service(name, since, until))
        )

    def _production(self, table: TransportTable) -> Iterator[tuple[Sum, Blend]]:
        """Yields the excess over each end of each row of production, and the feed that makes the cut."""
        for row in self.plant.case.production:
            feed, yields = table.distilled(*self.plant.window(row)), self.plant.yields(row.cut)
            for sign, limit in sides(row.quantity):
                yield (worth_of(feed, yields) - limit / self.unit) * (sign / spread_of(yields)), feed

    def _cost(self, table: TransportTable, metric: str) -> Sum | None:
        """Returns the part of a metric that the table decides, if any, scaled so that the dearest unit costs 1."""
        plant = self.plant
        if metric == "lifted" and table.liftings:
            return Sum.of(map(total_of, table.liftings.values())) * -1
        prices = {
            (name, crude): unit_cost(plant, metric, name, crude) for name in plant.distillers for crude in plant.crudes
        }
        dearest = max(map(abs, prices.values()), default=0.0)
        if not dearest:
            return None
        return Sum.of(
            quantity * (prices[name, crude] / dearest)
            for name, blends in table.cells.items()
            for blend in blends
            for crude, quantity in blend
        )

    def prices(
        self, feeds: dict[str, list[float]], liftings: dict[str, float], budget: Budget
    ) -> tuple[list[dict[str, float]], dict[str, Parcels]]:
        """Returns the crudes' prices, and the blends at those prices.

        A crude is dear if more of it would leave room to a limit, or feed to spare.
        """
        table = TransportTable(self.plant, self.times, self.arrivals, self.unit)
        model, worth = table.model, []
        for excess, blend in self._production(table):
            missed = model.variable()
            table.keep_clear(excess - missed, blend)
            worth.append(missed * -PLANNED)
        for name, blend in table.liftings.items():
            model.at_most(total_of(blend), liftings[name] / self.unit)
            worth.append(total_of(blend) * PLANNED)
        for name, by_bucket in feeds.items():
            for feed, planned in zip(table.feeds(name), by_bucket):
                steps = {model.variable(0.0, share * planned / self.unit): price for share, price in FEED_STEPS}
                model.equal(feed, Sum.of(steps))
                worth += [step * price for step, price in steps.items()]
        highs = Highs(model.matrices(Sum.of(worth + table.headroom) * -1))
        solution = highs.solve(budget.share(MOST_TIME))
        if solution.status != "optimal" or solution.values is None:
            return [{}], dict.fromkeys(feeds, ())
        recipes = {name: tuple(zip(table.blends(name, solution.values), feeds[name])) for name in feeds}
        return table.prices(highs.reduced_costs()), recipes
