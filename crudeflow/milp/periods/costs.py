"""The metrics in the period model, each up to a constant. They steer a solver; only the simulator's are reported."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import Contents, worth
from crudeflow.milp.periods.frame import NO, YES, Flag, Period, is_constant
from crudeflow.milp.periods.plan import Plan
from crudeflow.petri.game.marking import Pair

Choice = dict[str, Flag]


def throughput(plan: Plan) -> Sum:
    return Sum.of(plan.total(name, sent=False) for name in plan.plant.distillers) * plan.frame.lot


def margin(plan: Plan) -> Sum:
    feeds = (contents.arriving(name) for contents in plan.contents for name in plan.plant.distillers)
    return Sum.of(worth(feed, plan.frame.board.margins) for feed in feeds) * plan.frame.lot


def assignment_cost(plan: Plan) -> Sum:
    case = plan.plant.case
    prices = {row.name: row.crudes for row in case.tanks} | {row.name: row.crudes for row in case.distillers}
    priced = {name: table for name, table in prices.items() if table and any(table.values())}
    parts = (worth(contents.arriving(name), table) for contents in plan.contents for name, table in priced.items())
    return Sum.of(parts) * plan.frame.lot


def _spells(plan: Plan, price: Callable[[str], float]) -> Sum:
    return Sum.of(flag * price(target) for begins in plan.begins for (_, target), flag in begins.items())


def transfers(plan: Plan) -> Sum:
    return _spells(plan, lambda target: target not in plan.plant.distillers)


def tank_switches(plan: Plan) -> Sum:
    """A distiller that comes back to the same tank after a pause is charged too."""
    return _spells(plan, lambda target: target in plan.plant.distillers)


def switch_cost(plan: Plan) -> Sum:
    distillers = plan.plant.distillers
    return _spells(plan, lambda target: distillers[target].switch_cost if target in distillers else 0.0)


def tanks_used(plan: Plan) -> Sum:
    feeds: dict[str, list[Flag]] = {}
    for period in plan.periods:
        for (source, target), on in period.on.items():
            if target in plan.plant.distillers and source in plan.plant.tanks:
                feeds.setdefault(source, []).append(on)
    return Sum.of(plan.frame.any_of(own) for name, own in feeds.items() if name not in plan.frame.opening.feed_tanks)


def _crude_of(contents: Contents, source: str) -> Choice:
    """A blend keeps the name that it had."""
    if source in contents.held:
        return contents.held[source]
    return {contents.streams.leaving(source).main: YES}


def _succession(plan: Plan, first: str | None, starts: list[dict[Pair, Flag]]) -> Iterator[Choice]:
    """The latest crude before the first period, and then after each in which one of these links may start."""
    frame, latest = plan.frame, {first or "": YES}
    yield latest
    for contents, own in zip(plan.contents, starts):
        offers = [(c, flag + own[pair] - 1) for pair in own for c, flag in _crude_of(contents, pair[0]).items()]
        offers = [(crude, flag) for crude, flag in offers if frame.model.top(flag) > 0.5]
        if certain := [crude for crude, flag in offers if is_constant(flag)]:
            latest = {certain[-1]: YES}
        elif offers:
            before, some = latest, Sum.of(own.values())
            latest = {crude: frame.model.variable(0.0, 1.0) for crude in dict.fromkeys([*before, *dict(offers)])}
            frame.model.at_most(1.0, Sum.of(latest.values()))
            for crude, flag in offers:
                frame.model.at_most(flag, latest[crude])
            for crude, flag in before.items():
                frame.model.at_most(flag - some, latest[crude])
        else:
            continue
        yield latest


def _changes(plan: Plan, crudes: list[Choice], price: Callable[[str, str], float]) -> Sum:
    costs = []
    for before, after in pairwise(crudes):
        for crude, flag in after.items() if after is not before else ():
            prices = {old: cost for old in before if old and old != crude and (cost := price(old, crude))}
            if prices:
                due = Sum.of(before[old] * cost for old, cost in prices.items()) - (1 - flag) * max(prices.values())
                costs.append(plan.frame.model.excess(due))
    return Sum.of(costs)


def changeovers(plan: Plan) -> Sum:
    counts = []
    for name, feed in plan.frame.opening.feeds.items():
        starts = [{pair: flag for pair, flag in begins.items() if pair[1] == name} for begins in plan.begins]
        counts.append(_changes(plan, list(_succession(plan, feed.crude, starts)), lambda old, new: 1.0))
    return Sum.of(counts)


def _listed(table: Mapping[str, Mapping[str, float]]) -> Callable[[str, str], float]:
    return lambda old, new: table.get(old, {}).get(new, 0.0)


def pipeline_mixing(plan: Plan) -> Sum:
    costs, price = [], _listed(plan.plant.case.mixing_costs.pipeline)
    for name, last in plan.frame.opening.entered.items():
        starts = [{pair: period.on[pair] for pair in period.into.get(name, ())} for period in plan.periods]
        costs.append(_changes(plan, list(_succession(plan, last, starts)), price))
    return Sum.of(costs)


def tank_mixing(plan: Plan) -> Sum:
    first, price = plan.contents[0].held, _listed(plan.plant.case.mixing_costs.tank)
    return Sum.of(_changes(plan, [first[name], *(own.holds(name) for own in plan.contents)], price) for name in first)


def vessel_cost(plan: Plan) -> Sum:
    costs = []
    for name, visit in plan.visits.items():
        row = plan.plant.vessels[name]
        costs += [visit.berthed[-1] * row.fee, visit.start * row.waiting_cost]
        costs.append((visit.end - visit.start) * row.berth_cost)
        if row.demurrage:
            costs.append(plan.frame.model.excess(visit.end - (row.arrival + row.laytime)) * row.demurrage)
    return Sum.of(costs)


def connection_cost(plan: Plan) -> Sum:
    links = plan.plant.links
    return Sum.of(
        plan.frame.either(on, period.hours, NO) * links[pair].hourly_cost
        for period in plan.periods
        for pair, on in period.on.items()
        if links[pair].hourly_cost
    )


def holding_cost(plan: Plan) -> Sum:
    return Sum.of(_holding(plan, period) for period in plan.periods)


def _holding(plan: Plan, period: Period) -> Sum:
    """The tangent of hours times level."""
    firing, hourly, was = period.was, [], 0.0
    for name, tank in plan.plant.tanks.items():
        if tank.holding_cost:
            hourly.append((period.opening[name] + period.closing[name]) * (tank.holding_cost * plan.frame.lot / 2))
            was += tank.holding_cost * (firing.before.tanks[name].level + firing.after.tanks[name].level) / 2
    return Sum.of(hourly) * firing.hours + (period.hours - firing.hours) * was


METRICS: dict[str, Callable[[Plan], Sum]] = {
    metric.__name__: metric
    for metric in (
        throughput,
        margin,
        changeovers,
        tank_switches,
        tanks_used,
        transfers,
        assignment_cost,
        pipeline_mixing,
        tank_mixing,
        vessel_cost,
        connection_cost,
        switch_cost,
        holding_cost,
    )
}
