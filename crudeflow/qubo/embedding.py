"""For a real annealer, whose qubits are coupled only to their neighbours and whose coefficients are coarse."""

from math import sqrt
from typing import Any

import dimod

from crudeflow.model.errors import InputError, Problem


class Embedded:
    """Each variable is a chain of qubits. `cap` is a size of full QUBO that fits."""

    def __init__(self, sampler: Any) -> None:
        try:
            from dwave.system import EmbeddingComposite
        except ImportError:
            cause = "a sampler with a fixed graph needs an embedding; install crudeflow[dwave]"
            raise InputError([Problem(cause, place="sampler")]) from None
        self.composite = EmbeddingComposite(sampler)
        self.cap = max(2, int(sqrt(len(sampler.nodelist))))
        self.parameters = {"num_reads"}.intersection(sampler.parameters)

    def sample(self, model: dimod.BinaryQuadraticModel, **options: Any) -> dimod.SampleSet:
        from dwave.embedding.chain_strength import uniform_torque_compensation

        found = self.composite.sample(in_range(model), chain_strength=uniform_torque_compensation, **options)
        return dimod.SampleSet.from_samples_bqm(found.change_vartype("BINARY", inplace=False), model)


def in_range(model: dimod.BinaryQuadraticModel) -> dimod.BinaryQuadraticModel:
    """Returns the model in spins, with coefficients within 1 and the same best state.

    A field beyond all its couplings is cut down, since it would only drown the others.
    """
    spins = model.change_vartype("SPIN", inplace=False)
    usual = max((abs(bias) for bias in spins.quadratic.values()), default=1.0)
    for variable in spins.variables:
        most = sum(abs(bias) for _, bias in spins.iter_neighborhood(variable)) + usual
        spins.set_linear(variable, min(max(spins.get_linear(variable), -most), most))
    spins.normalize()
    return spins
