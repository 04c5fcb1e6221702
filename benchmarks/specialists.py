"""What each of the papers' models adds to the search, on its own kind of plant and in the same time.

python -m benchmarks.specialists
"""

from contextlib import suppress

from crudeflow.solve.method import Solvers

from crudeflow import load_case, solve
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import Plant
from crudeflow.model.words import figure
from crudeflow.run.state import Run

RUNS = (
    ("the search by lots", "wu", 3),
    ("the search by lots", "coast-30d-tight", 10),
    ("the time grid", "terminal-13", 4),
    ("the slots", "lee2", 10),
    ("the campaign plan", "baranwal", 15),
)


def main() -> None:
    print("| model | case | seconds | objective | the search alone | `auto` |\n|---|---|--:|---|--:|--:|")
    for model, name, seconds in RUNS:
        case = load_case(name)
        run = Run(Plant(case), case.objective, Budget.of(seconds), 1, None)
        run.persistent, solvers = True, Solvers(run)
        with suppress(OutOfTime):
            solvers.prover.check_conditions()
            with solvers.search as search:
                search.open()
                search.carry_on()
        cells = [model, name, str(seconds), ", ".join(case.objective)]
        for metrics in (run.best and run.best.metrics, solve(case, time_limit=seconds, seed=1).metrics):
            cells.append("; ".join(figure(metrics[metric]) for metric in case.objective) if metrics else "none")
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
