"""A linear model with some products, on SCIP; and Newton steps that make its solution exact."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np
import pyscipopt
from scipy import sparse

from crudeflow.formulations.matrices import with_fixed, with_rows, with_slacks
from crudeflow.formulations.pooling.model import Product
from crudeflow.milp.highs import Highs, Solution, run_aside
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

NEWTON_STEPS = 6
NEWTON_FEASIBILITY = 1e-10
EXACT = 1e-11  # on a product
SCIP_INFINITY = 1e19  # a bound beyond it is none
SCIP_OPTIONS = {
    "misc/catchctrlc": False,  # its own handler prints to standard output
    "numerics/feastol": 1e-7,
    "propagating/obbt/freq": -1,
    "heuristics/mpec/freq": -1,
    "separating/maxroundsroot": 8,
}


def globally(
    model: Matrices, products: Sequence[Product], to_beat: float, gap: float, nodes: int, budget: Budget
) -> Solution:
    """Returns the best solution below `to_beat`, by spatial branch and bound. It is 'infeasible' if there is none."""
    budget.check()
    scip = pyscipopt.Model()
    scip.hideOutput()
    try:
        columns = _fill(scip, model, products)
        scip.setParams(SCIP_OPTIONS | {"limits/time": budget.left, "limits/gap": gap, "limits/nodes": nodes})
        if isfinite(to_beat):
            scip.setObjlimit(to_beat - model.offset)
        _, interrupted = run_aside(scip.optimizeNogil, scip.interruptSolve, budget)
    except MemoryError:
        raise
    except Exception:  # SCIP's errors have no class of their own, and after one its bound proves nothing
        return Solution("stopped")
    status = scip.getStatus()
    if status == "infeasible":
        return Solution("infeasible", bound=to_beat, interrupted=interrupted)
    bound = -np.inf
    if abs(scip.getDualbound()) < SCIP_INFINITY:
        bound = min(scip.getDualbound() + model.offset, to_beat)
    solution = Solution(
        "optimal" if status in ("optimal", "gaplimit") else "stopped", bound=bound, interrupted=interrupted
    )
    if not scip.getNSols():
        return solution
    values = np.array([scip.getVal(column) for column in columns])
    return replace(solution, values=values, objective=float(model.cost @ values + model.offset))


def _fill(scip: pyscipopt.Model, model: Matrices, products: Sequence[Product]) -> list[pyscipopt.Variable]:
    """Gives SCIP the model, and returns its columns."""
    columns = [
        scip.addVar(lb=low, ub=high if isfinite(high) else None, vtype="B" if binary else "C", obj=cost)
        for low, high, binary, cost in zip(model.low, model.high, model.binary, model.cost)
    ]
    rows = sparse.csr_array(model.matrix)
    for start, end, low, high in zip(rows.indptr, rows.indptr[1:], model.row_low, model.row_high):
        value = pyscipopt.quicksum(w * columns[i] for i, w in zip(rows.indices[start:end], rows.data[start:end]))
        scip.addCons(pyscipopt.ExprCons(value, low if isfinite(low) else None, high if isfinite(high) else None))
    for value, share, whole in products:
        scip.addCons(columns[value] == columns[share] * columns[whole])
    return columns


def made_exact(model: Matrices, products: Sequence[Product], values: Vector, budget: Budget) -> Vector:
    """Returns the nearest point, with the same binaries, at which rows and products hold to rounding.

    Each Newton step is an LP that makes the least move onto the linearised products.
    """
    value, share, whole = np.array(products, np.intp).reshape(-1, len(Product._fields)).T
    size = len(values)
    eye = sparse.eye_array(size, format="csr")
    moving = with_slacks(with_fixed(model, model.binary, values), 2 * size)
    for _ in range(NEWTON_STEPS):
        linearised = eye[value] - sparse.diags_array(values[whole]) @ eye[share]
        linearised -= sparse.diags_array(values[share]) @ eye[whole]
        sides = np.append(-values[share] * values[whole], values)
        nearest = with_rows(moving, sparse.block_array([[linearised, None, None], [eye, eye, -eye]]), sides, sides)
        if (found := Highs(nearest, primal_feasibility_tolerance=NEWTON_FEASIBILITY).solve(budget).values) is None:
            break
        values = found[:size]
        if np.all(np.abs(values[value] - values[share] * values[whole]) < EXACT):
            break
    return values
