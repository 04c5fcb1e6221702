"""Business rules after Baranwal and others (2023): the baseline that shows what optimisation buys.

The rules walk forward through the horizon and never undo a decision. Each morning they choose the day's modes. Then,
whenever something ends, they feed from the fullest tank, pump for the mode that will run out first, and unload.
"""

from collections.abc import Container
from itertools import product
from math import inf

from crudeflow.formulations.business_rules.batches import blend_batch
from crudeflow.formulations.business_rules.jetty import Jetty
from crudeflow.formulations.business_rules.yard import MOMENT, Yard
from crudeflow.model.budget import Budget
from crudeflow.model.features import first_rules_but
from crudeflow.model.mixing import shares_of
from crudeflow.model.plan import schedule_of
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.schedule import Schedule

DAY = 24.0
Zone = tuple[str, str | None]  # a distiller and one of its modes, if it has any
# The rules keep a limit by waiting, so they cannot keep one that forbids waiting.
HONOURS = first_rules_but(
    *("time_step", "max_feeds", "linefill on pipelines", "min_rate on pipelines", "min_rate on links"),
    *("demand on tanks", "closing_stock on tanks", "limits on tanks", "may_pause on vessels", "alongside on vessels"),
    *("min_rate on distillers", "overlap on distillers", "feeding on distillers", "parcels on distillers"),
    "demand on distillers",
)


def misfits(plant: Plant) -> list[str]:
    features = {
        "a layout other than port tanks, a pipeline and feed tanks": not _has_two_farms(plant),
        "distillers without a top rate": not all(row.max_rate for row in plant.case.distillers),
        "packets out of feed tanks": any(plant.tanks[name].packet for name in plant.charging_tanks),
        "deadlines": any(plant.deadline(name) < inf for name in plant.vessels),
    }
    return [name for name, present in features.items() if present]


def _has_two_farms(plant: Plant) -> bool:
    port = [name for name in plant.tanks if name not in plant.charging_tanks]
    stages: list[tuple[Container[str], Container[str]]] = [
        (plant.vessels, port),
        (port, plant.pipelines),
        (plant.pipelines, plant.charging_tanks),
        (plant.charging_tanks, plant.distillers),
        (plant.charging_tanks, plant.charging_tanks),
    ]
    in_stages = (any(a in sources and b in targets for sources, targets in stages) for a, b in plant.links)
    return bool(plant.pipelines) and all(in_stages)


