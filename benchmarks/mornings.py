"""Rolls plants through 30 mornings with `update`: every gauge is a little off, and each week a ship is late.

python -m benchmarks.mornings [MORNINGS [SEED [CASE ...]]]
"""

import gc
import sys
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from statistics import mean
from typing import Any

from crudeflow import Case, Schedule, advance, load_case, simulate, solve, update
from crudeflow.model.splices import until

ROOT = Path(__file__).parents[1]
PLANTS = ("site-month-inline", "site-month-mixed")
WINDOW = 14 * 24  # hours that each plan looks ahead
GAUGE_ERROR, LATE, TWO_DAYS = 0.003, 6.0, 48.0


@dataclass
class Month:
    fed: float = 0.0
    kept: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    late: dict[str, float] = field(default_factory=dict)
    failure: str = ""


def line_ups_kept(old: Schedule, new: Schedule, since: float) -> float:
    """Of the hours for which the old plan had a link in use in the next two days, the share that the new one has."""
    kept = total = 0.0
    for a in old.movements:
        start, end = max(0.0, a.start - since), min(TWO_DAYS, a.end - since)
        total += max(0.0, end - start)
        same = (b for b in new.movements if (b.source, b.target) == (a.source, a.target))
        kept += sum(max(0.0, min(end, b.end) - max(start, b.start)) for b in same)
    return kept / total if total else 1.0


def actuals_for(case: Case, plan: Schedule, hour: float, morning: int, rng: Random, month: Month) -> dict[str, Any]:
    levels = {}
    for tank in advance(case, plan, hour).tanks:
        if tank.level:
            levels[tank.name] = max(0.0, tank.level + rng.choice((-1, 1)) * GAUGE_ERROR * tank.capacity)
    coming = [row for row in case.vessels if row.arrival > hour and row.name not in month.late]
    if morning % 7 != 3 or not coming:
        return {"levels": levels}
    ship = min(coming, key=lambda row: row.arrival)
    month.late[ship.name] = LATE
    deadline = None if ship.deadline is None else ship.deadline + LATE
    return {"levels": levels, "vessels": [{"name": ship.name, "arrival": ship.arrival + LATE, "deadline": deadline}]}


def rolled(whole: Case, mornings: int, seed: int) -> Month:
    """The last morning comes an hour before the end of a plant that has only so many days."""
    case, month, rng, now = whole.replace(horizon=min(WINDOW, whole.horizon)), Month(), Random(seed), 0.0
    plan = solve(case, time_limit=20, seed=seed).schedule
    assert plan
    for morning in range(1, mornings + 1):
        hour = min(24.0, whole.horizon - now - 1)
        month.fed += fed_by(case, plan, hour)
        extend = min(hour, whole.horizon - now - case.horizon)
        result = update(case, plan, at=hour, actuals=actuals_for(case, plan, hour, morning, rng, month), extend=extend)
        if not result.schedule or simulate(result.case, result.schedule).violations:
            month.failure = f"morning {morning}: {result.reason}"
            break
        month.kept.append(line_ups_kept(plan, result.schedule, hour))
        month.seconds.append(result.seconds)
        stages = ", ".join(f"{stage.name} {stage.seconds:.1f}" for stage in result.stages)
        share = result.metrics["throughput"] / (result.bound or 1)
        print(f"{morning}: kept {month.kept[-1]:.0%}, fed {share:.2%}; {stages}", file=sys.stderr, flush=True)
        case, plan, now = result.case, result.schedule, now + hour
    return month


def fed_by(case: Case, plan: Schedule, hour: float) -> float:
    distillers = {row.name for row in case.distillers}
    return sum(move.quantity for move in until(plan, hour).movements if move.target in distillers)


def hindsight(whole: Case, month: Month, hours: float) -> float:
    """A bound on any solve that knows of the late ships from the start."""
    vessels = []
    for row in whole.vessels:
        late = month.late.get(row.name, 0.0)
        vessels.append(row.replace(arrival=row.arrival + late, deadline=row.deadline and row.deadline + late))
    result = solve(whole.replace(vessels=vessels, horizon=hours), objective="throughput", time_limit=10)
    assert result.bound
    return result.bound


def known_case(name: str) -> Case:
    path = ROOT / "tests" / "cases" / f"{name}.json"
    return load_case(path if path.exists() else name)


def main(mornings: str = "30", seed: str = "1", *names: str) -> None:
    gc.set_threshold(50_000, 20, 100)  # as the command line does
    print("| plant | valid plans | throughput against hindsight | line-ups kept, mean | least | seconds, mean | most |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for name in names or PLANTS:
        whole = known_case(name)
        month = rolled(whole, int(mornings), int(seed))
        days = len(month.kept) + bool(month.failure)
        share = month.fed / hindsight(whole, month, min(24.0 * days, whole.horizon - 1))
        figures = (
            f"{mean(month.kept):.1%} | {min(month.kept):.0%} | {mean(month.seconds):.1f} | {max(month.seconds):.1f}"
        )
        print(f"| {name} | {len(month.kept)} of {mornings} | {share:.2%} | {figures} |", flush=True)
        if month.failure:
            print(month.failure, file=sys.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
