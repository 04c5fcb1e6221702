"""What holds in every schedule of the links, lines, vessels and distillers, bucket by bucket."""

from collections.abc import Callable
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Pipeline, Vessel
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.words import span
from crudeflow.proofs.timed.flows import NONE, Flows, Oils
from crudeflow.proofs.timed.tanks import tanks

LEEWAY = 3 * RELATIVE_TOLERANCE


def links(flows: Flows) -> None:
    plant = flows.plant
    for i, (start, end) in enumerate(flows.buckets):
        for pair, total in flows.totals[i].items():
            (top, whose), hours = flows.top_rate(pair), flows.hours[i][pair]
            if top < inf:
                flows.at_most(total, hours * (top / flows.lot), "{} can go no faster", whose)
            for name in pair:
                if plant.outages[name] and not plant.hours_in_service(name, start, end):
                    flows.at_most(total, 0.0, "there is an outage of {}", name)
            if least := plant.links[pair].min_rate:
                flows.at_most(hours * (least / flows.lot), total, "a link from {} has a least rate", pair[0])


def _in_force(flows: Flows, bucket: int) -> Plant:
    (_, _, plant), *others = flows.plant.stretches(*flows.buckets[bucket])
    return flows.plant if others else plant


def _in_service(flows: Flows, name: str, bucket: int, busy: Sum) -> float:
    start, end = flows.window(name, *flows.buckets[bucket])
    hours = flows.plant.hours_in_service(name, start, end)
    why = "there is an outage of {}" if hours < end - start - 1e-9 else "{} can go no faster"
    flows.at_most(busy, hours, why, name)
    return hours


def pipelines(flows: Flows) -> None:
    for name, line in flows.plant.pipelines.items():
        stocks = flows.stocks(name)
        for i, bucket in enumerate(flows.buckets):
            flows.model.equal(flows.gets(name, i), flows.sends(name, i))
            busy = flows.drawing[i].get(name, NONE)
            _in_service(flows, name, i, busy)
            flows.model.equal(busy, flows.filling[i].get(name, NONE))
            top = max(own.pipelines[name].max_rate for _, _, own in flows.plant.stretches(*bucket))
            flows.at_most(flows.sends(name, i), busy * (top / flows.lot), "{} can go no faster", name)
        if line.linefill:
            _linefill(flows, line, stocks)


def _linefill(flows: Flows, line: Pipeline, stocks: list[Oils]) -> None:
    """Oil takes its time through a line, and none passes what is in it at hour 0."""
    name, why, holdup = line.name, "the oil in {} must be pushed out first", line.holdup / flows.lot
    moved = strange = flushed = NONE
    for last, (_, end) in enumerate(flows.buckets):
        recent = [i for i in range(last + 1) if flows.times[i] >= end - line.holdup / line.max_rate]
        fills = [flows.moved(flows.pairs(name, i, 1), i) for i in recent]
        for oil in dict.fromkeys(oil for own in fills for oil in own):
            flows.at_most(Sum.of(own.get(oil, NONE) for own in fills), stocks[last + 1][oil], why, name)
        sent = flows.moved(flows.pairs(name, last, 0), last)
        moved += Sum.of(sent.values())
        strange += Sum.of(own for oil, own in sent.items() if oil not in flows.opening[name])
        if strange.weights:
            before, flushed = flushed, flows.choice()
            flows.model.at_most(before, flushed)
            flows.at_most(strange, flushed * min(flows.all_oil * 9, line.max_rate * end / flows.lot), why, name)
            flows.at_most(strange + flushed * holdup, moved, why, name)


def vessels(flows: Flows) -> None:
    plant = flows.plant
    for vessel in plant.case.vessels:
        if vessel.arrival < flows.times[-1]:
            _vessel(flows, vessel)
    ships = [row.name for row in plant.case.vessels if row.needs_berth]
    for i, (start, end) in enumerate(flows.buckets):
        busy = Sum.of(own[i].get(name, NONE) for name in ships for own in (flows.drawing, flows.filling))
        flows.at_most(busy, plant.case.berths * (end - start), "{} are taken", "the berths")


