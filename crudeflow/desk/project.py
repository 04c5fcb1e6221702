"""The user's own files: the only ones that the desk reads at the start, and writes on an explicit save."""

import hashlib
import os
from datetime import datetime
from pathlib import Path

from crudeflow.desk.draft import Draft
from crudeflow.files.load import load_case, load_schedule
from crudeflow.files.save import content_of, staged, write
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.result import CLOSEST_FILE
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import dated

WORK_FOLDER = ".crudeflow"
_WRITTEN_WHOLE = (".json", ".yaml", ".yml", ".xlsx")


class Project:
    """A shipped case, and files that cannot be replaced in one step, are saved as JSON under new names."""

    def __init__(self, case: str, schedule: Path | None) -> None:
        self.source, path = case, Path(case)
        is_users = os.path.isfile(path) or (os.path.isdir(path) and any(path.glob("[Cc]ase.*")))
        self.folder = path.resolve().parent if is_users else Path.cwd()
        self.case_file = (
            path.resolve() if is_users and _is_replaceable(path) else self.folder / f"{path.stem}-case.json"
        )
        self.schedule_source = schedule
        self.schedule_file = new_file = self.folder / f"{path.stem}-schedule.json"
        if schedule and (_is_replaceable(schedule) or schedule.suffix.lower() == ".csv"):
            self.schedule_file = schedule.resolve()
        key = hashlib.sha256(f"{self.case_file} {self.schedule_file}".encode(errors="replace")).hexdigest()[:8]
        self.store = self.folder / WORK_FOLDER / f"{path.stem}-{key}.sqlite"
        if self.schedule_file.name == CLOSEST_FILE:  # the next solve would replace or remove the mended schedule
            self.schedule_file = new_file

    def read(self) -> Draft:
        case = load_case(self.source)
        given = self.schedule_source and load_schedule(self.schedule_source, case)
        return Draft(case, given or Schedule(format=1, movements=()))

    def save(self, draft: Draft) -> list[Path]:
        """The case only if it has changed. What is replaced is kept in the work folder."""
        files = {self.schedule_file: dated(draft.schedule, draft.case)}
        changed = {self.case_file: draft.case} if self._differs(draft) else {}
        try:
            _replace_all(draft, {**changed, **files}, self.store.parent)
        except OSError as error:
            raise InputError(
                f"cannot be written: {error.strerror}. Nothing was changed", str(error.filename2 or error.filename)
            ) from None
        return [*changed, *files]

    def _differs(self, draft: Draft) -> bool:
        try:
            return draft.case != load_case(self.case_file if self.case_file.exists() else self.source)
        except InputError:
            return True


def _is_replaceable(path: Path) -> bool:
    return os.path.isfile(path) and path.suffix.lower() in _WRITTEN_WHOLE


def _replace_all(draft: Draft, files: dict[Path, Case | Schedule], keep: Path) -> None:
    """All are written beside their places first. If one cannot then be moved in, the others are put back."""
    stamp, done = datetime.now().strftime("%Y%m%d-%H%M%S-%f"), list[Path]()
    copies = {path: keep / f"{path.stem}-before-{stamp}{path.suffix}" for path in files if path.exists()}
    with staged({path: content_of(item, path, draft.case) for path, item in files.items()}) as drafts:
        for path, copy in copies.items():
            write(copy, path.read_bytes())
        try:
            for path, ready in drafts.items():
                ready.replace(path)
                done.append(path)
        except OSError:
            for path in done:
                if path in copies:
                    write(path, copies[path].read_bytes())
                else:
                    path.unlink()
            raise
