"""Which binaries a dive may change."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector
from crudeflow.qubo.subproblem import Point

Families = Sequence[Sequence[Sequence[int]]]  # each a list of groups of columns; the first is in order of time


class Neighbourhoods:
    """Each kind grows when it holds nothing better, and shrinks when dives in it go on long and fail."""

    def __init__(self, model: Matrices, families: Families, rng: np.random.Generator) -> None:
        place = np.cumsum(model.binary) - 1
        self.families = [[place[list(group)] for group in family] for family in families if len(family)]
        self.model, self.rng, self.size = model, rng, int(model.binary.sum())
        self.shares = np.full(len(self.families) + 2, min(0.3, 400 / max(1, self.size)))
        self.pattern = sparse.csr_array(model.matrix != 0).astype(float)
        self.kind = 0

    def draw(self, centre: Vector, root: Point) -> NDArray[np.bool_]:
        self.kind = int(self.rng.integers(len(self.shares)))
        wanted = self.size * self.shares[self.kind] * self.rng.uniform(0.7, 1.4)
        free = np.zeros(self.size, bool)
        if self.kind < len(self.families):
            groups = self.families[self.kind]
            if self.kind == 0:  # a window, and at times a second one to trade with
                middles = self.rng.uniform(0, len(groups), self.rng.integers(1, 3))
                order = np.argsort(np.abs(np.arange(len(groups))[:, None] - middles).min(axis=1))
            else:
                order = self.rng.permutation(len(groups))
            for i in order:
                free[groups[i]] = True
                if free.sum() >= wanted:
                    break
        elif self.kind == len(self.families):
            free[np.argsort(self._disagreement(centre, root))[: int(wanted) + 2]] = True
        else:
            free[np.argsort(self._distance())[: int(wanted) + 2]] = True
        return free

    def learn(self, gained: bool, steps: int) -> None:
        if not gained:
            self.shares[self.kind] = np.clip(self.shares[self.kind] * (1.15 if steps < 6 else 0.93), 0.01, 1)

    def _disagreement(self, centre: Vector, root: Point) -> Vector:
        """Least where the relaxation would have it otherwise, and then where its reduced costs mind least."""
        assert root.x is not None and root.cut
        prices = np.abs(root.cut.slope)
        doubt = prices / (prices.mean() or 1) - 2 * np.abs(root.x - centre) - 0.5 * centre
        return np.asarray(doubt + 0.3 * self.rng.standard_normal(self.size))

    def _distance(self) -> Vector:
        """From a random binary, by diffusion through the rows. It needs no knowledge of the model."""
        pattern = self.pattern
        heat = np.zeros(len(self.model.cost))
        heat[self.rng.choice(np.flatnonzero(self.model.binary), 2)] = 1
        lengths, uses = np.maximum(1, pattern.sum(axis=1)), np.maximum(1, pattern.sum(axis=0))
        for _ in range(12):
            heat = pattern.T @ (pattern @ heat / lengths) / uses
        return np.asarray(-heat[self.model.binary] + 1e-15 * self.rng.random(self.size))
