"""A master whose binaries are whole changes to a known solution, so that all zeros is that solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from collections.abc import Iterator
from crudeflow.milp.highs import Highs
from crudeflow.model.budget import Budget
from crudeflow.milp.model import Matrices, Vector

FORBIDDEN = 2.0  # the price of a count that may not rise above 0
OVERRUN = 25.0  # of a unit beyond a stock's range, or beyond a cut


@dataclass(frozen=True)
class SwapMaster:
    """Minimise `cost @ x` plus the price of each count that is above 0, with the stocks in range and the cuts met."""

    cost: Vector
    counts: Any  # sparse: a count is `base + counts @ x`, and is -1, 0 or 1 in any sound solution
    base: Vector
    prices: Vector
    troughs: Vector  # `low <= troughs @ x + trough_give @ y`
    peaks: Vector  # `peaks @ x + peak_give @ y <= high`
    low: Vector
    high: Vector
    trough_give: Vector  # y are the subproblem's own variables
    peak_give: Vector
    give_low: Vector
    give_high: Vector
    cuts: Vector  # `cuts @ x <= limits`
    limits: Vector

    @property
    def size(self) -> int:
        return len(self.cost)

    def ranges(self) -> tuple[Vector, Vector, Vector]:
        """The stocks and cuts as `a @ x + b @ y <= c`."""
        no_give = np.zeros((len(self.limits), len(self.give_low)))
        return (
            np.vstack([-self.troughs, self.peaks, self.cuts]),
            np.vstack([-self.trough_give, self.peak_give, no_give]),
            np.concatenate([-self.low, self.high, self.limits]),
        )

    def matrices(self) -> Matrices:
        """As a MILP: the binaries, then y, then each row's excess."""
        a, b, c = self.ranges()
        rows = sparse.block_array([[self.counts, None], [sparse.csr_array(a), sparse.csr_array(b)]])
        size = rows.shape[0]
        excess = np.where(self.prices >= FORBIDDEN, np.maximum(0, self.base), 1.0)
        return Matrices(
            cost=np.concatenate([self.cost, np.zeros(len(self.give_low)), self.prices, np.full(len(c), OVERRUN)]),
            matrix=sparse.hstack([rows, -sparse.eye_array(size)]),
            row_low=np.full(size, -np.inf),
            row_high=np.concatenate([-self.base, c]),
            low=np.concatenate([np.zeros(self.size), self.give_low, np.zeros(size)]),
            high=np.concatenate([np.ones(self.size), self.give_high, excess, np.full(len(c), np.inf)]),
            binary=np.arange(self.size + len(self.give_low) + size) < self.size,
        )

    def overruns(self, choices: Vector, budget: Budget) -> Iterator[float]:
        """For each column of choices, what it adds to the least that the stocks and cuts are missed by."""
        a, b, c = self.ranges()
        eye, gives = np.eye(len(c)), len(self.give_low)
        model = Matrices(
            cost=np.concatenate([np.zeros(len(c) + gives), np.ones(len(c))]),
            matrix=sparse.csc_array(np.hstack([eye, b, -eye])),
            row_low=np.full(len(c), -np.inf),
            row_high=c,
            low=np.concatenate([np.zeros(len(c)), self.give_low, np.zeros(len(c))]),
            high=np.concatenate([np.zeros(len(c)), self.give_high, np.full(len(c), np.inf)]),
            binary=np.zeros(2 * len(c) + gives, bool),
        )
        highs = Highs(model, presolve="off")
        before = highs.solve(budget).objective
        for effect in (a @ choices).T:
            highs.set_bounds(np.arange(len(c)), effect, effect)
            yield highs.solve(budget).objective - before
