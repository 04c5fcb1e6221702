"""Solve generated plants, and compare with the schedules that they were cut to fit.

    python -m benchmarks.unseen FIRST LAST [SECONDS] [PROCESSES] [FAMILY]

A run has the case's first objective alone, and ends once it has matched the hidden schedule. The families are:

    refineries  real layouts in random combination, with up to three further rules
    lines       charging tanks as in the papers; every fourth plant blends, and each has up to eight further rules
    desks       refineries with up to four desk rules too: assays, turndowns, berthing hours, liftings and the like
    all         three refineries to one of the lines; the default. Two of the three have up to four desk rules too
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.features import with_features
from benchmarks.plants import plant
from benchmarks.refineries import generated_refinery
from crudeflow import Case, Result, Schedule, simulate, solve

MOST_TANKS = 30
PRINTED = 1e-5  # the precision of a figure in a line of progress


class Trial(NamedTuple):
    share: float  # of the hidden schedule's first objective, which is one to maximise
    status: str
    seconds: float
    story: str


def _blends(seed: int) -> bool:
    return seed // 8 % 4 == 3


def generated(seed: int) -> tuple[Case, Schedule]:
    for days in (None, 20, 10, 5):
        data, hidden = plant(seed, days, blending=_blends(seed))
        if len(data["tanks"]) <= MOST_TANKS:
            break
    return Case.from_data(with_features(data, hidden, seed, seed % 9)), Schedule.from_data(hidden)


def _of_either_family(seed: int) -> tuple[Case, Schedule]:
    # The lines take their layouts in turn, so every fourth seed of theirs would miss most of them.
    return generated(seed // 4) if seed % 4 == 3 else generated_refinery(seed, desk_rules=seed % 4 > 0)


FAMILIES = {
    "refineries": generated_refinery,
    "desks": partial(generated_refinery, desk_rules=True),
    "lines": generated,
    "all": _of_either_family,
}


def trial(seed: int, seconds: float, family: str = "all") -> Trial:
    case, hidden = FAMILIES[family](seed)
    known, metric = simulate(case, hidden), case.objective[0]
    assert not known.violations, (seed, known.violations[0])

    def stop_if_as_good(line: str) -> None:
        found = re.search(rf": {metric} ([\d,.]+)$", line)
        if found and float(found[1].replace(",", "")) >= known.metrics[metric] * (1 - PRINTED):
            raise KeyboardInterrupt

    result: Result = solve(case, objective=metric, time_limit=seconds, progress=stop_if_as_good)
    size = f"{case.horizon / 24:.0f} days, {len(case.tanks)} tanks, {len(case.distillers)} distillers"
    if any(tank.mixing for tank in case.tanks):
        size += ", blending"
    story = f"{case.name} ({size}) {case.source or ''}"
    share = result.metrics.get(metric, 0) / known.metrics[metric]
    return Trial(
        share, result.status, result.seconds, f"{story}\n  {share:.2%} in {result.seconds:.1f} s. {result.reason}"
    )


def main(first: str, last: str, seconds: str = "30", processes: str = "1", family: str = "all") -> None:
    if family not in FAMILIES:
        sys.exit(__doc__)
    run = partial(trial, seconds=float(seconds), family=family)
    trials = []
    with ProcessPoolExecutor(int(processes)) as pool:
        for each in pool.map(run, range(int(first), int(last) + 1)):
            trials.append(each)
            if each.share < 0.99:
                print(f"- {each.story}", flush=True)
    scheduled, near, full = (sum(each.share >= least for each in trials) for least in (1e-9, 0.99, 1 - 2 * PRINTED))
    print(
        f"\n{len(trials)} plants: {scheduled} scheduled, {near} within 1 % of the hidden schedule, "
        f"{full} as good or better; {sum(each.status == 'infeasible' for each in trials)} called impossible; "
        f"the median run took {median(each.seconds for each in trials):.1f} s."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
