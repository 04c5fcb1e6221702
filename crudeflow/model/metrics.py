"""The metrics of a schedule, and how an objective ranks them."""

from collections.abc import Mapping, Sequence

COSTS = (
    "assignment_cost",
    "pipeline_mixing",
    "tank_mixing",
    "vessel_cost",
    "connection_cost",
    "switch_cost",
    "holding_cost",
    "target_cost",
    "plan_cost",
    "step_cost",
)
COUNTS = ("changeovers", "tank_switches", "tanks_used", "transfers", "feed_changes")
METRICS = ("throughput", "lifted", "shortfall", "margin", *COUNTS, *COSTS, "cost", "stock_value", "profit")
# They only break ties: movements too small or short to order and pauses in a vessel's pumping, and the distance that
# the feeds' limited qualities travel, as a share of each one's range over the crudes.
STEADINESS = ("awkward_orders", "quality_steps")
DEFAULT_OBJECTIVE = ("throughput", "changeovers", "assignment_cost", "tank_switches")


def sense(metric: str) -> int:
    """The sign that turns a metric into something to minimise."""
    return -1 if metric in ("throughput", "lifted", "margin", "stock_value", "profit") else 1


def terms(metric: str) -> dict[str, float]:
    """What minimising a metric minimises, as weights on the metrics that are not sums of others."""
    if metric in ("cost", "profit"):
        return dict.fromkeys(COSTS, 1.0) | ({"margin": -1.0, "stock_value": -1.0} if metric == "profit" else {})
    return {"throughput": -1.0} if metric == "shortfall" else {metric: sense(metric)}


def same(a: float, b: float) -> bool:
    """Equal but for a solver's rounding."""
    return abs(a - b) <= 1e-6 + 2e-7 * max(abs(a), abs(b))


def better(a: Mapping[str, float], b: Mapping[str, float], objective: Sequence[str]) -> bool:
    """Whether `a` beats `b` on the first metric in which they differ."""
    for metric in objective:
        if not same(a[metric], b[metric]):
            return sense(metric) * a[metric] < sense(metric) * b[metric]
    return False
