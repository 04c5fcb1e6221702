"""Solving one stretch of the campaign model."""

from dataclasses import replace
from functools import partial
from random import Random

import numpy as np

from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.campaigns.branch_order import OrderedBranching
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.formulations.campaigns.history import TRACE
from crudeflow.milp.highs import SEEDS
from crudeflow.milp.model import Matrices, Sum, Vector

# LPs for a search:
SOLVES = 40
FURTHER_SOLVES = 160  # in all, where feed would be lost
GAP = 0.15  # in hundredths of the largest tank
NOISE = 1e-4  # on the costs, without which every step would wander among equal optima
LEAST_NOISE = 0.2  # as a share of that
BRIEF = 2e-3  # hours

Choices = dict[tuple[object, ...], float]


class Stretch:
    def __init__(self, plan: Frame, model: Matrices) -> None:
        self.plan = plan
        self.model = model
        # Modes decide the most, so they come first; the rest goes by time.
        keys = sorted(plan.choices, key=lambda k: (k[1] not in plan.plant.distillers, k[0], isinstance(k[1], tuple)))
        self.columns = {key: next(iter(plan.choices[key].weights)) for key in keys}

    def search(self, earlier: Choices, feeds: Sum, rng: Random) -> Vector | None:
        """Returns a linear solution, starting from the choices of the stretch before.

        Where that loses `feeds`, it searches on for longer.
        """
        hints = {column: earlier[key] for key, column in self.columns.items() if key in earlier}
        noise = NOISE * np.random.default_rng(rng.randrange(SEEDS)).uniform(LEAST_NOISE, 1, len(self.model.cost))
        model = replace(self.model, cost=self.model.cost + noise)
        search = OrderedBranching(model, list(self.columns.values()), hints, GAP, self.plan.budget)
        search.search(SOLVES)
        if search.root.values is None:
            return None
        if search.best is None or feeds.at(search.best) - feeds.at(search.root.values) > GAP:
            search.search(FURTHER_SOLVES)
        return search.best

    def settle(self, linear: Vector, periods: int) -> Vector | None:
        """Returns a solution that is exactly mixed in the first periods. Later choices give way if they must."""
        plan = self.plan
        firm = self.model.binary.copy()
        splits = [split for t in range(periods) for split in plan.splits[t]]
        firm[[column for key, column in self.columns.items() if key[0] not in plan.times[:periods]]] = False
        for model in (self.model, replace(self.model, binary=firm)):
            values = exactly_mixed(model, linear, splits, plan.budget, too_brief=partial(self._too_brief, periods))
            if values is not None:
                return values
        return None

    def _too_brief(self, periods: int, values: Vector) -> list[int]:
        """Returns the flows that would be too brief for a movement, but too large to leave out."""
        least = self.plan.plant.quantity_tolerance / self.plan.unit / TRACE
        settled = (batch for batches in self.plan.batches[:periods] for batch in batches.values())
        brief = (b for b in settled if b.hours.weights and b.hours.at(values) < BRIEF and b.quantity.at(values) > least)
        return [column for batch in brief for column in batch.quantity.weights]

    def choices(self, values: Vector) -> Choices:
        return {key: round(values[column]) for key, column in self.columns.items()}
