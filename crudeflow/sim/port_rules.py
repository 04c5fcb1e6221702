"""Rules and costs that take a vessel's whole stay to judge."""

from collections.abc import Iterator
from math import inf

from crudeflow.model.case import Vessel
from crudeflow.model.errors import unknown
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.restrictions import repeats
from crudeflow.model.schedule import Berthing, Schedule
from crudeflow.model.words import figure, hour
from crudeflow.sim.berths import check_berths
from crudeflow.sim.logbook import Logbook, Size, in_hours
from crudeflow.sim.spells import Spell, check_grid


def check_port(schedule: Schedule, spells: list[Spell], log: Logbook) -> dict[str, Span]:
    """Returns the stays of the vessels that berth."""
    plant = log.plant
    given: dict[str, list[Berthing]] = {name: [] for name in plant.vessels}
    for berthing in schedule.berthings:
        if berthing.vessel in given:
            given[berthing.vessel].append(berthing)
        else:
            message = f"the berthing at hour {hour(berthing.start)} is for an "
            log.flag("berth", berthing.vessel, berthing.start, message + unknown("vessel", berthing.vessel, given))
    work = work_of(plant, spells)
    stays = {
        name: stay for name, row in plant.vessels.items() if (stay := _check_vessel(row, given[name], work[name], log))
    }
    check_berths(schedule, stays, work, log)
    return stays


def work_of(plant: Plant, spells: list[Spell]) -> dict[str, list[Spell]]:
    """Returns the spells in which each vessel unloads or loads."""
    work: dict[str, list[Spell]] = {name: [] for name in plant.vessels}
    for spell in spells:
        for name in work.keys() & (spell.source, spell.target):
            work[name].append(spell)
    return work


def _verb(row: Vessel) -> str:
    return "load" if row.lifts else "unload"


def left_waiting(plant: Plant, spells: list[Spell], stays: dict[str, Span]) -> Iterator[str]:
    """Vessels that are idle at the horizon with work to do. One whose deadline has passed is a violation instead."""
    work = work_of(plant, spells)
    for name, row in plant.vessels.items():
        left = row.quantity - sum(spell.quantity for spell in work[name])
        since = max([row.arrival, *(spell.end for spell in work[name])])
        if left > plant.quantity_tolerance and since < plant.horizon - TIME_TOLERANCE and plant.deadline(name) == inf:
            where = "at its berth" if name in stays else "at anchor"
            waits = f"{name} is left waiting {where}" if row.needs_berth else f"{name} stands still"
            waits += f" from hour {hour(since)}, with {plant.amount(left)} still to move"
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
        for fault, size in _berthing_faults(row, given, work, (start, end), unfinished, log):
            log.flag("berth", name, start, f"{name} {fault}", size)
        end = plant.horizon if unfinished else end
        log.metrics["vessel_cost"] += row.fee
    if left < -plant.quantity_tolerance:
        message = f"{name} {_verb(row)}s {log.quantity(-left)} more than its cargo of {log.quantity(row.quantity)}"
        log.flag("cargo", name, end, message, log.in_quantity(-left))
    deadline = plant.deadline(name)
    if deadline < inf and (unfinished or end > deadline + TIME_TOLERANCE):
        owes = f"still lacks {log.quantity(left)}" if row.lifts else f"keeps {log.quantity(left)} on board"
        due = f"must be {'full' if row.lifts else 'empty'} and gone by hour {hour(deadline)}"
        if unfinished:
            fault, size = owes, log.in_quantity(left)
        else:
            fault, size = f"leaves at hour {hour(end)}", in_hours(end - deadline)
        log.flag("deadline", name, deadline, f"{name} {due}, but {fault}", size)
    if not row.may_pause:
        _check_pauses(row, work, log)
    log.metrics["vessel_cost"] += (
        row.waiting_cost * max(0, start - row.arrival)
        + row.berth_cost * (end - start)
        + demurrage(row, row.arrival, end)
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


def pauses_of(row: Vessel, work: list[Spell]) -> list[Span]:
    """Returns the gaps in a vessel's pumping."""
    if not work:
        return []
    pauses = []
    busy_until = 0.0 if row.unloading else work[0].end
    for spell in work:
        if spell.start > busy_until + TIME_TOLERANCE:
            pauses.append((busy_until, spell.start))
        busy_until = max(busy_until, spell.end)
    return pauses


def _check_pauses(row: Vessel, work: list[Spell], log: Logbook) -> None:
    for start, end in pauses_of(row, work):
        message = f"{row.name} stops {_verb(row)}ing from hour {hour(start)} to {hour(end)}, but may not pause"
        log.flag("pause", row.name, start, message, in_hours(end - start))


def demurrage(row: Vessel, arrival: float, departure: float) -> float:
    """Returns what a vessel is owed for the hours that count beyond its laytime."""
    counted = max(0.0, departure - arrival)
    for pause in row.laytime_pauses:
        paused = sum(max(0.0, end - max(start, arrival)) for start, end in repeats(pause, departure))
        counted -= (1 - pause.counts) * paused
    return row.demurrage * max(0.0, counted - row.laytime)


def _berthing_faults(
    row: Vessel, given: list[Berthing], work: list[Spell], stay: Span, unfinished: bool, log: Logbook
) -> list[tuple[str, Size | None]]:
    (start, end), horizon = stay, log.plant.horizon
    faults: list[tuple[str, Size | None]] = []
    if len(given) > 1:
        faults.append((f"berths {len(given)} times, but may berth only once", None))
    if start < row.arrival - TIME_TOLERANCE:
        fault = f"berths at hour {hour(start)}, but does not arrive until {hour(row.arrival)}"
        faults.append((fault, in_hours(row.arrival - start)))
    opens = log.plant.next_berthing(row.name, start - TIME_TOLERANCE)[0]
    if opens > start + TIME_TOLERANCE and not row.alongside:
        fault = f"berths at hour {hour(start)}, outside its berthing hours"
        if opens < inf:
            faults.append((f"{fault}; the next begin at {hour(opens)}", in_hours(opens - start)))
        else:
            faults.append((fault, None))
    if end > horizon + TIME_TOLERANCE and not unfinished:
        faults.append((f"stays until hour {hour(end)}, after the horizon at {hour(horizon)}", in_hours(end - horizon)))
    if not work and not row.alongside:
        faults.append((f"berths at hour {hour(start)}, but {_verb(row)}s nothing", None))
    elif work and (work[0].start < start - TIME_TOLERANCE or max(spell.end for spell in work) > end + TIME_TOLERANCE):
        first, last = work[0].start, max(spell.end for spell in work)
        unloads = f"{hour(first)} to {hour(last)}"
        fault = f"{_verb(row)}s from hour {unloads}, but is alongside only from {hour(start)} to {hour(end)}"
        faults.append((fault, in_hours(max(0.0, start - first) + max(0.0, last - end))))
    if not unfinished and end < min(horizon, start + row.berth_time) - TIME_TOLERANCE:
        fault = f"is alongside for {figure(end - start)} h from hour {hour(start)}, but needs {row.berth_time:g} h"
        faults.append((fault, in_hours(min(horizon, start + row.berth_time) - end)))
    return faults
