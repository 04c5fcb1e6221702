"""The command that fits a schedule to a changed case."""

from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow.cli.common import (
    CaseName,
    Horizon,
    Json,
    Out,
    ScheduleName,
    Seed,
    TimeLimit,
    app,
    case_and_schedule_until,
    finish,
    note,
    placing,
)
from crudeflow.cli.outputs import keep_copy, show_written, write_report, write_result
from crudeflow.files.save import make_folder
from crudeflow.model.clock import hour_of
from crudeflow.report import terminal
from crudeflow.report.ending import show_ending
from crudeflow.report.page import solution_page
from crudeflow.solve.chain import TIME_LIMIT


@app.command()
def replan(
    case: CaseName,
    schedule: ScheduleName,
    at: Annotated[str, typer.Option(metavar="TIME", help="Now: an hour, or a date and time if the case has a start.")],
    freeze: Annotated[float, typer.Option(metavar="HOURS", help="Hours from then in which nothing may change.")] = 0,
    horizon: Horizon = None,
    out: Out = Path("out"),
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    as_object: Json = False,
) -> None:
    """Fit a schedule to a case that has changed, with the fewest changes that keep throughput.

    The past, the frozen hours and locked movements stay. Exits with 0 if a schedule is found, 1 if they cannot stand
    or there is proved to be none, and 3 if undecided.
    """
    plant, old = case_and_schedule_until(case, schedule, horizon)
    hour = hour_of(plant, at, "--at")
    make_folder(out)
    with placing(plant, {"at": "--at", "freeze": "--freeze"}):
        result = crudeflow.replan(plant, old, at=hour, freeze=freeze, time_limit=time_limit, seed=seed, progress=note)
    if result.schedule:
        keep_copy(schedule, out)
    changes = [(row.kind, row.message) for row in result.changes]
    written = write_result(plant, result, out)
    write_report(out, solution_page(plant, result, changes))
    if not as_object:
        terminal.show_solution(plant, result)
        terminal.table("Changes", ("change", "movement"), changes)
        show_ending(result)
        show_written(out, written)
    finish(result.to_data(), as_object)
