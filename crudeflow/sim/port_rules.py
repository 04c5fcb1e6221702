"""Rules and costs that take a vessel's whole stay to judge."""

from collections.abc import Iterator
from math import inf

from crudeflow.model.case import Vessel
from crudeflow.model.errors import unknown
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Berthing, Schedule
from crudeflow.model.words import figure, hour, listed
from crudeflow.sim.logbook import Logbook
from crudeflow.sim.spells import Spell, check_grid


def check_port(schedule: Schedule, spells: list[Spell], log: Logbook) -> dict[str, Span]:
    """Returns the stays of the vessels that berth."""
    plant = log.plant
    given: dict[str, list[Berthing]] = {name: [] for name in plant.vessels}
    work: dict[str, list[Spell]] = {name: [] for name in plant.vessels}
    for berthing in schedule.berthings:
        if berthing.vessel in given:
            given[berthing.vessel].append(berthing)
        else:
            message = f"the berthing at hour {hour(berthing.start)} is for an "
            log.flag("berth", berthing.vessel, berthing.start, message + unknown("vessel", berthing.vessel, given))
    for spell in spells:
        if spell.source in work:
            work[spell.source].append(spell)
    stays = {
        name: stay for name, row in plant.vessels.items() if (stay := _check_vessel(row, given[name], work[name], log))
    }
    for name, (start, _) in stays.items():
        others = [other for other, (a, b) in stays.items() if other != name and a <= start + TIME_TOLERANCE < b]
        if len(others) >= plant.case.berths:
            log.flag(
                "berth", name, start, f"{name} berths at hour {hour(start)}, with {listed(others)} still alongside"
            )
        if plant.case.arrival_order and (
            passed := [
                other.name
                for other in plant.case.vessels
                if other.arrival < plant.vessels[name].arrival
                and stays.get(other.name, (inf, inf))[0] > start + TIME_TOLERANCE
            ]
        ):
            message = f"{name} berths at hour {hour(start)}, ahead of {listed(passed)}, which arrived earlier"
            log.flag("berth", name, start, message)
    return stays


def left_waiting(plant: Plant, spells: list[Spell], stays: dict[str, Span]) -> Iterator[str]:
    """Vessels that are idle at the horizon with work to do. One whose deadline has passed is a violation instead."""
    work: dict[str, list[Spell]] = {name: [] for name in plant.vessels}
    for spell in spells:
        if spell.source in work:
            work[spell.source].append(spell)
    for name, row in plant.vessels.items():
        left = row.quantity - sum(spell.quantity for spell in work[name])
        since = max([row.arrival, *(spell.end for spell in work[name])])
        if left > plant.quantity_tolerance and since < plant.horizon - TIME_TOLERANCE and plant.deadline(name) == inf:
            where = "at its berth" if name in stays else "at anchor"
            waits = f"{name} is left waiting {where} from hour {hour(since)}, with {plant.amount(left)} still to move"
            yield f"{waits}; a deadline within the horizon would forbid that"


def _check_vessel(row: Vessel, given: list[Berthing], work: list[Spell], log: Logbook) -> Span | None:
    """Returns the time for which it takes a berth, if it does."""
    plant, name = log.plant, row.name
    left = row.quantity - sum(spell.quantity for spell in work)
    unfinished = left > plant.quantity_tolerance
    start = end = plant.horizon
    if given or work or row.alongside:
        start, end = _stay(row, given, work, plant.horizon)
        if given:
            check_grid(name, f"{name} is alongside", start, end, log)
        for fault in _berthing_faults(row, given, work, (start, end), unfinished, log):
            log.flag("berth", name, start, f"{name} {fault}")
        end = plant.horizon if unfinished else end
        log.metrics["vessel_cost"] += row.fee
    if left < -plant.quantity_tolerance:
        message = f"{name} unloads {log.quantity(-left)} more than its cargo of {log.quantity(row.quantity)}"
        log.flag("cargo", name, end, message)
    deadline = plant.deadline(name)
    if deadline < inf and (unfinished or end > deadline + TIME_TOLERANCE):
        fault = f"keeps {log.quantity(left)} on board" if unfinished else f"leaves at hour {hour(end)}"
        log.flag("deadline", name, deadline, f"{name} must be empty and gone by hour {hour(deadline)}, but {fault}")
    if work and not row.may_pause:
        _check_pauses(row, work, log)
    log.metrics["vessel_cost"] += (
        row.waiting_cost * max(0, start - row.arrival)
        + row.berth_cost * (end - start)
        + row.demurrage * max(0, end - row.arrival - row.laytime)
    )
    return (start, end) if given or work or row.alongside else None


def _stay(row: Vessel, given: list[Berthing], work: list[Spell], horizon: float) -> Span:
    """As the schedule gives it, or else as long as the unloading takes."""
    start = end = horizon
    if given:
        start, end = given[0].start, given[0].end
    elif work:
        start, end = work[0].start, max(spell.end for spell in work)
    return 0.0 if row.alongside else start, end


def _check_pauses(row: Vessel, work: list[Spell], log: Logbook) -> None:
    busy_until = 0.0 if row.unloading else work[0].end
    for spell in work:
        if spell.start > busy_until + TIME_TOLERANCE:
            pause = f"from hour {hour(busy_until)} to {hour(spell.start)}"
            log.flag("pause", row.name, busy_until, f"{row.name} stops unloading {pause}, but may not pause")
        busy_until = max(busy_until, spell.end)


def _berthing_faults(
    row: Vessel, given: list[Berthing], work: list[Spell], stay: Span, unfinished: bool, log: Logbook
) -> list[str]:
    (start, end), horizon = stay, log.plant.horizon
    faults = []
    if len(given) > 1:
        faults.append(f"berths {len(given)} times, but may berth only once")
    if start < row.arrival - TIME_TOLERANCE:
        faults.append(f"berths at hour {hour(start)}, but does not arrive until {hour(row.arrival)}")
    if end > horizon + TIME_TOLERANCE and not unfinished:
        faults.append(f"stays until hour {hour(end)}, after the horizon at {hour(horizon)}")
    if not work and not row.alongside:
        faults.append(f"berths at hour {hour(start)}, but unloads nothing")
    elif work and (work[0].start < start - TIME_TOLERANCE or max(spell.end for spell in work) > end + TIME_TOLERANCE):
        unloads = f"{hour(work[0].start)} to {hour(max(spell.end for spell in work))}"
        faults.append(f"unloads from hour {unloads}, but is alongside only from {hour(start)} to {hour(end)}")
    if not unfinished and end < min(horizon, start + row.berth_time) - TIME_TOLERANCE:
        faults.append(
            f"is alongside for {figure(end - start)} h from hour {hour(start)}, but needs {row.berth_time:g} h"
        )
    return faults
