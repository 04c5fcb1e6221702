"""The period model of one schedule, or of a stretch of it."""

from collections.abc import Mapping, Sequence
from typing import Any

from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.milp.periods.costs import METRICS
from crudeflow.milp.periods.flows import HALF, Freedom, Sums
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.milp.periods.outline import Interval, State
from crudeflow.milp.periods.seam import seam
from crudeflow.milp.periods.steadiness import feed_left, unsteadiness
from crudeflow.milp.rules import RULES
from crudeflow.model.plan import Stay, schedule_of, whole_stays
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.timetable import Pair

Stretch = tuple[State, State]
PENALTY = 1e5  # for a lot by which a soft rule is broken
STEADINESS = 0.01  # the weight of a lot at an uneven rate
FEED_LEFT = 0.004  # that of a lot in the feed tanks at the horizon, which is worth no uneven rate
NO_TIME = 1e-7  # hours


class PeriodModel:
    """The rules over a stretch of a schedule. The intervals before and after the stretch stay as they are."""

    def __init__(
        self, plant: Plant, intervals: Sequence[Interval], lot: float, freedom: Freedom, stretch: Stretch
    ) -> None:
        start, end = stretch[0].time, stretch[1].time
        inside = [interval for interval in intervals if start < interval.middle < end]
        self.outside = [interval for interval in intervals if not start < interval.middle < end]
        self.frame = PeriodFrame(plant, inside, lot, freedom)
        for self.frame.rule, rows in RULES:
            rows(self.frame)
        if not self.frame.at_horizon:
            seam(self.frame, stretch[1])
        self.frame.rule = ""

    def matrices(self, weights: Mapping[str, float], tidy: bool = False) -> Matrices:
        """Returns the model with these weights on one unit of each metric, signed to be minimised.

        A `tidy` model breaks ties in favour of steady rates, and then of feed left at the horizon.
        """
        costs = [METRICS[metric](self.frame) * weight for metric, weight in weights.items() if weight]
        costs += [Sum.of(sizes) * PENALTY for sizes in self.frame.violations.values()]
        if tidy:
            costs += [unsteadiness(self.frame) * STEADINESS, feed_left(self.frame) * -FEED_LEFT]
        return self.frame.model.matrices(Sum.of(costs))

    def violations(self, values: Vector) -> dict[str, float]:
        """Returns the worst violation of each soft rule, in lots or hours."""
        return {rule: max(size.at(values) for size in sizes) for rule, sizes in self.frame.violations.items()}

    def given_line_ups(self) -> dict[int, float]:
        """Returns the columns of the free links and berths, with the values that they had."""
        return {
            column: float(key in period.was.rates or key in period.was.alongside)
            for period in self.frame.periods
            for key, flag in (period.on | period.alongside).items()
            for column in flag.weights
        }

    def schedule(self, values: Vector) -> Schedule:
        """Returns the whole schedule, with this solution in place of the stretch."""
        flows, stays, berths = [], [], self.frame.opening.berths
        for interval in self.outside:
            flows += [
                (*pair, interval.start, interval.end, rate * interval.hours) for pair, rate in interval.rates.items()
            ]
            stays += [Stay(name, interval.start, interval.end, berths[name]) for name in interval.alongside]
        runs: dict[Pair, list[tuple[float, float, float]]] = {}
        for period in self.frame.periods:
            start, end = period.start.at(values), period.end.at(values)
            for pair in _set(period.on, values):
                run, since, before = runs.setdefault(pair, []), start, 0.0
                if run and pair[1] in period.held:  # one movement evens out the linearisation's error
                    since, _, before = run.pop()
                run.append((since, end, before + period.flow[pair].at(values) * self.frame.lot))
            if end - start > NO_TIME:
                stays += [Stay(name, start, end, berths[name]) for name in _set(period.alongside, values)]
        flows += [(*pair, a, b, quantity) for pair in runs for a, b, quantity in runs[pair] if b - a > NO_TIME]
        return schedule_of(flows, whole_stays(stays).values())


def _set(flags: Sums, values: Vector) -> list[Any]:
    return [key for key, flag in flags.items() if flag.at(values) > HALF]