def _vessel(flows: Flows, row: Vessel) -> None:
    name, end, count = row.name, flows.times[-1], len(flows.buckets)
    pumped = [flows.sends(name, i) + flows.gets(name, i) for i in range(count)]
    for i in range(count):
        busy = flows.drawing[i].get(name, NONE) + flows.filling[i].get(name, NONE)
        _in_service(flows, name, i, busy)
        if row.max_rate:
            flows.at_most(pumped[i], busy * (row.max_rate / flows.lot), "{} can go no faster", name)
        if row.lifts:
            _within(flows, flows.moved(flows.pairs(name, i, 1), i), row.limits, name)
    if row.lifts:
        flows.model.at_most(Sum.of(pumped), row.lifts / flows.lot)
    else:
        flows.stocks(name)
    if (deadline := flows.plant.deadline(name)) < inf:
        hours_left = flows.plant.hours_in_service(name, end, deadline)
        due = row.quantity - (flows.plant.pumping_rate(name) * hours_left if hours_left else 0.0)
        flows.need([Sum.of(pumped)], due, name, "load" if row.lifts else "unload", row.arrival, min(end, deadline))


def _within(flows: Flows, oils: Oils, limits: Limits, name: str) -> None:
    for quality, ends in limits.items():
        law = flows.plant.law(quality)
        for sign, limit in zip((-1, 1), ends):
            if limit is not None:
                widened = limit + sign * LEEWAY * abs(limit)
                excess = {oil: sign * law.excess(blend.shares(oil), widened) / law.spread for oil in oils}
                if any(own > 0 for own in excess.values()):
                    why = f"{quality.replace('{', '{{').replace('}', '}}')} must be {span(ends)} for {{}}"
                    flows.at_most(Sum.of(oils[oil] * own for oil, own in excess.items()), 0.0, why, name)


def tank_limits(flows: Flows) -> None:
    for i in range(len(flows.buckets)):
        for name, tank in _in_force(flows, i).tanks.items():
            for pair in flows.pairs(name, i, 0) if tank.limits else ():
                _within(flows, flows.flows[i][pair], tank.limits, name)


def distillers(flows: Flows) -> None:
    plant = flows.plant
    for name, row in plant.distillers.items():
        for i, bucket in enumerate(flows.buckets):
            fed, busy = flows.gets(name, i), flows.filling[i].get(name, NONE)
            _in_service(flows, name, i, busy)
            least = max(own.distillers[name].min_rate for _, _, own in plant.stretches(*bucket))
            flows.need([fed, busy * (least / flows.lot)], plant.least_fed(name, *bucket), name, "get", *bucket)
            if row.max_rate:
                flows.at_most(fed, busy * (row.max_rate / flows.lot), "{} can go no faster", name)
            if (most := plant.most_fed(name, *bucket)) < inf:
                flows.at_most(fed, most / flows.lot, "{} can go no faster", name)
            _feed_quality(flows, _in_force(flows, i).distillers[name], i)
        _feed_totals(flows, row)


def _feed_quality(flows: Flows, row: Distiller, bucket: int) -> None:
    """With one inlet and no overlap, what each source gives must be on spec by itself."""
    name, pairs = row.name, flows.pairs(row.name, bucket, 1)
    groups = [pairs]
    if not row.overlap:
        kinds = {pair: pair if row.max_inlets == 1 else row.mode_of(pair[0]) for pair in pairs}
        groups = [[pair for pair in pairs if kinds[pair] == kind] for kind in dict.fromkeys(kinds.values())]
    for group in filter(None, groups):
        mode = None if row.overlap else row.modes.get(row.mode_of(group[0][0]) or "")
        _within(flows, flows.moved(group, bucket), blend.jointly(row.limits, mode.limits if mode else {}), name)
    feed, busy = flows.moved(pairs, bucket), flows.filling[bucket].get(name, NONE)
    for cut, (_, high) in row.cut_rates.items():
        if high is not None:
            draw = Sum.of(own * blend.price(oil, flows.plant.yields(cut)) for oil, own in feed.items())
            flows.at_most(draw, busy * (high * (1 + LEEWAY) / flows.lot), "the cuts of {} are limited", name)
    for quality, limit in row.derating.items():
        if flows.plant.law(quality).linear and row.max_rate:
            load = Sum.of(own * (blend.quality(flows.plant, oil, quality) / limit) for oil, own in feed.items())
            flows.at_most(load, busy * (row.max_rate * (1 + LEEWAY) / flows.lot), "{} is derated", name)


def _feed_totals(flows: Flows, row: Distiller) -> None:
    plant, end = flows.plant, flows.times[-1]
    fed = Sum.of(flows.gets(row.name, i) for i in range(len(flows.buckets)))
    low, high = row.demand or (None, None)
    if row.parcels is not None:
        low = high = sum(parcel.quantity for parcel in row.parcels)
    if high is not None:
        flows.at_most(fed, high / flows.lot, "{} may take only so much", row.name)
    flows.need([fed], (low or 0.0) - plant.most_fed(row.name, end, plant.horizon), row.name, "get in all", 0.0, end)


RULES: tuple[Callable[[Flows], None], ...] = (links, tanks, tank_limits, pipelines, vessels, distillers)
