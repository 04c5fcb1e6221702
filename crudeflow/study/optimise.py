"""The best schedule that keeps a draft's frozen hours and locked movements."""

from collections.abc import Callable
from dataclasses import replace

from crudeflow.model.case import Case
from crudeflow.model.metrics import better
from crudeflow.model.plant import Plant
from crudeflow.model.result import Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import since, spliced
from crudeflow.model.words import hour
from crudeflow.run.state import TIES
from crudeflow.sim.simulator import simulate
from crudeflow.solve.chain import carry_through, new_run, verdict_of
from crudeflow.solve.strict_plant import Ending, StrictPlant
from crudeflow.study import commitments
from crudeflow.study.advance import advance
from crudeflow.study.resumption import follow


def optimise(
    case: Case, draft: Schedule, frozen: float, seconds: float, progress: Progress, show: Callable[[Schedule], None]
) -> Result:
    """`show` gets each new best, which is never worse than a valid draft."""
    plant, locked = Plant(case), [move for move in draft.movements if move.locked and move.end > frozen]
    for broken, held, why in (
        (commitments.broken_before(plant, draft, frozen), list(draft.movements), commitments.FROZEN),
        (commitments.broken_locks(plant, locked), locked, commitments.LOCKED),
    ):
        if broken:
            reason = commitments.blame(plant, broken[0], held, why)
            return Result(status="infeasible", reason=reason, objective=case.objective, violations=tuple(broken))
    rest, given = advance(case, draft, frozen), simulate(case, draft)
    strict = StrictPlant(rest, rest, Ending.of(case))
    run = new_run(strict.case if locked else rest, None, "auto", seconds, 0, None)
    best = None if given.violations else (draft, given)

    def consider(text: str = "") -> None:
        nonlocal best
        if text:
            progress(text)
        part = run.best and (strict.schedule(run.best.schedule) if locked else run.best.schedule)
        if part and (whole := commitments.with_locks(spliced(draft, part, frozen), locked)):
            replay = simulate(case, whole)
            if not replay.violations and (
                not best or better(replay.metrics, best[1].metrics, (*case.objective, *TIES))
            ):
                best = whole, replay
                show(whole)

    if locked:
        follow(run, since(draft, frozen))
    if best and strict.case is rest:
        run.offer(since(draft, frozen), "the draft")
    run.progress = consider
    ending = Ending() if locked else Ending.of(case)
    cut_short = carry_through(
        run, "auto", lambda simple: StrictPlant(run.plant.case, run.plant.case, ending, simple and not locked)
    )
    consider()
    result = verdict_of(run, cut_short)
    whole_story = not frozen and not locked and strict.case is rest
    if best and not (whole_story and result.schedule):
        gain = "Nothing better was found." if best[0] is draft else "This is the best that was found."
        result = replace(result, status="feasible", reason=f"{gain} {cut_short or ''}".strip())
    elif not best and locked and strict.case is not rest:  # a proof was of the longer horizon
        result = replace(result, status="unknown", reason="No schedule was found that keeps the locks and ends safely.")
    elif not best and result.schedule:
        result = replace(result, status="unknown", reason="No schedule was found that keeps the locks.")
    elif not best and frozen:
        result = replace(result, reason=f"Counting from hour {hour(frozen)}: {result.reason}")
    if best or frozen or locked:  # a miss would cover only the later hours, or might lack the locks
        result = replace(result, closest=None)
    schedule, simulation = best or (None, None)
    return replace(result, schedule=schedule, simulation=simulation, metrics=simulation.metrics if simulation else {})
