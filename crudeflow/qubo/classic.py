"""The textbook Benders loop: the master proposes all the binaries, and the subproblem answers with a cut."""

import numpy as np

from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo import slack_encoding, subqubo
from crudeflow.qubo.master import Master
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Subproblem


def classic(
    model: Matrices,
    outcome: Outcome,
    budget: Budget,
    sampler: Sampler,
    seed: int,
    rounds: int,
    start: Vector | None = None,
) -> None:
    """Runs Benders decomposition with the paper's QUBO as its master, and fills in `outcome`.

    A sample proves nothing, so the bound stays that of the LP relaxation. `start` is a guess at the binaries.
    """
    subproblem = Subproblem(model)
    root = outcome.open(subproblem, budget)
    if not root:
        return
    master = Master(model)
    master.add(root.cut)
    rng = np.random.default_rng(seed)
    x = start
    qubo = None
    for _ in range(rounds):
        if x is not None:
            point = subproblem.solve(x, x, budget)
            master.add(point.cut)
            outcome.offer(point)
            feasibility_cuts = sum(cut.feasibility for cut in master.cuts)
            outcome.log(len(master.cuts) - feasibility_cuts, feasibility_cuts, qubo, sampler.calls)
        if outcome.closed:
            return
        ceiling = outcome.objective if outcome.best else outcome.bound + max(1, abs(outcome.bound))
        qubo = slack_encoding.encode(master, outcome.bound, ceiling)
        samples = subqubo.minimise(qubo, rng.integers(2, size=qubo.size).astype(float), sampler, rng, budget)
        x = np.clip(min(samples, key=qubo.energy)[: len(master.low)], master.low, master.high)
