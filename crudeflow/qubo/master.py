"""The master problem: the rows in binaries alone, and the cuts so far."""

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs, Solution
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo.subproblem import Cut


class Master:
    def __init__(self, model: Matrices, memory: int | None = None) -> None:
        """It keeps the last `memory` cuts, or all."""
        matrix = sparse.csr_array(model.matrix)
        logical = np.flatnonzero(abs(matrix) @ (~model.binary).astype(float) == 0)
        self.rows = sparse.csc_array(matrix[logical][:, np.flatnonzero(model.binary)])
        self.row_low, self.row_high = model.row_low[logical], model.row_high[logical]
        self.low, self.high = model.low[model.binary], model.high[model.binary]
        self.cuts: list[Cut] = []
        self.memory = memory
        self.optimality_cuts = self.feasibility_cuts = 0

    def add(self, cut: Cut | None) -> None:
        if cut:
            self.cuts = [*self.cuts[-self.memory + 1 if self.memory else 0 :], cut]
            self.feasibility_cuts += cut.feasibility
            self.optimality_cuts += not cut.feasibility

    def violation(self, x: Vector) -> float:
        sums = self.rows @ x
        broken = np.maximum(0, np.maximum(self.row_low - sums, sums - self.row_high)).sum()
        return float(broken + sum(max(0, cut.at(x)) for cut in self.cuts if cut.feasibility))

    def estimate(self, x: Vector) -> float:
        """What the cuts know of the objective."""
        return max((cut.at(x) for cut in self.cuts if not cut.feasibility), default=-np.inf)

    def solve(self, budget: Budget, integer: bool = True) -> Solution:
        """On HiGHS, with the objective as a last column. Either way the bound holds for the whole problem."""
        size = len(self.low)
        cuts = sparse.csr_array([[*cut.slope, 0 if cut.feasibility else -1] for cut in self.cuts])
        model = Matrices(
            cost=np.append(np.zeros(size), 1),
            matrix=sparse.vstack([sparse.hstack([self.rows, sparse.csr_array((len(self.row_low), 1))]), cuts]),
            row_low=np.append(self.row_low, np.full(len(self.cuts), -np.inf)),
            row_high=np.append(self.row_high, [-cut.constant for cut in self.cuts]),
            low=np.append(self.low, -np.inf),
            high=np.append(self.high, np.inf),
            binary=np.append(np.ones(size, bool), False),
        )
        return Highs(model, integer, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-8).solve(budget)
