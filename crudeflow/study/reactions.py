"""A scheduler who replans as the news of a scenario comes in."""

from crudeflow.model.case import Case, Link, Outage, Pipeline, Restriction, Vessel
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.sim.operators import Scenario, pumps_of
from crudeflow.sim.simulator import simulate
from crudeflow.study.replan import replan


def react(plant: Plant, schedule: Schedule, scenario: Scenario, seconds: float, seed: int) -> tuple[Schedule, bool]:
    """The last schedule taken up, and whether it falls short of the scenario.

    Late vessels and slow pumps are known at hour 0, and an outage only when it begins.
    """
    stuck = False
    for time in sorted({0.0, *(start for _, start, _ in scenario.outages)}):
        case = as_known(plant, scenario, time)
        if stuck := bool(simulate(case, schedule).violations):
            result = replan(case, schedule, at=time, time_limit=seconds, seed=seed)
            if "interrupted" in result.reason:  # the solvers catch Ctrl-C, and a study must not keep half a search
                raise KeyboardInterrupt
            schedule, stuck = result.schedule or schedule, not result.schedule
    return schedule, stuck


def as_known(plant: Plant, scenario: Scenario, time: float) -> Case:
    """The case as the scheduler knows it at `time`."""
    case, slow = plant.case, scenario.slow

    def vessel(row: Vessel) -> Vessel:
        """A late vessel takes its deadline with it."""
        late = scenario.late.get(row.name, 0)
        deadline = None if row.deadline is None else row.deadline + late
        rate = row.max_rate and row.max_rate * slow.get(row.name, 1)
        least = min(row.min_rate, rate or row.min_rate)
        return row.replace(arrival=row.arrival + late, deadline=deadline, max_rate=rate, min_rate=least)

    def line(row: Pipeline) -> Pipeline:
        rate = row.max_rate * slow.get(row.name, 1)
        return row.replace(max_rate=rate, min_rate=min(row.min_rate, rate))

    def restriction(row: Restriction) -> Restriction:
        share = slow.get(row.equipment, 1) if row.equipment in plant.pipelines else 1
        return row.replace(
            min_rate=row.min_rate and row.min_rate * share, max_rate=row.max_rate and row.max_rate * share
        )

    def link(source: str, target: str, row: Link) -> Link:
        share = slow.get(source, 1) if source in pumps_of(plant, source, target) else 1
        rate = row.max_rate and row.max_rate * share
        least = min(row.min_rate, rate or row.min_rate)
        return row.replace(sources=[source], targets=[target], max_rate=rate, min_rate=least)

    begun = [Outage(equipment=name, start=start, end=end) for name, start, end in scenario.outages if start <= time]
    begun += [  # a stream cannot wait, so one that has lost its only outlet goes elsewhere meanwhile
        row.replace(equipment=name) for row in begun for name in plant.streams if plant.targets[name] == [row.equipment]
    ]
    return case.replace(
        vessels=[vessel(row) for row in case.vessels],
        pipelines=[line(row) for row in case.pipelines],
        links=[link(*pair, row) for pair, row in plant.links.items()] if slow else case.links,
        restrictions=[restriction(row) for row in case.restrictions],
        outages=[*case.outages, *begun],
    )
