"""Tanks in the campaign model."""

from collections import defaultdict
from functools import partial

from crudeflow.formulations.base import ONE, ZERO
from crudeflow.formulations.blending.components import Flow
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Sum, total
from crudeflow.model.case import Tank
from crudeflow.model.plant import TIME_TOLERANCE

DERATING_PENALTY = 2  # on the feed that a tank's blend would lose


def add_tank(plan: Frame, tank: Tank) -> None:
    model, name = plan.model, tank.name
    inlets = plan.inlets[name]
    outlets = plan.outlets[name]
    stock = plan.stocks[name] = TankContents(plan, tank)
    on_spec = _stays_on_spec(plan, stock, outlets)
    most = sum(op.most for op in inlets) / plan.unit
    levels = []  # as each period begins
    filling = []
    for t in plan.periods:
        levels.append(stock.level)
        gets = plan.flow(inlets, t)
        draws = _draws(plan, name, t, on_spec)
        plan.splits[t] += stock.step(gets, draws, partial(plan.new_choice, t, name), most, plan.length(t))
        plan.levels[name, t] = stock.levels
        if t < plan.detailed:
            filling.append(_fills(plan, name, t))
            _limit_draws(plan, tank, t, filling)
            if gets and draws:  # in either order
                model.at_most(levels[t] + total(gets), tank.capacity / plan.unit)
                model.at_most(plan.moved(outlets, t) + stock.floor, levels[t])
            _derated_stock(plan, name, stock.levels)
    if plan.components.takes_turns(name):
        # Until a period's fill could have settled, only older stock is drawn. Fractions of a binary would evade that.
        for s in range(plan.detailed):
            waiting = [t for t in range(s, plan.detailed) if _is_unsettled(plan, tank, s, t)]
            drawn = plan.moved(outlets, *waiting)
            if len(waiting) > 1 and drawn.weights and plan.running(inlets, s):
                model.at_most(drawn + stock.floor, levels[s])
    plan.within(tank.closing_stock, stock.level)


def _stays_on_spec(plan: Frame, stock: TankContents, outlets: list[Haul]) -> bool:
    """Returns whether a tank starts within limits that all its draws share. Keeping it so takes no binaries."""
    if stock.short or any(op.limits != outlets[0].limits for op in outlets):
        return False
    return not any(plan.components.excesses(stock.levels, limits) for op in outlets for limits in op.limits)


def _is_unsettled(plan: Frame, tank: Tank, filled: int, drawn: int) -> bool:
    return plan.times[filled + 1] + tank.settling > plan.times[drawn] + TIME_TOLERANCE


def _draws(plan: Frame, name: str, t: int, on_spec: bool) -> list[Draw]:
    draws = []
    for op, batch in plan.running(plan.outlets[name], t).items():
        used = ZERO
        if on_spec and (not plan.components.blends(name) or len(batch.flow) == len(plan.components.held[name])):
            used = ONE
        elif t < plan.detailed:
            used = _switch(plan, name, [op], t)
        draws.append(Draw(batch.flow, used, op.limits))
    return draws


def _fills(plan: Frame, name: str, t: int) -> Sum:
    """Returns a sum that is 1 if the tank is filled in this period, which one carrier may do."""
    groups = _by_carrier(plan, plan.inlets[name], t)
    filled = ZERO
    for group in groups:
        batch = max(op.min_batch for op in group)
        if batch or len(groups) > 1 or plan.components.takes_turns(name):
            used = _switch(plan, name, group, t)
            filled += used
            if batch:
                plan.model.at_most(used * (batch / plan.unit), plan.moved(group, t))
    if len(groups) > 1:
        plan.model.at_most(filled, 1)
    plan.costs["transfers"].append(filled)
    return filled


def _limit_draws(plan: Frame, tank: Tank, t: int, filling: list[Sum]) -> None:
    """Caps the carriers that draw in a period, and lets none draw a fill that has not settled."""
    groups = _by_carrier(plan, plan.outlets[tank.name], t)
    if len(groups) > tank.max_outlets:
        plan.model.at_most(Sum.of(_switch(plan, tank.name, group, t) for group in groups), tank.max_outlets)
    if plan.components.takes_turns(tank.name):
        for group in groups:
            for s, filled in enumerate(filling):
                if filled.weights and _is_unsettled(plan, tank, s, t):
                    plan.model.at_most(plan.moved(group, t), (1 - filled) * _most(plan, tank.name, group, t))


def _derated_stock(plan: Frame, name: str, levels: Flow) -> None:
    """Prices the derating that is in store. A linear model would feed a blend's light part first, and never see it."""
    if len(levels) <= 1:
        return
    for row in filter(None, map(plan.plant.distillers.get, plan.plant.targets[name])):
        for load in plan.components.derated_loads(levels, row):
            plan.penalties.append(plan.model.excess(load - total(levels)) * DERATING_PENALTY)


def _switch(plan: Frame, name: str, group: list[Haul], t: int) -> Sum:
    """Returns a binary that must be 1 for any of these operations at a tank to move oil."""
    first = group[0]
    used = plan.choice(t, name, first.path if len(group) == 1 else plan.carriers[first], first.target == name)
    plan.model.at_most(plan.moved(group, t), used * _most(plan, name, group, t))
    return used


def _most(plan: Frame, name: str, group: list[Haul], t: int) -> float:
    """Returns the most that one carrier's operations at a tank can move in a period."""
    pumped = max(op.max_rate * plan.open_hours(op.path, t) for op in group)
    return min(plan.plant.tanks[name].capacity, pumped) / plan.unit


def _by_carrier(plan: Frame, operations: list[Haul], t: int) -> list[list[Haul]]:
    groups = defaultdict(list)
    for op in plan.running(operations, t):
        groups[plan.carriers[op]].append(op)
    return list(groups.values())
