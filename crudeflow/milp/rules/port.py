"""The rules on vessels and berths."""

from itertools import chain, permutations
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import NO, YES, flag_of
from crudeflow.milp.periods.frame import PeriodFrame, Visit
from crudeflow.model.plant import TIME_TOLERANCE


def berths(frame: PeriodFrame) -> None:
    """A vessel keeps the named berth that it had. The berths without a name are one pool."""
    case = frame.plant.case
    for berth, room in ({None: case.berths} | dict.fromkeys(frame.plant.named_berths, 1)).items():
        visits = {name: visit for name, visit in _at_berths(frame).items() if frame.opening.berths[name] == berth}
        for period in frame.periods:
            frame.at_most(Sum.of(period.alongside[name] for name in visits), room)
        if case.berth_gap or case.taken_berths:
            _gaps(frame, visits, berth, room)
    for period in frame.periods:
        for name, alongside in period.alongside.items():
            frame.at_most(period.pumps(name), alongside)


def _at_berths(frame: PeriodFrame) -> dict[str, Visit]:
    return {name: visit for name, visit in frame.visits.items() if frame.plant.vessels[name].needs_berth}


def arrival_order(frame: PeriodFrame) -> None:
    vessels = frame.plant.vessels
    if not frame.plant.case.arrival_order:
        return
    for first, second in permutations(_at_berths(frame), 2):
        if vessels[first].arrival < vessels[second].arrival and second not in frame.opening.alongside:
            frame.at_most(frame.visits[first].start, frame.visits[second].start)


def _gaps(frame: PeriodFrame, visits: dict[str, Visit], berth: str | None, room: int) -> None:
    """A berth that was free when a vessel came stays so. One that was not still counts as taken."""
    opening = frame.opening
    for i, period in enumerate(frame.periods, 1):
        comes = frame.any_of(visit.comes[i - 1] for visit in visits.values())
        gaps = [(name, YES, Sum(constant=end)) for name, end in opening.gaps.items() if opening.berths[name] == berth]
        taken = []
        for vessel, visit in visits.items():
            gaps.append((vessel, visit.berthed[i] - visit.alongside[i], visit.end + frame.plant.case.berth_gap))
            taken.append(visit.alongside[i])
        for name, left, end in gaps:
            if room > 1 and period.was.before.gaps.get(name, 0.0) > period.was.start + TIME_TOLERANCE:
                taken.append(left)
            else:
                frame.at_most(end, period.start, when=[comes, left])
        frame.at_most(Sum.of(taken), room, when=[comes])


def berthing_hours(frame: PeriodFrame) -> None:
    """A vessel that comes at a period's start does so in the hours that were open then, or else in the next."""
    for name in (name for name in frame.visits if name in frame.plant.berthing_hours):
        for period, comes in zip(frame.periods, frame.visits[name].comes):
            opens, closes = frame.plant.next_berthing(name, period.was.start - TIME_TOLERANCE)
            if opens == inf:
                frame.at_most(comes, 0.0)
            else:
                frame.at_most(opens, period.start, when=[comes])
                frame.at_most(period.start, closes, when=[comes])


def stays(frame: PeriodFrame) -> None:
    """A vessel berths once, after it has arrived and to work, and leaves only when it is done."""
    final = flag_of(frame.at_horizon)
    for name, visit in frame.visits.items():
        row, berths, leaves = frame.plant.vessels[name], visit.berthed[-1], visit.berthed[-1] - visit.alongside[-1]
        frame.at_most(berths, 1.0)
        if name not in frame.opening.alongside:
            frame.at_most(row.arrival, visit.start, when=[berths])
            frame.at_most(berths, Sum.of(period.pumps(name) for period in frame.periods), when=[final])
        frame.at_most(visit.start + row.berth_time, visit.end, when=[leaves])
        frame.at_most(visit.aboard, frame.pumped(name), when=[leaves])


def cargo(frame: PeriodFrame) -> None:
    for name, visit in frame.visits.items():
        if name in frame.plant.lifters:
            frame.at_most(frame.pumped(name), visit.aboard)
        else:
            _parcels_in_order(frame, name)


def _parcels_in_order(frame: PeriodFrame, name: str) -> None:
    sizes = [left / frame.lot for left in frame.opening.aboard[name]]
    taken: list[list[Sum]] = [[] for _ in sizes]
    for contents in frame.contents:
        for place, at, quantity in reversed(contents.parcels.get(name, [])):  # each counts only earlier periods
            if not taken[place] or contents.period.free:
                frame.at_most(sum(sizes[:place]), Sum.of(chain(*taken[:place])), when=[at])
            taken[place].append(quantity)
    for parts, size in zip(taken, sizes):
        frame.at_most(Sum.of(parts), size)


def deadlines(frame: PeriodFrame) -> None:
    for name, visit in frame.visits.items():
        deadline = frame.plant.deadline(name)
        if deadline < inf and (frame.at_horizon or deadline < frame.closing.time):
            frame.at_most(visit.end, deadline)
            frame.at_most(visit.aboard, frame.pumped(name))


def pause(frame: PeriodFrame) -> None:
    for name, visit in frame.visits.items():
        if frame.plant.vessels[name].may_pause:
            continue
        call = frame.opening.alongside.get(name)
        before, sent = flag_of(bool(call and call.begun)), NO
        for period in frame.periods:
            frame.at_most(visit.aboard, sent, when=[before - period.pumps(name)])
            before, sent = period.pumps(name), frame.named(sent + period.pumped(name))
