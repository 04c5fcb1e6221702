"""The rules on tanks."""

from math import ceil

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES, Flag, flag_of, is_constant
from crudeflow.milp.periods.states import States
from crudeflow.petri.evaluator.timetable import Pair


def capacity(states: States) -> None:
    frame = states.frame
    for name, tank in states.plant.tanks.items():
        for period, _ in states.receiving(name):
            if tank.level > tank.capacity:
                frame.at_most(period.opening[name], tank.capacity / frame.lot, when=[period.filled[name]])
            frame.at_most(period.closing[name], tank.capacity / frame.lot, when=[period.filled[name]])


def heel(states: States) -> None:
    frame = states.frame
    for period in states.periods:
        for name, tank in states.plant.tanks.items():
            if name in period.sends:
                frame.at_most(tank.heel / frame.lot, period.closing[name], when=[period.drawn[name]])
                if tank.running and name in period.gets:
                    frame.at_most(tank.heel / frame.lot, period.opening[name], when=[period.drawn[name]])


def fill_and_draw(states: States) -> None:
    for name, tank in states.plant.tanks.items():
        for period, _ in states.receiving(name):
            if not tank.running and name in period.drawn:
                states.frame.at_most(period.filled[name] + period.drawn[name], 1.0)


def settling(states: States) -> None:
    frame = states.frame
    for name, tank in states.plant.tanks.items():
        fills: list[tuple[Flag, Sum]] = []  # that a draw may have to wait for, and until when
        waits = [(YES, Sum(constant=frame.opening.tanks[name].ready))]
        for period in states.periods:
            if drawn := period.drawn.get(name):
                for filled, ready in (*waits, *fills):
                    frame.at_most(ready, period.start, when=[filled, drawn])
                if is_constant(drawn):
                    waits, fills = [], []
            if tank.settling and (filling := period.filled.get(name)):
                if is_constant(filling):
                    fills = []
                fills.append((filling, period.end + tank.settling))


def segregation(states: States) -> None:
    frame = states.frame
    for name in states.stocks.holds:
        for period, contents in states.receiving(name):
            before, holds = contents.held[name], contents.holds(name)
            for crude, quantity in contents.arriving(name).items():
                frame.at_most(quantity, 0.0, when=[1 - holds.get(crude, NO)])
            for crude, flag in holds.items():
                new = flag - before.get(crude, NO)
                frame.at_most(period.opening[name], states.plant.tanks[name].heel / frame.lot, when=[new])
                frame.at_most(new, period.filled[name])


def packet(states: States) -> None:
    for name, tank in states.plant.tanks.items():
        if tank.packet:
            for target in states.plant.targets[name]:
                _packets(states, (name, target), tank.packet / states.frame.lot)


def _packets(states: States, pair: Pair, size: float) -> None:
    """Whenever a spell ends, the link has carried a whole number of packets in all."""
    frame, was = states.frame, states.sent_in_spell(pair)
    sent, before, free = Sum(constant=was), flag_of(was > 0), False

    def whole(ends: Flag) -> None:
        if not frame.may_be_set(ends):
            return
        count = Sum(constant=round(was / size))
        if free:
            bits = ceil(frame.model.top(sent) / size).bit_length()  # a sampler knows no other integers
            count = Sum.of(frame.flag() * 2**bit for bit in range(bits))
        frame.equal(sent, count * size, when=[ends])

    for period in states.periods:
        on = period.on.get(pair, NO)
        whole(before - on)
        was += period.was.moved([pair]) / frame.lot
        sent, before, free = frame.named(sent + period.flow.get(pair, NO)), on, free or period.free
    if frame.at_horizon:
        whole(before)
    else:
        frame.equal(sent, was, when=[before])


def stock_limits(states: States) -> None:
    for row in states.plant.case.stock_limits:
        for levels in (states.periods[0].opening, *(period.closing for period in states.periods)):
            states.frame.within(Sum.of(levels[name] for name in row.tanks), row.quantity)


def closing_stock(states: States) -> None:
    if states.frame.at_horizon:
        for name, tank in states.plant.tanks.items():
            states.frame.within(states.periods[-1].closing[name], tank.closing_stock)


def demand(states: States) -> None:
    for name, tank in states.plant.tanks.items():
        if tank.demand and states.frame.at_horizon:
            states.frame.within(states.sent(name), tank.demand)
