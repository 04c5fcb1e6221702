"""The small remedies that a scheduler tries first. Each gives drafts, which may still need sliding."""

from collections.abc import Iterator
from math import ceil, inf

from crudeflow.model.case import Vessel
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Simulation
from crudeflow.model.schedule import Berthing, Movement, Schedule


def other_tanks(plant: Plant, schedule: Schedule, simulation: Simulation, frozen: float) -> Iterator[Schedule]:
    """Another tank takes over from one that is out: for as long as need be, or for good, in exchange."""
    clashes = [v for v in simulation.violations if v.rule == "outage" and v.equipment in plant.tanks]
    if not clashes:
        return
    out = clashes[0].equipment
    times = [v.time for v in clashes if v.equipment == out]
    fresh = _fresh_starts(plant, schedule, simulation, out, frozen)
    start = max((time for time in fresh if time <= times[0] + TIME_TOLERANCE), default=None)
    if start is None:  # the oil is in it already
        return
    end = min((time for time in fresh if time > times[-1] + TIME_TOLERANCE), default=inf)
    for other in (name for name in plant.tanks if name != out):
        drafts = [_renamed(schedule, {out: (other, start, end)})]
        for since in _fresh_starts(plant, schedule, simulation, other, max(frozen, times[0]))[:1]:
            drafts.append(_renamed(schedule, {out: (other, start, inf), other: (out, since, inf)}))
        yield from (draft for draft in drafts if all((m.source, m.target) in plant.links for m in draft.movements))


def _fresh_starts(plant: Plant, schedule: Schedule, simulation: Simulation, tank: str, since: float) -> list[float]:
    """When the tank begins to be filled from its heel."""
    empty = plant.tanks[tank].heel + plant.quantity_tolerance
    starts = (move.start for move in schedule.movements if move.target == tank and move.start >= since)
    return sorted(time for time in starts if simulation.timeline.tank_at(tank, time).level <= empty)


def _renamed(schedule: Schedule, instead: dict[str, tuple[str, float, float]]) -> Schedule:
    def tank(name: str, move: Movement) -> str:
        other, start, end = instead.get(name, (name, 0.0, inf))
        return other if start <= move.start < end else name

    moves = (
        move.model_copy(update={"source": tank(move.source, move), "target": tank(move.target, move)})
        for move in schedule.movements
    )
    return schedule.model_copy(update={"movements": tuple(moves)})


def without_late_vessels(plant: Plant, schedule: Schedule, frozen: float) -> Iterator[Schedule]:
    """The plant may get by without a cargo that is late or cancelled."""
    first: dict[str, float] = {}
    for move in sorted(schedule.movements, key=lambda move: move.start):
        first.setdefault(move.target if move.target in plant.lifters else move.source, move.start)
    late = {name for name, row in plant.vessels.items() if first.get(name, inf) < row.arrival - TIME_TOLERANCE}
    late |= first.keys() - plant.equipment.keys()
    if late := {name for name in late if first[name] >= frozen}:
        moves = tuple(move for move in schedule.movements if late.isdisjoint((move.source, move.target)))
        stays = tuple(stay for stay in schedule.berthings if stay.vessel not in late)
        yield schedule.model_copy(update={"movements": moves, "berthings": stays})


def with_new_cargoes(plant: Plant, schedule: Schedule, simulation: Simulation, frozen: float) -> Iterator[Schedule]:
    """Vessels that must be gone by a deadline, and have no turn, unload into tanks that the schedule is done with."""
    due = [row for name, row in plant.vessels.items() if plant.deadline(name) < inf and row.cargo]
    due = [row for row in due if row.name not in simulation.timeline.stays]
    stocks = {name: dict(simulation.closing_stock[name]) for name in plant.tanks}
    stays, added = dict(simulation.timeline.stays), list(schedule.movements)
    for vessel in due:
        if not (shares := _room_for(plant, vessel, added, stocks)):
            return
        rate, step = min(plant.pumping_rate(vessel.name), vessel.quantity), plant.case.time_step
        hours = [q / min(rate, plant.links[vessel.name, tank].max_rate or inf) for tank, q in shares]
        hours = [ceil(each / step) * step if step else each for each in hours]
        start = max(frozen, vessel.arrival)
        for i, (tank, _) in enumerate(shares):
            start = max(start, _last_use(added, tank) - sum(hours[:i]))
        length = max(sum(hours), vessel.berth_time)
        gap = plant.case.berth_gap
        for comes, goes in sorted(own for name, own in stays.items() if plant.vessels[name].needs_berth):
            start = goes + gap if vessel.needs_berth and comes < start + length + gap and start < goes + gap else start
        time = start = ceil(start / step - 1e-9) * step if step else start
        for (tank, quantity), each in zip(shares, hours):
            added.append(Movement.of(vessel.name, tank, time, time + each, quantity))
            time += each
        stays[vessel.name] = start, start + length
    if due:
        new = (Berthing(vessel=row.name, start=stays[row.name][0], end=stays[row.name][1]) for row in due)
        yield schedule.model_copy(update={"movements": tuple(added), "berthings": (*schedule.berthings, *new)})


def _last_use(movements: list[Movement], tank: str) -> float:
    return max((move.end for move in movements if tank in (move.source, move.target)), default=0.0)


def _room_for(
    plant: Plant, vessel: Vessel, movements: list[Movement], stocks: dict[str, dict[str, float]]
) -> list[tuple[str, float]]:
    """Tanks and quantities in the cargo's order, booked in `stocks`. Empty if it does not fit."""
    tanks = [plant.tanks[name] for name in plant.targets[vessel.name] if name in plant.tanks]
    shares, dust = [], plant.quantity_tolerance
    for parcel in vessel.cargo:
        left = parcel.quantity
        for tank in sorted(tanks, key=lambda tank: _last_use(movements, tank.name)):
            stock = stocks[tank.name]
            level = sum(stock.values())
            suits = tank.mixing or level <= tank.heel + dust or level - stock.get(parcel.crude, 0) <= dust
            quantity = min(left, tank.capacity - level)
            if suits and quantity > dust and (tank.crudes is None or parcel.crude in tank.crudes):
                shares.append((tank.name, quantity))
                stocks[tank.name], left = {parcel.crude: level + quantity}, left - quantity
        if left > dust:
            return []
    return shares
