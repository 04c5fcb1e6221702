"""The rules on which oil may go where."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise, product
from math import inf
from operator import itemgetter

from crudeflow.milp.periods.contents import Contents, Crudes, Moment, worth
from crudeflow.milp.periods.flows import BRIEFEST, Period
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.model.case import Limits
from crudeflow.model.laws import BlendingLaw
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.columns import sides

Tables = list[dict[str, float]]
STIRRED_MARGIN = 2e-4  # of a quality's range: a checker that integrates a running tank in steps is less exact
LEEWAY = 0.9 * RELATIVE_TOLERANCE  # within which a crude counts as on a limit, since the format lets it pass


def allowed_crudes(frame: PeriodFrame) -> None:
    for name, row in frame.plant.equipment.items():
        if (allowed := getattr(row, "crudes", None)) is not None:
            for _, contents in frame.receiving(name):
                for crude, quantity in contents.arriving(name).items():
                    if crude not in allowed:
                        frame.at_most(quantity, 0.0)


def usable_from(frame: PeriodFrame) -> None:
    """A crude stays out of the periods that began too early for it, and the others do not move forward."""
    for crude, name in product(frame.plant.case.crudes, frame.plant.distillers):
        for period, contents in frame.receiving(name):
            if crude.usable_from and (quantity := contents.arriving(name).get(crude.name)):
                if crude.usable_from > period.was.start + TIME_TOLERANCE:
                    frame.at_most(quantity, 0.0)
                else:
                    frame.at_most(crude.usable_from, period.start, when=[period.filled[name]])


def tank_limits(frame: PeriodFrame) -> None:
    for contents in frame.contents:
        for name, tank in contents.period.plant.tanks.items():
            if tank.limits:
                _no_excess(contents, name, contents.leaving, _tables(frame.plant, tank.limits, {}))


def intake_limits(frame: PeriodFrame) -> None:
    """These are the limits on what a lifting vessel or a distiller gets, and those of a distiller's modes."""
    for contents in frame.contents:
        for name, row in (frame.plant.lifters | contents.period.plant.distillers).items():
            tables = _tables(frame.plant, row.limits, {})
            if (feed := contents.period.was.after.feeds.get(name)) and feed.mode:
                tables += _tables(frame.plant, feed.row.modes[feed.mode].limits, {})
            _no_excess(contents, name, contents.arriving, tables)


@lru_cache
def _excesses(law: BlendingLaw, sign: int, limit: float) -> dict[str, float]:
    """Returns how far each crude is beyond a limit, as a share of the crudes' range. It blends linearly."""
    excesses = {}
    for crude in law.values:
        excess = sign * law.excess({crude: 1.0}, limit)
        if 0 < excess <= LEEWAY * abs(limit) / law.slope(limit):
            excess = 0.0
        excesses[crude] = excess / law.spread
    return excesses


def _tables(plant: Plant, limits: Limits, shares: Limits) -> Tables:
    """Returns the crudes' excesses over each end of some limits. A crude's share blends as a quality does."""
    laws = [*map(plant.law, limits), *(BlendingLaw(plant.share_of(crude)) for crude in shares)]
    ranges = (*limits.values(), *shares.values())
    return [_excesses(law, *side) for law, bounds in zip(laws, ranges) for side in sides(bounds)]


def _no_excess(contents: Contents, name: str, oil_at: Callable[[str, Moment], Crudes], tables: Tables) -> None:
    """Keeps the oil that some equipment gets or sends within limits, all through a period."""
    margin = _margin(contents, name)
    for moment in contents.moments:
        oil = oil_at(name, moment)
        for table in tables:
            if any(table[crude] > 0 for crude in oil if crude):
                contents.frame.at_most(worth(oil, {crude: table[crude] + margin for crude in oil if crude}), 0.0)


def recipes(frame: PeriodFrame) -> None:
    """A period keeps the recipe that it was nearest to, and of several the fastest."""
    for name, row in frame.plant.distillers.items():
        if not row.recipes:
            continue
        choices = [(each.max_rate or inf, _tables(frame.plant, each.limits, each.shares)) for each in row.recipes]
        choices.sort(reverse=True, key=itemgetter(0))
        for period, contents in frame.receiving(name):
            top, tables = min(choices, key=partial(_miss, period, name))
            if top < inf:
                frame.at_most(period.gets[name], period.at_rate(top))
            _no_excess(contents, name, contents.arriving, tables)


def _miss(period: Period, name: str, recipe: tuple[float, Tables]) -> float:
    """Returns how far a distiller's feed was from a recipe."""
    oil, (top_rate, tables) = period.was.received.get(name, {}), recipe
    misses = [sum(share * table.get(crude, 0.0) for crude, share in oil.items()) for table in tables]
    misses.append(sum(period.was.rates.get(pair, 0.0) for pair in period.into[name]) / top_rate - 1)
    return sum(miss for miss in misses if miss > RELATIVE_TOLERANCE)


def steps(frame: PeriodFrame) -> None:
    """No period of feed may vanish, since the jumps on either side of it would then be one."""
    for name, row in frame.plant.distillers.items():
        for quality, step in row.steps.items():
            if step.max is not None:
                scale = 1 / frame.plant.law(quality).value_spread
                for (before, after), sign in product(pairwise(frame.feed_qualities(name, quality)), (-1, 1)):
                    frame.at_most((after[0] - before[-1]) * (sign * scale), step.max * scale)
                for period, _ in frame.receiving(name):
                    frame.at_most(min(period.was.hours, BRIEFEST), period.hours)


def _margin(contents: Contents, name: str) -> float:
    if name in contents.period.was.drifting and contents.frame.freedom.trust_region:
        return STIRRED_MARGIN
    return 0.0


def derating(frame: PeriodFrame) -> None:
    for name, row in frame.plant.distillers.items():
        for quality, limit in row.derating.items():
            for period, contents in frame.receiving(name):
                for moment in contents.moments:
                    top = period.plant.distillers[name].max_rate or 0.0
                    frame.at_most(contents.load(name, quality, moment) * (1 / limit), period.at_rate(top))


def cut_rates(frame: PeriodFrame) -> None:
    for name, row in frame.plant.distillers.items():
        for cut, (low, high) in row.cut_rates.items():
            yields = frame.plant.yields(cut)
            for period, contents in frame.receiving(name):
                spare = period.gets[name] * (_margin(contents, name) * max(yields.values()))
                for moment in contents.moments:
                    draw = worth(contents.arriving(name, moment), yields)
                    frame.rate_within(period, draw - spare, low, None, period.filled[name])
                    frame.rate_within(period, draw + spare, None, high)
