"""Adds rules to a generated plant, each only if the schedule that it was cut to fit still passes.

The generators name a tank for its place: S in storage, M in a second tank farm, T for charging a distiller.
"""

import copy
import random
from collections.abc import Callable
from itertools import groupby, pairwise, product
from math import floor

from benchmarks.plants import Data
from crudeflow import Case, InputError, Schedule, Simulation, simulate


def with_features(case: Data, hidden: Data, seed: int, count: int = 5) -> Data:
    """`hidden` changes too where a rule, such as a time step, needs it to."""
    rng, known = random.Random(seed), simulate(Case.from_data(case), Schedule.from_data(hidden))
    for name in sorted(rng.sample(sorted(FEATURES), count), key="time_step".__ne__):
        if tried := try_feature(FEATURES[name], case, hidden, known, rng):
            case, moved, known = tried
            hidden.update(moved)
    return case


def try_feature(
    add: "Feature", case: Data, hidden: Data, known: Simulation, rng: random.Random
) -> tuple[Data, Data, Simulation] | None:
    """The case, the schedule and its replay under one more rule, unless that changes nothing or is broken."""
    changed, moved = copy.deepcopy((case, hidden))
    add(changed, moved["movements"], known, rng)
    if changed == case:
        return None
    try:
        replay = simulate(Case.from_data(changed), Schedule.from_data(moved))
    except InputError:
        return None
    if replay.violations:
        return None
    return changed | {"source": f"{case.get('source', '')} {add.__name__}".strip()}, moved, replay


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
        row["may_pause"] = row.get("may_pause", True) and len(row["cargo"]) > 1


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


def _on_charging_tanks(case: Data, moves: list[Data]) -> list[Data]:
    tanks = _charging_tanks(case)
    fed = {move["to"] for move in moves if move["from"] in tanks}
    return [row for row in case["distillers"] if row["name"] in fed]


def _charging_tanks(case: Data) -> list[str]:
    return [tank["name"] for tank in case["tanks"] if tank["name"].startswith("T")]


