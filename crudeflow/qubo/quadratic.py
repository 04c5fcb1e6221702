"""A QUBO as arrays."""

from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from crudeflow.milp.model import Columns, Vector

NOISE = 1e-12  # of the largest linear term; a flip that gains less is none


@dataclass(frozen=True)
class Qubo:
    """The energy is `offset + linear @ x + x @ coupling @ x / 2`."""

    linear: Vector
    coupling: Any  # symmetric with a zero diagonal: a dense array if small, else a sparse one
    offset: float = 0.0

    @classmethod
    def of_squares(cls, linear: Vector, rows: Any, targets: Vector, weights: Vector) -> "Qubo":
        """Returns the QUBO of `linear @ x` plus the weighted squares of `rows @ x - targets`."""
        gram = (rows.T * weights) @ rows
        if sparse.issparse(rows):
            coupling = sparse.csr_array(2 * (gram - sparse.diags_array(gram.diagonal())))
        else:
            coupling = 2 * (gram - np.diag(gram.diagonal()))
        return cls(linear + gram.diagonal() - 2 * (rows.T @ (weights * targets)), coupling, float(weights @ targets**2))

    @property
    def size(self) -> int:
        return len(self.linear)

    def energy(self, x: Vector) -> float:
        return float(self.offset + self.linear @ x + x @ (self.coupling @ x) / 2)

    def impacts(self, x: Vector) -> Vector:
        """Returns the change of energy from flipping each variable alone."""
        return np.asarray((1 - 2 * x) * (self.linear + self.coupling @ x))

    def clamped(self, free: Columns, x: Vector) -> "Qubo":
        """Returns the QUBO in some variables, with the others held at `x`."""
        held = x.copy()
        held[free] = 0
        rows = self.coupling[free]
        return Qubo(self.linear[free] + rows @ held, rows[:, free], self.energy(held))

    def descend(self, x: Vector) -> Vector:
        """Returns a local minimum by steepest descent: the best single variable is flipped until none helps."""
        x = x.copy()
        coupling = self.coupling
        field = self.linear + coupling @ x
        noise = NOISE * np.abs(self.linear).max()
        while True:
            impacts = (1 - 2 * x) * field
            i = impacts.argmin()
            if not impacts[i] < -noise:
                return x
            if isinstance(coupling, np.ndarray):
                field += (1 - 2 * x[i]) * coupling[i]
            else:
                row = slice(coupling.indptr[i], coupling.indptr[i + 1])
                field[coupling.indices[row]] += (1 - 2 * x[i]) * coupling.data[row]
            x[i] = 1 - x[i]

    def model(self) -> dimod.BinaryQuadraticModel:
        """Returns it as dimod's samplers take it."""
        if isinstance(self.coupling, np.ndarray):
            return dimod.BinaryQuadraticModel(self.linear, np.triu(self.coupling), self.offset, dimod.BINARY)
        upper = sparse.triu(self.coupling, format="coo")
        pairs = (upper.row, upper.col, upper.data)
        return dimod.BinaryQuadraticModel.from_numpy_vectors(self.linear, pairs, self.offset, dimod.BINARY)
