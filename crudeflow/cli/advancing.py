"""The command that moves a case on in time."""

from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow.cli.common import CaseName, ScheduleName, app, hour_of, must_be_new
from crudeflow.model.words import figure
from crudeflow.report import terminal


@app.command()
def advance(
    case: CaseName,
    schedule: ScheduleName,
    to: Annotated[str, typer.Option(metavar="TIME", help="An hour, or a date and time if the case has a start.")],
    out: Annotated[Path, typer.Option(metavar="NEW", help="A .xlsx, .yaml or .json, or a folder for CSV.")],
    force: Annotated[bool, typer.Option("--force", help="Replace NEW if it exists.")] = False,
) -> None:
    """Write the plant's simulated state at some time as a new case, whose hour 0 that is."""
    plant = crudeflow.load_case(case)
    hour, orders = hour_of(plant, to, "--to"), crudeflow.load_schedule(schedule, plant)
    if not force:
        must_be_new(out, "give another name, or --force")
    later = crudeflow.advance(plant, orders, hour)
    crudeflow.save(later, out)
    terminal.say(f"Wrote {out}: the plant at hour {figure(hour)}, with {figure(later.horizon)} h to go.")
