"""A plan in the form that is played and edited: a row of operations for each lane."""

from crudeflow.petri.evaluator.constants import MOST_OVERLAP_SHARE, NEVER, WIDEST, Floats, copy_fields, floats
from crudeflow.petri.evaluator.line import Line
from crudeflow.petri.evaluator.node import Link, Node
from crudeflow.petri.evaluator.oil import Limit, Oil

SAME = 1e-9
SETTING = 0.3  # what one adds to an operation's intricacy
LEAST_WEIGHT = 1e-6  # of a route, before the shares are scaled to add up to 1


class Route:
    """A way from a tank or vessel, through any lines, to a tank, distiller or vessel."""

    index: int
    lane: int
    source: Node
    target: Node
    links: list[Link]
    dated_nodes: list[Node]  # those that have outages, holds, or limits that change
    lines: list[Line]  # outlet first
    first: Link
    last: Link
    nominal_rate: float  # stands in for a top rate that the case does not give
    volume: float  # of its lines
    blends: bool  # other routes of its lane may run beside it
    fills_for_parcels: bool  # its target feeds a distiller that has parcels
    fills_a_blend: bool  # its target is a tank that mixes, and has limits to meet
    other_sources: "list[Route]"  # the routes of its lane that differ at most in their source
    other_targets: "list[Route]"
    onward: "list[Route]"  # from its target

    def arriving(self) -> Oil:
        """Returns the oil that would reach the target first."""
        for line in self.lines:
            if line.batch_count:
                return line.sent
        return self.source.sent

    def ready_at(self) -> float:
        """Returns the hour from which all its equipment is in service, and its ends can send and take."""
        ready = max(self.source.sends_from(), self.target.takes_from(self.last.source))
        for node in self.dated_nodes:
            if node.regime.down:
                ready = max(ready, node.regime.end)
            if node.min_hold > 0 and not node.is_fed():  # to start would be a change
                ready = max(ready, node.held_since + node.min_hold)
        return ready

    def has_valves(self) -> bool:
        """Returns whether there are inlets and outlets enough for it alone, beside the flows that there are."""
        for link in self.links:
            if link.users:
                continue
            if link.source.outlet_count >= link.source.max_outlets or link.target.inlet_count >= link.target.max_inlets:
                return False
        return True

    def is_shut_out(self) -> bool:
        """Returns whether its source has all its outlets in use for other targets."""
        return not self.first.users and self.source.outlet_count >= self.source.max_outlets

    def least_hours(self) -> float:
        """Returns the hours for which it must run, if it starts now."""
        hours = 0.0
        for link in self.links:
            if link.flowing <= 0:
                hours = max(hours, link.min_spell, link.target.min_hold)
        return hours

    def hours_to_interface(self) -> float:
        """Returns the hours until other oil reaches the end of one of its lines, once it runs."""
        hours = NEVER
        oil = self.source.sent
        for place in range(len(self.lines) - 1, -1, -1):
            line = self.lines[place]
            if line.batch_count:
                hours = min(hours, line.hours_to_interface(oil))
                oil = line.sent
        return hours

    def acceptable(self) -> float:
        """Returns how much can move before the target would refuse what arrives."""
        if not self.target.choosy:
            return NEVER
        first = self.arriving()
        ahead = 0.0
        for line in self.lines:
            quantity = line.accepted_by(self.target, first)
            if quantity < NEVER:
                return ahead + quantity
            ahead += line.volume
        return ahead + self.source.accepted_by(self.target, first)

    def excess_held(self, limit: Limit) -> float:
        """Returns the quantity in its lines and its target, times that oil's excess over a limit."""
        return self.target.excess_held(limit) + sum(line.excess_held(limit) for line in self.lines)

    def with_source(self, source: Node) -> "Route":
        """Returns the same way from another source, or itself if there is none."""
        for route in self.other_sources:
            if route.source is source:
                return route
        return self

    def with_target(self, target: Node) -> "Route":  # cpdef
        for route in self.other_targets:
            if route.target is target:
                return route
        return self


