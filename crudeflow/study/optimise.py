"""The best schedule that keeps a draft's frozen hours and locked movements."""

from collections.abc import Callable
from dataclasses import replace

from crudeflow.model.budget import Budget
from crudeflow.model.case import Case
from crudeflow.model.metrics import better
from crudeflow.model.plant import Plant
from crudeflow.model.result import Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import hour
from crudeflow.run.state import Found
from crudeflow.sim.simulator import simulate
from crudeflow.solve.chain import carry_through, verdict_of
from crudeflow.solve.strict_plant import Ending
from crudeflow.study import commitments
from crudeflow.study.mending import Mending


def optimise(
    case: Case, draft: Schedule, frozen: float, seconds: float, progress: Progress, show: Callable[[Schedule], None]
) -> Result:
    """Searches from the draft. `show` gets each new best, which is never worse than a valid draft."""
    if refusal := commitments.refusal(Plant(case), draft, 0.0, frozen):
        return refusal
    ending, given = Ending.of(case), simulate(case, draft)
    run = Mending(case, draft, frozen, ending, case.objective, Budget.of(seconds), 0)
    best = None if given.violations else Found(draft, given, "the draft")

    def consider(whole: Found) -> None:
        nonlocal best
        if given.violations or better(whole.metrics, given.metrics, case.objective):
            best = whole
            show(whole.schedule)

    run.progress, run.on_gain = progress, consider
    if best:
        run.try_out(run.precedent.schedule, best.method)
    cut_short = carry_through(run, "auto")
    result = replace(verdict_of(run, cut_short), closest=run.whole_miss(), schedule=None, simulation=None, metrics={})
    if not best:
        return _without_a_schedule(result, frozen, bool(ending.hours))
    if frozen or ending.hours or not run.best:  # the run's proofs are then of another plant
        gain = "Nothing better was found." if best.schedule is draft else "This is the best that was found."
        result = replace(result, status="feasible", reason=f"{gain} {cut_short or ''}".strip())
    return replace(
        result, schedule=best.schedule, simulation=best.simulation, metrics=best.simulation.metrics, closest=None
    )


def _without_a_schedule(result: Result, frozen: float, has_ending: bool) -> Result:
    if has_ending and result.status == "infeasible":  # the proof is of the longer horizon
        return replace(result, status="unknown", reason=f"No schedule was found that ends safely. {result.reason}")
    if frozen:
        return replace(result, reason=f"Counting from hour {hour(frozen)}: {result.reason}")
    return result
