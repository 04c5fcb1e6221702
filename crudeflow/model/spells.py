"""The spells of a schedule, by which two schedules are compared."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Movement

UNNOTICED_HOURS = 1 / 60  # orders are given to the minute
UNNOTICED_SHARE = 1e-4  # of a quantity


@dataclass(frozen=True)
class ScheduledSpell:
    """An unbroken time during which one source sends to one target."""

    movements: tuple[Movement, ...]
    source: str
    target: str
    start: float
    end: float
    quantity: float

    def sent_by(self, time: float) -> float:
        return sum(m.quantity * min(1, max(0, (time - m.start) / (m.end - m.start))) for m in self.movements)

    def to_data(self) -> dict[str, Any]:
        return {"from": self.source, "to": self.target, "start": self.start, "end": self.end, "quantity": self.quantity}


def spells(movements: Iterable[Movement], tolerance: float = 0.0) -> list[ScheduledSpell]:
    """Returns the spells in order of their starts, without movements of no length or within the tolerance."""
    groups: list[list[Movement]] = []
    latest: dict[tuple[str, str], list[Movement]] = {}
    for move in sorted(movements, key=lambda move: (move.start, move.end)):
        if move.quantity <= tolerance or move.end <= move.start:
            continue
        group = latest.get((move.source, move.target))
        if group is None or move.start > max(earlier.end for earlier in group) + TIME_TOLERANCE:
            groups.append(group := [])
            latest[move.source, move.target] = group
        group.append(move)
    return [_spell_of(group) for group in groups]


def _spell_of(moves: list[Movement]) -> ScheduledSpell:
    first, end, quantity = moves[0], max(move.end for move in moves), sum(move.quantity for move in moves)
    return ScheduledSpell(tuple(moves), first.source, first.target, first.start, end, quantity)
