"""The master problem: the rows in binaries alone, and the cuts so far."""

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs, Solution
from crudeflow.milp.model import Matrices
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

    def add(self, cut: Cut | None) -> None:
        if cut:
            self.cuts = [*self.cuts[-self.memory + 1 if self.memory else 0 :], cut]

    def solve(self, budget: Budget) -> Solution:
        """Exactly, on HiGHS, with the objective as a last column."""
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
        return Highs(model, integer=True, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-8).solve(budget)
