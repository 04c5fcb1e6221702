"""Any dimod sampler, called with the parameters that it knows."""

import sys
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from math import inf
from threading import Lock
from typing import Any, NamedTuple

import dimod
import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.qubo.embedding import Embedded, is_structured
from crudeflow.qubo.quadratic import Qubo

NAMED = {
    "anneal": "neal:SimulatedAnnealingSampler",
    "tabu": "dwave.samplers:TabuSampler",
    "descent": "dwave.samplers:SteepestDescentSolver",
    "random": "dwave.samplers:RandomSampler",
}
READS = 6
USUAL_CAP = 200  # variables, for a sampler that is not one of dwave-samplers' own


class Cooling(NamedTuple):
    """Of an anneal that starts from all zeros."""

    reads: int
    sweeps: int
    heat: tuple[float, float]  # the first and last temperature


class SamplerFailure(Exception):
    """In the middle of a run, as when a service goes away."""


class Sampler:
    def __init__(self, sampler: Any = "anneal", cap: int | None = None, calls: float = inf) -> None:
        """`sampler` is a dimod sampler, one of `NAMED`, or `module:Class`. It never gets more than `cap` variables.

        After so many `calls`, random states stand in for its samples.
        """
        self.sampler = _created(sampler) if isinstance(sampler, str | type) else sampler
        self.name = sampler if isinstance(sampler, str) else type(self.sampler).__name__
        if not callable(getattr(self.sampler, "sample", None)):
            raise InputError([Problem(f"{self.name} is not a dimod sampler", place="sampler")])
        ours = type(self.sampler).__module__.startswith("dwave.samplers")
        cap = cap or (sys.maxsize if ours else USUAL_CAP)
        self.cap = min(cap, 16) if isinstance(self.sampler, dimod.ExactSolver) else cap
        if is_structured(self.sampler):
            self.sampler = Embedded(self.sampler)
        self.cap = min(self.cap, self.sampler.cap) if isinstance(self.sampler, Embedded) else self.cap
        self.calls, self.most_calls, self.counting = 0, calls, Lock()
        self.known = set(getattr(self.sampler, "parameters", ()))
        self.turn: AbstractContextManager[Any] = nullcontext() if ours else Lock()  # others may be unsafe in threads

    def sample(self, qubo: Qubo, rng: np.random.Generator, cooling: Cooling | None = None) -> list[Vector]:
        """The distinct samples, lowest energy first."""
        reads = cooling.reads if cooling else READS
        with self.counting:
            if self.calls >= self.most_calls:
                return list(rng.integers(2, size=(reads, qubo.size)).astype(float))
            self.calls += 1
        options = self._options(qubo, rng, reads, cooling)
        try:
            with self.turn:
                found = self.sampler.sample(qubo.model(), **{k: v for k, v in options.items() if k in self.known})
            if not len(found):
                raise ValueError("it gave no sample")
            columns = [found.variables.index(i) for i in range(qubo.size)]
        except Exception as error:  # someone else's code, which may fail in any way
            raise SamplerFailure(f"The sampler {self.name} failed: {str(error) or type(error).__name__}") from None
        best = np.argsort(found.record.energy, kind="stable")[:reads]
        return list({row.tobytes(): row.astype(float) for row in found.record.sample[best][:, columns]}.values())

    def _options(self, qubo: Qubo, rng: np.random.Generator, reads: int, cooling: Cooling | None) -> dict[str, Any]:
        options: dict[str, Any] = {"num_reads": reads, "seed": int(rng.integers(2**31 - 1)), "num_sweeps": 60}
        if "tenure" in self.known:  # tabu stops on a clock unless told otherwise, and then its seed would not repeat
            options |= {"timeout": None, "num_restarts": 0, "num_reads": 4, "lower_bound_z": 2000}
            options |= {"coefficient_z_first": 20}
        if "beta_range" in self.known and cooling:
            options |= {"num_sweeps": cooling.sweeps, "beta_range": [1 / heat for heat in cooling.heat]}
            return options | {"initial_states": (np.zeros((reads, qubo.size), np.int8), range(qubo.size))}
        if "beta_range" in self.known:
            fields = np.abs(qubo.linear) + np.abs(qubo.coupling).sum(axis=1)
            small = np.quantile(np.abs(qubo.linear), 0.25) + 1e-3 * fields.mean() or 1.0
            options["beta_range"] = (min(1 / (fields.max() or 1.0), 1 / small), 10 / small)
        if "initial_states" in self.known:  # dimod draws them far more slowly
            states = rng.integers(2, size=(options["num_reads"], qubo.size), dtype=np.int8)
            options["initial_states"] = (states, range(qubo.size))
        return options


def _created(name: str | type) -> Any:
    if isinstance(name, str) and ":" not in NAMED.get(name, name):
        raise InputError([Problem(f"{unknown('sampler', name, NAMED)} (or give module:Class)", place="sampler")])
    try:
        if isinstance(name, type):
            return name()
        module, _, attribute = NAMED.get(name, name).partition(":")
        return getattr(import_module(module), attribute)()
    except Exception as error:
        raise InputError([Problem(f"cannot create {name}: {error}", place="sampler")]) from None
