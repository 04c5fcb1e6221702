"""The default encoding: the master around the subproblem's relaxed solution, with no slack bits and no objective bits.

Slack bits make a landscape of narrow wells, and an objective in bits is too coarse to tell good solutions apart. Here
the variables are only those still fractional. Rows keep them near the sums that they have in the relaxed solution,
which satisfies every row, and the cuts enter as a cost.
"""

import numpy as np

from crudeflow.milp.model import Columns, Vector
from crudeflow.milp.restriction import REDUNDANCY
from crudeflow.qubo.master import Master
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.subproblem import TINY, Point

ROW_WEIGHT = 3.0
MARGIN = 0.5  # inside a row's bound, at which it aims. For "at most one" that is exactly a penalty on each pair
MOST_RISE = 3  # of an optimality cut that counts, in flips
NOISE = 0.12  # on the pull, so that dives differ
THRESHOLD = 0.5  # above it a variable is pulled to 1
LEAD = 0.15  # by which the wanted ones are above the threshold, at least
VIOLATION_WEIGHT = 10  # in a sample's merit


class Rounding:
    """Builds the QUBO that rounds the `fractional` binaries of a relaxed solution.

    `flip_cost` is a rise of the objective that weighs as much as flipping a variable against the relaxation.
    About `ones` variables are drawn to 1, whatever their values: rounding all down would only move the doubt on.
    """

    def __init__(
        self, master: Master, relaxed: Point, fractional: Columns, flip_cost: float, ones: int, rng: np.random.Generator
    ) -> None:
        assert relaxed.x is not None
        self.near = relaxed.x[fractional]
        slopes = np.array([cut.slope[fractional] for cut in master.cuts])
        values = np.array([cut.at(relaxed.x) for cut in master.cuts])
        hard = np.array([cut.feasibility for cut in master.cuts])
        targets, weights = self._squares(master, relaxed.x, fractional, slopes[hard], values[hard])
        cost = self._cut_cost(slopes[~hard] / flip_cost, (values[~hard] - relaxed.objective) / flip_cost)
        shaken = self.near + NOISE * rng.standard_normal(len(fractional))
        self.pull = 2 * (min(THRESHOLD, np.sort(shaken)[-ones] - LEAD) - shaken)
        self.qubo = Qubo.of_squares(self.pull + cost, self.rows, targets, weights)

    def _squares(
        self, master: Master, relaxed: Vector, fractional: Columns, slopes: Vector, values: Vector
    ) -> tuple[Vector, Vector]:
        """States the rows and feasibility cuts as bounds on `rows @ x`, scaled to a largest weight of 1.

        Returns the target and weight of each one's square.
        """
        columns = master.rows[:, fractional]
        touched = np.unique(columns.indices)
        sums = (master.rows @ relaxed)[touched]
        rows = np.vstack([columns.toarray()[touched], slopes])
        now = rows @ self.near
        low = now + np.append(master.row_low[touched] - sums, np.full(len(values), -np.inf))
        high = now + np.append(master.row_high[touched] - sums, -values)
        least = np.minimum(rows, 0).sum(axis=1)
        most = np.maximum(rows, 0).sum(axis=1)
        live = (least < low - REDUNDANCY) | (most > high + REDUNDANCY)
        scale = np.abs(rows[live]).max(axis=1, initial=TINY)
        self.rows = rows[live] / scale[:, None]
        self.low, self.high, now = (each[live] / scale for each in (low, high, now))
        margin = np.minimum(MARGIN, (self.high - self.low) / 2)
        slack = np.maximum(0, np.minimum(now - self.low, self.high - now) - MARGIN)
        return np.clip(now, self.low + margin, self.high - margin), ROW_WEIGHT / (1 + slack) ** 2

    def _cut_cost(self, slopes: Vector, excess: Vector) -> Vector:
        """Returns a linear cost for the optimality cuts, which are now `excess` above the objective.

        A cut costs where it rises above the objective. Its chord stands in for that hinge.
        """
        self.slopes = slopes
        self.rises = excess - slopes @ self.near
        worst = np.maximum(0, self.rises + np.maximum(slopes, 0).sum(axis=1))
        chords = np.minimum(worst, MOST_RISE) / np.maximum(worst + np.maximum(0, -excess), TINY)
        return np.asarray(chords @ slopes / max(1, np.sqrt(np.count_nonzero(chords))))

    def merit(self, x: Vector) -> float:
        """Returns the master's true view of a sample, with hinges where the QUBO has squares. Less is better."""
        sums = self.rows @ x
        violation = np.maximum(0, np.maximum(self.low - sums, sums - self.high)).sum()
        return float(VIOLATION_WEIGHT * violation + np.max(self.rises + self.slopes @ x, initial=0) + self.pull @ x)
