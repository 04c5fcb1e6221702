"""Business rules after Baranwal and others (2023): the baseline that shows what optimisation buys.

The rules walk forward through the horizon and never undo a decision. Each morning they choose the day's modes. Then,
whenever something ends, they feed from the fullest tank, pump for the mode that will run out first, and unload.
"""

from collections.abc import Container
from itertools import chain, product
from math import inf
from typing import NamedTuple

from crudeflow.formulations.business_rules.batches import blend_batch
from crudeflow.formulations.business_rules.jetty import Jetty
from crudeflow.formulations.business_rules.yard import MOMENT, ROUNDING, Yard
from crudeflow.hierarchy.figures import in_service_from, outage_edges
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.features import first_rules_but
from crudeflow.model.plan import schedule_of
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule

DAY = 24.0
DIGITS = 9  # to which two line-ups assure the same feed
# The rules keep a limit by waiting, so they cannot keep one that forbids waiting.
HONOURS = first_rules_but(
    "time_step",
    "max_feeds",
    "linefill on pipelines",
    "min_rate on pipelines",
    "min_rate on links",
    "demand on tanks",
    "closing_stock on tanks",
    "limits on tanks",
    "may_pause on vessels",
    "alongside on vessels",
    "min_rate on distillers",
    "overlap on distillers",
    "feeding on distillers",
    "parcels on distillers",
    "demand on distillers",
)


class Zone(NamedTuple):
    """A distiller in one of its modes, if it has any, with the tanks that feed it then."""

    distiller: str
    mode: str | None
    tanks: tuple[str, ...]
    top_rate: float


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's layout beyond the business rules."""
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


def _zones(plant: Plant, row: Distiller) -> list[Zone]:
    tanks = plant.feed_tanks[row.name]
    return [
        Zone(row.name, mode, tuple(tank for tank in tanks if row.mode_of(tank) == mode), row.max_rate or 0)
        for mode in row.modes or (None,)
    ]


