"""What holds for every schedule: that there is none, or that none beats a bound."""

from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.run import Run
from crudeflow.hierarchy.shortage import bound, shortage
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.metrics import terms
from crudeflow.model.words import figure
from crudeflow.petri.necessary import impossibility


def prove(run: Run) -> None:
    with run.stage("proofs"):
        run.impossible = impossibility(run.plant)
        if not run.impossible:
            _relax(run)
        first = run.objective[0]
        if run.impossible:
            run.outcomes["proofs"] = "not schedulable"
        elif first in run.bounds:
            run.outcomes["proofs"] = f"no schedule beats {first} {figure(run.bounds[first])}"


def _relax(run: Run) -> None:
    model = RateModel(Supply(run.plant), run.budget)
    linear = [m for m in run.objective if terms(m).keys() & {"throughput", "margin", "assignment_cost"}]
    for metric in dict.fromkeys([run.objective[0], *linear, "throughput"]):
        if (value := bound(model, metric)) is None:
            run.impossible = shortage(model)
            return
        run.bounds[metric] = round(value, 6)
