"""Writing Excel workbooks."""

# mypy: disable-error-code="import-untyped"

import io
import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from crudeflow.files.cells import Page
from crudeflow.model.errors import InputError

_LONGEST_TEXT = 32_767
_DATES = "yyyy-mm-dd hh:mm:ss"


def workbook(pages: Iterable[Page]) -> bytes:
    from openpyxl import Workbook

    book, stream = Workbook(), io.BytesIO()
    book.remove(book.active)
    for page in pages:
        sheet = book.create_sheet(page.name)
        formats = [page.formats.get(column) for column in page.columns]
        for number, row in enumerate([page.columns, *page.rows], 1):
            for column, value in enumerate(row):
                if value is not None:
                    _put(sheet.cell(number, column + 1), value, formats[column])
        _dress(sheet, page)
    book.save(stream)
    return stream.getvalue()


def _put(cell: Any, value: Any, number_format: str | None) -> None:
    if isinstance(value, datetime):
        cell.number_format = _DATES
        cell.value = value
    elif isinstance(value, str):
        text = re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-F]{4}_)", lambda c: f"_x{ord(c[0]):04X}_", value)
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"a cell holds at most {_LONGEST_TEXT:,} characters, and '{value[:30]}...' has more")
        cell.value = text
        cell.data_type = "s"  # or a tank named =1+1 would be a formula
        if text.startswith(("=", "+", "-", "@", "'")) or text[:1].isdigit():
            cell.quotePrefix = True  # it stays text when the cell is edited
    else:
        cell.value = repr(value).removesuffix(".0")  # openpyxl would round a float to 16 digits
        cell.data_type = "n"
        if number_format:
            cell.number_format = number_format


def _dress(sheet: Any, page: Page) -> None:
    from openpyxl.styles import Font, PatternFill

    font, fill = Font(bold=True), PatternFill("solid", fgColor="DDE6F0")
    sheet.freeze_panes = "A2"
    for i, column in enumerate(page.columns):
        top = sheet.cell(1, i + 1)
        top.font, top.fill = font, fill
        letter = top.column_letter
        widths = (_width(row[i]) for row in page.rows[:200] if i < len(row))
        sheet.column_dimensions[letter].width = min(60, max(10, len(column), *widths) + 3)
        sheet.column_dimensions[letter].hidden = column in page.hidden
        _guide(sheet, page, column, top, f"{letter}2:{letter}{len(page.rows) + 500}")
    if page.columns == ["field", "value"]:
        for number, row in enumerate(page.rows, 2):
            _guide(sheet, page, row[0], sheet.cell(number, 1), f"B{number}")


def _width(value: Any) -> int:
    if isinstance(value, str):
        return len(value)
    return len(_DATES) if isinstance(value, datetime) else 12


def _guide(sheet: Any, page: Page, name: str, label: Any, cells: str) -> None:
    from openpyxl.comments import Comment
    from openpyxl.worksheet.datavalidation import DataValidation

    if name in page.notes:
        label.comment = Comment(page.notes[name], "crudeflow", height=120, width=320)
    if name in page.choices:
        choice = DataValidation(type="list", formula1=page.choices[name], allow_blank=True, showErrorMessage=False)
        choice.add(cells)
        sheet.add_data_validation(choice)
