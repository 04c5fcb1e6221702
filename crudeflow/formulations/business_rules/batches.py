"""The blend for one pipeline batch under the business rules. It looks no further than the tank that it fills."""

from crudeflow.formulations.business_rules.yard import MOMENT, Yard
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model, Sum
from crudeflow.model.budget import Budget


def blend_batch(yard: Yard, line: str, tank: str, most: float, downgrade: bool, budget: Budget) -> dict[str, float]:
    """What to draw from each tank: up to `most` in all, within the limits, and with little derating. May be empty."""
    plant = yard.plant
    sources = [
        name
        for name in plant.sources[line]
        if name != tank and yard.drawable(name) > _least(yard, line) / 100 and yard.takes(tank, yard.shares[name])
        if downgrade or not yard.price(tank, yard.shares[name])
    ]
    inlets = plant.pipelines[line].max_inlets if plant.tanks[tank].mixing else 1
    while sources and most >= _least(yard, line):
        draws = _solve(yard, line, tank, sources, most, budget)
        total, smallest = sum(draws.values()), min(draws, key=draws.__getitem__, default="")
        if not draws or (len(draws) <= inlets and draws[smallest] > total / 200):
            return draws
        sources.remove(smallest)
    return {}


def _least(yard: Yard, line: str) -> float:
    row = yard.plant.pipelines[line]
    return max(row.min_batch, yard.plant.sliver / 2, row.max_rate * MOMENT)


def _solve(yard: Yard, line: str, tank: str, sources: list[str], most: float, budget: Budget) -> dict[str, float]:
    plant, model = yard.plant, Model()
    hours = yard.open_for(line, tank, *sources)
    rate = min(plant.pipelines[line].max_rate, yard.link_rate(line, tank))
    if rate * hours < _least(yard, line):
        return {}
    draws = {}
    for name in sources:
        top = min(yard.drawable(name), yard.link_rate(name, line) * hours)
        packet = plant.tanks[name].packet
        draws[name] = (
            Sum({model.column(0, int(top / packet + 1e-9), True): packet}) if packet else model.variable(0, top)
        )
    total = Sum.of(draws.values())
    model.between(_least(yard, line), total, min(most, rate * hours))
    held = yard.level[tank] if plant.tanks[tank].mixing else 0

    def over(quality: str, limit: float) -> Sum:
        """By how much the filled tank passes a limit, times its level."""
        added = (draw * (plant.quality(yard.shares[name], quality) - limit) for name, draw in draws.items())
        return Sum.of([*added, held * (plant.quality(yard.shares[tank], quality) - limit)])

    lost = model.variable()
    for row in (plant.distillers[name] for name in plant.targets[tank] if name in plant.distillers):
        mode = row.mode_of(tank)
        for quality, (low, high) in (*row.limits.items(), *(row.modes[mode].limits.items() if mode else ())):
            if low is not None:
                model.at_most(0, over(quality, low))
            if high is not None:
                model.at_most(over(quality, high), 0)
        for quality, limit in row.derating.items():
            model.at_most(over(quality, limit) * (1 / limit), lost)
    # Among equal blends, drain the fullest tanks: they are the ones that would keep a vessel waiting.
    fullness = Sum.of(draw * (yard.level[name] / plant.tanks[name].capacity) for name, draw in draws.items())
    priced = Sum.of(draw for name, draw in draws.items() if yard.price(tank, yard.shares[name]))
    objective = lost - total + priced * 0.5 - fullness * 0.01
    solver = Highs(model.matrices(objective), integer=True, mip_feasibility_tolerance=1e-9, **PLAIN_BRANCHING)
    solution = solver.solve(budget)
    if solution.interrupted:
        raise KeyboardInterrupt
    if (values := solution.values) is None:
        return {}
    return {name: draw.at(values) for name, draw in draws.items() if draw.at(values) > 1e-9 * most}
