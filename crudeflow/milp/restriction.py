"""The small model that is left when most binaries are fixed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from crudeflow.milp.model import Columns, Matrices, Vector, pinned

PASSES = 3
FIXED = 1e-9  # a column with a narrower range is fixed
REDUNDANCY = 1e-7  # a row that cannot be broken by more is dropped
FEASIBILITY = 1e-6


@dataclass(frozen=True)
class Restriction:
    model: Matrices
    kept: Columns
    fixed: Vector

    def whole(self, values: Vector) -> Vector:
        """Returns a solution of the small model in the columns of the whole one."""
        full = self.fixed.copy()
        full[self.kept] = values
        return full


def restricted(model: Matrices, columns: Columns, values: Vector) -> Restriction | None:
    """Fixes some columns and presolves: fixed columns and redundant rows go, and singleton rows become bounds.

    Returns None if the fixed values break a row.
    HiGHS's presolve does more, but its warm re-solves return to the whole model, and a dive makes dozens of them.
    """
    low, high = pinned(model.low, model.high, columns, values)
    matrix = sparse.csr_array(model.matrix)
    row_low, row_high = model.row_low, model.row_high
    kept = np.arange(len(low))
    for passes_left in reversed(range(PASSES)):
        free = high[kept] - low[kept] > FIXED
        shift = matrix @ np.where(free, 0, low[kept])
        matrix = matrix[:, free]
        kept = kept[free]
        row_low = row_low - shift
        row_high = row_high - shift
        # Unlike `maximum`, a product keeps no zeros, which times an open bound would be NaN.
        plus, minus = matrix.multiply(matrix > 0), matrix.multiply(matrix < 0)
        least = plus @ low[kept] + minus @ high[kept]  # that each row can sum to
        most = plus @ high[kept] + minus @ low[kept]
        if np.any(least > row_high + FEASIBILITY) or np.any(most < row_low - FEASIBILITY):
            return None
        needed = (least < row_low - REDUNDANCY) | (most > row_high + REDUNDANCY)
        if passes_left:
            single = np.flatnonzero(needed & (np.diff(matrix.indptr) == 1))
            entry = matrix.indptr[single]
            column = kept[matrix.indices[entry]]
            lower, upper = np.sort([row_low[single], row_high[single]] / matrix.data[entry], axis=0)
            np.maximum.at(low, column, np.where(model.binary[column], np.ceil(lower - FEASIBILITY), lower))
            np.minimum.at(high, column, np.where(model.binary[column], np.floor(upper + FEASIBILITY), upper))
            if np.any(low > high + FEASIBILITY):
                return None
            needed[single] = False
        matrix = matrix[needed]
        row_low = row_low[needed]
        row_high = row_high[needed]
    fixed = low.copy()
    fixed[kept] = 0
    offset = model.offset + float(model.cost @ fixed)
    small = Matrices(model.cost[kept], matrix, row_low, row_high, low[kept], high[kept], model.binary[kept], offset)
    return Restriction(small, kept, fixed)
