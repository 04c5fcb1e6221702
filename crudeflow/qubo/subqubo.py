"""Minimising a QUBO of any size on a sampler that takes only so many variables."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.samplers import Sampler

Grouping = Callable[[Qubo, Vector, int], list[NDArray[np.intp]]]


def by_impact(qubo: Qubo, x: Vector, cap: int) -> list[NDArray[np.intp]]:
    """Variables whose flips change the energy alike go together."""
    return np.array_split(np.argsort(qubo.impacts(x), kind="stable"), -(-qubo.size // cap))


def minimise(
    qubo: Qubo,
    start: Vector,
    sampler: Sampler,
    rng: np.random.Generator,
    budget: Budget,
    grouping: Grouping = by_impact,
    passes: int = 3,
) -> list[Vector]:
    """Local minima. Each group in turn is sampled with the rest clamped, and single flips finish the job."""
    if not qubo.size:
        return [start]
    if qubo.size <= sampler.cap:
        return [qubo.descend(sample) for sample in sampler.sample(qubo, rng)]
    found = [best := qubo.descend(start)]
    energy = qubo.energy(best)
    for _ in range(passes):
        before = energy
        for group in grouping(qubo, best, sampler.cap):
            budget.check()
            x = best.copy()
            x[group] = sampler.sample(qubo.clamped(group, best), rng)[0]
            if (own := qubo.energy(x := qubo.descend(x))) <= energy:
                found.append(best := x)
                energy = own
        if energy >= before:
            break
    return found[::-1]
