"""Benders decomposition with an exact master. It reaches the optimum only if the cuts are valid and tight."""

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices
from crudeflow.qubo.master import Master
from crudeflow.qubo.subproblem import Cut, Subproblem


def solve_master(master, budget):
    """Solves the master on HiGHS, with the objective as a last column."""
    size = len(master.low)
    cuts = sparse.csr_array([[*cut.slope, 0 if cut.feasibility else -1] for cut in master.cuts])
    model = Matrices(
        cost=np.append(np.zeros(size), 1),
        matrix=sparse.vstack([sparse.hstack([master.rows, sparse.csr_array((len(master.row_low), 1))]), cuts]),
        row_low=np.append(master.row_low, np.full(len(master.cuts), -np.inf)),
        row_high=np.append(master.row_high, [-cut.constant for cut in master.cuts]),
        low=np.append(master.low, -np.inf),
        high=np.append(master.high, np.inf),
        binary=np.append(np.ones(size, bool), False),
    )
    return Highs(model, integer=True, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-8).solve(budget)


def exact_benders(model, outcome, budget, start=None):
    master, subproblem = Master(model), Subproblem(model)
    root = outcome.open(subproblem, budget)
    if not root:
        return
    master.add(root.cut)
    x, rejected = start, np.inf
    while True:
        if x is not None:
            point = subproblem.solve(x, x, budget)
            master.add(point.cut)
            outcome.offer(point)
            if point.objective < outcome.objective - 1e-7:  # rejected, and it would come up for ever
                master.add(Cut.excluding(x, x))
                rejected = min(rejected, point.objective)
            outcome.log(0, 0, None, 0)
        if outcome.closed:
            return
        solution = solve_master(master, budget)
        outcome.bound = max(outcome.bound, min(solution.bound, outcome.objective, rejected))
        if solution.values is None:
            return
        x = np.round(solution.values[:-1])
