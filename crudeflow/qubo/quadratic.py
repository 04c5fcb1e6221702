"""A QUBO as arrays."""

from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Vector


@dataclass(frozen=True)
class Qubo:
    """The energy is `offset + linear @ x + x @ coupling @ x / 2`."""

    linear: Vector
    coupling: Any  # symmetric with a zero diagonal: a dense array if small, else a sparse one
    offset: float = 0.0

    @classmethod
    def of_squares(cls, linear: Vector, rows: Any, targets: Vector, weights: Vector) -> "Qubo":
        """`linear @ x` plus the weighted squares of `rows @ x - targets`."""
        if sparse.issparse(rows):
            gram = rows.T @ sparse.diags_array(weights) @ rows
            coupling = sparse.csr_array(2 * (gram - sparse.diags_array(gram.diagonal())))
        else:
            gram = (rows.T * weights) @ rows
            coupling = 2 * (gram - np.diag(gram.diagonal()))
        return cls(linear + gram.diagonal() - 2 * (rows.T @ (weights * targets)), coupling, float(weights @ targets**2))

    @property
    def size(self) -> int:
        return len(self.linear)

    def energy(self, x: Vector) -> float:
        return float(self.offset + self.linear @ x + x @ (self.coupling @ x) / 2)

    def impacts(self, x: Vector) -> Vector:
        """The change of energy from flipping each variable alone."""
        return np.asarray((1 - 2 * x) * (self.linear + self.coupling @ x))

    def clamped(self, free: NDArray[np.intp], x: Vector) -> "Qubo":
        """The QUBO in some variables, with the others held at `x`."""
        held = x.copy()
        held[free] = 0
        rows = self.coupling[free]
        inner = rows[:, free]
        return Qubo(
            self.linear[free] + rows @ held, inner.toarray() if sparse.issparse(inner) else inner, self.energy(held)
        )

    def descend(self, x: Vector) -> Vector:
        """Flip the best single variable until none helps."""
        x, field = x.copy(), self.linear + self.coupling @ x
        noise, coupling = 1e-12 * np.abs(self.linear).max(initial=0), self.coupling
        while x.size and (gains := (1 - 2 * x) * field)[i := int(gains.argmin())] < -noise:
            if isinstance(coupling, np.ndarray):
                field += (1 - 2 * x[i]) * coupling[i]
            else:
                row = slice(coupling.indptr[i], coupling.indptr[i + 1])
                field[coupling.indices[row]] += (1 - 2 * x[i]) * coupling.data[row]
            x[i] = 1 - x[i]
        return x

    def model(self) -> dimod.BinaryQuadraticModel:
        if isinstance(self.coupling, np.ndarray):
            rows, columns = np.nonzero(np.triu(self.coupling))
            pairs = (rows, columns, self.coupling[rows, columns])
        else:
            upper = sparse.triu(self.coupling, format="coo")
            pairs = (upper.row, upper.col, upper.data)
        return dimod.BinaryQuadraticModel.from_numpy_vectors(self.linear, pairs, self.offset, dimod.BINARY)
