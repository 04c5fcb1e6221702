"""For a real annealer, whose qubits are coupled only to their neighbours and whose coefficients are coarse."""

from itertools import combinations
from math import isqrt
from typing import Any

import dimod

from crudeflow.model.errors import InputError, Problem

SECONDS_TO_EMBED = 1  # for each size that is tried, on a graph that is none of D-Wave's


class Embedded:
    """Each variable is a chain of qubits. One full QUBO of `cap` variables is embedded, and serves every call."""

    def __init__(self, sampler: Any) -> None:
        try:
            from dwave.system import FixedEmbeddingComposite
        except ImportError:
            cause = "a sampler with a fixed graph needs an embedding; install crudeflow[dwave]"
            raise InputError([Problem(cause, place="sampler")]) from None
        chains = _clique(sampler)
        self.composite = FixedEmbeddingComposite(sampler, chains)
        self.cap = len(chains)
        self.parameters = {"num_reads"}.intersection(sampler.parameters)

    def sample(self, model: dimod.BinaryQuadraticModel, **options: Any) -> dimod.SampleSet:
        found = self.composite.sample(in_range(model), **options)  # it sets the chains' strength by their torque
        return dimod.SampleSet.from_samples_bqm(found.change_vartype("BINARY", inplace=False), model)


def _clique(sampler: Any) -> Any:
    """Returns chains that all touch each other: as many as the root of the number of qubits, or fewer if need be."""
    from dwave.system import qpu_graph
    from minorminer import busclique, find_embedding

    graph, size = sampler.to_networkx_graph(), isqrt(len(sampler.nodelist))
    if "family" in graph.graph:  # a missing coupler slows the search down badly, so one of its qubits is left out
        topology = sampler.properties["topology"]
        perfect = qpu_graph(topology["type"], topology["shape"], sampler.nodelist, None)
        graph.remove_nodes_from([qubit for qubit, _ in perfect.edges - graph.edges])
    while size > 1:
        if "family" in graph.graph:
            chains = busclique.find_clique_embedding(size, graph, seed=0, use_cache=False)
        else:
            pairs = list(combinations(range(size), 2))
            chains = find_embedding(pairs, graph.edges, random_seed=0, timeout=SECONDS_TO_EMBED)
        if chains:
            return chains
        size //= 2
    return {0: [next(iter(graph))]}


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
