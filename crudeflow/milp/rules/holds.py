"""The rule that the rates into a distiller or a pipeline are held between two changes."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.dates import is_among
from crudeflow.milp.periods.flows import Period
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.plant import TIME_TOLERANCE


def min_hold(frame: PeriodFrame) -> None:
    """Rates change only at the events at which they did, even where line-ups are free."""
    for name, row in frame.plant.holders.items():
        pairs = [(source, name) for source in frame.plant.sources[name]]
        exempt = frame.plant.free_changes(name) + [0.0] * (row.last_rates is None)
        since = Sum(constant=frame.opening.held_since[name])
        for earlier, period in zip([None, *frame.periods], frame.periods, strict=False):
            before, after = period.was.before, period.was.after
            hours = after.held_since[name] - before.held_since[name]  # 0 without a change that counts
            if is_among(before.time, exempt):
                continue
            if _too_soon(period, hours, row.min_hold) and (before.rates.keys() ^ after.rates).isdisjoint(pairs):
                period.held.add(name)
                for pair in pairs:
                    if earlier:
                        frame.equal(period.rate_gap(earlier, pair), 0.0)
                    else:
                        frame.equal(period.flow[pair], period.at_rate(before.rates.get(pair, 0.0)))
            elif hours:
                frame.at_most(since + row.min_hold, period.start)
                since = period.start
        if not frame.at_horizon:
            frame.at_most(since, max(after.held_since[name], after.time - row.min_hold))
            for pair in pairs:
                frame.equal(period.flow[pair], period.at_rate(after.rates.get(pair, 0.0)))


def _too_soon(period: Period, hours: float, hold: float) -> bool:
    """Returns whether a change of rate after these hours is better dropped than put off."""
    if period.start.weights:
        return hours < hold / 2
    return hours < hold - TIME_TOLERANCE
