"""The files that a run leaves in its folder."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import crudeflow
from crudeflow import Case, InputError, Result
from crudeflow.cli.common import note
from crudeflow.files.save import as_json, save_orders, write
from crudeflow.model.words import listed
from crudeflow.report import terminal


def write_report(out: Path, page: bytes) -> None:
    write(out / "report.html", page)
    note(f"The report is {out / 'report.html'}.")


def keep_copy(schedule: Path, out: Path) -> None:
    """A schedule that is about to be replaced may hold edits that exist nowhere else."""
    for own in (out / "schedule.json", out / "schedule.xlsx"):
        if os.path.isfile(own) and own.samefile(schedule):
            write(copy := own.with_stem("schedule-before"), own.read_bytes())
            note(f"{schedule} is replaced; the old one is kept as {copy}.")


def write_result(plant: Case, result: Result, out: Path) -> list[str]:
    """Returns the names of the schedule's files."""
    for name, content in (("trace.json", result.trace), ("continuation.json", result.continuation)):
        if result.schedule and not content:  # an earlier one would pass for a part of this result
            with suppress(OSError):
                (out / name).unlink()
    if result.trace:
        write(out / "trace.json", as_json({"format": 1, "rounds": [asdict(row) for row in result.trace]}))
    if result.schedule:
        crudeflow.save(result.schedule, out / "schedule.json")
        write(out / "refining.json", as_json({"format": 1, "parcels": [asdict(parcel) for parcel in result.parcels]}))
        if result.continuation:
            crudeflow.save(result.continuation, out / "continuation.json")
        try:
            save_orders(result.schedule, out / "schedule.xlsx", plant, result.simulation)
        except InputError as error:  # most often it is open in Excel, which must not cost the run
            terminal.say(f"warning: {error}. Any schedule.xlsx there is from an earlier run.", "yellow", stderr=True)
            note("Close it, then convert schedule.json to it with 'crudeflow convert --case CASE --force'.")
            return ["schedule.json", "refining.json"]
        return ["schedule.json", "schedule.xlsx", "refining.json"]
    for name in ("schedule.json", "schedule.xlsx"):
        if (out / name).exists():
            note(f"{out / name} is from an earlier run, and is left as it was.")
    return []


def show_written(out: Path, names: Sequence[str]) -> None:
    if names:
        terminal.say(f"\nWrote {listed(str(out / name) for name in names)}.")


def announce(text: str, files: Sequence[Path], as_object: bool, **more: Any) -> None:
    """The end of a command that only writes files."""
    if as_object:
        print(json.dumps({"status": "written", "files": [str(file) for file in files], **more}, indent=1))
    else:
        terminal.say(text)
