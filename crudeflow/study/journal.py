"""A study's finished tasks on disk, so that it can resume."""

import json
import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from crudeflow.files.save import make_folder, write
from crudeflow.model.errors import InputError
from crudeflow.model.words import listed

NAME = "scenarios.jsonl"


def fingerprint(data: Any) -> str:
    return sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:16]


class Journal:
    """The first line says what is studied. Each other line is a task, its answer and a checksum."""

    def __init__(self, folder: Path | None, subject: dict[str, Any], fresh: bool) -> None:
        self.path = folder / NAME if folder else None
        self.done: dict[str, Any] = {}
        if not self.path:
            return
        make_folder(self.path.parent)
        heading = json.dumps(subject)
        if not fresh and os.path.lexists(self.path):
            self._read(self.path, json.loads(heading))
        write(self.path, heading + "\n" + _lines(list(self.done.items())))  # without any line that was cut short

    def _read(self, path: Path, subject: dict[str, Any]) -> None:
        advice = "give another folder, or --fresh to start again"
        try:
            first, *rest = path.read_bytes().splitlines()
            earlier = dict(json.loads(first))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}", str(path)) from None
        except (ValueError, TypeError):
            raise InputError(f"is not the record of a study; {advice}", str(path)) from None
        if changed := [key.replace("_", " ") for key, value in subject.items() if earlier.get(key) != value]:
            raise InputError(f"is from a study that differs in its {listed(changed)}; {advice}", str(path))
        for line in rest:
            with suppress(ValueError, TypeError):
                task, answer, checksum = json.loads(line)
                if checksum == fingerprint([task, answer]):
                    self.done[task] = answer

    def add(self, answers: list[tuple[str, Any]]) -> None:
        self.done.update(answers)
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write(_lines(answers))
            except OSError as error:
                raise InputError(f"cannot be written: {error.strerror or error}", str(self.path)) from None


def _lines(answers: list[tuple[str, Any]]) -> str:
    return "".join(json.dumps([task, answer, fingerprint([task, answer])]) + "\n" for task, answer in answers)
