"""What operators would mind where the objective leaves a choice: uneven rates, and events moved for nothing."""

from itertools import groupby, pairwise
from math import isclose, sqrt

import numpy as np

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import NO, Period, PeriodFlows
from crudeflow.petri.evaluator.timetable import Pair

MOVING = 0.02  # the cost of moving all events by a period's mean length, against a lot at the wrong rate
MOSTLY = 0.6  # of a spell's hours
SAME_RATE = 1e-6  # the share by which two rates may differ and count as one


def unsteadiness(frame: PeriodFlows) -> Sum:
    """Returns the lots that flow at another rate than their spell's, plus a small cost for each event that moves.

    A new change of rate in a feed costs more, so that a spell that must carry more does so evenly.
    """
    model, parts = frame.model, []
    for pair in dict.fromkeys(pair for period in frame.periods for pair in period.was.rates):
        for spell in _spells(frame, pair):
            rate = _usual_rate(pair, spell)
            parts += [model.distance(period.flow[pair], period.at_rate(rate)) for period in spell]
            for earlier, later in pairwise(spell):
                was_steady = isclose(earlier.was.rates[pair], later.was.rates[pair], rel_tol=SAME_RATE)
                if was_steady and pair[1] in frame.plant.distillers:
                    parts.append(model.distance(later.rate_gap(earlier, pair), NO))
    weight = MOVING / (frame.closing.time - frame.opening.time) * sqrt(len(frame.periods))
    for period in frame.periods:
        if period.start.weights:
            parts.append(model.distance(period.start, Sum(constant=period.was.start)) * weight)
    return Sum.of(parts)


def feed_left(frame: PeriodFlows) -> Sum:
    """Returns the lots in the feed tanks at the horizon."""
    if not frame.at_horizon:
        return NO
    return Sum.of(frame.periods[-1].closing[name] for name in frame.plant.charging_tanks)


def _spells(frame: PeriodFlows, pair: Pair) -> list[list[Period]]:
    """Returns each run of periods in which a link was in use."""
    return [list(run) for in_use, run in groupby(frame.periods, lambda period: pair in period.was.rates) if in_use]


def _usual_rate(pair: Pair, spell: list[Period]) -> float:
    """Returns the rate that a spell has for most of its hours, or else its mean."""
    rates, hours = np.array([(period.was.rates[pair], period.was.hours) for period in spell]).T
    hours_at_rate = np.isclose(rates[:, None], rates, rtol=SAME_RATE) @ hours
    if hours_at_rate.max() > MOSTLY * hours.sum():
        return float(rates[hours_at_rate.argmax()])
    return float(np.average(rates, weights=hours))
