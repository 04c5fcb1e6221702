"""Which binaries a dive may change."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector
from crudeflow.qubo.subproblem import Point

Families = Sequence[Sequence[Sequence[int]]]  # each a list of groups of columns; the first is in order of time

FIRST_SHARE = 0.3  # of the binaries, that a neighbourhood frees at first,
FIRST_SIZE = 400  # up to so many
LEAST_SHARE = 0.01
SIZE_NOISE = (0.7, 1.4)
LONG_DIVE = 6  # steps
GROWTH = 1.15
SHRINKAGE = 0.93
DISAGREEMENT_NOISE = 0.3
DIFFUSION_STEPS = 12
TIE_BREAK = 1e-15


class Neighbourhoods:
    """There is a kind for each family, one by the relaxation and one by the rows. Each adapts its own size."""

    def __init__(self, model: Matrices, families: Families, rng: np.random.Generator) -> None:
        place = np.cumsum(model.binary) - 1
        self.families = [[place[list(group)] for group in family] for family in families if family]
        self.binary = model.binary
        self.rng = rng
        self.size = int(model.binary.sum())
        self.shares = np.full(len(self.families) + 2, min(FIRST_SHARE, FIRST_SIZE / self.size))
        self.pattern = sparse.csr_array(model.matrix != 0).astype(float)

    def draw(self, centre: Vector, root: Point) -> NDArray[np.bool_]:
        """Returns the binaries that are free in a neighbourhood of a random kind."""
        self.kind = int(self.rng.integers(len(self.shares)))
        wanted = self.size * self.shares[self.kind] * self.rng.uniform(*SIZE_NOISE)
        free = np.zeros(self.size, bool)
        if self.kind >= len(self.families):
            ranks = self._agreement(centre, root) if self.kind == len(self.families) else self._distance()
            free[np.argsort(ranks)[: int(wanted) + 2]] = True
            return free
        groups = self.families[self.kind]
        if self.kind == 0:  # a window, and at times a second one to trade with
            middles = self.rng.uniform(0, len(groups), self.rng.integers(1, 2, endpoint=True))
            order = np.argsort(np.abs(np.arange(len(groups))[:, None] - middles).min(axis=1))
        else:
            order = self.rng.permutation(len(groups))
        for i in order:
            free[groups[i]] = True
            if free.sum() >= wanted:
                break
        return free

    def failed(self, steps: int) -> None:
        """Grows the last kind if it plainly held nothing better, and shrinks it if the dive went on long."""
        factor = GROWTH
        if steps >= LONG_DIVE:
            factor = SHRINKAGE
        self.shares[self.kind] = np.clip(self.shares[self.kind] * factor, LEAST_SHARE, 1)

    def _agreement(self, centre: Vector, root: Point) -> Vector:
        """Returns ranks that are least where the relaxation disagrees, and then where its reduced costs mind least."""
        assert root.x is not None and root.cut
        prices = np.abs(root.cut.slope)
        agreement = prices / (prices.mean() or 1) - 2 * np.abs(root.x - centre) - centre / 2
        return np.asarray(agreement + DISAGREEMENT_NOISE * self.rng.standard_normal(self.size))

    def _distance(self) -> Vector:
        """Ranks by distance from two random binaries, by diffusion through the rows, which works for any model."""
        pattern = self.pattern
        heat = np.zeros(len(self.binary))
        heat[self.rng.choice(np.flatnonzero(self.binary), 2)] = 1
        lengths = np.maximum(1, pattern.sum(axis=1))
        uses = np.maximum(1, pattern.sum(axis=0))
        for _ in range(DIFFUSION_STEPS):
            heat = pattern.T @ (pattern @ heat / lengths) / uses
        return TIE_BREAK * self.rng.random(self.size) - heat[self.binary]
