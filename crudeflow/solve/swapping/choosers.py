"""The two ways to solve a master of swaps: as a QUBO on a sampler, and as a MILP on HiGHS."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Vector
from crudeflow.milp.swap_master import SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.run.state import Run
from crudeflow.solve.settings import SWAPS

if TYPE_CHECKING:
    from crudeflow.qubo.quadratic import Qubo


class Choices(NamedTuple):
    samples: list[Vector]
    calls: int = 0  # of the sampler


class Chooser(Protocol):
    """`choose` runs beside the main thread."""

    name: str

    @property
    def size(self) -> int:
        """Of a master; 0 if it can take no more."""

    def choose(self, master: SwapMaster, qubo: "Qubo", rng: np.random.Generator, budget: Budget) -> Choices: ...


class Annealer:
    name = "benders"

    def __init__(self, run: Run) -> None:
        self.run = run

    @property
    def size(self) -> int:
        run = self.run
        if run.failures or run.sampler_calls >= run.annealing.max_calls:
            return 0
        return min(SWAPS.size, run.sampler.cap)

    def choose(self, master: SwapMaster, qubo: "Qubo", rng: np.random.Generator, budget: Budget) -> Choices:
        from crudeflow.qubo.samplers import Cooling, SamplerFailure

        try:
            return Choices(self.run.sampler.sample(qubo, rng, Cooling(SWAPS.reads, SWAPS.sweeps, SWAPS.heat)), 1)
        except SamplerFailure as failure:
            self.run.failures.append(str(failure))
            return Choices([], 1)


class Brancher:
    name, size = "milp", SWAPS.size

    def __init__(self, run: Run) -> None:
        self.run = run

    def choose(self, master: SwapMaster, qubo: "Qubo", rng: np.random.Generator, budget: Budget) -> Choices:
        highs = Highs(master.matrices(), integer=True, mip_max_nodes=SWAPS.nodes, mip_abs_gap=0.1, **PLAIN_BRANCHING)
        highs.set(mip_improving_solution_save=True, random_seed=int(rng.integers(2**31 - 1)))
        highs.solve(budget)
        return Choices([np.round(values[: master.size]) for values in highs.incumbents()[: SWAPS.reads]])
