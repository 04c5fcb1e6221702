"""Runs an engine on the time grid, or on windows of a pipeline plant's best schedule."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from math import isfinite

import numpy as np

from crudeflow.hierarchy.engines import Engine, Task
from crudeflow.hierarchy.run import Run
from crudeflow.milp import lots
from crudeflow.milp.grid import Grid
from crudeflow.milp.highs import Highs
from crudeflow.milp.mixing import exactly_mixed
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.milp.retime import retimed
from crudeflow.milp.tallies import Placing
from crudeflow.milp.windows import Cutter, Window
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import better, sense, terms
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule

WINDOW_LOTS = 7
PLACERS = 2  # not the number of cores, so that a seed gives the same result on any machine


class OnGrid:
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
                answer = engine(run, task, budget.share(1 if i == len(costs) - 1 else 0.6))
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


def lot_weights(plant: Plant, objective: Sequence[str]) -> dict[str, float]:
    """One sum in which a step of each objective outweighs several of the next. The simulator has the last word."""
    costs = plant.case.mixing_costs
    prices = {
        "pipeline_mixing": [cost for row in costs.pipeline.values() for cost in row.values()],
        "tank_mixing": [cost for row in costs.tank.values() for cost in row.values()],
        "switch_cost": [row.switch_cost for row in plant.case.distillers],
    }
    weights: dict[str, float] = {}
    rank = 1.0
    for metric in reversed(objective):
        if names := [name for name in terms(metric) if name in lots.METRICS and any(prices.get(name, [1]))]:
            step = max(max(prices.get(name, [1])) for name in names)
            rank *= 8 if weights and names[0] in prices else 1  # a price can fall by much less than its whole
            for name in names:
                weights[name] = weights.get(name, 0) + rank / step
            rank *= 4
    return weights


def by_windows(run: Run, engine: Engine, budget: Budget, thorough: bool) -> None:
    """Sweeps over the lots until a sweep gains nothing, or several if it is to be `thorough`."""
    weights, name = lot_weights(run.plant, run.objective), engine.__name__
    if not weights or not run.best or not run.best.detail:
        return
    tried = idle = 0
    with run.stage(name):
        for sweep in count():
            before, cutter = run.best, Cutter(run.plant, run.best.detail)
            size = WINDOW_LOTS + 2 * idle
            for pipes in list(cutter.lines):
                first = 0
                while first < cutter.length(pipes) - (first > 0):
                    if run.done or not budget.left:
                        return
                    # Every other sweep begins with a short window, which moves the seams.
                    window = cutter.window(pipes, first, size // 2 if sweep % 2 and not first else size)
                    pumped = sum(lot.pumped > 0 for lot in window.lots) if window else 0
                    if window and len(window.lots) > 1:
                        _improve(run, engine, cutter, window, weights, budget)
                        tried += 1
                        run.outcomes[name] = f"lots, tanks and order in {tried} window{'s' * (tried > 1)}"
                        cutter = Cutter(run.plant, run.best.detail or cutter.detail)
                    first += pumped if first + pumped >= cutter.length(pipes) and pumped else max(1, pumped - 2)
            idle = 0 if better(run.best.metrics, before.metrics, run.objective) else idle + 1
            if not run.best.detail or idle > 3 * thorough:
                return


def _improve(
    run: Run, engine: Engine, cutter: Cutter, window: Window, weights: Mapping[str, float], budget: Budget
) -> None:
    counts_feeds = next(iter(reversed(list(weights)))) in ("tank_switches", "switch_cost", "transfers")
    model = lots.Lots(run.plant, window, weights, spare_slots=0 if counts_feeds else 1)
    matrices, start = model.model.matrices(model.objective), model.start()

    def offer(values: Vector) -> bool:
        if np.array_equal(np.round(values[matrices.binary]), start):
            return True
        draft = cutter.spliced(window, model.lots(values))
        timed = draft and retimed(run.plant, draft, run.objective, run.budget)
        return bool(timed and not run.offer(timed, f"petri+{engine.__name__}").violations)

    engine(run, Task(matrices, model.neighbourhoods(), offer, start, window=True), budget)
