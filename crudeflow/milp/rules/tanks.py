"""The rules on tanks."""

from math import ceil

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import YES, Flag, flag_of, is_constant
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.timetable import Pair


def capacity(frame: PeriodFrame) -> None:
    """A tank that opens above its capacity may not be filled until it is below. Any other level has it as a bound."""
    for name, tank in frame.plant.tanks.items():
        if tank.level > tank.capacity:
            for period, _ in frame.receiving(name):
                for levels in (period.opening, period.closing):
                    frame.at_most(levels[name], tank.capacity / frame.lot, when=[period.filled[name]])


def heel(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name, tank in frame.plant.tanks.items():
            if name in period.sends:
                frame.at_most(tank.heel / frame.lot, period.closing[name], when=[period.drawn[name]])
                if tank.running and name in period.gets:
                    frame.at_most(tank.heel / frame.lot, period.opening[name], when=[period.drawn[name]])


def fill_and_draw(frame: PeriodFrame) -> None:
    for name, tank in frame.plant.tanks.items():
        for period, _ in frame.receiving(name):
            if not tank.running:
                frame.at_most(period.filled[name] + period.drawn[name], 1.0)


def settling(frame: PeriodFrame) -> None:
    for name, tank in frame.plant.tanks.items():
        waits = [(YES, Sum(constant=frame.opening.tanks[name].ready))]  # whether a draw has to wait, and until when
        for period in frame.periods:
            if drawn := period.drawn.get(name):
                for filled, ready in waits:
                    frame.at_most(ready, period.start, when=[filled, drawn])
                if is_constant(drawn):
                    waits = []
            if tank.settling and name in period.into:
                waits.append((period.filled[name], period.end + tank.settling))


def segregation(frame: PeriodFrame) -> None:
    for name in frame.stocks.holds:
        for period, contents in frame.receiving(name):
            before, holds = contents.held[name], contents.holds(name)
            for crude, quantity in contents.arriving(name).items():
                frame.at_most(quantity, 0.0, when=[1 - holds[crude]])
            for crude, flag in holds.items():
                new = flag - before[crude]
                frame.at_most(period.opening[name], frame.plant.tanks[name].heel / frame.lot, when=[new])
                frame.at_most(new, period.filled[name])


def packet(frame: PeriodFrame) -> None:
    for name, tank in frame.plant.tanks.items():
        if tank.packet:
            for target in frame.plant.targets[name]:
                _packets(frame, (name, target), tank.packet / frame.lot)


def _packets(frame: PeriodFrame, pair: Pair, size: float) -> None:
    """Whenever a spell ends, the link has carried a whole number of packets in all."""
    was = frame.sent_in_spell(pair)
    sent, before, free = Sum(constant=was), flag_of(was > 0), False

    def whole(ends: Flag) -> None:
        if not frame.may_be_set(ends):
            return
        count = Sum(constant=round(was / size))
        if free:
            count = frame.model.integer(ceil(frame.model.top(sent) / size))
        frame.equal(sent, count * size, when=[ends])

    for period in frame.periods:
        on = period.on[pair]
        whole(before - on)
        was += period.carried(pair)
        sent, before, free = frame.named(sent + period.flow[pair]), on, free or period.free
    if frame.at_horizon:
        whole(before)
    else:
        frame.equal(sent, was, when=[before])


def stock_limits(frame: PeriodFrame) -> None:
    """A tank that must be empty has one too. Their hours are dates, which no event crosses."""
    moments = [
        (frame.opening.time, frame.periods[0].opening),
        *((each.was.end, each.closing) for each in frame.periods),
    ]
    for rule, row in frame.plant.stock_ranges():
        frame.rule = rule
        for hour, levels in moments:
            if row.start - TIME_TOLERANCE <= hour <= frame.plant.window(row)[1] + TIME_TOLERANCE:
                frame.within(Sum.of(levels[name] for name in row.tanks), row.quantity)


def closing_stock(frame: PeriodFrame) -> None:
    if frame.at_horizon:
        for name, tank in frame.plant.tanks.items():
            frame.within(frame.periods[-1].closing[name], tank.closing_stock)


def demand(frame: PeriodFrame) -> None:
    for name, tank in frame.plant.tanks.items():
        if tank.demand and frame.at_horizon:
            frame.within(frame.sent(name), tank.demand)
