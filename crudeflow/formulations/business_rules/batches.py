"""The blend for one pipeline batch under the business rules. It looks no further than the tank that it fills."""

from crudeflow.formulations.business_rules.yard import MOMENT, ROUNDING, Yard
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model, Sum, Term
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.transport.limits import ends_of

# A source gives at least a part in so many of:
PART_OF_LEAST_BATCH = 100
PART_OF_BATCH = 200
# Weights, where a unit that is pumped has 1:
DOWNGRADE = 0.5
FULLNESS = 0.01


def blend_batch(yard: Yard, line: str, tank: str, most: float, downgrade: bool, budget: Budget) -> dict[str, float]:
    """Returns what to draw from each tank, if any: up to `most` in all, within limits, and with little derating."""
    plant = yard.plant
    row = plant.pipelines[line]
    least = max(row.min_batch, plant.sliver / 2, row.max_rate * MOMENT)
    sources = [name for name in plant.sources[line] if _may_send(yard, name, tank, least, downgrade)]
    inlets = row.max_inlets if plant.tanks[tank].mixing else 1
    while sources and most >= least:
        draws = _solve(yard, line, tank, sources, least, most, budget)
        if not draws:
            break
        smallest = min(draws, key=draws.__getitem__)
        if len(draws) <= inlets and draws[smallest] > sum(draws.values()) / PART_OF_BATCH:
            return draws
        sources.remove(smallest)
    return {}


def _may_send(yard: Yard, source: str, tank: str, least: float, downgrade: bool) -> bool:
    if source == tank or yard.drawable(source) <= least / PART_OF_LEAST_BATCH:
        return False
    return yard.takes(tank, yard.oil[source]) and (downgrade or not yard.price(tank, yard.oil[source]))


def _solve(
    yard: Yard, line: str, tank: str, sources: list[str], least: float, most: float, budget: Budget
) -> dict[str, float]:
    """Returns the draws of the best blend of these sources, by a small MILP."""
    plant = yard.plant
    hours = yard.open_for(line, tank, *sources)
    pumpable = min(plant.pipelines[line].max_rate, yard.link_rate(line, tank)) * hours
    if pumpable < least:
        return {}
    model = Model()
    draws = {}
    for name in sources:
        top = min(yard.drawable(name), yard.link_rate(name, line) * hours)
        if packet := plant.tanks[name].packet:
            draws[name] = model.integer(int(top / packet + ROUNDING)) * packet
        else:
            draws[name] = model.variable(0, top)
    total = Sum.of(draws.values())
    model.between(least, total, min(most, pumpable))
    objective = _limit_blend(model, yard, tank, draws) - total
    for name, draw in draws.items():
        if yard.price(tank, yard.oil[name]):
            objective += draw * DOWNGRADE
        # Among equal blends, drain the fullest tanks: they are the ones that would keep a vessel waiting.
        objective -= draw * (yard.level[name] / plant.tanks[name].capacity) * FULLNESS
    solver = Highs(model.matrices(objective), integer=True, mip_feasibility_tolerance=ROUNDING, **PLAIN_BRANCHING)
    solution = solver.branch(budget)
    if solution.values is None:
        return {}
    return {name: drawn for name, draw in draws.items() if (drawn := draw.at(solution.values)) > ROUNDING * most}


def _limit_blend(model: Model, yard: Yard, tank: str, draws: dict[str, Sum]) -> Sum:
    """Keeps the filled tank within its distillers' limits, and returns the feed that derating would lose."""
    plant = yard.plant
    parts: dict[str, Term] = dict(draws)
    if plant.tanks[tank].mixing and yard.oil[tank]:
        parts[tank] = yard.level[tank]

    def over(quality: str, limit: float) -> Sum:
        """Returns by how much the filled tank passes a limit, times its level."""
        return Sum.of(part * (blend.quality(plant, yard.oil[name], quality) - limit) for name, part in parts.items())

    lost = model.variable()
    for row in filter(None, map(plant.distillers.get, plant.targets[tank])):
        for quality, sign, limit in ends_of(blend.feed_limits(plant, tank, row)):
            model.at_most(over(quality, limit) * sign, 0)
        for quality, limit in row.derating.items():
            model.at_most(over(quality, limit) * (1 / limit), lost)
    return lost
