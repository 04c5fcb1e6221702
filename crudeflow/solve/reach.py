"""How far a plant without a schedule does run."""

from contextlib import suppress

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import PartialSchedule
from crudeflow.model.splices import until
from crudeflow.petri.beam import Effort
from crudeflow.petri.dead_end import dead_end, owing
from crudeflow.petri.game.closing import debts
from crudeflow.petri.legs import schedule_to
from crudeflow.run.state import Run
from crudeflow.sim.simulator import simulate
from crudeflow.solve.passes import Search

NOT_DUE_YET = ("demand", "closing_stock", "parcels", "production", "packet", "min_batch")


def furthest_run(run: Run, search: Search | None, budget: Budget) -> PartialSchedule | None:
    """From the search that has been made, or else from two short passes. The simulator has passed it up to its end."""
    with suppress(OutOfTime):
        if not search:
            search = Search(Run(run.plant, ["throughput"], budget, run.seed, None))
            for throttle in (1.0, 0.0):
                search.path = search.path or search.beam.search(
                    Effort(patience=3, stamina=8, throttle=throttle), budget
                )
    if not search:
        return None
    last = search.path[-1].node if search.path else search.beam.furthest
    if last.blocked:
        obstacle = dead_end(search.flowsheet, last.marking, last.blocked).partition(", when ")[2]
    elif owed := debts(search.board, last.marking):
        obstacle = owing(search.board, owed).partition(", but ")[2]
    else:
        return None
    hour, schedule = last.marking.time, schedule_to(search.board, last)
    while hour > TIME_TOLERANCE:
        case = run.plant.case.replace(horizon=hour)
        simulation = simulate(case, until(schedule, hour))
        faults = [own for own in simulation.violations if own.rule not in NOT_DUE_YET]
        if not faults:
            return PartialSchedule(hour, obstacle, until(schedule, hour), simulation)
        obstacle = faults[0].message
        hour = _before(run.plant, min(faults[0].time, hour))
    return PartialSchedule(0.0, obstacle, until(schedule, 0.0), None)


def _before(plant: Plant, hour: float) -> float:
    return hour - (plant.case.time_step or 0.01)
