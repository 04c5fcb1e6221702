"""The usual sizes of a plant's rates, lots and metrics, by which violations and objectives are made comparable."""

from collections.abc import Iterable
from statistics import mean, median

from crudeflow.model.metrics import COUNTS
from crudeflow.model.plant import Plant

USUAL_STEP = 0.1  # in a feed's quality, as a share of the crudes' range
LEAST_LOT, MOST_LOT = 1e-3, 10.0  # times all that the distillers can take


def usual_rate(plant: Plant) -> float:
    """Returns a distiller's typical feed rate, or that at which the plant's oil would move in the horizon."""
    rates = [row.max_rate or row.min_rate for row in plant.case.distillers]
    if any(rates):
        return mean(rate for rate in rates if rate)
    moved = max(2 * plant.usual_lot, sum(row.quantity for row in plant.case.vessels))
    return moved / plant.horizon


def usual_lot(plant: Plant) -> float:
    """Returns the working volume of the tanks that are neither junctions nor stand-ins for an endless supply."""
    sizes = sorted(size for row in plant.case.tanks if (size := row.capacity - row.heel) > 0) or [plant.usual_lot]
    distilled = sum(row.max_rate or 0.0 for row in plant.case.distillers) * plant.horizon or sizes[-1]
    return median([size for size in sizes if LEAST_LOT * distilled < size <= MOST_LOT * distilled] or sizes)


def usual_steps(plant: Plant, lot: float, hours: float) -> dict[str, float]:
    """Returns what one choice about so much oil and time typically does to each metric, if anything."""
    case, costs = plant.case, plant.case.mixing_costs
    margins = [row.margin for row in case.crudes]
    tables = [getattr(row, "crudes", None) or {} for row in plant.equipment.values()]
    targets = [aim.cost * plant.law(name).value_spread for row in case.distillers for name, aim in row.targets.items()]
    worth = [row.stock_value for row in case.crudes]
    steps = [each.cost * plant.law(name).value_spread for row in case.distillers for name, each in row.steps.items()]
    return dict.fromkeys((*COUNTS, "awkward_orders"), 1.0) | {
        "quality_steps": USUAL_STEP * any(map(plant.steady_qualities, plant.distillers)),
        "step_cost": USUAL_STEP * _mean(steps),
        "plan_cost": lot * _mean(row.cost or 0.0 for row in case.production) / 2,
        "stock_value": lot * (max(worth) - min(worth) or abs(worth[0])) / 2,
        "lifted": lot if plant.lifters else 0.0,
        "target_cost": lot * _mean(targets) / 4,
        "margin": lot * (max(margins) - min(margins) or abs(margins[0])) / 2,
        "assignment_cost": lot * _mean(price for table in tables for price in table.values()) / 2,
        "pipeline_mixing": _mean(cost for row in costs.pipeline.values() for cost in row.values()),
        "tank_mixing": _mean(cost for row in costs.tank.values() for cost in row.values()),
        "vessel_cost": hours * _mean(row.waiting_cost + row.berth_cost + row.demurrage for row in case.vessels),
        "connection_cost": hours * _mean(row.hourly_cost for row in case.links)
        + lot * _mean(row.cost for row in case.links) / 2,
        "switch_cost": _mean(row.switch_cost for row in case.distillers),
        "holding_cost": lot * hours * _mean(row.holding_cost for row in case.tanks),
    }


def _mean(costs: Iterable[float]) -> float:
    return mean([abs(cost) for cost in costs if cost] or [0.0])
