"""The rules on which oil may go where."""

from collections.abc import Sequence

from crudeflow.milp.periods.contents import Contents, Crudes, worth
from crudeflow.milp.periods.frame import NO, Flag
from crudeflow.milp.periods.states import States
from crudeflow.model.case import Limits

STIRRED_MARGIN = 2e-4  # of a quality's range: a checker that integrates a running tank in steps is less exact


def allowed_crudes(states: States) -> None:
    lists = {name: getattr(row, "crudes", None) for name, row in states.plant.equipment.items()}
    for period, contents in states.with_contents():
        for name in period.into:
            if (allowed := lists.get(name)) is not None:
                for crude, quantity in contents.arriving(name).items():
                    if crude not in allowed:
                        states.frame.at_most(quantity, 0.0)


def usable_from(states: States) -> None:
    """A crude stays out of the periods that began too early for it, and the others do not move forward."""
    frame = states.frame
    for period, contents in states.with_contents() if frame.board.embargoes else ():
        for name in states.plant.distillers:
            for crude, quantity in contents.arriving(name).items():
                usable = frame.board.embargoes.get(crude, 0.0)
                if usable > period.was.start + frame.board.moment:
                    frame.at_most(quantity, 0.0)
                else:
                    frame.at_most(usable, period.start, when=[period.filled.get(name, NO)])


def limits(states: States) -> None:
    for i, (period, contents) in enumerate(states.with_contents()):
        for moment in contents.moments:
            for name, vessel in states.plant.lifters.items():
                if name in period.into:
                    _within(states, contents, name, contents.arriving(name, moment), vessel.limits, [])
            for name, tank in period.board.plant.tanks.items():
                if tank.limits and name in period.out:
                    _within(states, contents, name, contents.leaving(name, moment), tank.limits, [])
            for name, row in period.board.plant.distillers.items():
                if name not in period.into:
                    continue
                feed = contents.arriving(name, moment)
                _within(states, contents, name, feed, row.limits, [])
                for mode, flag in states.turns[name][i + 1].mode.items():
                    if mode:
                        _within(states, contents, name, feed, row.modes[mode].limits, [flag])


def _within(states: States, contents: Contents, name: str, oil: Crudes, limits: Limits, when: Sequence[Flag]) -> None:
    assays = states.frame.board.assays
    spec = assays.spec(limits)
    excesses = {crude: spec.excess(assays.pure[crude]) for crude in oil if crude}
    for i in range(len(spec.bounds)):
        if any(own[i] > 0 for own in excesses.values()):
            margin = _margin(states, contents, name)
            states.frame.at_most(worth(oil, {crude: own[i] + margin for crude, own in excesses.items()}), 0.0, when)


def _margin(states: States, contents: Contents, name: str) -> float:
    drifts = contents.stirred and contents.streams.stirred_above(name)
    return STIRRED_MARGIN if drifts and states.frame.freedom.reach else 0.0


def derating(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items():
        for quality, limit in row.derating.items():
            for period, contents in states.with_contents():
                for moment in contents.moments if name in period.into else ():
                    burden = worth(contents.arriving(name, moment), contents.values(name, quality)) * (1 / limit)
                    frame.at_most(burden, frame.at_rate(period, period.board.plant.distillers[name].max_rate or 0.0))


def cut_rates(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items():
        for cut, (low, high) in row.cut_rates.items():
            yields = states.plant.yields(cut)
            for period, contents in states.with_contents():
                margin = _margin(states, contents, name) * max(yields.values())
                for moment in contents.moments if name in period.into else ():
                    draw, spare = worth(contents.arriving(name, moment), yields), period.gets[name] * margin
                    if low:
                        frame.at_most(frame.at_rate(period, low), draw - spare, when=[period.filled[name]])
                    if high is not None:
                        frame.at_most(draw + spare, frame.at_rate(period, high))
