"""What operators would mind where the objective leaves a choice: uneven rates, and events moved for nothing."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import Period, PeriodFrame
from crudeflow.petri.game.marking import Pair

MOVING = 0.02  # the cost of moving all events by a period's mean length, against a lot at the wrong rate


def unsteadiness(frame: PeriodFrame) -> Sum:
    """In lots."""
    model, parts = frame.model, []
    for pair, spell in _spells(frame):
        rate = _usual_rate(pair, spell)
        parts += [model.distance(period.flow[pair], frame.at_rate(period, rate)) for period in spell]
    weight = MOVING / (frame.closing.time - frame.opening.time) * len(frame.periods) ** 0.5
    moved = (period for period in frame.periods if period.start.weights)
    return Sum.of([*parts, *(model.distance(own.start, Sum(constant=own.was.start)) * weight for own in moved)])


def departure(frame: PeriodFrame) -> Sum:
    """From the schedule that the model is built around, in lots: of what each spell moves, and of its hours."""
    model, parts = frame.model, []
    for pair, spell in _spells(frame):
        was = sum(period.was.line_up.rates[pair] * period.was.hours for period in spell) / frame.lot
        parts.append(model.distance(Sum.of(period.flow[pair] for period in spell), Sum(constant=was)))
    weight = sum(sum(own.was.line_up.rates.values()) for own in frame.periods) / len(frame.periods) / frame.lot / 4
    moved = (period for period in frame.periods if period.start.weights)
    return Sum.of([*parts, *(model.distance(own.start, Sum(constant=own.was.start)) * weight for own in moved)])


def feed_left(frame: PeriodFrame) -> Sum:
    """In the feed tanks at the horizon, in lots."""
    return Sum.of(frame.periods[-1].closing[name] for name in frame.plant.charging_tanks if frame.at_horizon)


def _spells(frame: PeriodFrame) -> Iterator[tuple[Pair, list[Period]]]:
    for pair in dict.fromkeys(pair for period in frame.periods for pair in period.was.line_up.rates):
        in_use = [(pair in period.was.line_up.rates, period) for period in frame.periods]
        for on, rows in groupby(in_use, itemgetter(0)):
            if on:
                yield pair, [period for _, period in rows]


def _usual_rate(pair: Pair, spell: list[Period]) -> float:
    """The rate that it has for most of its hours, or else its mean."""
    hours: dict[str, float] = {}
    rates: dict[str, float] = {}
    for period in spell:
        rate = period.was.line_up.rates[pair]
        key = f"{rate:.6e}"
        hours[key], rates[key] = hours.get(key, 0.0) + period.was.hours, rate
    key, total = max(hours, key=hours.__getitem__), sum(hours.values())
    if hours[key] > 0.6 * total:
        return rates[key]
    return sum(rates[key] * own for key, own in hours.items()) / total
