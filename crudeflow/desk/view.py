"""What the page draws: the draft, and the simulator's verdict on it."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader

from crudeflow.desk.draft import Draft
from crudeflow.model.case import Distiller, Pipeline, Stream, Tank, Vessel
from crudeflow.model.clock import Clock
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Simulation
from crudeflow.model.timeline import Transfer
from crudeflow.report import curves, figures, totals
from crudeflow.report.page import page_settings, page_values, templates
from crudeflow.report.sizes import size_of
from crudeflow.sim.simulator import simulate

MOST_VIOLATIONS = 200
_CURVES = {
    "levels": (curves.levels,),
    "feed": (curves.qualities, curves.rates),
    "lines": (curves.linefill,),
}


@cache
def desk_templates() -> Environment:
    return templates().overlay(
        loader=ChoiceLoader([PackageLoader("crudeflow.desk"), PackageLoader("crudeflow.report")])
    )


def view(draft: Draft, tab: str) -> dict[str, Any]:
    """Only the curves of one tab, which keeps an edit quick."""
    plant, simulation = Plant(draft.case), simulate(draft.case, draft.schedule)
    dated = clock.dated if (clock := Clock.of(draft.case)) else str
    broken = sorted(simulation.violations, key=lambda violation: violation.time)[:MOST_VIOLATIONS]
    return {
        "settings": page_settings(draft.case),
        "frozen": draft.frozen,
        "step": draft.case.time_step,
        "rows": list(_rows(plant)),
        "movements": list(_movements(plant, draft, simulation)),
        "vessels": list(_vessels(plant, draft)),
        "outages": [row.to_data() for row in draft.case.outages],
        "limits": list(_limits(plant)),
        "broken": len(simulation.violations),
        "violations": [
            {"time": v.time, "equipment": v.equipment, "message": dated(v.message), "size": size_of(v)} for v in broken
        ],
        "warnings": [dated(warning) for warning in simulation.warnings],
        "figures": figures.key_figures(plant, simulation.metrics, draft.case.objective, None),
        "tab": tab,
        **_tab(plant, simulation, tab),
    }


def _vessels(plant: Plant, draft: Draft) -> Iterator[dict[str, Any]]:
    for name, row in plant.vessels.items():
        berths = {"berth": plant.berth_of(name, draft.schedule), "berths": row.berth}
        yield {"name": name, "arrival": row.arrival, **berths}


def _rows(plant: Plant) -> Iterator[dict[str, Any]]:
    """In the order that the oil flows."""
    storage = [name for name in plant.tanks if name not in plant.charging_tanks]
    feeding = [name for name in plant.tanks if name in plant.charging_tanks]
    kinds: list[tuple[str, Iterable[str]]] = [
        ("berth", plant.named_berths),
        ("stream", plant.streams),
        ("tank", storage),
        ("pipeline", plant.pipelines),
        ("tank", feeding),
        ("distiller", plant.distillers),
    ]
    for kind, names in kinds:
        for name in names:
            level = plant.tanks[name].level if name in plant.tanks else None
            yield {"name": name, "kind": kind, "level": level, "out": plant.outages[name]}


def _movements(plant: Plant, draft: Draft, simulation: Simulation) -> Iterator[dict[str, Any]]:
    spells: dict[tuple[str, str], list[Transfer]] = {}
    for spell in simulation.timeline.spells:
        spells.setdefault((spell.source, spell.target), []).append(spell)
    for move in draft.schedule.movements:
        hosts = (
            s for s in spells.get((move.source, move.target), ()) if s.start - TIME_TOLERANCE <= move.start < s.end
        )
        crudes: Mapping[str, float] = next((spell.crudes for spell in hosts), {})
        row = move.model_dump(include={"source", "target", "start", "end", "quantity", "locked"})
        yield row | {"crude": max(crudes, key=crudes.__getitem__, default=None)}


def _limits(plant: Plant) -> Iterator[dict[str, Any]]:
    qualities = list(
        dict.fromkeys([*plant.limited_qualities(), *(q for row in plant.case.crudes for q in row.qualities)])
    )
    rated: list[Distiller | Pipeline | Stream] = [*plant.case.distillers, *plant.case.pipelines, *plant.case.streams]
    limited: list[Distiller | Tank | Vessel] = [*plant.case.distillers, *plant.case.tanks, *plant.lifters.values()]
    for row in rated:
        yield {"equipment": row.name, "quality": None, "low": row.min_rate, "high": row.max_rate}
    for limited_row in limited:
        for quality in qualities if limited_row.name in plant.distillers else limited_row.limits:
            low, high = limited_row.limits.get(quality, (None, None))
            yield {"equipment": limited_row.name, "quality": quality, "low": low, "high": high}


def _tab(plant: Plant, simulation: Simulation, tab: str) -> dict[str, Any]:
    if tab == "totals":
        shown = {
            "production": totals.production(plant, simulation.timeline),
            "port_calls": totals.port_calls(plant, simulation.timeline),
        }
        return {"html": desk_templates().get_template("totals.html").render(shown=shown, case=plant.case)}
    if tab in _CURVES:
        charts = [chart for drawn in _CURVES[tab] for chart in drawn(plant, simulation.timeline)]
        return {
            "html": desk_templates().get_template("curves.html").render(charts=charts, violations=simulation.violations)
        }
    levels = {name: [(p.time, p.level, p.shares) for p in points] for name, points in simulation.timeline.tanks.items()}
    return {
        "html": desk_templates().get_template("diagram.html").render(page_values(plant.case)),
        "tanks": [(name, plant.tanks[name].capacity, points) for name, points in levels.items()],
    }
