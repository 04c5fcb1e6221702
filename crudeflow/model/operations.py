"""A schedule as what a scheduler orders: operations, in a row for each distiller, vessel and line."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf, isclose
from typing import Any

from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Berthing, Movement, Schedule

Path = tuple[str, ...]
SAME_RATE = 1e-9  # relative
SAME_HOUR = 1e-9


@dataclass(frozen=True)
class Stream:
    """One source's part of an operation. In a valid schedule only the inner names of its path are lines."""

    path: Path
    share: float
    notes: tuple[dict[str, Any], ...] = ()  # for each link, its movement's lock and the user's own keys


@dataclass(frozen=True)
class Operation:
    """Streams that run together at one rate, such as a blend through a header."""

    streams: tuple[Stream, ...]
    rate: float
    start: float
    end: float

    @property
    def quantity(self) -> float:
        return self.rate * (self.end - self.start)

    def movements(self) -> Iterator[Movement]:
        for stream in self.streams:
            for place, (source, target) in enumerate(pairwise(stream.path)):
                move = Movement.of(source, target, self.start, self.end, self.quantity * stream.share)
                yield move.model_copy(update=stream.notes[place]) if stream.notes else move


@dataclass(frozen=True)
class Plan:
    """Each row is named after the distiller, vessel, line or tank that its operations keep busy."""

    rows: dict[str, tuple[Operation, ...]]
    berthings: tuple[Berthing, ...] = ()
    strays: tuple[Movement, ...] = ()  # without a duration or a quantity, they are part of no operation
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, schedule: Schedule, plant: Plant) -> "Plan":
        """Converts any schedule, valid or not."""
        flows = [move for move in schedule.movements if move.end > move.start and move.quantity > 0]
        strays = tuple(move for move in schedule.movements if move.end <= move.start or move.quantity <= 0)
        rows = defaultdict[str, list[Operation]](list)
        for start, end, running in _periods(flows):
            by_row = defaultdict[str, list[Stream]](list)
            for stream in _streams(running, plant):
                by_row[row_of(stream.path, plant)].append(stream)
            for name, streams in by_row.items():
                _extend(rows[name], streams, start, end)
        return cls(
            {name: tuple(row) for name, row in rows.items()}, schedule.berthings, strays, schedule.model_extra or {}
        )

    def schedule(self) -> Schedule:
        """Returns the same flows on every link at every moment, with one movement for each steady stretch."""
        pieces = defaultdict[tuple[str, str, str], list[Movement]](list)
        for row in self.rows.values():
            for move in (move for operation in row for move in operation.movements()):
                pieces[move.source, move.target, repr(_notes(move))].append(move)
        movements = [move for alike in pieces.values() for move in _joined(alike)]
        movements.sort(key=lambda move: (move.start, move.end))
        return Schedule(format=1, movements=(*movements, *self.strays), berthings=self.berthings, **self.notes)


def row_of(path: Path, plant: Plant) -> str:
    """Returns the row that a path belongs to: that of its distiller, its vessel, its busiest line, or its target."""
    if path[-1] in plant.distillers or path[-1] in plant.vessels:
        return path[-1]
    if path[0] in plant.carriers:
        return path[0]
    lines = [name for name in path if name in plant.pipelines]
    return max(lines, key=lambda name: len(plant.sources[name]) * len(plant.targets[name]), default=path[-1])


def moments(hours: Iterable[float], horizon: float) -> dict[float, float]:
    """Maps hours that the format cannot tell apart to one, inside the horizon."""
    found, first, last = {}, 0.0, -inf
    for hour in sorted(hours):
        if hour - last > TIME_TOLERANCE:
            first = hour
        last = hour
        found[hour] = 0.0 if first <= TIME_TOLERANCE else horizon if first >= horizon - TIME_TOLERANCE else first
    return found


def _notes(move: Movement) -> dict[str, Any]:
    return ({"locked": True} if move.locked else {}) | (move.model_extra or {})


def _periods(movements: list[Movement]) -> Iterator[tuple[float, float, list[Movement]]]:
    """Yields each stretch in which no movement starts or ends, with those that run through it."""
    starting = defaultdict[float, list[Movement]](list)
    for move in movements:
        starting[move.start].append(move)
    running: list[Movement] = []
    for start, end in pairwise(sorted({*starting, *(move.end for move in movements)})):
        running = [move for move in running if move.end > start] + starting[start]
        yield start, end, running


def _streams(running: list[Movement], plant: Plant) -> Iterator[Stream]:
    """Follows the flows through the lines. Each stream has its rate in place of its share."""
    left = [move.rate for move in running]
    for first in sorted(range(len(running)), key=lambda place: running[place].source in plant.pipelines):
        while left[first] > SAME_RATE * running[first].rate:
            chain = [first]
            while (line := running[chain[-1]].target) in plant.pipelines:
                onward = (place for place, move in enumerate(running) if move.source == line and place not in chain)
                following = next((place for place in onward if left[place] > SAME_RATE * running[place].rate), None)
                if following is None:
                    break
                chain.append(following)
            rate = min(left[place] for place in chain)
            for place in chain:
                left[place] -= rate
            notes = tuple(_notes(running[place]) for place in chain)
            yield Stream(
                (running[first].source, *(running[place].target for place in chain)), rate, notes if any(notes) else ()
            )


def _extend(row: list[Operation], streams: list[Stream], start: float, end: float) -> None:
    rate = sum(stream.share for stream in streams)
    shared = tuple(replace(stream, share=stream.share / rate) for stream in sorted(streams, key=lambda each: each.path))
    if row and row[-1].end == start and _is_same(row[-1], shared, rate):
        row[-1] = replace(row[-1], end=end)
    else:
        row.append(Operation(shared, rate, start, end))


def _is_same(operation: Operation, streams: tuple[Stream, ...], rate: float) -> bool:
    if len(streams) != len(operation.streams) or not isclose(rate, operation.rate, rel_tol=SAME_RATE):
        return False
    return all(
        (old.path, old.notes) == (new.path, new.notes) and isclose(old.share, new.share, rel_tol=SAME_RATE)
        for old, new in zip(operation.streams, streams)
    )


def _joined(pieces: list[Movement]) -> list[Movement]:
    """Adds up the movements on one link, and joins those that continue each other at one rate."""
    whole: list[Movement] = []
    for start, end, running in _periods(pieces):
        if not running:
            continue
        rate = sum(move.rate for move in running)
        if whole and start - whole[-1].end <= SAME_HOUR and isclose(rate, whole[-1].rate, rel_tol=10 * SAME_RATE):
            start = whole.pop().start
        whole.append(running[0].model_copy(update={"start": start, "end": end, "quantity": rate * (end - start)}))
    return whole
