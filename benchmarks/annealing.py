"""What the annealer adds on real layouts: the same loop with other samplers, and with its masters on HiGHS.

python -m benchmarks.annealing [SECONDS]
"""

import sys

from benchmarks.command import SEEDS, all_solved, losses, path_of, row_of
from crudeflow import load_case

CASES = ("site-buoy-inline", "site-trunk-charging", "site-buoy-mixed", "site-month-inline")
WAYS = {
    "anneal": ("--method", "benders"),
    "30 calls": ("--method", "benders", "--max-sampler-calls", "30"),
    "descent": ("--method", "benders", "--sampler", "descent"),
    "random": ("--method", "benders", "--sampler", "random"),
    "HiGHS": ("--method", "milp"),
}


def _cell(metrics: dict[str, float]) -> str:
    if not metrics:
        return "none"
    return f"{metrics['tank_switches']:.0f}" + ("*" if metrics["vessel_cost"] > 1 else "")


def main(seconds: str = "15") -> None:
    runs = {(c, way, seed): (c, float(seconds), seed, *WAYS[way]) for c in CASES for way in WAYS for seed in SEEDS}
    solved = all_solved(list(runs.values()))
    results = {key: solved[run] for key, run in runs.items()}
    print(row_of("case", *WAYS) + "\n|---|" + "--:|" * len(WAYS))
    for case in CASES:
        print(row_of(case, *(", ".join(_cell(results[case, way, seed]["metrics"]) for seed in SEEDS) for way in WAYS)))
    scores = {key: losses(result, load_case(path_of(key[0])).objective) for key, result in results.items()}
    tallies = []
    for way in list(WAYS)[1:]:
        pairs = [(scores[case, "anneal", seed], scores[case, way, seed]) for case in CASES for seed in SEEDS]
        won, lost = sum(ours < theirs for ours, theirs in pairs), sum(ours > theirs for ours, theirs in pairs)
        tallies.append(f"{won}, {len(pairs) - won - lost}, {lost}")
    print(row_of("annealing won, tied, lost", "", *tallies))


if __name__ == "__main__":
    main(*sys.argv[1:])
