"""The textbook Benders loop: the master proposes all the binaries, and the subproblem answers with a cut."""

import numpy as np

from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo import slack_encoding, subqubo
from crudeflow.qubo.master import Master
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Cut, Subproblem


def classic(
    model: Matrices,
    outcome: Outcome,
    budget: Budget,
    sampler: Sampler | None = None,
    seed: int = 0,
    rounds: int = 10_000,
    start: Vector | None = None,
) -> Master:
    """With no sampler the master is solved exactly, and the loop ends at the optimum: that is the oracle.

    With one, the master is the paper's QUBO. A sample proves nothing, so the bound stays that of the LP relaxation.
    """
    master, subproblem, rng = Master(model), Subproblem(model), np.random.default_rng(seed)
    root = subproblem.solve(master.low, master.high, budget)
    if root.x is None:
        outcome.bound = np.inf if root.infeasible else -np.inf
        return master
    master.add(root.cut)
    if not master.low.size:
        outcome.bound = root.objective
        outcome.offer(root)
        return master
    outcome.bound, x, qubo, rejected = root.objective, start, None, np.inf
    for _ in range(rounds):
        if x is not None:
            point = subproblem.solve(x, x, budget)
            master.add(point.cut)
            outcome.offer(point)
            if not sampler and point.objective < outcome.objective - 1e-7:  # rejected, and it would come up for ever
                master.add(Cut.excluding(x, x))
                rejected = min(rejected, point.objective)
            excluding = sum(cut.feasibility for cut in master.cuts)
            outcome.log(len(master.cuts) - excluding, excluding, qubo, sampler.calls if sampler else 0)
        if outcome.closed:
            break
        if sampler:
            ceiling = outcome.objective if outcome.best else outcome.bound + max(1, abs(outcome.bound))
            qubo = slack_encoding.encode(master, outcome.bound, ceiling)
            samples = subqubo.minimise(qubo, rng.integers(2, size=qubo.size).astype(float), sampler, rng, budget)
            x = np.clip(min(samples, key=qubo.energy)[: len(master.low)], master.low, master.high)
        else:
            solution = master.solve(budget)
            outcome.bound = max(outcome.bound, min(solution.bound, outcome.objective, rejected))
            if solution.interrupted:
                raise KeyboardInterrupt
            if solution.values is None:
                break
            x = np.round(solution.values[:-1])
    return master
