"""First the number of periods in which each link is open, and then which periods those are.

On a terminal the cost lies in those numbers, and their timing is nearly free. Choosing them first takes a far smaller
model, and spares branching among countless equal timings.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crudeflow.formulations.blending.mixing import NOTHING
from crudeflow.formulations.matrices import with_fixed
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.milp.restriction import Columns
from crudeflow.model.budget import Budget, OutOfTime

INTEGRALITY = 1e-6
ATTEMPTS = 3  # in a round, once there is a solution
COUNTING = PLAIN_BRANCHING | {"mip_rel_gap": 5e-4, "mip_max_nodes": 100}
COST_NOISE = 0.02
# The chances that:
RECOUNT = 0.3  # an attempt chooses the numbers anew
STRAY = 0.4  # a number may then go one further from the relaxation's
KEEP = 0.6  # an attempt starts from the best solution
FREED = (0.1, 0.6)  # a link of that solution is placed anew; the chance is drawn from this range
LOWER = 0.7  # such a link goes down to the planned number

PACE = (0.2, 0.6)  # the share of a link's surplus periods that one step shuts
FLOW_NOISE = (0.8, 1.2)  # on the order in which they are shut
SHUT_LAST = 1e3  # in that order, for a period that is held at its least flow


class Tally(NamedTuple):
    column: int  # of the number of periods
    flows: Columns  # one for each period
    least: float
    most: float


class Placing:
    """A randomised LP rounding heuristic, which runs in one thread."""

    def __init__(self, model: Matrices, tallies: Sequence[Tally], relaxed: Vector, seed: int, budget: Budget) -> None:
        self.model = model
        self.tallies = tallies
        self.relaxed = relaxed
        self.rng = np.random.default_rng(seed)
        self.budget = budget
        self.columns = [tally.column for tally in tallies]
        self.lp = Highs(model)
        self.plan: Vector | None = None  # whole numbers, as yet without their periods

    def improve(self, best: Vector | None) -> Vector | None:
        """Returns a solution that beats `best`, or None if a few attempts find none."""
        found = None
        with suppress(OutOfTime):
            for _ in range(1 if best is None else ATTEMPTS):
                if (better := self._attempt(best)) is not None:
                    best = found = better
        return found

    def _attempt(self, best: Vector | None) -> Vector | None:
        """Tries once to beat `best`. Mostly it keeps the periods of some links, and places the others anew."""
        model, rng = self.model, self.rng
        if self.plan is None or rng.random() < RECOUNT:
            self._count()
        if (plan := self.plan) is None:
            return None
        source = plan
        to_beat = np.inf
        if best is not None:
            to_beat = float(model.cost @ best) - NOTHING
            if rng.random() < KEEP:
                source = best
        fixed = with_fixed(model, model.binary, source)
        chosen = rng.random(len(self.tallies)) < rng.uniform(*FREED)
        if source is best:
            for (column, flows, _, _), freed in zip(self.tallies, chosen):
                planned = round(plan[column])
                if not freed and source[column] <= planned:
                    fixed.high[flows[source[flows] <= NOTHING]] = 0
                elif rng.random() < LOWER:
                    fixed.low[column] = min(fixed.low[column], planned)
        return self._place(fixed.low, fixed.high, to_beat)

    def _count(self) -> None:
        """Plans the best numbers next to the relaxation's. After the first, costs are shaken and they may stray."""
        model, columns = self.model, self.columns
        leeway = np.zeros(len(model.cost))
        cost = model.cost.copy()
        strays = self.rng.random(len(columns)) < STRAY
        shake = COST_NOISE * self.rng.standard_normal(len(columns))
        if self.plan is not None:
            leeway[columns] = strays
            cost[columns] *= 1 + shake
        low = np.where(model.binary, np.maximum(model.low, np.floor(self.relaxed + INTEGRALITY) - leeway), model.low)
        high = np.where(model.binary, np.minimum(model.high, np.ceil(self.relaxed - INTEGRALITY) + leeway), model.high)
        for near in (replace(model, cost=cost, low=low, high=high), model):
            if (values := Highs(near, integer=True, **COUNTING).solve(self.budget).values) is not None:
                self.plan = values
            if self.plan is not None:
                return

    def _place(self, low: Vector, high: Vector, to_beat: float) -> Vector | None:
        """Shuts the thinnest periods of each link that is open in too many, and lets the LP make up for them."""
        model, columns = self.model, self.columns
        pace = self.rng.uniform(*PACE)
        while True:
            high[columns] = np.minimum(low[columns] + (low[columns] > 0), model.high[columns])  # one more, if it must
            self.lp.set_bounds(np.arange(len(low)), low, high)
            if (x := self.lp.solve(self.budget).values) is None or model.cost @ x >= to_beat:
                return None
            self.lp.set(presolve="off")
            low[columns] = np.maximum(low[columns], np.ceil(x[columns] - INTEGRALITY))
            used = [tally.flows[x[tally.flows] > NOTHING] for tally in self.tallies]
            crowded = [(flows, extra) for flows, count in zip(used, low[columns]) if (extra := len(flows) - count) > 0]
            for flows, extra in crowded:
                order = np.argsort(x[flows] * self.rng.uniform(*FLOW_NOISE, len(flows)) + SHUT_LAST * (low[flows] > 0))
                shut = flows[order[: max(1, int(extra * pace))]]
                low[shut] = high[shut] = 0
            if not crowded and not self._raise_thin(x, used, low):
                x[columns] = [len(flows) for flows in used]
                return x if model.cost @ x < to_beat else None

    def _raise_thin(self, x: Vector, used: list[Columns], low: Vector) -> bool:
        """Raises `low` for the flows in use that are under their least, and returns whether there were any."""
        raised = False
        for tally, flows in zip(self.tallies, used):
            thin = flows[x[flows] < tally.least - NOTHING]
            low[thin] = tally.least
            raised |= thin.size > 0
        return raised
