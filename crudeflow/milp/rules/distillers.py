"""The rules on a distiller's totals and changes of tank."""

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.flows import NO, Flag, Sums, certain, flag_of
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.constants import LEAST_OVERLAP_SHARE


def demand(frame: PeriodFrame) -> None:
    for name, row in frame.plant.distillers.items():
        if row.demand and frame.at_horizon:
            frame.within(frame.fed(name), row.demand)


def production(frame: PeriodFrame) -> None:
    for cost, lots in frame.off_plan():
        if cost is None:
            frame.at_most(lots, 0.0)


def initial_feed(frame: PeriodFrame) -> None:
    for name, row in frame.plant.distillers.items():
        if not row.feeding or not frame.opening.feeds[name].on_first_tank:
            continue
        pair, so_far = (row.feeding, name), list[Flag]()
        for period in frame.periods:
            on = period.on[pair]
            if outage := period.outage(*pair):
                frame.at_most(outage[0], period.start, when=so_far)
                break
            heel = frame.plant.tanks[row.feeding].heel / frame.lot
            frame.at_most(period.opening[row.feeding], heel, when=[*so_far, 1 - on])
            if pair not in period.on:
                break
            so_far.append(on)


def overlap(frame: PeriodFrame) -> None:
    for row in frame.plant.case.distillers:
        if row.overlap:
            _overlaps(frame, row)


def _overlaps(frame: PeriodFrame, row: Distiller) -> None:
    name, feed = row.name, frame.opening.feeds[row.name]
    since = Sum(constant=feed.handover - row.overlap)  # the start of the latest overlap
    tank = certain(feed.tank)  # the source of the latest spell
    overlapping = flag_of(bool(feed.outgoing) and feed.handover > frame.opening.time + TIME_TOLERANCE)
    on = Sums({feed.outgoing: overlapping})
    for period in frame.periods:
        old, was_on, was_overlapping = tank, on, overlapping
        if on := Sums({source: period.on[source, name] for source, _ in period.into.get(name, ())}):
            tank = frame.choice(period, old | on, period.was.after.feeds[name].tank)
        overlapping = period.inlets[name] - period.filled[name]
        changes = frame.any_of(frame.rises(old[source], flag) for source, flag in tank.items())
        running = flag_of(period.was.before.feeds[name].on_line)
        frame.at_most(changes, overlapping, when=[running])
        for source, flag in tank.items():
            frame.at_most(flag, on[source], when=[period.filled[name]])
            frame.at_most(flag - old[source], on[source])
            frame.at_most(flag - old[source], 1 - was_on[source])
        for source, flag in on.items():
            outgoing = flag - tank[source]
            frame.at_most(outgoing, old[source], when=[changes, running])
            frame.at_most(outgoing, was_on[source], when=[1 - changes])
            frame.at_most(period.gets[name] * LEAST_OVERLAP_SHARE, period.flow[source, name], when=[flag])
        frame.at_most(overlapping - was_overlapping, changes)
        for ends in (1 - overlapping, changes):
            frame.at_most(since + row.overlap, period.start, when=[was_overlapping, ends])
        since = frame.either(changes, period.start, since)
        frame.at_most(period.end, since + row.overlap, when=[overlapping])


def max_feeds(frame: PeriodFrame) -> None:
    most = frame.plant.case.max_feeds
    if most is None:
        return
    if not frame.at_horizon:
        most = frame.closing.feed_spells
    frame.at_most(frame.spells_into(frame.plant.distillers) + frame.opening.feed_spells, most)


def parcels(frame: PeriodFrame) -> None:
    """A period feeds the parcel that it did, and through a change of tank the one before it too."""
    for name, row in frame.plant.distillers.items():
        if row.parcels is None:
            continue
        feed = frame.opening.feeds[name]
        had = [NO] * len(feed.due)
        for period, contents in frame.receiving(name):
            latest = max(0, period.was.after.feeds[name].parcel)
            changing = period.inlets[name] - period.filled[name]
            frame.at_most(sum(feed.due[:latest]) / frame.lot, Sum.of(had[:latest]), when=[1 - changing])
            places = {crude: place for place, crude in enumerate(feed.crudes) if latest - 1 <= place <= latest}
            for oil, quantity in contents.arriving(name).items():
                if (crude := frame.plant.counts_as(oil)) in places:
                    had[places[crude]] = frame.named(had[places[crude]] + quantity)
                else:
                    frame.at_most(quantity, 0.0)
        for total, due, left in zip(had, feed.due, frame.closing.feeds[name].due):
            if not frame.at_horizon:
                due -= left
            frame.equal(total, due / frame.lot)
