"""Blending tanks on a time grid: the relaxation on HiGHS says when each fills, and SCIP finds the exact blends."""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from crudeflow.formulations.pooling.bilinear import globally, made_exact
from crudeflow.formulations.pooling.model import Pooling
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs, Solution
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.model.words import counted
from crudeflow.run.state import Run

FIRST_ROUNDS = 6  # before SCIP gets the whole model
ROUNDS = 60
FIRST_SHARE = 0.35  # of the time left
WHOLE_SHARE = 0.55
GAP = 1e-3  # a smaller gain is not sought
MASTER_GAP = 3e-3
QUICK_NODES = 30
NODES = 400
LEEWAY = 2e-4


class PoolingSearch:
    def __init__(self, run: Run) -> None:
        self.run, self.metric, self.pooling = run, run.objective[0], Pooling(run.plant)
        self.model, self.modes = self.pooling.matrices(self.metric), np.array(self.pooling.modes, np.intp)
        self.rounds = 0
        self.unsettled = inf  # the least bound among the turns that were cut off without being solved to the end

    @property
    def to_beat(self) -> float:
        if not self.run.best:
            return inf
        cost = sense(self.metric) * self.run.best.metrics[self.metric]
        return cost - GAP * abs(cost)

    def solve(self) -> None:
        """Where a few rounds do not close the gap, the relaxation is loose, and SCIP may do better on the whole."""
        run = self.run
        master = Highs(self.model, integer=True, mip_rel_gap=MASTER_GAP, **PLAIN_BRANCHING)
        master.set(mip_improving_solution_save=True)
        with run.stage("pooling"):
            if self._go_rounds(master, FIRST_ROUNDS, run.budget.share(FIRST_SHARE)):
                return
            if self._is_closed(self._exactly(self.model, -1, run.budget.share(WHOLE_SHARE)).bound):
                return
            self._go_rounds(master, ROUNDS, run.budget.share(0.9))

    def _go_rounds(self, master: Highs, most: int, budget: Budget) -> bool:
        """Whether the gap was closed."""
        while self.rounds < most and budget.left:
            self.rounds += 1
            self.run.outcomes["pooling"] = f"{counted(self.rounds, 'round')} of relaxation and exact blends"
            relaxed = master.solve(Budget(min(budget.deadline + 0.1, self.run.budget.share(0.5).deadline)))
            if relaxed.interrupted:
                raise KeyboardInterrupt
            if self._is_closed(min(relaxed.bound, self.unsettled)):
                return True
            if relaxed.values is None or relaxed.bound >= self.to_beat:
                return False
            self._try_turns(master, relaxed)
            if self._is_closed(min(relaxed.bound, self.unsettled)):
                return True
        return False

    def _is_closed(self, bound: float) -> bool:
        """The bound is eased for what the format's tolerances and the junctions' volume could add."""
        bound = min(bound, self.to_beat)
        if np.isfinite(bound):
            self.run.raise_bound(self.metric, sense(self.metric) * (bound - LEEWAY * abs(bound)))
        closed = bool(self.run.best) and bound >= self.to_beat
        self.run.first_will_do |= closed and len(self.run.objective) == 1
        return closed

    def _try_turns(self, master: Highs, relaxed: Solution) -> None:
        """First with the relaxation's own links, which is quick, then with any. These turns are then cut off."""
        assert relaxed.values is not None
        for values in master.incumbents()[:2] or [relaxed.values]:
            self._exactly(
                self._fixed(np.flatnonzero(self.model.binary), values), QUICK_NODES, self.run.budget.share(0.1)
            )
        exact = self._exactly(self._fixed(self.modes, relaxed.values), NODES, self.run.budget.share(0.25))
        self.unsettled = min(self.unsettled, max(exact.bound, relaxed.bound) if exact.bound < self.to_beat else inf)
        filling, row = np.round(relaxed.values[self.modes]), np.zeros(len(self.model.cost))
        row[self.modes] = 1 - 2 * filling
        master.add_row(row, 1 - filling.sum(), inf)

    def _fixed(self, columns: np.ndarray, values: Vector) -> Matrices:
        low, high = self.model.low.copy(), self.model.high.copy()
        low[columns] = high[columns] = np.round(values[columns])
        return replace(self.model, low=low, high=high)

    def _exactly(self, model: Matrices, nodes: int, budget: Budget) -> Solution:
        products = self.pooling.products
        solution = globally(model, products, self.to_beat, GAP / 2, nodes, budget)
        if solution.values is not None:
            with suppress(OutOfTime):
                values = made_exact(self.model, products, solution.values, Budget.of(self.run.budget.left + 0.5))
                self.run.try_out(self.pooling.schedule(values), "pooling")
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution
