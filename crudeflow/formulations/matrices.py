"""What the papers' searches do with a model's matrices: add slacks, and cut solutions off."""

from typing import Any

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector


def with_slacks(model: Matrices, count: int) -> Matrices:
    """Returns the model with so many further columns, which are in no row yet and are the only ones to cost 1."""
    return Matrices(
        cost=np.append(np.zeros_like(model.cost), np.ones(count)),
        matrix=sparse.hstack([model.matrix, sparse.csr_array((len(model.row_low), count))]),
        row_low=model.row_low,
        row_high=model.row_high,
        low=np.append(model.low, np.zeros(count)),
        high=np.append(model.high, np.full(count, np.inf)),
        binary=np.zeros(len(model.cost) + count, bool),
    )


def exclude(highs: Highs, binaries: Any, values: Vector) -> None:
    """Adds the no-good cut for these values of some binaries, which are given as a list or a mask."""
    chosen = np.round(values[binaries])
    row = np.zeros(len(values))
    row[binaries] = 1 - 2 * chosen
    highs.add_row(row, 1 - chosen.sum(), np.inf)
