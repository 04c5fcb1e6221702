"""The metrics in the period model, each up to a constant. They steer a solver; only the simulator's are reported."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, pairwise
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import Contents, worth
from crudeflow.milp.periods.flows import NO, YES, Flag, Period, is_constant
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.evaluator.replay import main_crude
from crudeflow.petri.evaluator.timetable import Pair

Choice = dict[str, Flag]


def throughput(frame: PeriodFrame) -> Sum:
    return Sum.of(map(frame.fed, frame.plant.distillers)) * frame.lot


def lifted(frame: PeriodFrame) -> Sum:
    return Sum.of(map(frame.pumped, frame.plant.lifters)) * frame.lot


def margin(frame: PeriodFrame) -> Sum:
    margins = {name: row.margin for name, row in frame.plant.crudes.items()}
    return Sum.of(frame.received(name, margins) for name in frame.plant.distillers) * frame.lot


def stock_value(frame: PeriodFrame) -> Sum:
    """Returns the worth of what the streams bring, less that of what is distilled or lifted."""
    plant = frame.plant
    values = {name: row.stock_value for name, row in plant.crudes.items()}
    brought = Sum.of(frame.pumped(name) * values[row.crude] for name, row in plant.streams.items())
    return (brought - Sum.of(frame.received(name, values) for name in (*plant.distillers, *plant.lifters))) * frame.lot


def plan_cost(frame: PeriodFrame) -> Sum:
    return Sum.of(frame.model.excess(lots) * cost for cost, lots in frame.off_plan() if cost) * frame.lot


def step_cost(frame: PeriodFrame) -> Sum:
    return Sum.of(
        frame.model.distance(*values) * step.cost
        for name, row in frame.plant.distillers.items()
        for quality, step in row.steps.items()
        for values in pairwise(chain(*frame.feed_qualities(name, quality)))
    )


def assignment_cost(frame: PeriodFrame) -> Sum:
    prices = {name: getattr(row, "crudes", None) for name, row in frame.plant.equipment.items()}
    return Sum.of(frame.received(name, table) for name, table in prices.items() if table) * frame.lot


def transfers(frame: PeriodFrame) -> Sum:
    return frame.spells_into(frame.plant.equipment.keys() - frame.plant.distillers)


def tank_switches(frame: PeriodFrame) -> Sum:
    """Returns the new feed spells, so a distiller that comes back to the same tank after a pause is charged too."""
    return frame.spells_into(frame.plant.distillers)


def switch_cost(frame: PeriodFrame) -> Sum:
    return Sum.of(frame.spells_into([name]) * row.switch_cost for name, row in frame.plant.distillers.items())


def tanks_used(frame: PeriodFrame) -> Sum:
    used = []
    for name in frame.plant.charging_tanks:
        if name not in frame.opening.feed_tanks:
            pairs = [(name, distiller) for distiller in frame.plant.distillers]
            used.append(frame.any_of(period.on[pair] for period in frame.periods for pair in pairs))
    return Sum.of(used)


def _crude_of(contents: Contents, source: str) -> Choice:
    """Returns the crude that a source sends. A blend keeps the name that it had."""
    if source in contents.held:
        return contents.held[source]
    return {main_crude(contents.oil_of(source)): YES}


def _succession(frame: PeriodFrame, first: str | None, starts: list[dict[Pair, Flag]]) -> Iterator[Choice]:
    """Yields the latest crude before the first period, and then after each in which one of these links may start."""
    latest = {first or "": YES}
    yield latest
    for contents, flags in zip(frame.contents, starts):
        offers = [
            (crude, offer)
            for (source, _), start in flags.items()
            for crude, held in _crude_of(contents, source).items()
            if frame.may_be_set(offer := held + start - 1)
        ]
        if offers:
            latest = _latest(frame, latest, offers, Sum.of(flags.values()))
            yield latest


def _latest(frame: PeriodFrame, before: Choice, offers: list[tuple[str, Flag]], starts: Sum) -> Choice:
    """Returns the crude that is offered, or the one before if no link starts."""
    if certain := [crude for crude, flag in offers if is_constant(flag)]:
        return {certain[-1]: YES}
    latest = {crude: frame.model.variable(0.0, 1.0) for crude in dict.fromkeys([*before, *dict(offers)])}
    frame.model.at_most(1.0, Sum.of(latest.values()))
    for crude, flag in offers:
        frame.model.at_most(flag, latest[crude])
    for crude, flag in before.items():
        frame.model.at_most(flag - starts, latest[crude])
    return latest


def _changes(frame: PeriodFrame, crudes: Iterable[Choice], price: Callable[[str, str], float]) -> Sum:
    """Returns the cost of the changes in a series of crudes."""
    costs = []
    for before, after in pairwise(crudes):
        if after is before:
            continue
        for crude, flag in after.items():
            prices = {old: cost for old in before if old not in ("", crude) and (cost := price(old, crude))}
            if prices:
                due = Sum.of(before[old] * cost for old, cost in prices.items()) - (1 - flag) * max(prices.values())
                costs.append(frame.model.excess(due))
    return Sum.of(costs)


def changeovers(frame: PeriodFrame) -> Sum:
    counts = []
    for name, feed in frame.opening.feeds.items():
        starts = [{pair: flag for pair, flag in begins.items() if pair[1] == name} for begins in frame.begins]
        counts.append(_changes(frame, _succession(frame, feed.crude, starts), lambda old, new: 1.0))
    return Sum.of(counts)


def _listed(table: Mapping[str, Mapping[str, float]]) -> Callable[[str, str], float]:
    return lambda old, new: table.get(old, {}).get(new, 0.0)


def pipeline_mixing(frame: PeriodFrame) -> Sum:
    costs, price = [], _listed(frame.plant.case.mixing_costs.pipeline)
    for name in frame.plant.pipelines:
        last = frame.opening.entered.get(name)
        starts = [{pair: period.on[pair] for pair in period.into.get(name, ())} for period in frame.periods]
        costs.append(_changes(frame, _succession(frame, last, starts), price))
    return Sum.of(costs)


def tank_mixing(frame: PeriodFrame) -> Sum:
    first, price = frame.contents[0].held, _listed(frame.plant.case.mixing_costs.tank)
    return Sum.of(
        _changes(frame, [first[name], *(contents.holds(name) for contents in frame.contents)], price) for name in first
    )


def vessel_cost(frame: PeriodFrame) -> Sum:
    costs = []
    for name, visit in frame.visits.items():
        row = frame.plant.vessels[name]
        costs += [visit.berthed[-1] * row.fee, visit.start * row.waiting_cost]
        costs.append((visit.end - visit.start) * row.berth_cost)
        if row.demurrage:
            late = visit.end - (row.arrival + row.laytime)
            left = max((period.was.end for period in frame.periods if name in period.was.alongside), default=inf)
            for start, end, share in frame.plant.laytime_pauses(name):
                if start < min(left, frame.closing.time):  # a pause that it did not stay for is not counted on
                    late -= (end - start - frame.model.excess(end - visit.end)) * share
            costs.append(frame.model.excess(late) * row.demurrage)
    return Sum.of(costs)


def connection_cost(frame: PeriodFrame) -> Sum:
    links = frame.plant.links
    costs = []
    for period in frame.periods:
        for pair, on in period.on.items():
            if links[pair].hourly_cost:
                costs.append(frame.either(on, period.hours, NO) * links[pair].hourly_cost)
            if links[pair].cost:
                costs.append(period.flow[pair] * (links[pair].cost * frame.lot))
    return Sum.of(costs)


def target_cost(frame: PeriodFrame) -> Sum:
    costs = []
    for name, row in frame.plant.distillers.items():
        for quality, target in row.targets.items():
            for period, contents in frame.receiving(name):
                value = worth(contents.arriving(name), contents.values(name, quality))
                for sign, end in sides(target.range):
                    costs.append(frame.model.excess((value - period.gets[name] * end) * sign) * target.cost)
    return Sum.of(costs) * frame.lot


def holding_cost(frame: PeriodFrame) -> Sum:
    return Sum.of(_holding(frame, period) for period in frame.periods)


def _holding(frame: PeriodFrame, period: Period) -> Sum:
    """Returns the linearisation of hours times level."""
    interval, hourly, was = period.was, [], 0.0
    for name, tank in frame.plant.tanks.items():
        if tank.holding_cost:
            hourly.append((period.opening[name] + period.closing[name]) * (tank.holding_cost * frame.lot / 2))
            was += tank.holding_cost * (interval.before.tanks[name].level + interval.after.tanks[name].level) / 2
    return Sum.of(hourly) * interval.hours + (period.hours - interval.hours) * was


METRICS = {
    metric.__name__: metric
    for metric in (
        throughput,
        lifted,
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
        target_cost,
        plan_cost,
        step_cost,
        stock_value,
    )
} | {"feed_changes": tank_switches}  # a change of rate alone is left to `unsteadiness`
