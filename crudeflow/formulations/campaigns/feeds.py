"""Distillers in the campaign model: rates, changes of tank, and modes."""

from crudeflow.formulations.base import ONE, ZERO
from crudeflow.formulations.blending.components import total
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Sum
from crudeflow.model.case import Distiller

SPARE_QUALITY = 0.1  # of a derating limit, which the coarse periods are loath to count on
QUALITY_PENALTY = 3.0  # against that on a line's hours
MOMENT = 0.05  # hours for which a tank feeds alone, at least, before it hands over
REAL_FEED = 10  # a mode's first period feeds at least a part in so many of what it could
RUN_TOLERANCE = 1e-6  # hours


def add_distiller(plan: Frame, row: Distiller, mode: tuple[str, float] | None, feeding: str | None) -> None:
    """Adds a distiller that has been in a `mode` since some hour, and has a tank `feeding` it."""
    inlets = plan.inlets[row.name]
    for t in plan.periods:
        plan.fed[row.name].append(plan.flow(inlets, t))
        if row.min_rate or (plan.in_turn(row) and t < plan.detailed):
            plan.model.equal(plan.busy(inlets, t), plan.open_hours([row.name], t))
        _derating(plan, row, t)
    plan.within(row.demand, plan.moved(inlets, *plan.periods))
    if plan.in_turn(row):
        _turns(plan, row, {op: ONE for op in inlets if op.source == feeding})
    if row.modes:
        _modes(plan, row, mode)


def _derating(plan: Frame, row: Distiller, t: int) -> None:
    for flow, _, hours in plan.running(plan.inlets[row.name], t).values():
        for quality, limit in row.derating.items():
            if plan.components.excesses(flow, {quality: (None, limit)}):
                load = plan.components.load(flow, quality, limit)
                top = hours * ((row.max_rate or 0) / plan.unit)
                plan.model.at_most(load, top)
                if t >= plan.detailed:
                    plan.penalties.append(plan.model.excess(load * (1 + SPARE_QUALITY) - top) * QUALITY_PENALTY)


def _turns(plan: Frame, row: Distiller, before: dict[Haul, Sum]) -> None:
    """Chooses the tank that is on line at each period's end. It feeds last, and the one from `before` first."""
    first = next(iter(before), None) if row.feeding else None
    unbroken = ONE  # the first feed goes on
    for t in range(plan.detailed):
        now = {op: plan.choice(t, row.name, op.source, "on line") for op in plan.running(plan.inlets[row.name], t)}
        if now:  # or else there is an outage, after which any tank may start
            plan.model.equal(Sum.of(now.values()), 1)
            for op in now | before:
                plan.on_line[op, t] = now.get(op, ZERO)
                _hand_over(plan, row, op, t, before.get(op, ZERO))
        if first and first in now:
            _empty_first_tank(plan, row, first, t, leaves=unbroken - now[first])
            unbroken = plan.model.excess(unbroken + now[first] - 1)
        else:
            first = None
        before = now


def _hand_over(plan: Frame, row: Distiller, op: Haul, t: int, was: Sum) -> None:
    """Lets a tank feed only if it `was` on line, or is at the period's end. Its hours count an overlap as half."""
    model = plan.model
    stays = plan.on_line[op, t]
    hours = plan.busy([op], t)
    half = row.overlap / 2
    model.at_most(hours, (was + stays) * plan.open_hours([row.name], t))
    model.at_most((stays - was) * (half or MOMENT), hours)
    if half:
        model.at_most((was - stays) * (half + MOMENT), hours)
    joins = model.excess(stays - was)
    plan.costs["feeds"].append(joins)
    plan.count_switches(joins, row.switch_cost)


def _empty_first_tank(plan: Frame, row: Distiller, op: Haul, t: int, leaves: Sum) -> None:
    """Holds the tank of hour 0 to its heel if the distiller `leaves` it, unless it feeds until its own outage."""
    name = op.source
    if t + 1 in plan.periods and not plan.open_hours([name], t + 1):
        lasts = plan.choice(t, row.name, name, "lasts")
        leaves -= lasts
        plan.model.at_most(lasts * (plan.open_hours([row.name], t) - row.overlap / 2), plan.busy([op], t))
    left = total(plan.levels[name, t]) - plan.stocks[name].heel
    plan.model.at_most(left, (1 - leaves) * (plan.plant.tanks[name].capacity / plan.unit))


def _modes(plan: Frame, row: Distiller, opening: tuple[str, float] | None) -> None:
    """Chooses a mode for each period. Only the detailed ones keep the least runs and the barred successions."""
    model = plan.model
    before = dict.fromkeys(row.modes, ZERO)
    entries: dict[str, list[tuple[float, Sum]]] = {name: [] for name in row.modes}  # at which hours a mode may begin
    if opening:
        before[opening[0]] = ONE
        entries[opening[0]].append((opening[1], ONE))
    for t in plan.periods:
        now = plan.modes[t][row.name] = {name: plan.choice(t, row.name, name) for name in row.modes}
        model.at_most(total(now), 1)
        for name, mode in row.modes.items():
            feeds = [op for op in plan.inlets[row.name] if op.source in mode.tanks]
            # The outgoing mode holds through an overlap, which may therefore end as the next mode's period begins.
            early = Sum.of(plan.on_line[op, t] for op in feeds) * (row.overlap / 2)
            model.at_most(plan.busy(feeds, t), now[name] * plan.length(t) + early)
            if t < plan.detailed:
                entries[name].append((plan.times[t], _entry(plan, feeds, t, now[name] - before[name])))
                since = plan.times[t] - mode.min_run + RUN_TOLERANCE
                model.at_most(Sum.of(entry for hour, entry in entries[name] if hour > since), now[name])
                if barred := [before[other] for other in mode.never_after if other != name]:
                    model.at_most(now[name] + Sum.of(barred), 1)
        if t < plan.detailed:
            model.at_most(total(before), total(now))
        before = now


def _entry(plan: Frame, feeds: list[Haul], t: int, rise: Sum) -> Sum:
    """Returns a variable that is 1 if a mode begins with this period, which it must do with a real feed."""
    entered = plan.model.excess(rise)
    least = max((op.max_rate for op in feeds), default=1.0) * plan.length(t) / REAL_FEED
    plan.model.at_most(entered * (least / plan.unit), plan.moved(feeds, t))
    plan.costs["tank_switches"].append(entered)
    return entered


def add_combinations(plan: Frame, t: int) -> None:
    """Keeps a period's modes within a convex combination of those that may go together."""
    allowed = [(entry, plan.model.variable()) for entry in plan.case.mode_combinations or ()]
    plan.model.equal(Sum.of(share for _, share in allowed), 1)
    for name, modes in plan.modes[t].items():
        for mode, chosen in modes.items():
            plan.model.at_most(chosen, Sum.of(share for entry, share in allowed if entry.get(name, mode) == mode))
