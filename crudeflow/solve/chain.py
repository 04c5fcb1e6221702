"""`solve` and `pareto`: the order of the stages, and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from math import inf
from typing import Any

from crudeflow.model.budget import Budget, OutOfTime, bad_limit
from crudeflow.model.case import Case
from crudeflow.model.cautions import cautions
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.model.metrics import METRICS
from crudeflow.model.plant import Plant
from crudeflow.model.result import NearestMiss, Progress, Result
from crudeflow.model.splices import dated
from crudeflow.model.words import counted, figure, listed
from crudeflow.run.state import Annealing, Found, Run
from crudeflow.sim.ending import STRANDS, unsafe_ending
from crudeflow.solve.buffer import buffered
from crudeflow.solve.strict_plant import MOST_HORIZONS, Ending, StrictPlant

METHODS = ("auto", "petri", "benders", "milp", "priority-slots", "unit-slots", "events", "campaigns", "rules")
ENCODINGS = ("rounding", "slack")
TIME_LIMIT = 60.0
USUAL_CALLS = 200  # of a sampler that is not built in, since a real annealer is paid for by the call


def solve(
    case: Case,
    *,
    objective: str | Sequence[str] | None = None,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
    sampler: Any = "anneal",
    encoding: str = "rounding",
    max_qubo: int | None = None,
    in_hand: float | None = None,
    safe_for: float | None = None,
    buffer: float = 0.0,
    max_sampler_calls: int | None = None,
) -> Result:
    """Find the best schedule that `time_limit` seconds allow. Ctrl-C ends the run early, with the best so far.

    `objective` replaces the case's. `progress` is called with a line of text at each step forward.
    `sampler` is a dimod sampler or a name for one, and never gets more than `max_qubo` variables at once,
    nor more than `max_sampler_calls` calls. Without them, one that is not built in gets 200 of each at most.
    The schedule ends with `in_hand` hours of settled feed, in a state that can be run for `safe_for` more hours.
    Both replace the case's own.
    With a `buffer`, it stays valid if vessels come and tanks settle so many hours later.
    """
    run = new_run(case, objective, method, time_limit, seed, progress)
    run.annealing = _annealing(sampler, encoding, max_qubo, max_sampler_calls)
    for place, hours in (("in hand", in_hand), ("safe for", safe_for)):
        if hours and not 0 <= hours <= MOST_HORIZONS * case.horizon:
            raise InputError([Problem(f"must be from 0 to ten horizons, not {hours:g} hours", place=place)])
    ending = Ending.of(case, in_hand, safe_for)
    cut_short = carry_through(run, method, StrictPlant(case, buffered(case, buffer), ending))
    if run.annealing.calls >= run.annealing.max_calls:
        run.notices.append(
            f"The sampler reached its cap of {counted(run.annealing.calls, 'call')}, and the run went on without it. "
            "To allow more, give --max-sampler-calls, or max_sampler_calls in Python."
        )
    result = verdict_of(run, cut_short)
    if result.schedule and (hours := ending.hours):
        warnings = tuple(warning for warning in result.warnings if not warning.startswith(STRANDS))
        return replace(result, safe_for=hours, continuation=run.continuation, warnings=warnings)
    return result


def pareto(
    case: Case,
    *,
    objective: str | Sequence[str] | None = None,
    method: str = "auto",
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Like `solve`, with `trade_offs`: a result for each schedule found that no other beats in every objective."""
    run = new_run(case, objective, method, time_limit, seed, progress)
    points: list[Found] = []

    def explore() -> None:
        from crudeflow.solve.front import Front

        front = Front(run)
        try:
            front.explore(method)
        finally:
            points.extend(front.points)

    result = verdict_of(run, cut_short := _guarded(run, explore))
    if not points:
        return result
    blank = Result(status="feasible", reason="No other schedule found beats it everywhere.", objective=run.objective)
    reason = f"{counted(len(points), 'trade-off')} found; whether there are better ones is open."
    return replace(
        result,
        status="feasible",
        reason=" ".join(filter(None, [reason, cut_short])),
        trade_offs=tuple(_with(blank, point, case) for point in points),
    )


def new_run(
    case: Case,
    objective: str | Sequence[str] | None,
    method: str,
    time_limit: float,
    seed: int,
    progress: Progress | None,
) -> Run:
    names = objective.split(",") if isinstance(objective, str) else case.objective if objective is None else objective
    names = list(dict.fromkeys(name.strip() for name in names))
    problems = [Problem(unknown("metric", name, METRICS), place="objective") for name in names if name not in METRICS]
    if not names:
        problems.append(Problem("must name a metric", place="objective"))
    if method not in METHODS:
        problems.append(Problem(unknown("method", method, METHODS), place="method"))
    problems += bad_limit(time_limit)
    if problems:
        raise InputError(problems)
    run = Run(Plant(case), names, Budget.of(time_limit), seed, progress)
    run.persistent = True
    return run


