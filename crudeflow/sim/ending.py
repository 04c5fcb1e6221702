"""Signs that a schedule strands the next one."""

from collections.abc import Iterator

from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.words import figure, listed
from crudeflow.sim.feed_in_hand import feed_in_hand
from crudeflow.sim.oil import TRACE

STRANDS = "It would strand the next schedule: "


def unsafe_ending(case: Case, simulation: Simulation) -> list[str]:
    """Distillers that would stop before a fresh tank could take over, and linefill that nothing wants."""
    signs = (*_short_of_feed(Plant(case), simulation), *_unwanted_linefill(case, simulation))
    return [STRANDS + sign for sign in signs]


def _short_of_feed(plant: Plant, simulation: Simulation) -> Iterator[str]:
    for name, own in feed_in_hand(plant.case, simulation).items():
        row, tanks = plant.distillers[name], [plant.tanks[tank] for tank in plant.feed_tanks[name]]
        if row.min_rate and tanks and plant.hours_in_service(name, plant.horizon * 0.999, plant.horizon):
            lines = [plant.pipelines[s] for tank in tanks for s in plant.sources[tank.name] if s in plant.pipelines]
            pumping = min((plant.sliver / line.max_rate for line in lines), default=0)
            needed = pumping + min(tank.settling for tank in tanks) + row.overlap / 2
            if (hours := (own.quantity + own.settling) / row.min_rate) <= max(needed, 1e-3):
                lag = f", and a fresh tank takes {figure(round(needed, 1))} h" if needed >= 0.1 else ""
                yield f"{name} ends with {figure(round(hours, 1))} h of feed at its least rate{lag}"


def _unwanted_linefill(case: Case, simulation: Simulation) -> Iterator[str]:
    for name, points in simulation.timeline.pipelines.items():
        if not points:
            continue
        held = {crude for slug in points[-1].contents for crude, share in slug.shares.items() if share > TRACE}
        if unwanted := sorted(c for c in held if all(c not in (row.crudes or [c]) for row in case.distillers)):
            yield f"{name} ends with {listed(unwanted)} in it, which no distiller takes"
