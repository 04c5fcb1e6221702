"""The rules on a distiller's rate, totals and changes of tank."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import worth
from crudeflow.milp.periods.frame import NO, Flag, Period, PeriodFrame, flag_of
from crudeflow.milp.periods.states import States
from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.constants import LEAST_OVERLAP_SHARE


def feed_rate(states: States) -> None:
    frame = states.frame
    for period in states.periods:
        for name, row in period.plant.distillers.items():
            fed = period.gets.get(name, NO)
            if row.max_rate and name in period.gets:
                frame.at_most(fed, frame.at_rate(period, row.max_rate))
            if not row.min_rate:
                continue
            if outage := period.outage(name):
                frame.at_most(outage[0], period.start)
                frame.at_most(period.end, outage[1])
            else:
                frame.at_most(frame.at_rate(period, row.min_rate), fed)


def demand(states: States) -> None:
    for name, row in states.plant.distillers.items():
        if row.demand and states.frame.at_horizon:
            states.frame.within(states.fed(name), row.demand)


def production(states: States) -> None:
    """A stretch that ends before a row's hours do must leave the rest of them no more to do than it had."""
    frame = states.frame
    for row, before, was in zip(states.plant.case.production, frame.opening.produced, frame.closing.produced):
        start, end = states.plant.window(row)
        if start < end <= frame.opening.time:
            continue
        low, high = row.quantity
        if end > frame.closing.time + TIME_TOLERANCE:
            low = low and min(low, was)
            if high is not None:
                high = was
        made, yields = [Sum(constant=before / frame.lot)], states.plant.yields(row.cut)
        for period, contents in zip(states.periods, states.contents):
            if start <= period.was.middle < end:
                made += [worth(contents.arriving(name), yields) for name in states.plant.distillers]
        frame.within(Sum.of(made), (low, high))


def initial_feed(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items():
        if not row.feeding or not frame.opening.feeds[name].on_first_tank:
            continue
        pair, so_far = (row.feeding, name), list[Flag]()
        for period in states.periods:
            on = period.on.get(pair, NO)
            if outage := period.outage(*pair):
                frame.at_most(outage[0], period.start, when=so_far)
                break
            heel = states.plant.tanks[row.feeding].heel / frame.lot
            frame.at_most(period.opening[row.feeding], heel, when=[*so_far, 1 - on])
            if pair not in period.on:
                break
            so_far.append(on)


def overlap(states: States) -> None:
    for row in states.plant.case.distillers:
        if row.overlap:
            _overlaps(states, row)


def _restarts(period: Period, name: str) -> bool:
    """Returns whether a distiller needs no overlap, since it has not run yet or has had an outage since."""
    until = period.was.before.feeds[name].until
    return until is None or any(
        until - TIME_TOLERANCE <= start and end <= period.was.start + TIME_TOLERANCE
        for start, end in period.plant.outages[name]
    )


def _overlaps(states: States, row: Distiller) -> None:
    frame, name, turns = states.frame, row.name, states.turns[row.name]
    feed = frame.opening.feeds[name]
    since = Sum(constant=feed.handover - row.overlap)  # the start of the latest overlap
    was_on: dict[str | None, Flag] = {feed.outgoing: turns[0].overlapping}
    for period, before, turn in zip(states.periods, turns, turns[1:], strict=False):
        on: dict[str | None, Flag] = {source: period.on[source, name] for source, _ in period.into.get(name, ())}
        changes = frame.any_of(frame.rises(before.tank.get(source, NO), flag) for source, flag in turn.tank.items())
        running = flag_of(not _restarts(period, name))
        frame.at_most(changes, turn.overlapping, when=[running])
        for source, flag in turn.tank.items():
            frame.at_most(flag, on.get(source, NO), when=[period.filled.get(name, NO)])
            frame.at_most(flag - before.tank.get(source, NO), on.get(source, NO))
            frame.at_most(flag - before.tank.get(source, NO), 1 - was_on.get(source, NO))
        for source, flag in on.items():
            outgoing = flag - turn.tank.get(source, NO)
            frame.at_most(outgoing, before.tank.get(source, NO), when=[changes, running])
            frame.at_most(outgoing, was_on.get(source, NO), when=[1 - changes])
            frame.at_most(period.gets[name] * LEAST_OVERLAP_SHARE, period.flow[source or "", name], when=[flag])
        frame.at_most(turn.overlapping - before.overlapping, changes)
        for ends in (1 - turn.overlapping, changes):
            frame.at_most(since + row.overlap, period.start, when=[before.overlapping, ends])
        since = frame.either(changes, period.start, since)
        frame.at_most(period.end, since + row.overlap, when=[turn.overlapping])
        was_on = on


def max_feeds(states: States) -> None:
    frame, most = states.frame, states.plant.case.max_feeds
    if most is None:
        return
    if not frame.at_horizon:
        most = frame.closing.feed_spells
    frame.at_most(states.spells_into(states.plant.distillers) + frame.opening.feed_spells, most)


def parcels(states: States) -> None:
    """A period feeds one parcel, and through a change of tank the one before it too."""
    frame = states.frame
    for name, row in states.plant.distillers.items():
        if row.parcels is None:
            continue
        due = [quantity / frame.lot for quantity in frame.opening.feeds[name].due]
        had = [NO] * len(due)
        for period, contents in states.receiving(name):
            latest = {}
            if due:
                latest = frame.choice(period, range(len(due)), max(0, period.was.after.feeds[name].parcel))
            two = Sum.of(period.on[pair] for pair in period.into[name]) - period.filled[name]
            for place, flag in latest.items():
                frame.at_most(sum(due[:place]), Sum.of(had[:place]), when=[flag, 1 - two])
            for crude, quantity in contents.arriving(name).items():
                _book(frame, quantity, _takers(frame, name, crude, latest), had)
        _parcel_totals(frame, name, had)


def _takers(frame: PeriodFrame, name: str, crude: str, latest: dict[int, Flag]) -> dict[int, Flag]:
    """Returns the parcels that a crude may count for."""
    places = (place for place, given in enumerate(frame.opening.feeds[name].crudes) if given == crude)
    flags = {place: latest.get(place, NO) + latest.get(place + 1, NO) for place in places}
    return {place: flag for place, flag in flags.items() if frame.may_be_set(flag)}


def _book(frame: PeriodFrame, quantity: Sum, takers: dict[int, Flag], had: list[Sum]) -> None:
    if not takers:
        frame.at_most(quantity, 0.0)
        return
    for place, part in frame.split(quantity, takers).items():
        frame.at_most(part, 0.0, when=[1 - takers[place]])
        had[place] = frame.named(had[place] + part)


def _parcel_totals(frame: PeriodFrame, name: str, had: list[Sum]) -> None:
    for total, due, left in zip(had, frame.opening.feeds[name].due, frame.closing.feeds[name].due):
        if not frame.at_horizon:
            due -= left
        frame.equal(total, due / frame.lot)
