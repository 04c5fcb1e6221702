"""The subproblem: the times and shares that suit a rota's choice of tanks best, and the cut that they give."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.milp.rota.duty import Duty, Rota, follows, tidied
from crudeflow.milp.rota.farm import Farm
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.model.budget import Budget
from crudeflow.model.plan import stay_cost

BREACH = 1e3  # the cost of a lot by which a rule is broken, against a tank switch
DEPARTURE = 0.5  # of a lot that is moved, since the tangent is only good near its origin
REACH = 0.45  # lots, in one step

Prices = list[tuple[int, float, float]]  # what a lot more in a tank at an hour would add to the breach


class Step(NamedTuple):
    rota: Rota
    breach: float  # on the tangent
    prices: Prices
    work: float  # roughly in milliseconds


class VesselCosts(NamedTuple):
    late: Vector  # a row for each vessel's hours beyond its laytime
    demurrage: Vector
    linear: Vector


class Tariff:
    """The objective, as far as a rota decides it, in units of its dearest spell."""

    def __init__(self, farm: Farm, weights: Mapping[str, float]) -> None:
        self.farm = farm
        feeds = {
            name: weights.get("tank_switches", 0.0) + weights.get("switch_cost", 0.0) * row.switch_cost
            for name, row in farm.plant.distillers.items()
        }
        nodes = {stint.duty.node for stint in farm.rota if not stint.duty.fixed}
        unit = max((feeds.get(node, weights["transfers"]) for node in nodes), default=1.0)
        self.feeds = {name: cost / unit for name, cost in feeds.items()}
        self.transfer = weights["transfers"] / unit
        self.vessel_cost = weights.get("vessel_cost", 0.0) / unit

    def spell(self, duty: Duty) -> float:
        return self.feeds.get(duty.node, self.transfer)

    def of(self, rota: Rota) -> float:
        cost, before = 0.0, None
        for stint in rota:
            goes_on = before.shares if before and follows(before, stint) else ()
            cost += self.spell(stint.duty) * sum([tank not in goes_on for tank in stint.shares])
            before = stint
        stays = self.farm.stays(rota).values()
        return cost + self.vessel_cost * sum(stay_cost(self.farm.plant, name, (a, b)) for name, a, b in stays)


def step(tangent: Tangent, tariff: Tariff, budget: Budget, reach: float = REACH) -> Step | None:
    return _solved(tangent, tangent.matrix, _vessel_costs(tangent, tariff, tangent.stays), reach, budget)


def hurried(tangent: Tangent, tariff: Tariff, vessel: str, reach: float, budget: Budget) -> Rota:
    """With a vessel earlier, and those in its way too, whatever the tanks are doing."""
    rules = tangent.matrix * (np.arange(len(tangent.matrix)) >= tangent.tank_rows)[:, None]
    found = _solved(tangent, rules, _vessel_costs(tangent, tariff, [vessel]), reach, budget)
    return found.rota if found else tidied(tangent.rota)


def _solved(tangent: Tangent, rules: Vector, costs: VesselCosts, reach: float, budget: Budget) -> Step | None:
    """Each variable is split in two at the origin, so the simplex method starts there and only mends what is broken."""
    scales = np.array(tangent.scales[1:])
    late, prices, cost = costs
    rows = np.vstack([rules, late])
    live = np.flatnonzero(rows[:, 0] + np.abs(rows[:, 1:]) @ (reach / scales) > 1e-12)
    slopes = rows[live, 1:] / scales
    columns, places = np.nonzero(np.abs(slopes.T) > 1e-9)
    entries, size, count = slopes[places, columns], len(scales), len(live)
    starts = np.searchsorted(columns, np.arange(size))
    matrix = sparse.csc_array(
        (
            np.concatenate([entries, -entries, -np.ones(count)]),
            np.concatenate([places, places, np.arange(count)]),
            np.concatenate([starts, starts + len(entries), 2 * len(entries) + np.arange(count + 1)]),
        ),
        shape=(count, 2 * size + count),
    )
    penalties = np.append(np.full(len(tangent.matrix), BREACH), prices)[live]
    model = Matrices(
        cost=np.concatenate([DEPARTURE + cost[1:] / scales, DEPARTURE - cost[1:] / scales, penalties]),
        matrix=matrix,
        row_low=np.full(count, -np.inf),
        row_high=-rows[live, 0],
        low=np.zeros(matrix.shape[1]),
        high=np.append(np.full(2 * size, reach), np.full(count, np.inf)),
        binary=np.zeros(matrix.shape[1], bool),
    )
    highs = Highs(model, presolve="off", primal_feasibility_tolerance=1e-9, simplex_scale_strategy=0)
    if (values := highs.solve(budget).values) is None:
        return None
    duals = np.zeros(len(rows))
    duals[live] = highs.row_prices() / -BREACH
    return Step(
        tidied(tangent.stepped(np.append(1.0, (values[:size] - values[size : 2 * size]) / scales))),
        float(values[2 * size :][live < len(tangent.matrix)].sum()),
        [(tank, time, sign * duals[row]) for row, tank, time, sign in tangent.stock_rows if duals[row] > 0.01],
        1 + len(tangent.rota) / 16 + highs.iterations / 30,
    )


def _vessel_costs(tangent: Tangent, tariff: Tariff, vessels: Iterable[str]) -> VesselCosts:
    rows, prices, cost = [], [], np.zeros(tangent.size)
    for name in vessels:
        start, end = tangent.stays[name]
        row = tariff.farm.plant.vessels[name]
        cost += start * row.waiting_cost + (end - start) * row.berth_cost
        if row.demurrage:
            rows.append(end - tangent.unit[0] * (row.arrival + row.laytime))
            prices.append(row.demurrage)
    late = np.array(rows).reshape(-1, tangent.size)
    return VesselCosts(late, np.array(prices) * tariff.vessel_cost, cost * tariff.vessel_cost)
