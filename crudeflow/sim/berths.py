"""Who may lie at which berth, and when."""

from math import inf

from crudeflow.model.plant import TIME_TOLERANCE, Span, joined
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import hour, listed
from crudeflow.sim.logbook import Logbook, in_hours
from crudeflow.sim.spells import Spell


def check_berths(schedule: Schedule, stays: dict[str, Span], work: dict[str, list[Spell]], log: Logbook) -> None:
    plant = log.plant
    stays = {name: stay for name, stay in stays.items() if plant.vessels[name].needs_berth}
    berths = {name: plant.berth_of(name, schedule) for name in stays}
    # The berths without a name share the key None. A vessel that lacks the name of its berth lies at none of them.
    placed = {name: berth for name, berth in berths.items() if berth or not plant.vessels[name].berth}
    for name, (start, _) in stays.items():
        if name in placed:
            neighbours = {other: stays[other] for other in placed if other != name and placed[other] == placed[name]}
            _check_free_berth(name, start, placed[name], neighbours, log)
        else:
            _flag_wrong_berth(name, start, schedule, log)
        if berth := berths[name]:
            _check_outages(name, start, berth, work[name], log)
        if plant.case.arrival_order:
            _check_turn(name, stays, log)


def _flag_wrong_berth(name: str, start: float, schedule: Schedule, log: Logbook) -> None:
    given = next((stay.berth_name for stay in schedule.berthings if stay.vessel == name), None)
    allowed = listed(log.plant.vessels[name].berth, "or")
    if given is None:
        message = f"{name} berths at hour {hour(start)}, but the schedule does not say whether at {allowed}"
    else:
        message = f"{name} berths at {given} at hour {hour(start)}, but may use only {allowed}"
    log.flag("berth", name, start, message)


def _check_free_berth(name: str, start: float, berth: str | None, neighbours: dict[str, Span], log: Logbook) -> None:
    case, now = log.plant.case, start + TIME_TOLERANCE
    places = 1 if berth else case.berths
    others = [other for other, (a, b) in neighbours.items() if a <= now < b]
    gaps = [b + case.berth_gap for _, b in neighbours.values() if b <= now < b + case.berth_gap]
    gaps += [taken.end for taken in case.taken_berths if taken.berth == berth and now < taken.end]
    if len(others) + len(gaps) < places:
        return
    if len(others) >= places:
        fault = f"with {listed(others)} still alongside"
    elif berth:
        fault = f"but after the last vessel it is not free until {hour(max(gaps))}"
    else:
        fault = f"but after the last vessel no berth is free until {hour(min(gaps))}"
    freed = sorted([*gaps, *(neighbours[other][1] + case.berth_gap for other in others)])
    berths = f"berths at {berth}" if berth else "berths"
    log.flag("berth", name, start, f"{name} {berths} at hour {hour(start)}, {fault}", in_hours(freed[-places] - start))


def _check_outages(name: str, start: float, berth: str, work: list[Spell], log: Logbook) -> None:
    """A vessel may lie idle at a berth that is out of service, but may neither come alongside nor pump."""
    pumping = joined([(spell.start, spell.end) for spell in work])
    for down, up in log.plant.outages[berth]:
        closed = f"but {berth} is out of service from {hour(down)} to {hour(up)}"
        during = [(max(a, down), min(b, up)) for a, b in pumping if min(b, up) - max(a, down) > TIME_TOLERANCE]
        if down <= start + TIME_TOLERANCE < up and not log.plant.vessels[name].alongside:
            log.flag("outage", berth, start, f"{name} berths at hour {hour(start)}, {closed}", in_hours(up - start))
        elif during:
            since, hours = during[0][0], sum(b - a for a, b in during)
            log.flag("outage", berth, since, f"{name} moves oil at hour {hour(since)}, {closed}", in_hours(hours))


def _check_turn(name: str, stays: dict[str, Span], log: Logbook) -> None:
    vessels, start = log.plant.vessels, stays[name][0]
    earlier = (other for other, row in vessels.items() if row.needs_berth and row.arrival < vessels[name].arrival)
    if passed := [other for other in earlier if stays.get(other, (inf, inf))[0] > start + TIME_TOLERANCE]:
        message = f"{name} berths at hour {hour(start)}, ahead of {listed(passed)}, which arrived earlier"
        log.flag("berth", name, start, message)
