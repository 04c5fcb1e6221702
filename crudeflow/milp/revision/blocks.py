"""A schedule cut into blocks: flows that must start and stop together if every tank is to get the same oil."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Movement


@dataclass(frozen=True)
class Portion:
    number: int  # of the movement that it is a part of
    source: str
    target: str
    quantity: float


@dataclass(frozen=True)
class Block:
    """No two blocks use one piece of equipment at the same time."""

    start: float
    end: float
    pieces: tuple[Portion, ...]

    @property
    def equipment(self) -> list[str]:
        return list(dict.fromkeys(name for piece in self.pieces for name in (piece.source, piece.target)))

    def into(self, name: str) -> float:
        return sum(piece.quantity for piece in self.pieces if piece.target == name)

    def out_of(self, name: str) -> float:
        return sum(piece.quantity for piece in self.pieces if piece.source == name)


def blocks_of(movements: Sequence[Movement], hour: float, more: Sequence[tuple[str, float]] = ()) -> list[Block]:
    """In order of their starts. None is under way at `hour`, nor on some equipment at the times in `more`."""
    times = [time for move in movements for time in (move.start, move.end)]
    snapped = _snapped([hour, *times, *(time for _, time in more)])
    cuts: dict[str, set[float]] = defaultdict(lambda: {snapped[hour]})
    for name, time in more:
        cuts[name].add(snapped[time])
    for move in movements:
        for name in (move.source, move.target):
            cuts[name] |= {snapped[move.start], snapped[move.end]}

    def marks(move: Movement) -> list[float]:
        times = sorted(cuts[move.source] | cuts[move.target])
        return times[bisect_left(times, snapped[move.start]) : bisect_right(times, snapped[move.end])]

    spreading = True
    while spreading:  # a cut at one end of a movement is a cut at the other
        size = sum(map(len, cuts.values()))
        for move in movements:
            own = marks(move)
            cuts[move.source].update(own)
            cuts[move.target].update(own)
        spreading = sum(map(len, cuts.values())) > size

    by_hours: dict[tuple[float, float], list[list[Portion]]] = defaultdict(list)
    for number, move in enumerate(movements):
        own, ends = marks(move), {move.source, move.target}
        for a, b in pairwise(own):
            joined = [Portion(number, move.source, move.target, move.quantity * (b - a) / (own[-1] - own[0]))]
            apart = []
            for group in by_hours[a, b]:
                if any(ends & {piece.source, piece.target} for piece in group):
                    joined += group
                else:
                    apart.append(group)
            by_hours[a, b] = [*apart, joined]
    return [Block(a, b, tuple(group)) for (a, b), groups in sorted(by_hours.items()) for group in groups]


def _snapped(times: list[float]) -> dict[float, float]:
    """Times that the format counts as one become the first of them."""
    snapped: dict[float, float] = {}
    first = None
    for time in sorted(times):
        if first is None or time - first > TIME_TOLERANCE:
            first = time
        snapped[time] = first
    return snapped


def rejoined(move: Movement, flows: list[tuple[float, float, float]]) -> list[Movement]:
    """Pieces that go on at one rate are one movement again, with the user's notes."""
    whole = flows[:1]
    for start, end, quantity in flows[1:]:
        since, until, before = whole[-1]
        if start - until < 1e-7 and abs(before / (until - since) * (end - start) - quantity) < 1e-6 * quantity:
            whole[-1] = since, end, before + quantity
        else:
            whole.append((start, end, quantity))
    if len(whole) == 1 and np.allclose(whole[0], (move.start, move.end, move.quantity), rtol=1e-9, atol=1e-7):
        return [move]
    return [move.model_copy(update={"start": a, "end": b, "quantity": round(q, 9)}) for a, b, q in whole]
