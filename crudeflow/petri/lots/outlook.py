"""How promising a marking is. The unit is one usual lot."""

from collections.abc import Mapping
from math import ceil, inf
from statistics import mean
from typing import NamedTuple

import networkx as nx

from crudeflow.model import blend
from crudeflow.model.plant import Plant
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.feeds import FeedBook
from crudeflow.petri.lots.moves import Moves
from crudeflow.petri.lots.site import Trunk


class Zone(NamedTuple):
    """Distillers that compete for the same tanks or lines."""

    distillers: set[str]
    tanks: list[str]
    lines: list[Trunk]
    line_rate: float
    demand: float


def _zones(moves: Moves) -> list[Zone]:
    graph = nx.Graph()
    for name, tanks in moves.plant.feed_tanks.items():
        nx.add_star(graph, [name, *tanks, *(route for route in moves.routes[name] if route.pipes)])
    zones = []
    for members in nx.connected_components(graph):
        feeders = [feeder for name, feeder in moves.feeders.items() if name in members]
        lines = [route for route in moves.site.lines if route in members]
        tanks = [name for name in moves.plant.charging_tanks if name in members]
        rate = sum(route.max_rate for route in lines) or moves.site.brisk
        zones.append(Zone({f.name for f in feeders}, tanks, lines, rate, sum(f.rate for f in feeders)))
    return zones


def _usual_steps(plant: Plant) -> dict[str, float]:
    """By how much one decision tends to change each metric that is not a count."""

    def usual(values: list[float]) -> float:
        return mean([abs(value) for value in values if value] or [1.0])

    case, lot = plant.case, plant.usual_lot
    return {
        "assignment_cost": lot * usual([c for row in case.distillers for c in (row.crudes or {}).values()]),
        "margin": -lot * usual([crude.margin for crude in case.crudes]),
        "pipeline_mixing": usual([c for row in case.mixing_costs.pipeline.values() for c in row.values()]),
        "tank_mixing": usual([c for row in case.mixing_costs.tank.values() for c in row.values()]),
        "switch_cost": usual([row.switch_cost for row in case.distillers]),
        "vessel_cost": 24 * usual([v.waiting_cost + v.berth_cost + v.demurrage for v in case.vessels]),
    }


