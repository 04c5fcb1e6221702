"""The master as the Benders/QUBO paper encodes it: a binary objective, binary slacks and heavy penalties.

It is kept for reference. Beyond toy sizes the penalties drown the objective.
"""

from typing import Any

import numpy as np
from scipy import sparse

from crudeflow.milp.model import Vector
from crudeflow.qubo.master import Master
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.subproblem import TINY

BITS = 8
# In units of the objective's span:
PENALTY = 10.0  # on the square of a row's violation
FIXING_PENALTY = 1e3  # on a fixed binary that takes the other value


def encode(master: Master, floor: float, ceiling: float, bits: int = BITS) -> Qubo:
    """Returns a QUBO in the binaries, then the bits of the objective between `floor` and `ceiling`, then the slacks."""
    levels = 2**bits - 1
    steps = 2.0 ** np.arange(bits) / levels
    span = max(ceiling - floor, TINY)

    # Every row as `weights @ (x, objective bits) <= limit`. Optimality cuts are in steps of the objective's last bit.
    rows = sparse.csr_array(master.rows)
    equal = master.row_low == master.row_high
    upper = np.isfinite(master.row_high)
    lower = np.isfinite(master.row_low) & ~equal
    optimality = np.array([not cut.feasibility for cut in master.cuts])
    scales = np.where(optimality, levels / span, 1)
    slopes = np.array([cut.slope for cut in master.cuts]) * scales[:, None]
    objective_bits = np.outer(optimality, -steps * span) * scales[:, None]
    weights = sparse.block_array([[rows[upper], None], [-rows[lower], None], [slopes, objective_bits]], format="csr")
    cut_limits = (optimality * floor - [cut.constant for cut in master.cuts]) * scales
    limits = np.concatenate([master.row_high[upper], -master.row_low[lower], cut_limits])

    whole = abs(weights - weights.rint()).sum(axis=1) == 0
    limits = np.where(whole, np.floor(limits + TINY), limits)
    room = np.maximum(0, limits - weights.minimum(0).sum(axis=1))
    room[: upper.sum()] *= ~equal[upper]
    slacks = _slack_columns(room, whole & (room <= levels), steps)

    fixed = np.where(master.low == master.high, 1 - 2 * master.low, 0)
    linear = np.concatenate([fixed * FIXING_PENALTY * span, steps * span, np.zeros(slacks.shape[1])])
    penalties = np.full(len(limits), PENALTY * span)
    penalties[-len(scales) :] /= np.where(optimality, levels, 1)
    qubo = Qubo.of_squares(linear, sparse.hstack([weights, slacks], format="csr"), limits, penalties)
    return Qubo(qubo.linear, qubo.coupling, qubo.offset + floor)


def _slack_columns(room: Vector, integral: Any, steps: Vector) -> Any:
    """Returns a sparse matrix with the weights of each row's slack bits, which add up to at least its `room`."""
    weights: list[float] = []
    starts = [0]
    for most, whole in zip(room, integral):
        if whole:
            weights.extend(2.0 ** np.arange(int(most).bit_length()))
        elif most:
            weights.extend(steps * most)
        starts.append(len(weights))
    return sparse.csr_array((weights, np.arange(len(weights)), starts), shape=(len(room), len(weights)))
