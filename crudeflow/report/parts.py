"""Everything that a page shows of one schedule. A page may hold several: templates/parts.html lays each out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation, Violation
from crudeflow.report import curves, figures, totals
from crudeflow.report.gantt import Gantt
from crudeflow.report.lanes import Chart, Lane, charts
from crudeflow.sim.feed_in_hand import FeedInHand, feed_in_hand


@dataclass(frozen=True)
class Parts:
    violations: tuple[Violation, ...]
    key_figures: list[figures.Figure]
    gantt: list[Chart]
    levels: list[Chart]
    rates: list[Chart]
    qualities: list[Chart]
    linefill: list[Chart]
    shortfall: list[figures.Bar]
    utilisation: list[figures.Bar]
    in_hand: dict[str, FeedInHand]
    production: list[totals.Planned]
    port_calls: list[totals.PortCall]
    liftings: list[tuple[str, ...]]
    costs: list[figures.Bar]
    metrics: dict[str, float]


def parts(plant: Plant, simulation: Simulation, objective: Sequence[str], bound: float | None = None) -> Parts:
    timeline, violations = simulation.timeline, simulation.violations
    in_hand = feed_in_hand(plant.case, simulation)
    # Some violations belong to nothing that has a lane, so one lane shows them all.
    overview = (
        [Lane("All", list(dict.fromkeys(violation.equipment for violation in violations)), 26)] if violations else []
    )
    return Parts(
        violations=violations,
        key_figures=figures.key_figures(plant, simulation.metrics, objective, bound) + figures.least_in_hand(in_hand),
        gantt=[*charts("Violations", overview), *Gantt(plant, timeline).charts()],
        levels=curves.levels(plant, timeline),
        rates=curves.rates(plant, timeline),
        qualities=curves.qualities(plant, timeline),
        linefill=curves.linefill(plant, timeline),
        shortfall=figures.shortfall(plant, simulation),
        utilisation=figures.utilisation(plant, simulation),
        in_hand=in_hand,
        production=totals.production(plant, timeline),
        port_calls=totals.port_calls(plant, timeline),
        liftings=totals.liftings(plant, simulation),
        costs=figures.costs(simulation.metrics),
        metrics=simulation.metrics,
    )


def lane_data(chart: Chart, violations: Sequence[Violation]) -> list[dict[str, Any]]:
    """A chart as lanes.js reads it, with each violation in the lanes that can show it."""
    return [
        {
            **{
                key: getattr(lane, key)
                for key in ("name", "equipment", "height", "scale", "pieces", "strokes", "marks", "ticks")
            },
            "violations": [(v.time, v.message) for v in violations if _belongs(v, lane)],
        }
        for lane in chart.lanes
    ]


def _belongs(violation: Violation, lane: Lane) -> bool:
    if violation.equipment not in lane.equipment or violation.rule not in (lane.rules or (violation.rule,)):
        return False
    return lane.subject in violation.message
