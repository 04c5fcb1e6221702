"""The rules on totals over several pieces of equipment: production and stock."""

from crudeflow.petri.evaluator.constants import INSTANT, NEVER, PLAN_COST, PRODUCTION, Floats
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.tank import Tank

STOCK_HOURS = 12.0  # for which a stock must be out of range to count its excess once more


class Total:
    """A range that holds between two hours."""

    tally: Tally
    start: float
    end: float
    low: float
    high: float


class Production(Total):
    """A range on what some distillers yield of a cut, or distil of some crudes."""

    column: int
    cost: float  # of a unit outside the range, or NEVER if the range is hard
    made: float
    saved: Floats  # by the marking that holds it

    def measure(self) -> None:
        """Before its end, the range is a band that widens from nothing and then closes in."""
        share = 1.0
        if self.tally.now < self.end:
            share = max(0.0, self.tally.now - self.start) / (self.end - self.start)
        if self.cost < NEVER:
            self.tally.book(PLAN_COST, self.cost * self._missing(share, 2.0))
        else:
            self.tally.over_quantity(PRODUCTION, self._missing(share, self.tally.leeway))

    def _missing(self, share: float, leeway: float) -> float:
        least: float = share**leeway * self.low
        most: float = (1 - (1 - share) ** leeway) * self.high
        return max(0.0, least - self.made, self.made - most)


class StockLimit(Total):
    """A range on the total level of some tanks. A tank that must be empty has one for that moment."""

    rule: int
    tanks: list[Tank]

    def excess_at(self, hour: float) -> float:
        """Returns by how much the total is out of range at an hour, at the present flows."""
        total = sum(tank.level + (tank.rate_in - tank.rate_out) * (hour - tank.since) for tank in self.tanks)
        return max(0.0, self.low - total, total - self.high)

    def measure(self, since: float) -> None:
        """Measures the hours from one event to the present one."""
        first = max(self.start, since)
        last = min(self.end, self.tally.now)
        if first > last + INSTANT:
            return
        before = self.excess_at(first)
        after = self.excess_at(last)
        if max(before, after) > self.tally.quantity_tolerance:
            self.tally.subject = self.tanks[0].index
            times = (first <= self.start) + (last - first) / STOCK_HOURS
            self.tally.violate(self.rule, times * (before + after) / 2 / self.tally.usual_rate)