class RuleScheduler:
    def __init__(self, plant: Plant, budget: Budget) -> None:
        self.plant, self.budget, self.yard = plant, budget, Yard(plant)
        self.jetty = Jetty(self.yard)
        self.top = {name: row.max_rate or 0 for name, row in plant.distillers.items()}
        self.zones: dict[Zone, list[str]] = {
            (name, mode): [tank for tank in plant.feed_tanks[name] if row.mode_of(tank) == mode]
            for name, row in plant.distillers.items()
            for mode in row.modes or (None,)
        }
        self.line_ups = [
            zones
            for zones in product(*([zone for zone in self.zones if zone[0] == name] for name in plant.distillers))
            if any(
                all(mode is None or entry.get(name, mode) == mode for name, mode in zones)
                for entry in plant.case.mode_combinations or ({},)
            )
        ]
        self.today: tuple[Zone, ...] = ()
        self.midnight = 0.0
        # Each distiller's mode, and since when.
        self.running: dict[str, tuple[str | None, float]] = {
            row.name: (row.mode, -row.mode_hours) for row in plant.case.distillers if row.mode
        }
        self.last_tank: dict[str, str] = {}

    def schedule(self) -> Schedule:
        plant, yard = self.plant, self.yard
        while yard.now < plant.horizon - MOMENT:
            self.budget.check()
            if yard.now >= self.midnight - 1e-9:
                self.midnight += DAY
                self.today = max(filter(self._may_start, self.line_ups), key=self._merit, default=())
            for zone in self.today:
                self._feed(zone)
            for line in plant.pipelines:
                if line not in yard.outgoing and yard.open_for(line) >= MOMENT:
                    self._pump(line)
            self._top_up()
            self.jetty.work()
            yard.advance(self._next_event())
        flows = ((flow.source, flow.target, flow.start, flow.end, flow.quantity) for flow in yard.flows)
        return schedule_of(flows, self.jetty.stays.values())

    def _next_event(self) -> float:
        plant, yard = self.plant, self.yard
        times = [self.midnight, *yard.ready.values(), *(flow.end for flow in yard.outgoing.values())]
        times += [row.arrival for row in plant.case.vessels] + [stay.end for stay in self.jetty.stays.values()]
        times += [time for own in plant.outages.values() for span in own for time in span]
        times += [row.usable_from for row in plant.case.crudes]
        return min(time for time in times if time > yard.now + 1e-9)

    def _may_start(self, line_up: tuple[Zone, ...]) -> bool:
        for name, new in line_up:
            old, since = self.running.get(name, (None, 0))
            modes = self.plant.distillers[name].modes
            if old and new and old != new:
                too_soon = self.yard.now < since + modes[old].min_run - 1e-9
                if too_soon or old in modes[new].never_after:
                    return False
        return True

    def _merit(self, line_up: tuple[Zone, ...]) -> tuple[float, bool, float]:
        """The feed that stock assures until the modes may change again; then no change; then the longest cover."""
        feed = 0.0
        for zone in line_up:
            name, mode = zone
            new = mode and self.running.get(name, (None,))[0] != mode
            hours = max(DAY, self.plant.distillers[name].modes[mode].min_run) if mode and new else DAY
            hours = min(hours, self.plant.horizon - self.yard.now)
            feed += self.top[name] * min(1, self._assured(zone) / hours)
        return round(feed, 9), line_up == self.today, min(map(self._cover, line_up))

    def _assured(self, zone: Zone) -> float:
        """Hours of feed from the zone's tanks, up to the first gap."""
        yard, hours = self.yard, 0.0
        for tank in sorted(self.zones[zone], key=yard.ready.__getitem__):
            if yard.ready[tank] <= yard.now + hours + 1e-9 and self._feed_rate(zone, tank):
                hours += yard.stock(tank) / self.top[zone[0]]
        return hours

    def _cover(self, zone: Zone) -> float:
        """Hours of feed in the zone's tanks, settled or not."""
        return (
            sum(self.yard.stock(tank) for tank in self.zones[zone] if self._feed_rate(zone, tank)) / self.top[zone[0]]
        )

    def _feed_rate(self, zone: Zone, tank: str) -> float:
        """The derated top rate, or 0 if the distiller may not have what the tank holds."""
        plant, (name, mode), oil = self.plant, zone, self.yard.shares[tank]
        row = plant.distillers[name]
        for quality, (low, high) in (*row.limits.items(), *(row.modes[mode].limits.items() if mode else ())):
            value = plant.quality(oil, quality)
            slack = RELATIVE_TOLERANCE / 2 * abs(value)
            if (low is not None and value < low - slack) or (high is not None and value > high + slack):
                return 0
        if any(plant.crudes[crude].usable_from > self.yard.now + 1e-9 for crude in oil):
            return 0
        if row.crudes is not None and not oil.keys() <= row.crudes.keys():
            return 0
        excess = max([1.0, *(plant.quality(oil, quality) / limit for quality, limit in row.derating.items())])
        return min(self.top[name] / excess, self.yard.link_rate(tank, name))

    def _feed(self, zone: Zone) -> None:
        """From the tank in use until it is empty, which frees it for a whole batch, and then from the fullest."""
        yard, (name, mode) = self.yard, zone
        tanks = [t for t in self.zones[zone] if yard.drawable(t) > self.top[name] * MOMENT and self._feed_rate(zone, t)]
        if name in yard.incoming or not tanks:
            return
        tank = max(tanks, key=lambda tank: (tank == self.last_tank.get(name), yard.drawable(tank)))
        rate = self._feed_rate(zone, tank)
        hours = min(yard.drawable(tank) / rate, self.midnight - yard.now, yard.open_for(name, tank))
        if hours >= MOMENT:
            yard.move(tank, name, rate * hours, hours, yard.shares[tank])
            self.last_tank[name] = tank
            if name not in self.running or self.running[name][0] != mode:
                self.running[name] = (mode, yard.now)

    def _pump(self, line: str) -> None:
        """Today's modes get what they need until the line next opens. Then the zone with the least cover is filled."""
        yard = self.yard
        reopens = next((end for _, end in self.plant.outages[line] if end > yard.now), yard.now)
        wait = min(reopens + DAY / 2, self.plant.horizon) - yard.now
        zones = sorted(self.zones, key=self._cover)
        short = [zone for zone in zones if zone in self.today and self._cover(zone) < wait]
        left = self.plant.horizon - yard.now
        # A crude of another grade costs money, so it goes only to a mode that is about to run out.
        tries = [(zone, downgrade) for zone in short for downgrade in (False, True)]
        for zone, downgrade in tries + [(zone, False) for zone in zones if self._cover(zone) < left]:
            tanks = [tank for tank in self.zones[zone] if tank in self.plant.targets[line]]
            for tank in sorted(tanks, key=yard.room, reverse=True):
                most = min(yard.room(tank), self._allowance(line, zone, tank, wait if zone in short else inf))
                if draws := blend_batch(yard, line, tank, most, downgrade, self.budget):
                    self._send(line, tank, draws)
                    return

    def _allowance(self, line: str, zone: Zone, tank: str, wait: float) -> float:
        """A batch must not keep a running distiller waiting for its tank, nor leave another without the line."""
        yard, row, top = self.yard, self.plant.pipelines[line], self.top[zone[0]]
        if zone not in self.today:
            return inf
        usual = max(
            row.min_batch, self.plant.sliver, *(self.plant.tanks[t].packet or 0 for t in self.plant.sources[line])
        )
        hours = self._cover(zone) - yard.stock(tank) / top - self.plant.tanks[tank].settling
        if self.plant.tanks[tank].settling and hours < 0:  # it must stop to settle anyway, so make the stop count
            return inf if yard.stock(tank) < top * DAY else 0
        return max(usual, min(hours * row.max_rate, (wait - self._cover(zone)) * top))

    def _send(self, line: str, tank: str, draws: dict[str, float]) -> None:
        yard, total = self.yard, sum(draws.values())
        hours = total / min(self.plant.pipelines[line].max_rate, yard.link_rate(line, tank))
        hours = max(hours, *(quantity / yard.link_rate(name, line) for name, quantity in draws.items()))
        oil = shares_of((yard.shares[name], quantity) for name, quantity in draws.items())
        for name, quantity in draws.items():
            yard.move(name, line, quantity, hours, yard.shares[name])
        yard.move(line, tank, total, hours, oil)

    def _top_up(self) -> None:
        """While no line can deliver, an idle feed tank empties into a linked one of its zone, to make room."""
        plant, yard = self.plant, self.yard
        closed = min(
            next((end for start, end in plant.outages[line] if start <= yard.now + 1e-9 < end), yard.now)
            for line in plant.pipelines
        )
        hours = min(closed, self.midnight) - yard.now
        for zone, tanks in self.zones.items():
            for a, b in product(tanks, tanks) if zone not in self.today and hours >= MOMENT else ():
                if (a, b) in plant.links and yard.takes(b, yard.shares[a]) and not plant.tanks[b].settling:
                    span = min(hours, yard.open_for(a, b))
                    quantity = min(yard.drawable(a), yard.room(b), yard.link_rate(a, b) * max(span, MOMENT))
                    if quantity >= plant.sliver and span >= MOMENT and self._feed_rate(zone, a):
                        yard.move(a, b, quantity, max(MOMENT, quantity / yard.link_rate(a, b)), yard.shares[a])
