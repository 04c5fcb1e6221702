"""The further rules that are mixed into a refinery."""

import random

from benchmarks.features import FEATURES, Feature, try_feature
from benchmarks.operating_rules import OPERATING_METRICS, with_operating_rules
from benchmarks.plants import Data
from benchmarks.refineries.desk_rules import DESK_RULES
from crudeflow import Case, Schedule, Simulation, simulate

SPARE_TRIES = 3


def derating(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """A unit may run sourer than its limit, but only more slowly."""
    row = rng.choice(case["distillers"])
    low, high = row.get("limits", {}).get("sulfur", (None, None))
    if high:
        row["derating"] = {"sulfur": high}
        row["limits"]["sulfur"] = [low, round(1.3 * high, 2)]


# A refinery has its assays already, its layout says whether the storage mixes, and parcels cannot describe a blend.
LEFT_OUT = ("qualities", "mixing_storage", "parcels")
RULES = [derating, *(add for name, add in FEATURES.items() if name not in LEFT_OUT)]


def with_desk_rules(case: Data, hidden: Data, rng: random.Random) -> tuple[Data, Data]:
    return with_rules(case, hidden, rng, rng.randint(1, 4), DESK_RULES)


def as_operated(case: Data, hidden: Data, rng: random.Random) -> tuple[Data, Data]:
    """Adds operating rules. Half of the plants also get one of their metrics as the last objective."""
    case, hidden = with_operating_rules(case, hidden, rng, case.get("time_step") or 1, rng.uniform(0.02, 0.05))
    metrics = simulate(Case.from_data(case), Schedule.from_data(hidden)).metrics
    scored = [metric for metric in OPERATING_METRICS if metrics[metric]]
    if scored and rng.random() < 0.5:
        case = case | {"objective": [*case["objective"], rng.choice(scored)]}
    return case, hidden


def with_rules(
    case: Data, hidden: Data, rng: random.Random, count: int, rules: list[Feature] = RULES
) -> tuple[Data, Data]:
    """Up to `count` rules, under which the hidden schedule is still valid and still at full rate."""
    if not count:
        return case, hidden
    known = simulate(Case.from_data(case), Schedule.from_data(hidden))
    for add in rng.sample(rules, count + SPARE_TRIES):
        tried = try_feature(add, case, hidden, known, rng)
        if tried and _at_full_rate(tried[2]):
            case, hidden, known = tried
            count -= 1
        if not count:
            break
    return case, hidden


def _at_full_rate(replay: Simulation) -> bool:
    return replay.metrics["shortfall"] <= 1e-7 * replay.metrics["throughput"]
