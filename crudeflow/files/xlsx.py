"""Reading Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from crudeflow.files.notation import Notation
from crudeflow.files.sheets import MOST_CELLS, MOST_COLUMNS, Sheet, Unreadable, trimmed
from crudeflow.files.text import MOST_BYTES, contents
from crudeflow.files.titles import TOP_ROWS, Rows, matched
from crudeflow.model.errors import InputError

MOST_PARTS = 1_000
_LITERALS = r'"[^"]*"|[\\_*].|\[[^]]*\]'  # of a number format; a percent sign in them scales nothing
_TOO_MANY = f"it holds more than the limit of {MOST_CELLS:,} cells"
_UNCALCULATED = Unreadable("is a formula without a saved result; open the workbook in a spreadsheet and save it")
_PLACEHOLDER = Unreadable(
    "is a formula that was never calculated, so its saved 0 means nothing; open the workbook in a spreadsheet,"
    " recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"
)
_RAISED = re.compile(
    rb'(?<=\d)</t></r><r><rPr>(?:<[^<>]*/>){0,20}<vertAlign val="superscript" ?/>'
    rb"(?:<[^<>]*/>){0,20}</rPr><t[^<>]*>(?=-?\d)"
)
_ZEROS = (0, "0", time(), timedelta())  # as a cell's format presents them


def read(path: Path, wanted: dict[str, list[str]], unread: Collection[str] = (), only: str = "") -> dict[str, Sheet]:
    """The wanted sheets. A workbook's single sheet counts as `only`, whatever its name."""
    raw = contents(path)
    if not raw.startswith(b"PK"):
        old = raw.startswith(b"\xd0\xcf")
        raise InputError("is an old .xls file or has a password; save it as plain .xlsx" if old else "is no workbook")
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
            warnings.simplefilter("ignore")  # about features that only a writer would lose
            _check_size(archive)
            raw = _with_powers(raw, archive)
            book = _opened(raw, results=True)
            titles = [sheet.title for sheet in book.worksheets]
            names = (
                {titles[0]: only} if only and len(titles) == 1 else matched(titles, wanted, unread, partial(_top, book))
            )
            stale = _awaits_calculation(archive)
            notation, formulas, sheets = Notation(), None, {}
            for title, name in names.items():
                xml = archive.read(book[title]._worksheet_path)
                if re.search(rb"<(?:\w+:)?f[ >/]", xml):
                    formulas = formulas or _opened(raw, results=False)
                rows = _rows(book[title], formulas[title] if formulas else None, book.epoch, stale)
                _fill_merged(rows, xml)
                sheets[name] = Sheet(f"sheet {title}", rows, notation)
            return sheets
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in zip, zlib, XML or openpyxl
        raise InputError(f"cannot be read as an .xlsx workbook: {str(error)[:200] or type(error).__name__}") from None


def _opened(raw: bytes, results: bool) -> Any:
    from openpyxl import load_workbook  # type: ignore[import-untyped, unused-ignore]

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=results, keep_links=False)


