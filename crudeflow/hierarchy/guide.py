"""The upper level's guide to the search: rates from the rate LP, and the crudes' prices from a table at those rates."""

from collections.abc import Sequence
from math import inf

from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum, Vector
from crudeflow.model.blend import mixed, price
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide, Lot
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.columns import sides
from crudeflow.transport.limits import closed
from crudeflow.transport.table import Blend, Grade, TransportTable, spread_of, total_of, worth_of

BUCKETS = 24
MOST_TIME = 0.3  # of what is left, for each LP. The search can do without a guide, but not without time

# The costs of a unit in the LP for rates.
UNMET = 1e3  # by which the plan misses a least rate, a demand, a lifting or a row of production
RANK_RATIO = 30.0  # between an objective and the next
UNSTEADY = RANK_RATIO**-4 / 10  # by which a bucket's feed strays from a steady rate
DUAL_TOLERANCE = 1e-10  # so that the last ranks still count

# The worth of a unit in the LP for prices.
PLANNED = 3.0  # that is fed, loaded or made as planned
PULL = 0.05  # by which production keeps inside the plan, however far, so that the plan always shows in the prices
FEED_STEPS = ((1.0, PLANNED), (0.1, 0.5), (0.2, 0.2), (0.5, 0.05))  # shares of the planned feed, and then beyond it
HEADROOM = ((0.03, 1.0), (0.06, 0.5), (0.12, 0.2), (0.3, 0.05))  # steps to a limit, in its quality's range, and worth
BEST_GAIN = 0.2  # of the crude with the most margin over its value in stock, against that with the least
LEAST_PRICE_RANGE = 0.2  # duals that lie closer together are not stretched to the whole range from 0 to 1


def guide_for(plant: Plant, objective: Sequence[str], budget: Budget) -> Guide:
    """Returns the planned feeds and their blends, and the price of each crude, in `BUCKETS` equal time buckets."""
    budget.check()
    supply, times = Supply(plant), tuple(plant.horizon * i / BUCKETS for i in range(BUCKETS + 1))
    planned = _rates(RateModel(supply, times), objective, budget)
    totals = {name: sum(planned[name]) for name in plant.distillers}
    table = _PriceTable(plant, supply, times)
    highs = Highs(table.model.matrices(table.worth(planned) * -1))
    values = highs.solve(budget.share(MOST_TIME)).values
    budget.check()
    if values is None:
        return Guide(totals, times[:1], ({},), dict.fromkeys(totals, ()))
    recipes = {
        name: tuple(
            zip((mixed((grade.crude, part.at(values)) for grade, part in feed) for feed in feeds), planned[name])
        )
        for name, feeds in table.cells.items()
    }
    is_valued = objective[0] in ("profit", "stock_value") and any(row.stock_value for row in plant.case.crudes)
    gains = {
        name: (row.margin * (objective[0] == "profit") - row.stock_value) * is_valued
        for name, row in plant.crudes.items()
    }
    return Guide(totals, times[:-1], table.prices(highs.reduced_costs(), gains), recipes)


def _rates(lp: RateModel, objective: Sequence[str], budget: Budget) -> dict[str, list[float]]:
    """Returns each bucket's feeds and each lifting: the best for the objective, then the most, then the evenest."""
    plant, model, weight = lp.plant, lp.model, 1.0
    costs = [model.excess(missing) * UNMET for missing in lp.floors]  # so that there is always a plan
    quantities = {name: lp.feeds(name) for name in plant.distillers}
    for name, feeds in quantities.items():
        model.equal(Sum.of(feeds), total := model.variable())  # in one column, to keep the rows short
        hours = plant.hours_in_service(name, 0, plant.horizon) or 1
        for feed, bucket in zip(feeds, lp.buckets):
            costs.append(model.distance(feed, total * (plant.hours_in_service(name, *bucket) / hours)) * UNSTEADY)
    for metric in dict.fromkeys([*objective, "throughput", "lifted"]):
        cost = lp.cost(metric)
        if scale := cost.largest_weight:
            costs.append(cost * (weight / scale))
            weight /= RANK_RATIO
    highs = Highs(model.matrices(Sum.of(costs)), dual_feasibility_tolerance=DUAL_TOLERANCE)
    values = highs.solve(budget.share(MOST_TIME)).values
    budget.check()
    quantities |= {name: [total_of(blend)] for name, blend in lp.liftings.items()}
    return {
        name: [0.0 if values is None else quantity.at(values) * lp.unit for quantity in each]
        for name, each in quantities.items()
    }


