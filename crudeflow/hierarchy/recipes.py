"""The recipe of one lot of a blend: how much it takes of each oil, to come near the planned feed within the limits."""

from collections.abc import Iterable, Mapping
from itertools import accumulate, product
from random import Random

from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.plan import Parcels
from crudeflow.model.plant import Plant

CLEARANCE = 1e-6  # by which a recipe keeps inside a limit, as a share of the crudes' range
PASSES = 3  # over the limits
LEAST_SHARE = 0.2  # of the largest oil's, below which an oil is left for a later lot
LEAST_WEIGHT = 0.7  # of the random factor on each oil

Recipe = dict[str, float]  # the quantity of each oil


def in_turn(stocks: Iterable[tuple[str, float]], quantity: float) -> Parcels:
    """Returns what a quantity takes from each of some stocks, which are used up in their order."""
    stocks = list(stocks)
    starts = accumulate((stock for _, stock in stocks), initial=0.0)
    return tuple(
        (name, min(stock, quantity - start)) for (name, stock), start in zip(stocks, starts) if start < quantity
    )


def catching_up(
    oils: Iterable[str], planned: Parcels, distilled: Mapping[str, float], quantity: float, rng: Random
) -> Recipe:
    """Returns a recipe that takes each oil roughly in proportion to what the plan still owes of its main crude."""
    due, weights = blend.amounts(planned), {}
    for oil in oils:
        crude = blend.main_crude(oil)
        owed = max(due.get(crude, 0.0) - distilled.get(crude, 0.0), CLEARANCE * quantity)
        weights[oil] = owed * rng.uniform(LEAST_WEIGHT, 1)
    least = LEAST_SHARE * max(weights.values())
    weights = {oil: weight * (weight >= least) for oil, weight in weights.items()}
    return {oil: quantity * weight / sum(weights.values()) for oil, weight in weights.items()}


def within_limits(plant: Plant, recipe: Recipe, held: tuple[str, float], limits: Limits) -> Recipe:
    """Shifts a recipe towards the oil that best meets each limit in turn, given what the tank holds already."""
    quantity = sum(recipe.values())
    for _, (quality, bounds), sign in product(range(PASSES), limits.items(), (-1, 1)):
        if (limit := bounds[sign > 0]) is None:
            continue
        law = plant.law(quality)
        oils = filter(None, (*recipe, held[0]))
        excesses = {oil: sign * law.excess(blend.shares(oil), limit) / law.spread + CLEARANCE for oil in oils}
        excess = sum(part * excesses[oil] for oil, part in recipe.items())
        best = min(recipe, key=excesses.__getitem__)
        over, most_gain = excess + held[1] * excesses.get(held[0], 0.0), excess - quantity * excesses[best]
        if 0 < over <= most_gain:
            recipe = {oil: part * (1 - over / most_gain) for oil, part in recipe.items()}
            recipe[best] += quantity * over / most_gain
    return recipe
