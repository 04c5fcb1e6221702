"""A wide table of assays, with a row for each crude or a column for each crude."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from crudeflow.files.assay_words import field_of, is_missing, is_property
from crudeflow.files.cells import value_of
from crudeflow.files.schema import TEXT
from crudeflow.files.sheets import TOTALS, Cell, Sheet, folded, is_remark, log
from crudeflow.model.errors import Problem

_OF_CRUDES = ("crude", "crudes", "crudename", "crudeoil", "crudegrade", "name", "grade", "assay")
_OF_PROPERTIES = ("quality", "qualities", "property", "properties", "parameter", "test", "analysis")
CORNERS = [*_OF_CRUDES, *_OF_PROPERTIES]
_UNITS = ("unit", "units", "uom")
_PARTICULARS = re.compile(
    r"no|nr|number|(crude|assay|sample)?(id|code|date)|ref|reference|origin|country|region|location|source|supplier"
    r"|type|(test)?method"
)
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|std?\.? ?dev)\b", re.I)
_NO_CRUDE = re.compile(  # the headings of a supplier's sheet for one crude
    r"(typical)?(values?|results?)|typical|spec(ification)?|whole(crude)?(oil)?|crude(oil)?|lpg|l?vgo|hvgo"
    r"|(light|heavy|vacuum|atm|atmospheric)?(naphtha|kero(sene|sine)?|diesel|gasoil|resid(ue)?)"
)
Line = list[Cell]


class Entry(NamedTuple):
    crude: str
    heading: Cell  # where the crude is named
    field: tuple[str, ...]  # the keys that lead to the figure in the crude's row
    cell: Cell


class _Table:
    """The cells, taken one way round: a line of labels, and after it a line for each crude."""

    def __init__(self, lines: list[Line], crudes: Collection[str]) -> None:
        self.crudes = crudes
        top = max(range(len(lines)), key=lambda i: self._properties(lines[i]))
        self.labels, self.lines = lines[top], lines[top + 1 :]
        self.names = max(range(len(self.labels)), key=self._signs_of_names)
        self.lines[:0] = [line for line in lines[:top] if line[self.names].value in crudes]
        self.units = next(filter(self._holds_units, self.lines), None)

    def likelihood(self) -> tuple[int, int]:
        """What speaks for this way round: the crudes that other sheets name, and then the labels."""
        return sum(str(line[self.names].value) in self.crudes for line in self.lines), self._properties(self.labels)

    def _properties(self, line: Line) -> int:
        return sum(is_property(cell.value) and cell.value not in self.crudes for cell in line)

    def _signs_of_names(self, i: int) -> tuple[bool, int, bool]:
        label = _word(self.labels[i])
        known = sum(line[i].value in self.crudes for line in self.lines)
        return label in _OF_CRUDES and (known > 0 or label not in ("grade", "assay")), known, label in CORNERS

    def _holds_units(self, line: Line) -> bool:
        if line[self.names].value is None:
            return any(cell.value for cell in line) and not any(map(_is_figure, line))
        return _word(line[self.names]) in _UNITS

    def crude_lines(self, problems: list[Problem]) -> Iterator[Line]:
        for line in self.lines:
            heading = line[self.names]
            if heading.value is None:  # 'Total' often stands in the first column, whichever has the names
                heading = next((cell for cell in line[: self.names] if _SUMMARY.search(str(cell.value))), heading)
            name, word = str(heading.value), _word(heading)
            if name in self.crudes or name.startswith('"') or heading.value is None:
                if line is not self.units:
                    yield line
            elif line is self.units or is_remark(name) or _PARTICULARS.fullmatch(word):
                continue
            elif [cell.value for cell in line] == [cell.value for cell in self.labels]:
                continue  # the header again, after a page break
            elif _SUMMARY.search(name) or word in TOTALS:
                log.warning("note: %s: %r sums up the crudes, and is not read as one", heading.place, name)
            elif _NO_CRUDE.fullmatch(word) or is_property(name):
                fix = "put the crude's name there, or '#' before it to leave it out, or list it on the sheet 'crudes'"
                problems.append(Problem(f"'{name}' does not look like a crude; {fix}", place=heading.place))
            else:
                yield line

    def figure_places(self) -> Iterator[int]:
        """Where in a line the figures stand, apart from its name, its particulars and its totals."""
        for i, label in enumerate(self.labels):
            word = _word(label)
            if i == self.names or is_remark(str(label.value)) or word in CORNERS or _PARTICULARS.fullmatch(word):
                continue
            if label.value is not None and folded(field_of(str(label.value))[0][-1]) in TOTALS:
                continue
            if i > self.names or is_property(label.value) or any(_is_figure(line[i]) for line in self.lines):
                yield i

    def entries(self, problems: list[Problem]) -> Iterator[Entry]:
        if is_property(self.labels[self.names].value) and not self.likelihood()[0]:
            return  # what would pass for names are that property's figures
        places = list(self.figure_places())
        at_15 = any(field_of(str(label.value), density_at_20=False)[0] == ("density",) for label in self.labels)
        for line in self.crude_lines(problems):
            for i in places:
                cell = line[i]
                if cell.value is None or is_missing(cell.value):
                    continue
                try:
                    name, label = _text(line[self.names], "crude"), _text(self.labels[i], "quality")
                except ValueError as error:
                    problems.append(Problem(str(error), place=cell.place))
                    continue
                field, unit = field_of(label, density_at_20=not at_15)
                unit = unit or self._unit(i)
                if field[0] in ("qualities", "api_gravity") and "/" in unit:
                    unit = ""  # such as mg KOH/g, which is only a label
                place = f"{cell.place} ({label} of {name})"
                yield Entry(name, line[self.names], field, Cell(cell.value, place, cell.notation, unit))

    def _unit(self, i: int) -> str:
        unit = self.units[i].value if self.units else None
        return "" if unit is None or is_missing(unit) else str(unit).strip("()[]")


def entries(sheet: Sheet, crudes: Collection[str], problems: list[Problem]) -> list[Entry]:
    """`crudes` are those that the other sheets name, which show the way round that the table is."""
    top = next((number for number, row in sheet.rows.items() if sum(v is not None for v in row) > 1), None)
    if top is None:
        return []
    numbers = [number for number in sheet.rows if number >= top]
    columns = sorted({i for number in numbers for i, value in enumerate(sheet.rows[number]) if value is not None})
    if len(columns) == 2 and top - 1 in sheet.rows and sheet.cell(top - 1, columns[1]).value is not None:
        numbers.insert(0, top - 1)  # a header with a blank corner
    rows = [[sheet.cell(number, i) for i in columns] for number in numbers]
    ways = [_Table(rows, crudes), _Table([list(column) for column in zip(*rows)], crudes)]
    if _word(rows[0][0]) in _OF_PROPERTIES:
        ways.reverse()
    faults = len(problems)
    found = list(max(ways, key=_Table.likelihood).entries(problems))
    if not found and len(problems) == faults and any(_is_figure(cell) for row in rows[1:] for cell in row[1:]):
        problems.append(Problem("names no crude; head each crude's figures with its name", place=sheet.title))
    return found


def _word(cell: Cell) -> str:
    return folded(cell.value) if isinstance(cell.value, str) else ""


def _is_figure(cell: Cell) -> bool:
    return isinstance(cell.value, int | float) or bool(re.match(r"[-+<>.]?\d", str(cell.value)))


def _text(cell: Cell, kind: str) -> str:
    if cell.value is None:
        raise ValueError(f"is under no {kind}; name it at the head of its row and of its column")
    return str(value_of(cell, TEXT))
