"""Any dimod sampler, called with the parameters that it knows."""

import sys
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from math import inf
from threading import Lock
from typing import Any

import dimod
import numpy as np
from numpy.random import Generator

from crudeflow.milp.highs import SEEDS
from crudeflow.milp.model import Vector
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.qubo.embedding import Embedded
from crudeflow.qubo.quadratic import Qubo

NAMED = {
    "anneal": "neal:SimulatedAnnealingSampler",
    "tabu": "dwave.samplers:TabuSampler",
    "descent": "dwave.samplers:SteepestDescentSolver",
    "random": "dwave.samplers:RandomSampler",
}
READS = 6
SWEEPS = 60
# Tabu stops on a clock unless told otherwise, and then its seed would not repeat.
TABU = {"timeout": None, "num_restarts": 0, "num_reads": 4, "lower_bound_z": 2000, "coefficient_z_first": 20}
# An anneal ends at a tenth of a small field: the linear terms' lower quartile, and a trace of the mean field.
SMALL_QUANTILE = 0.25
SMALL_SHARE = 1e-3
LAST_BETA = 10
EXACT_CAP = 16  # variables, for dimod's solver that tries every state
USUAL_CAP = 200  # variables, for a sampler that is not one of dwave-samplers' own


class SamplerFailure(Exception):
    """A sampler failed in the middle of a run, as when a service goes away."""


class Sampler:
    def __init__(self, sampler: Any = "anneal", cap: int | None = None, calls: float = inf) -> None:
        """`sampler` is a dimod sampler, one of `NAMED`, or `module:Class`. It never gets more than `cap` variables.

        After so many `calls`, random states stand in for its samples.
        """
        self.name = sampler
        if isinstance(sampler, str | type):
            sampler = _created(sampler)
        if not isinstance(self.name, str):
            self.name = type(sampler).__name__
        if not callable(getattr(sampler, "sample", None)):
            raise InputError([Problem(f"{self.name} is not a dimod sampler", place="sampler")])
        self.cap = cap or USUAL_CAP
        self.turn: AbstractContextManager[Any] = Lock()  # a sampler may be unsafe in threads
        if type(sampler).__module__.startswith("dwave.samplers"):
            self.cap = cap or sys.maxsize
            self.turn = nullcontext()
        if isinstance(sampler, dimod.ExactSolver):
            self.cap = min(self.cap, EXACT_CAP)
        if isinstance(sampler, dimod.Structured):
            sampler = Embedded(sampler)
        if isinstance(sampler, Embedded):  # a run embeds once, and hands that to each of its stages
            self.cap = min(self.cap, sampler.cap)
        self.sampler = sampler
        self.known = set(getattr(sampler, "parameters", ()))
        self.calls = 0
        self.most_calls = calls
        self.counting = Lock()

    def sample(self, qubo: Qubo, rng: Generator) -> list[Vector]:
        """Returns the distinct samples, lowest energy first."""
        with self.counting:
            if self.calls >= self.most_calls:
                return list(rng.integers(2, size=(READS, qubo.size)).astype(float))
            self.calls += 1
        options = self._options(qubo, rng)
        try:
            with self.turn:
                found = self.sampler.sample(qubo.model(), **options)
            if not len(found):
                raise ValueError("it gave no sample")
            columns = [found.variables.index(i) for i in range(qubo.size)]
        except Exception as error:  # someone else's code, which may fail in any way
            raise SamplerFailure(f"The sampler {self.name} failed: {str(error) or type(error).__name__}") from None
        best = np.argsort(found.record.energy, kind="stable")[:READS]
        return list({row.tobytes(): row.astype(float) for row in found.record.sample[best][:, columns]}.values())

    def _options(self, qubo: Qubo, rng: Generator) -> dict[str, Any]:
        """Returns those of our parameters that the sampler knows."""
        options: dict[str, Any] = {"num_reads": READS, "seed": int(rng.integers(SEEDS)), "num_sweeps": SWEEPS}
        if "tenure" in self.known:
            options |= TABU
        if "initial_states" in self.known:  # dimod draws them far more slowly
            states = rng.integers(2, size=(options["num_reads"], qubo.size), dtype=np.int8)
            options["initial_states"] = (states, range(qubo.size))
        if "beta_range" in self.known:
            options["beta_range"] = _beta_range(qubo)
        return {name: value for name, value in options.items() if name in self.known}


def _beta_range(qubo: Qubo) -> tuple[float, float]:
    """Returns the first and last inverse temperature of an anneal, from the largest field and a small one."""
    fields = np.abs(qubo.linear) + np.abs(qubo.coupling).sum(axis=1)
    small = np.quantile(np.abs(qubo.linear), SMALL_QUANTILE) + SMALL_SHARE * fields.mean() or 1.0
    return 1 / max(fields.max(), small), LAST_BETA / small


def _created(name: str | type) -> Any:
    """Returns an instance of a sampler's class, which may be given by name."""
    if isinstance(name, str) and ":" not in NAMED.get(name, name):
        raise InputError([Problem(f"{unknown('sampler', name, NAMED)} (or give module:Class)", place="sampler")])
    try:
        if isinstance(name, type):
            return name()
        module, _, attribute = NAMED.get(name, name).partition(":")
        return getattr(import_module(module), attribute)()
    except Exception as error:
        raise InputError([Problem(f"cannot create {name}: {error}", place="sampler")]) from None
