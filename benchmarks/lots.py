"""What the drafts from Wu's two levels add to the search, on plants with charging tanks.

python -m benchmarks.lots [SECONDS]
"""

import sys
from unittest.mock import patch

from benchmarks.command import SEEDS, row_of
from crudeflow import Case, load_case, solve
from crudeflow.model.plant import Plant
from crudeflow.solve.operators import RefiningPlans

PLANTS = ("wu", "coast-10d-tight", "coast-30d-tight", "blend-10d")


def shares_of_full_rate(case: Case, seconds: float) -> str:
    results = (solve(case, objective="throughput", time_limit=seconds, seed=seed) for seed in SEEDS)
    full_rate = Plant(case).full_rate()
    return ", ".join(f"{each.metrics['throughput'] / full_rate:.1%}" if each.schedule else "none" for each in results)


def main(seconds: str = "6") -> None:
    print("| plant | with the lots | without them |\n|---|--:|--:|")
    for case in map(load_case, PLANTS):
        with_lots = shares_of_full_rate(case, float(seconds))
        with patch.object(RefiningPlans, "supports", return_value=False):
            print(row_of(case.name, with_lots, shares_of_full_rate(case, float(seconds))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
