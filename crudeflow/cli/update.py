"""The command of the morning."""

import os
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow import Case, InputError
from crudeflow.cli.common import CaseName, Json, ScheduleName, Seed, TimeLimit, app, finish, note, placing
from crudeflow.cli.outputs import show_written, write_report, write_result
from crudeflow.files.save import make_folder
from crudeflow.model.clock import Clock, hour_of
from crudeflow.model.errors import Problem
from crudeflow.model.words import figure
from crudeflow.report import terminal
from crudeflow.report.ending import show_ending
from crudeflow.report.page import solution_page
from crudeflow.study.update import UPDATE_SECONDS, Updated

WRITTEN = ("case.json", "case.xlsx", "schedule.json", "schedule.xlsx", "refining.json", "report.html", "closest.json")
MOST_SHOWN = 20  # changes


@app.command()
def update(
    case: CaseName,
    schedule: ScheduleName,
    at: Annotated[str, typer.Option(metavar="TIME", help="Now: an hour, or a date and time if the case has a start.")],
    actuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Levels, qualities, vessels, outages and movements.")
    ] = None,
    extend: Annotated[float, typer.Option(metavar="HOURS", help="Add so many hours to the horizon.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results: out, or a new one in it.")
    ] = None,
    time_limit: TimeLimit = UPDATE_SECONDS,
    seed: Seed = 0,
    as_object: Json = False,
) -> None:
    """Move the plant on to now, apply the actuals, and mend the rest of the plan.

    It writes a case and a schedule whose hour 0 is now, which are the next update's input. Exits as solve does.
    """
    plant = crudeflow.load_case(case)
    hour, old = hour_of(plant, at, "--at"), crudeflow.load_schedule(schedule, plant)
    out = _folder(out, [Path(case), schedule, *filter(None, [actuals])], plant, hour)
    with placing(plant, {"hour": "--at", "extend": "--extend", "schedule": str(schedule)}):
        result = crudeflow.update(
            plant, old, at=hour, actuals=actuals, extend=extend, time_limit=time_limit, seed=seed, progress=note
        )
    make_folder(out)
    written = [*_write_case(result.case, out), *write_result(result.case, result, out)]
    changes, news, gauges = [(row.kind, row.message) for row in result.changes], _news(result), _gauges(result)
    write_report(out, solution_page(result.case, result, changes, news, gauges))
    if not as_object:
        terminal.table("What changed, and why", ("since the plan was made",), [(line,) for line in news])
        terminal.table("Gauges", ("tank", "planned", "measured", "difference", ""), gauges)
        terminal.show_solution(result.case, result)
        terminal.table("Changes", ("change", "movement"), changes[:MOST_SHOWN])
        if len(changes) > MOST_SHOWN:
            terminal.say(f"The report lists {len(changes) - MOST_SHOWN} later ones.")
        show_ending(result)
        show_written(out, written)
    finish(result.to_data() | {"out": str(out)}, as_object)


def _folder(given: Path | None, inputs: list[Path], case: Case, hour: float) -> Path:
    """One in which no input would be replaced."""

    def clashes(folder: Path) -> list[Path]:
        written = [folder, *(folder / name for name in WRITTEN)]
        return [
            given
            for given in inputs
            if given.exists() and any(os.path.exists(f) and given.samefile(f) for f in written)
        ]

    if given and (clash := clashes(given)):
        raise InputError([Problem(f"would replace {clash[0]}; give each day a folder of its own", place="--out")])
    if given or not clashes(Path("out")):
        return given or Path("out")
    clock = Clock.of(case)
    stem = clock.label(hour).replace(" ", "_").replace(":", "") if clock else "update"
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(folder for name in names if not os.path.lexists(folder := Path("out", name)))


def _write_case(case: Case, out: Path) -> list[str]:
    crudeflow.save(case, out / "case.json")
    try:
        crudeflow.save(case, out / "case.xlsx")
    except InputError as error:  # most often it is open in Excel, which must not cost the run
        terminal.say(f"warning: {error}. Any case.xlsx there is from an earlier run.", "yellow", stderr=True)
        return ["case.json"]
    return ["case.json", "case.xlsx"]


def _news(result: Updated) -> list[str]:
    lines = [f"{line}." for line in result.news]
    if off := [gauge for gauge in result.gauges if abs(gauge.measured - gauge.planned) > 1e-6 * gauge.capacity]:
        lines.append(f"{len(off)} of {len(result.gauges)} gauges differ from the plan.")
    if result.cause:
        dated = clock.dated if (clock := Clock.of(result.case)) else str
        return [*lines, f"The old plan no longer held: {dated(result.cause)}."]
    return [*lines, "The old plan still held."]


def _gauges(result: Updated) -> list[tuple[str, ...]]:
    unit = result.case.unit
    return [
        (
            gauge.tank,
            f"{figure(gauge.planned)} {unit}",
            f"{figure(gauge.measured)} {unit}",
            f"{'+' if gauge.measured > gauge.planned else ''}{figure(gauge.measured - gauge.planned)} {unit}",
            "too far off to believe" if gauge.doubtful else "",
        )
        for gauge in result.gauges
    ]
