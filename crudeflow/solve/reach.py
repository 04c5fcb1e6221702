"""How far a plant without a schedule does run."""

from contextlib import suppress

from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import PartialSchedule
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import until
from crudeflow.run.state import Run
from crudeflow.search.chain import Chain, Problem
from crudeflow.sim.simulator import simulate

NOT_DUE_YET = ("demand", "closing_stock", "parcels", "production", "packet", "min_batch")
WORK = 150_000  # events
STEP_BACK = 0.01  # hours


def furthest_run(run: Run, budget: Budget) -> PartialSchedule | None:
    """Returns the longest valid beginning among the run's nearest miss and the plans of a short search."""
    drafts = [run.miss.schedule] if run.miss else []
    with suppress(OutOfTime):
        objective = ["throughput"]
        chain = Chain(Problem(run.plant.written, objective, guide_for(run.plant, objective, budget)), run.seed)
        chain.run(WORK, budget)
        drafts.append(chain.schedule_of(chain.builder.furthest))
    parts = filter(None, (_valid_part(run.plant, draft) for draft in drafts))
    return max(parts, key=lambda part: part.until, default=None)


def _valid_part(plant: Plant, draft: Schedule) -> PartialSchedule | None:
    """Cuts a draft back until the simulator passes it. Returns nothing for one that is valid to the horizon."""
    violations = simulate(plant.case, draft).violations
    if not violations:
        return None
    hour, obstacle = plant.horizon, violations[0].message
    while hour > TIME_TOLERANCE:
        simulation = simulate(plant.case.replace(horizon=hour), until(draft, hour))
        faults = [violation for violation in simulation.violations if violation.rule not in NOT_DUE_YET]
        if not faults:
            return PartialSchedule(hour, obstacle, until(draft, hour), simulation)
        first = min(faults, key=lambda violation: violation.time)
        obstacle = first.message
        hour = min(first.time, hour - (plant.case.time_step or STEP_BACK))
    return PartialSchedule(0.0, obstacle, until(draft, 0.0), None)
