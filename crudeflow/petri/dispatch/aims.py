"""An objective as one weighted sum, for ranking choices and markings."""

from collections.abc import Sequence
from statistics import mean

from crudeflow.model.metrics import COUNTS, terms
from crudeflow.petri.dispatch.flowsheet import Flowsheet

FIRST_WEIGHT = 3.0  # of a usual step in the first objective after throughput
RANK_RATIO = 2.5  # between an objective and the next
# What operators mind, asked for or not.
MANNERS = {"vessel_cost": 0.3, "tank_switches": 0.3, "transfers": 0.1, "target_cost": 0.3}


def weights_of(flowsheet: Flowsheet, objective: Sequence[str]) -> dict[str, float]:
    """On one unit of each metric, signed to be minimised. Throughput is left out: the plan's rates stand for it."""
    steps = usual_steps(flowsheet)
    weights = dict.fromkeys(steps, 0.0)
    weight = FIRST_WEIGHT
    for metric in objective:
        parts = {name: sign for name, sign in terms(metric).items() if steps.get(name)}
        for name, sign in parts.items():
            weights[name] += sign * weight / max(steps[part] for part in parts)
        if parts:
            weight /= RANK_RATIO
    for name, least in MANNERS.items():
        if steps[name]:
            weights[name] = max(weights[name], least / steps[name])
    return weights


def usual_steps(flowsheet: Flowsheet) -> dict[str, float]:
    """What one choice typically does to each metric; 0 if the plant has no such cost."""
    case, lot = flowsheet.board.case, flowsheet.lot
    hours = min(case.horizon / 4, 6.0)
    margins = [row.margin for row in case.crudes]
    tables = [row.crudes for row in case.tanks] + [row.crudes for row in case.distillers]
    tables += [row.crudes for row in case.vessels]
    targets = [
        (flowsheet.plant.law(q).values.values(), own) for row in case.distillers for q, own in row.targets.items()
    ]
    prices = [price for table in tables for price in (table or {}).values()]
    costs = case.mixing_costs
    return dict.fromkeys(COUNTS, 1.0) | {
        "lifted": lot if flowsheet.plant.lifters else 0.0,
        "target_cost": lot * _mean([own.cost * (max(values) - min(values) or 1.0) for values, own in targets]) / 4,
        "margin": lot * (max(margins) - min(margins) or abs(margins[0])) / 2,
        "assignment_cost": lot * _mean(prices) / 2,
        "pipeline_mixing": _mean([cost for row in costs.pipeline.values() for cost in row.values()]),
        "tank_mixing": _mean([cost for row in costs.tank.values() for cost in row.values()]),
        "vessel_cost": hours * _mean([row.waiting_cost + row.berth_cost + row.demurrage for row in case.vessels]),
        "connection_cost": hours * _mean([row.hourly_cost for row in case.links])
        + lot * _mean([row.cost for row in case.links]) / 2,
        "switch_cost": _mean([row.switch_cost for row in case.distillers]),
        "holding_cost": lot * hours * _mean([row.holding_cost for row in case.tanks]),
    }


def _mean(costs: list[float]) -> float:
    return mean([cost for cost in costs if cost] or [0.0])
