"""Solving one stretch of the campaign model."""

from concurrent.futures import Executor
from dataclasses import replace
from random import Random

import numpy as np

from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.campaigns.branch_order import OrderedBranching
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget

SOLVES = 40  # LPs for a search, and four times as many where feed would be lost
GAP = 0.15  # in hundredths of the largest tank
CRUMB = 2e-3  # hours

Choices = dict[tuple[object, ...], float]


class Stretch:
    def __init__(self, plan: Frame, model: Matrices, limit: Budget) -> None:
        self.plan, self.model, self.limit = plan, model, limit
        # Modes decide the most, so they come first; the rest goes by time.
        keys = sorted(plan.choices, key=lambda k: (k[1] not in plan.plant.distillers, k[0], isinstance(k[1], tuple)))
        self.columns = {key: next(iter(plan.choices[key].weights)) for key in keys}
        self.hopeless = False

    def search(self, earlier: Choices, feeds: Sum, share: Budget, rng: Random, pool: Executor) -> list[Vector]:
        """Starts from the choices of the stretch before. Where that loses `feeds`, a fresh search runs beside it."""
        hints = {column: earlier[key] for key, column in self.columns.items() if key in earlier}
        plunges = [first := self._plunge(hints, rng.randrange(2**31), SOLVES, share)]
        if first.relaxed is None:
            self.hopeless = True
        elif share.left and (first.best is None or feeds.at(first.best) - feeds.at(first.relaxed) > GAP):
            second = pool.submit(self._plunge, {}, rng.randrange(2**31), 3 * SOLVES, share)
            first.search(4 * SOLVES, share)
            plunges.append(second.result())
        return [plunge.best for plunge in plunges if plunge.best is not None]

    def _plunge(self, hints: dict[int, float], seed: int, solves: int, share: Budget) -> OrderedBranching:
        # Without a little noise every step would wander among equal optima.
        noise = 1e-4 * np.random.default_rng(seed).uniform(0.2, 1, len(self.model.cost))
        model = replace(self.model, cost=self.model.cost + noise)
        plunge = OrderedBranching(model, list(self.columns.values()), hints, GAP, self.limit)
        plunge.search(solves, share)
        return plunge

    def branch(self) -> list[Vector]:
        """Where hard rules defeat the dives, HiGHS's heuristics may still find a way."""
        if self.hopeless:
            return []
        solver = Highs(self.model, integer=True, mip_max_nodes=100, mip_max_improving_sols=2)
        if (solution := solver.solve(self.limit.share(0.3))).interrupted:
            raise KeyboardInterrupt
        return [] if solution.values is None else [solution.values]

    def settle(self, linear: Vector, periods: int) -> Vector | None:
        """Exactly mixed in the first periods. Choices in the later ones give way if they must."""
        plan, firm = self.plan, self.model.binary.copy()
        splits = [split for own in plan.splits[:periods] for split in own]
        firm[[column for key, column in self.columns.items() if key[0] not in plan.times[:periods]]] = False
        for model in (self.model, replace(self.model, binary=firm)):
            values, high = exactly_mixed(model, linear, splits, self.limit), model.high.copy()
            while values is not None and (crumbs := self._crumbs(values, periods)):
                high[crumbs] = 0
                values = exactly_mixed(replace(model, high=high), values, splits, self.limit)
            if values is not None:
                return values
        return None

    def _crumbs(self, values: Vector, periods: int) -> list[int]:
        """The flows that would be too brief for a movement, but too large to leave out."""
        least = self.plan.plant.quantity_tolerance / self.plan.unit / 10
        batches = (batch for own in self.plan.batches[:periods] for batch in own.values())
        brief = (b for b in batches if b.hours.weights and b.hours.at(values) < CRUMB and b.quantity.at(values) > least)
        return [column for batch in brief for column in batch.quantity.weights]

    def choices(self, values: Vector) -> Choices:
        return {key: round(values[column]) for key, column in self.columns.items()}