class Outlook:
    def __init__(self, moves: Moves, weights: Mapping[str, float], prudence: float) -> None:
        """`weights` say what a usual step of each metric costs. `prudence`, 0 to 1, sets slack against large lots."""
        self.moves, self.site, self.plant, self.prudence = moves, moves.site, moves.plant, prudence
        case, lot = self.plant.case, self.plant.usual_lot
        self.cycle = moves.lead
        self.zones = _zones(moves)
        self.totalled = [tank for tank in case.tanks if tank.demand or tank.closing_stock]
        self._entries: dict[tuple[frozenset[str], frozenset[str | None]], float] = {}

        # A parcel that just exceeds a whole number of tankfuls takes a whole switch more.
        counts_switches = weights.get("tank_switches") or weights.get("switch_cost")
        self.rounding = 1.5 * (1 - prudence) if counts_switches else 0.0
        self.largest = {
            name: max((self.plant.tanks[t].capacity - self.plant.tanks[t].heel for t in tanks), default=0) or lot
            for name, tanks in self.plant.feed_tanks.items()
        }

        steps = _usual_steps(self.plant)
        self.prices = {metric: weight / steps.get(metric, 1) for metric, weight in weights.items()} | {
            "slivers": 0.5,
            "borrowed": 3,
            "cramped": 3,
            "astray": 8,
        }

    def lost(self, m: Bookings) -> float:
        late = sum(self.moves.feeders[name].lost(feed) for name, feed in m.feeds.items())
        return max(late, m.tally.get("stranded", 0))

    def least(self, m: Bookings, metric: str) -> float:
        """A metric so far, with what the parcels to come are sure to add."""
        if metric == "tanks_used":
            return len(m.used)
        value = m.tally.get(metric, 0)
        if metric in ("tank_switches", "feeds"):
            for name, feed in m.feeds.items():
                if feed.done:
                    continue
                value += sum(ceil(quantity / self.largest[name] - 1e-6) for _, quantity in feed.todo)
                if metric == "tank_switches" and feed.todo and not feed.last_tank:
                    value -= 1
        return value + (self._mixing_ahead(m) if metric == "pipeline_mixing" else 0)

    def _mixing_ahead(self, m: Bookings) -> float:
        """Each crude that has yet to be pumped must follow another into a line."""
        wanted: dict[str | None, float] = {}
        for feed in m.feeds.values():
            for crude, quantity in blend.amounts(feed.todo).items():
                wanted[crude] = wanted.get(crude, 0) + quantity
        for name in self.plant.charging_tanks:
            token = m.tanks[name]
            for crude, share in blend.shares(token.crude or "").items():
                if crude in wanted:
                    wanted[crude] -= share * tokens.drawable(self.plant.tanks[name], token.level)
        crudes = frozenset(crude for crude, quantity in wanted.items() if crude and quantity > self.site.tolerance)
        key = crudes, frozenset(line.last_in for line in m.lines.values())
        if key not in self._entries:
            self._entries[key] = self._cheapest_entries(*key)
        return self._entries[key]

    def _cheapest_entries(self, crudes: frozenset[str], lasts: frozenset[str | None]) -> float:
        costs = self.plant.case.mixing_costs.pipeline
        entries = sorted(
            min(
                (costs.get(before, {}).get(crude, 0) for before in crudes | lasts if before and before != crude),
                default=0,
            )
            for crude in crudes - lasts
        )
        return sum(entries[:-1] if None in lasts else entries)

    def _off_totals(self, m: Bookings) -> float:
        """How far tanks are from their `demand` and `closing_stock`. What can still be mended counts more with time."""
        part = min((feed.end for feed in m.feeds.values() if not feed.done), default=inf) / self.plant.horizon
        part, off = min(1.0, part), 0.0
        for tank in self.totalled:
            sent, level = m.tally.get(f"sent {tank.name}", 0), m.tanks[tank.name].level
            (least, most), (low, high) = tank.demand or (None, None), tank.closing_stock or (None, None)
            off += max(0, (least or 0) - sent) * part + max(0, sent - (inf if most is None else most))
            off += max(0, (low or 0) - level, level - (inf if high is None else high)) * part**8
        return off

    def cost(self, m: Bookings) -> float:
        """What has been spent, and what the parcels still to come will cost."""
        prices, lot = self.prices, self.plant.usual_lot
        cost = sum(prices.get(metric, 0) * value for metric, value in m.tally.items())
        cost += prices.get("tanks_used", 0) * len(m.used) + 30 * self.lost(m) / lot
        if self.totalled:
            cost += 4 * self._off_totals(m) / lot
        if prices.get("pipeline_mixing") and self.plant.case.mixing_costs.pipeline:
            cost += prices["pipeline_mixing"] * self._mixing_ahead(m)
        for name, feed in m.feeds.items():
            if feed.todo:
                changes = len(feed.todo) - (feed.crude in (None, feed.todo[0][0]))
                own = self.plant.distillers[name].crudes or {}
                cost += prices.get("changeovers", 0) * changes
                for crude, quantity in feed.todo:
                    cost += self.rounding * ((1e-6 - quantity / self.largest[name]) % 1)
                    cost += quantity * prices.get("assignment_cost", 0) * blend.price(crude, own)
                    if "margin" in prices:
                        cost += quantity * prices["margin"] * blend.margin(self.plant, crude)
        return cost

    def score(self, m: Bookings) -> float:
        lot, queue = self.plant.usual_lot, self.moves.waiting(m)
        strain = sum(self._strain(m, zone, [f for f in queue if f.name in zone.distillers]) for zone in self.zones)
        progress = sum(feed.fed for feed in m.feeds.values()) / lot
        overdrawn = -sum(min(0, quantity) for quantity in m.spare.values()) / lot
        alongside = 0 if self.moves.by_parcel else sum(token.berthed is not None for token in m.vessels.values())
        return progress - self.prudence * strain - 3 * overdrawn - 0.5 * alongside - self.cost(m)

    def _strain(self, m: Bookings, zone: Zone, queue: list[FeedBook]) -> float:
        """Line time spent, tanks blocked by idle stock, and how near the next distillers are to running dry."""
        clock = 0.0
        for route in zone.lines:
            line = m.lines[route]
            opens = max([line.clock, *(segment.release for segment in line.segments)])
            clock += (opens * route.max_rate + route.holdup) / zone.line_rate
        frees, blocked = [], 0
        for name in zone.tanks:
            token = m.tanks[name]
            if not token.serving:
                if tokens.drawable(self.plant.tanks[name], token.level) > self.site.tolerance:
                    blocked += 1
                else:
                    frees.append(tokens.window(token.free, self.plant.outages[name])[0])
        frees += [m.feeds[f.name].end + f.half for f in queue if m.feeds[f.name].tank]
        starts = [max(clock, free) for free in sorted(frees)[:4]]
        cover = self.cycle  # the hours of feed that the lines can bring each of the next distillers in time
        for k, feeder in enumerate(queue[: len(starts)]):
            due, drawn = feeder.due(m.feeds[feeder.name]) - feeder.half - self.site.settling, 0.0
            for j in range(k, -1, -1):
                drawn += queue[j].rate
                cover = min(cover, (due - starts[j]) * zone.line_rate / (drawn or 1) + self.cycle * blocked / 4)
        risk = (1 - cover / self.cycle) ** 2 + self._exposure(m, zone, queue, clock)
        return zone.demand * (starts[0] if starts else clock) / self.plant.usual_lot + 3 * risk + 0.5 * blocked

    def _exposure(self, m: Bookings, zone: Zone, queue: list[FeedBook], clock: float) -> float:
        """Lots that will be wanted during a line's next outages, and that cannot be brought in before."""
        missing = 0.0
        for route in zone.lines:
            for start, end in route.outages:
                if clock < end and start < clock + 4 * self.cycle:
                    end += self.site.settling + self.cycle / 3
                    needed = sum(f.rate * max(0, min(end, f.closes) - m.feeds[f.name].end) for f in queue)
                    carried = sum(
                        r.max_rate * tokens.open_hours(clock, start if r is route else end, r.outages)
                        for r in zone.lines
                    )
                    missing = max(missing, needed - 0.9 * carried)
        return missing / self.plant.usual_lot
