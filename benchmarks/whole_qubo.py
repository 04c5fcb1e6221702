"""The whole MILP as one QUBO, with no decomposition, minimised through subQUBOs under three groupings."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.vq import kmeans2
from scipy.sparse.linalg import eigsh

from benchmarks.heuristics import ENDLESS, Landscape
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subqubo import by_impact

GROUPINGS = ("impact", "cluster", "spectral")
BITS = 4  # for each quantity and each slack
WEIGHT = 10.0  # of a row's squared error, in units of the largest cost coefficient
CAP = 200
FEATURES = 12  # dimensions in which k-means works


class Encoding:
    """Each inequality gets a slack, and each quantity and slack is a binary fraction of its range."""

    def __init__(self, model: Matrices) -> None:
        self.model, matrix = model, sparse.csr_array(model.matrix)
        plus, minus = matrix.maximum(0), matrix.minimum(0)
        low = np.maximum(model.row_low, plus @ model.low + minus @ model.high)
        high = np.minimum(model.row_high, plus @ model.high + minus @ model.low)
        # The columns are the model's, then one for the value of each row: `matrix @ x - value = 0`.
        self.low = np.append(model.low, low)
        span = np.append(model.high, high) - self.low
        if not np.isfinite(span).all():
            raise ValueError("a QUBO needs bounds on every variable")
        whole = (abs(matrix) @ (~model.binary).astype(float) == 0) & (abs(matrix - matrix.rint()).sum(axis=1) == 0)
        integral = np.append(model.binary, whole)
        levels = np.where(span > 1e-9, np.where(integral, np.floor(span + 1e-9), 2**BITS - 1), 0).astype(int)
        self.step = np.where(integral | (levels == 0), 1, span / (2**BITS - 1))
        counts = np.array([int(level).bit_length() for level in levels])
        self.owner, self.levels = np.repeat(np.arange(len(counts)), counts), levels
        self.power = np.concatenate([np.arange(count) for count in counts])
        parts = (self.step[self.owner] * 2.0**self.power, (self.owner, np.arange(len(self.owner))))
        self.decoder = sparse.csr_array(parts, shape=(len(counts), len(self.owner)))
        rows = sparse.hstack([matrix, -sparse.eye_array(len(low))], format="csr")
        largest = abs(matrix @ sparse.diags_array(model.high - model.low)).max(axis=1).toarray().ravel()
        weights = WEIGHT * np.abs(model.cost).max() / np.maximum(largest, 1e-9) ** 2
        linear = self.decoder.T @ np.append(model.cost, np.zeros(len(low)))
        self.qubo = Qubo.of_squares(linear, rows @ self.decoder, -(rows @ self.low), weights)

    def bits(self, values: Vector) -> Vector:
        columns = np.append(values, self.model.matrix @ values)
        levels = np.clip(np.round((columns - self.low) / self.step), 0, self.levels).astype(int)
        return ((levels[self.owner] >> self.power) & 1).astype(float)

    def binaries(self, bits: Vector) -> Vector:
        return np.asarray((self.low + self.decoder @ bits)[np.flatnonzero(self.model.binary)])


class Groups:
    """Partitions the variables afresh for each pass."""

    def __init__(self, kind: str, qubo: Qubo, rng: np.random.Generator) -> None:
        self.kind, self.qubo, self.rng = kind, qubo, rng
        if kind == "spectral":  # the leading eigenvectors of the normalised graph of couplings
            graph = abs(qubo.coupling)
            scale = sparse.diags_array(np.maximum(graph.sum(axis=1), 1e-12) ** -0.5)
            count = min(FEATURES, qubo.size - 1)
            self.embedding = eigsh(scale @ graph @ scale, count, which="LA", v0=rng.random(qubo.size), tol=1e-2)[1]

    def __call__(self, x: Vector) -> list[NDArray[np.intp]]:
        qubo, rng = self.qubo, self.rng
        if self.kind == "impact":
            return by_impact(qubo, x, CAP)
        if self.kind == "cluster":  # rows of the coupling matrix, shortened by a random projection
            points = abs(qubo.coupling) @ rng.standard_normal((qubo.size, FEATURES))
        else:
            points = self.embedding
        points = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
        with warnings.catch_warnings(action="ignore"):  # an empty cluster does no harm
            labels = kmeans2(points, -(-3 * qubo.size // (2 * CAP)), iter=5, minit="points", seed=rng)[1]
        clusters = [np.flatnonzero(labels == label) for label in rng.permutation(np.unique(labels))]
        return [part for cluster in clusters for part in np.array_split(cluster, -(-len(cluster) // CAP))]


def whole_qubo(
    model: Matrices, outcome: Outcome, budget: Budget, seed: int = 0, steps: int = ENDLESS, grouping: str = "impact"
) -> None:
    """A step anneals one subQUBO and descends. A pass that changes no binary ends in a restart.

    Quantities in so few bits never balance, so only the binaries are taken from the QUBO. The LP supplies the rest.
    """
    land = Landscape(model, outcome, budget, rng := np.random.default_rng(seed))
    if land.relaxed is None:
        return
    encoding, sampler = Encoding(model), Sampler("anneal", CAP)
    qubo, noise = encoding.qubo, 0.0
    groups = Groups(grouping, qubo, rng)
    while True:
        start = land.rounded(noise)
        land.grade(start)
        values = land.elastic.solve(start, start, budget).values
        if values is None:
            return
        x, before, noise = qubo.descend(encoding.bits(values[: len(model.cost)])), None, 1.0
        energy = qubo.energy(x)
        while before is None or not np.array_equal(before, encoding.binaries(x)):
            before = encoding.binaries(x)
            for group in groups(x):
                if (steps := steps - 1) < 0:
                    return
                part, trial = qubo.clamped(group, x), x.copy()
                trial[group] = sampler.sample(part, rng)[0]
                trial = qubo.descend(trial)
                land.grade(encoding.binaries(trial))
                if (trial_energy := qubo.energy(trial)) <= energy:
                    x, energy = trial, trial_energy
