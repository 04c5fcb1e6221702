"""The rules on distillers' modes."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, Flag, is_set
from crudeflow.milp.periods.states import States
from crudeflow.model.case import Distiller


def _with_modes(states: States) -> list[Distiller]:
    return [row for row in states.plant.case.distillers if row.modes]


def tanks_of_modes(states: States) -> None:
    """Through an overlap, the outgoing tank's mode holds."""
    frame = states.frame
    for row in _with_modes(states):
        for period, turn in zip(states.periods, states.turns[row.name][1:]):
            for pair in period.into.get(row.name, ()):
                in_mode = turn.mode.get(row.mode_of(pair[0]) or "", NO)
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.overlapping])
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.tank.get(pair[0], NO)])


def changes(states: States) -> None:
    frame = states.frame
    for row in _with_modes(states):
        since, turns = Sum(constant=frame.opening.feeds[row.name].mode_since), states.turns[row.name]
        for period, before, turn in zip(states.periods, turns, turns[1:], strict=False):
            leaves = {mode: frame.rises(turn.mode.get(mode, NO), flag) for mode, flag in before.mode.items()}
            for old, flag in leaves.items():
                frame.at_most(flag, period.filled.get(row.name, NO))
                if old:
                    frame.at_most(since + row.modes[old].min_run, period.start, when=[flag])
            for name, mode in row.modes.items():
                for old in mode.never_after:
                    frame.at_most(turn.mode.get(name, NO) + leaves.get(old, NO), 1.0)
            since = frame.either(frame.any_of(leaves.values()), period.start, since)


def combinations(states: States) -> None:
    frame, entries = states.frame, states.plant.case.mode_combinations
    if not entries:
        return
    for i, period in enumerate(states.periods, 1):
        running = _running(states, i)
        fitting = list(range(len(entries)))
        for (name, mode), flag in running.items():
            if is_set(flag):
                fitting = [k for k in fitting if entries[k].get(name, mode) == mode]
        if not period.free:
            del fitting[1:]
        chosen = frame.one_of(fitting)
        for (name, mode), flag in running.items():
            frame.at_most(flag, Sum.of(chosen[k] for k in chosen if entries[k].get(name, mode) == mode))


def _running(states: States, turn: int) -> dict[tuple[str, str], Flag]:
    """Returns for each distiller and mode a sum that is 1 if it is fed in that mode in this turn."""
    filled = states.periods[turn - 1].filled
    return {
        (name, mode): flag + filled[name] - 1
        for name in states.plant.distillers
        if name in filled
        for mode, flag in states.turns[name][turn].mode.items()
        if mode
    }
