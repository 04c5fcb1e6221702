"""Sheets as they are read, whether from a workbook or from CSV: finding the header, and naming each cell."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from crudeflow.files.notation import Notation
from crudeflow.model.errors import Problem, unknown

MOST_CELLS = 1_000_000
MOST_COLUMNS = 1_000
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
TOTALS = ("total", "totals", "sum", "grandtotal", "summe", "gesamt")
log = logging.getLogger("crudeflow")


@dataclass(frozen=True)
class Unreadable:
    """A cell that is a fault only if it is used."""

    cause: str
    share: float | None = None  # of a cell that is formatted as a percentage, which is no fault where a share is due


@dataclass(frozen=True)
class Cell:
    value: Any
    place: str
    notation: Notation
    unit: str = ""  # from the header


@dataclass
class Sheet:
    title: str  # as in a message: "sheet tanks" or "tanks.csv"; empty if it is the whole file
    rows: dict[int, list[Any]]  # by number; None for an empty cell
    notation: Notation = field(default_factory=Notation)

    def place(self, within: str) -> str:
        return f"{self.title}, {within}" if self.title else within

    def cell(self, number: int, column: int, label: str = "", unit: str = "") -> Cell:
        row, letters, rest = self.rows[number], "", column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(65 + letter) + letters
        place = self.place(f"cell {letters}{number}") + (f" ({label})" if label else "")
        return Cell(row[column] if column < len(row) else None, place, self.notation, unit)

    def records(
        self, columns: Collection[str], problems: list[Problem], others: bool = False
    ) -> Iterator[tuple[str, dict[str, Cell]]]:
        """Each row under the header, with its place. With `others`, unknown columns are kept under their own name."""
        known = {folded(column): column for column in columns}
        top = self._header(known, problems)
        if top is None:
            return
        header = self._columns(top, known, problems, others)
        for number, row in self._body(top, problems).items():
            if stray := [i for i, value in enumerate(row) if value is not None and i not in header]:
                cause = "has no header; name its column, or quote a number that a comma has split"
                problems.append(Problem(cause, place=self.cell(number, stray[0]).place))
            cells = {name: self.cell(number, i, name, unit) for i, (name, unit) in header.items() if name}
            if any(cell.value is not None for cell in cells.values()):
                yield self.place(f"row {number}"), cells

    def _body(self, top: int, problems: list[Problem]) -> dict[int, list[Any]]:
        """The rows under the header, without repeats of it or a last row of totals."""
        body = {number: row for number, row in self.rows.items() if number > top and row != self.rows[top]}
        if body and folded(str(next(value for value in body[max(body)] if value is not None))) in TOTALS:
            last = max(body)
            if not any(isinstance(value, str) and value.startswith('"') for value in body[last]):
                cause = "looks like a row of totals; delete it, or if that is a name, put it in double quotes"
                problems.append(Problem(cause, place=self.place(f"row {last}")))
                del body[last]
        return body

    def _header(self, known: dict[str, str], problems: list[Problem]) -> int | None:
        hits = {number: sum(heading(v)[0] in known for v in row) for number, row in list(self.rows.items())[:50]}
        top = next((number for least in (2, 1) for number, count in hits.items() if count >= least), None)
        if top is None and self.rows:
            cause = f"has no header row; it needs columns such as {', '.join(list(known.values())[:4])}"
            problems.append(Problem(cause, place=self.title))
        return top

    def _columns(
        self, top: int, known: dict[str, str], problems: list[Problem], others: bool
    ) -> dict[int, tuple[str, str]]:
        header: dict[int, tuple[str, str]] = {}
        for i, text in enumerate(self.rows[top]):
            if text is None:
                continue
            key, unit = heading(text)
            name, place = known.get(key, ""), self.cell(top, i).place
            if not name and others and not get_close_matches(key, known, cutoff=0.85):
                name, unit = str(text), ""
            elif not name and not is_remark(str(text)):
                problems.append(Problem(unknown("column", str(text), known.values()), place=place))
            if name and any(name == earlier for earlier, _ in header.values()):
                problems.append(Problem(f"the column '{name}' is given twice", place=place))
            header[i] = name, unit
        return header


def folded(name: str) -> str:
    """Without the case, spaces and punctuation in which headers differ."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def heading(value: Any) -> tuple[str, str]:
    """The name and the unit in a header such as 'Max rate (t/h)'."""
    if not isinstance(value, str) or value.startswith("#") or len(value) > 200:
        return "", ""
    found = re.fullmatch(r"(.*?)[(\[\uff08](.*)[)\]\uff09]", value, re.S)
    return (folded(found[1]), found[2].strip()) if found else (folded(value), "")


def is_remark(name: str) -> bool:
    return name.startswith("#") or folded(name) in _REMARKS


def trimmed(value: Any) -> Any:
    """None for a cell that looks empty."""
    return (value.strip().strip("\u200b\u200e\u200f\ufeff").strip() or None) if isinstance(value, str) else value
