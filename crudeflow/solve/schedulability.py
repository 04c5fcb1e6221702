"""`check`: whether a plant can be run, why, how far if not, and with what margins."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import monotonic

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.result import Condition, Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.petri.lemma import lemma
from crudeflow.proofs.grade_room import grade_room
from crudeflow.proofs.margins import margins as find_margins
from crudeflow.proofs.repairs import repaired
from crudeflow.run.state import Run
from crudeflow.sim.simulator import simulate
from crudeflow.solve.chain import TIME_LIMIT, carry_through, new_run, verdict_of

SECONDS_FOR_A_PART = 3.0  # at most, to show how far a plant runs that was refuted at once


def check(
    case: Case,
    *,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress | None = None,
    repairs: bool = True,
    margins: bool = False,
) -> Result:
    """Whether the plant, with any given parcels, can be scheduled, and why. Stops at the first valid schedule.

    If it cannot, the rest of the time goes on `repairs`: the smallest changes with which a schedule was found.
    If it can, it goes on the `margins`, if they are asked for.
    """
    run = new_run(case, None, "auto", time_limit, seed, progress)
    run.first_will_do = run.wants_supply = True
    cut_short, furthest = carry_through(run, "auto"), None
    with suppress(KeyboardInterrupt):
        if run.best:
            _replay_on_the_net(run, run.best.schedule)
        else:
            from crudeflow.solve.reach import furthest_run  # the solvers are loaded only once the clock runs

            furthest = furthest_run(run, Budget(min(run.deadline, monotonic() + SECONDS_FOR_A_PART)))
    result = replace(verdict_of(run, cut_short), conditions=_conditions(run), partial=furthest)
    if result.schedule:
        result = replace(result, status="feasible", reason="A schedule was found, and the simulator passed it.")
    if repairs:
        result = with_repairs(case, result, time_limit, seed, progress)
    return with_margins(case, result, time_limit, seed, progress) if margins else result


def _replay_on_the_net(run: Run, schedule: Schedule) -> None:
    from crudeflow.petri.snakes_net.net import PlantNet
    from crudeflow.petri.snakes_net.replay import fire

    outcome = "the time limit ended the replay"
    with run.stage("SNAKES net"), suppress(OutOfTime):
        run.budget.check()
        firings, blocked = fire(PlantNet(_with_links_of(schedule, run.plant)), schedule, run.budget)
        outcome = blocked or f"the schedule fires to the horizon, in {counted(len(firings), 'firing')}"
    run.outcomes["SNAKES net"] = outcome


def _with_links_of(schedule: Schedule, plant: Plant) -> Plant:
    """Leaves out the links that stay shut. A year's vessels can have thousands, each with its transitions."""
    pairs = dict.fromkeys((move.source, move.target) for move in schedule.movements)
    links = [plant.links[a, b].model_copy(update={"sources": (a,), "targets": (b,)}) for a, b in pairs]
    return Plant(plant.written.model_copy(update={"links": links}))


def _conditions(run: Run) -> tuple[Condition, ...]:
    plant, conditions = run.plant, lemma(run.plant)
    if (most := run.most_throughput) is not None and (full := plant.full_rate()):
        figures = (
            f"up to {plant.amount(most)} can reach the distillers in time; their top rates take {plant.amount(full)}"
        )
        conditions.append(Condition("crude supply", not plant.exceeds(full, most), figures))
    if run.impossible:
        conditions.append(Condition("necessary conditions", False, run.impossible))
    return (*conditions, *grade_room(plant))


def _attempt(seed: int, case: Case, budget: Budget) -> Result:
    from crudeflow.solve.procedure import carry_out

    run = Run(Plant(case), ["throughput"], budget, seed, None)
    run.first_will_do = True
    with suppress(OutOfTime):
        carry_out(run, "auto")
    return verdict_of(run, None)


def _resumed(case: Case, verdict: Result, time_limit: float, progress: Progress | None) -> Run:
    """Returns a run whose clock goes on from that of a verdict."""
    run = Run(Plant(case), verdict.objective, Budget.of(time_limit - verdict.seconds), 0, progress)
    run.began -= verdict.seconds
    return run


def with_repairs(case: Case, verdict: Result, time_limit: float, seed: int, progress: Progress | None) -> Result:
    """Adds repairs to a verdict of `infeasible`, in what it left of the time."""
    if verdict.status != "infeasible":
        return verdict
    run = _resumed(case, verdict, time_limit, progress)
    return replace(repaired(case, verdict, run.budget, partial(_attempt, seed), run.say), seconds=run.seconds)


def with_margins(case: Case, verdict: Result, time_limit: float, seed: int, progress: Progress | None) -> Result:
    """Adds margins to a verdict that has a schedule, in what it left of the time."""
    if not verdict.schedule:
        return verdict

    def passes(changed: Case, schedule: Schedule) -> bool:
        return not simulate(changed, schedule).violations

    run = _resumed(case, verdict, time_limit, progress)
    found = find_margins(run.plant, verdict.schedule, run.budget, partial(_attempt, seed), passes, run.say)
    return replace(verdict, margins=found, seconds=run.seconds)
