"""Tanks in the campaign model."""

from collections import defaultdict
from functools import partial

from crudeflow.formulations.blending.components import Flow, pooled
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.campaigns.frame import ONE, Frame
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Sum
from crudeflow.model.case import Tank
from crudeflow.model.plant import TIME_TOLERANCE


def add_tank(plan: Frame, tank: Tank) -> None:
    model, name = plan.model, tank.name
    inlets, outlets = plan.operations.inlets[name], plan.operations.outlets[name]
    stock = plan.stocks[name] = TankContents(model, plan.components, tank, plan.unit)
    plan.levels[name], filling = [], []
    # A tank that starts within its limits is simply kept so, which takes no binaries.
    kept = all(op.limits == outlets[0].limits for op in outlets) and not stock.short
    kept = kept and not any(plan.components.excesses(stock.levels, each) for op in outlets for each in op.limits)
    for t in plan.periods:
        fine, before, gets = t < plan.detailed, stock.level, pooled([b.flow for b in plan.of(inlets, t)])
        draws = []
        for op in filter(plan.batches[t].__contains__, outlets):
            flow = plan.batches[t][op].flow
            if kept and (not stock.blends or len(flow) == len(plan.components.held[name])):
                used = ONE
            elif fine:
                used = plan.switch(name, [op], t)
            else:
                used = Sum()
            draws.append(Draw(flow, used, op.limits))
        known = len(stock.splits)
        stock.step(gets, draws, partial(plan.colour, t, name), sum(op.most for op in inlets) / plan.unit)
        plan.splits[t] += stock.splits[known:]
        plan.levels[name].append(stock.levels)
        plan.costs["assignment_cost"].append(plan.components.priced(gets, tank.crudes) * plan.unit)
        hours = plan.times[t + 1] - plan.times[t]
        plan.costs["holding_cost"].append((before + stock.level) * (tank.holding_cost * hours * plan.unit / 2))
        if fine:
            filling.append(_fills(plan, tank, t))
            _draws(plan, tank, t, filling)
            if gets and draws:  # in either order
                model.at_most(before + Sum.of(gets.values()), tank.capacity / plan.unit)
                model.at_most(plan.moved(outlets, t) + min(tank.heel, tank.level) / plan.unit, before)
            _derated_stock(plan, name, stock.levels)
    if not plan.components.runs(name):
        _rested_stock(plan, tank)
    if tank.demand:
        plan.within(tank.demand, Sum.of(plan.moved(outlets, t) for t in plan.periods))
    if tank.closing_stock:
        plan.within(tank.closing_stock, stock.level)


def _fills(plan: Frame, tank: Tank, t: int) -> Sum:
    """1 if the tank is filled in this period, which one carrier may do."""
    groups, switches = _by_carrier(plan, plan.operations.inlets[tank.name], t), []
    for own in groups.values():
        batch = max((plan.plant.pipelines[n].min_batch for op in own for n in op.pipes), default=0)
        if batch or len(groups) > 1 or not plan.components.runs(tank.name):
            switches.append(used := plan.switch(tank.name, own, t))
            plan.costs["transfers"].append(used)
            if batch:
                plan.model.at_most(used * (batch / plan.unit), plan.moved(own, t))
    if len(switches) > 1:
        plan.model.at_most(Sum.of(switches), 1)
    return Sum.of(switches)


def _draws(plan: Frame, tank: Tank, t: int, filling: list[Sum]) -> None:
    groups = _by_carrier(plan, plan.operations.outlets[tank.name], t)
    if len(groups) > tank.max_outlets:
        plan.model.at_most(Sum.of(plan.switch(tank.name, own, t) for own in groups.values()), tank.max_outlets)
    if plan.components.runs(tank.name):
        return
    for own in groups.values():
        most = min(tank.capacity, max(op.max_rate * plan.open_hours(op.path, t) for op in own)) / plan.unit
        for s, filled in enumerate(filling):
            if filled.weights and plan.times[s + 1] + tank.settling > plan.times[t] + TIME_TOLERANCE:
                plan.model.at_most(plan.moved(own, t), (1 - filled) * most)


def _rested_stock(plan: Frame, tank: Tank) -> None:
    """Until a period's fill could have settled, only older stock is drawn. Fractions of a binary would evade that."""
    outlets, stock = plan.operations.outlets[tank.name], plan.stocks[tank.name]
    for s in range(plan.detailed):
        until = plan.times[s + 1] + tank.settling - TIME_TOLERANCE
        waiting = [t for t in range(s, plan.detailed) if plan.times[t] < until]
        drawn = Sum.of(plan.moved(outlets, t) for t in waiting)
        if len(waiting) > 1 and drawn.weights and plan.of(plan.operations.inlets[tank.name], s):
            before = Sum.of(plan.levels[tank.name][s - 1].values()) + stock.base if s else tank.level / plan.unit
            plan.model.at_most(drawn + min(tank.heel, tank.level) / plan.unit, before)


def _derated_stock(plan: Frame, name: str, levels: Flow) -> None:
    """A linear model would feed a blend's light part first, and so never see the derating that is in store."""
    if len(levels) <= 1:
        return
    for row in filter(None, map(plan.plant.distillers.get, plan.plant.targets[name])):
        for quality, limit in row.derating.items():
            if plan.components.excesses(levels, {quality: (None, limit)}):
                over = plan.components.load(levels, quality, limit) - Sum.of(levels.values())
                plan.strain.append(plan.model.excess(over) * 2)


def _by_carrier(plan: Frame, operations: list[Haul], t: int) -> dict[str, list[Haul]]:
    groups = defaultdict(list)
    for op in filter(plan.batches[t].__contains__, operations):
        groups[plan.carriers[op]].append(op)
    return groups
