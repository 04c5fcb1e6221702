"""The rules on distillers' modes."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import NO, is_set
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.case import Distiller


def _with_modes(frame: PeriodFrame) -> list[Distiller]:
    return [row for row in frame.plant.case.distillers if row.modes]


def tanks_of_modes(frame: PeriodFrame) -> None:
    """Through an overlap, the outgoing tank's mode holds."""
    for row in _with_modes(frame):
        for period, turn in zip(frame.periods, frame.turns[row.name][1:]):
            for pair in period.into.get(row.name, ()):
                in_mode = turn.mode[row.mode_of(pair[0]) or ""]
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.overlapping])
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.tank[pair[0]]])


def changes(frame: PeriodFrame) -> None:
    for row in _with_modes(frame):
        since, turns = Sum(constant=frame.opening.feeds[row.name].mode_since), frame.turns[row.name]
        for period, before, turn in zip(frame.periods, turns, turns[1:], strict=False):
            leaves = {mode: frame.rises(turn.mode[mode], flag) for mode, flag in before.mode.items()}
            for old, flag in leaves.items():
                frame.at_most(flag, period.filled[row.name])
                if old:
                    frame.at_most(since + row.modes[old].min_run, period.start, when=[flag])
            for name, mode in row.modes.items():
                for old in mode.never_after:
                    frame.at_most(turn.mode[name] + leaves.get(old, NO), 1.0)
            since = frame.either(frame.any_of(leaves.values()), period.start, since)


def combinations(frame: PeriodFrame) -> None:
    """One entry of the table covers the mode of each distiller that is fed. A fixed period takes the first one."""
    entries = frame.plant.case.mode_combinations
    if not entries:
        return
    for i, period in enumerate(frame.periods, 1):
        running = []  # a sum that is 1 if a distiller is fed in a mode, and the entries that allow it
        for row in _with_modes(frame):
            for mode, flag in frame.turns[row.name][i].mode.items():
                allowing = {k for k, entry in enumerate(entries) if entry.get(row.name, mode) == mode}
                running.append((flag + period.filled[row.name] - 1, allowing))
        fitting = sorted(set(range(len(entries))).intersection(*(ks for flag, ks in running if is_set(flag))))
        if not period.free:
            del fitting[1:]
        chosen = frame.one_of(fitting)
        for flag, allowing in running:
            frame.at_most(flag, Sum.of(chosen[k] for k in allowing))
