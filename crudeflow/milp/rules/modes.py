"""The rules on distillers' modes."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, is_constant
from crudeflow.milp.periods.states import States


def tanks_of_modes(states: States) -> None:
    """Through an overlap, the outgoing tank's mode holds."""
    frame = states.frame
    for name, row in states.plant.distillers.items():
        for period, turn in zip(states.periods, states.turns[name][1:]) if row.modes else ():
            for pair in period.into.get(name, ()):
                mode = frame.board.modes[pair]
                in_mode = turn.mode.get(mode, NO) if mode else NO
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.overlapping])
                frame.at_most(period.on[pair], in_mode, when=[1 - turn.tank.get(pair[0], NO)])


def changes(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items():
        since, turns = Sum(constant=frame.opening.feeds[name].mode_since), states.turns[name]
        for period, before, turn in zip(states.periods, turns, turns[1:], strict=False) if row.modes else ():
            leaves = {mode: frame.rises(turn.mode.get(mode, NO), flag) for mode, flag in before.mode.items()}
            for old, flag in leaves.items():
                frame.at_most(flag, period.filled.get(name, NO))
                if old:
                    frame.at_most(since + row.modes[old].min_run, period.start, when=[flag])
            for mode, flag in turn.mode.items():
                for old in row.modes[mode].never_after if mode else ():
                    frame.at_most(flag + leaves.get(old, NO), 1.0)
            since = frame.either(frame.any_of(leaves.values()), period.start, since)


def combinations(states: States) -> None:
    frame, entries = states.frame, states.plant.case.mode_combinations
    for i, period in enumerate(states.periods) if entries else ():
        running = {
            (name, mode): flag + period.filled[name] - 1
            for name in states.plant.distillers
            if name in period.filled
            for mode, flag in states.turns[name][i + 1].mode.items()
            if mode
        }
        certain = [key for key, flag in running.items() if is_constant(flag) and flag.constant > 0.5]
        fitting = [k for k, entry in enumerate(entries) if all(entry.get(name, own) == own for name, own in certain)]
        chosen = frame.one_of(fitting if period.free else fitting[:1])
        for (name, mode), flag in running.items():
            frame.at_most(flag, Sum.of(own for k, own in chosen.items() if entries[k].get(name, mode) == mode))
