"""What a scheduler can do to the movements. No rule is checked here: the simulator judges the result."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import Field

from crudeflow.desk.draft import Draft, Refusal
from crudeflow.model.case import Vessel
from crudeflow.model.clock import hour_of
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.model.fields import Name, Number, Positive, Record, Whole
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Berthing, Movement, Schedule
from crudeflow.model.words import listed
from crudeflow.study.as_run import taken_out, within

Time = Number | Annotated[str, Field(max_length=40)]  # an hour, or a date


class Edited(NamedTuple):
    draft: Draft
    label: str
    selected: Movement | None = None


class Edit(Record):
    def applied(self, draft: Draft) -> Edited:
        raise NotImplementedError


def hour_in(draft: Draft, time: float | str, place: str) -> float:
    hour = hour_of(draft.case, str(time), place)
    if not abs(hour) < 1e6:
        raise InputError([Problem(f"must be an hour or a date, not {time}", place=place)])
    return hour


def known_name(plant: Plant, name: str, place: str) -> str:
    if name not in plant.equipment:
        raise InputError([Problem(unknown("equipment", name, plant.equipment), place=place)])
    return name


class _OfMovement(Edit):
    movement: Whole

    def bundle(self, draft: Draft) -> tuple[Movement, list[Movement], list[Movement]]:
        """The movement, what flows at the other ends of its lines meanwhile, and all the rest."""
        moves, plant = list(draft.schedule.movements), Plant(draft.case)
        if self.movement >= len(moves):
            raise Refusal("There is no such movement.")
        move = moves.pop(self.movement)
        if plant.pipelines.keys().isdisjoint((move.source, move.target)) or move.end <= move.start:
            return move, [], moves
        for alike in (_at_once, _during):  # a neighbour that it was dragged over is no part of it
            if partners := _balancing(plant, move, [other for other in moves if alike(other, move)]):
                return move, partners, [other for other in moves if not any(other is partner for partner in partners)]
        return move, *taken_out(plant, moves, [((move.source, move.target), move.start, move.end)])


class Change(_OfMovement):
    """Without a quantity, it keeps its rate."""

    source: Name | None = None
    target: Name | None = None
    start: Time | None = None
    end: Time | None = None
    quantity: Positive | None = None
    lock: bool = False

    def applied(self, draft: Draft) -> Edited:
        plant, (old, partners, rest) = Plant(draft.case), self.bundle(draft)
        start = old.start if self.start is None else hour_in(draft, self.start, "start")
        end = old.end if self.end is None else hour_in(draft, self.end, "end")
        _check_hours(start, end)
        stretch = (end - start) / (old.end - old.start) if old.end > old.start else 1.0
        scale = self.quantity / old.quantity if self.quantity and old.quantity else stretch

        def placed(move: Movement) -> Movement:
            times = {key: start + (getattr(move, key) - old.start) * stretch for key in ("start", "end")}
            return move.model_copy(
                update=times | {"quantity": move.quantity * scale, "locked": move.locked or self.lock}
            )

        source, target = (
            known_name(plant, self.source or old.source, "from"),
            known_name(plant, self.target or old.target, "to"),
        )
        figures = {"start": start, "end": end, "quantity": self.quantity or old.quantity * scale}
        new = placed(old).model_copy(update=figures | {"source": source, "target": target})
        touched = [old, *partners, new]
        return Edited(_with(draft, [*rest, new, *map(placed, partners)], touched), f"the change of {_called(old)}", new)


class Split(_OfMovement):
    at: Time | None = None  # the middle

    def applied(self, draft: Draft) -> Edited:
        old, partners, rest = self.bundle(draft)
        time = (old.start + old.end) / 2 if self.at is None else hour_in(draft, self.at, "at")
        if not old.start + TIME_TOLERANCE < time < old.end - TIME_TOLERANCE:
            raise InputError([Problem("must lie within the movement", place="at")])
        halves = [half for move in (old, *partners) for half in _halves(move, time)]
        return Edited(_with(draft, [*rest, *halves], []), f"the split of {_called(old)}", halves[1])


class Delete(_OfMovement):
    def applied(self, draft: Draft) -> Edited:
        old, partners, rest = self.bundle(draft)
        return Edited(_with(draft, rest, [old, *partners]), f"the deletion of {_called(old)}")


class Lock(_OfMovement):
    locked: bool

    def applied(self, draft: Draft) -> Edited:
        old, partners, rest = self.bundle(draft)
        moves = [move.model_copy(update={"locked": self.locked}) for move in (old, *partners)]
        return Edited(
            _with(draft, [*rest, *moves], []), f"the {'' if self.locked else 'un'}locking of {_called(old)}", moves[0]
        )


class Add(Edit):
    """Through the fewest lines, if there is no direct link."""

    source: Name
    target: Name
    start: Time
    end: Time
    quantity: Positive
    lock: bool = False

    def applied(self, draft: Draft) -> Edited:
        plant = Plant(draft.case)
        start, end = hour_in(draft, self.start, "start"), hour_in(draft, self.end, "end")
        _check_hours(start, end)
        path = _path(plant, known_name(plant, self.source, "from"), known_name(plant, self.target, "to"))
        new = [Movement.of(a, b, start, end, self.quantity).replace(locked=self.lock) for a, b in pairwise(path)]
        label = f"the new movement from {self.source} to {self.target}"
        return Edited(_with(draft, [*draft.schedule.movements, *new], new), label, new[0])


class ChooseBerth(Edit):
    """Puts a vessel at another of its named berths, for the same hours."""

    vessel: Name
    berth: Name

    def applied(self, draft: Draft) -> Edited:
        plant, schedule = Plant(draft.case), draft.schedule
        if self.vessel not in plant.vessels:
            raise InputError([Problem(unknown("vessel", self.vessel, plant.vessels), place="vessel")])
        if self.berth not in (allowed := plant.vessels[self.vessel].berth):
            choice = f"it may use {listed(allowed, 'or')}" if allowed else "the case names no berth for it"
            raise InputError([Problem(f"{self.vessel} cannot lie at {self.berth}: {choice}", place="berth")])
        if not (stay := _stay_of(schedule, self.vessel)):
            raise Refusal(f"{self.vessel} does not come alongside in this schedule. Give it a movement first.")
        others = [other for other in schedule.berthings if other.vessel != self.vessel]
        stays = (*others, stay.model_copy(update={"berth": self.berth}))
        changed = schedule.model_copy(update={"berthings": stays})
        return Edited(replace(draft, schedule=changed), f"the berthing of {self.vessel} at {self.berth}")


class Freeze(Edit):
    until: Time

    def applied(self, draft: Draft) -> Edited:
        if not 0 <= (hour := hour_in(draft, self.until, "lock all before")) < draft.case.horizon:
            raise InputError([Problem("must be from the start to before the horizon", place="lock all before")])
        return Edited(replace(draft, frozen=hour), "the locking of all before an hour")


def _at_once(other: Movement, move: Movement) -> bool:
    return max(abs(other.start - move.start), abs(other.end - move.end)) <= TIME_TOLERANCE


def _during(other: Movement, move: Movement) -> bool:
    return move.start - TIME_TOLERANCE <= other.start and other.end <= move.end + TIME_TOLERANCE


def _balancing(plant: Plant, move: Movement, others: list[Movement]) -> list[Movement]:
    """Those that share its lines, if with them each line sends what it gets."""
    partners = taken_out(plant, others, [((move.source, move.target), move.start, move.end)])[0]
    bundle = [move, *partners]
    for line in plant.pipelines:
        surplus = sum(part.quantity * ((part.target == line) - (part.source == line)) for part in bundle)
        if abs(surplus) > plant.quantity_tolerance + 1e-5 * abs(move.quantity):
            return []
    return [other for other in others if other in partners]


def _check_hours(start: float, end: float) -> None:
    if end <= start + TIME_TOLERANCE:
        raise InputError([Problem("must be after the start", place="end")])


def _called(move: Movement) -> str:
    return f"{move.source} to {move.target}"


def _halves(move: Movement, time: float) -> list[Movement]:
    if not move.start + TIME_TOLERANCE < time < move.end - TIME_TOLERANCE:
        return [move]
    return [*within(move, move.start, time), *within(move, time, move.end)]


def _path(plant: Plant, source: str, target: str) -> list[str]:
    paths, seen = [[source]], {source}
    for path in paths:
        if target in plant.targets[path[-1]]:
            return [*path, target]
        lines = [name for name in plant.targets[path[-1]] if name in plant.pipelines and name not in seen]
        seen.update(lines)
        paths += [[*path, name] for name in lines]
    raise InputError([Problem(f"no link or line leads from {source} to {target}", place="to")])


def _with(draft: Draft, moves: list[Movement], touched: list[Movement]) -> Draft:
    """The stay of a vessel follows its movements, and keeps its berth and the user's notes."""
    plant, names = Plant(draft.case), {name for move in touched for name in (move.source, move.target)}
    ordered = tuple(sorted(moves, key=lambda move: (move.start, move.end)))
    kept = tuple(stay for stay in draft.schedule.berthings if stay.vessel not in names)
    schedule = draft.schedule.model_copy(update={"movements": ordered, "berthings": kept})
    for row in (row for row in draft.case.vessels if row.name in names):
        if pumping := _stay_of(schedule, row.name):
            start = 0.0 if row.alongside else pumping.start
            end = max(min(start + row.berth_time, plant.horizon), pumping.end)
            stay = (_stay_of(draft.schedule, row.name) or pumping).model_copy(update={"start": start, "end": end})
            if len(row.berth) > 1 and stay.berth_name is None:
                stay = stay.model_copy(update={"berth": _freest_berth(plant, schedule, row, (start, end))})
            schedule = schedule.model_copy(update={"berthings": (*schedule.berthings, stay)})
    return replace(draft, schedule=schedule)


def _stay_of(schedule: Schedule, vessel: str) -> Berthing | None:
    """Returns a vessel's berthing, or else one from its first movement to its last."""
    given = next((stay for stay in schedule.berthings if stay.vessel == vessel), None)
    moves = [move for move in schedule.movements if vessel in (move.source, move.target)]
    if given or not moves:
        return given
    return Berthing(vessel=vessel, start=min(move.start for move in moves), end=max(move.end for move in moves))


def _freest_berth(plant: Plant, schedule: Schedule, row: Vessel, hours: Span) -> str:
    """Returns the vessel's berth that is taken or out of service for the fewest of these hours."""
    gap = plant.case.berth_gap
    busy = {berth: list(plant.outages[berth]) for berth in row.berth}
    for taken in plant.case.taken_berths:
        if taken.berth in busy:
            busy[taken.berth].append((0.0, taken.end))
    for name in plant.vessels:
        berth, stay = plant.berth_of(name, schedule), _stay_of(schedule, name)
        if stay and berth in busy:
            busy[berth].append((stay.start - gap, stay.end + gap))
    return min(busy, key=lambda berth: sum(max(0.0, min(b, hours[1]) - max(a, hours[0])) for a, b in busy[berth]))
