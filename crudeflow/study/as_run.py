"""A plan as it was really carried out, given late vessels, outages and the movements that were recorded."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import ceil, inf, isclose

from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Movement, Schedule

Pair = tuple[str, str]


def with_vessels_on_time(plant: Plant, schedule: Schedule) -> Schedule:
    """The turn of a vessel that is not there yet is put off until it may berth. That of one not to come is dropped."""
    for name in dict.fromkeys(end for move in schedule.movements for end in (move.source, move.target)):
        moves = [move for move in schedule.movements if name in (move.source, move.target)]
        if (name in plant.equipment and name not in plant.vessels) or not moves:
            continue
        first = min([*(move.start for move in moves), *(s.start for s in schedule.berthings if s.vessel == name)])
        due = _first_berthing(plant, name, first, schedule)
        if due > first + TIME_TOLERANCE and not any(m.locked for m in moves):
            schedule = _put_off(plant, schedule, name, moves, due - first)
    return schedule


def _first_berthing(plant: Plant, name: str, planned: float, schedule: Schedule) -> float:
    if not (vessel := plant.vessels.get(name)):
        return inf
    time, step = planned, plant.case.time_step
    if vessel.arrival > planned + TIME_TOLERANCE:
        time = max(vessel.arrival, plant.next_berthing(name, vessel.arrival)[0])
    for start, end in () if vessel.alongside else _berth_outages(plant, name, schedule):
        if start <= time + TIME_TOLERANCE < end:
            time = max(end, plant.next_berthing(name, end)[0])
    return ceil(time / step - 1e-9) * step if step and planned < time < inf else time


def _berth_outages(plant: Plant, name: str, schedule: Schedule) -> list[Span]:
    berth = plant.berth_of(name, schedule) if name in plant.vessels else None
    return plant.outages[berth] if berth else []


def with_berths_allowed(plant: Plant, schedule: Schedule) -> Schedule:
    """A vessel that may no longer use its planned berth lies at the first that it may."""
    stays = (
        stay.model_copy(update={"berth": row.berth[0]})
        if (row := plant.vessels.get(stay.vessel)) and row.berth and not plant.berth_of(row.name, schedule)
        else stay
        for stay in schedule.berthings
    )
    return schedule.model_copy(update={"berthings": tuple(stays)})


def with_streams_as_they_ran(plant: Plant, schedule: Schedule, now: float) -> Schedule:
    """A stream has run within the rates that were in force, whatever was planned."""
    moves = list(schedule.movements)
    for name in plant.streams:
        own = [move for move in moves if move.source == name and move.start < move.end]
        edges = {time for time in (*plant.changes, *(t for m in own for t in (m.start, m.end))) if 0 < time < now}
        for start, end in pairwise([0.0, *sorted(edges), now]):
            parts = [part for move in own for part in within(move, start, end)]
            planned, row = sum(part.rate for part in parts), plant.at((start + end) / 2).streams[name]
            true = min(max(planned, row.min_rate), row.max_rate or inf)
            if planned and not isclose(true, planned, rel_tol=RELATIVE_TOLERANCE):
                taken, moves = taken_out(plant, moves, [(_pair(part), start, end) for part in parts])
                moves += [move.model_copy(update={"quantity": move.quantity * true / planned}) for move in taken]
    if tuple(moves) == schedule.movements:
        return schedule
    return schedule.model_copy(update={"movements": _in_order(moves)})


def _put_off(plant: Plant, schedule: Schedule, vessel: str, moves: Sequence[Movement], hours: float) -> Schedule:
    taken, rest = taken_out(plant, schedule.movements, [(_pair(m), m.start, m.end) for m in moves])
    shifted = [move.model_copy(update={"start": move.start + hours, "end": move.end + hours}) for move in taken]
    stays = [
        stay.model_copy(update={"start": stay.start + hours, "end": min(stay.end + hours, plant.horizon)})
        if stay.vessel == vessel
        else stay
        for stay in schedule.berthings
    ]
    rest += [part for move in shifted for part in within(move, 0.0, plant.horizon)]
    kept = tuple(stay for stay in stays if stay.start < plant.horizon)
    return schedule.model_copy(update={"movements": _in_order(rest), "berthings": kept})


def without_stoppages(plant: Plant, schedule: Schedule, now: float) -> Schedule:
    """Nothing has flowed through equipment, or at a berth, while it was out."""
    spans = [
        (_pair(move), max(start, move.start), min(end, move.end, now))
        for move in schedule.movements
        for name in _pair(move)
        for start, end in (*plant.outages.get(name, ()), *_berth_outages(plant, name, schedule))
        if min(end, move.end, now) - max(start, move.start) > TIME_TOLERANCE
    ]
    return _without(plant, schedule, spans)


def _without(plant: Plant, schedule: Schedule, spans: list[tuple[Pair, float, float]]) -> Schedule:
    taken, rest = taken_out(plant, schedule.movements, spans)
    return schedule.model_copy(update={"movements": _in_order(rest)}) if taken else schedule


def with_recorded(plant: Plant, schedule: Schedule, recorded: Sequence[Movement], now: float) -> Schedule:
    """They replace all that was planned on their links until now, and what had the only inlet or outlet meanwhile."""
    pairs, moves = {_pair(move) for move in recorded}, list(schedule.movements)
    spans = [(pair, 0.0, now) for pair in pairs]
    for real in recorded:
        source, target = plant.equipment[real.source], plant.equipment[real.target]
        one_inlet = target.max_inlets == 1 and not getattr(target, "overlap", 0)
        for pair in dict.fromkeys(map(_pair, moves)):
            if (pair[0] == real.source and source.max_outlets == 1) or (pair[1] == real.target and one_inlet):
                spans.append((pair, real.start, real.end))
    for pair, start, end in spans:
        moves = [part for move in moves for part in (_outside(move, start, end) if _pair(move) == pair else [move])]
    moves += [part for move in recorded if move.quantity for part in within(move, 0.0, now)]
    vessels = {name for pair in pairs for name in pair}
    stays = [stay for stay in schedule.berthings if stay.vessel not in vessels]
    for stay in schedule.berthings:
        work = [move for move in moves if stay.vessel in _pair(move)]
        if stay.vessel in vessels & plant.vessels.keys() and plant.vessels[stay.vessel].berth and work:
            hours = {"start": min(move.start for move in work), "end": max(move.end for move in work)}
            stays.append(stay.model_copy(update=hours))  # only its berth still holds
    return schedule.model_copy(update={"movements": _in_order(moves), "berthings": tuple(stays)})


def taken_out(
    plant: Plant, movements: Iterable[Movement], spans: list[tuple[Pair, float, float]]
) -> tuple[list[Movement], list[Movement]]:
    """The flows on these links in these hours with those at the other ends of their lines, and the rest."""
    taken, rest, spans = list[Movement](), list(movements), list(spans)
    while spans:
        pair, start, end = spans.pop()
        lines, before = plant.pipelines.keys() & set(pair), rest
        rest = []
        for move in before:
            joined = _pair(move) == pair or not lines.isdisjoint(_pair(move))
            if joined and (parts := within(move, start, end)):
                taken += parts
                rest += _outside(move, start, end)
                if _pair(move) != pair:
                    spans.append((_pair(move), parts[0].start, parts[0].end))
            else:
                rest.append(move)
    return taken, rest


def _pair(move: Movement) -> Pair:
    return move.source, move.target


def _in_order(movements: Iterable[Movement]) -> tuple[Movement, ...]:
    return tuple(sorted(movements, key=lambda move: (move.start, move.end)))


def within(move: Movement, start: float, end: float) -> list[Movement]:
    start, end = max(start, move.start), min(end, move.end)
    if (start, end) == (move.start, move.end):
        return [move]
    if end - start <= TIME_TOLERANCE:
        return []
    return [move.model_copy(update={"start": start, "end": end, "quantity": move.rate * (end - start)})]


def _outside(move: Movement, start: float, end: float) -> list[Movement]:
    return [*within(move, -inf, start), *within(move, end, inf)] if within(move, start, end) else [move]
