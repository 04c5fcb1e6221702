"""The master as the Benders/QUBO paper encodes it: a binary objective, binary slacks and heavy penalties.

It is kept for reference. Beyond toy sizes the penalties drown the objective.
"""

import numpy as np
from scipy import sparse

from crudeflow.milp.model import Vector
from crudeflow.qubo.master import Master
from crudeflow.qubo.quadratic import Qubo

BITS = 8


def encode(master: Master, floor: float, ceiling: float, bits: int = BITS) -> Qubo:
    """The binaries come first, then the bits of the objective between `floor` and `ceiling`, then the slacks."""
    steps = 2.0 ** np.arange(bits) / (2**bits - 1)
    span = max(ceiling - floor, 1e-9)
    rows = sparse.csr_array(master.rows)
    equal = master.row_low == master.row_high
    upper, lower = np.isfinite(master.row_high), np.isfinite(master.row_low) & ~equal
    # Every row as `weights @ (x, objective bits) <= limit`. Optimality cuts are in steps of the objective's last bit.
    scales = np.array([1 if cut.feasibility else (2**bits - 1) / span for cut in master.cuts], float)
    bit_weights = [np.zeros(bits) if cut.feasibility else -steps * span for cut in master.cuts]
    cuts = np.array([[*cut.slope, *own] for cut, own in zip(master.cuts, bit_weights)]) * scales[:, None]
    logic = sparse.vstack([rows[upper], -rows[lower]])
    weights = sparse.csr_array(sparse.vstack([sparse.hstack([logic, sparse.csr_array((logic.shape[0], bits))]), cuts]))
    cut_limits = np.array([(0.0 if cut.feasibility else floor) - cut.constant for cut in master.cuts]) * scales
    limits = np.concatenate([master.row_high[upper], -master.row_low[lower], cut_limits])
    whole = np.asarray(abs(weights - weights.rint()).sum(axis=1)).ravel() == 0
    limits = np.where(whole, np.floor(limits + 1e-9), limits)
    room = np.maximum(0, limits - np.asarray(weights.minimum(0).sum(axis=1)).ravel())
    room[: upper.sum()] *= ~equal[upper]
    whole &= room < 2**bits
    slacks = [_slack_bits(most, integral, steps) for most, integral in zip(room, whole)]
    starts = np.cumsum([0, *map(len, slacks)])
    slack = sparse.csr_array((np.concatenate(slacks), np.arange(starts[-1]), starts), shape=(len(slacks), starts[-1]))
    fixed = np.where(master.low == master.high, 1 - 2 * master.low, 0)
    linear = np.concatenate([fixed * 1e3 * span, steps * span, np.zeros(starts[-1])])
    penalties = np.full(len(limits), 10.0 * span)
    penalties[len(limits) - len(scales) :] /= np.where(scales == 1, 1, 2**bits - 1)
    qubo = Qubo.of_squares(linear, sparse.csr_array(sparse.hstack([weights, slack])), limits, penalties)
    return Qubo(qubo.linear, qubo.coupling, qubo.offset + floor)


def _slack_bits(most: float, integral: bool, steps: Vector) -> Vector:
    """The weights of the bits of a slack of up to `most`."""
    if integral:
        return np.asarray(2.0 ** np.arange(int(most).bit_length()))
    return steps * most if most else np.zeros(0)
