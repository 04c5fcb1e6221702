"""The metrics in the period model, each up to a constant. They steer a solver; only the simulator's are reported."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise, product
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import worth
from crudeflow.milp.periods.flows import NO, Flag, Sums, certain
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.evaluator.replay import main_crude
from crudeflow.petri.evaluator.timetable import Pair


def throughput(frame: PeriodFrame) -> Sum:
    return Sum.of(map(frame.fed, frame.plant.distillers)) * frame.lot


def lifted(frame: PeriodFrame) -> Sum:
    return Sum.of(map(frame.pumped, frame.plant.lifters)) * frame.lot


def margin(frame: PeriodFrame) -> Sum:
    margins = {name: row.margin for name, row in frame.plant.crudes.items()}
    return frame.received(frame.plant.distillers, margins) * frame.lot


def stock_value(frame: PeriodFrame) -> Sum:
    """Returns the worth of what the streams bring, less that of what is distilled or lifted."""
    plant = frame.plant
    values = {name: row.stock_value for name, row in plant.crudes.items()}
    brought = Sum.of(frame.pumped(name) * values[row.crude] for name, row in plant.streams.items())
    return (brought - frame.received(plant.distillers | plant.lifters, values)) * frame.lot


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
    return Sum.of(frame.received([name], table) for name, table in prices.items() if table) * frame.lot


def transfers(frame: PeriodFrame) -> Sum:
    return frame.spells_into(frame.plant.equipment.keys() - frame.plant.distillers)


def tank_switches(frame: PeriodFrame) -> Sum:
    """Returns the new feed spells, so a distiller that comes back to the same tank after a pause is charged too."""
    return frame.spells_into(frame.plant.distillers)


def switch_cost(frame: PeriodFrame) -> Sum:
    return Sum.of(frame.spells_into([name]) * row.switch_cost for name, row in frame.plant.distillers.items())


def tanks_used(frame: PeriodFrame) -> Sum:
    """Returns how many tanks feed a distiller in the stretch."""
    return Sum.of(
        frame.any_of(period.on[tank, name] for period in frame.periods for name in frame.plant.distillers)
        for tank in frame.plant.charging_tanks
    )


def _succession(
    frame: PeriodFrame, name: str, first: str | None, starts: Sequence[Mapping[Pair, Flag]]
) -> Iterator[Sums]:
    """Yields the latest crude into some equipment before the first period, and then whenever one may start."""
    latest = certain(first)
    yield latest
    for contents, flags in zip(frame.contents, starts):
        offers: dict[str, list[Flag]] = {}
        for source, _ in contents.period.into.get(name, ()):
            held = contents.held.get(source) or certain(main_crude(contents.oil_of(source)))  # a blend keeps its name
            for crude in held:
                offers.setdefault(crude, []).append(frame.both(held[crude], flags[source, name]))
        offered = Sums({crude: frame.any_of(offers[crude]) for crude in offers})
        if frame.may_be_set(started := frame.any_of(offered.values())):
            now = {crude: frame.either(started, offered[crude], latest[crude]) for crude in latest | offered}
            latest = Sums({crude: flag for crude, flag in now.items() if frame.may_be_set(flag)})
            yield latest


def _changes(frame: PeriodFrame, crudes: Iterable[Sums], prices: Mapping[str, Mapping[str, float]]) -> Sum:
    """Returns the cost of the changes in a series of crudes."""
    costs = []
    for before, after in pairwise(crudes):
        for new, flag in after.items():
            listed = {old: prices.get(old, {}).get(new, 0.0) for old in before if old != new}
            if most := max(listed.values(), default=0.0):
                costs.append(frame.model.excess(worth(before, listed) - (1 - flag) * most))
    return Sum.of(costs)


def changeovers(frame: PeriodFrame) -> Sum:
    prices = dict.fromkeys(frame.plant.crudes, dict.fromkeys(frame.plant.crudes, 1.0))
    feeds = frame.opening.feeds
    return Sum.of(_changes(frame, _succession(frame, name, feeds[name].crude, frame.begins), prices) for name in feeds)


def pipeline_mixing(frame: PeriodFrame) -> Sum:
    entered, prices = frame.opening.entered, frame.plant.case.mixing_costs.pipeline
    on = [period.on for period in frame.periods]
    return Sum.of(
        _changes(frame, _succession(frame, name, entered.get(name), on), prices) for name in frame.plant.pipelines
    )


def tank_mixing(frame: PeriodFrame) -> Sum:
    prices = frame.plant.case.mixing_costs.tank
    return Sum.of(
        _changes(frame, [contents.held[name], contents.holds(name)], prices)
        for name in frame.stocks.holds
        for _, contents in frame.receiving(name)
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
    costs = []
    for period in frame.periods:
        for pair, on in period.on.items():
            link = frame.plant.links[pair]
            costs.append(period.flow[pair] * (link.cost * frame.lot))
            if link.hourly_cost:
                costs.append(frame.either(on, period.hours, NO) * link.hourly_cost)
    return Sum.of(costs)


def target_cost(frame: PeriodFrame) -> Sum:
    costs = []
    for name, row in frame.plant.distillers.items():
        for quality, target in row.targets.items():
            for period, contents in frame.receiving(name):
                value = contents.load(name, quality)
                for sign, end in sides(target.range):
                    costs.append(frame.model.excess((value - period.gets[name] * end) * sign) * target.cost)
    return Sum.of(costs) * frame.lot


def holding_cost(frame: PeriodFrame) -> Sum:
    """Returns the linearisation of hours times level."""
    costs = []
    for period, tank in product(frame.periods, frame.plant.case.tanks):
        if tank.holding_cost:
            name, was = tank.name, period.was
            held = (period.opening[name] + period.closing[name]) * (frame.lot * was.hours)
            held += (period.hours - was.hours) * (was.before.tanks[name].level + was.after.tanks[name].level)
            costs.append(held * (tank.holding_cost / 2))
    return Sum.of(costs)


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
