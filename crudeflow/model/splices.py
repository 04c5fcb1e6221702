"""Cutting a schedule at an hour, joining two, and placing one on a case's clock."""

from crudeflow.model.case import Case
from crudeflow.model.clock import Clock
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Berthing, Movement, Schedule


def _part(schedule: Schedule, start: float, end: float) -> Schedule:
    """What lies between two hours, counted from the first."""

    def times(row: Movement | Berthing) -> dict[str, float]:
        return {"start": max(row.start, start) - start, "end": min(row.end, end) - start}

    def within(row: Movement | Berthing) -> bool:
        return min(row.end, end) - max(row.start, start) > TIME_TOLERANCE

    movements = (
        move.model_copy(update=shifted | {"quantity": move.rate * (shifted["end"] - shifted["start"])})
        if move.start < start or move.end > end
        else move.model_copy(update=shifted)
        for move in filter(within, schedule.movements)
        for shifted in [times(move)]
    )
    berthings = (stay.model_copy(update=times(stay)) for stay in filter(within, schedule.berthings))
    return schedule.model_copy(update={"movements": tuple(movements), "berthings": tuple(berthings)})


def until(schedule: Schedule, hour: float) -> Schedule:
    return _part(schedule, 0.0, hour)


def cut_off(schedule: Schedule, hour: float) -> Schedule:
    """Ends the schedule at the hour. Unlike `until`, it keeps the faulty rows before it for the simulator to report."""
    movements = []
    for move in schedule.movements:
        if move.end <= hour + TIME_TOLERANCE:
            movements.append(move)
        elif move.start < hour - TIME_TOLERANCE:
            movements.append(move.model_copy(update={"end": hour, "quantity": move.rate * (hour - move.start)}))
    berthings = (
        stay.model_copy(update={"end": min(stay.end, hour)})
        for stay in schedule.berthings
        if stay.end <= hour + TIME_TOLERANCE or stay.start < hour - TIME_TOLERANCE
    )
    return schedule.model_copy(update={"movements": tuple(movements), "berthings": tuple(berthings)})


def since(schedule: Schedule, hour: float) -> Schedule:
    """The rest, with `hour` as its hour 0."""
    return _part(schedule, hour, float("inf")).starting(None)


def dated(schedule: Schedule, case: Case) -> Schedule:
    """With the date of the case's hour 0, if it has one."""
    return schedule.starting(clock.date(0)) if (clock := Clock.of(case)) else schedule


def lead_of(schedule: Schedule, case: Case) -> float:
    """The hours by which its recorded start lies before the case's."""
    if not (origin := schedule.origin) or not (clock := Clock.of(case)):
        return 0.0
    try:
        return -clock.hour(origin if clock.zone else origin.replace(tzinfo=None))
    except (ValueError, OverflowError) as error:
        raise InputError([Problem(str(error), place="start")]) from None


def aligned(schedule: Schedule, case: Case) -> Schedule:
    """Counted from the case's hour 0, and without what was done before it."""
    lead = lead_of(schedule, case)
    if abs(lead) > TIME_TOLERANCE or any(move.start < -TIME_TOLERANCE for move in schedule.movements):
        return dated(since(schedule, lead), case)
    return schedule


def spliced(before: Schedule, after: Schedule, hour: float) -> Schedule:
    """`before` up to the hour, and then `after`, whose hour 0 that is. What goes on unchanged stays one row."""
    first = until(before, hour)
    movements, stays = list(first.movements), {stay.vessel: stay for stay in first.berthings}
    for stay in before.berthings:  # a vessel that has done its work may still have to see out its time at the berth
        if stay.vessel in stays and all(stay.vessel not in (move.source, move.target) for move in after.movements):
            stays[stay.vessel] = stays[stay.vessel].model_copy(update={"end": stay.end})
    for move in after.movements:
        later = move.model_copy(update={"start": move.start + hour, "end": move.end + hour})
        for i, old in enumerate(movements if move.start <= TIME_TOLERANCE else ()):
            touches = (old.source, old.target) == (move.source, move.target) and abs(old.end - later.start) < 1e-9
            if touches and abs(old.rate - move.rate) <= 1e-9 * old.rate:
                movements[i] = old.model_copy(update={"end": later.end, "quantity": old.quantity + move.quantity})
                break
        else:
            movements.append(later)
    for stay in after.berthings:
        earlier = [move.start for move in first.movements if stay.vessel in (move.source, move.target)]
        start = stays[stay.vessel].start if stay.vessel in stays else min([stay.start + hour, *earlier])
        notes = stays.get(stay.vessel, stay).model_extra or {}  # among them the berth, which cannot change in a stay
        stays[stay.vessel] = stay.model_copy(update=notes | {"start": start, "end": stay.end + hour})
    for name, stay in stays.items():
        end = max([stay.end, *(move.end for move in movements if name in (move.source, move.target))])
        stays[name] = stay.model_copy(update={"end": end})
    return first.model_copy(update={"movements": tuple(movements), "berthings": tuple(stays.values())})