class RuleScheduler:
    def __init__(self, plant: Plant, budget: Budget) -> None:
        self.plant = plant
        self.budget = budget
        self.yard = Yard(plant)
        self.jetty = Jetty(self.yard)
        by_distiller = [_zones(plant, row) for row in plant.case.distillers]
        self.zones = list(chain(*by_distiller))
        self.line_ups = list(filter(self._is_allowed, product(*by_distiller)))
        self.today: tuple[Zone, ...] = ()
        self.midnight = 0.0
        # By distiller:
        self.mode = {row.name: row.mode for row in plant.case.distillers}
        self.mode_since = {row.name: -row.mode_hours for row in plant.case.distillers}
        self.last_tank: dict[str, str] = {}

    def _is_allowed(self, line_up: tuple[Zone, ...]) -> bool:
        return any(
            all(mode is None or entry.get(name, mode) == mode for name, mode, _, _ in line_up)
            for entry in self.plant.case.mode_combinations or ({},)
        )

    def schedule(self) -> Schedule:
        yard = self.yard
        while yard.now < self.plant.horizon - MOMENT:
            self.budget.check()
            if not yard.is_ahead(self.midnight):
                self.midnight += DAY
                self.today = max(filter(self._may_start, self.line_ups), key=self._merit, default=())
            for zone in self.today:
                self._feed(zone)
            for line in self.plant.pipelines:
                if line not in yard.outgoing and yard.open_for(line) >= MOMENT:
                    self._pump(line)
            self._top_up()
            self.jetty.work()
            yard.advance(self._next_event())
        return schedule_of(yard.flows, self.jetty.stays.values())

    def _next_event(self) -> float:
        plant, yard = self.plant, self.yard
        times = [self.midnight, *yard.ready.values(), *(flow.end for flow in yard.outgoing.values())]
        times += [row.arrival for row in plant.case.vessels] + [stay.end for stay in self.jetty.stays.values()]
        times += outage_edges(plant, plant.outages)
        times += [row.usable_from for row in plant.case.crudes]
        return min(filter(yard.is_ahead, times))

    def _may_start(self, line_up: tuple[Zone, ...]) -> bool:
        """Returns whether each change of mode keeps the least run and the barred successions."""
        for name, new, _, _ in line_up:
            old = self.mode[name]
            modes = self.plant.distillers[name].modes
            if old and new and old != new:
                too_soon = self.yard.is_ahead(self.mode_since[name] + modes[old].min_run)
                if too_soon or old in modes[new].never_after:
                    return False
        return True

    def _merit(self, line_up: tuple[Zone, ...]) -> tuple[float, bool, float]:
        """Ranks by the feed that stock assures until the modes may change again, then no change, then cover."""
        feed = 0.0
        for zone in line_up:
            hours = DAY
            if zone.mode and zone.mode != self.mode[zone.distiller]:
                hours = max(DAY, self.plant.distillers[zone.distiller].modes[zone.mode].min_run)
            hours = min(hours, self.plant.horizon - self.yard.now)
            feed += zone.top_rate * min(1, self._assured(zone) / hours)
        return round(feed, DIGITS), line_up == self.today, min(map(self._cover, line_up))

    def _assured(self, zone: Zone) -> float:
        """Returns the hours of feed from the zone's tanks, up to the first gap."""
        yard = self.yard
        hours = 0.0
        for tank in sorted(zone.tanks, key=yard.ready.__getitem__):
            if not yard.is_ahead(yard.ready[tank] - hours) and self._feed_rate(zone, tank):
                hours += yard.stock(tank) / zone.top_rate
        return hours

    def _cover(self, zone: Zone) -> float:
        """Returns the hours of feed in the zone's tanks, settled or not."""
        return sum(self.yard.stock(tank) for tank in zone.tanks if self._feed_rate(zone, tank)) / zone.top_rate

    def _feed_rate(self, zone: Zone, tank: str) -> float:
        """Returns the derated top rate, or 0 if the distiller may not have what the tank holds."""
        plant, yard = self.plant, self.yard
        oil = yard.oil[tank]
        row = plant.distillers[zone.distiller]
        if not oil or not blend.accepts(row, oil) or yard.is_ahead(blend.usable_from(plant, oil)):
            return 0
        if not blend.on_spec(plant, oil, blend.feed_limits(plant, tank, row)):
            return 0
        excess = max([1.0, *(blend.quality(plant, oil, quality) / limit for quality, limit in row.derating.items())])
        return min(zone.top_rate / excess, yard.link_rate(tank, row.name))

    def _feed(self, zone: Zone) -> None:
        """Feeds from the tank in use until it is empty, which frees it for a whole batch, and then from the fullest."""
        yard, name = self.yard, zone.distiller
        tanks = [t for t in zone.tanks if yard.drawable(t) > zone.top_rate * MOMENT and self._feed_rate(zone, t)]
        if name in yard.incoming or not tanks:
            return
        tank = max(tanks, key=lambda tank: (tank == self.last_tank.get(name), yard.drawable(tank)))
        rate = self._feed_rate(zone, tank)
        hours = min(yard.drawable(tank) / rate, self.midnight - yard.now, yard.open_for(name, tank))
        if hours >= MOMENT:
            yard.move(tank, name, rate * hours, hours, yard.oil[tank])
            self.last_tank[name] = tank
            if self.mode[name] != zone.mode:
                self.mode[name] = zone.mode
                self.mode_since[name] = yard.now

    def _pump(self, line: str) -> None:
        """Gives today's modes what they need until the line next opens, and then fills the zone with least cover."""
        yard = self.yard
        reopens = next((end for _, end in self.plant.outages[line] if end > yard.now), yard.now)
        wait = min(reopens + DAY / 2, self.plant.horizon) - yard.now
        zones = sorted(self.zones, key=self._cover)
        short = [zone for zone in zones if zone in self.today and self._cover(zone) < wait]
        # A crude of another grade costs money, so it goes only to a mode that is about to run out.
        for zone, downgrade in product(short, (False, True)):
            if self._fill(line, zone, wait, downgrade):
                return
        for zone in zones:
            if self._cover(zone) < self.plant.horizon - yard.now and zone not in short and self._fill(line, zone, inf):
                return

    def _fill(self, line: str, zone: Zone, wait: float, downgrade: bool = False) -> bool:
        """Sends a batch to the zone's emptiest tank that can have one, and returns whether it did."""
        yard = self.yard
        for tank in sorted(zone.tanks, key=yard.room, reverse=True):
            if tank in self.plant.targets[line]:
                most = min(yard.room(tank), self._allowance(line, zone, tank, wait))
                if draws := blend_batch(yard, line, tank, most, downgrade, self.budget):
                    self._send(line, tank, draws)
                    return True
        return False

    def _allowance(self, line: str, zone: Zone, tank: str, wait: float) -> float:
        """Returns the largest batch that keeps no running distiller waiting for its tank, nor another for the line."""
        if zone not in self.today:
            return inf
        plant, top = self.plant, zone.top_rate
        row = plant.pipelines[line]
        stock = self.yard.stock(tank)
        settling = plant.tanks[tank].settling
        hours = self._cover(zone) - stock / top - settling
        if settling and hours < 0:  # it must stop to settle anyway, so make the stop count
            return inf if stock < top * DAY else 0
        packets = (plant.tanks[name].packet or 0 for name in plant.sources[line])
        return max(row.min_batch, plant.sliver, *packets, min(hours * row.max_rate, (wait - self._cover(zone)) * top))

    def _send(self, line: str, tank: str, draws: dict[str, float]) -> None:
        yard = self.yard
        total = sum(draws.values())
        hours = total / min(self.plant.pipelines[line].max_rate, yard.link_rate(line, tank))
        hours = max(hours, *(quantity / yard.link_rate(name, line) for name, quantity in draws.items()))
        oil = blend.mixed((yard.oil[name], quantity) for name, quantity in draws.items())
        for name, quantity in draws.items():
            yard.move(name, line, quantity, hours, yard.oil[name])
        yard.move(line, tank, total, hours, oil)

    def _top_up(self) -> None:
        """Empties an idle feed tank into a linked one of its zone, to make room, while no line can deliver."""
        yard = self.yard
        reopenings = (in_service_from(self.plant, line, yard.now + ROUNDING) for line in self.plant.pipelines)
        hours = min(self.midnight, *reopenings) - yard.now
        for zone in self.zones:
            for source, target in product(zone.tanks, repeat=2):
                if zone not in self.today and (source, target) in self.plant.links:
                    self._transfer(zone, source, target, min(hours, yard.open_for(source, target)))

    def _transfer(self, zone: Zone, source: str, target: str, hours: float) -> None:
        yard = self.yard
        oil = yard.oil[source]
        if hours < MOMENT or self.plant.tanks[target].settling or not yard.takes(target, oil):
            return
        rate = yard.link_rate(source, target)
        quantity = min(yard.drawable(source), yard.room(target), rate * hours)
        if quantity >= self.plant.sliver and self._feed_rate(zone, source):
            yard.move(source, target, quantity, max(MOMENT, quantity / rate), oil)
