"""The rate and the shares at which an operation runs, given the marking."""

import cython

from crudeflow.petri.evaluator.constants import NEVER, WIDEST, Floats, floats
from crudeflow.petri.evaluator.node import Node
from crudeflow.petri.evaluator.oil import Oil
from crudeflow.petri.evaluator.plan import Operation, Route

if not cython.compiled:
    from math import sqrt

LEAST_SHARE = 0.01  # of a route that has no least rate
MOST_ROWS = 40
CLEARANCE = 1e-7  # by which a blend aims to be inside a limit, as a share of the crudes' range
ROUNDING = 1e-10
NO_DIRECTION = 1e-14  # a squared length
STEPS_PER_ROUTE = 3  # of the active-set method


class Blender:
    """It moves the wanted shares to the nearest that meet the links' rates and the target's limits."""

    shares: Floats
    rate: float
    least_rate: float
    top_rate: float  # before the oil slows the target down

    count: int
    lows: Floats  # of each route, as rates and then as shares
    highs: Floats
    excesses: Floats  # the excess of each route's oil over each limit
    row_count: int
    basis: Floats  # the directions that the shares may no longer move in
    direction: Floats
    mixture: Oil

    def __init__(self, blank: Oil) -> None:
        self.shares = floats(WIDEST)
        self.lows = floats(WIDEST)
        self.highs = floats(WIDEST)
        self.excesses = floats(WIDEST * MOST_ROWS)
        self.basis = floats(WIDEST * WIDEST)
        self.direction = floats(WIDEST)
        self.mixture = Oil(blank.size, blank.crudes)

    def has_valves(self, operation: Operation) -> bool:
        """Returns whether there are inlets and outlets enough for the operation, beside the flows that there are."""
        if operation.count == 1:
            return operation.routes[0].has_valves()
        enough = True
        for route in operation.routes[: operation.count]:
            for link in route.links:
                link.uses += 1
                if link.uses == 1 and not link.users:
                    link.source.claims_out += 1
                    link.target.claims_in += 1
                    enough = enough and link.source.outlet_count + link.source.claims_out <= link.source.max_outlets
                    enough = enough and link.target.inlet_count + link.target.claims_in <= link.target.max_inlets
        for route in operation.routes[: operation.count]:
            for link in route.links:
                link.uses = link.source.claims_out = link.target.claims_in = 0
        return enough

    def solve(self, operation: Operation) -> bool:
        """Sets the rate and the shares. Returns false if no rate is possible."""
        self.count = operation.count
        self.row_count = 0
        self._rate_range(operation)
        if self.top_rate < self.least_rate * (1 - ROUNDING) or self.top_rate <= ROUNDING:
            return False
        self.rate = min(max(operation.rate, self.least_rate), self.top_rate)
        self.shares[0] = 1.0
        if self.count > 1:
            self._share_out(operation)
        route = operation.routes[0]
        if route.target.slows:
            self._slow_down(operation, route.target)
        return True

    def _rate_range(self, operation: Operation) -> None:
        """Equipment that all routes share limits the total, and other equipment the rate of its route."""
        self.least_rate = 0.0
        self.top_rate = NEVER
        self._count_uses(operation, 1)
        lows = 0.0
        highs = 0.0
        for place in range(self.count):
            route = operation.routes[place]
            self.lows[place] = 0.0
            self.highs[place] = route.nominal_rate
            for link in route.links:
                source = link.source
                self._bound(place, link.uses, link.min_rate - link.rate, link.max_rate - link.rate)
                self._bound(place, source.uses, source.regime.min_rate - source.rate_out, source.spare_rate_out())
            target = route.target
            self._bound(place, target.uses, target.regime.min_rate - target.rate_in, target.spare_rate_in())
            if self.lows[place] > self.highs[place] or self.highs[place] <= ROUNDING:
                self.top_rate = 0.0
            lows += self.lows[place]
            highs += self.highs[place]
        self._count_uses(operation, -1)
        self.least_rate = max(self.least_rate, lows)
        self.top_rate = min(self.top_rate, highs)

    def _count_uses(self, operation: Operation, change: int) -> None:
        if self.count == 1:
            return
        for route in operation.routes[: self.count]:
            route.target.uses += change
            for link in route.links:
                link.uses += change
                link.source.uses += change

    def _bound(self, place: int, uses: int, low: float, high: float) -> None:
        if uses == self.count or self.count == 1:
            self.least_rate = max(self.least_rate, low)
            self.top_rate = min(self.top_rate, high)
        else:
            self.lows[place] = max(self.lows[place], low / uses)
            self.highs[place] = min(self.highs[place], high / uses)

    def _mix(self, operation: Operation) -> None:
        self.mixture.clear()
        for place in range(self.count):
            self.mixture.add(operation.routes[place].source.sent, self.shares[place])

    def _slow_down(self, operation: Operation, target: Node) -> None:
        self._mix(operation)
        top = target.top_rate_for(self.mixture)
        route = operation.routes[self.count - 1]
        if route.volume > 0:
            top = min(top, target.top_rate_for(route.arriving()))
        self.rate = max(self.least_rate, min(self.rate, top * (1 - ROUNDING) - target.rate_in))

    def _share_out(self, operation: Operation) -> None:
        for place in range(self.count):
            self.highs[place] = min(1.0, self.highs[place] / self.rate)
            self.lows[place] = min(self.highs[place], self.lows[place] / self.rate)
            self.shares[place] = operation.shares[place]
        if operation.adapts:
            self.write_limits(operation)
        if self.count == 2:
            self._nearest_of_two()
        else:
            self._nearest()
        for place in range(self.count):
            self.least_rate = max(self.least_rate, self.lows[place] * self.rate / self.shares[place])

    def _low(self, place: int) -> float:
        return max(self.lows[place], min(LEAST_SHARE, self.highs[place]))

    def write_limits(self, operation: Operation) -> None:
        """Writes a row for each limit that some share could break."""
        lead = operation.routes[0]
        target = lead.target
        if len(target.recipes) > 1:
            self._mix(operation)
        limits = target.aims_for(lead.last.source, self.mixture)
        if not limits:
            return
        quantity = self._batch(operation, lead)
        clearance = CLEARANCE
        if target.passes_on:
            clearance += 2 * target.tally.drift_margin
        for limit in limits:
            held = clearance
            if quantity > 0:
                held += lead.excess_held(limit) / quantity
            binds = False
            for place in range(self.count):
                excess = limit.excess(operation.routes[place].source.sent, self.rate) + held
                self.excesses[self.row_count * WIDEST + place] = excess
                binds = binds or excess > 0
            if binds and self.row_count + 1 < MOST_ROWS:
                self.row_count += 1

    def _batch(self, operation: Operation, lead: Route) -> float:
        """Returns how much of the blend will reach a tank that is blended as a whole, or 0 for any other target."""
        if lead.target.holdup() <= 0:
            return 0.0
        quantity = min(operation.quantity, lead.target.room(lead.source.sent, False))
        quantity = min(quantity, self.rate * (operation.until - lead.target.tally.now))
        for place in range(self.count):
            route = operation.routes[place]
            quantity = min(quantity, route.source.supply(False) / operation.shares[place])
        return quantity - lead.volume

    def _excess(self, row: int) -> float:
        return sum(self.excesses[row * WIDEST + place] * self.shares[place] for place in range(self.count))

    def measure(self, operation: Operation) -> float:
        """Returns the excess over the limits that the last solution leaves."""
        if self.count == 1:
            self.write_limits(operation)
        return sum(max(0.0, self._excess(row) - 2 * CLEARANCE) for row in range(self.row_count))

    def _nearest_of_two(self) -> None:
        floor = max(self._low(1), 1 - self.highs[0])
        ceiling = min(self.highs[1], 1 - self._low(0))
        low = floor
        high = ceiling
        for row in range(self.row_count):
            first = self.excesses[row * WIDEST]
            slope = self.excesses[row * WIDEST + 1] - first
            if slope > ROUNDING:
                high = min(high, max(floor, -first / slope))
            elif slope < -ROUNDING:
                low = max(low, min(ceiling, -first / slope))
        if low <= high:
            self.shares[1] = min(max(self.shares[1], low), high)
        else:
            self.shares[1] = min(max(self.shares[1], high), low)
        self.shares[0] = 1 - self.shares[1]

    def _nearest(self) -> None:
        """Finds the nearest shares by an active-set method: it meets the worst row, and keeps those already met."""
        active = 0
        for _ in range(STEPS_PER_ROUTE * self.count):
            excess = self._worst()
            if excess <= ROUNDING:
                return
            length = self._free_direction(active)
            if length <= ROUNDING:
                active = 0
                self._worst()
                length = self._free_direction(0)
                if length <= ROUNDING:
                    break
            for place in range(self.count):
                self.basis[active * WIDEST + place] = self.direction[place] / length
                self.shares[place] -= min(excess / length, 1.0) * self.direction[place] / length
            active += 1
        self._keep_in_bounds()

    def _worst(self) -> float:
        """Returns the excess over a broken bound, or else over the worst row. Its gradient goes in `direction`."""
        for place in range(self.count):
            self.direction[place] = 0.0
        for place in range(self.count):
            if self.shares[place] < self._low(place) - ROUNDING:
                self.direction[place] = -1.0
                return self._low(place) - self.shares[place]
            if self.shares[place] > self.highs[place] + ROUNDING:
                self.direction[place] = 1.0
                return self.shares[place] - self.highs[place]
        worst = 0.0
        for row in range(self.row_count):
            excess = self._excess(row)
            if excess > worst:
                worst = excess
                for place in range(self.count):
                    self.direction[place] = self.excesses[row * WIDEST + place]
        return worst

    def _free_direction(self, active: int) -> float:
        """Takes out of `direction` what would change the total or an active row. Returns the length that is left."""
        mean = sum(self.direction[place] / self.count for place in range(self.count))
        for place in range(self.count):
            self.direction[place] -= mean
        for row in range(active):
            along = sum(self.direction[place] * self.basis[row * WIDEST + place] for place in range(self.count))
            for place in range(self.count):
                self.direction[place] -= along * self.basis[row * WIDEST + place]
        square = sum(self.direction[place] * self.direction[place] for place in range(self.count))
        if square < NO_DIRECTION:
            return 0.0
        return sqrt(square)

    def _keep_in_bounds(self) -> None:
        missing = 1.0
        for place in range(self.count):
            self.shares[place] = min(max(self.shares[place], self._low(place)), self.highs[place])
            missing -= self.shares[place]
        leeway = 0.0
        for place in range(self.count):
            self.direction[place] = self.shares[place] - self._low(place)
            if missing > 0:
                self.direction[place] = self.highs[place] - self.shares[place]
            leeway += self.direction[place]
        for place in range(self.count):
            self.shares[place] += missing * self.direction[place] / max(leeway, ROUNDING)
