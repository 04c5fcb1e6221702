"""The command that fits a schedule to a changed case."""

from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow.cli.common import CaseName, Json, Out, ScheduleName, Seed, TimeLimit, app, finish, hour_of, note
from crudeflow.cli.scheduling import _report, _save
from crudeflow.files.save import make_folder
from crudeflow.hierarchy.chain import TIME_LIMIT
from crudeflow.model.words import listed
from crudeflow.report import terminal
from crudeflow.report.ending import show_ending
from crudeflow.report.page import solution_page


@app.command()
def replan(
    case: CaseName,
    schedule: ScheduleName,
    at: Annotated[str, typer.Option(metavar="TIME", help="Now: an hour, or a date and time if the case has a start.")],
    freeze: Annotated[float, typer.Option(metavar="HOURS", help="Hours from then in which nothing may change.")] = 0,
    out: Out = Path("out"),
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    as_object: Json = False,
) -> None:
    """Fit a schedule to a case that has changed, with the fewest changes that keep throughput.

    The past, the frozen hours and locked movements stay. Exits with 0 if a schedule is found, 1 if they cannot stand
    or there is proved to be none, and 3 if undecided.
    """
    plant = crudeflow.load_case(case)
    hour, old = hour_of(plant, at, "--at"), crudeflow.load_schedule(schedule, plant)
    make_folder(out)
    result = crudeflow.replan(plant, old, at=hour, freeze=freeze, time_limit=time_limit, seed=seed, progress=note)
    written = _save(plant, result, out)
    _report(out, solution_page(plant, result))
    if not as_object:
        terminal.show_solution(plant, result)
        terminal.table("Changes", ("change", "movement"), ((row.kind, row.message) for row in result.changes))
        show_ending(result)
        if result.schedule:
            terminal.say(f"\nWrote {listed(str(out / name) for name in written)}.")
    finish(result.to_data(), as_object)
