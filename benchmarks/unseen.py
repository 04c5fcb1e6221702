"""Solve generated plants, and compare with the schedules that they were cut to fit.

    python -m benchmarks.unseen FIRST LAST [SECONDS] [PROCESSES] [FAMILY] [any]

A run reaches the hidden schedule if each objective in turn is within 1 % of it, up to the first that is better by more
than that. It ends as soon as it does, or with `any` at its first schedule. The families are:

    refineries  real layouts in random combination, with up to three further rules
    lines       charging tanks as in the papers; every fourth plant blends, and each has up to eight further rules
    desks       refineries with up to four desk rules too: assays, turndowns, berthing hours, liftings and the like
    graphs      small random graphs with random rules and objectives
    all         three refineries to one of the lines; the default. Two of the three have up to four desk rules too

    operating-refineries, operating-graphs
                the same with up to five operating rules too: named berths, streams, recipes, holds and the like.
                Every other refinery has desk rules
"""

import re
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.features import with_features
from benchmarks.graphs import small_graph
from benchmarks.plants import plant
from benchmarks.refineries import generated_refinery
from crudeflow import Case, Schedule, simulate, solve
from crudeflow.model.metrics import sense
from crudeflow.model.words import figure

MOST_TANKS = 30
NEAR = 0.01  # of the hidden value's magnitude
NOISE = 1e-4  # in the metric's unit, for hidden values of zero


class Trial(NamedTuple):
    """A trial records how the solver fared on one plant."""

    reached: bool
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


def _operated_refinery(seed: int) -> tuple[Case, Schedule]:
    return generated_refinery(seed, desk_rules=seed % 2 > 0, operating=True)


FAMILIES = {
    "refineries": generated_refinery,
    "desks": partial(generated_refinery, desk_rules=True),
    "lines": generated,
    "graphs": small_graph,
    "operating-refineries": _operated_refinery,
    "operating-graphs": partial(small_graph, operating=True),
    "all": _of_either_family,
}


def reaches(found: Mapping[str, float], hidden: Mapping[str, float], objective: Sequence[str]) -> bool:
    """Tells whether each objective in turn is near the hidden value, up to the first that is clearly better."""
    for metric in objective:
        loss = sense(metric) * (found[metric] - hidden[metric])
        if abs(loss) > NEAR * abs(hidden[metric]) + NOISE:
            return loss < 0
    return True


def reported(line: str, objective: Sequence[str]) -> dict[str, float] | None:
    """Returns the objectives in a line of progress, or None if the line does not announce a schedule."""
    figures = ", ".join(rf"{metric} (-?[\d,.]+)" for metric in objective)
    found = re.search(rf": {figures}$", line)
    if not found:
        return None
    return {metric: float(text.replace(",", "")) for metric, text in zip(objective, found.groups())}


def trial(seed: int, seconds: float, family: str = "all", any_will_do: bool = False) -> Trial:
    """Solves one plant until it reaches the hidden schedule, or the solver ends."""
    case, hidden = FAMILIES[family](seed)
    known = simulate(case, hidden)
    assert not known.violations, (seed, known.violations[0])

    def stop_if_reached(line: str) -> None:
        found = reported(line, case.objective)
        if found and (any_will_do or reaches(found, known.metrics, case.objective)):
            raise KeyboardInterrupt

    result = solve(case, time_limit=seconds, progress=stop_if_reached)
    reached, outcome = False, result.status
    if result.schedule is not None:
        reached = any_will_do or reaches(result.metrics, known.metrics, case.objective)
        outcome += ", " + _compared(result.metrics, known.metrics, case.objective)
    story = f"{_described(case)}\n  {outcome} in {result.seconds:.1f} s. {result.reason}"
    return Trial(reached, result.status, result.seconds, story)


def _compared(found: Mapping[str, float], hidden: Mapping[str, float], objective: Sequence[str]) -> str:
    return ", ".join(f"{metric} {figure(found[metric])} (hidden {figure(hidden[metric])})" for metric in objective)


def _described(case: Case) -> str:
    length = f"{case.horizon / 24:.0f} days"
    if case.horizon < 72:
        length = f"{case.horizon:g} hours"
    size = f"{length}, {len(case.tanks)} tanks, {len(case.distillers)} distillers"
    if any(tank.mixing for tank in case.tanks):
        size += ", blending"
    return f"{case.name} ({size}) {case.source}"


def main(first: str, last: str, seconds: str = "30", processes: str = "1", family: str = "all", goal: str = "") -> None:
    """Prints each plant on which the hidden schedule was missed, and then the totals."""
    if family not in FAMILIES or goal not in ("", "any"):
        sys.exit(__doc__)
    run = partial(trial, seconds=float(seconds), family=family, any_will_do=bool(goal))
    trials = []
    with ProcessPoolExecutor(int(processes)) as pool:
        for each in pool.map(run, range(int(first), int(last) + 1)):
            trials.append(each)
            if not each.reached:
                print(f"- {each.story}", flush=True)
    scheduled = sum(each.status in ("optimal", "feasible") for each in trials)
    reached = sum(each.reached for each in trials)
    impossible = sum(each.status == "infeasible" for each in trials)
    matched = "" if goal else f"{reached} reached the hidden schedule, "
    print(
        f"\n{len(trials)} plants: {scheduled} scheduled, {matched}"
        f"{impossible} called impossible; the median run took {median(each.seconds for each in trials):.1f} s."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
