"""The command line."""

import gc
import json
import sys
from typing import Annotated

import typer

# isort: off
from crudeflow import InputError
from crudeflow.cli import schedules, desk, plants, advance, update, replan, stress, compare  # noqa: F401  (each adds its commands, in this order)
from crudeflow.cli.common import app
from crudeflow.report import terminal
# isort: on


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"crudeflow {version('crudeflow')}")
        raise typer.Exit


@app.callback()
def _top(_: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Schedule a refinery's crude oil, from vessels to distillers."""


def main() -> None:
    gc.set_threshold(50_000, 20, 100)  # the models are many small objects without cycles, which are dear to scan
    for stream in (sys.stdout, sys.stderr):  # a name in another script must not fail on a narrow encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        for message in error.messages:
            terminal.say(f"error: {message}", "red", stderr=True)
        _error_object(error.messages)
        sys.exit(2)
    except SystemExit as leaving:
        # Typer has reported a bad option by now. The class of its error differs between versions.
        if leaving.code == 2 and (describe := getattr(leaving.__context__, "format_message", None)):
            _error_object([describe()])
        raise


def _error_object(messages: list[str]) -> None:
    if "--json" in sys.argv:
        print(json.dumps({"status": "error", "errors": messages}, indent=1))
