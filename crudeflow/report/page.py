"""The HTML reports: each is one file that needs no network."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from crudeflow.model.case import Case
from crudeflow.model.clock import Clock
from crudeflow.model.metrics import same, sense
from crudeflow.model.plant import Plant
from crudeflow.model.result import Result, Simulation
from crudeflow.model.words import figure, hour, listed
from crudeflow.report import figures
from crudeflow.report.diagram import CHIP_HEIGHT, diagram, holdings
from crudeflow.report.gantt import Gantt
from crudeflow.report.lanes import brief, unit_of
from crudeflow.report.palette import paints
from crudeflow.report.parts import lane_data, parts
from crudeflow.report.sizes import size_of
from crudeflow.report.wall_clock import wall_clock

if TYPE_CHECKING:
    from jinja2 import Environment

Rows = Sequence[tuple[str, ...]]
_VERDICTS = {
    "optimal": "Optimal schedule found",
    "feasible": "Schedule found",
    "infeasible": "Not schedulable",
    "unknown": "Undecided: no schedule found, and no proof that there is none",
}


def solution_page(case: Case, result: Result, changes: Rows = (), news: Sequence[str] = (), gauges: Rows = ()) -> bytes:
    """The report of `solve`, `replan` or `update`, whatever its verdict. Each of `changes` is a kind and a message."""
    shown = parts(Plant(case), result.simulation, result.objective, result.bound) if result.simulation else None
    if result.closest:
        shown = parts(Plant(case), result.closest.simulation, result.objective)
    elif result.partial and result.partial.simulation:
        cut_off = Plant(case.replace(horizon=result.partial.until))
        shown = replace(parts(cut_off, result.partial.simulation, result.objective), violations=())
    return render(
        "schedule.html",
        case,
        status=result.status,
        verdict=_VERDICTS[result.status],
        reason=result.reason,
        warnings=result.warnings,
        schedule=shown,
        changes=changes,
        news=news,
        gauges=gauges,
        result=result,
    )


def simulation_page(case: Case, simulation: Simulation) -> bytes:
    """The report of `simulate`, with every violation marked."""
    count = len(simulation.violations)
    noun = "violation" if count == 1 else "violations"
    return render(
        "schedule.html",
        case,
        status=simulation.status,
        verdict=f"Invalid: {count} {noun}" if count else "Valid schedule",
        reason=simulation.violations[0].message if count else "The simulator replayed it, and it breaks no rule.",
        schedule=parts(Plant(case), simulation, case.objective),
        warnings=simulation.warnings,
        changes=(),
        news=(),
        result=None,
    )


def trade_offs_page(case: Case, result: Result, names: Sequence[str]) -> bytes:
    """The report of `pareto`. `names` are the files of the trade-offs."""
    if not (options := result.trade_offs):
        return solution_page(case, result)
    plant = Plant(case)
    values = {metric: [each.metrics[metric] for each in options] for metric in result.objective}
    varied = [metric for metric, figures in values.items() if not same(min(figures), max(figures))]
    return render(
        "trade_offs.html",
        case,
        status=result.status,
        verdict=f"{len(options)} trade-offs" if len(options) > 1 else "One schedule, with nothing found to trade",
        reason=result.reason,
        warnings=result.warnings,
        result=result,
        names=names,
        values=values,
        best={metric: (min if sense(metric) > 0 else max)(values[metric]) for metric in varied},
        pairs=list(combinations(varied, 2)),
        feeds=[Gantt(plant, each.simulation.timeline).distillers() if each.simulation else [] for each in options],
    )


def render(template: str, case: Case, **values: Any) -> bytes:
    """Fill a template that extends base.html."""
    page = templates().get_template(template).render(values | page_values(case))
    # Its five megabytes would be copied again and again on their way through a template.
    before, slot, after = page.encode(errors="replace").partition(b"<!--plotly.js-->")
    return b"".join((before, b"<script>", plotly_script(), b"</script>", after)) if slot else before


def page_settings(case: Case) -> dict[str, Any]:
    """What the scripts know of the case."""
    clock = Clock.of(case)
    return {
        "horizon": case.horizon,
        "unit": unit_of(Plant(case)),
        "clock": wall_clock(clock, case.horizon) if clock else [],
        "paints": [*paints(case).items()],
    }


def page_values(case: Case) -> dict[str, Any]:
    """What the templates know of it."""
    plant, clock = Plant(case), Clock.of(case)
    values = {"case": case, "plant": plant, "paints": paints(case), "diagram": diagram(plant)}
    words = {"when": clock.label, "dated": clock.dated} if clock else {"when": _hour, "dated": str}
    return {**values, **words, "settings": page_settings(case)}


def _hour(time: float) -> str:
    return f"hour {hour(time)}"


@cache
def templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # not every command needs it

    loader = PackageLoader("crudeflow.report")
    pages = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, optimized=False
    )
    pages.filters.update(figure=figure, brief=brief, listed=listed, metric=figures.title, data=_data, size=size_of)
    pages.globals.update(asset=_asset, lane_data=lane_data, holdings=holdings, chip_height=CHIP_HEIGHT)
    pages.globals.update(sense=sense, same=same)
    return pages


def _data(value: Any) -> Markup:
    """JSON for a script element, which no name can close."""
    return Markup(json.dumps(value, separators=(",", ":")).replace("<", "\\u003c"))


def _asset(name: str) -> Markup:
    return Markup(files("crudeflow.report").joinpath("assets", name).read_text(encoding="utf-8"))


def plotly_script() -> bytes:
    """Found without importing plotly, which is slow and has nothing else that is needed."""
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
