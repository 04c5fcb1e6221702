"""What differs between two schedules, in a scheduler's words. They are compared spell by spell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from crudeflow.model.case import Case
from crudeflow.model.clock import Clock
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.model.spells import UNNOTICED_HOURS, UNNOTICED_SHARE, ScheduledSpell, spells
from crudeflow.model.words import figure, listed

Kind = Literal["moved", "resized", "rerouted", "dropped", "added", "reberthed"]
KINDS: tuple[Kind, ...] = ("moved", "resized", "rerouted", "dropped", "added", "reberthed")
NEAR = 48.0  # hours between two spells on one route, beyond which they are different jobs


@dataclass(frozen=True)
class Change:
    """`before` is None for a spell that was added, and `after` for one that was dropped.

    For a vessel that lies at another berth, they are its first spells.
    """

    kind: Kind
    before: ScheduledSpell | None
    after: ScheduledSpell | None
    message: str

    @property
    def time(self) -> float:
        return min(spell.start for spell in (self.before, self.after) if spell)

    def to_data(self) -> dict[str, Any]:
        before, after = (spell and spell.to_data() for spell in (self.before, self.after))
        return {"kind": self.kind, "before": before, "after": after, "message": self.message}


def changes(case: Case, before: Schedule, after: Schedule) -> tuple[Change, ...]:
    """What turns one schedule into the other, in order of time. Neither need be valid."""
    plant = Plant(case)
    old, new = (spells(each.movements, plant.quantity_tolerance) for each in (before, after))
    found = [
        Change(kind, a, b, _message(case, kind, a, b))
        for a, b in _paired(plant, old, new)
        if (kind := _kind(plant, a, b))
    ]
    for name in plant.vessels if plant.named_berths else ():
        was, now = (_berth(plant, name, each) for each in (before, after))
        a, b = (_first_spell(name, each) for each in (old, new))
        if a and b and was and now and was != now:
            found.append(Change("reberthed", a, b, f"{name} at {was}: now at {now}"))
    return tuple(sorted(found, key=lambda change: change.time))


def _berth(plant: Plant, vessel: str, schedule: Schedule) -> str | None:
    """Returns the berth that a schedule names, even if the vessel may no longer use it."""
    named = next((stay.berth_name for stay in schedule.berthings if stay.vessel == vessel), None)
    return (named or plant.berth_of(vessel, schedule)) if plant.vessels[vessel].berth else None


def _first_spell(vessel: str, among: Sequence[ScheduledSpell]) -> ScheduledSpell | None:
    own = (spell for spell in among if vessel in (spell.source, spell.target))
    return min(own, key=lambda spell: spell.start, default=None)


def summary(found: Sequence[Change]) -> str:
    """Such as '3 moved and 1 added'."""
    counts = Counter(change.kind for change in found)
    return listed(f"{counts[kind]} {kind}" for kind in KINDS if counts[kind])


def _paired(
    plant: Plant, old: list[ScheduledSpell], new: list[ScheduledSpell]
) -> list[tuple[ScheduledSpell | None, ScheduledSpell | None]]:
    """The likest pair first, and so on."""
    offers = sorted(
        (unlike, i, j)
        for i, a in enumerate(old)
        for j, b in enumerate(new)
        if (unlike := _unlikeness(plant, a, b)) is not None
    )
    partner: dict[int, int] = {}
    taken: set[int] = set()
    for _, i, j in offers:
        if i not in partner and j not in taken:
            partner[i] = j
            taken.add(j)
    pairs: list[tuple[ScheduledSpell | None, ScheduledSpell | None]] = [
        (a, new[partner[i]] if i in partner else None) for i, a in enumerate(old)
    ]
    return pairs + [(None, b) for j, b in enumerate(new) if j not in taken]


def _unlikeness(plant: Plant, a: ScheduledSpell, b: ScheduledSpell) -> tuple[int, float] | None:
    """None if one cannot be taken for the other."""
    if a.source != b.source and a.target != b.target:
        return None
    gap = max(a.start, b.start) - min(a.end, b.end)
    hours = abs(a.start - b.start) + abs(a.end - b.end)
    same_size = abs(a.quantity - b.quantity) <= _unnoticed(plant, a)
    if (a.source, a.target) == (b.source, b.target):
        if same_size:
            return 0, hours
        return (2, hours) if gap < NEAR else None
    others = (a.source, b.source) if a.target == b.target else (a.target, b.target)
    if gap < 0 and not any(name in plant.vessels for name in others):  # another vessel is another job
        return 1 if same_size else 3, hours
    return None


def _unnoticed(plant: Plant, spell: ScheduledSpell) -> float:
    return max(plant.quantity_tolerance, UNNOTICED_SHARE * spell.quantity)


def _kind(plant: Plant, a: ScheduledSpell | None, b: ScheduledSpell | None) -> Kind | None:
    if a is None or b is None:
        return "added" if a is None else "dropped"
    if (a.source, a.target) != (b.source, b.target):
        return "rerouted"
    if abs(a.quantity - b.quantity) > _unnoticed(plant, a):
        return "resized"
    if not _same_hours(a, b):
        return "moved"
    drift = max(abs(a.sent_by(m.end) - b.sent_by(m.end)) for m in (*a.movements, *b.movements))
    return "moved" if drift > _unnoticed(plant, a) + UNNOTICED_HOURS * a.quantity / (a.end - a.start) else None


def _same_hours(a: ScheduledSpell, b: ScheduledSpell) -> bool:
    return max(abs(a.start - b.start), abs(a.end - b.end)) <= UNNOTICED_HOURS


def _message(case: Case, kind: Kind, a: ScheduledSpell | None, b: ScheduledSpell | None) -> str:
    clock = Clock.of(case)

    def when(spell: ScheduledSpell) -> str:
        if clock:
            return f"{clock.label(spell.start)} to {clock.label(spell.end)}"
        return f"hour {spell.start:.1f} to {spell.end:.1f}"

    first = a or b
    assert first
    text = f"{first.source} to {first.target}, {figure(first.quantity)} {case.unit}, {when(first)}"
    if not (a and b):
        return text
    now = []
    if kind == "rerouted":
        now.append(f"{b.source} to {b.target}")
    if abs(a.quantity - b.quantity) > UNNOTICED_SHARE * a.quantity or kind == "resized":
        now.append(f"{figure(b.quantity)} {case.unit}")
    if not _same_hours(a, b):
        now.append(when(b))
    return f"{text}: now {', '.join(now) or 'at other rates'}"
