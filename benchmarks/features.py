"""Adds rules to a generated plant, each only if the schedule that it was cut to fit still passes."""

import copy
import random
from collections.abc import Callable
from itertools import groupby

from benchmarks.plants import Data
from crudeflow import Case, InputError, Schedule, Simulation, simulate


def with_features(case: Data, hidden: Data, seed: int, count: int = 5) -> Data:
    rng, schedule = random.Random(seed), Schedule.from_data(hidden)
    known = simulate(Case.from_data(case), schedule)
    for name in rng.sample(sorted(FEATURES), count):
        changed = copy.deepcopy(case)
        FEATURES[name](changed, hidden["movements"], known, rng)
        try:
            if changed != case and not simulate(Case.from_data(changed), schedule).violations:
                case = changed | {"source": f"{case.get('source', '')} {name}".strip()}
        except InputError:
            continue
    return case


Feature = Callable[[Data, list[Data], Simulation, random.Random], None]
FEATURES: dict[str, Feature] = {}


def feature(function: Feature) -> Feature:
    FEATURES[function.__name__] = function
    return function


@feature
def parcels(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in rng.sample(case["distillers"], rng.randint(1, len(case["distillers"]))):
        row["parcels"] = [
            {"crude": p.crude, "quantity": p.quantity} for p in known.parcels if p.distiller == row["name"]
        ]


@feature
def demand(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row = rng.choice(case["distillers"])
    total = sum(known.distilled[row["name"]].values())
    row["demand"] = rng.choice([[total, total], [0.97 * total, None], [None, total]])


@feature
def closing_stock(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row = rng.choice(case["tanks"])
    level = sum(known.closing_stock[row["name"]].values())
    row["closing_stock"] = [max(0, 0.9 * level), None]


@feature
def may_stop(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    rng.choice(case["distillers"])["min_rate"] = 0


@feature
def no_first_tank(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["distillers"]:
        row.pop("feeding", None)


@feature
def qualities(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    sulfur = {row["name"]: round(rng.uniform(0.3, 3), 2) for row in case["crudes"]}
    for row in case["crudes"]:
        row |= {"qualities": {"sulfur": sulfur[row["name"]]}, "margin": rng.randint(1, 9)}
    for row in case["distillers"]:
        worst = max(sulfur[crude] for crude in known.distilled[row["name"]])
        row |= rng.choice([{"limits": {"sulfur": [None, worst]}}, {"derating": {"sulfur": worst}}])


@feature
def strict_port(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    case["arrival_order"] = True
    for row in case["vessels"]:
        row["berth_time"] = 0.9 * sum(parcel["quantity"] for parcel in row["cargo"]) / row["max_rate"]


@feature
def no_pause(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["vessels"]:
        row["may_pause"] = len(row["cargo"]) > 1


@feature
def usable_from(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row = rng.choice(case["crudes"])
    row["usable_from"] = max(0, min((p.start for p in known.parcels if p.crude == row["name"]), default=0) - 3)


@feature
def ready_at(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row = rng.choice(case["tanks"])
    row["ready_at"] = min((move["start"] for move in moves if move["from"] == row["name"]), default=0) / 2


@feature
def min_batch(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["pipelines"]:
        row["min_batch"] = min((move["quantity"] for move in moves if move["from"] == row["name"]), default=0) / 2


@feature
def sparse_links(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    used = {(move["from"], move["to"]) for move in moves}
    case["links"] = [
        link | {"from": a, "to": b}
        for link in case["links"]
        for a in ([link["from"]] if isinstance(link["from"], str) else link["from"])
        for b in ([link["to"]] if isinstance(link["to"], str) else link["to"])
        if (a, b) in used or rng.random() < 0.6
    ]


@feature
def max_feeds(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    case["max_feeds"] = int(1.3 * known.metrics["tank_switches"]) + len(case["distillers"]) + 2


@feature
def running_tanks(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["tanks"]:
        row |= {"running": True, "settling": 0} if row["name"].startswith("S") else {}


@feature
def modes(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row = rng.choice(case["distillers"])
    tanks = [tank["name"] for tank in case["tanks"] if tank["name"].startswith("T")]
    halves = groupby(enumerate(tanks), lambda pair: pair[0] < len(tanks) / 2)
    row["modes"] = {f"M{low:d}": {"tanks": [name for _, name in own], "min_run": 12} for low, own in halves}


@feature
def costs(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    names = [row["name"] for row in case["crudes"]]
    table = {a: {b: rng.randint(5, 15) for b in names if b != a} for a in names}
    case["mixing_costs"] = {"pipeline": table, "tank": table}
    for row in case["tanks"]:
        row["holding_cost"] = rng.choice([0, 0.001])
    for row in case["distillers"]:
        row["switch_cost"] = 50
