"""Tables of gauges and laboratory results as other systems export them. A header is understood, or else refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from crudeflow.files.sheets import TOTALS, Cell, Sheet, folded, is_remark, log
from crudeflow.model.actuals import qualities_of
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem, nearest
from crudeflow.model.gravity import basis_of
from crudeflow.model.words import listed

Kind = Literal["tank", "level", "result", "quality", "value", "unit", "remark", "other"]
_KINDS: dict[Kind, str] = {
    "tank": "tank tanks name tankname tankno tanknr tanknumber tankid tanktag tag",
    "quality": "quality property parameter test analysis",
    "value": "value result reading",
    "unit": "unit units uom unitofmeasure",
    "remark": "date time datetime timestamp readat sampled sampledat sample sampleid method",
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_BASES = dict.fromkeys(("volume", "vol", "tov", "gov", "gsv", "nsv"), "volume") | {"mass": "mass", "weight": "mass"}
_LEVELS = {"level", "levels", "quantity", "qty", "stock", "inventory", "contents", "amount", "gauge", *_BASES}
_FILLERS = "tank oil crude net gross standard observed total measured gauged actual current opening closing today in"
_NO_LEVELS = {
    "the room above the oil": r"\b(ullage|outage|free|room|space|headroom)\b",
    "a height": r"\b(height|dip|innage|sounding|depth)\b",
    "only a part of the oil": r"\b(pumpable|available|usable|drawable|heel)\b",
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09", "()")
_SPELLINGS = {"api": "api_gravity", "sulphur": "sulfur", "sulfur": "sulphur"}
_GIVE_LEVELS = "give all the oil in the tank, heel included, under a header such as 'level ({})'"


class Column(NamedTuple):
    kind: Kind
    name: str = ""  # of a quality, or what a level is measured by
    unit: str = ""


@dataclass(frozen=True)
class Reading:
    """A tank's level, or its result for a `quality`. The figure's cell carries the unit."""

    place: str
    tank: Cell
    figure: Cell
    quality: Cell | None = None


def quality_named(text: str, case: Case) -> tuple[str, str] | None:
    """Returns the case's quality and the unit in a label such as 'Sulphur (ppm)' or 'density kg/m3'."""
    known = {folded(name): name for name in qualities_of(case)}
    known = {word: known[folded(other)] for word, other in _SPELLINGS.items() if folded(other) in known} | known
    if text in known.values():
        return text, ""
    for gap in reversed([*re.finditer(r"[\s_,(\[%]|$", text)]):
        name, unit = text[: gap.start()], text[gap.start() :].strip(" _,()[]")
        if folded(name) in known and (folded(name) != folded(text[: gap.start() - 1]) or name[-1] in ")]"):
            return known[folded(name)], re.sub(r"^(in|@ ?15 ?°?C|at 15 ?°?C)\b[ (\[]*", "", unit)
    return None


