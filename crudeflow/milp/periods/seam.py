"""A stretch that ends before the horizon must leave the plant as the rest of the schedule expects it."""

from crudeflow.milp.periods.frame import NO
from crudeflow.milp.periods.states import States
from crudeflow.petri.game.marking import Marking


def seam(states: States, expected: Marking) -> None:
    states.frame.rule = "seam"
    _tanks(states, expected)
    _lines(states, expected)
    frame, opening = states.frame, states.frame.opening
    for name, visit in states.visits.items():
        in_port = name in expected.alongside or name in expected.waiting
        left = sum(segment.quantity for segment in frame.board.queue(expected, name)) if in_port else 0.0
        frame.equal(visit.aboard - states.pumped(name), left / frame.lot)
    for name, row in states.plant.distillers.items():
        if row.demand or row.parcels is not None:
            fed = expected.feeds[name].total - opening.feeds[name].total
            frame.equal(states.total(name, sent=False), fed / frame.lot)


def _tanks(states: States, expected: Marking) -> None:
    frame = states.frame
    for name, stock in expected.tanks.items():
        frame.equal(states.periods[-1].closing[name], stock.level / frame.lot)
        if states.plant.tanks[name].demand:
            frame.equal(states.total(name), (stock.sent - frame.opening.tanks[name].sent) / frame.lot)
        if name in states.stocks.holds and stock.level > states.plant.tanks[name].heel + frame.board.spare:
            frame.equal(states.stocks.holds[name].get(stock.oil.main, NO), 1.0)
        for crude, surplus in states.stocks.surplus.get(name, {}).items():
            gap = stock.oil.shares.get(crude, 0.0) - frame.closing.tanks[name].oil.shares.get(crude, 0.0)
            frame.equal(surplus, gap * stock.level / frame.lot)


def _lines(states: States, expected: Marking) -> None:
    frame = states.frame
    for name, line in states.stocks.lines.items():
        behind = 0.0  # what has entered after the batch
        for batch, (oil, quantity) in zip(reversed(line.batches), reversed(expected.queues[name])):
            behind += quantity / frame.lot
            if behind < line.holdup * (1 - 1e-6):
                frame.equal(line.moved + line.holdup - batch.position, behind)
            else:
                frame.at_most(batch.position, line.moved)
            for crude, shift in batch.blend.shift.items():
                frame.equal(shift, oil.shares.get(crude, 0.0) - batch.blend.shares.get(crude, 0.0))
