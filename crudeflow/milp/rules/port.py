"""The rules on vessels and berths."""

from itertools import chain, permutations
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES, flag_of
from crudeflow.milp.periods.states import States, Visit
from crudeflow.model.plant import TIME_TOLERANCE


def berths(states: States) -> None:
    frame, vessels = states.frame, states.plant.vessels
    for period in states.periods:
        taken = Sum.of(flag for name, flag in period.alongside.items() if vessels[name].needs_berth)
        frame.at_most(taken, states.plant.case.berths)
        for name in (*period.drawn, *period.filled):
            if name in vessels:
                frame.at_most(period.pumps(name), period.alongside.get(name, NO))


def _at_berths(states: States) -> dict[str, Visit]:
    return {name: visit for name, visit in states.visits.items() if states.plant.vessels[name].needs_berth}


def arrival_order(states: States) -> None:
    frame, vessels = states.frame, states.plant.vessels
    if not states.plant.case.arrival_order:
        return
    for first, second in permutations(_at_berths(states), 2):
        if vessels[first].arrival < vessels[second].arrival and second not in frame.opening.alongside:
            frame.at_most(states.visits[first].start, states.visits[second].start)


def berth_gaps(states: States) -> None:
    """A berth that was free when a vessel came stays so. One that was not still counts as taken."""
    frame, case = states.frame, states.plant.case
    if not case.berth_gap and not case.taken_berths:
        return
    visits = _at_berths(states)
    for i, period in enumerate(states.periods, 1):
        comes = frame.any_of(visit.berthed[i] - visit.berthed[i - 1] for visit in visits.values())
        gaps = [(name, YES, Sum(constant=end)) for name, end in frame.opening.gaps.items()]
        taken = []
        for vessel, visit in visits.items():
            gaps.append((vessel, visit.berthed[i] - visit.alongside[i], visit.end + case.berth_gap))
            taken.append(visit.alongside[i])
        for name, left, end in gaps:
            if case.berths > 1 and period.was.before.gaps.get(name, 0.0) > period.was.start + TIME_TOLERANCE:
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
            opens, closes = states.plant.next_berthing(name, period.was.start - TIME_TOLERANCE)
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
    for name, visit in states.visits.items():
        if name in states.plant.lifters:
            states.frame.at_most(states.pumped(name), visit.aboard)
        else:
            _parcels_in_order(states, name)


def _parcels_in_order(states: States, name: str) -> None:
    frame = states.frame
    sizes = [left / frame.lot for left in frame.opening.aboard[name]]
    taken: list[list[Sum]] = [[] for _ in sizes]
    for contents in states.contents:
        for place, at in contents.parcels.get(name, {}).items():
            if place and (not taken[place] or contents.period.free):
                frame.at_most(sum(sizes[:place]), Sum.of(chain(*taken[:place])), when=[at])
        for place, quantity in contents.unloaded.get(name, {}).items():
            taken[place].append(quantity)
    for parts, size in zip(taken, sizes):
        frame.at_most(Sum.of(parts), size)


def deadlines(states: States) -> None:
    frame = states.frame
    for name, visit in states.visits.items():
        deadline = states.plant.deadline(name)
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
