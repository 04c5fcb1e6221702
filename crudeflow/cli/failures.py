"""How a command ends when it has no verdict. The statuses 0, 1 and 3 are verdicts, so no failure may have them."""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import typer

from crudeflow import InputError
from crudeflow.report import terminal

BAD_INPUT = 2
FAILED = 4
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # and SIGPIPE


def exit_status(command: Callable[[], object]) -> int:
    """Runs a command, reports any failure, and returns the status to exit with."""
    try:
        status = _own_status(command)
        print(end="", flush=True)
    except BaseException as error:
        status = _report(error)
        try:
            print(end="", flush=True)
        except OSError:
            terminal.discard(sys.stdout)
    return status


def _own_status(command: Callable[[], object]) -> int:
    """Returns the status that the command chose. Typer hides some failures behind an exit, so they are raised anew."""
    try:
        command()
    except SystemExit as leaving:
        cause = leaving.__context__
        if isinstance(cause, typer.Exit):
            if isinstance(cause.__context__, KeyboardInterrupt) and cause.__cause__:
                raise cause.__context__ from None
            return cause.exit_code
        # Typer has reported a bad option by now. The class of its error differs between versions.
        if leaving.code == BAD_INPUT and (describe := getattr(cause, "format_message", None)):
            _print_object("error", [describe()])
            return BAD_INPUT
        raise cause or leaving from None
    return 0


def _report(error: BaseException) -> int:
    """Says what went wrong, and returns the status for it."""
    if isinstance(error, BrokenPipeError):
        return CLOSED_PIPE
    if isinstance(error, KeyboardInterrupt):
        terminal.say("Interrupted before the command had finished.", "yellow", stderr=True)
        _print_object("interrupted", [])
        return INTERRUPTED
    status, messages = (BAD_INPUT, error.messages) if isinstance(error, InputError) else (FAILED, [_cause(error)])
    for message in messages:
        terminal.say(f"error: {message}", "red", stderr=True)
    _print_object("error", messages)
    return status


def _cause(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        traceback.clear_frames(error.__traceback__)  # they hold the memory that the message needs
        return "out of memory; close other programs, or try a shorter horizon"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{'/'.join(Path(frame.filename).parts[-2:])}, line {frame.lineno}"
    return f"crudeflow failed unexpectedly, which says nothing about the plant: {error!r} in {place}"


def _print_object(status: str, errors: list[str]) -> None:
    if "--json" in sys.argv:
        with suppress(OSError):
            print(json.dumps({"status": status, "errors": errors}, indent=1))
