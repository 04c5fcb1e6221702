"""The command line."""

import gc
import sys
from typing import Annotated

import typer

# isort: off
from crudeflow.cli import schedules, desk, plants, advance, update, replan, stress, compare  # noqa: F401  (each adds its commands, in this order)
from crudeflow.cli.common import app
from crudeflow.cli.failures import exit_status
from crudeflow.cli.interrupts import interrupts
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
    with interrupts.listening():
        sys.exit(exit_status(app))
