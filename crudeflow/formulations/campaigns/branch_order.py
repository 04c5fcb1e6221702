"""Branching in a given order, for models whose relaxation is tight but has countless optima.

HiGHS spends seconds on cuts and sub-MIPs there, and takes no priorities. Deciding in order of time needs few LPs.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector, pinned
from crudeflow.model.budget import Budget

HINT_SHARES = (1, 0.6)  # the first dive starts from all the hints, or else from the earlier ones
FIRST_EFFORT = 10  # times the usual LPs, while there is no solution
ROUND_UP = 0.4  # above this, a binary is tried at 1 first
NEAR_EQUAL = 0.25  # of the gap; a step that costs less is taken without a look at the other
TOLERANCE = 1e-7


class Node(NamedTuple):
    objective: float
    values: Vector | None  # None if it is infeasible or not yet solved
    low: Vector  # of the binaries
    high: Vector


class OrderedBranching:
    """Best-first branch and bound with dives, on the LP of HiGHS."""

    def __init__(self, model: Matrices, order: Sequence[int], hints: Mapping[int, float], gap: float, limit: Budget):
        """`order` lists every binary, and `hints` guess some. Differences within `gap` do not count."""
        self.model = model
        self.order = np.array(order, np.intp)
        self.gap = gap
        self.limit = limit
        self.lp = Highs(model, simplex_scale_strategy=0)
        self.solves = 0
        self.columns = sparse.csc_array(model.matrix)[:, self.order]
        self.best: Vector | None = None
        self.value = np.inf
        self.root = self._solve(model.low[self.order], model.high[self.order])
        self.hints = np.array([hints.get(column, np.nan) for column in order])
        self.waiting = [(self.root.objective, 0, self.root)]
        self.numbers = count(1)
        if hints and self.root.values is not None:
            self._follow_hints(self.root)

    def _follow_hints(self, root: Node) -> None:
        """Puts a node with hints fixed first in the queue, if fixing them costs nothing."""
        known = ~np.isnan(self.hints)
        for share in HINT_SHARES:
            kept = known & (np.cumsum(known) <= share * known.sum())
            node = self._solve(np.where(kept, self.hints, root.low), np.where(kept, self.hints, root.high))
            if node.objective <= root.objective + self.gap:
                heappush(self.waiting, (-np.inf, 0, node))
                break

    def search(self, most_solves: int) -> None:
        """Dives, each time from the best node left, until the gap is closed or so many LPs are solved."""
        while self.waiting and self.value > self.root.objective + 2 * self.gap:
            if self.solves > most_solves * (FIRST_EFFORT if self.best is None else 1):
                return
            *_, node = heappop(self.waiting)
            if node.objective < self.value - self.gap:
                if node.values is None:
                    node = self._solve(node.low, node.high)
                self._dive(node)

    def _dive(self, node: Node) -> None:
        gap = self.gap
        while node.values is not None and node.objective < self.value - gap:
            if (i := self._first_fractional(node.values, node.objective)) is None:
                return
            first = self.hints[i]
            if np.isnan(first):
                first = float(node.values[self.order[i]] > ROUND_UP)
            child = self._solve(*pinned(node.low, node.high, i, first))
            other = Node(node.objective, None, *pinned(node.low, node.high, i, 1 - first))
            if child.objective > node.objective + gap * NEAR_EQUAL:
                other = self._solve(other.low, other.high)
                if other.objective < child.objective:
                    child, other = other, child
            if other.objective < np.inf:  # among near equals, the deepest comes first
                heappush(self.waiting, (round(other.objective / gap) * gap, -next(self.numbers), other))
            node = child

    def _solve(self, low: Vector, high: Vector) -> Node:
        self.lp.set_bounds(self.order, low, high)
        self.solves += 1
        solution = self.lp.solve(self.limit)
        return Node(solution.objective, solution.values, low, high)

    def _first_fractional(self, values: Vector, objective: float) -> int | None:
        """Returns the first binary that cannot simply be rounded. If there is none, it keeps the rounded solution."""
        model, columns = self.model, self.columns
        x = values.copy()
        sums = model.matrix @ x
        binaries = x[self.order]
        for i in np.flatnonzero(np.abs(binaries - np.round(binaries)) > TOLERANCE):
            column = self.order[i]
            entries = slice(columns.indptr[i], columns.indptr[i + 1])
            rows = columns.indices[entries]
            for whole in (0.0, 1.0):
                change = whole - x[column]
                moved = sums[rows] + columns.data[entries] * change
                fits = (model.row_low[rows] - TOLERANCE <= moved) & (moved <= model.row_high[rows] + TOLERANCE)
                if fits.all() and model.cost[column] * change < self.gap * NEAR_EQUAL:
                    sums[rows] = moved
                    x[column] = whole
                    break
            else:
                return int(i)
        if (value := objective + model.cost.dot(x - values)) < self.value:
            self.best = x
            self.value = value
        return None
