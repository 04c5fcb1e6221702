"""Vessels and berths in the campaign model."""

from crudeflow.formulations.base import ZERO
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.model import Sum
from crudeflow.model.case import Vessel
from crudeflow.model.plant import TIME_TOLERANCE

LEAST_CALL = 50  # a vessel unloads a part in so many of its cargo in the period in which it berths
# Penalties on each unit of cargo:
DAWDLING = 0.3  # that a vessel at the berth could have unloaded
ABOARD = 0.1  # that is still aboard after the detailed periods
AT_THE_BERTH = 0.5  # the same, further, if the vessel has berthed: it could hold the berth for good


def add_vessel(plan: Frame, vessel: Vessel, alongside: bool) -> None:
    model, name = plan.model, vessel.name
    cargo = vessel.quantity / plan.unit
    outlets = plan.outlets[name]
    begun = Sum(constant=alongside)
    gone = unloaded = ZERO
    for t in plan.periods:
        start = max(plan.times[t], vessel.arrival)
        end = plan.times[t + 1]
        if start >= end - TIME_TOLERANCE:
            continue
        unloaded += plan.moved(outlets, t)
        was_gone = gone
        if t < plan.detailed:
            begun, gone, here = _presence(plan, vessel, t, end - start, begun, gone)
            model.at_most(gone * cargo, unloaded)
            model.at_most(unloaded, begun * cargo)
            if t == plan.detailed - 1 and end < plan.case.horizon:
                plan.penalties.append((begun * cargo - unloaded) * AT_THE_BERTH + (cargo - unloaded) * ABOARD)
        else:
            begun = gone = unloaded * (1 / cargo)
            here = plan.moved(outlets, t) * (plan.unit / plan.plant.pumping_rate(name) / (end - start))
        plan.berthed[name, t] = here
        plan.gone[name, t] = gone
        if end >= plan.plant.deadline(name) - TIME_TOLERANCE:
            model.at_most(1, gone)
        overdue = max(0, end - max(start, vessel.arrival + vessel.laytime))
        hourly = (1 - begun) * vessel.waiting_cost + here * vessel.berth_cost
        demurrage = (1 - (gone + was_gone) * 0.5) * (vessel.demurrage * overdue)
        plan.costs["vessel_cost"].append(hourly * (end - start) + demurrage)
    model.at_most(unloaded, cargo)
    plan.costs["vessel_cost"].append(begun * vessel.fee)


def _presence(plan: Frame, vessel: Vessel, t: int, hours: float, was_begun: Sum, was_gone: Sum) -> tuple[Sum, Sum, Sum]:
    """Returns whether a vessel has berthed by a detailed period's end, has gone by then, and is alongside in it."""
    model = plan.model
    outlets = plan.outlets[vessel.name]
    begun = plan.choice(t, vessel.name, "begun")
    gone = plan.choice(t, vessel.name, "gone")
    for early, late in ((was_begun, begun), (was_gone, gone), (gone, begun)):
        model.at_most(early, late)
    here = begun - was_gone
    busy = plan.busy(outlets, t)
    model.at_most(busy, here * hours)
    model.at_most((begun - was_begun) * (vessel.quantity / plan.unit / LEAST_CALL), plan.moved(outlets, t))
    if outlets:  # while it is idle, it keeps the berth from others
        idle = (begun - gone) * hours - busy
        plan.penalties.append(model.excess(idle) * (DAWDLING * outlets[0].max_rate / plan.unit))
    if plan.case.berths == 1:  # it can hand over within a period
        plan.claims[t] += begun - was_begun + model.excess(was_begun - gone)
    else:
        plan.claims[t] += here
    return begun, gone, here


def add_berths(plan: Frame, t: int) -> None:
    plan.model.at_most(plan.claims[t], plan.case.berths)
    if not plan.case.arrival_order:
        return
    queue = sorted(plan.case.vessels, key=lambda vessel: vessel.arrival)
    for second in queue:
        here = plan.berthed[second.name, t]
        for first in queue:
            if first.arrival < second.arrival and here.weights:
                plan.model.at_most(here, plan.berthed[first.name, t] + plan.gone[first.name, t - 1])
