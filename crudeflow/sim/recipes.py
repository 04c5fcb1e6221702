"""Whether a feed meets one of a distiller's recipes."""

from collections.abc import Iterator, Sequence

from crudeflow.model.case import Recipe
from crudeflow.model.plant import RELATIVE_TOLERANCE
from crudeflow.model.words import figure, listed, span
from crudeflow.sim.logbook import Logbook, outside
from crudeflow.sim.node import off_range
from crudeflow.sim.oil import Shares

MOST_NAMED = 3  # recipes in one message


def off_recipe(recipes: Sequence[Recipe], feed: Shares, rate: float, log: Logbook) -> str | None:
    """Returns why a feed misses the recipes that are nearest to it, or None if it meets one."""
    misses = []
    for number, recipe in enumerate(recipes, 1):
        if not (faults := list(_faults(recipe, feed, rate, log))):
            return None
        misses.append((len(faults), f"recipe {recipe.name or number} needs {listed(faults)}"))
    misses.sort(key=lambda miss: miss[0])
    return "; ".join(text for _, text in misses[:MOST_NAMED])


def recipe_in_force(recipes: Sequence[Recipe], feed: Shares, rate: float, last: int | None, log: Logbook) -> int | None:
    """Returns the place of the last recipe while the feed still meets it, and else of the first that it meets."""
    met = [i for i, recipe in enumerate(recipes) if not any(_faults(recipe, feed, rate, log))]
    return last if last in met else next(iter(met), None)


def _faults(recipe: Recipe, feed: Shares, rate: float, log: Logbook) -> Iterator[str]:
    crudes = feed | log.lab.crudes_in(feed)
    for crude, (low, high) in recipe.shares.items():
        if outside(share := crudes.get(crude, 0.0), (low, high), RELATIVE_TOLERANCE):
            yield f"{span((low and 100 * low, high and 100 * high))} % of {crude} (it is {figure(100 * share)} %)"
    for quality, bounds in recipe.limits.items():
        if off_range(value := log.lab.quality(feed, quality), *bounds):
            yield f"{quality} {span(bounds)} (it is {figure(value)})"
    if recipe.max_rate and off_range(rate, None, recipe.max_rate):
        yield f"a rate of at most {log.rate(recipe.max_rate)} (it is {log.rate(rate)})"
