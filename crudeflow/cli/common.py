"""What the commands share."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from crudeflow import Case, InputError, Schedule, load_case, load_schedule
from crudeflow.cli.failures import INTERRUPTED
from crudeflow.cli.interrupts import interrupts
from crudeflow.files.delimited import files_in
from crudeflow.files.load import MOST_HOURS
from crudeflow.model.clock import Clock, hour_of
from crudeflow.model.errors import Problem
from crudeflow.model.horizons import shortened
from crudeflow.model.splices import cut_off
from crudeflow.report import terminal
from crudeflow.solve.chain import METHODS

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
EXIT = {"optimal": 0, "feasible": 0, "valid": 0, "infeasible": 1, "invalid": 1, "unknown": 3}

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A file or CSV folder, or the name of a shipped case.")]
ScheduleName = Annotated[Path, typer.Argument(metavar="SCHEDULE", help="A workbook, or a CSV, YAML or JSON file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Method = Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the summary.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", help="Seconds after which the best so far is the answer.")]
Horizon = Annotated[str | None, typer.Option(metavar="TIME", help="End the case at this hour or date.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed repeats a run that the clock did not cut short.")]


def case_until(name: str, horizon: str | None) -> Case:
    """The case, with the horizon of the option if it is given."""
    return _with_horizon(load_case(name), horizon)


def case_and_schedule_until(name: str, path: Path, horizon: str | None) -> tuple[Case, Schedule]:
    """Returns the case with the horizon of the option, and the schedule, which is cut off if that one is shorter."""
    whole = load_case(name)
    case = _with_horizon(whole, horizon)
    schedule = load_schedule(path, case)
    if case.horizon < whole.horizon:
        schedule = cut_off(schedule, case.horizon)
    return case, schedule


def _with_horizon(case: Case, horizon: str | None) -> Case:
    if horizon is None:
        return case
    if not 0 < (hours := hour_of(case, horizon, "--horizon")) <= MOST_HOURS:
        cause = f"must be after hour 0, and within {MOST_HOURS:,} hours, not hour {hours:g}"
        raise InputError([Problem(cause, place="--horizon")])
    return shortened(case, hours) if hours < case.horizon else case.replace(horizon=hours)


@contextmanager
def placing(case: Case, places: dict[str, str]) -> Iterator[None]:
    """Errors name the file or option that the user gave, in place of the library's argument, and give dates."""
    try:
        yield
    except InputError as error:
        dated = clock.dated if (clock := Clock.of(case)) else str
        problems = (replace(p, place=places.get(p.place, p.place), cause=dated(p.cause)) for p in error.problems)
        raise InputError(problems, error.file) from None


def must_be_new(path: Path, advice: str) -> None:
    if files_in(path) if os.path.isdir(path) else os.path.lexists(path):
        raise InputError(f"exists already; {advice}", str(path))


def note(text: str) -> None:
    terminal.say(text, "dim", stderr=True)


def finish(data: dict[str, Any], as_object: bool) -> None:
    if as_object:
        print(json.dumps(data, indent=1))
    if interrupts.heard and data["status"] == "unknown" and not data.get("closest"):
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(EXIT[data["status"]])
