"""A linear model with the law of mixing, solved globally on SCIP."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from math import isfinite

import numpy as np
import pyscipopt
from scipy import sparse

from crudeflow.formulations.blending.mixing import Split
from crudeflow.milp.highs import Solution, run_aside
from crudeflow.milp.model import Matrices
from crudeflow.model.budget import Budget

SCIP_INFINITY = 1e19  # a bound beyond it is none
SCIP_OPTIONS = {
    "misc/catchctrlc": False,  # its own handler prints to standard output
    "numerics/feastol": 1e-7,
    "propagating/obbt/freq": -1,
    "heuristics/mpec/freq": -1,
    "separating/maxroundsroot": 8,
}


def globally(
    model: Matrices, splits: Sequence[Split], to_beat: float, gap: float, nodes: int, budget: Budget
) -> Solution:
    """Returns the best solution below `to_beat`, by spatial branch and bound. It is 'infeasible' if there is none."""
    budget.check()
    scip = pyscipopt.Model()
    scip.hideOutput()
    try:
        columns = _fill(scip, model, splits)
        scip.setParams(SCIP_OPTIONS | {"limits/time": budget.left, "limits/gap": gap, "limits/nodes": nodes})
        if isfinite(to_beat):
            scip.setObjlimit(to_beat - model.offset)
        search = _scip_thread(os.getpid()).submit(scip.optimizeNogil)
        _, interrupted = run_aside(search.result, scip.interruptSolve, budget)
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


@cache
def _scip_thread(process: int) -> ThreadPoolExecutor:
    """Returns the one thread on which a process runs SCIP, which crashes on the 64th thread to give it products."""
    return ThreadPoolExecutor(1)


def _fill(scip: pyscipopt.Model, model: Matrices, splits: Sequence[Split]) -> list[pyscipopt.Variable]:
    """Gives SCIP the model and returns its columns. Each split must always hold, and have no constants."""
    columns = [
        scip.addVar(lb=low, ub=high if isfinite(high) else None, vtype="B" if binary else "C", obj=cost)
        for low, high, binary, cost in zip(model.low, model.high, model.binary, model.cost)
    ]

    def linear(weights: Iterable[tuple[int, float]]) -> pyscipopt.Expr:
        return pyscipopt.quicksum(weight * columns[i] for i, weight in weights)

    rows = sparse.csr_array(model.matrix)
    for start, end, low, high in zip(rows.indptr, rows.indptr[1:], model.row_low, model.row_high):
        value = linear(zip(rows.indices[start:end], rows.data[start:end]))
        scip.addCons(pyscipopt.ExprCons(value, low if isfinite(low) else None, high if isfinite(high) else None))
    for split in splits:  # a stream takes the same share of every oil in its tank
        share = scip.addVar(ub=1)
        for oil, whole in split.whole.items():
            scip.addCons(linear(split.part[oil].weights.items()) == share * linear(whole.weights.items()))
    return columns
