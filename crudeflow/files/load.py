"""Reading cases and schedules."""

import os
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from crudeflow.files import text
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, nearest
from crudeflow.model.fields import Record
from crudeflow.model.schedule import Schedule

R = TypeVar("R", bound=Record)


def shipped_cases() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"  # a wheel, or a checkout
    return dict(sorted((path.stem, path) for path in folder.iterdir() if path.suffix in (".json", ".yaml")))


def load_case(case: str | PathLike[str]) -> Case:
    """Read a YAML or JSON file, or the shipped case of that name. Raises `InputError` with every fault."""
    path = Path(case)
    if not os.path.isfile(path):
        shipped = shipped_cases()
        if str(case) in shipped:
            path = shipped[str(case)]
        elif not os.path.exists(path):
            guess = nearest(path.stem, shipped)
            hint = f"did you mean the shipped case '{guess}'?" if guess else "'crudeflow cases' lists the shipped ones"
            raise InputError(f"no such file or case; {hint}", str(case))
    return _load(Case, path)


def load_schedule(path: str | PathLike[str]) -> Schedule:
    """Read a schedule from a YAML or JSON file. Raises `InputError` with every fault."""
    return _load(Schedule, Path(path))


def _load(record: type[R], path: Path) -> R:
    try:
        data, line_of = text.read(path)
    except InputError as error:
        raise InputError(error.problems, str(path)) from None
    try:
        return record.from_data(data)
    except InputError as error:
        problems = [replace(problem, line=line_of(problem.location)) for problem in error.problems]
        raise InputError(sorted(problems, key=lambda problem: problem.line or 0), str(path)) from None
