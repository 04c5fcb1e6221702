"""The plans that one core plays in a second, in the first seconds of a search.

python -m benchmarks.speed
"""

from pathlib import Path
from time import process_time

from crudeflow import load_case
from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.search.chain import Chain, Problem

CASES = Path(__file__).parents[1] / "tests" / "cases"
PLANTS = ("site-jetty-inline", CASES / "site-buoy-inline.json", CASES / "site-trunk-charging.json", "calder")
EVENTS = 1_500_000


def main() -> None:
    print("| plant | days | plans a second | events in a play |\n|---|--:|--:|--:|")
    for case in map(load_case, PLANTS):
        plant, budget = Plant(case), Budget.of(600)
        chain = Chain(Problem(case, case.objective, guide_for(plant, case.objective, budget)), 1)
        began = process_time()
        chain.run(EVENTS, budget)
        seconds, plays = process_time() - began, chain.annealer.plays
        print(f"| {case.name} | {case.horizon / 24:.0f} | {round(plays / seconds, -2):,.0f} | {EVENTS / plays:.0f} |")


if __name__ == "__main__":
    main()
