"""The two ways to solve a formulation: Benders with a sampler, and branch and bound on HiGHS."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs, side_by_side
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.qubo.neighbourhoods import Families
from crudeflow.run.state import Run

DIVE_PATIENCE = 40  # rounds of dives that gain nothing, on a large grid
CLASSIC_ROUNDS = 60  # of the paper's Benders loop
WINDOW_NODES = 150


@dataclass(frozen=True)
class Task:
    model: Matrices
    families: Families
    on_solution: Callable[[Vector], bool]  # returns whether the simulator passed it
    start: Vector | None = None  # binaries, with NaN for those that follow from the others
    window: bool = False  # one of many small tasks, and worth little effort
    raced: bool = False  # by two seeds, since in a few seconds much depends on luck


@dataclass(frozen=True)
class Answer:
    values: Vector | None
    bound: float
    iterations: int = 0  # of the simplex method


Engine = Callable[[Run, Task, Budget], Answer]


def benders(run: Run, task: Task, budget: Budget) -> Answer:
    from crudeflow.qubo.classic import classic
    from crudeflow.qubo.dives import ROUND_WORK, dive
    from crudeflow.qubo.outcome import Outcome
    from crudeflow.qubo.samplers import USUAL_CAP, Sampler, SamplerFailure

    if run.failures:
        return Answer(None, -np.inf)
    options, outcome, seed = run.annealing, Outcome(task.on_solution, began=run.began), run.rng.randrange(2**31)
    sampler = Sampler(options.sampler, options.max_qubo or USUAL_CAP, options.max_calls - run.sampler_calls)
    try:
        with suppress(OutOfTime):
            start = _completed(task, budget)
            if options.encoding == "rounding":
                patience = 1 if task.window else min(DIVE_PATIENCE, 3 + int(task.model.binary.sum()) // 12)
                dive(task.model, outcome, budget, sampler, seed, patience, start, task.families)
            else:
                classic(task.model, outcome, budget, sampler, seed, rounds=CLASSIC_ROUNDS, start=start)
    except SamplerFailure as failure:
        run.failures.append(str(failure))
    finally:
        run.trace += outcome.trace
        run.sampler_calls += sampler.calls
        if outcome.master and (not run.master or outcome.master.size > run.master.num_variables):
            run.master = outcome.master.model()
    return Answer(outcome.best.values if outcome.best else None, outcome.bound, 2 * ROUND_WORK * len(outcome.trace))


def _completed(task: Task, budget: Budget) -> Vector | None:
    """The start, with the binaries that it leaves open rounded from an LP."""
    if task.start is None or (known := ~np.isnan(task.start)).all():
        return task.start
    highs = Highs(task.model)
    highs.set_bounds(np.flatnonzero(task.model.binary)[known], task.start[known], task.start[known])
    values = highs.solve(budget).values
    return None if values is None else np.round(values[task.model.binary])


def milp(run: Run, task: Task, budget: Budget) -> Answer:
    binaries = np.flatnonzero(task.model.binary)

    def solver() -> Highs:
        highs = Highs(task.model, integer=True, mip_rel_gap=1e-7, random_seed=run.rng.randrange(2**31 - 1))
        if task.window:
            highs.set(mip_max_nodes=WINDOW_NODES, mip_rel_gap=0.0, mip_abs_gap=0.02, **PLAIN_BRANCHING)
        if task.start is not None:
            known = ~np.isnan(task.start)
            highs.start_from(binaries[known], task.start[known])
        return highs

    first = solver()
    try:
        solutions = side_by_side(first, solver(), budget, rivals=True) if task.raced else [first.solve(budget)]
    except OutOfTime:
        return Answer(None, -np.inf)
    if task.window and solutions[0].interrupted:
        raise KeyboardInterrupt
    values = min(solutions, key=lambda solution: solution.objective).values
    if values is not None and not task.on_solution(values) and budget.left and not task.window:
        # Integers are only nearly whole, and big-M rows magnify that.
        exact = Highs(task.model)
        exact.set_bounds(binaries, np.round(values[binaries]), np.round(values[binaries]))
        values = exact.solve(budget).values
        values = values if values is not None and task.on_solution(values) else None
    if solutions[0].interrupted:
        raise KeyboardInterrupt
    return Answer(values, max(solution.bound for solution in solutions), first.iterations)
