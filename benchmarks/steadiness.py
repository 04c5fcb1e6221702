"""How steady the feed is on `calder`, which has no rule that asks for it, beside the schedule that was known.

python -m benchmarks.steadiness [SECONDS]
"""

import sys
from itertools import pairwise
from statistics import mean

from benchmarks.command import HERE, SEEDS, row_of
from crudeflow import Case, Schedule, load_case, load_schedule, simulate, solve
from crudeflow.model.plant import Plant

QUALITY = "api_gravity"
NOTICED = 0.01  # degrees


def row_for(label: str, case: Case, schedule: Schedule) -> str:
    plant, simulation = Plant(case), simulate(case, schedule)
    steps = []
    for periods in simulation.timeline.feeds.values():
        values = (plant.quality(period.shares, QUALITY) for period in periods)
        steps += [abs(after - before) for before, after in pairwise(values) if abs(after - before) > NOTICED]
    counts = (f"{simulation.metrics[name]:.0f}" for name in ("tank_switches", "feed_changes"))
    return row_of(label, *counts, f"{max(steps):.1f}", f"{mean(steps):.1f}", f"{sum(steps):.1f}")


def main(seconds: str = "30") -> None:
    case = load_case("calder")
    print("| schedule | tank switches | feed changes | largest step, °API | mean step | all steps |")
    print("|---|--:|--:|--:|--:|--:|")
    print(row_for("known", case, load_schedule(HERE / "schedules" / "calder.json")))
    for seed in SEEDS:
        found = solve(case, time_limit=float(seconds), seed=seed).schedule
        assert found
        print(row_for(f"seed {seed}", case, found), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
