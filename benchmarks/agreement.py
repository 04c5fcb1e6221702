"""Compare the simulator with another implementation of the format, on schedules and on mutations of them.

    python -m benchmarks.agreement REFEREE.py CASES SCHEDULES [MUTATIONS]

REFEREE.py defines judge(case, schedule), on plain data, and answers as `crudeflow simulate --json` does.
"""

import json
import random
import runpy
import signal
import sys
from pathlib import Path
from typing import Any

from crudeflow import Case, Schedule, simulate


def mutated(case: dict[str, Any], schedule: dict[str, Any], rng: random.Random) -> dict[str, Any]:
    """The schedule with one slip of the kind that a person makes."""
    moves = [dict(move) for move in schedule["movements"]]
    move = rng.choice(moves)
    hours = rng.choice([-1, 1]) * rng.choice([1e-6, 0.01, 0.5, 2, 8, 30])
    names = [row["name"] for table in ("tanks", "distillers") for row in case.get(table, ())]
    tanks = [row["name"] for row in case["tanks"]]
    stays = [dict(stay) for stay in schedule.get("berthings", ())]
    match rng.randrange(10 if stays else 8):
        case 0:
            move["start"], move["end"] = move["start"] + hours, move["end"] + hours
        case 1:
            move[rng.choice(["start", "end"])] += hours
        case 2:
            move["quantity"] *= rng.choice([0.5, 0.9, 0.999, 1.001, 1.1, 2])
        case 3:
            moves.remove(move)
        case 4:
            move[rng.choice(["from", "to"])] = rng.choice(names)
        case 5:
            moves.append(dict(move))
        case 6:
            middle, half = (move["start"] + move["end"]) / 2, move["quantity"] / 2
            moves.append(move | {"start": middle, "quantity": half})
            move |= {"end": middle, "quantity": half}
        case 8:
            rng.choice(stays)[rng.choice(["start", "end"])] += hours
        case 9:
            rng.choice(stays)["berth"] = rng.choice([None, "Nowhere", *(stay.get("berth") for stay in stays)])
        case _:
            a, b = rng.sample(tanks * 2 if len(tanks) == 1 else tanks, 2)
            for other in moves:
                if other["start"] >= move["start"]:
                    other |= {end: {a: b, b: a}.get(other[end], other[end]) for end in ("from", "to")}
    return schedule | {"movements": moves, "berthings": stays}


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    a, b = ({(v["rule"], v["equipment"]) for v in verdict["violations"]} for verdict in (ours, theirs))
    found = [f"only ours: {x}" for x in sorted(a - b)] + [f"only theirs: {x}" for x in sorted(b - a)]
    if not a and not b:
        found += [
            f"{name}: {value} against {theirs['metrics'][name]}"
            for name, value in ours["metrics"].items()
            if abs(value - theirs["metrics"][name]) > 1e-5 * max(abs(value), ours["metrics"]["throughput"] / 100)
        ]
    return found


def _give_up(*_: Any) -> None:
    raise TimeoutError


def main(referee: str, cases: str, schedules: str, mutations: str = "500") -> None:
    judge = runpy.run_path(referee)["judge"]
    signal.signal(signal.SIGALRM, _give_up)
    for path in sorted(Path(schedules).glob("*.json")):
        case_path = Path(cases) / path.name.replace(".broken", "")
        data, original = (json.loads(file.read_text()) for file in (case_path, path))
        case, rng = Case.from_data(data), random.Random(1)
        valid = verdicts = details = 0
        for number in range(int(mutations) + 1):
            schedule = mutated(data, original, rng) if number else original
            ours = simulate(case, Schedule.from_data(schedule)).to_data()
            try:
                signal.alarm(2)
                theirs = judge(data, schedule)
            except TimeoutError:
                print(f"  {path.stem} mutation {number}: the referee gave no answer in 2 s")
                continue
            finally:
                signal.alarm(0)
            valid += ours["status"] == "valid"
            verdicts += ours["status"] != theirs["status"]
            if found := differences(ours, theirs):
                details += 1
                print(f"  {path.stem} mutation {number}: {'; '.join(found)}")
        print(f"{path.stem}: {valid} valid, {verdicts} verdicts differ, {details} differ in rules or metrics")


if __name__ == "__main__":
    main(*sys.argv[1:])
