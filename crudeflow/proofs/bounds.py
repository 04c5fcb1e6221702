"""Bounds that no schedule beats, from the rate LP."""

from collections.abc import Mapping
from math import inf
from typing import Any

import cvxpy as cp

from crudeflow.hierarchy.buckets import Feed
from crudeflow.hierarchy.figures import least_stay, most_lifted
from crudeflow.hierarchy.rates import RateModel
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import COUNTS, sense, terms
from crudeflow.model.plan import stay_cost
from crudeflow.model.plant import Plant

MOST_INTEGERS = 16  # beyond this the bounds on counts are slow to find, and seldom met
HELD_SLACK, HELD_SHARE = 1e-6, 1e-9  # a metric that is held may lose this much, and this share of itself, to rounding
DIGITS, COUNT_DIGITS = 6, 4  # of a bound, and of a bound on a count


class Relaxation:
    """The relaxation is the rate LP on a supply that no schedule can better. With `integers` it bounds some counts."""

    def __init__(self, plant: Plant, budget: Budget, integers: bool = True) -> None:
        self.plant, self.model, self.integers = plant, RateModel(plant, budget), integers

    def bound(self, metric: str, held: Mapping[str, float]) -> float | None:
        """Returns a bound on a metric, among the schedules that are at least as good as `held` in its metrics."""
        if metric == "lifted":
            return most_lifted(self.plant)
        port, rules = self._port_cost(metric), list[Any]()
        cost, unit = self._cost(metric, rules)
        if cost is None:
            if port or sense(metric) < 0 or metric == "shortfall":
                return sense(metric) * port + 0.0  # adding 0 turns -0.0 into 0.0
            return None
        for name, reached in held.items():
            held_cost, held_unit = self._cost(name, rules)
            if held_cost is not None:
                most = sense(name) * reached - self._port_cost(name)
                rules.append(held_cost <= (most + HELD_SLACK + HELD_SHARE * abs(most)) / held_unit)
        least = self.model.minimise(cost, self.model.floors() + rules)
        if least is None:
            return None
        digits = COUNT_DIGITS if metric in COUNTS else DIGITS
        return round(sense(metric) * (least * unit + port), digits) + 0.0

    def _port_cost(self, metric: str) -> float:
        """Returns the least that vessels with a deadline add to a metric, which is if each berths on arrival."""
        plant, cost = self.plant, 0.0
        for name, row in plant.vessels.items():
            if "vessel_cost" in terms(metric) and plant.deadline(name) < inf and not row.alongside:
                cost += stay_cost(plant, name, (row.arrival, row.arrival + least_stay(plant, name)))
        return cost

    def _cost(self, metric: str, rules: list[Any]) -> tuple[Any | None, float]:
        """Returns an expression that is at most the signed metric in any schedule, if there is one, and its unit.

        Any rows that the expression needs are added to `rules`.
        """
        plant = self.plant
        if not plant.distillers:
            return None, 1.0
        if metric in ("changeovers", "tank_switches"):
            return self._count(metric, rules), 1.0
        cost, unit = self.model.cost(metric)
        if metric == "throughput" and cost is None:  # no crude can reach a distiller
            cost = cp.Constant(0)
        if metric == "shortfall" and cost is not None:
            rated = [feed.name for feed in self.model.feeds if feed.row.max_rate]
            cost += sum(plant.most_fed(name, 0, plant.horizon) for name in rated) / unit
        return cost, unit

    def _count(self, metric: str, rules: list[Any]) -> Any | None:
        """Counts spells with integers: each further crude takes a changeover, and each further tankful a switch."""
        feeds = [feed for feed in self.model.supplied if self._is_counted(metric, feed)]
        if not self.integers or not 0 < sum(len(set(feed.names)) for feed in feeds) <= MOST_INTEGERS:
            return None
        count = cp.Constant(0)
        for feed in feeds:
            spells = {crude: cp.Variable(integer=True) for crude in feed.names}
            for crude, number in spells.items():
                largest = self._largest_spell(metric, feed, crude) / self.model.unit
                rules += [feed.lots_of(crude) @ feed.by_lot <= largest * number, number >= 0]
            free = 1 + bool(feed.row.outgoing)  # spells that follow no switch
            if metric == "tank_switches":
                free += len(self.plant.outages[feed.name])
            count += cp.pos(sum(spells.values()) - free)
        return count

    def _is_counted(self, metric: str, feed: Feed) -> bool:
        """Tells whether each spell is of one crude and, for switches, whether the next must be from another tank."""
        if metric == "tank_switches" and not (feed.row.min_rate and feed.row.max_inlets == 1):
            return False
        tanks = map(self.plant.tanks.get, self.plant.sources[feed.name])
        return all(tank and not tank.mixing and not tank.running for tank in tanks)

    def _largest_spell(self, metric: str, feed: Feed, crude: str) -> float:
        if metric == "changeovers":
            return sum(lot.quantity for lot in self.model.supply.lots if self.plant.counts_as(lot.crude) == crude)
        tanks = (self.plant.tanks[name] for name in self.plant.sources[feed.name])
        return max(tank.highest_level - tank.heel for tank in tanks)
