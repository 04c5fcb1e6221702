"""What a plan that ends before the horizon leaves for the hours after it."""

import cython

from crudeflow.petri.evaluator.constants import Floats, floats
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.petri.evaluator.plan import Route
from crudeflow.petri.evaluator.tank import Tank

if not cython.compiled:
    from math import sqrt

STRANDED = 0.3  # for each hour of feed that a tank could hold, if nothing may take its oil


class Stock:
    """A tank, and the routes from it."""

    tank: Tank
    routes: list[Route]

    def __init__(self, tank: Tank, routes: list[Route]) -> None:
        self.tank = tank
        self.routes = routes


class Outlook:
    marking: Marking
    stocks: list[Stock]
    prices: Floats  # the upper level's, of each crude
    price_weight: float  # for an hour of feed of the dearest crude
    cover_weight: float  # for the root of the hours of feed that a distiller has at hand
    cover: Floats  # by node

    def __init__(self, marking: Marking, stocks: list[Stock], crudes: int) -> None:
        self.marking = marking
        self.stocks = stocks
        self.prices = floats(crudes)
        self.cover = floats(len(marking.nodes))
        self.price_weight = self.cover_weight = 0.0

    def cost(self) -> float:
        """Returns the price of the crude that was distilled, less the worth of the feed at hand."""
        tally = self.marking.tally
        if tally.at_horizon():
            return 0.0
        cost = 0.0
        for distiller in self.marking.distillers:
            self.cover[distiller.index] = 0.0
            for crude in range(distiller.distilled.crudes):
                cost += self.price_weight * self.prices[crude] * distiller.distilled.values[crude] / tally.usual_rate
        for stock in self.stocks:
            if stock.tank.supply(False) > stock.tank.least_batch and not self._share_out(stock):
                cost += STRANDED * min(stock.tank.capacity / tally.usual_rate, tally.horizon - tally.now)
        for distiller in self.marking.distillers:
            hours = min(self.cover[distiller.index] / tally.usual_rate, tally.horizon - tally.now)
            cost -= self.cover_weight * sqrt(hours)
        return cost

    def _share_out(self, stock: Stock) -> bool:
        """Adds a tank's oil to the cover of those that it can feed. Returns whether anything may take it."""
        is_wanted = False
        takers = 0.0
        for route in stock.routes:
            is_wanted = is_wanted or route.target.wants(stock.tank.oil)
            if self._can_feed(route, stock.tank):
                takers += 1
        for route in stock.routes:
            if self._can_feed(route, stock.tank):
                self.cover[route.target.index] += stock.tank.supply(False) / takers
        return is_wanted

    def _can_feed(self, route: Route, tank: Tank) -> bool:
        if not isinstance(route.target, Distiller) or not route.target.wants(tank.oil):
            return False
        if route.blends:
            return True
        limits = route.target.aims_for(route.last.source)
        for limit in limits:  # noqa: SIM110, since a generator would not be compiled
            if not limit.per_hour and limit.excess(tank.oil, 1.0) > 0:
                return False
        return True
