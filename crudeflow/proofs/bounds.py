"""Bounds that no schedule beats, from the rate LP."""

from collections.abc import Mapping
from math import inf

from crudeflow.hierarchy.figures import heel_held, least_stay
from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.model.blend import counts_as, price
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.metrics import COUNTS, sense, terms
from crudeflow.model.plan import stay_cost
from crudeflow.model.plant import Plant

MOST_INTEGERS = 16  # beyond this the bounds on counts are slow to find, and seldom met
MOST_NODES = 200
HELD_SLACK, HELD_SHARE = 1e-6, 1e-9  # a metric that is held may lose this much, and this share of itself, to rounding
DIGITS, COUNT_DIGITS = 6, 4  # of a bound, and of a bound on a count


def bound(plant: Plant, metric: str, held: Mapping[str, float], budget: Budget, integers: bool = True) -> float | None:
    """Returns a bound on a metric, among the schedules that are at least as good as `held` in its metrics.

    With `integers` it bounds some counts. There is no bound on throughput if the LP has no solution.
    """
    budget.check()
    lp = RateModel(Supply(plant))
    cost = _cost(lp, metric, integers)
    if not (cost.largest_weight or cost.constant or sense(metric) < 0 or metric == "shortfall"):
        return None
    for name, reached in held.items():
        over = _cost(lp, name, integers) - (sense(name) * reached + HELD_SLACK + HELD_SHARE * abs(reached))
        if over.largest_weight:
            lp.model.at_most(over.normalised(), 0.0)
    for missing in lp.floors:
        lp.model.at_most(missing, 0.0)
    scale = cost.largest_weight or 1.0
    matrices = lp.model.matrices(cost.normalised())
    solution = Highs(matrices, matrices.is_well_scaled, mip_rel_gap=0.0, mip_max_nodes=MOST_NODES).branch(budget)
    if solution.status != "optimal":
        budget.check()
        return None
    digits = COUNT_DIGITS if metric in COUNTS else DIGITS
    return round(sense(metric) * solution.objective * scale, digits) + 0.0  # adding 0 turns -0.0 into 0.0


def _cost(lp: RateModel, metric: str, integers: bool) -> Sum:
    """Returns a sum that is at most the signed metric in any schedule."""
    plant, cost = lp.plant, lp.cost(metric)
    if integers and metric in ("changeovers", "tank_switches"):
        return _count(lp, metric)
    if metric == "shortfall":
        cost += sum(plant.most_fed(row.name, 0, plant.horizon) for row in plant.case.distillers if row.max_rate)
    if "stock_value" in terms(metric):
        cost -= _worth_of_all_oil(lp.supply)
    for name, row in plant.vessels.items():  # at best, each that has a deadline berths on arrival
        if "vessel_cost" in terms(metric) and plant.deadline(name) < inf and not row.alongside:
            cost += stay_cost(plant, name, (row.arrival, row.arrival + least_stay(plant, name)))
    return cost


def _worth_of_all_oil(supply: Supply) -> float:
    """Returns the most that the closing stock could be worth if no oil left the plant."""
    plant, worth = supply.plant, 0.0
    values = {name: row.stock_value for name, row in plant.crudes.items()}
    for lot in supply.lots:
        if (value := price(lot.crude, values)) > 0 or lot.place not in plant.streams:  # which need not send it all
            worth += value * lot.quantity
    for tank in plant.case.tanks:
        if not tank.mixing:  # its heel is in no lot, and counts as whichever crude comes last
            worth += tank.heel * max(values.values()) - (tank.heel - heel_held(tank)) * min(values.values())
    return worth


def _count(lp: RateModel, metric: str) -> Sum:
    """Counts spells with integers: each further crude takes a changeover, and each further tankful a switch."""
    plant, count = lp.plant, Sum()
    crudes = {
        name: dict.fromkeys(counts_as(plant, grade.crude) for grade, _ in whole)
        for name, whole in lp.whole.items()
        if _is_counted(plant, metric, plant.distillers[name])
    }
    if sum(map(len, crudes.values())) > MOST_INTEGERS:
        return count
    for name, its_crudes in crudes.items():
        further = Sum(constant=-1 - bool(plant.distillers[name].outgoing))  # the first spells follow no switch
        if metric == "tank_switches":
            further -= len(plant.outages[name])
        for crude in its_crudes:
            largest = max(plant.tanks[tank].highest_level - plant.tanks[tank].heel for tank in plant.sources[name])
            if metric == "changeovers":
                largest = sum(lot.quantity for lot in lp.supply.lots if counts_as(plant, lot.crude) == crude)
            further += (spells := lp.model.integer(inf))
            lp.model.at_most(lp.of_crude(lp.whole[name], crude), spells * (largest / lp.unit))
        count += lp.model.excess(further)
    return count


def _is_counted(plant: Plant, metric: str, row: Distiller) -> bool:
    """Tells whether each spell is of one crude and, for switches, whether the next must be from another tank."""
    if metric == "tank_switches" and not (row.min_rate and row.max_inlets == 1):
        return False
    tanks = map(plant.tanks.get, plant.sources[row.name])
    return all(tank and not tank.mixing and not tank.running for tank in tanks)
