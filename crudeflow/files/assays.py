"""A wide table of assays, with a row for each crude or a column for each crude."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from crudeflow.files.cells import value_of
from crudeflow.files.schema import TEXT
from crudeflow.files.sheets import Cell, Sheet, folded, is_remark
from crudeflow.model.errors import Problem

CORNERS = ["crude", "crudes", "name", "quality", "qualities", "property", "assay"]
_OF_PROPERTIES = ("quality", "qualities", "property")
_FIELDS = {"density": "density", "api": "api_gravity", "apigravity": "api_gravity", "margin": "margin"}
_YIELD = re.compile(r"yields?(?: of|[.:_])? *(.+)|(.+?)[ _]yield", re.I)


class Entry(NamedTuple):
    crude: str
    heading: Cell  # where the crude is named
    field: tuple[str, ...]  # the keys that lead to the figure in the crude's row
    cell: Cell


def entries(sheet: Sheet, crudes: Collection[str], problems: list[Problem]) -> Iterator[Entry]:
    """`crudes` are those that the other sheets name, which show the way round that the table is."""
    top = next((number for number, row in sheet.rows.items() if sum(v is not None for v in row) > 1), None)
    if top is None:
        return
    below = [number for number in sheet.rows if number > top]
    left = min(i for number in (top, *below) for i, value in enumerate(sheet.rows[number]) if value is not None)
    width = max(len(sheet.rows[number]) for number in (top, *below))
    across = {i: sheet.cell(top, i) for i in range(left + 1, width)}
    down = {number: sheet.cell(number, left) for number in below}
    by_columns = _has_a_column_for_each(sheet.cell(top, left), across.values(), down.values(), crudes)
    for number, row in down.items():
        for i, column in across.items():
            crude, label = (column, row) if by_columns else (row, column)
            if sheet.cell(number, i).value is None or is_remark(str(crude.value)) or is_remark(str(label.value)):
                continue
            try:
                name, text = _text(crude, "crude"), _text(label, "quality")
            except ValueError as error:
                problems.append(Problem(str(error), place=sheet.cell(number, i).place))
                continue
            field, unit = _field(text)
            yield Entry(name, crude, field, sheet.cell(number, i, f"{text} of {name}", unit))


def _has_a_column_for_each(
    corner: Cell, across: Collection[Cell], down: Collection[Cell], crudes: Collection[str]
) -> bool:
    in_header, in_column = (sum(str(cell.value) in crudes for cell in cells) for cells in (across, down))
    return in_header > in_column if in_header != in_column else folded(str(corner.value)) in _OF_PROPERTIES


def _text(cell: Cell, kind: str) -> str:
    if cell.value is None:
        raise ValueError(f"is under no {kind}; name it at the head of its row and of its column")
    return str(value_of(cell, TEXT))


def _field(label: str) -> tuple[tuple[str, ...], str]:
    """And the unit, from a label such as 'naphtha yield (%)'."""
    parts = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", label, re.S)
    name, unit = (parts[1], parts[2].strip()) if parts else (label, "")
    if folded(name) in _FIELDS:
        return (_FIELDS[folded(name)],), unit
    if cut := _YIELD.fullmatch(name):
        return ("yields", cut[1] or cut[2]), unit
    return ("qualities", name), "" if "/" in unit else unit  # such as mg KOH/g, which is only a label
