"""The ranked objectives in the search's terms: sums of the tally's metrics, in usual steps."""

from collections.abc import Mapping, Sequence

from crudeflow.model.metrics import COUNTS, sense, terms
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.constants import MEASURES, NEVER
from crudeflow.petri.evaluator.scales import usual_rate, usual_steps
from crudeflow.search.precedent import CHANGES

LOSSES = ("throughput", "shortfall", "lifted", "vessel_cost")  # in a good schedule they are often at their bounds
ORDER_ONLY = (*COUNTS, "pipeline_mixing", "tank_mixing", "switch_cost")  # no quantity or time changes them
FEED_STEP_HOURS = 0.5
CHOICE_HOURS = 1.5  # of feed, or of a vessel's time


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
