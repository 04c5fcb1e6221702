"""Signs that a schedule strands the next one."""

from collections.abc import Iterator

from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.words import figure, listed
from crudeflow.sim.oil import TRACE

STRANDS = "It would strand the next schedule: "


def unsafe_ending(case: Case, simulation: Simulation) -> list[str]:
    """Distillers that must stop before any fresh oil could settle, and linefill that nothing wants."""
    if not _runs_on(case):
        return []
    signs = (*_short_of_feed(Plant(case), simulation), *_unwanted_linefill(case, simulation))
    return [STRANDS + sign for sign in signs]


def _runs_on(case: Case) -> bool:
    """A study with no date, and nothing due after its horizon, has no next schedule."""
    later = [*(row.arrival for row in case.vessels), *(row.start for row in case.outages)]
    return bool(case.start) or any(time >= case.horizon for time in later)


def _short_of_feed(plant: Plant, simulation: Simulation) -> Iterator[str]:
    """Every feed tank counts, even one that another distiller is drawing, so the stop is certain."""
    for name, row in plant.distillers.items():
        tanks = [plant.tanks[tank] for tank in plant.feed_tanks[name]]
        by_tanks_alone = tanks and len(tanks) == len(plant.sources[name])
        if row.min_rate and by_tanks_alone and plant.hours_in_service(name, plant.horizon * 0.999, plant.horizon):
            stock = sum(max(0.0, sum(simulation.closing_stock[tank.name].values()) - tank.heel) for tank in tanks)
            if (hours := stock / row.min_rate) < (needed := min(tank.settling for tank in tanks)):
                lag = f"fresh oil takes {figure(round(needed, 1))} h to settle"
                yield f"{name} ends with {figure(round(hours, 1))} h of feed at its least rate, and {lag}"


def _unwanted_linefill(case: Case, simulation: Simulation) -> Iterator[str]:
    for name, points in simulation.timeline.pipelines.items():
        if not points:
            continue
        held = {crude for slug in points[-1].contents for crude, share in slug.shares.items() if share > TRACE}
        if unwanted := sorted(c for c in held if all(c not in (row.crudes or [c]) for row in case.distillers)):
            yield f"{name} ends with {listed(unwanted)} in it, which no distiller takes"
