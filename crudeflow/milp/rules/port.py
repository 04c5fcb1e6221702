"""The rules on vessels and berths."""

from itertools import permutations
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, flag_of
from crudeflow.milp.periods.states import States


def berths(states: States) -> None:
    frame, vessels = states.frame, states.plant.vessels
    for period in states.periods:
        frame.at_most(Sum.of(period.alongside.values()), states.plant.case.berths)
        for name, drawn in period.drawn.items():
            if name in vessels:
                frame.at_most(drawn, period.alongside.get(name, NO))
    for first, second in permutations(states.visits, 2) if states.plant.case.arrival_order else ():
        if vessels[first].arrival < vessels[second].arrival and second not in frame.opening.alongside:
            frame.at_most(states.visits[first].start, states.visits[second].start)


def stays(states: States) -> None:
    """A vessel berths once, after it has arrived and to unload, and leaves only when it is empty."""
    frame, final = states.frame, flag_of(states.frame.at_horizon)
    for name, visit in states.visits.items():
        row, berths, leaves = states.plant.vessels[name], visit.berthed[-1], visit.berthed[-1] - visit.alongside[-1]
        frame.at_most(berths, 1.0)
        if name not in frame.opening.alongside:
            frame.at_most(row.arrival, visit.start, when=[berths])
            frame.at_most(berths, Sum.of(period.drawn.get(name, NO) for period in states.periods), when=[final])
        frame.at_most(visit.start + row.berth_time, visit.end, when=[leaves])
        frame.at_most(visit.aboard, states.total(name), when=[leaves])


def cargo(states: States) -> None:
    frame = states.frame
    for name in states.visits:
        queue = frame.board.queue(frame.opening, name)
        sizes = [0.0] * (len(frame.board.cargo[name]) - len(queue)) + [part / frame.lot for _, part in queue]
        taken: list[list[Sum]] = [[] for _ in sizes]
        for contents in states.contents:
            for place, at in contents.parcels.get(name, {}).items():
                if place and (not taken[place] or at.weights or contents.period.free):
                    frame.at_most(sum(sizes[:place]), Sum.of(q for own in taken[:place] for q in own), when=[at])
            for place, quantity in contents.unloaded.get(name, {}).items():
                taken[place].append(quantity)
        for own, size in zip(taken, sizes):
            frame.at_most(Sum.of(own), size)


def deadlines(states: States) -> None:
    frame = states.frame
    for name, visit in states.visits.items():
        deadline = frame.board.deadlines[name]
        if deadline < inf and (frame.at_horizon or deadline < frame.closing.time):
            frame.at_most(visit.end, deadline)
            frame.at_most(visit.aboard, states.total(name))


def pause(states: States) -> None:
    frame = states.frame
    for name, visit in states.visits.items():
        if states.plant.vessels[name].may_pause:
            continue
        call = frame.opening.alongside.get(name)
        before, sent = flag_of(bool(call and call.begun)), NO
        for period in states.periods:
            drawn = period.drawn.get(name, NO)
            frame.at_most(visit.aboard, sent, when=[before - drawn])
            before, sent = drawn, frame.named(sent + period.sends.get(name, NO))
