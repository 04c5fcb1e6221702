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


def closing_metrics(plant: Plant, marking: Marking) -> dict[str, float]:
    metrics = dict(marking.metrics)
    stays = {name: (call.since, plant.horizon) for name, call in marking.alongside.items()}
    metrics["vessel_cost"] += sum(stay_cost(plant, name, stays.get(name)) for name in (*stays, *marking.waiting))
    metrics["cost"] = sum(metrics[name] for name in COSTS)
    metrics["profit"] = metrics["margin"] - metrics["cost"]
    metrics["shortfall"] = sum(
        row.max_rate * plant.hours_in_service(name, 0.0, plant.horizon) - marking.feeds[name].total
        for name, row in plant.distillers.items()
        if row.max_rate
    )
    return metrics
