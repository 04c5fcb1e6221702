"""The numbers that the compiled modules share: places in the tally, and what counts as nothing or never."""

from array import array
from typing import TypeAlias

Floats: TypeAlias = "array[float]"
Ints: TypeAlias = "array[int]"
Long: TypeAlias = int

NEVER = 1e18  # an hour, quantity or rate that is never reached; finite, so that 0 times it is 0
FUTILE = 2e18  # the hour from which an operation could start, if waiting would not help it
INSTANT = 1e-8  # hours between events that count as one
BRIEFEST = 2e-4  # hours that a movement must last for the format to tell its ends apart
SHORTEST = 5e-3  # hours for which an operation must be able to run
TRACE = 1e-6  # a smaller share of a crude breaks no rule
BARELY_BEGUN = 0.25  # the share of a least spell or batch that counts as missing, if dropping it is nearer
WIDEST = 6  # the most routes in one operation
LEAST_OVERLAP_SHARE = 0.25  # of the feed, from each of the two tanks
MOST_OVERLAP_SHARE = 0.75

RULES = (
    *("berth", "capacity", "cargo", "closing_stock", "crude", "cut_rate", "deadline", "demand", "derating"),
    *("feed_rate", "fill_and_draw", "heel", "horizon", "initial_feed", "inlets", "keep_moving", "link", "max_feeds"),
    *("min_batch", "min_spell", "mode", "outage", "outlets", "overlap", "packet", "parcels", "pause"),
    *("pipeline_balance", "production", "quality", "rate", "segregation", "settling", "stock", "time_step"),
    *("usable_from", "empty", "min_hold", "recipe", "step"),
    "locked",  # the search's own
)
BERTH, CAPACITY, CARGO, CLOSING_STOCK, CRUDE, CUT_RATE, DEADLINE, DEMAND, DERATING = range(9)
FEED_RATE, FILL_AND_DRAW, HEEL, HORIZON, INITIAL_FEED, INLETS, KEEP_MOVING, LINK, MAX_FEEDS = range(9, 18)
MIN_BATCH, MIN_SPELL, MODE, OUTAGE, OUTLETS, OVERLAP, PACKET, PARCELS, PAUSE = range(18, 27)
PIPELINE_BALANCE, PRODUCTION, QUALITY, RATE, SEGREGATION, SETTLING, STOCK, TIME_STEP, USABLE_FROM = range(27, 36)
EMPTY, MIN_HOLD, RECIPE, STEP, LOCKED = range(36, 41)

# The format's metrics that are not sums of others, those that break ties, and two that only the search looks at.
MEASURES = (
    *("throughput", "lifted", "shortfall", "margin", "changeovers", "tank_switches", "tanks_used", "transfers"),
    *("assignment_cost", "pipeline_mixing", "tank_mixing", "vessel_cost", "connection_cost", "switch_cost"),
    *("holding_cost", "target_cost", "plan_cost", "step_cost", "stock_value", "feed_changes"),
    *("awkward_orders", "quality_steps", "operations", "changes"),
)
THROUGHPUT, LIFTED, SHORTFALL, MARGIN, CHANGEOVERS, TANK_SWITCHES, TANKS_USED, TRANSFERS = range(8)
ASSIGNMENT_COST, PIPELINE_MIXING, TANK_MIXING, VESSEL_COST, CONNECTION_COST, SWITCH_COST = range(8, 14)
HOLDING_COST, TARGET_COST, PLAN_COST, STEP_COST, STOCK_VALUE, FEED_CHANGES = range(14, 20)
AWKWARD_ORDERS, QUALITY_STEPS, OPERATIONS, CHANGES = range(20, 24)

LINEAR, POWER, VISCOSITY = range(3)  # the laws by which a quality blends

BUCKETS = 64  # of the horizon, at whose ends a play notes its faults
OPENING, CHECKPOINT = range(2)  # the markings that can be saved


def copy_fields(target: object, source: object, *fields: str) -> None:
    """Gives one object these fields of another. The build writes each call out as assignments."""
    for field in fields:
        setattr(target, field, getattr(source, field))


def floats(size: int, value: float = 0.0) -> Floats:
    """Returns an array that has room for at least one number, as a compiled view of it requires."""
    return array("d", [value]) * max(1, size)


def ints(size: int, value: int = 0) -> Ints:
    return array("i", [value]) * max(1, size)
