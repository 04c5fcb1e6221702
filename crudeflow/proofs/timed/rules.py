"""What holds in every schedule of the links, lines, vessels and distillers, bucket by bucket."""

from collections import defaultdict
from math import inf

from crudeflow.hierarchy.figures import in_force, most_pumped, total_feed
from crudeflow.milp.model import Sum
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Pipeline, Vessel
from crudeflow.model.plant import RELATIVE_TOLERANCE
from crudeflow.model.words import span
from crudeflow.petri.ports import top_rate
from crudeflow.proofs.timed.flows import NONE, OUTAGE, Bucket, Flows, Oils, Traffic, together
from crudeflow.proofs.timed.tanks import tanks
from crudeflow.transport.limits import excesses

LEEWAY = 3 * RELATIVE_TOLERANCE  # the share of a limit that the format's tolerances could hide
TOP_RATE = "{} can go no faster"


def _no_faster(flows: Flows, name: str, traffic: Traffic, rate: float | None) -> None:
    if rate and rate < inf:
        flows.at_most(traffic.total, traffic.hours * (rate / flows.lot), TOP_RATE, name)


def _within(flows: Flows, oils: Oils, limits: Limits, name: str) -> None:
    """A blend of these oils is within the limits."""
    for quality, excess in excesses(flows.plant, limits, list(oils), LEEWAY):
        escaped = quality.replace("{", "{{").replace("}", "}}")
        why = f"{escaped} must be {span(limits[quality])} for {{}}"
        flows.at_most(Sum.of(oils[oil] * excess[oil] for oil in oils), 0.0, why, name)


def links(flows: Flows) -> None:
    """A link keeps to its rates and its tank's limits, and is idle while either end is out of service."""
    plant = flows.plant
    for bucket in flows.buckets:
        tanks_in_force = in_force(plant, bucket.start, bucket.end).tanks
        for pair, link in bucket.links.items():
            source, _ = pair
            rate, whose = top_rate(plant, pair)
            _no_faster(flows, whose, link, rate)
            for name in pair:
                if not plant.hours_in_service(name, bucket.start, bucket.end):
                    flows.at_most(link.total, 0.0, OUTAGE, name)
            if least := plant.links[pair].min_rate:
                flows.at_most(link.hours * (least / flows.lot), link.total, "a link from {} has a least rate", source)
            if source in tanks_in_force:
                _within(flows, link.oils, tanks_in_force[source].limits, source)


def pipelines(flows: Flows) -> None:
    """What enters a pipeline leaves it in the same hours, at no more than its top rate."""
    for name, line in flows.plant.pipelines.items():
        stocks = flows.stocks(name)
        for bucket in flows.buckets:
            inflow, outflow = bucket.into[name], bucket.out_of[name]
            flows.model.equal(inflow.total, outflow.total)
            flows.in_service(outflow.hours, name, bucket, TOP_RATE)
            flows.model.equal(outflow.hours, inflow.hours)
            stretches = flows.plant.stretches(bucket.start, bucket.end)
            _no_faster(flows, name, outflow, max(plant.pipelines[name].max_rate for _, _, plant in stretches))
        if line.linefill:
            _linefill(flows, line, stocks)


def _linefill(flows: Flows, line: Pipeline, stocks: dict[Bucket, Oils]) -> None:
    """Oil takes its time through a line, and none passes what is in it at hour 0."""
    name, why = line.name, "the oil in {} must be pushed out first"
    moved = new_oil = flushed = NONE
    for bucket, stock in stocks.items():
        flows.stays_for(line.holdup / line.max_rate, name, bucket, stock, why)
        outflow = bucket.out_of[name]
        moved += outflow.total
        new_oil += Sum.of(quantity for oil, quantity in outflow.oils.items() if oil not in flows.opening[name])
        if new_oil.weights:
            flushed = flows.counter(flushed)
            most = line.max_rate * bucket.end / flows.lot
            flows.at_most(new_oil, flushed * most, why, name)
            flows.at_most(new_oil + flushed * (line.holdup / flows.lot), moved, why, name)


def vessels(flows: Flows) -> None:
    """Each vessel keeps to its own rules, and the ships share the berths."""
    case = flows.plant.case
    for row in case.vessels:
        if row.arrival < flows.until:
            _vessel(flows, row)
    for bucket in flows.buckets:
        busy = Sum.of(bucket.busy(row.name) for row in case.vessels if row.needs_berth)
        flows.at_most(busy, case.berths * bucket.length, "{} are taken", "the berths")


def _vessel(flows: Flows, row: Vessel) -> None:
    """A vessel must have pumped all that it cannot pump between the last bucket and its deadline."""
    name, pumped = row.name, NONE
    for bucket in flows.buckets:
        traffic = bucket.into[name] if row.lifts else bucket.out_of[name]
        pumped += traffic.total
        flows.in_service(traffic.hours, name, bucket, TOP_RATE)
        _no_faster(flows, name, traffic, row.max_rate)
        _within(flows, bucket.into[name].oils, row.limits, name)
    if row.lifts:
        verb = "load"
        flows.model.at_most(pumped, row.lifts / flows.lot)
    else:
        verb = "unload"
        flows.stocks(name)
    deadline = flows.plant.deadline(name)
    if deadline < inf:
        due = row.quantity - most_pumped(flows.plant, name, flows.until, deadline)
        flows.need([pumped], due, name, verb, row.arrival, min(flows.until, deadline))


def distillers(flows: Flows) -> None:
    """A distiller keeps to its rates and limits in each bucket, and to its total."""
    plant = flows.plant
    for name, row in plant.distillers.items():
        for bucket in flows.buckets:
            feed, hours = bucket.into[name], (bucket.start, bucket.end)
            flows.in_service(feed.hours, name, bucket, TOP_RATE)
            least = max(restricted.distillers[name].min_rate for _, _, restricted in plant.stretches(*hours))
            flows.need(
                [feed.total, feed.hours * (least / flows.lot)], plant.least_fed(name, *hours), name, "get", *hours
            )
            _no_faster(flows, name, feed, row.max_rate)
            flows.at_most(feed.total, plant.most_fed(name, *hours) / flows.lot, TOP_RATE, name)
            _feed_limits(flows, in_force(plant, *hours).distillers[name], bucket)
        fed = Sum.of(bucket.into[name].total for bucket in flows.buckets)
        low, high = total_feed(row)
        flows.at_most(fed, high / flows.lot, "{} may take only so much", name)
        due = low - plant.most_fed(name, flows.until, plant.horizon)
        flows.need([fed], due, name, "get in all", 0.0, flows.until)


def _feed_limits(flows: Flows, row: Distiller, bucket: Bucket) -> None:
    """Sources that never feed at once must be within the limits each by itself."""
    if row.overlap:  # any two sources may feed at once, whatever their modes
        _within(flows, bucket.into[row.name].oils, row.limits, row.name)
        return
    groups = defaultdict(list)
    for source in flows.plant.sources[row.name]:
        if link := bucket.links.get((source, row.name)):
            alone = source if row.max_inlets == 1 else None
            groups[row.mode_of(source), alone].append(link)
    for (mode, _), group in groups.items():
        limits = row.limits
        if mode:
            limits = blend.jointly(limits, row.modes[mode].limits)
        _within(flows, together(group), limits, row.name)


RULES = (links, tanks, pipelines, vessels, distillers)