@feature
def modes(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    if not (rows := _on_charging_tanks(case, moves)):
        return
    row = rng.choice(rows)
    tanks = _charging_tanks(case)
    halves = groupby(enumerate(tanks), lambda pair: pair[0] < len(tanks) / 2)
    row["modes"] = {f"M{low:d}": {"tanks": [name for _, name in half], "min_run": 12} for low, half in halves}


@feature
def costs(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    names = [row["name"] for row in case["crudes"]]
    table = {a: {b: rng.randint(5, 15) for b in names if b != a} for a in names}
    case["mixing_costs"] = {"pipeline": table, "tank": table}
    for row in case["tanks"]:
        row["holding_cost"] = rng.choice([0, 0.001])
    for row in case["distillers"]:
        row["switch_cost"] = 50


@feature
def time_step(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """Rounds the schedule's times, which keeps their order and every overlap, and widens the rates to fit."""
    step = case["time_step"] = rng.choice([0.5, 1, 1, 2])
    lines = {row["name"] for row in case["pipelines"]}
    cuts = sorted({move[key] for move in moves if lines & {move["from"], move["to"]} for key in ("start", "end")})

    def rounded(time: float) -> float:
        return step * floor(time / step + 0.5 + 1e-7)

    pieces = []
    for move in moves:
        inner = [
            t for t in cuts if move["start"] + 1e-6 < t < move["end"] - 1e-6 and lines & {move["from"], move["to"]}
        ]
        for a, b in pairwise([move["start"], *inner, move["end"]]):
            quantity = move["quantity"] * (b - a) / (move["end"] - move["start"])
            pieces.append(move | {"start": rounded(a), "end": rounded(b), "quantity": quantity})
    moves[:] = pieces
    if any(move["start"] == move["end"] for move in moves):
        return
    for row in case["outages"]:
        row |= {"start": rounded(row["start"]), "end": rounded(row["end"])}
    for row in case["vessels"]:
        row["arrival"] = rounded(row["arrival"])
    for row in (*case["vessels"], *case["pipelines"], *case["distillers"], *case["links"]):
        ends = {row["name"]} if "name" in row else _names(row["from"])
        its_moves = [move for move in moves if move["to" if row in case["distillers"] else "from"] in ends]
        together = [
            [m for m in its_moves if m["start"] <= move["start"] < m["end"]] if "name" in row else [move]
            for move in its_moves
        ]
        rates = [sum(m["quantity"] / (m["end"] - m["start"]) for m in group) for group in together]
        for key, extreme in (("min_rate", min), ("max_rate", max)):
            row |= {key: extreme(row[key], *rates)} if row.get(key) and rates else {}


def _names(ends: str | list[str]) -> set[str]:
    return {ends} if isinstance(ends, str) else set(ends)


@feature
def packet(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    sent = {
        row["name"]: [s.quantity for s in known.timeline.spells if s.source == row["name"]] for row in case["tanks"]
    }
    if once := [row for row in case["tanks"] if len(sent[row["name"]]) == 1]:
        row = rng.choice(once)
        row["packet"] = sent[row["name"]][0] / rng.randint(3, 12)


@feature
def mode_combinations(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    tanks = _charging_tanks(case)
    mode = {name: f"M{i % 3}" for i, name in enumerate(tanks)}
    if not (rows := _on_charging_tanks(case, moves)[:2]):
        return
    for row in rows:
        row["modes"] = {
            mode_name: {"tanks": [name for name in tanks if mode[name] == mode_name]}
            for mode_name in sorted(set(mode.values()))
        }
    seen = set()
    for time in sorted({period.start + 1e-3 for row in rows for period in known.timeline.feeds[row["name"]]}):
        feeds = [known.timeline.feed_at(row["name"], time) for row in rows]
        seen |= set(product(*([mode[tank] for tank in feed.tanks] if feed else ["M0"] for feed in feeds)))
    case["mode_combinations"] = [
        {row["name"]: mode_name for row, mode_name in zip(rows, entry)} for entry in sorted(seen)
    ]


@feature
def manifolds(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in (*case["vessels"], *case["tanks"], *case["pipelines"], *case["distillers"]):
        row |= {key: 2 for key in ("max_inlets", "max_outlets") if rng.random() < 0.4 and not row.get("overlap")}


@feature
def graded_tanks(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in rng.sample(case["tanks"], len(case["tanks"]) // 2):
        got = {crude for spell in known.timeline.spells if spell.target == row["name"] for crude in spell.crudes}
        row["crudes"] = {crude: rng.choice([0, 0, 1]) for crude in sorted(got | {rng.choice(case["crudes"])["name"]})}


@feature
def tank_totals(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    row, other = rng.choices(case["tanks"], k=2)
    sent = sum(move["quantity"] for move in moves if move["from"] == row["name"])
    row["demand"] = rng.choice([[0.5 * sent, None], [None, 1.2 * sent]])
    other["closing_stock"] = [None, (sum(known.closing_stock[other["name"]].values()) + other["capacity"]) / 2]


@feature
def link_rates(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for link in case["links"]:
        on_link = [m for m in moves if m["from"] in _names(link["from"]) and m["to"] in _names(link["to"])]
        if (rates := [m["quantity"] / (m["end"] - m["start"]) for m in on_link]) and rng.random() < 0.5:
            link |= {"min_rate": 0.4 * min(rates), "max_rate": max(rates) * rng.choice([1, 1.3]), "hourly_cost": 2}


@feature
def recurring_outage(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for _ in range(50):
        name, every = rng.choice(case["tanks"] + case["pipelines"])["name"], rng.choice([48, 72, 168])
        starts = range(rng.randrange(2, every, 2), int(case["horizon"]), every)
        its_moves = [move for move in moves if name in (move["from"], move["to"])]
        if len(starts) > 1 and not any(move["start"] < t + 4 and t < move["end"] for move in its_moves for t in starts):
            return case["outages"].append({"equipment": name, "start": starts[0], "end": starts[0] + 4, "every": every})


@feature
def port_costs(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["vessels"]:
        row |= {"waiting_cost": 100, "berth_cost": 50, "fee": 2000}


@feature
def mixing_storage(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["tanks"]:
        row |= {"mixing": True} if row["name"][0] in "SM" and not row["heel"] else {}


@feature
def margin_first(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["crudes"]:
        row["margin"] = rng.randint(3, 9)
    case["objective"] = ["margin", "cost"]
