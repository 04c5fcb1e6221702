"""The small model that is left when most binaries are fixed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector


@dataclass(frozen=True)
class Restriction:
    model: Matrices
    kept: NDArray[np.intp]
    fixed: Vector

    def whole(self, values: Vector) -> Vector:
        full = self.fixed.copy()
        full[self.kept] = values
        return full


def restricted(model: Matrices, columns: NDArray[np.intp], values: Vector) -> Restriction | None:
    """None if the fixed values break a row.

    HiGHS's presolve does more, but its warm re-solves return to the whole model, and a dive makes dozens of them.
    """
    low, high, matrix = model.low.copy(), model.high.copy(), sparse.csr_array(model.matrix)
    low[columns] = high[columns] = values
    row_low, row_high, kept = model.row_low, model.row_high, np.arange(len(low))
    for last in (False, False, True):
        free = high[kept] - low[kept] > 1e-9
        shift = matrix @ np.where(free, 0, low[kept])
        matrix, kept, row_low, row_high = matrix[:, free], kept[free], row_low - shift, row_high - shift
        plus, minus = matrix.maximum(0).copy(), matrix.minimum(0).copy()
        for part in (plus, minus):
            part.eliminate_zeros()  # scipy 1.15 keeps them, and times an open bound they are NaN
        least, most = plus @ low[kept] + minus @ high[kept], plus @ high[kept] + minus @ low[kept]
        if np.any(least > row_high + 1e-6) or np.any(most < row_low - 1e-6):
            return None
        needed = (least < row_low - 1e-7) | (most > row_high + 1e-7)
        if not last:  # a row in one variable is a bound on it
            single = np.flatnonzero(needed & (np.diff(matrix.indptr) == 1))
            column, weight = kept[matrix.indices[matrix.indptr[single]]], matrix.data[matrix.indptr[single]]
            ends = np.sort([row_low[single] / weight, row_high[single] / weight], axis=0)
            np.maximum.at(low, column, np.where(model.binary[column], np.ceil(ends[0] - 1e-6), ends[0]))
            np.minimum.at(high, column, np.where(model.binary[column], np.floor(ends[1] + 1e-6), ends[1]))
            if np.any(low > high + 1e-6):
                return None
            needed[single] = False
        matrix, row_low, row_high = matrix[needed], row_low[needed], row_high[needed]
    fixed = low.copy()
    fixed[kept] = 0
    offset = model.offset + float(model.cost @ fixed)
    small = Matrices(model.cost[kept], matrix, row_low, row_high, low[kept], high[kept], model.binary[kept], offset)
    return Restriction(small, kept, fixed)
