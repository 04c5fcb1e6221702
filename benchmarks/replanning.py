"""Replanning some plants after one mishap each, known at hour 12.

python -m benchmarks.replanning [SECONDS [CASE ...]]
"""

import sys
from collections.abc import Iterator

from crudeflow import Case, Schedule, load_case, solve
from crudeflow.model.spells import spells
from crudeflow.study.replan import replan

PLANTS = ("wu", "coast-10d-tight", "calder")
NOW = 12


def mishaps(case: Case, schedule: Schedule) -> Iterator[tuple[str, Case]]:
    data, jobs = case.to_data(), spells(schedule.movements)
    sizes = {row.name: row.quantity for row in case.vessels if any(job.source == row.name for job in jobs)}
    largest = next(row for row in data["vessels"] if row["name"] == max(sizes, key=sizes.__getitem__))
    for hours in (12, 36):
        vessels = [row | {"arrival": row["arrival"] + hours * (row is largest)} for row in data["vessels"]]
        yield f"{largest['name']} {hours} h late", case.replace(vessels=vessels)

    line = case.pipelines[0].name
    fill = next(job for job in jobs if job.source == line and job.start >= 48)
    for name, hours in ((fill.target, 24), (line, 12)):
        outage = {"equipment": name, "start": fill.start, "end": fill.start + hours}
        yield f"{name} out for {hours} h", case.replace(outages=[*data.get("outages", ()), outage])

    cargo = [{"crude": largest["cargo"][0]["crude"], "quantity": round(sizes[largest["name"]] / 5)}]
    extra = largest | {"name": "Extra", "arrival": 0.45 * case.horizon, "deadline": 0.9 * case.horizon, "cargo": cargo}
    links = [
        row | {"from": [*row["from"], "Extra"]} if largest["name"] in row["from"] else row for row in data["links"]
    ]
    yield "another cargo", case.replace(vessels=[*data["vessels"], extra], links=links)


def main(seconds: str = "10", *names: str) -> None:
    print("| plant | mishap | seconds | throughput kept | bound | vessel cost | spells | changes |")
    print("|---|---|" + "--:|" * 6)
    for name in names or PLANTS:
        case = load_case(name)
        schedule = solve(case, time_limit=float(seconds), seed=1).schedule
        assert schedule
        for mishap, changed in mishaps(case, schedule):
            new = replan(changed, schedule, at=NOW, time_limit=float(seconds))
            cells = ["", "", "", "", new.status]
            if new.schedule and new.bound:
                counts = str(len(spells(schedule.movements))), str(len(new.changes))
                shares = (f"{value / new.throughput_before:.2%}" for value in (new.metrics["throughput"], new.bound))
                cells = [*shares, f"{new.metrics['vessel_cost']:,.0f}", *counts]
            print(f"| {name} | {mishap} | {new.seconds:.1f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
