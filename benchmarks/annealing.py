"""What the annealer adds to the Benders operator, and what that operator adds to `auto`, on generated refineries.

python -m benchmarks.annealing [SECONDS]
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice, product
from pathlib import Path
from typing import Any

from benchmarks.command import SEEDS, losses, row_of, solved
from benchmarks.refineries import generated_refinery
from crudeflow import Case, save, simulate

FIRST_PLANT, PLANTS = 9000, 6
SWITCHES = range(20, 70)  # in the hidden schedule: enough to leave room, and few enough for a short run
OBJECTIVE = ("throughput", "vessel_cost", "tank_switches")
WAYS = {
    "anneal": ("--method", "benders"),
    "descent": ("--method", "benders", "--sampler", "descent"),
    "random": ("--method", "benders", "--sampler", "random"),
    "HiGHS": ("--method", "milp"),
    "auto": (),
}
CONTROLS = ("descent", "random", "HiGHS")

Result = dict[str, Any]


def plants() -> Iterator[Case]:
    for seed in count(FIRST_PLANT):
        case, hidden = generated_refinery(seed)
        if len(case.distillers) <= 3 and round(simulate(case, hidden).metrics["tank_switches"]) in SWITCHES:
            yield case.replace(name=f"refinery {seed}", objective=OBJECTIVE)


def _cell(metrics: dict[str, float]) -> str:
    if not metrics:
        return "none"
    is_poor = metrics["vessel_cost"] > 1 or metrics["shortfall"] > 1
    return f"{metrics['tank_switches']:.0f}" + "*" * is_poor


def _share_of_gains(results: Iterable[Result]) -> str:
    saved = Counter[str]()
    for stage in (stage for result in results for stage in result["stages"]):
        saved[stage["name"]] += max(0, stage["gain"].get("tank_switches", 0))
    total, by_benders = saved.total(), saved["benders"]
    return (
        f"After its first schedules `auto` saved {total:.0f} tank switches in all. "
        f"The Benders operator saved {by_benders:.0f} of them, which is {100 * by_benders / total:.0f} %."
    )


def main(seconds: str = "8") -> None:
    cases = {case.name: case for case in islice(plants(), PLANTS)}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        for name, case in cases.items():
            save(case, Path(folder, f"{name}.json"))

        def run(key: tuple[str, str, int]) -> Result:
            name, way, seed = key
            return solved(str(Path(folder, f"{name}.json")), float(seconds), seed, *WAYS[way])

        keys = list(product(cases, WAYS, SEEDS))
        results = dict(zip(keys, pool.map(run, keys)))
    print(row_of("plant", *WAYS) + "\n|---|" + "--:|" * len(WAYS))
    for name in cases:
        print(row_of(name, *(", ".join(_cell(results[name, way, seed]["metrics"]) for seed in SEEDS) for way in WAYS)))
    scores = {key: losses(result, OBJECTIVE) for key, result in results.items()}
    tallies = []
    for way in CONTROLS:
        pairs = [(scores[name, "anneal", seed], scores[name, way, seed]) for name in cases for seed in SEEDS]
        won, lost = sum(ours < theirs for ours, theirs in pairs), sum(ours > theirs for ours, theirs in pairs)
        tallies.append(f"{won}, {len(pairs) - won - lost}, {lost}")
    print(row_of("annealing won, tied, lost", "", *tallies, ""))
    print("\n" + _share_of_gains(result for (_, way, _), result in results.items() if way == "auto"))


if __name__ == "__main__":
    main(*sys.argv[1:])