def _drawable(plant: Plant, lot: Lot) -> float:
    """Returns a lot's quantity, less its share of what must stay in its tank."""
    tank = plant.tanks.get(lot.place)
    if not tank:
        return lot.quantity
    stays = max(tank.heel, closed(tank.closing_stock)[0] * (not plant.sources[tank.name]))
    return lot.quantity * max(0.0, tank.level - stays) / (tank.level - tank.heel * (not tank.mixing))


class _PriceTable(TransportTable):
    """In this table a crude is dear if more of it would leave room to a limit, or feed to spare.

    It is cheap if running it helps the month's plan, or earns more than keeping it.
    """

    def __init__(self, plant: Plant, supply: Supply, times: Sequence[float]) -> None:
        lots = {lot: takers for lot in supply.lots if (takers := supply.takers(lot))}
        unit = min(supply.wanted, sum(lot.quantity for lot in lots)) / BUCKETS or 1.0
        super().__init__(plant, times, unit, relaxed=False)
        self.headroom: list[Sum] = []
        for lot, takers in lots.items():
            self.enter(Grade(lot.crude, tuple(takers)), min(_drawable(plant, lot), supply.plenty), min(takers.values()))
        self.fill()

    def keep_clear(self, why: str, excess: Sum, blend: Blend) -> None:
        """Holds a blend's excess over a limit to 0 or less, and adds the worth of any room below 0 to `headroom`."""
        for step, worth in HEADROOM:
            room = self.model.variable()
            excess += room
            self.model.at_most(room, total_of(blend) * step)
            self.headroom.append(room * worth)
        self.limit(why, excess)

    def worth(self, planned: dict[str, list[float]]) -> Sum:
        """Returns what the table is to maximise, given the planned feeds and liftings."""
        plant, model, worth = self.plant, self.model, []
        for row in plant.case.production:
            shares, yields = self.shares_of(*plant.window(row)), plant.produced(row)
            feed = self.distilled(filter(row.counts, plant.distillers), shares)
            # A purchase counts as crude that is not run, so that its price is net of what running it does for the plan.
            bought = [
                (grade, Sum({column: -share}))
                for share, each in zip(shares, self.purchases)
                for grade, column in each.items()
            ]
            for sign, limit in sides(row.quantity):
                excess = (worth_of(feed + bought, yields) - limit / self.unit) * (sign / spread_of(yields))
                self.keep_clear("", excess - (missed := model.variable()), feed)
                worth.append(missed * -PLANNED - excess * PULL)
        for name, blend in self.liftings.items():
            model.at_most(total_of(blend), sum(planned[name]) / self.unit)
            worth.append(total_of(blend) * PLANNED)
        for name in plant.distillers:
            for fed, quantity in zip(self.feeds(name), planned[name]):
                steps = {model.variable(0.0, share * quantity / self.unit): value for share, value in FEED_STEPS}
                model.equal(fed, Sum.of(steps))
                worth += [step * value for step, value in steps.items()]
        return Sum.of(worth + self.headroom)

    def prices(self, duals: Vector, gains: dict[str, float]) -> tuple[dict[str, float], ...]:
        """Returns the price of each crude in each bucket, from 0 for the least to 1, given the reduced costs."""
        tables = []
        for columns in self.purchases:
            prices: dict[str, float] = {}
            for grade, column in columns.items():
                prices[grade.crude] = min(
                    -float(duals[column]) - price(grade.crude, gains) * BEST_GAIN / spread_of(gains),
                    prices.get(grade.crude, inf),
                )
            low, high = min(prices.values(), default=0.0), max(prices.values(), default=0.0)
            scale = max(high - low, LEAST_PRICE_RANGE)
            tables.append({crude: (value - low) / scale for crude, value in prices.items()})
        return tuple(tables)
