"""Which stages each method runs on a case, and in which order."""

from crudeflow.hierarchy.detailing import OnGrid, by_windows
from crudeflow.hierarchy.engines import benders, milp
from crudeflow.hierarchy.run import Run
from crudeflow.milp import grid
from crudeflow.model.words import listed
from crudeflow.petri import site
from crudeflow.petri.necessary import impossibility

ENGINES = {"benders": [benders], "milp": [milp], "auto": [benders, milp], "petri": []}


def carry_out(run: Run, method: str) -> None:
    with run.stage("proofs"):
        run.impossible = impossibility(run.plant)
        run.outcomes["proofs"] = "not schedulable" if run.impossible else "no necessary condition fails"
    if run.impossible:
        return
    off_net, off_grid = site.refused(run.plant), grid.refused(run.plant)
    on_grid = bool(ENGINES[method]) and not off_grid
    if on_grid and (off_net or (method != "auto" and not run.plant.pipelines)):
        _on_grid(run, method)
    elif not off_net:
        _on_net(run, method, on_grid)
    else:
        run.obstacle = f"the search cannot honour {listed(off_net)}"
        run.obstacle += f", and the time grid cannot honour {listed(off_grid)}" * (method != "petri")
    if not run.best and not run.impossible and run.most_throughput is None:
        from crudeflow.hierarchy.proofs import Prover

        Prover(run, integers=method != "benders").begin()


def _on_grid(run: Run, method: str, share: float = 1.0) -> None:
    formulation, budget, engines = OnGrid(run), run.budget.share(share), ENGINES[method]
    for engine in engines:
        if not run.done:
            formulation.solve(engine, budget.share(1 if engine is engines[-1] else 0.6))
    if not run.best:
        run.obstacle = run.obstacle or "no schedule was found on the time grid"


def _on_net(run: Run, method: str, on_grid: bool) -> None:
    from crudeflow.hierarchy.proofs import Prover
    from crudeflow.hierarchy.realising import Realising

    prover = Prover(run, integers=method != "benders")
    prover.begin()
    if run.impossible:
        return
    realising, detailed = Realising(run, prover), method in ("benders", "milp")
    leave = 0.35 if method == "auto" and (on_grid or run.plant.pipelines) else 0
    if on_grid:  # it can use running tanks and shared outlets, which the search does not
        realising.go(12, detailed, leave)
        if not run.best:
            _on_grid(run, method, 0.6)
    if not run.best or not on_grid:
        realising.go(draft=detailed, leave=leave)
    if on_grid and method == "auto" and run.best and run.best.detail and not run.proved(run.objective[0]):
        _on_grid(run, method, 0.7 if run.plant.pipelines else 1)
    for engine in ENGINES[method]:
        if not run.done:
            by_windows(
                run, engine, run.budget.share(1 if engine is ENGINES[method][-1] else 0.5), whole=method == "milp"
            )
    if run.best:
        prover.tighten()
