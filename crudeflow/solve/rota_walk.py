"""A walk from rota to rota. The master proposes swaps, and the flow LP says what they really cost."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

import numpy as np

from crudeflow.milp.rota.calls import demurrage
from crudeflow.milp.rota.duty import Rota, with_spares
from crudeflow.milp.rota.flows import REACH, Prices, hurried, step
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.milp.rota.knobs import K
from crudeflow.milp.rota.master import master_of
from crudeflow.milp.rota.swaps import Swap, likely_swaps, swapped
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.window import Window
from crudeflow.milp.swap_master import SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Stay
from crudeflow.model.plant import Span

EXACT = 1e-7  # lots of breach that count as none


class Question(NamedTuple):
    master: SwapMaster
    swaps: list[Swap]
    rota: Rota  # that they were drawn up for
    hurried: bool  # a late vessel is earlier in that rota than the tanks allow


class Place(NamedTuple):
    rota: Rota
    cost: float
    breach: float
    prices: Prices


class RotaWalk:
    """It may pass through rotas that break a rule a little. The LP's cut then tells the master what to mend."""

    def __init__(self, tariff: Tariff, rota: Rota, rng: np.random.Generator) -> None:
        self.farm, self.tariff, self.rng = tariff.farm, tariff, rng
        self.fine = K("lam", 90)  # for a lot of breach
        self.work, self.astray = 0.0, 0
        self.taken = self.refused = 0  # trials
        self.odds = {True: 0.8, False: 0.8}  # that a proposal is taken, by whether it saves a spell
        self.rounds = 0
        self.failed: dict[frozenset[object], int] = {}  # the round in which the LP refused these swaps
        self.go_to(rota)

    def go_to(self, rota: Rota) -> None:
        self.here, self.astray = self._exactly(rota, []), 0

    def _exactly(self, rota: Rota, prices: Prices) -> Place:
        self.tangent = self._tangent(rota)
        return Place(rota, self.tariff.of(rota) + self.tariff.oil_cost(self.tangent)[0], self.tangent.breach, prices)

    @property
    def is_sound(self) -> bool:
        return self.here.breach < EXACT

    def _merit(self, place: Place) -> float:
        return place.cost + self.fine * place.breach

    def _tangent(self, rota: Rota) -> Tangent:
        self.work += len(rota) / 20
        return Tangent(self.farm, with_spares(rota) if K("spares", 1) else rota)

    def _stepped(self, tangent: Tangent, budget: Budget, reach: float = REACH) -> Place:
        if not (found := step(tangent, self.tariff, budget, reach)):
            budget.check()
            return Place([], inf, tangent.breach, [])
        self.work += found.work
        return Place(found.rota, self.tariff.of(found.rota) + found.oil_cost, found.breach, found.prices)

    def settle(self, budget: Budget, bold_steps: int = 0) -> None:
        """Ever shorter steps, until the tangent is right."""
        here, reach = self.here, REACH
        for count in range(bold_steps + int(K("iters", 4))):
            self.here = self._exactly(here.rota, here.prices)
            close = self.is_sound or (here.breach > EXACT and self.tangent.breach < 1.2 * here.breach and here.prices)
            if count >= bold_steps:
                reach *= 0.4
                if close:
                    return
            if (here := self._stepped(self.tangent, budget, reach)).cost == inf:
                return

    def question(self, size: int, budget: Budget) -> Question:
        """The master for some hours at random, around a breach, or around a vessel that is late."""
        rng, here, tangent, hour = self.rng, self.here, self.tangent, None
        rota, late = here.rota, self.late_vessels() if self.is_sound else []
        if hurries := bool(late) and rng.random() < K("hurry", 0.5):
            stay = late[rng.integers(len(late))]
            rota, hour = (
                hurried(tangent, self.tariff, stay.vessel, REACH * rng.uniform(0.1, 1) ** 2, budget),
                stay.start,
            )
            tangent = self._tangent(rota)
        elif here.prices and not self.is_sound and rng.random() < K("focus", 0.7):
            hour = max(here.prices, key=lambda price: abs(price[2]) * rng.random())[1]
        window = Window(tangent, rota, *self._hours(size, hour))
        swaps = likely_swaps(window, size, rng)
        master = master_of(tangent, window, swaps, self.tariff, here.prices, 0.0 if self.is_sound else here.breach)
        master.cost[:] += K("fee", 0.08) + K("noise", 0.1) * rng.standard_normal(master.size)
        self.work += 4 + master.size / 40
        return Question(master, swaps.in_hours(window), rota, hurries)

    def late_vessels(self) -> list[Stay]:
        vessels, stays = self.farm.plant.vessels, self.farm.stays(self.here.rota).values()
        return [stay for stay in stays if demurrage(vessels[stay.vessel], stay.end) > 1e-3]

    def _hours(self, size: int, hour: float | None) -> Span:
        middles = sorted((stint.start + stint.end) / 2 for stint in self.here.rota)
        count = min(len(middles), max(6, int(size * K("win", 0.07) * self.rng.uniform(0.6, 1.4))))
        centre = int(self.rng.integers(len(middles)) if hour is None else np.searchsorted(middles, hour) - count // 6)
        first = max(0, min(centre - count // 2, len(middles) - count))
        edges = [0.0, *middles[1:], self.farm.plant.horizon]
        return edges[first], edges[first + count]

    def try_out(
        self, question: Question, groups: Sequence[Sequence[int]], tries: int, budget: Budget
    ) -> tuple[int, int]:
        """Those that are likely to be taken go to the LP several at a time. Returns the trials taken and refused."""
        self.taken, self.refused, self.rounds = 0, 0, self.rounds + 1
        start, before = self.here, self.tariff.of(question.rota)
        if question.hurried:
            for group in groups[:tries]:
                if self._try(swapped(question.rota, [question.swaps[i] for i in group]), budget):
                    break
            groups = []
        queues: dict[bool, list[tuple[list[Swap], float]]] = {True: [], False: []}
        for group in groups:
            swaps = [question.swaps[i] for i in group]
            if self.rounds - self.failed.get(_key(swaps), -inf) < K("memory", 30):
                continue
            if _pattern(rota := swapped(question.rota, swaps)) != _pattern(question.rota):
                change = self.tariff.of(rota) - before
                queues[change < -1e-6 or self.tariff.minds_oil].append((swaps, change))
        for count in range(tries):
            saves = bool(queues[True]) and (count < tries - K("flats", 3) or not queues[False])
            if not queues[saves]:
                break
            self._try_batch(queues[saves], saves, budget)
        if self.here is not start:
            tangent = self.tangent
            self.settle(budget)
            if self._merit(self.here) > self._merit(start) + K("revert", 2.0) * self.tariff.grain:  # the tangent was far off
                self.here, self.tangent = start, tangent
                self.taken, self.refused = 0, self.taken + self.refused
        self.astray = 0 if self.is_sound else self.astray + 1
        self.fine = K("lam", 90) * K("grow", 1.3) ** self.astray
        return self.taken, self.refused

    def _try_batch(self, queue: list[tuple[list[Swap], float]], saves: bool, budget: Budget) -> None:
        rota, cost, batch = self.here.rota, self.tariff.of(self.here.rota), 0
        while queue and batch < min(6, max(1, K("batch", 0.45) / (1.01 - self.odds[saves]))):
            swaps, change = queue.pop(0)
            changed = swapped(rota, swaps)
            if (own := self.tariff.of(changed)) <= cost + change + 1e-6 and _pattern(changed) != _pattern(rota):
                rota, cost, batch, last = changed, own, batch + 1, swaps
        if batch:
            taken = self._try(rota, budget)
            if batch == 1 and not taken:
                self.failed[_key(last)] = self.rounds
            self.odds[saves] += 0.15 * ((1.0 if taken else 1 - 1 / batch) - self.odds[saves])

    def _try(self, rota: Rota, budget: Budget) -> bool:
        place = self._stepped(self._tangent(rota), budget)
        if taken := self._merit(place) <= self._merit(self.here) - K("temp", 0.18) * self.tariff.grain * log(1 - self.rng.random()):
            self.here = place
        self.taken, self.refused = self.taken + int(taken), self.refused + int(not taken)
        return taken


def _pattern(rota: Rota) -> list[object]:
    """Without its times and shares."""
    return [(stint.duty, stint.shares.keys()) for stint in rota]


def _key(swaps: list[Swap]) -> frozenset[object]:
    return frozenset((swap.channel, swap.old, swap.new, round(swap.start / 2), round(swap.end / 2)) for swap in swaps)
