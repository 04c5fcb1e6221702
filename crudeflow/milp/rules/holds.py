"""The rule that the rates into a distiller or a pipeline are held between two changes."""

from itertools import permutations

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.dates import is_among
from crudeflow.milp.periods.flows import Flag, Period, certain, flag_of
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.case import Distiller, Pipeline
from crudeflow.model.plant import TIME_TOLERANCE


def min_hold(frame: PeriodFrame) -> None:
    for row in frame.plant.holders.values():
        _holds(frame, row)


def _holds(frame: PeriodFrame, row: Distiller | Pipeline) -> None:
    name, hold, opening, closing = row.name, row.min_hold, frame.opening, frame.closing
    pairs = [(source, name) for source in frame.plant.sources[name]]
    exempt = frame.plant.free_changes(name) + [0.0] * (row.last_rates is None)
    since, on = Sum(constant=max(opening.held_since[name], -hold)), certain(*opening.rates)
    several = flag_of(sum(pair in on for pair in pairs) > 1)
    for earlier, period in zip([None, *frame.periods], frame.periods, strict=False):
        were_several, several = several, period.inlets[name] - period.filled[name]
        if not is_among(period.was.start, exempt):
            switches = [frame.rises(*flags) for pair in pairs for flags in permutations((on[pair], period.on[pair]))]
            changes = frame.any_of([*switches, _changes_rates(frame, period, row)])
            held = period.held[name] = 1 - changes
            for pair in period.into.get(name, ()):
                gap = period.flow[pair] - frame.at_rate(period, opening.rates.get(pair, 0.0))
                if earlier:
                    gap = frame.rate_gap(earlier, period, pair)
                frame.equal(gap, 0.0, when=[held, period.on[pair]])
            if getattr(row, "overlap", 0):
                changes -= frame.rises(several, were_several)
            frame.at_most(since + hold, period.start, when=[changes])
            since = frame.either(changes, period.start, since)
        on = period.on
    if not frame.at_horizon:
        frame.at_most(since, max(closing.held_since[name], closing.time - hold))
        for pair in pairs:
            frame.equal(period.flow[pair], frame.at_rate(period, closing.rates.get(pair, 0.0)))


def _changes_rates(frame: PeriodFrame, period: Period, row: Distiller | Pipeline) -> Flag:
    """Returns whether rates may change at a period's start. A change that came too soon to be put off is dropped."""
    if period.free:
        return frame.model.integer()
    hours = period.was.after.held_since[row.name] - period.was.before.held_since[row.name]
    if period.start.weights:
        hours *= 2
    return flag_of(hours > row.min_hold - TIME_TOLERANCE)