class Operation:
    """Routes that start and stop together, at the latest at a heel or brim, an outage, or oil that is refused.

    Without any route it is a gap, which the planner fills until its hour.
    """

    routes: list[Route]
    shares: Floats
    count: int
    rate: float  # wanted, and kept within the least and top rates
    earliest: float
    until: float
    quantity: float  # for a vessel, counted from the start of its cargo
    outgoing_share: float  # the most that it gives during the overlap at its end
    holds: bool  # it goes on past its hour or quantity until the next can take over
    throttles: bool  # it slows down at the heel or brim of a running tank, instead of stopping
    spreads: bool  # it slows down so as to last until its hour, or until its target goes out of service
    keeps_stock: bool  # it treats the closing stocks as heel and brim
    cuts_batch: bool  # it stops when other oil reaches the end of one of its lines
    meets_need: bool  # it stops when the distillers' tanks hold all that their parcels call for
    keeps_spec: bool  # it stops before the blend in its target would leave the limits
    adapts: bool  # its shares move as far as the limits require

    start: float  # as played; NEVER if it did not run
    end: float
    moved: float  # counted as its quantity is
    played_rate: float
    played_shares: Floats

    def __init__(self) -> None:
        self.routes = [None] * WIDEST  # type: ignore[list-item]
        self.shares = floats(WIDEST)
        self.played_shares = floats(WIDEST)
        self.clear()

    def clear(self) -> None:
        self.count = 0
        self.rate = self.until = self.quantity = self.start = self.end = NEVER
        self.earliest = self.moved = self.played_rate = 0.0
        self.outgoing_share = MOST_OVERLAP_SHARE
        self.holds = self.throttles = self.spreads = self.keeps_stock = False
        self.cuts_batch = self.meets_need = self.keeps_spec = False
        self.adapts = True

    def copy_from(self, other: "Operation") -> None:
        self.copy_routes(other)
        copy_fields(self, other, "rate", "earliest", "until", "quantity", "outgoing_share", "holds")
        copy_fields(self, other, "throttles", "spreads", "keeps_stock", "cuts_batch", "meets_need", "keeps_spec")
        copy_fields(self, other, "adapts", "start", "end", "moved", "played_rate")

    def copy_routes(self, other: "Operation") -> None:
        self.count = other.count
        for place in range(other.count):
            self.routes[place] = other.routes[place]
            self.shares[place] = other.shares[place]
            self.played_shares[place] = other.played_shares[place]

    def _has_routes_of(self, other: "Operation") -> bool:
        if self.count != other.count:
            return False
        return all(self.routes[place] is other.routes[place] for place in range(self.count))

    def starts_like(self, other: "Operation") -> bool:
        """Returns whether it waits for the same things as another."""
        return self.earliest == other.earliest and self._has_routes_of(other)

    def runs_like(self, other: "Operation") -> bool:
        """Returns whether it was played with the same routes, shares and rate as another."""
        if not self._has_routes_of(other) or abs(self.played_rate - other.played_rate) > SAME * self.played_rate:
            return False
        return all(abs(self.played_shares[place] - other.played_shares[place]) <= SAME for place in range(self.count))

    def keep_blend_of(self, old: "Operation") -> None:
        """Fixes the shares if they were adapted to a batch whose size has since been changed."""
        route = self.routes[0]
        if self.count == 1 or route.target.passes_on or not route.onward:
            return
        if self.until != old.until or self.quantity != old.quantity:
            self.adapts = False
            for place in range(self.count):
                self.shares[place] = self.played_shares[place]

    def met_its_stop(self) -> bool:
        """Returns whether it was played up to its hour or quantity."""
        return self.until <= self.end + SAME or self.quantity <= self.moved * (1 + SAME)

    def least_rate(self) -> float:
        route = self.routes[0]
        return max(route.source.regime.min_rate, route.target.regime.min_rate)

    def intricacy(self) -> float:
        """Returns 1, and a little more for each setting that keeps it from following an edit."""
        settings: int = self.spreads + self.keeps_stock + self.cuts_batch + (not self.adapts)
        settings += (self.earliest > 0) + (min(self.until, self.quantity) < NEVER) + (self.rate < NEVER)
        return 1 + SETTING * settings

    def place_of(self, route: Route) -> int:
        """Returns a route's place in the operation, or -1."""
        for place in range(self.count):
            if self.routes[place] is route:
                return place
        return -1

    def add_route(self, route: Route, share: float) -> None:  # cpdef
        """Gives a new route this share, at the expense of the others."""
        for place in range(self.count):
            self.shares[place] *= 1 - share
        self.routes[self.count] = route
        self.shares[self.count] = share
        self.count += 1
        self.normalise()

    def set_route(self, place: int, route: Route) -> None:
        """Puts a route at a place. If it has that route already, the two become one."""
        known = self.place_of(route)
        if known < 0:
            self.routes[place] = route
        elif known != place:
            self.shares[known] += self.shares[place]
            self.drop_route(place)

    def drop_route(self, place: int) -> None:
        self.count -= 1
        self.routes[place] = self.routes[self.count]
        self.shares[place] = self.shares[self.count]
        self.normalise()

    def normalise(self) -> None:  # cpdef
        total = 0.0
        for place in range(self.count):
            self.shares[place] = max(self.shares[place], LEAST_WEIGHT)
            total += self.shares[place]
        for place in range(self.count):
            self.shares[place] /= total
            self.played_shares[place] = self.shares[place]


class Row:
    """One lane's operations in order. Spare ones are kept behind them, so that an edit allocates nothing."""

    operations: list[Operation]
    count: int = 0

    def __init__(self) -> None:
        self.operations = []

    def insert(self, place: int) -> Operation:  # cpdef
        """Returns a new gap, put at that place."""
        if self.count == len(self.operations):
            self.operations.append(Operation())
        spare = self.operations[self.count]
        self.move(self.count, place)
        self.count += 1
        spare.clear()
        return spare

    def move(self, place: int, new_place: int) -> None:
        moved = self.operations[place]
        for between in range(place, new_place):
            self.operations[between] = self.operations[between + 1]
        for between in range(place, new_place, -1):
            self.operations[between] = self.operations[between - 1]
        self.operations[new_place] = moved

    def remove(self, place: int) -> None:
        self.count -= 1
        self.move(place, self.count)

    def copy_from(self, other: "Row", first: int) -> None:
        """Copies the operations from that place on. Those before it must be the same already."""
        while len(self.operations) < other.count:
            self.operations.append(Operation())
        self.count = other.count
        for place in range(first, other.count):
            self.operations[place].copy_from(other.operations[place])


class Plan:
    rows: list[Row]

    def __init__(self, lanes: int) -> None:
        self.rows = [Row() for _ in range(lanes)]

    def copy_from(self, other: "Plan") -> None:  # cpdef
        for lane in range(len(self.rows)):
            self.rows[lane].copy_from(other.rows[lane], 0)
