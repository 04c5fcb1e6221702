"""The vessels whose unloading may move in time, and how far."""

from collections.abc import Collection, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.milp.periods.outline import Interval
from crudeflow.model.case import Vessel
from crudeflow.model.plan import Stay, whole_stays
from crudeflow.petri.game.board import Board


class Leeway(NamedTuple):
    earliest: float
    latest: float
    after: str | None  # the vessel before it at its berth, if that may move too


def stays_in(intervals: Sequence[Interval]) -> dict[str, Stay]:
    return whole_stays(stay for interval in intervals for stay in interval.stays())


def leeways(board: Board, intervals: Sequence[Interval], tanks: Collection[str]) -> dict[str, Leeway]:
    """Each vessel keeps its berth and its turn there. If none pays demurrage, none may come to."""
    plant, case, stays = board.plant, board.case, stays_in(intervals)
    if case.restrictions or case.taken_berths or case.stock_limits or board.waxy:
        return {}
    if case.arrival_order and case.berths > 1:
        return {}
    late = any(is_late(plant.vessels[name], stay.end) for name, stay in stays.items())
    found: dict[str, Leeway] = {}
    berths: list[Stay | None] = [None] * case.berths
    for name, stay in stays.items():
        row = plant.vessels[name]
        before = _take_berth(berths, stay, case.berth_gap) if row.needs_berth else None
        if _may_move(board, row, stay, intervals, tanks):
            earliest, latest = _between_outages(board, row, stay)
            if row.demurrage and not late:
                latest = min(latest, max(stay.end, row.arrival + row.laytime))
            if before and before.vessel not in found:
                earliest = max(earliest, before.end + case.berth_gap)
            found[name] = Leeway(earliest, latest, before.vessel if before and before.vessel in found else None)
        elif before and (own := found.get(before.vessel)):
            found[before.vessel] = own._replace(latest=min(own.latest, stay.start - case.berth_gap))
    return found


def is_late(row: Vessel, end: float) -> bool:
    return row.demurrage * (end - row.arrival - row.laytime) > 1e-3


def _take_berth(berths: list[Stay | None], stay: Stay, gap: float) -> Stay | None:
    """The one that has been free for longest. Returns who had it."""
    place = min(range(len(berths)), key=lambda i: own.end + gap if (own := berths[i]) else -inf)
    before, berths[place] = berths[place], stay
    return before


def _may_move(board: Board, row: Vessel, stay: Stay, intervals: Sequence[Interval], tanks: Collection[str]) -> bool:
    """It unloads into these tanks alone, directly or by itself through a line that leads nowhere else."""
    plant = board.plant
    if row.lifts or row.alongside or row.berth_time or row.berthing_hours or stay.end > plant.horizon - board.moment:
        return False
    for line_up in (interval.line_up for interval in intervals if row.name in interval.line_up.out):
        outlets = line_up.out[row.name]
        for name in outlets.keys() - tanks:
            if len(outlets) > 1 or name not in plant.pipelines or len(line_up.into[name]) > 1:
                return False
            if not set(plant.targets[name]) <= set(tanks):
                return False
    return True


def _between_outages(board: Board, row: Vessel, stay: Stay) -> tuple[float, float]:
    plant = board.plant
    earliest, latest = row.arrival, min(plant.horizon, board.deadlines[row.name])
    for name in (row.name, *(name for name in plant.targets[row.name] if name in plant.pipelines)):
        for start, end in plant.outages[name]:
            if end <= stay.start + board.moment:
                earliest = max(earliest, end)
            elif start >= stay.end - board.moment:
                latest = min(latest, start)
    return earliest, latest
