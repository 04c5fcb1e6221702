"""What a marking at the horizon still owes, and what it has come to."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from crudeflow.model.metrics import COSTS
from crudeflow.model.plan import stay_cost
from crudeflow.model.plant import Plant
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.guards import unfinished
from crudeflow.petri.game.marking import Marking


class Debt(NamedTuple):
    rule: str
    equipment: str
    quantity: float


def beyond(value: float, bounds: tuple[float | None, float | None] | None) -> float:
    low, high = bounds or (None, None)
    return max(0.0, (-inf if low is None else low) - value, value - (inf if high is None else high))


def production_debts(board: Board, marking: Marking) -> Iterator[Debt]:
    """What can no longer be made good."""
    for row, (_, end), made in zip(board.case.production, board.windows, marking.produced):
        closed = end <= marking.time + board.moment
        yield Debt("production", row.cut, beyond(made, row.quantity if closed else (None, row.quantity[1])))


def _totals(board: Board, marking: Marking) -> Iterator[Debt]:
    plant = board.plant
    for name, stock in marking.tanks.items():
        yield Debt("demand", name, beyond(stock.sent, plant.tanks[name].demand))
        yield Debt("closing_stock", name, beyond(stock.level, plant.tanks[name].closing_stock))
    for name, feed in marking.feeds.items():
        yield Debt("demand", name, beyond(feed.total, plant.distillers[name].demand))
        yield from (Debt("parcels", name, due) for due in feed.parcels)
    yield from production_debts(board, marking)
    for (source, _), spell in marking.spells.items():
        rule = "packet" if source in plant.tanks else "min_batch"
        yield Debt(rule, source, unfinished(board, source, spell.quantity))
    for name in (*marking.alongside, *marking.waiting):
        if board.deadlines[name] < inf:
            yield Debt("deadline", name, sum(segment.quantity for segment in board.queue(marking, name)))


def debts(board: Board, marking: Marking) -> list[Debt]:
    slack = board.spare or board.plant.quantity_tolerance / 2
    return [debt for debt in _totals(board, marking) if debt.quantity > slack]


def closing_metrics(plant: Plant, marking: Marking) -> dict[str, float]:
    metrics = dict(marking.metrics)
    stays = {name: (call.since, plant.horizon) for name, call in marking.alongside.items()}
    metrics["vessel_cost"] += sum(stay_cost(plant, name, stays.get(name)) for name in (*stays, *marking.waiting))
    metrics["cost"] = sum(metrics[name] for name in COSTS)
    metrics["profit"] = metrics["margin"] - metrics["cost"]
    metrics["shortfall"] = sum(
        plant.most_fed(name, 0.0, plant.horizon) - marking.feeds[name].total
        for name, row in plant.loosest.distillers.items()
        if row.max_rate
    )
    return metrics
