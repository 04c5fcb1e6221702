"""A plant and a valid schedule whose arithmetic can be done by hand.

D takes 10 an hour for 20 h. T1 gives it 100 of A, and T2 100 of B, with a 2 h overlap from hour 9.
The line holds 20 of B, and S pushes 100 through it into T2 by hour 4. V brings S another 60 from hour 6.
"""

import copy
from pathlib import Path

from crudeflow import Case, Schedule, load_schedule, simulate

UNHURRIED = 600  # a time limit that never decides a test

CASE = {
    "format": 1,
    "horizon": 20,
    "crudes": [
        {"name": "A", "qualities": {"sulfur": 1}, "margin": 2},
        {"name": "B", "qualities": {"sulfur": 3}, "margin": 5},
    ],
    "vessels": [{"name": "V", "arrival": 5, "max_rate": 30, "cargo": [{"crude": "B", "quantity": 60}]}],
    "tanks": [
        {"name": "S", "capacity": 200, "contents": {"B": 110}},
        {"name": "T1", "capacity": 120, "contents": {"A": 100}, "settling": 4},
        {"name": "T2", "capacity": 120, "settling": 4},
    ],
    "pipelines": [{"name": "L", "max_rate": 25, "linefill": [{"crude": "B", "quantity": 20}]}],
    "distillers": [{"name": "D", "min_rate": 8, "max_rate": 10, "overlap": 2, "feeding": "T1"}],
    "links": [
        {"from": "V", "to": "S"},
        {"from": "S", "to": "L"},
        {"from": "L", "to": ["T1", "T2"]},
        {"from": ["T1", "T2"], "to": "D"},
    ],
}
MOVES = {
    "pump": ("S", "L", 0, 4, 100),
    "fill": ("L", "T2", 0, 4, 100),
    "unload": ("V", "S", 6, 8, 60),
    "first": ("T1", "D", 0, 9, 90),
    "outgoing": ("T1", "D", 9, 11, 10),
    "incoming": ("T2", "D", 9, 11, 10),
    "second": ("T2", "D", 11, 20, 90),
}


def data(**changes):
    """Keys that name a row change its fields, or add a row if they give its `table`. Other keys are the case's."""
    case = copy.deepcopy(CASE)
    rows = {row["name"]: row for table in case.values() if isinstance(table, list) for row in table if "name" in row}
    for key, value in changes.items():
        if key in rows:
            rows[key] |= value
        elif isinstance(value, dict) and "table" in value:
            case[value["table"]].append({"name": key} | {k: v for k, v in value.items() if k != "table"})
        elif key == "more_links":
            case["links"] += value
        else:
            case[key] = value
    return case


def case(**changes):
    return Case.from_data(data(**changes))


def schedule_of(moves, berthings=()):
    return Schedule.from_data(
        {
            "format": 1,
            "movements": [dict(zip(("from", "to", "start", "end", "quantity"), move)) for move in moves],
            "berthings": [dict(zip(("vessel", "start", "end", "berth"), stay)) for stay in berthings],
        }
    )


def schedule(berthings=(), **changes):
    return schedule_of(filter(None, (MOVES | changes).values()), berthings)


def replay(plant=None, **changes):
    return simulate(case(**plant or {}), schedule(**changes))


def known_schedule(name):
    return load_schedule(Path(__file__).parent / "schedules" / f"{name}.json")
