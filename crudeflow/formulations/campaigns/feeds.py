"""Distillers in the campaign model: rates, derating and modes."""

from crudeflow.formulations.base import ONE, ZERO
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Sum, total
from crudeflow.model.case import Distiller

SPARE_QUALITY = 0.1  # of a derating limit, which the coarse periods are loath to count on
QUALITY_PENALTY = 3.0  # against that on a line's hours
REAL_FEED = 10  # a mode's first period feeds at least a part in so many of what it could
RUN_TOLERANCE = 1e-6  # hours


def add_distiller(plan: Frame, row: Distiller, mode: tuple[str, float] | None) -> None:
    """Adds a distiller that has been in a `mode` since some hour."""
    inlets = plan.inlets[row.name]
    for t in plan.periods:
        plan.fed[row.name].append(plan.flow(inlets, t))
        if row.min_rate:
            plan.model.equal(plan.busy(inlets, t), plan.open_hours([row.name], t))
        _derating(plan, row, t)
    if row.modes:
        _modes(plan, row, mode)


def _derating(plan: Frame, row: Distiller, t: int) -> None:
    for flow, _, hours in plan.running(plan.inlets[row.name], t).values():
        top = hours * ((row.max_rate or 0) / plan.unit)
        for load in plan.components.derated_loads(flow, row):
            plan.model.at_most(load, top)
            if t >= plan.detailed:
                plan.penalties.append(plan.model.excess(load * (1 + SPARE_QUALITY) - top) * QUALITY_PENALTY)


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
            model.at_most(plan.busy(feeds, t), now[name] * plan.length(t))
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
    allowed = [(entry, plan.model.variable()) for entry in plan.case.mode_combinations]
    plan.model.equal(Sum.of(share for _, share in allowed), 1)
    for name, modes in plan.modes[t].items():
        for mode, chosen in modes.items():
            plan.model.at_most(chosen, Sum.of(share for entry, share in allowed if entry.get(name, mode) == mode))
