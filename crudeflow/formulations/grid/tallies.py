"""First the number of periods in which each link is open, and then which periods those are.

On a terminal the cost lies in those numbers, and their timing is nearly free. Choosing them first takes a far smaller
model, and spares branching among countless equal timings.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crudeflow.formulations.blending.mixing import NOTHING
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Columns, Matrices, Vector, with_fixed
from crudeflow.model.budget import Budget

INTEGRALITY = 1e-6
COUNTING = PLAIN_BRANCHING | {"mip_rel_gap": 5e-4, "mip_max_nodes": 100}
PACE = (0.2, 0.6)  # the share of a link's surplus periods that one step shuts
FLOW_NOISE = (0.8, 1.2)  # on the order in which they are shut
SHUT_LAST = 1e3  # in that order, for a period that is held at its least flow


class Tally(NamedTuple):
    column: int  # of the number of periods
    flows: Columns  # one for each period
    least: float
    most: float


def whole_counts(model: Matrices, relaxed: Vector, budget: Budget) -> Vector | None:
    """Returns a solution with whole numbers of periods, if possible next to those of the relaxation."""
    low = np.where(model.binary, np.floor(relaxed + INTEGRALITY), model.low)
    high = np.where(model.binary, np.ceil(relaxed - INTEGRALITY), model.high)
    for near in (replace(model, low=low, high=high), model):
        if (values := Highs(near, integer=True, **COUNTING).branch(budget).values) is not None:
            return values
    return None


class Placing:
    """A randomised LP rounding heuristic, which chooses the periods in which each link is open."""

    def __init__(self, model: Matrices, tallies: Sequence[Tally], seed: int) -> None:
        self.model = model
        self.tallies = tallies
        self.rng = np.random.default_rng(seed)
        self.lp = Highs(model)

    def place(self, counts: Vector, budget: Budget) -> Vector | None:
        """Shuts the thinnest periods of each link that is open in too many, and lets the LP make up for them."""
        model = self.model
        columns = [tally.column for tally in self.tallies]
        fixed = with_fixed(model, model.binary, counts)
        low, high = fixed.low, fixed.high
        pace = self.rng.uniform(*PACE)
        while True:
            high[columns] = np.minimum(low[columns] + (low[columns] > 0), model.high[columns])  # one more, if it must
            self.lp.set_bounds(np.arange(len(low)), low, high)
            if (x := self.lp.solve(budget).values) is None:
                return None
            low[columns] = np.maximum(low[columns], np.ceil(x[columns] - INTEGRALITY))
            used = [tally.flows[x[tally.flows] > NOTHING] for tally in self.tallies]
            crowded = [(flows, extra) for flows, count in zip(used, low[columns]) if (extra := len(flows) - count) > 0]
            for flows, extra in crowded:
                order = np.argsort(x[flows] * self.rng.uniform(*FLOW_NOISE, len(flows)) + SHUT_LAST * (low[flows] > 0))
                shut = flows[order[: max(1, int(extra * pace))]]
                low[shut] = high[shut] = 0
            if not crowded and not self._raise_thin(x, used, low):
                return x

    def _raise_thin(self, x: Vector, used: list[Columns], low: Vector) -> bool:
        """Raises `low` for the flows in use that are under their least, and returns whether there were any."""
        raised = False
        for tally, flows in zip(self.tallies, used):
            thin = flows[x[flows] < tally.least - NOTHING]
            low[thin] = tally.least
            raised |= thin.size > 0
        return raised
