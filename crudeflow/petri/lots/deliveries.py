"""Bringing crude to where it is wanted: from vessels, and from tanks further upstream."""

from collections.abc import Collection
from itertools import pairwise
from math import inf
from typing import NamedTuple

from crudeflow.model.blend import main_crude
from crudeflow.model.plan import Operation, Stay, stay_cost
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings, VesselToken
from crudeflow.petri.lots.pumps import EARLY, Intake, Pumps, first_of
from crudeflow.petri.lots.site import Trunk

LAYERS = 3  # of tanks that a request may pass upstream


class Delivery(NamedTuple):
    """A part of a cargo for one tank."""

    tank: str
    ahead: float  # the cargo before it, which goes elsewhere
    quantity: float


class Port:
    def __init__(self, pumps: Pumps) -> None:
        self.pumps, self.site, self.plant = pumps, pumps.site, pumps.plant

    def restocked(
        self, m: Bookings, crude: str, tanks: Collection[str], quantity: float, by: float, layers: int = LAYERS
    ) -> Bookings | None:
        """More of a crude in some of these tanks, from a vessel that arrives before `by` or from upstream."""
        found = self._from_upstream(m, crude, tanks, quantity, by, layers) if layers else None
        return found or self.from_vessel(m, crude, tanks, by)

    def from_vessel(self, m: Bookings, crude: str | None, tanks: Collection[str], by: float) -> Bookings | None:
        for name, token in m.vessels.items():
            if self.plant.vessels[name].arrival >= by:
                break
            routes = [route for route in self.site.berth_routes[name] if any(t in tanks for t in route.targets)]
            aboard = any(crude in (None, segment.crude) for segment in token.cargo)
            pushes = any(segment.crude == crude for route in routes for segment in m.line(route).segments)
            if routes and (aboard or pushes) and (new := self.unloaded(m, name, tanks, crude)):
                return new
        return None

    def _from_upstream(
        self, m: Bookings, crude: str, tanks: Collection[str], quantity: float, by: float, layers: int
    ) -> Bookings | None:
        for route in dict.fromkeys(route for name in tanks for route in self.site.into.get(name, ())):
            sources = [name for name in route.sources if name in self.plant.tanks and name not in tanks]
            if not sources:
                continue
            base = m
            if not any(draw.source in sources for draw in self.pumps.stock(m, route, crude)):
                base = self.restocked(m, crude, sources, quantity, by, layers - 1) or m
            stock = [draw for draw in self.pumps.stock(base, route, crude) if draw.source in sources]
            space = max(self.pumps.space(base, route, name, crude) for name in route.targets if name in tanks)
            wanted = min(space, 1.5 * quantity)
            if not (new := self._pumped(base, route, stock, crude, tanks, wanted)):
                continue
            if self._gain(m, new, crude, tanks) < min(wanted, quantity) / 2:
                new = self._pushed_out(new, route, crude)
            if self._gain(m, new, crude, tanks) > self.site.tolerance:
                return new
        return None

    def _pumped(
        self, m: Bookings, route: Trunk, stock: list[Intake], crude: str, tanks: Collection[str], wanted: float
    ) -> Bookings | None:
        """With enough of the stock pumped in for `wanted` to come out, counting the crude that is in the line."""
        in_line = sum(segment.quantity for segment in m.line(route).segments if segment.crude == crude)
        if wanted < self.plant.sliver or not (stock or in_line):
            return None
        new = m.copy()
        if stock and not self.pumps.pump(new, route, first_of(stock, wanted + route.holdup - in_line), wanted=tanks):
            return None
        return new

    def _pushed_out(self, m: Bookings, route: Trunk, crude: str) -> Bookings:
        """With the last of a crude out of the line, if that can be done."""
        segments = m.line(route).segments
        last = max((i for i, segment in enumerate(segments) if segment.crude == crude), default=-1)
        if behind := sum(segment.quantity for segment in segments[: last + 1]):
            return self.pumps.flushed(m, route, behind, m.spare) or m
        return m

    @staticmethod
    def _gain(before: Bookings, after: Bookings, crude: str, tanks: Collection[str]) -> float:
        own = [name for name in tanks if name in after.tanks and main_crude(after.tanks[name].crude or "") == crude]
        return sum(after.tanks[name].level - before.tanks[name].level for name in own)

    def unloaded(
        self,
        m: Bookings,
        name: str,
        wanted: Collection[str] = (),
        crude: str | None = None,
        whole: bool = False,
        delivery: Delivery | None = None,
    ) -> Bookings | None:
        """Unload a vessel as early as a berth and tanks allow. What finds no room stays aboard, and keeps the berth.

        So does what lies behind a `delivery`, if the vessel may pause.
        """
        vessel, token = self.plant.vessels[name], m.vessels[name]
        start = token.clock
        if token.berthed is None:
            if not (turn := self._turn_to_berth(m, name)):
                return None
            m, start = turn
        others = tuple(stay for stay in m.stays if stay.vessel != name)
        for _ in range(8):
            if token.berthed is None:
                hours = max(vessel.berth_time, vessel.quantity / self.plant.pumping_rate(name))
                start = self._berth_free(others, start, hours)
            if start >= self.plant.horizon:
                return None
            new = m.copy()
            operations, cargo = self._discharge(new, name, token._replace(clock=start), wanted, crude, delivery)
            if not operations or (cargo and (whole or not vessel.may_pause)):
                return None
            berthed = operations[0].start if token.berthed is None else token.berthed
            leaves = inf if cargo else min(self.plant.horizon, max(operations[-1].end, berthed + vessel.berth_time))
            barred_pause = 0.0 if vessel.may_pause else sum(b.start - a.end for a, b in pairwise(operations))
            free = berthed if token.berthed is not None else self._berth_free(others, berthed, leaves - berthed)
            if free > berthed or barred_pause > EARLY:
                start = max(free, berthed + barred_pause)
                continue
            if (operations[-1].end if cargo else leaves) > self.plant.deadline(name) + EARLY:
                return None
            new.stays = (*others, Stay(name, berthed, leaves))
            self._keep_aboard(new, name, VesselToken(cargo, operations[-1].end, berthed))
            return new
        return None

    def _turn_to_berth(self, m: Bookings, name: str) -> tuple[Bookings, float] | None:
        """With the vessels unloaded that come first or keep the berths, and the hour from which this one may berth."""
        vessels, start = self.plant.vessels, m.vessels[name].clock
        if self.plant.case.arrival_order:
            arrival = vessels[name].arrival
            for other in [other for other in m.vessels if vessels[other].arrival < arrival]:
                if other in m.vessels and m.vessels[other].berthed is None:
                    if not (ahead := self.unloaded(m, other)):
                        return None
                    m = ahead
            start = max([start, *(stay.start for stay in m.stays if vessels[stay.vessel].arrival < arrival)])
        waiting = [other for other, token in m.vessels.items() if token.berthed is not None]
        if len(waiting) >= self.plant.case.berths:
            m = self.unloaded(m, waiting[0], whole=True) or m
        return m, start

    def _keep_aboard(self, m: Bookings, name: str, token: VesselToken) -> None:
        """A vessel with no cargo left is gone, and its cost is known."""
        m.vessels = m.vessels.copy()
        if token.cargo:
            m.vessels[name] = token
        else:
            del m.vessels[name]
            m.count("vessel_cost", self.cost(m, name))

    def cost(self, m: Bookings, name: str) -> float:
        """Of a vessel, if no more is done for it."""
        stay, horizon = next((stay for stay in m.stays if stay.vessel == name), None), self.plant.horizon
        return stay_cost(self.plant, name, stay and (stay.start, min(stay.end, horizon)))

    def _discharge(
        self,
        m: Bookings,
        name: str,
        token: VesselToken,
        wanted: Collection[str],
        crude: str | None,
        delivery: Delivery | None,
    ) -> tuple[list[Operation], tuple[tokens.Plug, ...]]:
        operations: list[Operation] = []
        cargo, time = list(token.cargo), token.clock
        while cargo:
            head = cargo[0]
            liked = wanted if crude in (None, head.crude) else [t for t in self.plant.tanks if t not in wanted]
            quantity = head.quantity
            if delivery:
                behind = sum(op.quantity for op in operations) - delivery.ahead
                if behind >= delivery.quantity - self.site.tolerance and self.plant.vessels[name].may_pause:
                    break
                if -self.site.tolerance < behind < delivery.quantity - self.site.tolerance:
                    liked, quantity = [delivery.tank], min(quantity, delivery.quantity - behind)
                else:
                    liked = [t for t in self.plant.tanks if t != delivery.tank]
            for route in sorted(self.site.berth_routes[name], key=lambda r: not any(t in liked for t in r.targets)):
                if done := self._as_much_as_fits(m, route, Intake(name, head.crude, quantity, time), liked):
                    break
            else:
                break
            operations += done
            _, cargo = tokens.split(cargo, sum(op.quantity for op in done), self.site.tolerance / 10)
            time = done[-1].end
        return operations, tuple(cargo)

    def _as_much_as_fits(
        self, m: Bookings, route: Trunk, draw: Intake, liked: Collection[str]
    ) -> list[Operation] | None:
        """One tank's worth."""
        coming = next(iter(m.line(route).segments), tokens.Plug(draw.crude, draw.quantity))
        quantity, target = min(draw.quantity, coming.quantity), None
        if not coming.target:
            if coming.crude == draw.crude and len({segment.crude for segment in m.line(route).segments}) == 1:
                coming, quantity = coming._replace(quantity=draw.quantity), draw.quantity
            if not (homes := self.pumps.homes(m, route, coming, max(draw.ready, m.line(route).clock), liked)):
                return None
            target = homes[0]
            quantity = min(quantity, self.pumps.space(m, route, target, coming.crude))
        trial = m.copy()
        operations = self.pumps.pump(trial, route, [draw._replace(quantity=quantity)], wanted=[target or ""])
        if operations:
            m.tanks, m.lines, m.tally, m.log = trial.tanks, trial.lines, trial.tally, trial.log
        return operations

    def _berth_free(self, stays: tuple[Stay, ...], time: float, hours: float) -> float:
        """The first hour from `time` at which a berth is free for so long."""
        later = [stay for stay in stays if stay.end > time + EARLY]
        for start in sorted({time, *(stay.end for stay in later)}):
            moments = [start, *(stay.start for stay in later if start < stay.start < start + hours - EARLY)]
            if all(sum(s.start <= t + EARLY < s.end for s in later) < self.plant.case.berths for t in moments):
                return start
        return inf