def _annealing(sampler: Any, encoding: str, max_qubo: int | None, calls: int | None) -> Annealing:
    if calls is not None and calls < 0:
        raise InputError([Problem(f"must be at least 0, not {calls}", place="max sampler calls")])
    if encoding not in ENCODINGS:
        raise InputError([Problem(unknown("encoding", encoding, ENCODINGS), place="encoding")])
    if max_qubo is not None and max_qubo < 1:
        raise InputError([Problem(f"must be at least 1, not {max_qubo}", place="max qubo")])
    if sampler != "anneal":  # fail now, not when the stage comes
        from crudeflow.qubo.samplers import NAMED, Sampler

        chosen = Sampler(sampler)
        sampler = chosen.sampler
        if calls is None and chosen.name not in NAMED:
            calls = USUAL_CALLS
    return Annealing(sampler, encoding, max_qubo, inf if calls is None else calls)


def carry_through(run: Run, method: str, strict: StrictPlant | None = None) -> str | None:
    """Runs a method, on a stricter plant if one is given. Returns what cut the run short, if anything did."""

    def stages() -> None:
        # Imported here so that the clock runs, and Ctrl-C is caught, while the solvers load.
        from crudeflow.solve.procedure import carry_out, carry_out_on

        if strict and strict.case is not strict.given:
            carry_out_on(run, method, strict)
        else:
            carry_out(run, method)

    return _guarded(run, stages)


def _guarded(run: Run, work: Callable[[], None]) -> str | None:
    """Returns what cut the run short, if anything did."""
    try:
        work()
        if not run.done:
            run.budget.check()
    except OutOfTime:
        return "The time limit ended the run."
    except KeyboardInterrupt:
        return "The run was interrupted."
    return None


def verdict_of(run: Run, cut_short: str | None) -> Result:
    first = run.objective[0]
    cut_short = " ".join([*(f"{failure}." for failure in run.annealing.failures), cut_short or ""]).strip()
    stages = (
        replace(s, seconds=round(s.seconds, 3), outcome=run.outcomes.get(s.name, "")) for s in run.stages.values()
    )
    result = Result(
        status="unknown",
        reason="",
        objective=run.objective,
        bound=run.bounds.get(first),
        stages=tuple(stages),
        trace=tuple(run.annealing.trace),
        master=run.annealing.master,
        warnings=(*cautions(run.plant.written), *run.annealing.failures, *run.notices),
        seconds=run.seconds,
    )
    if run.impossible:
        return replace(result, status="infeasible", reason=run.impossible, bound=None)
    if not (best := run.best):
        return _undecided(result, run, cut_short)
    proved = list(takewhile(run.proved, run.objective))
    if proved:
        reason = f"No schedule is better in {listed(proved)}."
    elif run.bounds.get(first):
        reason = f"No schedule can beat {first} {figure(run.bounds[first])}; whether one beats this is open."
    else:
        reason = "Whether a better schedule exists is open."
    return replace(
        _with(result, best, run.plant.case),
        warnings=(
            *best.simulation.warnings,
            *run.annealing.failures,
            *unsafe_ending(run.plant.case, best.simulation),
            *run.notices,
        ),
        status="optimal" if len(proved) == len(run.objective) else "feasible",
        reason=" ".join(filter(None, [reason, cut_short])),
    )


def _undecided(result: Result, run: Run, cut_short: str) -> Result:
    """Says what stood in the way, and adds the nearest miss if there is one."""
    closest, obstacle = None, run.obstacle
    if miss := run.miss:
        closest = NearestMiss(dated(miss.schedule, run.plant.case), miss.simulation, miss.method)
        obstacle = obstacle or f"in the nearest miss, {closest.violations[0].message}"
    reason = "Neither a schedule nor a proof was found"
    if obstacle:
        reason += f": {obstacle}"
    return replace(result, reason=f"{reason}. {cut_short}".strip(), closest=closest)


def _with(result: Result, found: Found, case: Case) -> Result:
    return replace(
        result,
        schedule=dated(found.schedule, case),
        metrics=found.simulation.metrics,
        parcels=found.simulation.parcels,
        simulation=found.simulation,
        method=found.method,
    )
