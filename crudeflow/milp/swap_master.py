"""A master whose binaries are whole changes to a known solution, so that all zeros is that solution."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

FORBIDDEN = 2.0  # the price of a count that may not rise above 0
OVERRUN = 35.0  # of a unit beyond a stock's range, or beyond a cut


class Ranges(NamedTuple):
    """How far the stocks may fall and rise, and what the subproblem's own variables y can do for them."""

    low: Vector
    high: Vector
    trough_give: Vector
    peak_give: Vector
    give_low: Vector  # the bounds on y
    give_high: Vector


@dataclass(frozen=True)
class SwapMaster:
    """Minimise `cost @ x` plus the price of each count that is above 0, with the stocks in range and the cuts met."""

    cost: Vector
    counts: Any  # sparse: a count is `base + counts @ x`, and is -1, 0 or 1 in any sound solution
    base: Vector
    prices: Vector
    troughs: Vector  # what each binary adds to each stock at its lowest
    peaks: Vector  # and at its highest
    ranges: Ranges
    cuts: Vector  # `cuts @ x <= limits`
    limits: Vector

    @property
    def size(self) -> int:
        return len(self.cost)

    def _rows(self) -> tuple[Vector, Vector, Vector]:
        """The stocks and cuts as `a @ x + b @ y <= c`."""
        no_give = np.zeros((len(self.limits), len(self.ranges.give_low)))
        return (
            np.vstack([-self.troughs, self.peaks, self.cuts]),
            np.vstack([-self.ranges.trough_give, self.ranges.peak_give, no_give]),
            np.concatenate([-self.ranges.low, self.ranges.high, self.limits]),
        )

    def matrices(self) -> Matrices:
        """As a MILP: the binaries, then y, then each row's excess."""
        a, b, c = self._rows()
        rows = sparse.block_array([[self.counts, None], [sparse.csr_array(a), sparse.csr_array(b)]])
        size = rows.shape[0]
        excess = np.where(self.prices >= FORBIDDEN, np.maximum(0, self.base), 1.0)
        return Matrices(
            cost=np.concatenate(
                [self.cost, np.zeros(len(self.ranges.give_low)), self.prices, np.full(len(c), OVERRUN)]
            ),
            matrix=sparse.hstack([rows, -sparse.eye_array(size)]),
            row_low=np.full(size, -np.inf),
            row_high=np.concatenate([-self.base, c]),
            low=np.concatenate([np.zeros(self.size), self.ranges.give_low, np.zeros(size)]),
            high=np.concatenate([np.ones(self.size), self.ranges.give_high, excess, np.full(len(c), np.inf)]),
            binary=np.arange(self.size + len(self.ranges.give_low) + size) < self.size,
        )

    def overruns(self, choices: Vector, budget: Budget) -> Iterator[float]:
        """For each column of choices, what it adds to the least that the stocks and cuts are missed by."""
        a, b, c = self._rows()
        eye, gives = np.eye(len(c)), len(self.ranges.give_low)
        model = Matrices(
            cost=np.concatenate([np.zeros(len(c) + gives), np.ones(len(c))]),
            matrix=sparse.csc_array(np.hstack([eye, b, -eye])),
            row_low=np.full(len(c), -np.inf),
            row_high=c,
            low=np.concatenate([np.zeros(len(c)), self.ranges.give_low, np.zeros(len(c))]),
            high=np.concatenate([np.zeros(len(c)), self.ranges.give_high, np.full(len(c), np.inf)]),
            binary=np.zeros(2 * len(c) + gives, bool),
        )
        highs = Highs(model, presolve="off")
        before = highs.solve(budget).objective
        for effect in (a @ choices).T:
            highs.set_bounds(np.arange(len(c)), effect, effect)
            yield highs.solve(budget).objective - before
