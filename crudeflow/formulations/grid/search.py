"""Runs an engine on the time grid."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import isfinite

import numpy as np

from crudeflow.formulations.base import EARLY_OBJECTIVE_SHARE, SEEDS, largest_weight
from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.grid.model import Grid
from crudeflow.formulations.grid.tallies import Placing
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.model.schedule import Schedule
from crudeflow.run.engines import Engine, Task
from crudeflow.run.state import Run

# A cost whose largest weight lies between these needs no scaling.
SMALL_WEIGHT = 1e-2
LARGE_WEIGHT = 1e4
HOLD_TOLERANCE = 1e-9  # relative, on an objective that is held to its best

PLACERS = 2  # not the number of cores, so that a seed gives the same result on any machine
FIRST_PATIENCE = 4  # rounds of placing that find no first solution
PATIENCE = 2  # rounds that gain nothing on one


class GridSearch:
    def __init__(self, run: Run, periods: int | None = None) -> None:
        self.run = run
        self.periods = periods
        self.values: Vector | None = None  # to start from
        self.opening: Schedule | None = None  # to start from while there are no values

    def solve(self, engine: Engine, budget: Budget, raced: bool = False) -> None:
        """Takes the objectives in turn, each held to its best while the next is sought."""
        run = self.run
        with run.stage(engine.__name__):
            grid = Grid(run.plant, run.objective, self.periods)
            if self.values is None and self.opening:
                self.values = grid.choices(self.opening)
            first, *later = [(metric, grid.cost(metric)) for metric in run.objective]
            goals = [first, *((metric, cost) for metric, cost in later if any(cost.weights.values()))]
            proving = grid.exact
            for number, (metric, cost) in enumerate(goals, 1):
                scale = largest_weight(cost)
                if SMALL_WEIGHT < scale < LARGE_WEIGHT:
                    scale = 1
                share = 1 if number == len(goals) else EARLY_OBJECTIVE_SHARE
                task = self._task(grid, cost * (1 / scale), engine.__name__, raced)
                binaries = task.model.binary.sum()
                run.outcomes[engine.__name__] = f"time grid of {len(grid.hours)} periods, {binaries:,} binaries"
                answer = engine(run, task, budget.share(share))
                if proving and isfinite(answer.bound):
                    run.raise_bound(metric, sense(metric) * answer.bound * scale)
                proving &= run.proved(metric)
                if answer.values is None or run.done:
                    return
                self.values = answer.values
                best = cost.at(answer.values) / scale
                grid.model.at_most(cost * (1 / scale), best + HOLD_TOLERANCE * abs(best))

    def weighted(self, engine: Engine, weights: Mapping[str, float], budget: Budget) -> None:
        """Minimises a weighted sum of metrics."""
        grid = Grid(self.run.plant, self.run.objective)
        cost = Sum.of(grid.cost(metric) * weight for metric, weight in weights.items())
        engine(self.run, self._task(grid, cost, engine.__name__), budget)

    def _task(self, grid: Grid, cost: Sum, method: str, raced: bool = False) -> Task:
        """Returns an engine's task, whose solutions are mixed exactly and offered to the run."""
        model = grid.model.matrices(cost)

        def offer(values: Vector) -> bool:
            exact = exactly_mixed(model, values, grid.splits, self.run.budget) if grid.splits else values
            return exact is not None and not self.run.offer(grid.schedule(exact), method).violations

        start = None if self.values is None else np.round(self.values[model.binary])
        return Task(model, grid.neighbourhoods(), offer, start, raced=raced)

    def by_tallies(self, budget: Budget) -> None:
        """Finds a quick start for the first objective, where links cost by the period. It goes on while it gains."""
        run, name = self.run, "tallies"
        metric = run.objective[0]
        with run.stage(name), suppress(OutOfTime), ThreadPoolExecutor(PLACERS) as pool:
            grid = Grid(run.plant, run.objective, tally=True)
            model = grid.matrices(metric)
            tallies = list(grid.tallies.values())
            if not tallies or (root := Highs(model).solve(budget)).values is None:
                return
            run.outcomes[name] = f"periods counted, then placed, for {len(tallies)} links"
            if grid.exact:
                run.raise_bound(metric, sense(metric) * root.objective)
            placers = [Placing(model, tallies, root.values, run.rng.randrange(SEEDS), budget) for _ in range(PLACERS)]
            best = None
            rounds_left = FIRST_PATIENCE
            while rounds_left and budget.left and not run.proved(metric):
                rounds_left -= 1
                found = [x for x in pool.map(Placing.improve, placers, [best] * PLACERS) if x is not None]
                if not found:
                    continue
                x = min(found, key=model.cost.dot)
                schedule = grid.schedule(x)
                if not run.offer(schedule, name).violations:
                    best = x
                    self.opening = schedule
                    rounds_left = PATIENCE
