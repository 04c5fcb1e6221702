"""The tiny LP of one job: the highest total rate that its limits allow, and then the cheapest blend."""

from collections.abc import Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

import highspy

from crudeflow.petri.highs_calls import checked, new_highs, run_highs

PRICE_WEIGHT = 1e-4  # of the dearest price against the rate itself
SLACK = 1e-11  # of the top rate


class RateRow(NamedTuple):
    """The weighted sum of the rates is at most `limit`."""

    weights: Sequence[float]
    limit: float


def best_rates(
    lows: Sequence[float], highs: Sequence[float], rows: Sequence[RateRow], prices: Sequence[float]
) -> list[float] | None:
    """The highs must be finite."""
    scale = PRICE_WEIGHT / (max(map(abs, prices)) or 1.0)
    gains = [1 - price * scale for price in prices]
    slack = SLACK * max(highs)
    if any(low > high + slack for low, high in zip(lows, highs)):
        return None
    if len(lows) == 1:
        return _on_a_line(lows[0], highs[0], rows, slack)
    if len(lows) == 2:
        return _in_a_plane(lows, highs, rows, gains, slack)
    return _on_highs(lows, highs, rows, gains)


def _on_a_line(low: float, high: float, rows: Sequence[RateRow], slack: float) -> list[float] | None:
    for (weight,), limit in rows:
        if weight > 0:
            high = min(high, limit / weight)
        elif weight < 0:
            low = max(low, limit / weight)
        elif limit < -slack:
            return None
    return [high] if low <= high + slack else None


def _in_a_plane(
    lows: Sequence[float], highs: Sequence[float], rows: Sequence[RateRow], gains: Sequence[float], slack: float
) -> list[float] | None:
    """Cuts the box down row by row, and takes the best corner."""
    corners = [(lows[0], lows[1]), (highs[0], lows[1]), (highs[0], highs[1]), (lows[0], highs[1])]
    for (a, b), limit in rows:
        over = [a * x + b * y - limit for x, y in corners]
        if max(over) <= slack:
            continue
        cut = []
        (last_x, last_y), last = corners[-1], over[-1]
        for (x, y), own in zip(corners, over):
            if (own > slack) != (last > slack):
                share = min(1.0, max(0.0, last / (last - own)))
                cut.append((last_x + share * (x - last_x), last_y + share * (y - last_y)))
            if own <= slack:
                cut.append((x, y))
            last_x, last_y, last = x, y, own
        if not cut:
            return None
        corners = cut
    return list(max(corners, key=lambda corner: gains[0] * corner[0] + gains[1] * corner[1]))


@cache
def _solver() -> Any:
    return new_highs(presolve="off", primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-9)


def _on_highs(
    lows: Sequence[float], highs: Sequence[float], rows: Sequence[RateRow], gains: Sequence[float]
) -> list[float] | None:
    unit, size = max(highs), len(lows)
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = size, len(rows)
    lp.col_cost_ = [-gain for gain in gains]
    lp.col_lower_, lp.col_upper_ = [low / unit for low in lows], [high / unit for high in highs]
    lp.row_lower_, lp.row_upper_ = [-inf] * len(rows), [row.limit / unit for row in rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = list(range(0, size * len(rows) + 1, size))
    lp.a_matrix_.index_ = list(range(size)) * len(rows)
    lp.a_matrix_.value_ = [weight for row in rows for weight in row.weights]
    solver = _solver()
    checked(solver.passModel(lp))
    if run_highs(solver) != highspy.HighsModelStatus.kOptimal:
        return None
    return [value * unit for value in solver.getSolution().col_value]
