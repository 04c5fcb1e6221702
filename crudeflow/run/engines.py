"""The two ways to solve a formulation: Benders with a sampler, and branch and bound on HiGHS."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from crudeflow.milp.highs import SEEDS, Highs, Solution
from crudeflow.milp.model import Matrices, Vector, with_fixed
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.qubo.neighbourhoods import Families
from crudeflow.run.state import Run

DIVE_PATIENCE = 40  # rounds of dives that gain nothing, on a large grid
LEAST_PATIENCE, BINARIES_PER_ROUND = 3, 12  # on a smaller one
CLASSIC_ROUNDS = 60  # of the paper's Benders loop
GAP = 1e-7  # relative, on a whole model


@dataclass(frozen=True)
class Task:
    model: Matrices
    families: Families
    on_solution: Callable[[Vector], bool]  # returns whether the simulator passed it
    start: Vector | None  # binaries


Engine = Callable[[Run, Task, Budget], Solution]


def benders(run: Run, task: Task, budget: Budget) -> Solution:
    """Solves a MILP by Benders decomposition, with the run's sampler on the master."""
    from crudeflow.qubo.classic import classic
    from crudeflow.qubo.dives import dive
    from crudeflow.qubo.outcome import Outcome
    from crudeflow.qubo.samplers import USUAL_CAP, Sampler, SamplerFailure

    options = run.annealing
    if options.failures:
        return Solution("stopped")
    outcome, seed = Outcome(task.on_solution, began=run.began), run.rng.randrange(SEEDS)
    sampler = Sampler(options.sampler, options.max_qubo or USUAL_CAP, options.max_calls - options.calls)
    try:
        with suppress(OutOfTime):
            if options.encoding == "rounding":
                patience = min(DIVE_PATIENCE, LEAST_PATIENCE + int(task.model.binary.sum()) // BINARIES_PER_ROUND)
                dive(task.model, outcome, budget, sampler, seed, patience, task.start, task.families)
            else:
                classic(task.model, outcome, budget, sampler, seed, rounds=CLASSIC_ROUNDS, start=task.start)
    except SamplerFailure as failure:
        options.failures.append(str(failure))
    finally:
        options.trace += outcome.trace
        options.calls += sampler.calls
        if outcome.master and (options.master is None or outcome.master.size > options.master.num_variables):
            options.master = outcome.master.model()
    return Solution("stopped", outcome.best.values if outcome.best else None, bound=outcome.bound)


def milp(run: Run, task: Task, budget: Budget) -> Solution:
    """Solves a MILP by branch and bound on HiGHS."""
    highs = Highs(task.model, integer=True, mip_rel_gap=GAP, random_seed=run.rng.randrange(SEEDS))
    if task.start is not None:
        highs.start_from(np.flatnonzero(task.model.binary), task.start)
    try:
        solution = highs.solve(budget)
    except OutOfTime:
        return Solution("stopped")
    values = solution.values
    if values is not None and not task.on_solution(values):
        values = _made_whole(task, values, budget)
    if solution.interrupted:
        raise KeyboardInterrupt
    return replace(solution, values=values)


def _made_whole(task: Task, values: Vector, budget: Budget) -> Vector | None:
    """Solves again with rounded binaries. HiGHS's are only nearly whole, and big-M rows magnify that."""
    if not budget.left:
        return None
    exact = Highs(with_fixed(task.model, task.model.binary, values)).solve(budget).values
    if exact is None or not task.on_solution(exact):
        return None
    return exact
