"""The ranked objectives in the search's terms: sums of the tally's metrics, in usual steps."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import mean, median

from crudeflow.model.metrics import COUNTS, sense, terms
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.constants import MEASURES, NEVER
from crudeflow.petri.evaluator.opening import usual_rate
from crudeflow.search.precedent import CHANGES

LOSSES = ("throughput", "shortfall", "lifted", "vessel_cost")  # in a good schedule they are often at their bounds
ORDER_ONLY = (*COUNTS, "pipeline_mixing", "tank_mixing", "switch_cost")  # no quantity or time changes them
FEED_STEP_HOURS = 0.5
CHOICE_HOURS = 1.5  # of feed, or of a vessel's time
USUAL_STEP = 0.1  # in a feed's quality, as a share of the crudes' range
LEAST_LOT, MOST_LOT = 1e-3, 10.0  # times all that the distillers can take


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


class Rank:
    """One objective. Its value is what the search minimises."""

    def __init__(self, metric: str, coefficients: dict[str, float], step: float, offset: float = 0.0) -> None:
        self.metric, self.step, self.offset = metric, step, offset
        self.coefficients = [coefficients.get(name, 0.0) / step for name in MEASURES]
        self.is_count = metric in ORDER_ONLY
        self.is_loss = metric in LOSSES
        self.floor = 0.0 if min(self.coefficients) >= 0 else -NEVER

    def value(self, figure: float) -> float:
        """Converts a figure of the metric."""
        return (sense(self.metric) * figure + self.offset) / self.step


def ranks_of(plant: Plant, objective: Sequence[str]) -> list[Rank]:
    """Returns the objectives on which two schedules of this plant can differ."""
    rate = usual_rate(plant)
    steps = usual_steps(plant, rate * CHOICE_HOURS, CHOICE_HOURS)
    steps["throughput"] = steps["shortfall"] = rate * FEED_STEP_HOURS * bool(plant.distillers)
    steps["lifted"] = rate * FEED_STEP_HOURS * bool(plant.lifters)
    steps[CHANGES] = 1.0
    ranks = [_rank(plant, metric, steps) for metric in dict.fromkeys(objective)]
    return [rank for rank in ranks if rank.step < NEVER]


def _rank(plant: Plant, metric: str, steps: Mapping[str, float]) -> Rank:
    full_rate = plant.full_rate()
    if metric == "shortfall":
        return Rank(metric, {"shortfall": 1.0}, steps[metric] or NEVER)
    if metric == "throughput" and full_rate is not None:  # as a shortfall, it shows before a play ends
        return Rank(metric, {"shortfall": 1.0}, steps[metric] or NEVER, full_rate)
    parts = {name: sign for name, sign in terms(metric).items() if steps[name]}
    return Rank(metric, parts, max((steps[name] for name in parts), default=NEVER))
