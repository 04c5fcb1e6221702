"""The three continuous-time models side by side, each with the same slots and seconds.

python -m benchmarks.formulations [SECONDS]
"""

import sys
from time import perf_counter

from crudeflow import load_case, simulate
from crudeflow.formulations.blending.mixing import discrepancy, exactly_mixed
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.formulations.slots.operations import Operations
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant

SLOTS = {"lee1": 5, "lee2": 6, "lee3": 5, "lee4": 4}  # the fewest with which priority slots do their best


def main(seconds: str = "10") -> None:
    print("| case | model | slots | rows | columns | binaries | seconds | linear | discrepancy | exactly mixed |")
    print("|---|---|" + "--:|" * 8)
    for name, number in SLOTS.items():
        case = load_case(name)
        for method, formulation in FORMULATIONS.items():
            slots = formulation(Operations(Plant(case)), number)
            slots.break_symmetry()
            model, began = slots.matrices("margin"), perf_counter()
            solution = Highs(model, integer=True, **PLAIN_BRANCHING).solve(Budget.of(float(seconds)))
            taken = f"{perf_counter() - began:.1f}" + "*" * (solution.status == "stopped")
            figures = ["none", "", ""]
            if solution.values is not None:
                figures = [f"{-solution.objective:.3f}", f"{discrepancy(slots.splits, solution.values):.4f}", "none"]
                if (exact := exactly_mixed(model, solution.values, slots.splits, Budget.of(60))) is not None:
                    simulation = simulate(case, slots.schedule(exact))
                    assert not simulation.violations, simulation.violations[0]
                    figures[2] = f"{simulation.metrics['margin']:.3f}"
            cells = (name, method, number, *model.matrix.shape, model.binary.sum(), taken, *figures)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
