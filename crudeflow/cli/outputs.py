"""The files that a run leaves in its folder."""

import errno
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
from crudeflow.cli.interrupts import interrupts
from crudeflow.files.save import as_json, save_orders, write
from crudeflow.model.clock import Clock
from crudeflow.model.result import CLOSEST_FILE
from crudeflow.model.words import listed
from crudeflow.report import terminal

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_report(out: Path, page: bytes) -> None:
    write(out / "report.html", page)
    note(f"The report is {out / 'report.html'}.")


def keep_copy(schedule: Path, out: Path) -> None:
    """A schedule that is about to be replaced may hold edits that exist nowhere else."""
    for path in (out / "schedule.json", out / "schedule.xlsx", out / CLOSEST_FILE):
        if os.path.isfile(path) and path.samefile(schedule):
            write(copy := path.with_stem("schedule-before"), path.read_bytes())
            note(f"{schedule} is replaced; the old one is kept as {copy}.")


def write_result(plant: Case, result: Result, out: Path) -> list[str]:
    """Returns the names of the schedule's files."""
    interrupts.let_finish()
    for name, content in (("trace.json", result.trace), ("continuation.json", result.continuation)):
        if result.schedule and not content:  # an earlier one would pass for a part of this result
            with suppress(OSError):
                (out / name).unlink()
    write_closest(result, out)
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
            if _is_disk_full(error):
                note(f"The schedule is safe in {out / 'schedule.json'}.")
                raise
            terminal.say(f"warning: {error}. Any schedule.xlsx there is from an earlier run.", "yellow", stderr=True)
            note("Close it, then convert schedule.json to it with 'crudeflow convert --case CASE --force'.")
            return ["schedule.json", "refining.json"]
        return ["schedule.json", "schedule.xlsx", "refining.json"]
    for name in ("schedule.json", "schedule.xlsx"):
        if (out / name).exists():
            note(f"{out / name} is from an earlier run, and is left as it was.")
    return []


def _is_disk_full(error: BaseException | None) -> bool:
    while error and not isinstance(error, OSError):
        error = error.__context__
    return isinstance(error, OSError) and error.errno in NO_ROOM


def write_closest(result: Result, out: Path) -> None:
    """Writes the nearest miss. One from an earlier run is removed once there is a schedule."""
    interrupts.let_finish()
    path = out / CLOSEST_FILE
    if result.closest:
        crudeflow.save(result.closest.schedule, path)
        return
    if result.schedule:
        with suppress(OSError):
            path.unlink()
    if os.path.exists(path):
        note(f"{path} is from an earlier run, and is left as it was.")


def show_next_steps(result: Result, case: str, out: Path | None, horizon: str | None = None) -> None:
    """Says what can be done with a nearest miss. `case` and `horizon` are as the user gave them."""
    if not result.closest:
        return
    if not out:
        terminal.say(f"\nWith --out DIR, the nearest miss is written to {CLOSEST_FILE} and drawn in a report.")
        return
    files = f"{_quoted(case)} {_quoted(str(out / CLOSEST_FILE))}"
    terminal.say(f"\nWrote {out / CLOSEST_FILE}, which is not a valid schedule. What to do next:")
    terminal.say("  If the plant can bear these violations, use it as it is.")
    if horizon:
        terminal.say(f"  Or ease those limits, and run: crudeflow simulate {files} --horizon {_quoted(horizon)}")
        terminal.say(f"  Or give the case that horizon, and mend it on the desk: crudeflow desk {files}")
    else:
        terminal.say(f"  Or ease those limits, and run: crudeflow simulate {files}")
        terminal.say(f"  Or mend it on the desk: crudeflow desk {files}")
    terminal.say("  Or search again, with a longer --time-limit or another --seed.")


def _quoted(argument: str) -> str:
    if " " in argument:
        return f'"{argument}"'
    return argument


def with_dates(plant: Case, violations: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Gives each violation its date, if the case has a start."""
    if clock := Clock.of(plant):
        return [row | {"date": clock.label(row["time"])} for row in violations]
    return list(violations)


def result_data(plant: Case, result: Result, out: Path | None) -> dict[str, Any]:
    """Returns what `--json` prints: the result, with the dates and the file of any nearest miss."""
    data = result.to_data()
    if closest := data.get("closest"):
        closest["violations"] = with_dates(plant, closest["violations"])
        if out:
            closest["file"] = str(out / CLOSEST_FILE)
    return data


def show_written(out: Path, names: Sequence[str]) -> None:
    if names:
        terminal.say(f"\nWrote {listed(str(out / name) for name in names)}.")


def announce(text: str, files: Sequence[Path], as_object: bool, **more: Any) -> None:
    """The end of a command that only writes files."""
    if as_object:
        print(json.dumps({"status": "written", "files": [str(file) for file in files], **more}, indent=1))
    else:
        terminal.say(text)
