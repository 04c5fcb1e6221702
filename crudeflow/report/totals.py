"""The report's tables of production and of liftings."""

from crudeflow.model.clock import Clock
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import hour, span
from crudeflow.report.curves import shown_qualities
from crudeflow.report.lanes import brief
from crudeflow.sim.logbook import outside
from crudeflow.sim.oil import shares_of


def production(plant: Plant, timeline: Timeline) -> list[tuple[str, ...]]:
    clock, rows = Clock.of(plant.case), list[tuple[str, ...]]()
    for row in plant.case.production:
        made = timeline.produced(plant.yields(row.cut), *plant.window(row))
        times = (clock.label(time) if clock else f"hour {hour(time)}" for time in plant.window(row))
        met = "no" if outside(made, row.quantity, plant.quantity_tolerance) else "yes"
        rows.append((row.cut, *times, plant.amount(made), span(row.quantity), met))
    return rows


def liftings(plant: Plant, simulation: Simulation) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, row in plant.lifters.items():
        aboard = simulation.closing_stock[name]
        shares = shares_of(
            (each.shares, each.rate * (each.end - each.start)) for each in simulation.timeline.loadings[name]
        )
        crudes = ", ".join(f"{crude} {share:.0%}" for crude, share in plant.by_crude(shares).items() if share >= 0.005)
        qualities = [
            f"{quality} {brief(plant.quality(shares, quality))}"
            + (f" ({span(row.limits[quality])})" if quality in row.limits else "")
            for quality in shown_qualities(plant, name)
            if shares
        ]
        rows.append(
            (name, plant.amount(sum(aboard.values())), plant.amount(row.quantity), crudes, "; ".join(qualities))
        )
    return rows
