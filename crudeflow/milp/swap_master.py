"""A master whose binaries are whole changes to a known solution, so that all zeros is that solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector

FORBIDDEN = 2.0  # the price of a count that may not rise above 0
OVERRUN = 12.0  # of a unit beyond a stock's range, or beyond a cut


@dataclass(frozen=True)
class SwapMaster:
    """Minimise `cost @ x` plus the price of each count that is above 0, with the stocks in range and the cuts met."""

    cost: Vector
    counts: Any  # sparse: a count is `base + counts @ x`, and is -1, 0 or 1 in any sound solution
    base: Vector
    prices: Vector
    stocks: Vector  # `low <= stocks @ x + give @ y <= high`
    low: Vector
    high: Vector
    give: Vector  # what the subproblem's own variables y can do to the stocks
    give_low: Vector
    give_high: Vector
    cuts: Vector  # `cuts @ x <= limits`
    limits: Vector

    @property
    def size(self) -> int:
        return len(self.cost)

    def matrices(self) -> Matrices:
        """As a MILP: the binaries, then y, then each row's excess."""
        sides = sparse.csr_array(np.hstack([self.stocks, self.give]))
        counts = sparse.hstack([self.counts, sparse.csr_array((len(self.base), len(self.give_low)))])
        cuts = sparse.csr_array(np.hstack([self.cuts, np.zeros((len(self.limits), len(self.give_low)))]))
        rows = sparse.vstack([counts, sides, -sides, cuts])
        size, others = rows.shape[0], rows.shape[0] - len(self.base)
        excess = np.where(self.prices >= FORBIDDEN, np.maximum(0, self.base), 1.0)
        return Matrices(
            cost=np.concatenate([self.cost, np.zeros(len(self.give_low)), self.prices, np.full(others, OVERRUN)]),
            matrix=sparse.hstack([rows, -sparse.eye_array(size)]),
            row_low=np.full(size, -np.inf),
            row_high=np.concatenate([-self.base, self.high, -self.low, self.limits]),
            low=np.concatenate([np.zeros(self.size), self.give_low, np.zeros(size)]),
            high=np.concatenate([np.ones(self.size), self.give_high, excess, np.full(others, np.inf)]),
            binary=np.arange(self.size + len(self.give_low) + size) < self.size,
        )
