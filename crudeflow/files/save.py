"""Writing files, each whole or not at all."""

import io
import json
import os
import uuid
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.files import case_writer, delimited, schedule_writer
from crudeflow.files.cells import Page
from crudeflow.files.load import OTHER_WORKBOOKS
from crudeflow.files.sheets import folded
from crudeflow.files.xlsx_writer import workbook
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.result import Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.sim.simulator import simulate


def save(item: Case | Schedule, path: str | PathLike[str], case: Case | None = None) -> None:
    """Write a case or a schedule, by the name: .yaml, .xlsx, .csv, a folder of CSV files if no suffix, else JSON.

    Given its `case`, a schedule's sheets have dates, crudes, tank levels, qualities and metrics.
    """
    path = Path(path)
    suffix = "" if os.path.isdir(path) else path.suffix.lower()
    if suffix in (*OTHER_WORKBOOKS, ".xlsm", ".tsv"):
        raise InputError(f"{suffix} files are not written; name it .xlsx, .yaml or .json", str(path))
    if suffix not in ("", ".xlsx", ".csv"):
        data = _tidy(item.to_data())
        return write(path, _yaml(data) if suffix in (".yaml", ".yml") else as_json(data))
    if isinstance(item, Schedule):
        pages = schedule_writer.pages(item, case, simulate(case, item) if case else None)
    elif suffix == ".csv":
        raise InputError("a case has a CSV file for each table; name a folder, without a suffix", str(path))
    else:
        pages = case_writer.pages(item)
    if suffix == ".csv":
        write(path, delimited.as_csv(schedule_writer.one_table(*pages[:2])))
    elif suffix == ".xlsx":
        write(path, workbook(pages))
    else:
        _write_folder(path, pages)


def save_orders(schedule: Schedule, path: Path, case: Case, simulation: Simulation | None) -> None:
    """The workbook of a schedule that has been replayed already."""
    write(path, workbook(schedule_writer.pages(schedule, case, simulation or simulate(case, schedule))))


def _write_folder(folder: Path, pages: list[Page]) -> None:
    """An empty table is written only over an earlier one, whose rows would else pass for a part of this case."""
    make_folder(folder)
    earlier = {folded(path.stem): path for path in delimited.files_in(folder)}
    for page in pages:
        if page.rows or page is pages[0] or folded(page.name) in earlier:
            write(earlier.get(folded(page.name), folder / f"{page.name}.csv"), delimited.as_csv(page))


def write(path: Path, content: str | bytes) -> None:
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {_cause(error)}", str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def make_folder(folder: Path) -> None:
    """Fail before a long run, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be used as a folder: {_cause(error)}", str(folder)) from None
    if not os.access(folder, os.W_OK):
        raise InputError("the folder cannot be written to", str(folder))


def _cause(error: OSError) -> str:
    if isinstance(error, FileExistsError):  # from making a folder, where "File exists" would mislead
        return f"{error.filename} is a file, not a folder"
    return error.strerror or str(error)


def as_json(data: dict[str, Any]) -> str:
    """One row to a line, which reads and compares well."""

    def value(item: Any) -> str:
        if isinstance(item, list | tuple) and item and isinstance(item[0], dict):
            return "[\n" + ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in item) + "\n ]"
        return json.dumps(item, ensure_ascii=False)

    return "{\n" + ",\n".join(f" {value(key)}: {value(item)}" for key, item in data.items()) + "\n}\n"


def _yaml(data: dict[str, Any]) -> str:
    from ruamel.yaml import YAML
    from ruamel.yaml.comments import CommentedMap

    def inline(row: Any) -> Any:
        if isinstance(row, dict):
            row = CommentedMap(row)
            row.fa.set_flow_style()
        return row

    yaml, stream = YAML(), io.StringIO()
    yaml.width = 100_000
    yaml.indent(sequence=4, offset=2)
    yaml.dump({k: [inline(row) for row in v] if isinstance(v, list) else v for k, v in data.items()}, stream)
    return stream.getvalue()


def _tidy(value: Any) -> Any:
    """Whole numbers without a decimal point, and a link's single end without brackets."""
    if isinstance(value, dict):
        return {
            key: item[0] if key in ("from", "to") and _one_name(item) else _tidy(item) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _one_name(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
