"""The Benders subproblem: the LP that is left when binaries are fixed, and the cuts that it gives."""

from dataclasses import dataclass

import numpy as np

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

TINY = 1e-9  # a coefficient that counts as zero
RAY_NOISE = 1e-11  # of a dual ray's largest entry
LEAST_VIOLATION = 1e-7  # of a feasibility cut, at the point that gave it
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
        """Returns the no-good cut, which rules out just this combination of fixed binaries."""
        slope = np.where(low == high, 2 * low - 1, 0)
        return cls(1 - float((slope > 0).sum()), slope, feasibility=True)


@dataclass(frozen=True)
class Point:
    """The subproblem's answer for some bounds on the binaries."""

    objective: float  # infinite if there is no solution
    cut: Cut | None = None
    x: Vector | None = None  # the binaries
    values: Vector | None = None  # all columns
    infeasible: bool = False


class Subproblem:
    """Binaries that are not fixed are relaxed. The cuts are valid either way, since they rest on the duals alone."""

    def __init__(self, model: Matrices) -> None:
        self.model = model
        self.binaries = np.flatnonzero(model.binary)
        self.lp = Highs(model, simplex_dual_edge_weight_strategy=_DEVEX)
        self.low = model.low[self.binaries]
        self.high = model.high[self.binaries]

    def solve(self, low: Vector, high: Vector, budget: Budget) -> Point:
        """Solves the LP within these bounds on the binaries, and returns its solution with a cut."""
        self.lp.set_bounds(self.binaries, low, high)
        solution = self.lp.solve(budget)
        if solution.status == "infeasible":
            return Point(np.inf, self._farkas_cut(low, high) or Cut.excluding(low, high), infeasible=True)
        if solution.values is None:
            budget.check()
            return Point(np.inf)
        x = solution.values[self.binaries]
        slope = self.lp.reduced_costs()[self.binaries]
        return Point(solution.objective, Cut(solution.objective - float(slope @ x), slope), x, solution.values)

    def _farkas_cut(self, low: Vector, high: Vector) -> Cut | None:
        """Returns a feasibility cut by Farkas's lemma, or None if HiGHS's dual ray yields none.

        It sums the rows along the ray, and gives the continuous columns their most helpful bounds.
        """
        model = self.model
        ray = self.lp.dual_ray()
        if ray is None or not ray.any():
            return None
        ray /= np.abs(ray).max()
        ray[np.abs(ray) <= RAY_NOISE] = 0
        for weights in (ray, -ray):
            rows = np.flatnonzero(weights)
            total = weights @ model.matrix
            columns = np.flatnonzero((np.abs(total) > TINY) & ~model.binary)
            needed = weights[rows] @ np.where(weights[rows] > 0, model.row_low[rows], model.row_high[rows])
            helped = total[columns] @ np.where(total[columns] > 0, model.high[columns], model.low[columns])
            if np.isfinite(needed) and np.isfinite(helped):
                slope = -total[self.binaries]
                scale = np.abs(slope).max(initial=0) or 1.0
                cut = Cut(float(needed - helped) / scale, slope / scale, feasibility=True)
                if cut.at(np.where(slope > 0, low, high)) > LEAST_VIOLATION:
                    return cut
        return None
