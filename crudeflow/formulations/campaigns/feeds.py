"""Distillers in the campaign model: rates, changes of tank, and modes."""

from crudeflow.formulations.campaigns.frame import ONE, Frame
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Sum
from crudeflow.model.case import Distiller

SPARE_QUALITY = 0.1  # of a derating limit, which the coarse periods are loath to count on
QUALITY_STRAIN = 3.0  # against that of a line's hours
MOMENT = 0.05  # hours for which a tank feeds alone, at least, before it hands over


def add_distiller(plan: Frame, row: Distiller, mode: tuple[str, float] | None, feeding: str | None) -> None:
    own = plan.operations.inlets[row.name]
    for t in plan.periods:
        batches = plan.of(own, t)
        if row.min_rate or (plan.in_turn(row) and t < plan.detailed):
            plan.model.equal(Sum.of(batch.hours for batch in batches), plan.open_hours([row.name], t))
        for batch in batches:
            for quality, limit in row.derating.items():
                if plan.components.excesses(batch.flow, {quality: (None, limit)}):
                    load = plan.components.load(batch.flow, quality, limit)
                    plan.model.at_most(load, top := batch.hours * ((row.max_rate or 0) / plan.unit))
                    if t >= plan.detailed:
                        plan.strain.append(plan.model.excess(load * (1 + SPARE_QUALITY) - top) * QUALITY_STRAIN)
    if row.demand:
        plan.within(row.demand, Sum.of(plan.moved(own, t) for t in plan.periods))
    if plan.in_turn(row):
        _turns(plan, row, feeding)
    if row.modes:
        _modes(plan, row, mode)


def _turns(plan: Frame, row: Distiller, feeding: str | None) -> None:
    """A tank's hours count an overlap as half. The outgoing tank feeds first, and the one on line at the end last."""
    model, own, half = plan.model, plan.operations.inlets[row.name], row.overlap / 2
    before = {op: ONE for op in own if op.source == feeding}
    first = next(iter(before), None) if row.feeding else None
    unbroken = ONE  # the first feed goes on
    plan.on_line[row.name] = []
    for t in range(plan.detailed):
        batches = {op: plan.batches[t][op] for op in own if op in plan.batches[t]}
        now = {op: plan.choice(t, row.name, op.source, "on line") for op in batches}
        plan.on_line[row.name].append(now)
        if not batches:  # an outage, after which any tank may start
            before, first = {}, None
            continue
        model.equal(Sum.of(now.values()), 1)
        for op in dict.fromkeys([*now, *before]):
            was, stays, hours = before.get(op, Sum()), now.get(op, Sum()), batches[op].hours if op in batches else Sum()
            model.at_most(hours, (was + stays) * plan.open_hours([row.name], t))
            model.at_most((stays - was) * (half or MOMENT), hours)
            if half:
                model.at_most((was - stays) * (half + MOMENT), hours)
            plan.costs["feeds"].append(joins := model.excess(stays - was))
            plan.costs["tank_switches"].append(joins)
            plan.costs["switch_cost"].append(joins * row.switch_cost)
        if first and first in batches:
            tank = plan.plant.tanks[first.source]
            leaves = unbroken - now[first]
            if t + 1 < len(plan.periods) and not plan.open_hours([tank.name], t + 1):  # it need not be empty
                leaves -= (lasts := plan.choice(t, row.name, tank.name, "lasts"))
                model.at_most(lasts * (plan.open_hours([row.name], t) - half), batches[first].hours)
            left = Sum.of(plan.levels[tank.name][t].values()) - plan.stocks[tank.name].heel
            model.at_most(left, (1 - leaves) * (tank.capacity / plan.unit))
            unbroken = model.excess(unbroken + now[first] - 1)
        first, before = first if first in batches else None, now


def _modes(plan: Frame, row: Distiller, opening: tuple[str, float] | None) -> None:
    model, own = plan.model, plan.operations.inlets[row.name]
    before = {name: Sum(constant=bool(opening and opening[0] == name)) for name in row.modes}
    entries: list[tuple[str, float, Sum]] = [(*opening, ONE)] if opening else []
    plan.modes[row.name] = []
    for t in plan.periods:
        now = {name: plan.choice(t, row.name, name) for name in row.modes}
        plan.modes[row.name].append(now)
        model.at_most(Sum.of(now.values()), 1)
        for name, mode in row.modes.items():
            feeds, hours = [op for op in own if op.source in mode.tanks], plan.times[t + 1] - plan.times[t]
            early = _early_hours(plan, row, feeds, t)
            model.at_most(Sum.of(batch.hours for batch in plan.of(feeds, t)), now[name] * hours + early)
            if t < plan.detailed:
                # A mode begins with a real feed, as the period does.
                entries.append((name, plan.times[t], entered := model.excess(now[name] - before[name])))
                least = max((op.max_rate for op in feeds), default=1.0) * hours / 10
                model.at_most(entered * (least / plan.unit), plan.moved(feeds, t))
                recent = (e for m, since, e in entries if m == name and plan.times[t] < since + mode.min_run - 1e-6)
                model.at_most(Sum.of(recent), now[name])
                if barred := [before[other] for other in mode.never_after if other != name]:
                    model.at_most(now[name] + Sum.of(barred), 1)
                plan.costs["tank_switches"].append(entered)
        if t < plan.detailed:
            model.at_most(Sum.of(before.values()), Sum.of(now.values()))
        before = now


def _early_hours(plan: Frame, row: Distiller, feeds: list[Haul], t: int) -> Sum:
    """The outgoing mode holds through an overlap, which may therefore end as the next mode's period begins."""
    if not row.overlap or t >= plan.detailed:
        return Sum()
    on_line = plan.on_line[row.name][t]
    return Sum.of(on_line[op] for op in feeds if op in on_line) * (row.overlap / 2)


def add_combinations(plan: Frame) -> None:
    allowed = plan.plant.case.mode_combinations
    if not allowed:
        return
    for t in plan.periods:
        shares = [plan.model.variable() for _ in allowed]
        plan.model.equal(Sum.of(shares), 1)
        for name, modes in plan.modes.items():
            for mode, chosen in modes[t].items():
                plan.model.at_most(
                    chosen, Sum.of(s for s, entry in zip(shares, allowed) if entry.get(name, mode) == mode)
                )
