"""Text, lists of names and yes or no, in a cell and out of it. Text that would not survive is put in quotes."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from crudeflow.files.schema import Shape
from crudeflow.files.sheets import TOTALS, Cell, Unreadable, folded, trimmed
from crudeflow.model.clock import Clock

NONE = "(none)"  # an empty list or an open range, where a blank would mean the default
_QUOTED = r'"(?:[^"]|"")*"'
_YES = "true yes y 1 x on wahr ja vrai oui verdadero sí si verdadeiro sim vero waar истина да"
_NO = "false no n 0 off falsch nein faux non falso não onwaar nee ложь нет"


@dataclass
class Page:
    """A sheet to be written."""

    name: str
    columns: list[str]
    rows: list[list[Any]]
    notes: dict[str, str] = field(default_factory=dict)  # by column; on a sheet of settings, by field
    choices: dict[str, str] = field(default_factory=dict)  # likewise, as a spreadsheet's list formula
    formats: dict[str, str] = field(default_factory=dict)
    hidden: tuple[str, ...] = ()


def value_of(cell: Cell, shape: Shape) -> Any:
    """Figures and dates stay cells, to be settled when all have been seen. Raises `ValueError`."""
    value = cell.value
    if isinstance(value, Unreadable):
        raise ValueError(value.cause)
    if shape.kind in ("number", "date"):
        if isinstance(value, str):
            cell.notation.observe(value)
        return cell
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, str | int | float):
        raise ValueError(f"holds the date or time {value}; if it is a name, type it again after an apostrophe")
    text = str(value).upper() if isinstance(value, bool) else str(value)
    if shape.kind == "flag":
        if text.casefold() not in f"{_YES} {_NO}".split():
            raise ValueError(f"must be yes or no, not {text!r}")
        return text.casefold() in _YES.split()
    if shape.kind == "text":
        return _unquoted(text)
    parts = map(trimmed, re.findall(rf"\s*{_QUOTED}\s*(?=[,;\n]|$)|[^,;\n]+", text))
    return [] if text == NONE else [_unquoted(part) for part in parts if part]


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, text) else _regular(text)


def _regular(text: str) -> str:
    """Names that look the same are the same, whichever keyboard typed them."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def cell_for(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(_quoted(name, bool(re.search(r'[,;\n"]', name))) for name in value) or NONE
    return _quoted(value) if isinstance(value, str) else value


def _quoted(text: str, always: bool = False) -> str:
    special = always or text == NONE or text.startswith('"') or folded(text) in TOTALS
    return text if trimmed(_regular(text)) == text and not special else '"' + text.replace('"', '""') + '"'


def time_cell(hour: float, clock: Clock | None, exact: bool = False) -> Any:
    """A date where there is a clock. With `exact`, only if whole seconds give the same hour back."""
    if not clock:
        return hour
    try:
        date = clock.date(hour)
        if date.year < 1950 or (exact and (date.microsecond or clock.hour(date) != hour)):
            return hour if abs(hour) < timedelta(days=365) / timedelta(hours=1) else f"{hour!r} h"
    except (OverflowError, ValueError):
        return hour
    return date_cell(date if clock.repeated(date) else date.replace(tzinfo=None))


def date_cell(date: datetime) -> datetime | str:
    """A spreadsheet's dates have no offset, so one that needs it is text."""
    return date.isoformat(" ") if date.tzinfo else date
