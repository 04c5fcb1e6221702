"""CSV files, and folders of them."""

import csv
import io
import re
from collections.abc import Collection
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from crudeflow.files import code_pages, text
from crudeflow.files.cells import Page
from crudeflow.files.notation import Notation
from crudeflow.files.sheets import MOST_CELLS, MOST_COLUMNS, Sheet, folded, heading, trimmed
from crudeflow.files.titles import TOP_ROWS, Rows, matched
from crudeflow.model.errors import InputError, Problem

SUFFIXES = (".csv", ".tsv")
_FORMULA = re.compile(r"'*[=+\-@]")  # a spreadsheet would run it, but for an apostrophe in front


def files_in(folder: Path) -> list[Path]:
    try:
        found = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    return [path for path in found if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~"))]


def read_folder(
    folder: Path, wanted: dict[str, list[str]], encoding: str | None, unread: Collection[str] = ()
) -> dict[str, Sheet]:
    """`wanted` has the columns of each sheet."""
    files = files_in(folder)
    paths = {path.stem: path for path in files}
    names = matched([path.stem for path in files], wanted, unread, lambda title: top_of(paths[title]))
    habits, sheets = dict[str, Notation](), {}
    encoding = encoding or code_pages.guessed((_contents(path) for path in files if path.stem in names), folder.name)
    for path in files:
        if name := names.get(path.stem):
            try:
                sheets[name] = read(path, wanted[name], encoding, habits)
            except InputError as error:
                places = ((p.cause, path.name + (f", line {p.line}" if p.line else "")) for p in error.problems)
                raise InputError([Problem(cause, place=place) for cause, place in places]) from None
    return sheets


def top_of(path: Path) -> Rows:
    """Returns the first lines, split at any delimiter. Columns have ASCII names, so the encoding does not matter."""
    head = _contents(path)[:100_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("ascii", "replace")
    lines = ([part.strip('" ') for part in re.split(r"[,;\t|]", line)] for line in head.splitlines())
    return [line[:MOST_COLUMNS] for line in lines if any(line)][:TOP_ROWS]


def _contents(path: Path) -> bytes:
    """Nothing of a file that cannot be read, which is reported when its turn comes."""
    try:
        return text.contents(path)
    except InputError:
        return b""


def read(path: Path, columns: list[str], encoding: str | None, habits: dict[str, Notation] | None = None) -> Sheet:
    """Files with the same delimiter share their `habits`."""
    content = text.decoded(path, encoding)
    stated = re.match(r'"?sep=([,;\t|])"?[\r\n]', content, re.I)
    delimiter = stated[1] if stated else _delimiter(content, columns)
    content = re.sub(r"^[^\r\n]*", "", content) if stated else content
    rows = _rows(content, delimiter)
    if delimiter == ",":
        _check_widths(rows, columns)
    notation = Notation(point_by_default=delimiter == ",")
    return Sheet(path.name, rows, notation if habits is None else habits.setdefault(delimiter, notation))


def _rows(content: str, delimiter: str) -> dict[int, list[Any]]:
    """By line, without the empty ones. The cells are counted before any is looked at."""
    reader = csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True)
    lines, cells = [], 0
    try:
        for row in reader:
            if len(row) > MOST_COLUMNS:
                raise csv.Error(f"wider than the limit of {MOST_COLUMNS:,} columns")
            if (cells := cells + max(1, len(row))) > MOST_CELLS:
                raise InputError(f"it holds more than the limit of {MOST_CELLS:,} cells")
            lines.append(row)
    except csv.Error as error:
        raise InputError([Problem(f"not valid CSV: {error}", line=reader.line_num)]) from None
    rows = {}
    for number, row in enumerate(lines, 1):
        if row and "\n" in row[-1] and re.search(rf"\n(.*{re.escape(delimiter)}){{2}}.*[\r\n]$", row[-1]):
            raise InputError([Problem("a quote is opened and never closed", line=number)])
        if any(values := [_value(value) for value in row]):
            rows[number] = values
    return rows


def _value(value: str) -> Any:
    if kept := re.fullmatch(r'="([^"]*)"', value):  # how exports protect leading zeros
        value = kept[1]
    return trimmed(value[1:] if value.startswith("'") and _FORMULA.match(value) else value)


def _delimiter(content: str, columns: list[str]) -> str:
    """The one that reveals the most headers."""
    known, lines = {folded(column) for column in columns}, content[:100_000].splitlines()[:80]

    def score(mark: str) -> int:
        return max((sum(heading(part.strip('" '))[0] in known for part in row.split(mark)) for row in lines), default=0)

    best = max(",;\t|", key=score)
    if score(best):
        return best
    return max("\t;|,", key=lambda mark: sum(mark in row for row in lines))  # a list without a header


def _check_widths(rows: dict[int, list[Any]], columns: list[str]) -> None:
    """An unquoted 1,250 pushes the rest of its row along, which only the row's length gives away."""
    known = {folded(column) for column in columns}
    top = next((n for n, row in list(rows.items())[:50] if sum(heading(v)[0] in known for v in row) > 1), None)
    body = {number: row for number, row in rows.items() if top and number > top}
    longer = {number: row for number, row in body.items() if top and len(row) > len(rows[top])}
    if len(longer) == len(body) > 1 and all(row[-1] is None for row in longer.values()):
        return  # each row ends in a delimiter
    for number, row in longer.items():
        for pair in (f"{a},{b}" for a, b in pairwise(row)):
            if re.fullmatch(r"-?\d{1,3},\d[\d.]*", pair):
                cause = f"has more cells than the header; if {pair} is one number, put it in quotes"
                raise InputError([Problem(cause, line=number)])


def as_csv(page: Page) -> str:
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_text, row) for row in (page.columns, *page.rows))
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to see UTF-8


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    return "" if value is None else repr(value).removesuffix(".0")
