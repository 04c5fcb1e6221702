"""Runs an engine on the time grid."""

from contextlib import suppress
from math import isfinite

import numpy as np

from crudeflow.formulations.base import objectives_in_turn
from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.grid.model import Grid
from crudeflow.formulations.grid.tallies import Placing, whole_counts
from crudeflow.milp.highs import SEEDS, Highs
from crudeflow.milp.model import Sum, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.run.engines import Engine, Task
from crudeflow.run.state import Run

# A cost whose largest weight lies between these needs no scaling.
SMALL_WEIGHT = 1e-2
LARGE_WEIGHT = 1e4
HOLD_TOLERANCE = 1e-9  # relative, on an objective that is held to its best

ATTEMPTS = 6  # at placing the periods


class GridSearch:
    """Each engine starts from what the one before it found."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.values: Vector | None = None

    def solve(self, engine: Engine, budget: Budget) -> None:
        """Takes the objectives in turn, each held to its best while the next is sought."""
        run, method = self.run, engine.__name__
        with run.stage(method):
            grid = Grid(run.plant, run.objective)
            first, *later = run.objective
            metrics = [first, *(metric for metric in later if grid.cost(metric).largest_weight)]
            proving = grid.exact
            for metric, share in objectives_in_turn(metrics, budget):
                scale = grid.cost(metric).largest_weight or 1
                if SMALL_WEIGHT < scale < LARGE_WEIGHT:
                    scale = 1
                cost = grid.cost(metric) * (1 / scale)
                task = self._task(grid, cost, method)
                run.outcomes[method] = f"time grid of {len(grid.periods)} periods, {task.model.binary.sum():,} binaries"
                answer = engine(run, task, share)
                if proving and isfinite(answer.bound) and task.model.is_well_scaled:
                    run.raise_bound(metric, sense(metric) * answer.bound * scale)
                proving &= run.proved(metric)
                if answer.values is None or run.done:
                    return
                self.values = answer.values
                best = cost.at(self.values)
                grid.model.at_most(cost, best + HOLD_TOLERANCE * abs(best))

    def _task(self, grid: Grid, cost: Sum, method: str) -> Task:
        """Returns an engine's task, whose solutions are mixed exactly and offered to the run."""
        model = grid.model.matrices(cost)

        def offer(values: Vector) -> bool:
            exact = exactly_mixed(model, values, grid.splits, self.run.budget) if grid.splits else values
            return exact is not None and not self.run.offer(grid.schedule(exact), method).violations

        start = None if self.values is None else np.round(self.values[model.binary])
        return Task(model, grid.neighbourhoods(), offer, start)

    def by_tallies(self, budget: Budget) -> None:
        """Finds a quick start for the first objective, where links cost by the period."""
        run, name = self.run, "tallies"
        metric = run.objective[0]
        with run.stage(name), suppress(OutOfTime):
            grid = Grid(run.plant, run.objective, tally=True)
            model = grid.matrices(metric)
            tallies = list(grid.tallies.values())
            if not tallies or (root := Highs(model).solve(budget)).values is None:
                return
            run.outcomes[name] = f"periods counted, then placed, for {len(tallies)} links"
            if grid.exact:
                run.raise_bound(metric, sense(metric) * root.objective)
            if (counts := whole_counts(model, root.values, budget)) is None:
                return
            placing = Placing(model, tallies, run.rng.randrange(SEEDS))
            for _ in range(ATTEMPTS):
                if (values := placing.place(counts, budget)) is not None:
                    run.offer(grid.schedule(values), name)
            if run.best:
                self.values = Grid(run.plant, run.objective).choices(run.best.schedule)
