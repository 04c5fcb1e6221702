"""The command that moves a case on in time."""

from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow.cli.common import CaseName, Json, ScheduleName, app, must_be_new, placing
from crudeflow.cli.outputs import announce
from crudeflow.model.clock import Clock, hour_of
from crudeflow.model.words import figure
from crudeflow.report import terminal

SECONDS_FOR_A_PROOF = 4.0


@app.command()
def advance(
    case: CaseName,
    schedule: ScheduleName,
    to: Annotated[str, typer.Option(metavar="TIME", help="An hour, or a date and time if the case has a start.")],
    out: Annotated[Path, typer.Option(metavar="NEW", help="A .xlsx, .yaml or .json, or a folder for CSV.")],
    force: Annotated[bool, typer.Option("--force", help="Replace NEW if it exists.")] = False,
    as_object: Json = False,
) -> None:
    """Write the plant's simulated state at some time as a new case, whose hour 0 that is."""
    plant = crudeflow.load_case(case)
    hour, orders = hour_of(plant, to, "--to"), crudeflow.load_schedule(schedule, plant)
    if not force:
        must_be_new(out, "give another name, or --force")
    with placing(plant, {"hour": "--to", "schedule": str(schedule)}):
        later = crudeflow.advance(plant, orders, hour)
    crudeflow.save(later, out)
    when = clock.label(hour) if (clock := Clock.of(plant)) else f"hour {figure(hour)}"
    text = f"Wrote {out}: the plant at {when}, with {figure(later.horizon)} h to go."
    verdict = crudeflow.check(later, time_limit=SECONDS_FOR_A_PROOF, repairs=False)
    warnings = [f"The new state cannot be run: {verdict.reason}"] if verdict.status == "infeasible" else []
    announce(text, [out], as_object, hour=hour, horizon=later.horizon, warnings=warnings)
    if not as_object:
        terminal.show_warnings(later, warnings)
