"""The report's tables of production, of vessels' calls and of liftings."""

from typing import NamedTuple

from crudeflow.model.clock import Clock
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import figure, hour, listed, span
from crudeflow.report.curves import shown_qualities
from crudeflow.report.lanes import brief
from crudeflow.sim.logbook import outside
from crudeflow.sim.oil import shares_of


class Planned(NamedTuple):
    """A row of the case's `production`, against what the schedule runs."""

    what: str
    distillers: str
    hours: str
    range: str
    run: str
    short: str
    over: str
    kind: str
    cost: str
    met: bool


class PortCall(NamedTuple):
    vessel: str
    berth: str
    arrives: str
    alongside: str
    leaves: str
    paused: str
    counted: str
    laytime: str
    demurrage: str


def _when(plant: Plant, time: float) -> str:
    return clock.label(time) if (clock := Clock.of(plant.case)) else f"hour {hour(time)}"


def production(plant: Plant, timeline: Timeline) -> list[Planned]:
    rows = []
    for row in plant.case.production:
        (start, end), (low, high) = plant.window(row), row.quantity
        run = timeline.produced(plant.produced(row), start, end, row.distillers)
        met = not outside(run, row.quantity, plant.quantity_tolerance)
        short = 0.0 if met or low is None else max(0.0, low - run)
        over = 0.0 if met or high is None else max(0.0, run - high)
        rows.append(
            Planned(
                what=f"{row.cut} (cut)" if row.cut else listed(row.crudes),
                distillers=listed(row.distillers) if row.distillers else "all",
                hours="all" if end - start == plant.horizon else f"{_when(plant, start)} to {_when(plant, end)}",
                range=span(row.quantity),
                run=figure(run),
                short=figure(short) if short else "",
                over=figure(over) if over else "",
                kind="hard" if row.cost is None else f"soft, {figure(row.cost)} per {plant.case.unit}",
                cost="" if row.cost is None else figure(row.cost * (short + over)),
                met=met,
            )
        )
    return rows


def port_calls(plant: Plant, timeline: Timeline) -> list[PortCall]:
    """Returns where each ship lies and what laytime it uses, if the case has named berths or laytime pauses."""
    if not any(row.berth or row.laytime_pauses for row in plant.case.vessels):
        return []
    ships = (row for row in plant.case.vessels if row.needs_berth or row.laytime_pauses)
    calls = []
    for row in sorted(ships, key=lambda row: row.arrival):
        stay = timeline.stays.get(row.name)
        end = max(row.arrival, stay[1] if stay else plant.horizon)
        used = plant.laytime_used(row.name, end)
        calls.append(
            PortCall(
                vessel=row.name,
                berth=timeline.berths.get(row.name, ""),
                arrives=_when(plant, row.arrival),
                alongside=_when(plant, stay[0]) if stay else "never",
                leaves=_when(plant, end) if end < plant.horizon else "not before the end",
                paused=f"{end - row.arrival - used:.1f}",
                counted=f"{used:.1f}",
                laytime=f"{row.laytime:.1f}",
                demurrage=figure(row.demurrage * max(0.0, used - row.laytime)),
            )
        )
    return calls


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
