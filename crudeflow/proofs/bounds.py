"""What holds for every schedule: that there is none, or that none beats a bound."""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import COUNTS, sense, terms
from crudeflow.model.plan import stay_cost
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.proofs.liftings import most_lifted
from crudeflow.proofs.shortage import shortage

MOST_INTEGERS = 16  # beyond this the bounds on counts are slow to find, and seldom met


class Relaxation:
    """The rate LP on a supply that no schedule can better. With `integers` it also bounds some counts."""

    def __init__(self, plant: Plant, budget: Budget, integers: bool = True) -> None:
        self.plant, self.budget, self.integers = plant, budget, integers
        self.counting: list[Any] = []

    @cached_property
    def model(self) -> RateModel:
        return RateModel(Supply(self.plant), self.budget)

    def shortage(self) -> str | None:
        """The proof that there is no schedule, for when there is no bound on throughput."""
        return shortage(RateModel(self.model.supply, self.budget, leeway=2 * RELATIVE_TOLERANCE))

    def bound(self, metric: str, held: Mapping[str, float]) -> float | None:
        """For the schedules that are at least as good as `held` in its metrics."""
        if metric == "lifted":
            return most_lifted(self.plant)
        port = self._port_cost(metric)
        if not self.plant.distillers or (cost := self._cost(metric)) is None:
            return sense(metric) * port + 0.0 if port or sense(metric) < 0 or metric == "shortfall" else None
        rules = self.model.floors()
        for name, reached in held.items():
            if (limit := self._cost(name)) is not None:
                value = sense(name) * reached - self._port_cost(name)
                rules.append(limit <= (value + 1e-6 + 1e-9 * abs(value)) / self._scale(name))
        if (least := self.model.minimise(cost, rules + self.counting)) is None:
            return None
        return round(sense(metric) * (least * self._scale(metric) + port), 4 if metric in COUNTS else 6) + 0.0

    def _port_cost(self, metric: str) -> float:
        """The least that vessels with a deadline add to a metric: each berths on arrival and pumps at its top rate."""
        plant, cost = self.plant.loosest, 0.0
        for name, row in plant.vessels.items() if "vessel_cost" in terms(metric) else ():
            if (deadline := plant.deadline(name)) < inf and not row.alongside and (rate := plant.pumping_rate(name)):
                hours = max(row.quantity / rate, row.berth_time if deadline < plant.horizon else 0.0)
                cost += stay_cost(plant, name, (row.arrival, row.arrival + hours))
        return cost

    def _scale(self, metric: str) -> float:
        return 1 if metric in COUNTS else self.model.cost(metric)[1]

    def _cost(self, metric: str) -> Any | None:
        """At most the metric, signed to be minimised, in any schedule."""
        model = self.model
        if metric in ("changeovers", "tank_switches"):
            return self._count(metric)
        cost, _ = model.cost(metric)
        if metric == "shortfall" and cost is not None:
            rated = (row.name for row in model.rows if row.max_rate)
            return cost + sum(self.plant.most_fed(name, 0, self.plant.horizon) for name in rated) / model.unit
        return cp.Constant(0) if cost is None and metric == "throughput" else cost

    def _count(self, metric: str) -> Any | None:
        """Each further crude takes a changeover, and each further tankful a switch."""
        model = self.model
        uses = list(dict.fromkeys((name, lot.crude) for lot, name in model.pairs if self._is_counted(metric, name)))
        if not self.integers or not 0 < len(uses) <= MOST_INTEGERS:
            return None
        rows = {use: i for i, use in enumerate(uses)}
        entries = (
            (rows[name, lot.crude], p, 1.0) for p, (lot, name) in enumerate(model.pairs) if (name, lot.crude) in rows
        )
        sizes = [self._largest_spell(metric, name, crude) for name, crude in uses]
        spells = cp.Variable(len(uses), integer=True)
        self.counting += [
            model.sums(len(uses), entries) <= cp.multiply(np.array(sizes) / model.unit, spells),
            spells >= 0,
        ]
        names = list(dict.fromkeys(name for name, _ in uses))
        membership = np.array([[own == name for own, _ in uses] for name in names], float)
        free = np.array([self._free_spells(metric, name) for name in names])
        return cp.sum(cp.pos(membership @ spells - free))

    def _is_counted(self, metric: str, distiller: str) -> bool:
        plant = self.plant.loosest
        row, tanks = plant.distillers[distiller], [plant.tanks.get(source) for source in plant.sources[distiller]]
        steady = metric == "changeovers" or bool(row.min_rate and row.max_inlets == 1)
        return steady and all(tank and not tank.mixing and not tank.running for tank in tanks)

    def _largest_spell(self, metric: str, distiller: str, crude: str) -> float:
        if metric == "changeovers":
            return sum(lot.quantity for lot in self.model.supply.lots if lot.crude == crude)
        tanks = (self.plant.tanks[name] for name in self.plant.sources[distiller])
        return max(tank.highest_level - tank.heel for tank in tanks)

    def _free_spells(self, metric: str, distiller: str) -> int:
        """Feeds that follow no switch."""
        free = 2 if self.plant.distillers[distiller].outgoing else 1
        if metric == "tank_switches":
            free += len(self.plant.outages[distiller])
        return free
