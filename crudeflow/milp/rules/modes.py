"""The rules on distillers' modes. A period keeps the modes that it had, even where line-ups are free."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import Period, flag_of
from crudeflow.milp.periods.frame import PeriodFrame


def tanks_of_modes(frame: PeriodFrame) -> None:
    """A tank of another mode may feed only beside the outgoing tank of an overlap, whose mode holds through it."""
    for name, row in frame.plant.distillers.items():
        for period, _ in frame.receiving(name):
            feed = period.was.after.feeds[name]
            for pair in period.into[name]:
                if row.modes and (row.mode_of(pair[0]) or "") != feed.mode:
                    frame.at_most(period.on[pair], period.on[feed.outgoing, name])


def changes(frame: PeriodFrame) -> None:
    for name, row in frame.plant.distillers.items():
        since = Sum(constant=frame.opening.feeds[name].mode_since)
        for period in frame.periods:
            old, new = period.was.before.feeds[name].mode, period.was.after.feeds[name].mode
            if new and new != old:
                frame.at_most(flag_of(old in row.modes[new].never_after), 0.0)
                frame.at_most(1.0, period.filled[name])
                if old:
                    frame.at_most(since + row.modes[old].min_run, period.start)
                since = period.start


def combinations(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name in _left_out(period):
            frame.at_most(period.filled[name], 0.0)


def _left_out(period: Period) -> list[str]:
    """Returns the distillers in another mode than that of the combination which suits most of those that were fed."""
    feeds, fed = period.was.after.feeds, period.was.received.keys()
    entries = period.plant.case.mode_combinations
    misfits = ([name for name, mode in entry.items() if mode != feeds[name].mode] for entry in entries)
    return min(misfits, key=lambda names: len(fed & names), default=[])
