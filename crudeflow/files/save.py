"""Writing files, each whole or not at all."""

import io
import json
import mimetypes
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.files import case_writer, delimited, schedule_writer
from crudeflow.files.cells import Page
from crudeflow.files.load import OTHER_WORKBOOKS
from crudeflow.files.sheets import folded
from crudeflow.files.titles import LATER_TABLES, why_own
from crudeflow.files.xlsx_writer import workbook
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.result import Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.sim.simulator import simulate

_WRITTEN = (".json", ".yaml", ".yml", ".xlsx", ".csv")
_DOCUMENTS = (*OTHER_WORKBOOKS, ".xlsm", ".xltx", ".docx", ".pptx", ".odt", ".rtf", ".md", ".toml", ".ini")
_OTHER_FORMATS = (*_DOCUMENTS, ".gz", ".7z", ".parquet", ".pkl", ".db", ".sqlite", ".jsonl", ".lp", ".mps")


def save(item: Case | Schedule, path: str | PathLike[str], case: Case | None = None) -> None:
    """Write a case or a schedule, by the name: .json, .yaml, .xlsx, .csv, or a folder of CSV files if no suffix.

    The suffix of another format, such as .html, is refused. One that names no format gets JSON.
    Given its `case`, a schedule's sheets have dates, crudes, tank levels, qualities and metrics.
    """
    path = Path(path)
    if os.path.isdir(path) or not path.suffix:
        _write_folder(path, _pages(item, case))
    else:
        write(path, content_of(item, path, case))


def content_of(item: Case | Schedule, path: Path, case: Case | None = None) -> bytes:
    """What `save` writes to a file of this name."""
    suffix = path.suffix.lower()
    if suffix not in _WRITTEN and _names_a_format(suffix):
        cause = f"{suffix} files are not written; name it .xlsx, .yaml or .json"
        if suffix in (".html", ".htm", ".pdf"):
            cause += ". For a report, run 'crudeflow simulate CASE SCHEDULE --out DIR'"
        raise InputError(cause, str(path))
    if suffix == ".xlsx":
        with _writing(path):  # openpyxl passes each sheet through a temporary file
            return workbook(_pages(item, case))
    if suffix != ".csv":
        data = _tidy(item.to_data())
        return (_yaml(data) if suffix in (".yaml", ".yml") else as_json(data)).encode()
    if isinstance(item, Case):
        raise InputError("a case has a CSV file for each table; name a folder, without a suffix", str(path))
    return delimited.as_csv(schedule_writer.one_table(*_pages(item, case)[:2])).encode()


def _names_a_format(suffix: str) -> bool:
    """By Python's own table and not the system's, so that every machine gives the same answer."""
    kind = mimetypes.MimeTypes().types_map[True].get(suffix, "text/plain")
    return suffix in _OTHER_FORMATS or kind != "text/plain"


def _pages(item: Case | Schedule, case: Case | None) -> list[Page]:
    if isinstance(item, Case):
        return case_writer.pages(item)
    return schedule_writer.pages(item, case, simulate(case, item) if case else None)


def save_orders(schedule: Schedule, path: Path, case: Case, simulation: Simulation | None) -> None:
    """The workbook of a schedule that has been replayed already."""
    pages = schedule_writer.pages(schedule, case, simulation or simulate(case, schedule))
    with _writing(path):
        write(path, workbook(pages))


def _write_folder(folder: Path, pages: list[Page]) -> None:
    """An empty table is written only over an earlier one, whose rows would else pass for a part of this case."""
    make_folder(folder)
    earlier = {folded(path.stem): path for path in delimited.files_in(folder)}
    for page in pages:
        path = earlier.get(folded(page.name))
        if path and page.name in LATER_TABLES and why_own(page.name, page.columns, delimited.top_of(path)):
            if page.rows:
                raise InputError(f"is a file of your own, where the table {page.name} is due; rename it", str(path))
            del earlier[folded(page.name)]
    _write_all(
        {
            earlier.get(folded(page.name), folder / f"{page.name}.csv"): delimited.as_csv(page).encode()
            for page in pages
            if page.rows or page is pages[0] or folded(page.name) in earlier
        }
    )


def write(path: Path, content: str | bytes) -> None:
    _write_all({path: content.encode() if isinstance(content, str) else content})


def _write_all(files: Mapping[Path, bytes]) -> None:
    with staged(files) as drafts:
        for path, draft in drafts.items():
            with _writing(path):
                draft.replace(path)


@contextmanager
def staged(files: Mapping[Path, bytes]) -> Iterator[dict[Path, Path]]:
    """Writes a draft of every file before any is replaced, so that a full disk changes none.

    A draft lies beside its file, because on Windows it keeps the rights of the folder in which it was made.
    """
    drafts = {path: path.parent / f".{uuid.uuid4().hex}.part" for path in files}
    try:
        for path, draft in drafts.items():
            with _writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as file:
                    file.write(files[path])
                    file.flush()
                    os.fsync(file.fileno())
        yield drafts
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {_cause(error)}", str(path)) from None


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
