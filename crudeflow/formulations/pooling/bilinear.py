"""A linear model with some products, on SCIP; and Newton steps that make its solution exact."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np
import pyscipopt
from scipy import sparse

from crudeflow.formulations.pooling.model import Product
from crudeflow.milp.highs import Highs, Solution
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

NEWTON_STEPS = 6


def globally(
    model: Matrices, products: Sequence[Product], to_beat: float, gap: float, nodes: int, budget: Budget
) -> Solution:
    """The best below `to_beat`. The status is 'infeasible' if there is none."""
    budget.check()
    scip = pyscipopt.Model()
    scip.hideOutput()
    columns = [
        scip.addVar(lb=low, ub=high if isfinite(high) else None, vtype="B" if binary else "C", obj=cost)
        for low, high, binary, cost in zip(model.low, model.high, model.binary, model.cost)
    ]
    rows = sparse.csr_array(model.matrix)
    for start, end, low, high in zip(rows.indptr, rows.indptr[1:], model.row_low, model.row_high):
        value = pyscipopt.quicksum(w * columns[i] for i, w in zip(rows.indices[start:end], rows.data[start:end]))
        scip.addCons(pyscipopt.ExprCons(value, low if isfinite(low) else None, high if isfinite(high) else None))
    for product in products:
        scip.addCons(columns[product.value] == columns[product.share] * columns[product.whole])
    scip.setParams({"limits/time": budget.left, "limits/gap": gap, "limits/nodes": nodes, "numerics/feastol": 1e-7})
    scip.setParams({"propagating/obbt/freq": -1, "heuristics/mpec/freq": -1, "separating/maxroundsroot": 8})
    if isfinite(to_beat):
        scip.setObjlimit(to_beat - model.offset)
    scip.optimize()
    status = scip.getStatus()
    if status == "infeasible":
        return Solution("infeasible", bound=to_beat)
    bound = scip.getDualbound() + model.offset if abs(scip.getDualbound()) < 1e19 else -np.inf
    solution = Solution("optimal" if status in ("optimal", "gaplimit") else "stopped", bound=min(bound, to_beat))
    if scip.getNSols():
        values = np.array([scip.getVal(column) for column in columns])
        solution = replace(solution, values=values, objective=float(model.cost @ values + model.offset))
    return replace(solution, interrupted=status == "userinterrupt")


def made_exact(model: Matrices, products: Sequence[Product], values: Vector, budget: Budget) -> Vector:
    """The nearest point, with the same binaries, at which rows and products hold to rounding."""
    value, share, whole = np.array(products, np.intp).reshape(-1, 3).T
    size, count, eye = len(values), len(value), sparse.identity(len(values), format="csr")
    rounded = np.round(values)
    low, high = np.where(model.binary, rounded, model.low), np.where(model.binary, rounded, model.high)
    for _ in range(NEWTON_STEPS):
        weights = np.concatenate([np.ones(count), -values[whole], -values[share]])
        tangents = sparse.csr_array(
            (weights, (np.tile(np.arange(count), 3), np.concatenate([value, share, whole]))), (count, size)
        )
        ends = -values[share] * values[whole]
        nearest = Matrices(
            cost=np.concatenate([np.zeros(size), np.ones(2 * size)]),
            matrix=sparse.bmat([[model.matrix, None, None], [tangents, None, None], [eye, eye, -eye]]),
            row_low=np.concatenate([model.row_low, ends, values]),
            row_high=np.concatenate([model.row_high, ends, values]),
            low=np.concatenate([low, np.zeros(2 * size)]),
            high=np.concatenate([high, np.full(2 * size, np.inf)]),
            binary=np.zeros(3 * size, bool),
        )
        if (found := Highs(nearest, primal_feasibility_tolerance=1e-10).solve(budget).values) is None:
            break
        values = found[:size]
        if np.abs(values[value] - values[share] * values[whole]).max(initial=0) < 1e-11:
            break
    return values
