"""Run the Benders/QUBO paper's baselines, HiGHS and our own loop on the same time-grid model, for the same time.

    python -m benchmarks.baselines [--seconds S] [--seed N] [CASE ...]

CASE is a path or a shipped name. The table goes to standard output, and progress to standard error.
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from statistics import fmean
from time import monotonic
from typing import Any

import numpy as np

from benchmarks.heuristics import ENDLESS, genetic, rounding, tabu
from benchmarks.whole_qubo import GROUPINGS, whole_qubo
from crudeflow import Case, InputError, load_case, simulate
from crudeflow.formulations.catalogue import GRID
from crudeflow.formulations.grid.model import Grid
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import Plant
from crudeflow.qubo.classic import classic
from crudeflow.qubo.dives import dive
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Point

CASES = ("terminal-01", "terminal-04", "terminal-09", "terminal-13")
Method = Callable[[Matrices, Outcome, Budget, int], object]  # the last is the seed


@dataclass(frozen=True)
class Measured:
    cost: float  # as simulated, or infinite if there was no valid schedule
    seconds: float  # to reach that cost


def highs(model: Matrices, outcome: Outcome, budget: Budget, seed: int) -> None:
    def heard(event: Any) -> None:
        outcome.offer(Point(event.data_out.objective_function_value, values=np.array(event.data_out.mip_solution)))

    solver = Highs(model, integer=True, mip_rel_gap=1e-7, random_seed=seed)
    solver.highs.cbMipImprovingSolution.subscribe(heard)
    solution = solver.solve(budget)
    if solution.interrupted:
        raise KeyboardInterrupt
    outcome.offer(Point(solution.objective, values=solution.values))


def methods(grid: Grid) -> dict[str, Method]:
    families = grid.neighbourhoods()

    def diving(sampler: Sampler) -> Method:
        return lambda model, outcome, budget, seed: dive(model, outcome, budget, sampler, seed, ENDLESS, None, families)

    annealer = Sampler("anneal")
    return {
        "Benders, default": diving(annealer),
        "Control: random samples": diving(Sampler("random")),
        "Benders, paper's encoding": lambda model, outcome, budget, seed: classic(
            model, outcome, budget, annealer, seed, ENDLESS
        ),
        "HiGHS": highs,
        "Genetic algorithm": partial(genetic, families=families),
        "Tabu search": tabu,
        **{f"SubQUBO, {kind}": partial(whole_qubo, grouping=kind) for kind in GROUPINGS},
        "Control: rounding alone": rounding,
    }


def measure(grid: Grid, method: Method, seconds: float, seed: int) -> Measured:
    """Solutions are simulated after the clock stops, best first, so finding many costs a method nothing."""
    model, found = grid.model.matrices(grid.cost("cost")), list[tuple[float, Vector]]()
    began = monotonic()

    def keep(values: Vector) -> bool:
        found.append((monotonic() - began, values))
        return True

    with suppress(OutOfTime):
        method(model, Outcome(keep), Budget(began + seconds), seed)
    best = Measured(inf, seconds)
    for time, values in reversed(found):
        simulation = simulate(grid.plant.case, grid.schedule(values))
        if simulation.violations:
            print(f"The simulator refused a solution: {simulation.violations[0].message}", file=sys.stderr)
        elif simulation.metrics["cost"] > best.cost + 1e-6 * abs(best.cost):
            break
        else:
            best = Measured(simulation.metrics["cost"], time)
    return best


def scores(results: Mapping[str, Sequence[Measured]]) -> dict[str, tuple[float, float]]:
    """Cost and time scores: the best mean gets 100, the worst 0. A method that failed on any case gets 0 for both."""
    complete = {name: row for name, row in results.items() if all(each.cost < inf for each in row)}

    def scaled(means: dict[str, float]) -> dict[str, float]:
        best, worst = min(means.values(), default=0), max(means.values(), default=0)
        tied = worst - best <= 1e-6 * abs(worst)
        return {name: 100 if tied else 100 * (worst - mean) / (worst - best) for name, mean in means.items()}

    cost = scaled({name: fmean(each.cost for each in row) for name, row in complete.items()})
    time = scaled({name: fmean(each.seconds for each in row) for name, row in complete.items()})
    return {name: (cost.get(name, 0), time.get(name, 0)) for name in results}


def table(names: Sequence[str], results: Mapping[str, Sequence[Measured]]) -> str:
    rows = [["Method", *names, "Cost score", "Time score", "Total", "Weighted"], ["---", *["---:"] * (len(names) + 4)]]
    for name, (cost, time) in scores(results).items():
        cells = [f"{each.cost:.3f} ({each.seconds:.2f} s)" if each.cost < inf else "none" for each in results[name]]
        rows.append([name, *cells, *(f"{score:.1f}" for score in (cost, time, cost + time, 0.6 * cost + 0.4 * time))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.baselines", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=8, metavar="S", help="for each method on each case")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    options = parser.parse_args(arguments)
    if not 0 < options.seconds < inf or not 0 <= options.seed < 2**31:
        parser.error("--seconds must be positive, and --seed from 0 to 2147483647")
    try:
        cases: list[Case] = [load_case(name) for name in options.cases]
    except InputError as error:
        parser.error(str(error))
    for case in cases:
        if features := GRID.refused(Plant(case)):
            parser.error(f"the time-grid model cannot take {case.name}: {', '.join(features)}")
    results: dict[str, list[Measured]] = {}
    for case in cases:
        grid = Grid(Plant(case), ("cost",))
        for name, method in methods(grid).items():
            results.setdefault(name, []).append(measured := measure(grid, method, options.seconds, options.seed))
            print(f"{case.name}, {name}: {measured.cost:.3f} at {measured.seconds:.2f} s", file=sys.stderr)
    print(table([case.name for case in cases], results))


if __name__ == "__main__":
    main()
