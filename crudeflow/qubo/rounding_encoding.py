"""The default encoding: the master around the subproblem's relaxed solution, with no slack bits and no objective bits.

Slack bits make a landscape of narrow wells, and an objective in bits is too coarse to tell good solutions apart. Here
the variables are only those still in doubt. Rows keep them near the sums that they have in the relaxed solution, which
satisfies every row, and the cuts enter as a cost.
"""

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Vector
from crudeflow.qubo.master import Master
from crudeflow.qubo.quadratic import Qubo

ROW_WEIGHT = 3.0
NOISE = 0.12  # on the pull, so that dives differ


class Rounding:
    def __init__(
        self,
        master: Master,
        relaxed: Vector,
        objective: float,
        doubtful: NDArray[np.intp],
        step: float,
        ones: int,
        rng: np.random.Generator,
    ) -> None:
        """`step` is a rise of the objective that weighs as much as flipping a variable against the relaxation.

        About `ones` variables are drawn to 1, whatever their values: rounding all down would only move the doubt on.
        """
        self.near = near = relaxed[doubtful]
        columns = master.rows[:, doubtful]
        touched = np.unique(columns.indices)
        sums = (master.rows @ relaxed)[touched]
        slopes = np.array([cut.slope[doubtful] for cut in master.cuts])
        values = np.array([cut.at(relaxed) for cut in master.cuts])
        hard = np.array([cut.feasibility for cut in master.cuts])

        # Rows and feasibility cuts, as bounds on `rows @ x`, scaled to a largest weight of 1.
        rows = np.vstack([columns.toarray()[touched], slopes[hard]])
        now = rows @ near
        low = now + np.append(master.row_low[touched] - sums, np.full(hard.sum(), -np.inf))
        high = now + np.append(master.row_high[touched] - sums, -values[hard])
        scale = np.maximum(np.abs(rows).max(axis=1, initial=0), 1e-9)
        least, most = np.minimum(rows, 0).sum(axis=1), np.maximum(rows, 0).sum(axis=1)
        live = (least < low - 1e-7) | (most > high + 1e-7)
        self.rows = rows[live] / scale[live, None]
        self.low, self.high, now = (each[live] / scale[live] for each in (low, high, now))
        # Aim half a unit inside a bound. For "at most one" that is exactly a penalty on each pair.
        margin = np.minimum(0.5, (self.high - self.low) / 2)
        targets = np.clip(now, self.low + margin, self.high - margin)
        weights = ROW_WEIGHT / (1 + np.maximum(0, np.minimum(now - self.low, self.high - now) - 0.5)) ** 2

        # An optimality cut costs where it rises above the present objective. Its chord stands in for that hinge.
        self.slopes = slopes[~hard] / step
        self.rises = (values[~hard] - objective) / step - self.slopes @ near
        worst = np.maximum(0, self.rises + np.maximum(self.slopes, 0).sum(axis=1))
        below = np.maximum(0, objective - values[~hard]) / step
        chords = np.minimum(worst, 3) / np.maximum(worst + below, 1e-9)
        shaken = near + NOISE * rng.standard_normal(len(near))
        self.pull = 2 * (min(0.5, np.sort(shaken)[-ones] - 0.15) - shaken)
        cost = chords @ self.slopes / max(1, np.sqrt(np.count_nonzero(chords)))
        self.qubo = Qubo.of_squares(self.pull + cost, self.rows, targets, weights)

    def merit(self, x: Vector) -> float:
        """The master's true view of a sample, with hinges where the QUBO has squares. Less is better."""
        sums = self.rows @ x
        broken = np.maximum(0, np.maximum(self.low - sums, sums - self.high)).sum()
        return float(10 * broken + np.max(self.rises + self.slopes @ x, initial=0) + self.pull @ x)
