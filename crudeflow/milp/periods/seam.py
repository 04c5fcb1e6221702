"""A stretch that ends before the horizon must leave the plant as the rest of the schedule expects it."""

from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.milp.periods.outline import State
from crudeflow.petri.evaluator.replay import main_crude

NEARLY_FULL = 1 - 1e-6  # of a line's holdup


def seam(frame: PeriodFrame, expected: State) -> None:
    """Adds the rows that make the stretch end in this state."""
    frame.rule = "seam"
    _tanks(frame, expected)
    _lines(frame, expected)
    for name, visit in frame.visits.items():
        frame.equal(visit.aboard - frame.pumped(name), sum(expected.aboard[name]) / frame.lot)
    for name, row in frame.plant.distillers.items():
        if row.demand or row.parcels is not None:
            frame.equal(frame.fed(name), expected.feeds[name].total / frame.lot)
        for quality, last in zip(frame.plant.steady_qualities(name), expected.qualities[name]):
            if quality in row.steps:
                for values in frame.feed_qualities(name, quality)[-1:]:
                    frame.equal(values[-1], last)


def _tanks(frame: PeriodFrame, expected: State) -> None:
    for name, stock in expected.tanks.items():
        tank = frame.plant.tanks[name]
        frame.equal(frame.periods[-1].closing[name], stock.level / frame.lot)
        if tank.demand:
            frame.equal(frame.sent(name), stock.sent / frame.lot)
        if not tank.mixing and stock.level > tank.heel + frame.plant.quantity_tolerance:
            frame.equal(frame.stocks.holds[name][main_crude(stock.shares)], 1.0)
        for crude, surplus in frame.stocks.surplus.get(name, {}).items():
            gap = stock.shares.get(crude, 0.0) - frame.closing.tanks[name].shares.get(crude, 0.0)
            frame.equal(surplus, gap * stock.level / frame.lot)


def _lines(frame: PeriodFrame, expected: State) -> None:
    for name, line in frame.stocks.lines.items():
        behind = 0.0  # what has entered after the batch
        for batch, (shares, quantity) in zip(reversed(line.batches), reversed(expected.lines[name])):
            behind += quantity / frame.lot
            if behind < line.holdup * NEARLY_FULL:
                frame.equal(line.moved + line.holdup - batch.position, behind)
            else:
                frame.at_most(batch.position, line.moved)
            for crude, shift in batch.blend.shift.items():
                frame.equal(shift, shares.get(crude, 0.0) - batch.blend.shares.get(crude, 0.0))
