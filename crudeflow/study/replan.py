"""`replan`: the least change to a schedule that fits it to a changed case, at no cost in throughput or vessels."""

from math import ceil, isfinite

from crudeflow.model.budget import Budget, bad_limit
from crudeflow.model.case import Case
from crudeflow.model.clock import Time, hour_of
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned
from crudeflow.solve.chain import TIME_LIMIT
from crudeflow.study.revision import Replanned, Revision

__all__ = ["Replanned", "replan"]


def replan(
    case: Case,
    schedule: Schedule,
    *,
    at: Time,
    freeze: float = 0,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
) -> Replanned:
    """Fit `schedule` to a case that has changed, keeping all before `at` + `freeze`, and what is `locked`.

    `at` is an hour or a date.
    Throughput and vessel cost come first, then the fewest changes. Ctrl-C ends the run early, with the best so far.
    """
    at, problems = hour_of(case, at, "at"), []
    if not (isfinite(at) and 0 <= at < case.horizon):
        problems.append(Problem(f"must be from hour 0 to before the horizon, {case.horizon:g}, not {at:g}", place="at"))
    if not (isfinite(freeze) and freeze >= 0):
        problems.append(Problem(f"must be 0 hours or more, not {freeze:g}", place="freeze"))
    problems += bad_limit(time_limit)
    if problems:
        raise InputError(problems)
    frozen = on_step(case, at + freeze)
    return Revision(Plant(case), aligned(schedule, case), frozen, progress).carry_out(at, Budget.of(time_limit), seed)


def on_step(case: Case, time: float) -> float:
    """Returns the first hour from then on at which a plan can change."""
    step = case.time_step
    return min(ceil((time - TIME_TOLERANCE) / step) * step if step else time, case.horizon)
