"""The master problem of Benders decomposition."""

from collections import deque

import numpy as np
from scipy import sparse

from crudeflow.milp.model import Matrices
from crudeflow.qubo.subproblem import Cut


class Master:
    """Holds a model's rows in binaries alone, and the last `memory` cuts, or all of them."""

    def __init__(self, model: Matrices, memory: int | None = None) -> None:
        matrix = sparse.csr_array(model.matrix)
        logical = np.flatnonzero(abs(matrix) @ (~model.binary).astype(float) == 0)
        self.rows = sparse.csc_array(matrix[logical][:, np.flatnonzero(model.binary)])
        self.row_low = model.row_low[logical]
        self.row_high = model.row_high[logical]
        self.low = model.low[model.binary]
        self.high = model.high[model.binary]
        self.cuts: deque[Cut] = deque(maxlen=memory)

    def add(self, cut: Cut | None) -> None:
        if cut:
            self.cuts.append(cut)
