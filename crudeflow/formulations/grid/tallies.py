"""First the number of periods in which each link is open, and then which periods those are.

On a terminal the cost lies in those numbers, and their timing is nearly free. Choosing them first takes a far smaller
model, and spares branching among countless equal timings.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget

NOTHING = 1e-7


class Tally(NamedTuple):
    column: int  # of the number of periods
    flows: list[int]  # a column for each period
    least: float
    most: float


class Placing:
    def __init__(self, model: Matrices, tallies: Sequence[Tally], relaxed: Vector, seed: int) -> None:
        self.model, self.tallies, self.relaxed, self.rng = model, tallies, relaxed, np.random.default_rng(seed)
        self.columns, self.lp = [tally.column for tally in tallies], Highs(model)
        self.plan: Vector | None = None  # whole numbers, as yet without their periods

    def attempt(self, best: Vector | None, budget: Budget) -> Vector | None:
        """A solution that beats `best`. Mostly it keeps the periods of some links, and places the others anew."""
        if self.plan is None or self.rng.random() < 0.3:
            self.plan = self._plan(budget)
        if self.plan is None:
            return None
        model, plan = self.model, self.plan
        keeps = best is not None and self.rng.random() < 0.6
        source = best if best is not None and keeps else plan
        low, high = (np.where(model.binary, np.round(source), bound) for bound in (model.low, model.high))
        chosen = self.rng.random(len(self.tallies)) < self.rng.uniform(0.1, 0.6)
        if keeps:
            for tally, freed in zip(self.tallies, chosen):
                if not freed and source[tally.column] <= plan[tally.column] + 0.5:
                    flows = np.array(tally.flows)
                    high[flows[source[flows] <= NOTHING]] = 0
                elif self.rng.random() < 0.7:
                    low[tally.column] = min(low[tally.column], np.round(plan[tally.column]))
        return self._place(low, high, np.inf if best is None else float(model.cost @ best), budget)

    def _plan(self, budget: Budget) -> Vector | None:
        """The best numbers next to the relaxation's. After the first, costs are shaken and they may stray further."""
        model, x, again = self.model, self.relaxed, self.plan is not None
        leeway, cost = np.zeros(len(x)), model.cost.copy()
        strays = self.rng.random(len(self.columns)) < 0.4
        shake = 0.02 * self.rng.standard_normal(len(self.columns))
        if again:
            leeway[self.columns] = strays
            cost[self.columns] *= 1 + shake
        low = np.where(model.binary, np.maximum(model.low, np.floor(x + 1e-6) - leeway), model.low)
        high = np.where(model.binary, np.minimum(model.high, np.ceil(x - 1e-6) + leeway), model.high)
        for near in (replace(model, cost=cost, low=low, high=high), model):
            solution = Highs(near, integer=True, mip_rel_gap=5e-4, mip_max_nodes=100, **PLAIN_BRANCHING).solve(budget)
            if solution.values is not None or again:
                return self.plan if solution.values is None else solution.values
        return None

    def _place(self, low: Vector, high: Vector, to_beat: float, budget: Budget) -> Vector | None:
        """Shuts the thinnest periods of each link that is open in too many, and lets the LP make up for them."""
        model, columns, pace = self.model, self.columns, self.rng.uniform(0.2, 0.6)
        while True:
            high[columns] = np.minimum(low[columns] + (low[columns] > 0), model.high[columns])  # one more, if it must
            self.lp.set_bounds(np.arange(len(low)), low, high)
            if (x := self.lp.solve(budget).values) is None or model.cost @ x >= to_beat - 1e-7:
                return None
            self.lp.set(presolve="off")
            low[columns] = np.maximum(low[columns], np.ceil(x[columns] - 1e-6))
            used = [np.array(tally.flows)[x[tally.flows] > NOTHING] for tally in self.tallies]
            crowded = [(flows, extra) for flows, count in zip(used, low[columns]) if (extra := len(flows) - count) > 0]
            for flows, extra in crowded:
                order = np.argsort(x[flows] * self.rng.uniform(0.8, 1.2, len(flows)) + 1e3 * (low[flows] > 0))
                shut = flows[order[: max(1, int(extra * pace))]]
                low[shut] = high[shut] = 0
            thin = [flows[x[flows] < tally.least - NOTHING] for tally, flows in zip(self.tallies, used) if not crowded]
            for tally, flows in zip(self.tallies, thin):
                low[flows] = tally.least
            if not crowded and not any(flows.size for flows in thin):
                x[columns] = [len(flows) for flows in used]
                return x if model.cost @ x < to_beat - 1e-7 else None
