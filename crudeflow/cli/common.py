"""What the commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from crudeflow.hierarchy.chain import METHODS
from crudeflow.report import terminal

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
EXIT = {"optimal": 0, "feasible": 0, "valid": 0, "infeasible": 1, "invalid": 1, "unknown": 3}

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A YAML or JSON file, or the name of a shipped case.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Method = Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the summary.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", help="Seconds after which the best so far is the answer.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed repeats a run that the clock did not cut short.")]


def note(text: str) -> None:
    terminal.say(text, "dim", stderr=True)


def finish(data: dict[str, Any], as_object: bool) -> None:
    if as_object:
        print(json.dumps(data, indent=1))
    raise typer.Exit(EXIT[data["status"]])
