"""Blending tanks on a time grid: the relaxation on HiGHS says when each fills, and SCIP finds the exact blends."""

from contextlib import suppress
from math import inf

import numpy as np

from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.pooling.bilinear import globally
from crudeflow.formulations.pooling.model import Pooling
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs, Solution
from crudeflow.milp.model import Matrices, with_fixed
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.model.words import counted
from crudeflow.run.state import Run

FIRST_ROUNDS = 6  # before SCIP gets the whole model
ROUNDS = 60
# Shares of the time left:
FIRST_SHARE = 0.35  # for the first rounds
WHOLE_SHARE = 0.55
LAST_SHARE = 0.9  # for the other rounds
MASTER_SHARE = 0.5  # for one relaxation
QUICK_SHARE = 0.1  # for SCIP with all binaries fixed
TURNS_SHARE = 0.25  # for SCIP with only the tanks' turns fixed
# Seconds beyond a deadline:
MASTER_GRACE = 0.1
MIXING_GRACE = 0.5

GAP = 1e-3  # a smaller gain is not sought
BRANCHING = PLAIN_BRANCHING | {"mip_improving_solution_save": True, "mip_rel_gap": 3e-3}  # on the master
QUICK_TRIES = 2  # of the relaxation's best solutions
QUICK_NODES = 30
NODES = 400
NO_LIMIT = -1  # on SCIP's nodes
LEEWAY = 2e-4  # of a bound, for what the format's tolerances could add


class PoolingSearch:
    """A decomposition into a MILP master and exact subproblems, with a no-good cut for each set of turns tried."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.metric = run.objective[0]
        self.pooling = Pooling(run.plant)
        self.model = self.pooling.matrices(self.metric)
        self.rounds = 0
        self.unsettled = inf  # the least bound among the turns that were cut off without being solved to the end

    @property
    def to_beat(self) -> float:
        if not self.run.best:
            return inf
        cost = sense(self.metric) * self.run.best.metrics[self.metric]
        return cost - GAP * abs(cost)

    def solve(self) -> None:
        """Goes a few rounds. If the gap stays open, the relaxation is loose, and SCIP may do better on the whole."""
        run = self.run
        master = Highs(self.model, integer=True, **BRANCHING)
        with run.stage("pooling"):
            if self._go_rounds(master, FIRST_ROUNDS, run.budget.share(FIRST_SHARE)):
                return
            if self._is_closed(self._exactly(self.model, NO_LIMIT, run.budget.share(WHOLE_SHARE)).bound):
                return
            self._go_rounds(master, ROUNDS, run.budget.share(LAST_SHARE))

    def _go_rounds(self, master: Highs, most: int, budget: Budget) -> bool:
        """Solves master and subproblems in turn, and returns whether that closed the gap."""
        while self.rounds < most and budget.left:
            self.rounds += 1
            self.run.outcomes["pooling"] = f"{counted(self.rounds, 'round')} of relaxation and exact blends"
            deadline = min(budget.deadline + MASTER_GRACE, self.run.budget.share(MASTER_SHARE).deadline)
            relaxed = master.branch(Budget(deadline))
            if self._is_closed(min(relaxed.bound, self.unsettled)):
                return True
            if relaxed.values is None or relaxed.bound >= self.to_beat:
                return False
            self._try_turns(master, relaxed)
            if self._is_closed(min(relaxed.bound, self.unsettled)):
                return True
        return False

    def _is_closed(self, bound: float) -> bool:
        """Returns whether a bound leaves no gain worth seeking. The run gets it if the model is a relaxation."""
        bound = min(bound, self.to_beat)
        closed = bool(self.run.best) and bound >= self.to_beat
        if np.isfinite(bound) and not self.pooling.junctions and self.model.is_well_scaled:
            self.run.raise_bound(self.metric, sense(self.metric) * (bound - LEEWAY * abs(bound)))
            self.run.first_will_do |= closed and len(self.run.objective) == 1
        return closed

    def _try_turns(self, master: Highs, relaxed: Solution) -> None:
        """Seeks exact blends for the relaxation's turns, and then cuts those turns off.

        It first keeps the relaxation's own links, which is quick, and then allows any.
        """
        assert relaxed.values is not None
        model, modes, budget = self.model, self.pooling.modes, self.run.budget
        for values in master.incumbents()[:QUICK_TRIES] or [relaxed.values]:
            self._exactly(with_fixed(model, model.binary, values), QUICK_NODES, budget.share(QUICK_SHARE))
        exact = self._exactly(with_fixed(model, modes, relaxed.values), NODES, budget.share(TURNS_SHARE))
        if exact.bound < self.to_beat:
            self.unsettled = min(self.unsettled, max(exact.bound, relaxed.bound))
        master.exclude(modes, relaxed.values)

    def _exactly(self, model: Matrices, nodes: int, budget: Budget) -> Solution:
        """Solves a model with its products on SCIP, and offers the run what it finds."""
        splits = self.pooling.splits
        solution = globally(model, splits, self.to_beat, GAP / 2, nodes, budget)
        if solution.values is not None:
            with suppress(OutOfTime):
                grace = Budget.of(self.run.budget.left + MIXING_GRACE)
                values = exactly_mixed(self.model, solution.values, splits, grace)
                self.run.try_out(self.pooling.schedule(solution.values if values is None else values), "pooling")
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution
