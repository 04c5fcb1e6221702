"""Minimising a QUBO of any size on a sampler that takes only so many variables."""

from math import ceil

import numpy as np

from crudeflow.milp.model import Columns, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.samplers import Sampler

PASSES = 3  # over all the groups


def by_impact(qubo: Qubo, x: Vector, cap: int) -> list[Columns]:
    """Returns groups of up to `cap` variables whose flips change the energy alike."""
    return np.array_split(np.argsort(qubo.impacts(x), kind="stable"), ceil(qubo.size / cap))


def minimise(qubo: Qubo, start: Vector, sampler: Sampler, rng: np.random.Generator, budget: Budget) -> list[Vector]:
    """Returns local minima by the subQUBO method.

    Each group in turn is sampled with the rest clamped, and steepest descent finishes the job.
    """
    if qubo.size <= sampler.cap:
        return [qubo.descend(sample) for sample in sampler.sample(qubo, rng)]
    best = qubo.descend(start)
    least = qubo.energy(best)
    found = [best]
    for _ in range(PASSES):
        before = least
        for group in by_impact(qubo, best, sampler.cap):
            budget.check()
            x = best.copy()
            x[group] = sampler.sample(qubo.clamped(group, best), rng)[0]
            x = qubo.descend(x)
            if (energy := qubo.energy(x)) <= least:
                best = x
                least = energy
                found.append(x)
        if least >= before:
            break
    return found[::-1]
