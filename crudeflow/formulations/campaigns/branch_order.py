"""Branching in a given order, for models whose relaxation is tight but has countless optima.

HiGHS spends seconds on cuts and sub-MIPs there, and takes no priorities. Deciding in order of time needs few LPs.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import count

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

Node = tuple[float, Vector | None, Vector, Vector]  # objective, values, and bounds on the binaries


class OrderedBranching:
    def __init__(self, model: Matrices, order: Sequence[int], hints: Mapping[int, float], gap: float, limit: Budget):
        """`order` lists every binary, and `hints` guess some. Differences within `gap` do not count."""
        self.model, self.order, self.gap, self.limit = model, np.array(order, np.intp), gap, limit
        self.lp, self.solves = Highs(model, simplex_scale_strategy=0), 0
        self.columns = sparse.csc_array(model.matrix)[:, self.order]
        self.low, self.high = model.low[self.order], model.high[self.order]
        self.best: Vector | None = None
        self.value = np.inf
        root = self.bound, self.relaxed, low, high = self._solve(self.low, self.high)
        self.lp.set(presolve="off")
        self.hints = np.array([hints.get(int(column), np.nan) for column in self.order])
        self.waiting: list[tuple[float, int, Node]] = [(self.bound, 0, root)]
        self.numbers = count(1)
        if hints and self.relaxed is not None:
            self._follow_hints(len(hints), low, high)

    def _follow_hints(self, number: int, low: Vector, high: Vector) -> None:
        """The first dive starts from all the hints, or else from the earlier ones, if that costs nothing."""
        known = ~np.isnan(self.hints)
        for share in (1, 0.6):
            kept = known & (np.cumsum(known) <= share * number)
            node = self._solve(np.where(kept, self.hints, low), np.where(kept, self.hints, high))
            if node[0] <= self.bound + self.gap:
                heappush(self.waiting, (-np.inf, 0, node))
                break

    def search(self, most_solves: int, budget: Budget) -> None:
        """Dives, each from the best node left. Until there is a solution, it allows itself ten times the work."""
        while self.waiting and self.value > self.bound + 2 * self.gap:
            if self.solves > 10 * most_solves or (
                self.best is not None and (self.solves > most_solves or not budget.left)
            ):
                return
            node = heappop(self.waiting)[2]
            if node[0] < self.value - self.gap:
                self._dive(node if node[1] is not None else self._solve(*node[2:]))

    def _dive(self, node: Node) -> None:
        gap = self.gap
        while (
            node[1] is not None and node[0] < self.value - gap and (i := self._doubtful(node[1], node[0])) is not None
        ):
            first = self.hints[i] if not np.isnan(self.hints[i]) else float(node[1][self.order[i]] > 0.4)
            child = self._solve(*_fixed(node, i, first))
            other: Node = (node[0], None, *_fixed(node, i, 1 - first))
            if child[0] > node[0] + gap / 4:
                child, other = sorted((child, self._solve(*other[2:])), key=lambda each: each[0])
            if other[0] < np.inf:  # among near equals, the deepest comes first
                heappush(self.waiting, (round(other[0] / gap) * gap, -next(self.numbers), other))
            node = child

    def _solve(self, low: Vector, high: Vector) -> Node:
        changed = np.flatnonzero((low != self.low) | (high != self.high))
        self.lp.set_bounds(self.order[changed], low[changed], high[changed])
        self.low, self.high, self.solves = low, high, self.solves + 1
        solution = self.lp.solve(self.limit)
        return solution.objective, solution.values, low, high

    def _doubtful(self, values: Vector, objective: float) -> int | None:
        """The first binary that cannot simply be rounded. If there is none, the rounded point is a solution."""
        model, columns, x = self.model, self.columns, values.copy()
        sums, own = model.matrix @ x, x[self.order]
        for i in np.flatnonzero(np.abs(own - np.round(own)) > 1e-7):
            entries = slice(columns.indptr[i], columns.indptr[i + 1])
            rows, weights = columns.indices[entries], columns.data[entries]
            for whole in (0.0, 1.0):
                moved = sums[rows] + weights * (whole - own[i])
                fits = (moved <= model.row_high[rows] + 1e-7).all() and (moved >= model.row_low[rows] - 1e-7).all()
                if fits and model.cost[self.order[i]] * (whole - own[i]) < self.gap / 4:
                    sums[rows], x[self.order[i]] = moved, whole
                    break
            else:
                return int(i)
        if (value := objective + float(model.cost @ (x - values))) < self.value:
            self.best, self.value = x, value
        return None


def _fixed(node: Node, i: int, value: float) -> tuple[Vector, Vector]:
    low, high = node[2].copy(), node[3].copy()
    low[i] = high[i] = value
    return low, high
