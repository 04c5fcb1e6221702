"""The schedulability lemma of Wu and others (2012), with a plant's figures.

It is sufficient, not necessary, and leaves out overlap, outages and linefill. So it explains a verdict, and never
decides one.
"""

from math import inf

from crudeflow.model.case import Distiller, Tank
from crudeflow.model.plant import Plant
from crudeflow.model.reach import takes
from crudeflow.model.result import Condition
from crudeflow.model.words import figure, listed


def distillable_from(plant: Plant, distiller: str, crude: str) -> float:
    """Returns the hour from which a distiller may have a crude, which is infinite if it never may."""
    if takes(plant, distiller, crude):
        return plant.crudes[crude].usable_from
    return inf


def lemma(plant: Plant) -> list[Condition]:
    """Returns the lemma's conditions, each with whether the plant meets it."""
    if not plant.distillers:
        return []
    rates = {name: _top_rate(plant, row) for name, row in plant.distillers.items()}
    order = sorted(rates, key=lambda name: -rates[name])
    tanks = sorted((plant.tanks[name] for name in plant.charging_tanks), key=lambda tank: tank.heel - tank.capacity)
    settling = max((tank.settling for tank in tanks), default=0)
    lots = {name: len(order) * settling * rates[name] for name in order}
    # Two tanks for each distiller, and a third for the fastest and for the slowest.
    sizes = sorted([*lots.values(), *lots.values(), lots[order[0]], lots[order[-1]]], reverse=True)
    return [
        Condition(
            "charging tanks",
            len(tanks) >= len(sizes),
            f"it has {len(tanks)} of {len(sizes)}: two for each distiller, and two more",
        ),
        _tank_sizes(plant, tanks, sizes, lots, settling),
        _pipeline_rate(plant, tanks, sum(rates.values())),
        _opening_stock(plant, lots),
    ]


def _top_rate(plant: Plant, row: Distiller) -> float:
    return row.max_rate or max(row.min_rate, ((row.demand and row.demand[0]) or 0) / plant.horizon)


def _tank_sizes(
    plant: Plant, tanks: list[Tank], sizes: list[float], lots: dict[str, float], settling: float
) -> Condition:
    small = [tank.name for tank, size in zip(tanks, sizes) if tank.capacity - tank.heel < size]
    formula = f"{len(lots)} x {figure(settling)} h of settling x its top rate"
    needs = listed(f"{plant.amount(lot)} for {name}" for name, lot in lots.items())
    found = "none is too small"
    if small:
        found = f"too small: {listed(small)}"
    return Condition("tank sizes", bool(tanks) and not small, f"each takes a lot ({formula}): {needs}; {found}")


def _pipeline_rate(plant: Plant, tanks: list[Tank], demand: float) -> Condition:
    inlets = {source for tank in tanks for source in plant.sources[tank.name]}
    line_rate = sum(line.max_rate for name, line in plant.pipelines.items() if name in inlets)
    piped = "no pipeline limits the charging tanks"
    if line_rate:
        piped = f"the lines carry {plant.amount(line_rate)}/h"
    return Condition(
        "pipeline rate",
        (line_rate or inf) >= demand,
        f"{piped}; the distillers take {plant.amount(demand)}/h at their top rates",
    )


def _opening_stock(plant: Plant, lots: dict[str, float]) -> Condition:
    """Returns the condition on settled crude at hour 0. The fastest distiller comes first in `lots`."""
    order = list(lots)
    stocks = _settled_stocks(plant, order)
    wanted = lots | {order[0]: 2 * lots[order[0]]}
    return Condition(
        "opening stock",
        all(stocks[name] >= wanted[name] and stocks[name] > 0 for name in order),
        "a settled lot for each, and two for the fastest: "
        + listed(f"{name} has {plant.amount(stocks[name])} for {plant.amount(wanted[name])}" for name in order),
    )


def _settled_stocks(plant: Plant, order: list[str]) -> dict[str, float]:
    """Returns the settled crude for each distiller.

    A tank counts for the one that it feeds, or else for the fastest that takes it, but those with nothing come first.
    """
    stocks = dict.fromkeys(order, 0.0)
    fed = {row.feeding: [name] for name, row in plant.distillers.items()}
    for name in sorted(plant.charging_tanks, key=lambda name: name not in fed):
        tank = plant.tanks[name]
        if not tank.crude or tank.ready_at:
            continue
        linked = (each for each in fed.get(name, order) if name in plant.feed_tanks[each])
        if takers := [each for each in linked if not distillable_from(plant, each, tank.crude)]:
            stocks[min(takers, key=lambda taker: stocks[taker] > 0)] += max(0, tank.level - tank.heel)
    return stocks
