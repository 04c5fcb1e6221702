"""The rules on which oil may go where."""

from collections.abc import Sequence

from crudeflow.milp.periods.contents import Contents, Crudes, worth
from crudeflow.milp.periods.frame import NO, Flag
from crudeflow.milp.periods.plan import Plan
from crudeflow.model.case import Limits

STIRRED_MARGIN = 2e-4  # of a quality's range: a checker that integrates a running tank in steps is less exact


def allowed_crudes(plan: Plan) -> None:
    case = plan.plant.case
    lists = {row.name: row.crudes for row in case.tanks} | {row.name: row.crudes for row in case.distillers}
    for period, contents in plan.with_contents():
        for name in period.into:
            if (allowed := lists.get(name)) is not None:
                for crude, quantity in contents.arriving(name).items():
                    if crude not in allowed:
                        plan.frame.at_most(quantity, 0.0)


def usable_from(plan: Plan) -> None:
    """A crude stays out of the periods that began too early for it, and the others do not move forward."""
    frame = plan.frame
    for period, contents in plan.with_contents() if frame.board.embargoes else ():
        for name in plan.plant.distillers:
            for crude, quantity in contents.arriving(name).items():
                usable = frame.board.embargoes.get(crude, 0.0)
                if usable > period.was.start + frame.board.moment:
                    frame.at_most(quantity, 0.0)
                else:
                    frame.at_most(usable, period.start, when=[period.filled.get(name, NO)])


def limits(plan: Plan) -> None:
    for i, (period, contents) in enumerate(plan.with_contents()):
        for moment in contents.moments:
            for name, tank in plan.plant.tanks.items():
                if tank.limits and name in period.out:
                    _within(plan, contents, name, contents.leaving(name, moment), tank.limits, [])
            for name, row in plan.plant.distillers.items():
                if name not in period.into:
                    continue
                feed = contents.arriving(name, moment)
                _within(plan, contents, name, feed, row.limits, [])
                for mode, flag in plan.turns[name][i + 1].mode.items():
                    if mode:
                        _within(plan, contents, name, feed, row.modes[mode].limits, [flag])


def _within(plan: Plan, contents: Contents, name: str, oil: Crudes, limits: Limits, when: Sequence[Flag]) -> None:
    assays = plan.frame.board.assays
    spec = assays.spec(limits)
    excesses = {crude: spec.excess(assays.pure[crude]) for crude in oil if crude}
    for i in range(len(spec.bounds)):
        if any(own[i] > 0 for own in excesses.values()):
            margin = _margin(plan, contents, name)
            plan.frame.at_most(worth(oil, {crude: own[i] + margin for crude, own in excesses.items()}), 0.0, when)


def _margin(plan: Plan, contents: Contents, name: str) -> float:
    drifts = contents.stirred and contents.streams.stirred_above(name)
    return STIRRED_MARGIN if drifts and plan.frame.freedom.reach else 0.0


def derating(plan: Plan) -> None:
    frame = plan.frame
    for name, row in plan.plant.distillers.items():
        for quality, limit in row.derating.items():
            burdens = {crude: own.qualities.get(quality, 0.0) / limit for crude, own in plan.plant.crudes.items()}
            for period, contents in plan.with_contents():
                for moment in contents.moments if name in period.into else ():
                    burden = worth(contents.arriving(name, moment), burdens)
                    frame.at_most(burden, frame.at_rate(period, row.max_rate or 0.0))
