"""What the upper level's prices are worth to the search, on month and quarter plants.

python -m benchmarks.guidance [SEEDS] [PROCESSES]

Work is counted in thousands of events, so the table is the same on any machine.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from random import Random
from statistics import median

from crudeflow import Case, load_case
from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide
from crudeflow.model.plant import Plant
from crudeflow.search.chain import Chain, Problem

CASES = Path(__file__).parents[1] / "tests" / "cases"
PLANTS = (CASES / "site-month-inline.json", "site-month-mixed", CASES / "site-quarter-inline.json")
PRICES = ("planned", "none", "random", "reversed")
MOST_EVENTS = 2500  # thousands


def with_prices(guide: Guide, kind: str, rng: Random) -> Guide:
    drawn = {crude: rng.random() for crude in guide.prices[0]}
    tables = {
        "planned": guide.prices,
        "none": tuple({} for _ in guide.prices),
        "random": tuple(drawn for _ in guide.prices),
        "reversed": tuple({crude: 1 - price for crude, price in table.items()} for table in guide.prices),
    }
    return replace(guide, prices=tables[kind])


def events_to_full_rate(seed: int, case: Case, guide: Guide, kind: str) -> float:
    chain = Chain(Problem(case, case.objective, with_prices(guide, kind, Random(seed))), seed)
    while (events := chain.annealer.work / 1000) < MOST_EVENTS:
        if chain.score.violation <= 0 and chain.score.values[0] < 1e-6:
            return events
        chain.run(5000, Budget(inf))
    return inf


def main(seeds: str = "5", processes: str = "2") -> None:
    print(f"| plant | {' | '.join(PRICES)} |\n|---|" + "--:|" * len(PRICES))
    with ProcessPoolExecutor(int(processes)) as pool:
        for case in map(load_case, PLANTS):
            guide, cells = guide_for(Plant(case), case.objective, Budget.of(600)), []
            for kind in PRICES:
                trial = partial(events_to_full_rate, case=case, guide=guide, kind=kind)
                events = list(pool.map(trial, range(int(seeds))))
                usual = f"{median(events):,.0f}" if median(events) < inf else f"over {MOST_EVENTS:,}"
                cells.append(f"{usual} ({sum(count < inf for count in events)} of {seeds})")
            print(f"| {case.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
