"""A walk from rota to rota, on which the flow LP says what each step really costs."""

from math import inf, log
from typing import NamedTuple

import numpy as np

from crudeflow.milp.rota.calls import demurrage
from crudeflow.milp.rota.duty import Rota, with_spares
from crudeflow.milp.rota.flows import REACH, Prices, step
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Stay
from crudeflow.solve.settings import SWAPS

EXACT = 1e-7  # lots of breach that count as none


class Place(NamedTuple):
    rota: Rota
    cost: float
    breach: float
    prices: Prices


class Walk:
    """It may pass through rotas that break a rule a little. The LP's cut then tells the master what to mend."""

    def __init__(self, tariff: Tariff, rota: Rota, rng: np.random.Generator) -> None:
        self.farm, self.tariff, self.rng = tariff.farm, tariff, rng
        self.work = 0.0  # roughly in milliseconds, but counted, so that a seed repeats
        self.go_to(rota)

    def go_to(self, rota: Rota) -> None:
        self.here = self._exactly(rota, [])
        self.astray = 0  # rounds since it was sound

    @property
    def is_sound(self) -> bool:
        return self.here.breach < EXACT

    def late_vessels(self) -> list[Stay]:
        vessels, stays = self.farm.plant.vessels, self.farm.stays(self.here.rota).values()
        return [stay for stay in stays if demurrage(vessels[stay.vessel], stay.end) > 1e-3]

    def tangent_at(self, rota: Rota) -> Tangent:
        self.work += len(rota) / 14
        return Tangent(self.farm, with_spares(rota))

    def tries(self, rota: Rota, budget: Budget) -> bool:
        """Moves on if one step of the LP makes this rota about as good."""
        place = self._stepped(self.tangent_at(rota), budget)
        allowed = -SWAPS.temperature * self.tariff.grain * log(1 - self.rng.random())
        if self._merit(place) > self._merit(self.here) + allowed:
            return False
        self.here = place
        return True

    def end_round(self, start: Place, budget: Budget) -> bool:
        """Whether it has got anywhere. It has not if the tangent was far off."""
        if self.here is not start:
            tangent = self.tangent
            self.settle(budget)
            if self._merit(self.here) > self._merit(start) + SWAPS.relapse * self.tariff.grain:
                self.here, self.tangent = start, tangent
        self.astray = 0 if self.is_sound else self.astray + 1
        return self.here is not start

    def settle(self, budget: Budget, bold_steps: int = 0) -> None:
        """Ever shorter steps, until the tangent is right."""
        foreseen, reach = self.here, REACH
        for count in range(bold_steps + SWAPS.timid_steps):
            self.here = self._exactly(foreseen.rota, foreseen.prices)
            if count >= bold_steps:
                if self.is_sound or (foreseen.prices and self.here.breach < 1.2 * foreseen.breach):
                    return
                reach *= 0.4
            if (foreseen := self._stepped(self.tangent, budget, reach)).cost == inf:
                return

    def _merit(self, place: Place) -> float:
        return float(place.cost + SWAPS.fine * SWAPS.rising_fine**self.astray * place.breach)

    def _exactly(self, rota: Rota, prices: Prices) -> Place:
        self.tangent = self.tangent_at(rota)
        cost = self.tariff.of(rota) + self.tariff.oil_cost(self.tangent)[0]
        return Place(rota, float(cost), self.tangent.breach, prices)

    def _stepped(self, tangent: Tangent, budget: Budget, reach: float = REACH) -> Place:
        if not (found := step(tangent, self.tariff, budget, reach)):
            budget.check()
            return Place([], inf, tangent.breach, [])
        self.work += found.work
        return Place(found.rota, self.tariff.of(found.rota) + found.oil_cost, found.breach, found.prices)
