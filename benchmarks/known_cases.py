"""The cases in runs.csv. All groups but `plants` run with three seeds each, beside HiGHS and SCIP.

python -m benchmarks.known_cases GROUP
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.command import HERE, SEEDS, all_solved, figure, losses, path_of, row_of, solved
from crudeflow import load_case, simulate
from crudeflow.formulations.catalogue import GRID, POOLS
from crudeflow.formulations.pooling.bilinear import globally, made_exact
from crudeflow.formulations.pooling.model import Pooling
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant

Row = dict[str, str]
Results = dict[tuple[Any, ...], dict[str, Any]]


def _run(row: Row, seed: int, method: str = "") -> tuple[Any, ...]:
    return row["case"], float(row["seconds"]), seed, "--method", method or row["method"]


def on_scip(name: str, seconds: float) -> str:
    """The whole pooling model, as valued by the simulator."""
    case = load_case(path_of(name))
    pooling = Pooling(Plant(case))
    model = pooling.matrices(case.objective[0])
    if (values := globally(model, pooling.products, float("inf"), 0.0, -1, Budget.of(seconds)).values) is None:
        return "none"
    simulation = simulate(case, pooling.schedule(made_exact(model, pooling.products, values, Budget.of(seconds))))
    return "invalid" if simulation.violations else figure(simulation.metrics[case.objective[0]])


def _by_seed(row: Row, results: Results) -> list[dict[str, Any]]:
    """Best first."""
    objective = [*load_case(path_of(row["case"])).objective, "transfers"]
    return sorted((results[_run(row, seed)] for seed in SEEDS), key=lambda result: losses(result, objective))


def _seconds(row: Row, runs: list[dict[str, Any]]) -> str:
    return f"{max(run['wall'] for run in runs):.1f} ({row['seconds']})"


def plant_row(row: Row, metrics: dict[str, float], wall: float) -> str:
    """The row's `best known` names the metrics to show, as in "throughput=9 tank_switches=2"."""
    known = dict(pair.split("=") for pair in row["best known"].split())
    reached = " / ".join(f"{metrics[name]:,.0f}" for name in known) if metrics else "none"
    in_hand = " / ".join(f"{float(value):,.0f}" for value in known.values())
    return row_of(row["case"], " / ".join(known), reached, in_hand, f"{wall:.1f} ({row['seconds']})")


def _plants(rows: list[Row]) -> None:
    print("| case | metrics | reached | known | seconds (limit) |\n|---|---|--:|--:|--:|")
    for row in rows:
        result = solved(*_run(row, SEEDS[0]))
        print(plant_row(row, result["metrics"], result["wall"]))


def _values(rows: list[Row], results: Results, scip: dict[str, str]) -> None:
    rivals = ["HiGHS"] * any(_run(row, SEEDS[0], "milp") in results for row in rows) + ["SCIP"] * bool(scip)
    print(row_of("case", "objective", "method", "worst", "best", "best known", "bound", "seconds (limit)", *rivals))
    print("|---|---|---|" + "--:|" * (5 + len(rivals)))
    for row in rows:
        metric, runs = load_case(path_of(row["case"])).objective[0], _by_seed(row, results)
        worst, best = (figure(run["metrics"].get(metric)) or run["status"] for run in (runs[-1], runs[0]))
        known = figure(float(row["best known"])) if row["best known"] else ""
        highs = results.get(_run(row, SEEDS[0], "milp"))
        others = {"HiGHS": figure(highs["metrics"].get(metric)) or "none" if highs else ""}
        others["SCIP"] = scip.get(row["case"], "")
        cells = [row["case"], metric, runs[-1].get("method") or "", worst, best, known, figure(runs[-1].get("bound"))]
        print(row_of(*cells, _seconds(row, runs), *(others[name] for name in rivals)))


def main(group: str) -> None:
    rows = [row for row in csv.DictReader((HERE / "runs.csv").read_text().splitlines()) if row["group"] == group]
    if group == "plants":
        _plants(rows)
        return
    plants = {row["case"]: Plant(load_case(path_of(row["case"]))) for row in rows}
    runs = [_run(row, seed) for row in rows for seed in SEEDS]
    pooled = [row for row in rows if group == "records" and not POOLS.refused(plants[row["case"]])]
    with ProcessPoolExecutor(2) as pool:
        names = [row["case"] for row in pooled]
        scip = dict(zip(names, pool.map(on_scip, names, [float(row["seconds"]) for row in pooled])))
    # The slots search on both cores, in slices of time.
    alone = [run for run in runs if group in ("blending", "records") and run[0] not in scip]
    runs += [_run(row, SEEDS[0], "milp") for row in rows if not GRID.refused(plants[row["case"]])]
    _values(rows, all_solved(runs, alone), scip)


if __name__ == "__main__":
    main(*sys.argv[1:])
