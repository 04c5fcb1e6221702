"""Recipes for the distillers that blend: which lots each runs in each time bucket, and in what shares."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.parcels import Choice
from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.blend import mixed
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Lot, Pace, merged

ROOMS = ((0.04, 20.0), (0.15, 8.0))  # to a limit, as a part of the farthest crude's distance from it, and its worth


def best_recipes(
    supply: Supply, paces: Mapping[str, Pace], objective: Sequence[str], budget: Budget, rng: Random | None = None
) -> dict[str, Choice] | None:
    """At the given rates, the best for the objective, and among these the easiest to realise.

    `rng` shakes the prices, to get other recipes when the best could not be realised.
    """
    if not supply.blenders:
        return {}
    model = RateModel(supply, budget)
    feed = np.array([np.diff(paces[row.name].fed) for row in model.rows]) / model.unit
    rules = [*model.floors(), model.feed <= feed * (1 + 1e-9) + 1e-9, model.feed >= feed * (1 - 1e-9) - 1e-9]
    cells, draws = model.qualities.cells, model.qualities.draws
    shake = {pair: rng.random() if rng else 0.0 for pair in model.pairs}
    cost = np.array([*(_awkwardness(model, p, bucket) + shake[model.pairs[p]] for p, bucket in cells), 0]) @ draws
    cost += _closeness(model, feed) * (rng.choice((0.3, 1, 3)) if rng else 1)
    priced = (model.cost(metric)[0] for metric in objective if metric not in ("throughput", "shortfall"))
    if (first := next((own for own in priced if own is not None), None)) is not None:
        cost += first * (rng.choice((0, 3, 30)) if rng else 30)
    if model.minimise(cost, rules) is None:
        return None
    drawn: dict[str, dict[int, dict[Lot, float]]] = {name: {} for name in supply.blenders}
    for (p, bucket), quantity in zip(cells, draws.value * model.unit):
        if quantity > model.plant.quantity_tolerance / 1000:
            lot, name = model.pairs[p]
            drawn[name].setdefault(bucket, {})[lot] = float(quantity)
    return {name: _choice([own[bucket] for bucket in sorted(own)]) for name, own in drawn.items()}


def _closeness(model: RateModel, feed: Any) -> Any:
    """Room to the limits lets later lots make up for earlier ones, so it is worth most near the horizon."""
    late = np.array(model.times[1:]) / model.plant.horizon
    return sum(
        worth * (0.2 + late**2) @ cp.pos(excess + room * feed[i])
        for i, excess in model.qualities.excesses
        for room, worth in ROOMS
    )


def _awkwardness(model: RateModel, pair: int, bucket: int) -> float:
    """Oil that blocks a feed tank should go first. A lot should go late after it comes, since a tankful is made whole
    well before it is fed, and so the oldest stock goes first, which makes room for vessels."""
    (lot, name), plant = model.pairs[pair], model.plant
    time = (model.times[bucket] + model.times[bucket + 1]) / 2
    if lot.in_the_way:
        if lot.first_for:
            urgency = 8
        elif lot.place in plant.tanks:
            urgency = 4
        else:
            urgency = 2
        return -urgency * (2 - time / plant.horizon) ** 2
    tankful = plant.usual_lot / (plant.distillers[name].max_rate or plant.usual_lot * 10 / plant.horizon)
    return float(3 * tankful / (tankful + time - lot.available[name])) if lot.place in plant.vessels else 0.0


def _choice(buckets: list[dict[Lot, float]]) -> Choice:
    lots: dict[Lot, float] = {}
    for own in buckets:
        for lot, quantity in own.items():
            lots[lot] = lots.get(lot, 0) + quantity
    recipes = ((mixed((lot.crude, q) for lot, q in own.items()), sum(own.values())) for own in buckets)
    return merged(tuple(recipes)), lots
