"""A walk from rota to rota, on which the flow LP says what each step really costs."""

from math import inf, log
from typing import NamedTuple

import numpy as np

from crudeflow.milp.rota.duty import Rota, with_spares
from crudeflow.milp.rota.flows import Prices, Step, mending_step, step
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.model.budget import Budget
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
        self.tangent: Tangent  # where it last settled
        self.go_to(rota)

    def go_to(self, rota: Rota) -> None:
        self.here = self._exactly(rota, [])
        self.astray = 0  # rounds since it was sound

    @property
    def is_sound(self) -> bool:
        return self.here.breach < EXACT

    def tangent_at(self, rota: Rota) -> Tangent:
        self.work += len(rota) / 14
        return Tangent(self.farm, with_spares(rota))

    def tries(self, rota: Rota, budget: Budget) -> bool:
        """Moves on if one step of the LP makes this rota about as good."""
        place = self._foreseen(step(self.tangent_at(rota), self.tariff, budget))
        allowed = -SWAPS.temperature * self.tariff.grain * log(1 - self.rng.random())
        if self._merit(place) > self._merit(self.here) + allowed:
            return False
        self.here = place
        return True

    def end_round(self, start: Place, budget: Budget) -> bool:
        """Whether it has got anywhere. It has not if the tangent was far off."""
        if self.here is not start:
            tangent = self.tangent
            self._settle(budget)
            if self._merit(self.here) > self._merit(start) + SWAPS.relapse * self.tariff.grain:
                self.here, self.tangent = start, tangent
        self.astray = 0 if self.is_sound else self.astray + 1
        return self.here is not start

    def stride(self, budget: Budget) -> bool:
        """A step of the LP alone. Returns whether it was a gain."""
        start, place = self.here, self._foreseen(step(self.tangent, self.tariff, budget))
        if self._merit(place) < self._merit(start):
            self.here = place
        self.end_round(start, budget)
        self.astray = 0
        return self._merit(self.here) < self._merit(start) - SWAPS.least_gain * self.tariff.grain

    def _settle(self, budget: Budget) -> None:
        """Newton steps, until the rules hold or the tangent is right that they cannot."""
        foreseen, rents = self.here, self.here.prices
        for _ in range(SWAPS.mending_steps):
            self.here = self._exactly(foreseen.rota, foreseen.prices)
            if self.is_sound:
                self.here = self.here._replace(prices=rents)
                return
            if self.here.breach < 1.2 * foreseen.breach:
                return
            if (foreseen := self._foreseen(mending_step(self.tangent, self.tariff, budget))).cost == inf:
                return

    def _merit(self, place: Place) -> float:
        return float(place.cost + SWAPS.fine * self.tariff.severity * SWAPS.rising_fine**self.astray * place.breach)

    def _exactly(self, rota: Rota, prices: Prices) -> Place:
        self.tangent = self.tangent_at(rota)
        cost = self.tariff.of(rota) + self.tariff.oil_cost(self.tangent)[0]
        return Place(rota, float(cost), self.tangent.breach, prices)

    def _foreseen(self, found: Step | None) -> Place:
        if not found:
            return Place([], inf, inf, [])
        self.work += found.work
        return Place(found.rota, self.tariff.of(found.rota) + found.oil_cost, found.breach, found.prices)
