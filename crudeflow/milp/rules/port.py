"""The rules on vessels and berths."""

from itertools import permutations
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES, flag_of
from crudeflow.milp.periods.states import States


def berths(states: States) -> None:
    frame, vessels, receipts = states.frame, states.plant.vessels, states.frame.board.receipts
    for period in states.periods:
        taken = Sum.of(flag for name, flag in period.alongside.items() if name not in receipts)
        frame.at_most(taken, states.plant.case.berths)
        for name in (*period.drawn, *period.filled):
            if name in vessels:
                frame.at_most(period.pumps(name), period.alongside.get(name, NO))
    queue = [name for name in states.visits if name not in receipts]
    for first, second in permutations(queue, 2) if states.plant.case.arrival_order else ():
        if vessels[first].arrival < vessels[second].arrival and second not in frame.opening.alongside:
            frame.at_most(states.visits[first].start, states.visits[second].start)


def berth_gaps(states: States) -> None:
    """A berth that was free when a vessel came stays so. One that was not still counts as taken."""
    frame, case = states.frame, states.plant.case
    if not case.berth_gap and not case.taken_berths:
        return
    visits = {name: visit for name, visit in states.visits.items() if name not in frame.board.receipts}
    for i, period in enumerate(states.periods, 1):
        comes = frame.any_of(visit.berthed[i] - visit.berthed[i - 1] for visit in visits.values())
        gaps = [(name, YES, Sum(constant=end)) for name, end in frame.opening.gaps.items()]
        gaps += [(name, own.berthed[i] - own.alongside[i], own.end + case.berth_gap) for name, own in visits.items()]
        taken = [visit.alongside[i] for visit in visits.values()]
        for name, left, end in gaps:
            if case.berths > 1 and period.was.before.gaps.get(name, 0.0) > period.was.start + frame.board.moment:
                taken.append(left)
            else:
                frame.at_most(end, period.start, when=[comes, left])
        frame.at_most(Sum.of(taken), case.berths, when=[comes])


def berthing_hours(states: States) -> None:
    """A vessel that comes at a period's start does so in the hours that were open then, or else in the next."""
    frame = states.frame
    for name in (name for name in states.visits if name in states.plant.berthing_hours):
        berthed = states.visits[name].berthed
        for period, before, now in zip(states.periods, berthed, berthed[1:], strict=False):
            opens, closes = states.plant.next_berthing(name, period.was.start - frame.board.moment)
            if opens == inf:
                frame.at_most(now, before)
            else:
                frame.at_most(opens, period.start, when=[now - before])
                frame.at_most(period.start, closes, when=[now - before])


def stays(states: States) -> None:
    """A vessel berths once, after it has arrived and to work, and leaves only when it is done."""
    frame, final = states.frame, flag_of(states.frame.at_horizon)
    for name, visit in states.visits.items():
        row, berths, leaves = states.plant.vessels[name], visit.berthed[-1], visit.berthed[-1] - visit.alongside[-1]
        frame.at_most(berths, 1.0)
        if name not in frame.opening.alongside:
            frame.at_most(row.arrival, visit.start, when=[berths])
            frame.at_most(berths, Sum.of(period.pumps(name) for period in states.periods), when=[final])
        frame.at_most(visit.start + row.berth_time, visit.end, when=[leaves])
        frame.at_most(visit.aboard, states.pumped(name), when=[leaves])


def cargo(states: States) -> None:
    frame = states.frame
    for name, visit in states.visits.items():
        if name in states.plant.lifters:
            frame.at_most(states.pumped(name), visit.aboard)
            continue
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
            frame.at_most(visit.aboard, states.pumped(name))


def pause(states: States) -> None:
    frame = states.frame
    for name, visit in states.visits.items():
        if states.plant.vessels[name].may_pause:
            continue
        call = frame.opening.alongside.get(name)
        before, sent = flag_of(bool(call and call.begun)), NO
        for period in states.periods:
            frame.at_most(visit.aboard, sent, when=[before - period.pumps(name)])
            before, sent = period.pumps(name), frame.named(sent + period.pumped(name))