def _top(book: Any, title: str) -> Rows:
    book[title].reset_dimensions()
    filled = (row for row in islice(book[title].values, 20 * TOP_ROWS) if any(row))
    return [row[:MOST_COLUMNS] for row in islice(filled, TOP_ROWS)]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot calculate stores 0 for a formula and sets a flag, which a spreadsheet then clears."""
    flag = rb"""<(?:\w+:)?calcPr\b[^>]*\b(?:fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false))"""
    return any(re.search(flag, archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml"))


def _with_powers(raw: bytes, archive: zipfile.ZipFile) -> bytes:
    """Puts ^ before a digit that is formatted as raised after another, since 10^4 t would else be read as 104 t."""
    parts = {name: archive.read(name) for name in archive.namelist()}
    if not any(b'"superscript"' in xml and _RAISED.search(xml) for xml in parts.values()):
        return raw
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as marked:
        for name, xml in parts.items():
            marked.writestr(name, _RAISED.sub(rb"\g<0>^", xml))
    return stream.getvalue()


def _check_size(archive: zipfile.ZipFile) -> None:
    """Before any XML is parsed. zipfile gives no more of a part than its stated size."""
    parts, cells = archive.infolist(), 0
    if len(parts) > MOST_PARTS or sum(part.file_size for part in parts) > MOST_BYTES:
        raise InputError(f"unzipped, it is beyond the limit of {MOST_BYTES // 1_000_000} MB or {MOST_PARTS:,} parts")
    for part in parts:
        with archive.open(part) as file:
            xml = file.read(part.file_size)
        if part.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in xml.replace(b"\0", b""):
            raise InputError("it defines XML entities, which no spreadsheet does")
        cells += xml.count(b"<c ") + xml.count(b"<c>")
        if cells > MOST_CELLS or xml.count(b"<") > 6 * MOST_CELLS:
            raise InputError(_TOO_MANY)


def _rows(sheet: Any, formulas: Any, epoch: datetime, stale: bool) -> dict[int, list[Any]]:
    rows, seen = {}, 0
    sheet.reset_dimensions()  # some programs state them wrongly
    if formulas:
        formulas.reset_dimensions()
    for number, (row, typed) in enumerate(zip(sheet.rows, formulas.rows) if formulas else _twice(sheet.rows), 1):
        if (seen := seen + len(row) + 1) > 5 * MOST_CELLS:
            raise InputError(_TOO_MANY)
        values = [_value(cell, typed_cell, epoch, stale) for cell, typed_cell in zip(row, typed)]
        if any(value is not None for value in values[MOST_COLUMNS:]):
            raise InputError(f"sheet {sheet.title} is wider than the limit of {MOST_COLUMNS:,} columns")
        if any(value is not None for value in values):
            rows[number] = values[:MOST_COLUMNS]
    return rows


def _twice(rows: Any) -> Any:
    return ((row, row) for row in rows)


def _value(cell: Any, typed: Any, epoch: datetime, stale: bool) -> Any:
    value = cell.value
    if value is None:
        return _UNCALCULATED if typed.data_type == "f" and cell.data_type == "n" else None
    if stale and typed.data_type == "f" and value in _ZEROS:
        return _PLACEHOLDER
    if value == "#VALUE!" and typed.data_type != "f" and "yy" in cell.number_format.lower():  # openpyxl's own verdict
        return Unreadable("is a number too large for a date; write a date with dashes, as in 2026-03-01 06:00")
    if cell.data_type == "e":
        return Unreadable(f"holds the spreadsheet error {value}")
    if isinstance(value, str):
        return trimmed(re.sub(r"_x(00[01][0-9A-F]|005F|FFF[EF])_", lambda code: chr(int(code[1], 16)), value))
    if isinstance(value, datetime) and value.year < 1930:  # hours, typed into a cell that is formatted for dates
        from openpyxl.utils.datetime import to_excel  # type: ignore[import-untyped, unused-ignore]

        return round(to_excel(value, epoch), 7)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):  # tank 010, stored as 10
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, int | float) and "%" in re.sub(_LITERALS, "", cell.number_format or ""):
        cause = f"shows {value * 100:g}%, which could be {value * 100:g} or {value:g}; format it as a number"
        return Unreadable(cause, value)
    return value


def _fill_merged(rows: dict[int, list[Any]], xml: bytes) -> None:
    """A value merged down a column belongs to each of its rows."""
    from openpyxl.utils import column_index_from_string  # type: ignore[import-untyped, unused-ignore]

    filled = 0
    for letters, first, last in re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', xml):
        column, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first), [])
        if column < len(top):
            if (filled := filled + max(0, int(last) - int(first))) > 2 * MOST_CELLS:
                raise InputError(_TOO_MANY)
            for row in filter(None, map(rows.get, range(int(first) + 1, int(last) + 1))):
                row += [None] * (column + 1 - len(row))
                row[column] = top[column]