class TankTable:
    """A sheet with a column of tanks, and their levels, a column for each quality, or a row for each result."""

    def __init__(self, sheet: Sheet, case: Case, may_hold_levels: bool) -> None:
        self.sheet, self.case, self.may_hold_levels = sheet, case, may_hold_levels
        self.tanks = {row.name for row in case.tanks}
        self.top = self._header_row()
        self.body = [n for n, row in sheet.rows.items() if n > self.top and row != sheet.rows.get(self.top)]
        self.columns = self._headed() if self.top else self._bare()

    def _header_row(self) -> int:
        """Returns the row that is headed 'tank', or else the last row of text before the first tank, or 0."""
        top = 0
        for number, row in self.sheet.rows.items():
            values = [value for value in row if value is not None]
            if any(str(value) in self.tanks for value in values):
                break
            texts = [value for value in values if isinstance(value, str) and not _is_figure(value)]
            if len(values) > 1 and len(texts) == len(values):
                top = number
                if any(_KIND_OF.get(folded(text)) == "tank" for text in texts):
                    break
            elif top and len(values) > 1:
                break
        return top

    def _bare(self) -> dict[int, Column]:
        rows = self.sheet.rows
        first = next((n for n in self.body if sum(value is not None for value in rows[n]) > 1), 0)
        self.body = [number for number in self.body if number >= first]
        used = sorted({i for number in self.body for i, value in enumerate(rows[number]) if value is not None})
        if self.body and not self.may_hold_levels:
            raise self._fault("has no header row; it needs the columns tank, quality and value")
        if self.body and len(used) != 2:
            raise self._fault(
                f"has {len(used)} columns; head two of them 'tank' and 'level', and quote a number with a comma"
            )
        return dict(zip(used, (Column("tank"), Column("level"))))

    def _headed(self) -> dict[int, Column]:
        columns = {i: self._column(text) for i, text in self._headings().items()}
        kinds = [column.kind for column in columns.values()]
        if "tank" not in kinds:
            columns[self._tank_column(columns)] = Column("tank")
        if "quality" not in kinds and self.may_hold_levels and "level" not in kinds:
            columns |= {i: Column("level", unit=each.unit) for i, each in columns.items() if each.kind == "value"}
        kinds = [column.kind for column in columns.values()]
        for i, column in columns.items():
            if column.kind == "other" or (column.kind == "value" and "quality" not in kinds):
                self._unknown(i, "level" in kinds)
            elif column.kind != "remark" and any(j < i and _same(column, other) for j, other in columns.items()):
                raise self._fault(
                    f"is a second column for the {_meaning(column)}; keep one, or put # before the other", i
                )
        if ("quality" in kinds) != ("value" in kinds and "level" not in kinds) or not {"level", "result", "value"} & {
            *kinds
        }:
            raise self._fault("needs the columns tank and level, or tank, quality and value, or one for each quality")
        if "unit" in kinds and "level" not in kinds and kinds.count("result") > 1:
            raise self._fault(
                "cannot serve several qualities; put each unit in its header", [*columns][kinds.index("unit")]
            )
        return columns

    def _headings(self) -> dict[int, str]:
        """Returns the text over each column. A row of units under the header is part of it, and leaves the body."""
        texts = {i: str(text) for i, text in enumerate(self.sheet.rows[self.top]) if text is not None}
        below = {i: self.sheet.cell(number, i).value for number in self.body[:1] for i in texts}
        names = [below.get(i) for i, text in texts.items() if _KIND_OF.get(folded(text)) == "tank"]
        if names == [None] and all(
            isinstance(unit, str) and not _is_figure(unit) for unit in filter(None, below.values())
        ):
            del self.body[:1]
            texts |= {i: f"{texts[i]} ({unit})" for i, unit in below.items() if unit}
        return {i: text.translate(_WIDE_BRACKETS) for i, text in texts.items()}

    def _tank_column(self, columns: dict[int, Column]) -> int:
        for i in (i for i, column in columns.items() if column.kind == "other"):
            if any(str(self.sheet.cell(number, i).value) in self.tanks for number in self.body):
                return i
        raise self._fault("has no column of tanks; head one 'tank'")

    def _column(self, text: str) -> Column:
        if is_remark(text):
            return Column("remark")
        if quality := quality_named(text, self.case):
            return Column("result", *quality)
        if folded(text) in _KIND_OF:
            return Column(_KIND_OF[folded(text)])
        words = [word for word in re.split(r"[\s_,()\[\]]+", text) if word and folded(word) not in _FILLERS.split()]
        names = [folded(word) for word in words if folded(word) in _LEVELS or _KIND_OF.get(folded(word)) == "value"]
        unit = " ".join(word for word in words if folded(word) not in names)
        if _instead_of_a_level(text):
            return Column("other")
        if names and _LEVELS.isdisjoint(names):
            return Column("value", unit=unit)
        if self.may_hold_levels and (names or basis_of(unit)):
            return Column("level", next((_BASES[name] for name in names if name in _BASES), ""), unit)
        return Column("other")

    def _unknown(self, i: int, has_levels: bool) -> None:
        """Beside the levels, a column may hold anything. Without them, it was meant to be read."""
        text, advice = str(self.sheet.cell(self.top, i).value), _GIVE_LEVELS.format(self.case.unit)
        if has_levels:
            return log.warning("note: the column %r is not read", text)
        if self.may_hold_levels and (meaning := _instead_of_a_level(text)):
            raise self._fault(f"'{text}' is {meaning}; {advice}", i)
        qualities = qualities_of(self.case)
        guess = nearest(text.casefold(), qualities)
        cause = f"did you mean '{guess}'?" if guess else f"the case's qualities are {listed(qualities)}"
        if self.may_hold_levels and not guess:
            cause += f". For gauges, {advice}"
        raise self._fault(f"unknown column '{text}'; {cause}", i)

    def _fault(self, cause: str, column: int | None = None) -> InputError:
        place = self.sheet.title if column is None else self.sheet.cell(self.top, column).place
        return InputError([Problem(cause, place=place)])

    def readings(self) -> Iterator[Reading]:
        places = {column.kind: i for i, column in self.columns.items()}
        for number in self.body:
            self._check_width(number)
            place, cells = self.sheet.place(f"row {number}"), {k: self.sheet.cell(number, i) for k, i in places.items()}
            if folded(name := str(cells["tank"].value)) in TOTALS and name not in self.tanks:
                raise InputError([Problem("looks like a row of totals; delete it", place=place)])
            for i, column in self.columns.items():
                cell = self.sheet.cell(number, i, unit=column.unit)
                if column.kind == "level":
                    yield Reading(place, cells["tank"], self._level(_with_unit(cell, cells.get("unit")), column))
                elif column.kind == "value" and "quality" in cells:
                    yield Reading(place, cells["tank"], _with_unit(cell, cells.get("unit")), cells["quality"])
                elif column.kind == "result" and cell.value is not None:
                    figure = cell if "level" in cells else _with_unit(cell, cells.get("unit"))
                    yield Reading(place, cells["tank"], figure, replace(cell, value=column.name))

    def _check_width(self, number: int) -> None:
        for i, value in enumerate(self.sheet.rows[number]):
            if value is not None and i not in self.columns:
                cause = "has no header; name its column, or quote a number that a comma has split"
                raise InputError([Problem(cause, place=self.sheet.cell(number, i).place)])

    def _level(self, cell: Cell, column: Column) -> Cell:
        """A volume cannot be in the case's tonnes, nor a mass in its barrels."""
        has_unit = cell.unit or re.search(r"[^\W\d]", str(cell.value))
        if column.name and not has_unit and basis_of(self.case.unit) not in (None, column.name):
            cause = f"is a {column.name}, but the case is in {self.case.unit}; put its unit in the header"
            raise InputError([Problem(cause, place=cell.place)])
        return cell


def _is_figure(text: str) -> bool:
    return bool(re.match(r"[-+.,]?\d", text))


def _instead_of_a_level(text: str) -> str | None:
    words = text.casefold().replace("_", " ")
    return next((meaning for meaning, pattern in _NO_LEVELS.items() if re.search(pattern, words)), None)


def _meaning(column: Column) -> str:
    return column.name if column.kind == "result" else column.kind


def _same(one: Column, other: Column) -> bool:
    return (one.kind, _meaning(one)) == (other.kind, _meaning(other))


def _with_unit(cell: Cell, unit: Cell | None) -> Cell:
    """Returns a figure with the unit that stands beside it, which must agree with any in its header."""
    if unit is None or unit.value is None:
        return cell
    if cell.unit and cell.unit.casefold() != str(unit.value).casefold():
        raise InputError([Problem(f"says {unit.value}, but the header says {cell.unit}", place=unit.place)])
    return replace(cell, unit=str(unit.value))
