"""The hours for which each distiller has feed at hand, and the hour at which more of an oil is needed."""

from crudeflow.petri.evaluator.constants import NEVER, Floats, floats
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.petri.evaluator.oil import Oil
from crudeflow.petri.evaluator.plan import Route
from crudeflow.petri.evaluator.tank import Tank


class Stock:
    """A tank, and the routes from it."""

    tank: Tank
    routes: list[Route]
    is_stranded: bool = False  # nothing may take its oil

    def __init__(self, tank: Tank, routes: list[Route]) -> None:
        self.tank = tank
        self.routes = routes


class Cover:
    """Its figures are those of the marking at the last survey."""

    marking: Marking
    stocks: list[Stock]
    crudes: int
    at_hand: Floats  # a row of crudes for each distiller. One without parcels has all in the first place
    hours: Floats  # by node
    due: Floats  # a row of crudes for each distiller: the hours until it lacks that crude

    def __init__(self, marking: Marking, stocks: list[Stock], crudes: int) -> None:
        self.marking = marking
        self.stocks = stocks
        self.crudes = crudes
        self.at_hand = floats(len(marking.nodes) * crudes)
        self.due = floats(len(marking.nodes) * crudes)
        self.hours = floats(len(marking.nodes))

    def survey(self) -> None:  # cpdef
        for distiller in self.marking.distillers:
            for crude in range(self.crudes):
                self.at_hand[distiller.index * self.crudes + crude] = 0.0
        for stock in self.stocks:
            stock.is_stranded = stock.tank.supply(False) > stock.tank.least_batch and not self._share_out(stock)
        for distiller in self.marking.distillers:
            if distiller.has_parcels:
                self._follow_parcels(distiller)
            else:
                self.hours[distiller.index] = self.at_hand[distiller.index * self.crudes] / self._rate(distiller)

    def needed_in(self, route: Route, oil: Oil) -> float:
        """Returns the hours until a distiller beyond the route's target needs this oil, or 0 if it feeds none."""
        hours = NEVER
        for onward in route.onward:
            if not isinstance(onward.target, Distiller):
                return 0.0
            distiller: Distiller = onward.target
            if distiller.has_parcels:
                hours = min(hours, self.due[distiller.index * self.crudes + oil.main_crude()])
            elif distiller.wants(oil):
                hours = min(hours, self.hours[distiller.index])
        return hours

    def _rate(self, distiller: Distiller) -> float:
        if 0 < distiller.regime.max_rate < NEVER:
            return distiller.regime.max_rate
        return self.marking.tally.usual_rate

    def _share_out(self, stock: Stock) -> bool:
        """Divides a tank's oil among those that it can feed. Returns whether anything may take it."""
        is_wanted = False
        claims = 0.0
        for route in stock.routes:
            is_wanted = is_wanted or route.target.wants(stock.tank.oil)
            claims += self._claim(route, stock.tank)
        if claims <= 0:
            return is_wanted
        for route in stock.routes:
            claim = self._claim(route, stock.tank)
            if claim > 0:
                distiller: Distiller = route.target  # type: ignore[assignment]
                place = distiller.index * self.crudes
                if distiller.has_parcels:
                    place += stock.tank.oil.main_crude()
                self.at_hand[place] += stock.tank.supply(False) * claim / claims
        return is_wanted

    def _claim(self, route: Route, tank: Tank) -> float:
        """Returns the weight of a distiller's claim on a tank. That for a later parcel is far smaller."""
        if not isinstance(route.target, Distiller) or not route.target.wants(tank.oil):
            return 0.0
        if route.is_shut_out():
            return 0.0
        if not route.blends:
            limits = route.target.aims_for(route.last.source, tank.oil)
            for limit in limits:
                if not limit.per_hour and limit.excess(tank.oil, 1.0) > 0:
                    return 0.0
        distiller: Distiller = route.target
        if not distiller.has_parcels:
            return 1.0
        lots_before = distiller.ahead_of(tank.oil.main_crude()) / tank.capacity
        return 1 / (1 + lots_before * lots_before * lots_before)

    def _follow_parcels(self, distiller: Distiller) -> None:
        first = distiller.index * self.crudes
        for crude in range(self.crudes):
            self.due[first + crude] = NEVER
        rate = self._rate(distiller)
        hours = 0.0
        covered = NEVER
        for parcel in range(distiller.parcel_count):
            left = distiller.left_of(parcel)
            place = first + distiller.parcel_crudes[parcel]
            taken = min(left, self.at_hand[place])
            self.at_hand[place] -= taken
            if left - taken > self.marking.tally.quantity_tolerance:
                self.due[place] = min(self.due[place], hours + taken / rate)
                covered = min(covered, self.due[place])
            hours += left / rate
        self.hours[distiller.index] = covered
