"""How promising a marking is. The unit is one usual lot."""

from collections.abc import Mapping
from math import inf
from statistics import mean

from crudeflow.petri import firing
from crudeflow.petri.feeding import Feeder
from crudeflow.petri.marking import Marking
from crudeflow.petri.moves import Moves


class Outlook:
    def __init__(self, moves: Moves, weights: Mapping[str, float], prudence: float) -> None:
        """`weights` say what a usual step of each metric costs. `prudence`, 0 to 1, sets slack against large lots."""
        self.moves, self.site, self.plant, self.prudence = moves, moves.site, moves.plant, prudence
        case, lot = self.plant.case, self.plant.usual_lot
        self.demand, self.cycle = moves.demand, moves.lead
        self.lines = [route for route in self.site.lines if set(route.targets) & set(self.plant.charging_tanks)]
        self.line_rate = sum(route.max_rate for route in self.lines)

        def usual(values: list[float]) -> float:
            return mean([abs(value) for value in values if value] or [1.0])

        steps = {
            "assignment_cost": lot * usual([c for row in (*case.distillers, *case.tanks) for c in (row.crudes or {}).values()]),
            "margin": -lot * usual([crude.margin for crude in case.crudes]),
            "pipeline_mixing": usual([c for row in case.mixing_costs.pipeline.values() for c in row.values()]),
            "tank_mixing": usual([c for row in case.mixing_costs.tank.values() for c in row.values()]),
            "switch_cost": usual([row.switch_cost for row in case.distillers]),
            "vessel_cost": 24 * usual([v.waiting_cost + v.berth_cost + v.demurrage for v in case.vessels]),
        }
        self.prices = {metric: weight / steps.get(metric, 1) for metric, weight in weights.items()} | {"slivers": 0.5}

    def lost(self, m: Marking) -> float:
        return sum(self.moves.feeders[name].lost(feed) for name, feed in m.feeds.items())

    def cost(self, m: Marking) -> float:
        """What has been spent, and what the parcels still to come will cost."""
        prices, lot = self.prices, self.plant.usual_lot
        cost = sum(prices.get(metric, 0) * value for metric, value in m.tally.items())
        cost += prices.get("tanks_used", 0) * len(m.used) + 30 * self.lost(m) / lot
        for name, feed in m.feeds.items():
            if feed.todo:
                changes = len(feed.todo) - (feed.crude in (None, feed.todo[0][0]))
                own = self.plant.distillers[name].crudes or {}
                cost += prices.get("changeovers", 0) * changes
                for crude, quantity in feed.todo:
                    cost += quantity * prices.get("assignment_cost", 0) * own.get(crude, 0)
                    cost += quantity * prices.get("margin", 0) * self.plant.crudes[crude].margin
        return cost

    def _exposure(self, m: Marking, queue: list[Feeder], clock: float) -> float:
        """Lots of feed that the line cannot bring in before its next outage, and that are needed during it."""
        missing = 0.0
        for route in self.lines:
            start, end = next((span for span in route.outages if span[1] > clock), (inf, inf))
            if start < clock + 3 * self.cycle:
                end += self.site.settling + self.cycle / 3
                served = [feeder for feeder in queue if route in self.moves.routes[feeder.name]]
                needed = sum(f.rate * max(0, min(end, f.closes) - m.feeds[f.name].end) for f in served)
                missing += max(0, needed - 0.9 * route.max_rate * max(0, start - clock))
        return missing / self.plant.usual_lot

    def score(self, m: Marking) -> float:
        lot, clock = self.plant.usual_lot, 0.0
        for route in self.lines:
            line = m.lines[route]
            clock += (max([line.clock, *(s.release for s in line.segments)]) * route.max_rate + route.holdup) / self.line_rate
        frees, blocked = [], 0
        for name in self.plant.charging_tanks:
            token = m.tanks[name]
            if not token.serving:
                if firing.drawable(self.plant.tanks[name], token.level) > self.site.tolerance:
                    blocked += 1
                else:
                    frees.append(firing.window(token.free, self.plant.outages[name])[0])
        queue = self.moves.waiting(m)
        frees += [feed.end + self.moves.feeders[name].half for name, feed in m.feeds.items() if feed.tank]
        frees.sort()
        starts = [max(clock, free) for free in frees[:4]]
        dues = [m.feeds[feeder.name].end - feeder.half - self.site.settling for feeder in queue[:4]]
        # Hours of feed that the line can bring each of the next distillers before it runs dry.
        cover, rate = self.cycle, self.line_rate or self.site.brisk
        for k, due in enumerate(dues[: len(starts)]):
            drawn = 0.0
            for j in range(k, -1, -1):
                drawn += queue[j].rate
                cover = min(cover, (due - starts[j]) * rate / (drawn or 1) + self.cycle * blocked / 4)
        risk = (1 - cover / self.cycle) ** 2 + self._exposure(m, queue, clock)
        progress = sum(feed.fed for feed in m.feeds.values()) / lot
        spent = self.demand * (starts[0] if starts else clock) / lot
        overdrawn = -sum(min(0, quantity) for quantity in m.spare.values()) / lot
        alongside = sum(token.berthed is not None for token in m.vessels.values())
        caution = self.prudence * (spent + 3 * risk + 0.5 * blocked)
        return progress - caution - 3 * overdrawn - 0.5 * alongside - self.cost(m)
