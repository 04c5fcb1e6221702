"""What operators would mind where the objective leaves a choice: uneven rates, and events moved for nothing."""

from collections import defaultdict
from collections.abc import Iterator
from math import sqrt

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, Period, PeriodFrame
from crudeflow.petri.evaluator.timetable import Pair

MOVING = 0.02  # the cost of moving all events by a period's mean length, against a lot at the wrong rate
MOSTLY = 0.6  # of a spell's hours


def unsteadiness(frame: PeriodFrame) -> Sum:
    """Returns the lots that flow at another rate than their spell's, plus a small cost for each event that moves."""
    model, parts = frame.model, []
    for pair, spell in _spells(frame):
        rate = _usual_rate(pair, spell)
        parts += [model.distance(period.flow[pair], frame.at_rate(period, rate)) for period in spell]
    weight = MOVING / (frame.closing.time - frame.opening.time) * sqrt(len(frame.periods))
    for period in frame.periods:
        if period.start.weights:
            parts.append(model.distance(period.start, Sum(constant=period.was.start)) * weight)
    return Sum.of(parts)


def feed_left(frame: PeriodFrame) -> Sum:
    """Returns the lots in the feed tanks at the horizon."""
    if not frame.at_horizon:
        return NO
    return Sum.of(frame.periods[-1].closing[name] for name in frame.plant.charging_tanks)


def _spells(frame: PeriodFrame) -> Iterator[tuple[Pair, list[Period]]]:
    for pair in dict.fromkeys(pair for period in frame.periods for pair in period.was.rates):
        spell: list[Period] = []
        for period in frame.periods:
            if pair in period.was.rates:
                spell.append(period)
            elif spell:
                yield pair, spell
                spell = []
        if spell:
            yield pair, spell


def _usual_rate(pair: Pair, spell: list[Period]) -> float:
    """Returns the rate that a spell has for most of its hours, or else its mean."""
    hours, rates = defaultdict[str, float](float), {}
    for period in spell:
        rounded = f"{period.was.rates[pair]:.6e}"
        hours[rounded] += period.was.hours
        rates[rounded] = period.was.rates[pair]
    commonest, total = max(hours, key=hours.__getitem__), sum(hours.values())
    if hours[commonest] > MOSTLY * total:
        return rates[commonest]
    return sum(period.was.moved([pair]) for period in spell) / total
