"""The subproblem: the times and shares that suit a rota's choice of tanks best, and the cut that they give."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.milp.rota.duty import Rota, tidied
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.model.budget import Budget

BREACH = 1e3  # the cost of a lot by which a rule is broken, against a tank switch
DEPARTURE = 0.5  # of a lot that is moved, since the tangent is only good near its origin
REACH = 0.45  # lots, in one step

Prices = list[tuple[int, float, float]]  # what a lot more in a tank at an hour would add to the breach


class Step(NamedTuple):
    rota: Rota
    oil_cost: float  # this and the breach are on the tangent
    breach: float
    prices: Prices
    work: float  # roughly in milliseconds


class Costs(NamedTuple):
    late: Vector  # a row for each vessel's hours beyond its laytime
    demurrage: Vector
    slope: Vector  # of all that is linear
    oil: Vector
    departure: float
    breach: float


def step(tangent: Tangent, tariff: Tariff, budget: Budget) -> Step | None:
    costs = _costs(tangent, tariff, tangent.stays, tariff.oil_cost(tangent))
    return _solved(tangent, tangent.matrix, costs, REACH, budget)


def mending_step(tangent: Tangent, tariff: Tariff, budget: Budget) -> Step | None:
    """The shortest that keeps the rules. It seeks no gain, which would take it off the tangent again."""
    costs = _costs(tangent, tariff, tangent.stays, tariff.oil_cost(tangent))
    costs.late[:, 0] = np.minimum(0, costs.late[:, 0])
    return _solved(tangent, tangent.matrix, costs._replace(slope=np.zeros(tangent.size)), REACH, budget)


def hurried(tangent: Tangent, tariff: Tariff, vessel: str, reach: float, budget: Budget) -> Rota:
    """With a vessel earlier, and those in its way too, whatever the tanks are doing."""
    rules = tangent.matrix * (np.arange(len(tangent.matrix)) >= tangent.tank_rows)[:, None]
    found = _solved(tangent, rules, _costs(tangent, tariff, [vessel], np.zeros(tangent.size)), reach, budget)
    return found.rota if found else tidied(tangent.rota)


def _solved(tangent: Tangent, rules: Vector, costs: Costs, reach: float, budget: Budget) -> Step | None:
    """Each variable is split in two at the origin, so the simplex method starts there and only mends what is broken."""
    scales = np.array(tangent.scales[1:])
    rows, slope = np.vstack([rules, costs.late]), costs.slope[1:] / scales
    if not scales.size:
        return Step(tidied(tangent.rota), float(costs.oil[0]), tangent.breach, [], 1.0)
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
    penalties = np.append(np.full(len(tangent.matrix), costs.breach), costs.demurrage)[live]
    model = Matrices(
        cost=np.concatenate([costs.departure + slope, costs.departure - slope, penalties]),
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
    duals[live] = highs.row_prices() / -costs.breach
    change = np.append(1.0, (values[:size] - values[size : 2 * size]) / scales)
    return Step(
        tidied(tangent.stepped(change)),
        float(costs.oil @ change),
        float(values[2 * size :][live < len(tangent.matrix)].sum()),
        [(tank, time, sign * duals[row]) for row, tank, time, sign in tangent.stock_rows if duals[row] > 1e-6],
        1 + len(tangent.rota) / 16 + highs.iterations / 30,
    )


def _costs(tangent: Tangent, tariff: Tariff, vessels: Iterable[str], oil: Vector) -> Costs:
    rows, prices, cost = [], [], np.zeros(tangent.size)
    for name in vessels:
        start, end = tangent.stays[name]
        row = tariff.farm.plant.vessels[name]
        cost += start * row.waiting_cost + (end - start) * row.berth_cost
        if row.demurrage:
            rows.append(end - tangent.one * (row.arrival + row.laytime))
            prices.append(row.demurrage)
    late = np.array(rows).reshape(-1, tangent.size)
    weight = tariff.weight("vessel_cost")
    return Costs(
        late, np.array(prices) * weight, cost * weight + oil, oil, DEPARTURE * tariff.grain, BREACH * tariff.severity
    )
