"""The rules on a distiller's rate, totals and changes of tank."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, Flag, flag_of
from crudeflow.milp.periods.states import States
from crudeflow.model.case import Distiller
from crudeflow.petri.game.guards import needs_overlap


def feed_rate(states: States) -> None:
    frame = states.frame
    for period in states.periods:
        for name, row in period.board.plant.distillers.items():
            fed = period.gets.get(name, NO)
            if row.max_rate and name in period.gets:
                frame.at_most(fed, frame.at_rate(period, row.max_rate))
            if not row.min_rate:
                continue
            if frame.board.down(name, period.was.start):
                start, end = frame.board.outage(name, period.was.start)
                frame.at_most(start, period.start)
                frame.at_most(period.end, end)
            else:
                frame.at_most(frame.at_rate(period, row.min_rate), fed)


def demand(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items() if frame.at_horizon else ():
        if row.demand:
            frame.within(states.total(name, sent=False) + frame.opening.feeds[name].total / frame.lot, row.demand)


def production(states: States) -> None:
    """A stretch that ends before a row's hours do must leave the rest of them no more to do than it had."""
    frame = states.frame
    for i, (row, (start, end)) in enumerate(zip(states.plant.case.production, frame.board.windows)):
        if start < end <= frame.opening.time:
            continue
        low, high = row.quantity
        if end > frame.closing.time + frame.board.moment:
            was = frame.closing.produced[i]
            low, high = low and min(low, was), None if high is None else was
        frame.within(states.produced(i), (low, high))


def initial_feed(states: States) -> None:
    frame = states.frame
    for name, row in states.plant.distillers.items():
        if not row.feeding or not frame.opening.feeds[name].bound:
            continue
        pair, so_far = (row.feeding, name), list[Flag]()
        for period in states.periods:
            on = period.on.get(pair, NO)
            if down := [own for own in pair if frame.board.down(own, period.was.start)]:
                frame.at_most(frame.board.outage(down[0], period.was.start)[0], period.start, when=so_far)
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


def _overlaps(states: States, row: Distiller) -> None:
    frame, name, turns = states.frame, row.name, states.turns[row.name]
    feed = frame.opening.feeds[name]
    since = Sum(constant=feed.handover - row.overlap)  # the start of the latest overlap
    was_on: dict[str | None, Flag] = {feed.outgoing: turns[0].overlapping}
    for period, before, turn in zip(states.periods, turns, turns[1:], strict=False):
        on: dict[str | None, Flag] = {source: period.on[source, name] for source, _ in period.into.get(name, ())}
        changes = frame.any_of(frame.rises(before.tank.get(source, NO), flag) for source, flag in turn.tank.items())
        restarts = not needs_overlap(frame.board, row, period.was.before.feeds[name], period.was.start)
        if not restarts:
            frame.at_most(changes, turn.overlapping)
        for source, flag in turn.tank.items():
            frame.at_most(flag, on.get(source, NO), when=[period.filled.get(name, NO)])
            frame.at_most(flag - before.tank.get(source, NO), on.get(source, NO))
            frame.at_most(flag - before.tank.get(source, NO), 1 - was_on.get(source, NO))
        for source, flag in on.items():
            outgoing = flag - turn.tank.get(source, NO)
            frame.at_most(outgoing, before.tank.get(source, NO), when=[changes, flag_of(not restarts)])
            frame.at_most(outgoing, was_on.get(source, NO), when=[1 - changes])
            frame.at_most(period.gets[name] * 0.25, period.flow[source or "", name], when=[flag])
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
    feeds = (
        flag for begins in states.begins for (_, target), flag in begins.items() if target in states.plant.distillers
    )
    frame.at_most(Sum.of(feeds) + frame.opening.feed_spells, most)


def parcels(states: States) -> None:
    for name in states.frame.board.parcels:
        _parcels(states, name)


def _parcels(states: States, name: str) -> None:
    """A period feeds one parcel, and through a change of tank the one before it too."""
    frame, crudes = states.frame, [crude for crude, _ in states.frame.board.parcels[name]]
    due = [quantity / frame.lot for quantity in frame.opening.feeds[name].parcels]
    had = [NO] * len(due)
    for period, contents in states.with_contents():
        if name not in period.into:
            continue
        places = range(len(due)) if period.free else [max(0, period.was.after.feeds[name].parcel)]
        latest = frame.one_of(places) if due else {}
        two = Sum.of(period.on[pair] for pair in period.into[name]) - period.filled[name]
        for place, flag in latest.items():
            frame.at_most(sum(due[:place]), Sum.of(had[:place]), when=[flag, 1 - two])
        for crude, quantity in contents.arriving(name).items():
            takers = {i: latest.get(i, NO) + latest.get(i + 1, NO) for i, own in enumerate(crudes) if own == crude}
            takers = {i: flag for i, flag in takers.items() if frame.model.top(flag) > 0.5}
            if not takers:
                frame.at_most(quantity, 0.0)
                continue
            for place, part in frame.split(quantity, takers).items():
                frame.at_most(part, 0.0, when=[1 - takers[place]])
                had[place] = frame.named(had[place] + part)
    left = frame.closing.feeds[name].parcels
    for own, size, rest in zip(had, due, left):
        frame.equal(own, size if frame.at_horizon else size - rest / frame.lot)
