"""What a marking at the horizon still owes."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from crudeflow.petri.game.board import Board
from crudeflow.petri.game.guards import unfinished
from crudeflow.petri.game.marking import Marking


class Debt(NamedTuple):
    rule: str
    equipment: str
    quantity: float


def _beyond(value: float, bounds: tuple[float | None, float | None] | None) -> float:
    low, high = bounds or (None, None)
    return max(0.0, (low or 0.0) - value, value - (inf if high is None else high))


def _totals(board: Board, marking: Marking) -> Iterator[Debt]:
    plant = board.plant
    for name, stock in marking.tanks.items():
        yield Debt("demand", name, _beyond(stock.sent, plant.tanks[name].demand))
        yield Debt("closing_stock", name, _beyond(stock.level, plant.tanks[name].closing_stock))
    for name, feed in marking.feeds.items():
        yield Debt("demand", name, _beyond(feed.total, plant.distillers[name].demand))
        yield from (Debt("parcels", name, due) for due in feed.parcels)
    for (source, _), spell in marking.spells.items():
        rule = "packet" if source in plant.tanks else "min_batch"
        yield Debt(rule, source, unfinished(board, source, spell.quantity))
    for name in (*marking.alongside, *marking.waiting):
        if board.deadlines[name] < inf:
            yield Debt("deadline", name, sum(segment.quantity for segment in board.queue(marking, name)))


def debts(board: Board, marking: Marking) -> list[Debt]:
    slack = board.spare or board.plant.quantity_tolerance / 2
    return [debt for debt in _totals(board, marking) if debt.quantity > slack]
