"""Runs an engine on the time grid."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from math import isfinite

import numpy as np

from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.grid.model import Grid
from crudeflow.formulations.grid.tallies import Placing
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.model.schedule import Schedule
from crudeflow.run.engines import Engine, Task
from crudeflow.run.state import Run

EARLY_OBJECTIVE_SHARE = 0.6  # of the time left, for each objective but the last

PLACERS = 2  # not the number of cores, so that a seed gives the same result on any machine


class GridSearch:
    """Takes the objectives in turn, each held to its best while the next is sought."""

    def __init__(self, run: Run, periods: int | None = None) -> None:
        self.run, self.periods = run, periods
        self.values: Vector | None = None
        self.opening: Schedule | None = None  # to start from

    def solve(self, engine: Engine, budget: Budget, raced: bool = False) -> None:
        run, name = self.run, engine.__name__
        with run.stage(name):
            grid = Grid(run.plant, run.objective, self.periods)
            costs = [(metric, grid.cost(metric)) for metric in run.objective]
            costs = [(metric, cost) for i, (metric, cost) in enumerate(costs) if not i or any(cost.weights.values())]
            proving = grid.exact
            for i, (metric, cost) in enumerate(costs):
                scale = max(map(abs, cost.weights.values()), default=0) or 1
                scale = 1 if 1e-2 < scale < 1e4 else scale
                model = grid.model.matrices(cost * (1 / scale))
                run.outcomes[name] = f"time grid of {len(grid.hours)} periods, {model.binary.sum():,} binaries"
                if self.values is None and self.opening:
                    self.values = grid.choices(self.opening)
                start = None if self.values is None else np.round(self.values[model.binary])
                task = Task(model, grid.neighbourhoods(), partial(self._offer, grid, model, name), start, raced=raced)
                answer = engine(run, task, budget.share(1 if i == len(costs) - 1 else EARLY_OBJECTIVE_SHARE))
                if proving and isfinite(answer.bound):
                    run.raise_bound(metric, sense(metric) * answer.bound * scale)
                proving = proving and run.proved(metric)
                if answer.values is None or run.done:
                    return
                self.values = answer.values
                grid.model.at_most(cost * (1 / scale), (value := cost.at(answer.values) / scale) + 1e-9 * abs(value))

    def by_tallies(self, budget: Budget) -> None:
        """A quick start for the first objective, where links cost by the period. It goes on while it gains."""
        run, name, metric = self.run, "tallies", self.run.objective[0]
        with run.stage(name), suppress(OutOfTime), ThreadPoolExecutor(PLACERS) as pool:
            grid = Grid(run.plant, run.objective, tally=True)
            model, tallies = grid.model.matrices(grid.cost(metric)), list(grid.tallies.values())
            if not tallies or (root := Highs(model).solve(budget)).values is None:
                return
            run.outcomes[name] = f"periods counted, then placed, for {len(tallies)} links"
            if grid.exact:
                run.raise_bound(metric, sense(metric) * root.objective)
            placers = [Placing(model, tallies, root.values, run.rng.randrange(2**31)) for _ in range(PLACERS)]

            def attempts(placer: Placing, best: Vector | None) -> Vector | None:
                with suppress(OutOfTime):
                    for _ in range(1 if best is None else 3):
                        best = best if (found := placer.attempt(best, budget)) is None else found
                return best

            best, idle = None, 0
            while idle < (2 if best is not None else 4) and budget.left and not run.proved(metric):
                found = [x for x in pool.map(attempts, placers, [best] * PLACERS) if x is not None and x is not best]
                x, idle = min(found, key=lambda x: float(model.cost @ x), default=None), idle + 1
                if x is not None and not run.offer(grid.schedule(x), name).violations:
                    best, idle = x, 0
            self.opening = None if best is None else grid.schedule(best)

    def weighted(self, engine: Engine, weights: Mapping[str, float], budget: Budget) -> None:
        grid = Grid(self.run.plant, self.run.objective)
        model = grid.model.matrices(Sum.of(grid.cost(metric) * weight for metric, weight in weights.items()))
        engine(self.run, Task(model, grid.neighbourhoods(), partial(self._offer, grid, model, engine.__name__)), budget)

    def _offer(self, grid: Grid, model: Matrices, name: str, values: Vector) -> bool:
        exact = exactly_mixed(model, values, grid.splits, self.run.budget) if grid.splits else values
        return exact is not None and not self.run.offer(grid.schedule(exact), name).violations
