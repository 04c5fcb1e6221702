"""The objective, as far as a rota decides it."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.duty import Duty, Rota, follows
from crudeflow.milp.rota.farm import Farm
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.model.plan import stay_cost

STEEPEST = 8.0  # the most that a lot of one oil may cost above a lot of another
FINEST = 0.01


class Tariff:
    """In units of its dearest spell, unless the choice of oil matters far more. The `grain` is then below 1."""

    def __init__(self, farm: Farm, weights: Mapping[str, float]) -> None:
        self.farm, self.weights = farm, dict(weights)
        self.prices = cache(self._prices)
        duties = {stint.duty.channel: stint.duty for stint in farm.rota if not stint.duty.fixed}.values()
        crudes = np.array([farm.columns.of(oil) for oil in farm.board.assays.pure.values()])
        spread = max((np.ptp(self._prices(duty.channel) @ crudes.T) for duty in duties), default=0.0)
        dearest = max(map(self.spell, duties), default=1.0)
        unit = max(dearest, spread / STEEPEST)
        self.weights = {metric: weight / unit for metric, weight in weights.items()}
        self.grain = max(FINEST, dearest / unit)
        # A breach must cost more than the demurrage that it could save.
        hourly = max((farm.plant.vessels[stay.vessel].demurrage for stay in farm.late(farm.rota)), default=0.0)
        self.severity = max(1.0, hourly * self.weight("vessel_cost") / farm.pace / (4 * STEEPEST))
        self.minds_oil = bool(spread) or any(link.hourly_cost for link in farm.plant.case.links)

    def weight(self, metric: str) -> float:
        return self.weights.get(metric, 0.0)

    def spell(self, duty: Duty) -> float:
        if row := self.farm.plant.distillers.get(duty.node):
            return self.weight("tank_switches") + self.weight("switch_cost") * row.switch_cost
        return self.weight("transfers")

    def of(self, rota: Rota) -> float:
        """Its spells and vessels."""
        cost, before = 0.0, None
        for stint in rota:
            goes_on = before.shares if before and follows(before, stint) else ()
            if begun := sum([tank not in goes_on for tank in stint.shares]):
                cost += self.spell(stint.duty) * begun
            before = stint
        stays = self.farm.stays(rota).values()
        return cost + self.weight("vessel_cost") * sum(stay_cost(self.farm.plant, name, (a, b)) for name, a, b in stays)

    def _prices(self, channel: tuple[str, bool]) -> Vector:
        """A row for each tank. Times an oil, it gives the cost of a lot. Oil that is drawn counts as distilled."""
        farm, (node, fills) = self.farm, channel
        rows = np.zeros((len(farm.names), farm.columns.size))
        for row, name in zip(rows, farm.names):
            if link := farm.plant.links.get((node, name) if fills else (name, node)):
                row += farm.columns.assignment(name if fills else node) * self.weight("assignment_cost")
                row[-1] += link.cost * self.weight("connection_cost")
        if not fills and node not in farm.plant.lifters:
            rows += farm.columns.margin() * self.weight("margin")
        return rows * farm.lot

    def oil_cost(self, tangent: Tangent) -> Vector:
        """The rest, which depends on what flows where and for how long."""
        cost, links = np.zeros(tangent.size), self.farm.plant.links
        for i, stint in enumerate(tangent.rota) if self.minds_oil else ():
            duty, (start, end) = stint.duty, tangent.times[i]
            for tank, flow in tangent.flows[i].items():
                prices = self.prices(duty.channel)[tank]
                if duty.fills:
                    cost += flow * (prices @ duty.oil)
                else:
                    price = prices @ tangent.oils[i, tank]
                    cost += flow * price[0]
                    cost[1:] += price[1:] * flow[0]
                cost += (end - start) * (links[self.farm.link(duty, tank)].hourly_cost * self.weight("connection_cost"))
        return cost
