"""Draws the costs and the objective, which no schedule can break."""

import random
from collections.abc import Mapping
from itertools import permutations

from benchmarks.graphs.fit import Fit
from benchmarks.operating_rules import OPERATING_METRICS
from benchmarks.plants import Data
from crudeflow import Case
from crudeflow.model.metrics import METRICS

FAVOURED = ("throughput", "margin", "lifted", "cost", "profit")


def add_costs(fit: Fit) -> None:
    """Gives each kind of cost to a random share of the equipment."""
    plant = fit.plant
    for table, key, share, prices in (
        ("tanks", "holding_cost", 0.12, (0.001, 0.01)),
        ("vessels", "waiting_cost", 0.4, (3, 5, 20)),
        ("vessels", "berth_cost", 0.3, (2, 8)),
        ("vessels", "fee", 0.25, (100, 500)),
        ("vessels", "demurrage", 0.25, (10, 40)),
        ("distillers", "switch_cost", 0.35, (20, 50)),
        ("links", "hourly_cost", 0.08, (1, 5)),
        ("links", "cost", 0.08, (0.02, 0.1)),
    ):
        for row in plant[table]:
            if fit.chance(share):
                row[key] = fit.rng.choice(prices)
    for vessel in plant["vessels"]:
        if "demurrage" in vessel:
            vessel["laytime"] = fit.rng.choice((0, 4, 12))
    for row in plant["tanks"] + plant["distillers"]:
        if "crudes" in row and fit.chance(0.6):
            row["crudes"] = {crude: fit.rng.randint(0, 3) for crude in row["crudes"]}
    plant["mixing_costs"] = {}
    if plant["pipelines"] and fit.chance(0.6):
        plant["mixing_costs"]["pipeline"] = _mixing_costs(fit)
    if fit.chance(0.3):
        plant["mixing_costs"]["tank"] = _mixing_costs(fit)


def _mixing_costs(fit: Fit) -> Data:
    costs: Data = {}
    for before, after in permutations((crude.name for crude in fit.loose.crudes), 2):
        costs.setdefault(before, {})[after] = 10 * fit.rng.randint(0, 9)
    return costs


def random_objective(
    case: Case, metrics: Mapping[str, float], rng: random.Random, operating: bool = False
) -> list[str]:
    """Returns one or two metrics. Each is one that the hidden schedule scores on, or a count of feeds."""
    candidates = [metric for metric in METRICS if abs(metrics[metric]) > 1e-6]
    if operating:
        candidates += [metric for metric in OPERATING_METRICS if metric in candidates]
    else:
        candidates = [metric for metric in candidates if metric not in OPERATING_METRICS]
    candidates += [metric for metric in FAVOURED if metric in candidates]
    if case.distillers:
        candidates += [metric for metric in ("changeovers", "tank_switches") if metric not in candidates]
    return list(dict.fromkeys(rng.choices(candidates, k=rng.choice((1, 2, 2)))))
