"""Vessels and berths in the campaign model."""

from itertools import pairwise
from math import inf

from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.model import Sum
from crudeflow.model.case import Vessel
from crudeflow.model.plant import TIME_TOLERANCE

# Strains for each unit of cargo that a vessel at the berth fails to unload, and that is still aboard after a stretch:
DAWDLING, ABOARD = 0.3, 0.1


def add_vessel(plan: Frame, vessel: Vessel, alongside: bool) -> None:
    model, name, cargo = plan.model, vessel.name, vessel.quantity / plan.unit
    own, deadline = plan.operations.outlets[name], plan.plant.deadline(name)
    begun, gone, stayed = Sum(constant=alongside), Sum(), Sum()
    hands_over = plan.plant.case.berths == 1 and not any(v.berth_time for v in plan.plant.case.vessels)
    sent = [Sum() for _ in vessel.cargo]
    plan.berthed[name], plan.gone[name] = [], []
    for t in plan.periods:
        start, end = max(plan.times[t], vessel.arrival), plan.times[t + 1]
        if start >= end - TIME_TOLERANCE:
            plan.berthed[name].append(Sum())
            plan.gone[name].append(Sum())
            continue
        sent = [total + plan.moved((op for op in own if op.parcel == p), t) for p, total in enumerate(sent)]
        was_begun, was_gone, moved = begun, gone, plan.moved(own, t)
        if t < plan.detailed:
            begun, gone = plan.choice(t, name, "begun"), plan.choice(t, name, "gone")
            for early, late in ((was_begun, begun), (was_gone, gone), (gone, begun)):
                model.at_most(early, late)
            stayed += (here := begun - was_gone) * (end - start)
            busy = Sum.of(batch.hours for batch in plan.of(own, t))
            model.at_most(busy, here * (end - start))
            model.at_most((begun - was_begun) * (cargo / 50), moved)
            _limit_idling(plan, vessel, (begun - gone) * (end - start) - busy)
            plan.claims[t].append(begun - was_begun + model.excess(was_begun - gone) if hands_over else here)
            model.at_most(gone * cargo, Sum.of(sent))
            model.at_most(Sum.of(sent), begun * cargo)
            if vessel.berth_time:
                model.at_most(gone * vessel.berth_time, stayed)
            _parcels_in_order(plan, vessel, sent, t)
            if t == plan.detailed - 1 and end < plan.plant.horizon:  # it could hold the berth for good
                plan.strain.append((begun * cargo - Sum.of(sent)) * 0.5 + (cargo - Sum.of(sent)) * ABOARD)
        else:
            begun = gone = Sum.of(sent) * (1 / cargo)
            here = moved * (plan.unit / plan.plant.pumping_rate(name) / (end - start))
        plan.berthed[name].append(here)
        plan.gone[name].append(gone)
        if deadline < inf and (end >= deadline - TIME_TOLERANCE):
            model.at_most(1, gone)
        overdue = max(0, end - max(start, vessel.arrival + vessel.laytime))
        hourly = (1 - begun) * vessel.waiting_cost + here * vessel.berth_cost
        plan.costs["vessel_cost"].append(
            hourly * (end - start) + (1 - (gone + was_gone) * 0.5) * (vessel.demurrage * overdue)
        )
    for total, parcel in zip(sent, vessel.cargo):
        model.at_most(total, parcel.quantity / plan.unit)
    plan.costs["vessel_cost"].append(begun * vessel.fee)


def _limit_idling(plan: Frame, vessel: Vessel, idle: Sum) -> None:
    if not vessel.may_pause:
        plan.model.at_most(idle, 0)
    elif own := plan.operations.outlets[vessel.name]:  # it keeps the berth from others
        plan.strain.append(plan.model.excess(idle) * (DAWDLING * own[0].max_rate / plan.unit))


def _parcels_in_order(plan: Frame, vessel: Vessel, sent: list[Sum], t: int) -> None:
    for p, (first, then) in enumerate(pairwise(vessel.cargo)):
        emptied = plan.choice(t, vessel.name, p)
        plan.model.at_most(emptied * (first.quantity / plan.unit), sent[p])
        plan.model.at_most(sent[p + 1], emptied * (then.quantity / plan.unit))


def add_berths(plan: Frame) -> None:
    case = plan.plant.case
    queue = sorted(case.vessels, key=lambda vessel: vessel.arrival)
    for t in range(plan.detailed):
        plan.model.at_most(Sum.of(plan.claims[t]), case.berths)
        if not case.arrival_order:
            continue
        for i, second in enumerate(queue):
            for first in (v for v in queue[:i] if v.arrival < second.arrival and plan.berthed[second.name][t].weights):
                ahead = plan.berthed[first.name][t] + (plan.gone[first.name][t - 1] if t else 0)
                plan.model.at_most(plan.berthed[second.name][t], ahead)
