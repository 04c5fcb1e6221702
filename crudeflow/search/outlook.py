"""What a plan that ends before the horizon leaves for the hours after it."""

import cython

from crudeflow.petri.evaluator.constants import Floats, floats
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.search.cover import Cover
from crudeflow.search.ullage import Ullage

if not cython.compiled:
    from math import exp, sqrt

STRANDED = 0.3  # for each hour of feed that a tank could hold, if nothing may take its oil


class Outlook:
    marking: Marking
    prices: Floats  # the upper level's, of each crude
    price_weight: float = 0.0  # for an hour of feed of the dearest crude
    cover_weight: float = 0.0  # for the root of the hours of feed that a distiller has at hand
    cover: Cover
    ullage: Ullage
    ullage_weight: float = 0.0  # for an hour of feed that is in the way of a cargo
    closing_weight: float = 0.0  # for one that a tank is from a stock that is due, just before its hour

    def __init__(self, cover: Cover, ullage: Ullage) -> None:
        self.marking = cover.marking
        self.prices = floats(cover.crudes)
        self.cover = cover
        self.ullage = ullage

    def cost(self) -> float:
        """Returns the cost of the crude distilled and of oil in the way, less the worth of the feed at hand."""
        tally = self.marking.tally
        if tally.at_horizon():
            return 0.0
        cost = (self.ullage_weight * self.ullage.needed() + self._stocks_due()) / tally.usual_rate
        for distiller in self.marking.distillers:
            for crude in range(distiller.distilled.crudes):
                cost += self.price_weight * self.prices[crude] * distiller.distilled.values[crude] / tally.usual_rate
        self.cover.survey()
        for stock in self.cover.stocks:
            if stock.is_stranded:
                cost += STRANDED * min(stock.tank.capacity / tally.usual_rate, tally.horizon - tally.now)
        for distiller in self.marking.distillers:
            hours = min(self.cover.hours[distiller.index], tally.horizon - tally.now)
            cost -= self.cover_weight * sqrt(hours)
        return cost

    def _stocks_due(self) -> float:
        tally = self.marking.tally
        missing = 0.0
        for stock in self.cover.stocks:
            level = stock.tank.level_now()
            missing += max(0.0, stock.tank.least_closing - level, level - stock.tank.most_closing)
        missing *= exp((tally.now - tally.horizon) / self.ullage.foresight)
        return self.closing_weight * (missing + self.marking.backlog(self.ullage.foresight))
