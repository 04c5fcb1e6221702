"""How steadily oil flows: the changes of rate, how long each is held, and the orders that are awkward to give."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from crudeflow.model.case import Distiller, Pipeline
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement
from crudeflow.model.words import figure, hour
from crudeflow.sim.logbook import Logbook, in_hours
from crudeflow.sim.port_rules import pauses_of, work_of
from crudeflow.sim.spells import Spell


class Stretch(NamedTuple):
    """Hours in which the rate from each source stays the same."""

    start: float
    end: float
    rates: dict[str, float]


def check_changes(spells: list[Spell], log: Logbook) -> dict[str, list[float]]:
    """Counts the distillers' changes of feed, checks each least hold, and returns the hours of the changes."""
    plant, hours = log.plant, {}
    rows: list[Distiller | Pipeline] = [*plant.case.distillers, *(row for row in plant.case.pipelines if row.min_hold)]
    for row in rows:
        moves = [move for spell in spells if spell.target == row.name for move in spell.movements]
        changes = changes_of(plant, row, moves)
        hours[row.name] = [new.start for _, new in changes]
        if isinstance(row, Distiller):
            log.metrics["feed_changes"] += len(changes)
        if row.min_hold:
            _check_hold(row, hold_starts(plant, row, changes), log)
    return hours


def changes_of(plant: Plant, row: Distiller | Pipeline, moves: Iterable[Movement]) -> list[tuple[Stretch, Stretch]]:
    """Returns the stretches before and after each change, given the movements into a distiller or pipeline."""
    stretches = steady_stretches(moves, 0.0, plant.horizon)
    if row.last_rates is not None:
        stretches.insert(0, Stretch(0.0, 0.0, {source: rate for source, rate in row.last_rates.items() if rate}))
    return [(old, new) for old, new in pairwise(stretches) if not _same_rates(old.rates, new.rates)]


def hold_starts(plant: Plant, row: Distiller | Pipeline, changes: list[tuple[Stretch, Stretch]]) -> list[float]:
    """Returns the hours of the changes that count for `min_hold`, with the last one before hour 0."""
    edges = plant.free_changes(row.name)
    times = [new.start for old, new in changes if not _ends_overlap(row, old, new)]
    counted = [time for time in times if all(abs(time - edge) > TIME_TOLERANCE for edge in edges)]
    return counted if row.held_hours is None else [-row.held_hours, *counted]


def awkward_orders(plant: Plant, spells: list[Spell]) -> int:
    """Counts the steady stretches that are too short, the spells that are too small, and the vessels' pauses."""
    stretches = (stretch for spell in spells for stretch in steady_stretches(spell.movements, spell.start, spell.end))
    short = sum(end - start < plant.least_order_hours - TIME_TOLERANCE for start, end, _ in stretches)
    small = sum(spell.quantity < plant.least_order - plant.quantity_tolerance for spell in spells)
    pauses = sum(len(pauses_of(plant.vessels[name], work)) for name, work in work_of(plant, spells).items())
    return short + small + pauses


def steady_stretches(moves: Iterable[Movement], first: float, last: float) -> list[Stretch]:
    """Cuts the hours from first to last where a rate changes. What is shorter than the tolerance is rounding."""
    waiting = sorted(moves, key=lambda move: -move.start)
    times = {time for move in waiting for time in (move.start, move.end) if first < time < last}
    flowing: list[Movement] = []
    found: list[Stretch] = []
    for start, end in pairwise([first, *sorted(times), last]):
        while waiting and waiting[-1].start <= start:
            flowing.append(waiting.pop())
        flowing = [move for move in flowing if move.end > start]
        if end - start <= TIME_TOLERANCE:
            continue
        rates: dict[str, float] = {}
        for move in flowing:
            rates[move.source] = rates.get(move.source, 0.0) + move.rate
        since = found.pop().start if found and _same_rates(found[-1].rates, rates) else start
        found.append(Stretch(since, end, rates))
    return found


def _same_rates(old: Mapping[str, float], new: Mapping[str, float]) -> bool:
    return old.keys() == new.keys() and all(isclose(old[name], new[name], rel_tol=RELATIVE_TOLERANCE) for name in old)


def _ends_overlap(row: Distiller | Pipeline, old: Stretch, new: Stretch) -> bool:
    overlapping = isinstance(row, Distiller) and row.overlap > 0 and len(old.rates) > 1
    return overlapping and any(tank not in new.rates for tank in old.rates)


def _check_hold(row: Distiller | Pipeline, counted: list[float], log: Logbook) -> None:
    what = "feed" if isinstance(row, Distiller) else "flow"
    for before, time in pairwise(counted):
        if (held := time - before) < row.min_hold - TIME_TOLERANCE:
            change = f"{row.name} changes its {what} at hour {hour(time)}, only {figure(held)} h after the last change"
            message = f"{change}, but must hold it for {figure(row.min_hold)} h"
            log.flag("min_hold", row.name, time, message, in_hours(row.min_hold - held))
