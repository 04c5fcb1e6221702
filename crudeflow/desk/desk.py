"""The desk's commands, apart from the web."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from crudeflow.desk import edits, what_ifs
from crudeflow.desk.draft import Refusal
from crudeflow.desk.project import Project
from crudeflow.desk.solver import Job
from crudeflow.desk.store import Store
from crudeflow.desk.view import view
from crudeflow.files.save import write
from crudeflow.model.errors import InputError, unknown
from crudeflow.model.fields import Name, Number, Record, Whole
from crudeflow.model.words import listed
from crudeflow.sim.simulator import simulate
from crudeflow.study.update import UPDATE_SECONDS

Data = dict[str, Any]
EDITS: dict[str, type[edits.Edit]] = {
    "change": edits.Change,
    "split": edits.Split,
    "delete": edits.Delete,
    "lock": edits.Lock,
    "add": edits.Add,
    "berth": edits.ChooseBerth,
    "freeze": edits.Freeze,
    "arrival": what_ifs.Arrival,
    "add-outage": what_ifs.AddOutage,
    "drop-outage": what_ifs.DropOutage,
    "level": what_ifs.Level,
    "limit": what_ifs.Limit,
}
UPLOADS = (".yaml", ".yml", ".json", ".xlsx", ".xlsm", ".csv", ".tsv")


class Solve(Record):
    task: Literal["mend", "optimise"]
    seconds: Annotated[Number, Field(gt=0, le=3600)]


class Choice(Record):
    number: Whole


class Copy(Record):
    name: Annotated[Name, Field(max_length=60)]


class Morning(Record):
    name: Annotated[str, Field(max_length=255)]
    at: edits.Time
    extend: Number = 0
    version: Whole


class Desk:
    def __init__(self, project: Project) -> None:
        draft = project.read()
        fingerprint = draft.fingerprint()
        self.project, self.store = project, Store(project.store)
        self.job: Job | None = None
        if self.store.files != fingerprint:  # earlier work stays, as scenarios of its own
            with self.store.changing():
                self.store.begin("From the files" if self.store.scenarios() else "Plan", draft)
                self.store.note_files(fingerprint)

    def pulse(self) -> Data:
        """A task that has ended is shown until the next change."""
        job, version = self.job, self.store.version
        return {"version": version, "job": job.to_data() if job and job.version in (None, version) else None}

    def state(self, tab: str) -> Data:
        with self.store.lock:
            pulse, draft, current, scenarios = (
                self.pulse(),
                self.store.draft(),
                self.store.current,
                self.store.scenarios(),
            )
        return pulse | view(draft, tab) | {"scenario": current, "scenarios": [each._asdict() for each in scenarios]}

    def command(self, name: str, fields: Any, seen: int) -> Data:
        """Returns what the page should know besides the new state."""
        if name == "stop":
            self.stop()
            return {}
        with self.store.changing(seen):
            self._must_be_idle()
            if name in EDITS:
                return self._edit(EDITS[name].from_data(fields))
            return self._other(name, fields)

    def _must_be_idle(self) -> None:
        if self.job and self.job.running:
            raise Refusal("The solver is at work. Wait for it, or press Stop.")

    def _edit(self, edit: edits.Edit) -> Data:
        draft, label, selected = edit.applied(self.store.draft())
        self.store.step(draft, label)
        return {"selected": draft.schedule.movements.index(selected) if selected else None}

    def _other(self, name: str, fields: Any) -> Data:
        store = self.store
        match name:
            case "undo" | "redo":
                store.travel(-1 if name == "undo" else 1, store.current)
            case "copy":
                store.begin(Copy.from_data(fields).name, store.draft())
            case "show":
                store.show(Choice.from_data(fields).number)
            case "solve":
                self.job = Job(store, Solve.from_data(fields).to_data())
            case "repair":
                self._repair(Choice.from_data(fields).number)
            case "save":
                return {"notice": self._save()}
            case _:
                raise InputError(unknown("command", name, EDITS))
        return {}

    def _repair(self, number: int) -> None:
        if not self.job or self.job.version != self.store.version or number >= len(self.job.repairs):
            raise Refusal("That repair was for another state of the desk.")
        change, draft = self.job.repairs[number]
        self.store.step(draft, f"the repair: {change}")

    def _save(self) -> str:
        draft = self.store.draft()
        if simulate(draft.case, draft.schedule).violations:
            raise Refusal("The schedule breaks a rule, so it stays on the desk. Mend it first; no work is lost.")
        written = self.project.save(draft)
        self.store.note_files(self.project.read().fingerprint())
        return f"Saved {listed(map(str, written))}."

    def update(self, morning: Morning, content: bytes) -> None:
        """The upload's own name only says what kind of file it is, and is never a path."""
        suffix = next((ending for ending in UPLOADS if morning.name.lower().endswith(ending)), None)
        if morning.name and not suffix:
            raise InputError(f"must be one of {listed(UPLOADS)}", morning.name)
        with self.store.changing(morning.version):
            self._must_be_idle()
            at = edits.hour_in(self.store.draft(), morning.at, "now")
            folder = tempfile.mkdtemp(prefix="crudeflow-")
            write(path := Path(folder, f"actuals{suffix or ''}"), content)

            def tidy_up(reason: str) -> str:
                shutil.rmtree(folder, ignore_errors=True)
                return reason.replace(str(path), morning.name)

            order = {"task": "update", "seconds": UPDATE_SECONDS, "at": at, "extend": morning.extend}
            self.job = Job(self.store, order | {"actuals": str(path) if suffix else None}, tidy_up)

    def stop(self) -> None:
        if self.job and self.job.running:
            self.job.stop()
