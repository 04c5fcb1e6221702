"""The Benders subproblem: the LP that is left when binaries are fixed, and the cuts that it gives."""

from dataclasses import dataclass

import numpy as np

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

_DEVEX = 1  # steepest-edge weights cost more to rebuild than they save in short re-solves


@dataclass(frozen=True)
class Cut:
    """Holds for every solution. Optimality: `objective >= constant + slope @ x`. Feasibility: `0 >=` the same."""

    constant: float
    slope: Vector
    feasibility: bool = False

    def at(self, x: Vector) -> float:
        return float(self.constant + self.slope @ x)

    @classmethod
    def excluding(cls, low: Vector, high: Vector) -> "Cut":
        """Rules out just this combination of fixed binaries."""
        slope = np.where(low == high, 2 * low - 1, 0)
        return cls(1 - float((slope > 0).sum()), slope, feasibility=True)


@dataclass(frozen=True)
class Point:
    objective: float  # infinite if there is no solution
    cut: Cut | None = None
    x: Vector | None = None  # the binaries
    values: Vector | None = None  # all columns
    infeasible: bool = False


class Subproblem:
    """Binaries that are not fixed are relaxed. The cuts are valid either way, since they rest on the duals alone."""

    def __init__(self, model: Matrices) -> None:
        self.model, self.binaries = model, np.flatnonzero(model.binary)
        self.lp = Highs(model, simplex_dual_edge_weight_strategy=_DEVEX)
        self.low, self.high = model.low[self.binaries], model.high[self.binaries]
        self._transposed = model.matrix.T.tocsr()

    def warm_from(self, other: "Subproblem") -> None:
        self.lp.copy_basis(other.lp)
        self.lp.set(presolve="off")

    def solve(self, low: Vector, high: Vector, budget: Budget) -> Point:
        changed = np.flatnonzero((low != self.low) | (high != self.high))
        self.lp.set_bounds(self.binaries[changed], low[changed], high[changed])
        self.low, self.high = low.copy(), high.copy()
        solution = self.lp.solve(budget)
        self.lp.set(presolve="off")  # from now on it starts from the last basis
        if solution.status == "infeasible":
            return Point(np.inf, self._farkas_cut() or Cut.excluding(low, high), infeasible=True)
        if solution.values is None:
            budget.check()
            return Point(np.inf)
        x, slope = solution.values[self.binaries], self.lp.reduced_costs()[self.binaries]
        return Point(solution.objective, Cut(solution.objective - float(slope @ x), slope), x, solution.values)

    def _farkas_cut(self) -> Cut | None:
        """Sum the rows along the dual ray, and give the continuous columns their most helpful bounds."""
        model, ray = self.model, self.lp.dual_ray()
        if ray is None or not ray.any():
            return None
        ray = np.where(np.abs(ray) > 1e-11 * np.abs(ray).max(), ray / np.abs(ray).max(), 0)
        for weights in (ray, -ray):
            rows, total = np.flatnonzero(weights), self._transposed @ weights
            columns = np.flatnonzero((np.abs(total) > 1e-9) & ~model.binary)
            needed = weights[rows] @ np.where(weights[rows] > 0, model.row_low[rows], model.row_high[rows])
            helped = total[columns] @ np.where(total[columns] > 0, model.high[columns], model.low[columns])
            if np.isfinite(needed) and np.isfinite(helped):
                slope = -total[self.binaries]
                scale = np.abs(slope).max(initial=0) or 1.0
                cut = Cut(float(needed - helped) / scale, slope / scale, feasibility=True)
                if cut.at(np.where(slope > 0, self.low, self.high)) > 1e-7:
                    return cut
        return None
