"""Reading the morning's actuals."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.files import delimited
from crudeflow.files.case_reader import TableReader
from crudeflow.files.layout import Table, tables
from crudeflow.files.load import Locator, data_in, naming, record_from, sheets_in, text_in
from crudeflow.files.measures import Measures
from crudeflow.files.schedule_reader import complete_movements
from crudeflow.files.schema import record_shape
from crudeflow.files.sheets import Sheet, folded, heading
from crudeflow.model.actuals import Actuals
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.fields import placed

Source = str | PathLike[str] | Mapping[str, Any]
_TABLES = {table.name: table for table in tables(Actuals)}
_TANK_COLUMNS, _LEVEL_COLUMNS = ("tank", "name"), ("level", "quantity", "volume", "stock")
_SIGNS = {"quality": "qualities", "arrival": "vessels", "cancelled": "vessels", "from": "movements"}


def load_actuals(source: Source, case: Case, now: float, densities: Mapping[str, float | None]) -> Actuals:
    """From a file, or from plain data. `densities` are those of the tanks, for levels in other units."""
    with naming(Path("actuals" if isinstance(source, Mapping) else source)):
        data, locate = _read(source, case)
        if not isinstance(data, dict) or "tanks" in data:
            raise InputError(f"must hold actuals, under {', '.join(list(record_shape(Actuals).parts)[1:])}")
        measures, gauges = Measures(case), Measures(case)
        gauges.densities = dict(densities)
        if isinstance(levels := data.get("levels"), dict):
            shape = record_shape(Actuals).parts["levels"]
            known = {str(name): level for name, level in levels.items() if str(name) in densities}
            data["levels"] = dict.fromkeys(map(str, levels), 0) | gauges.settled(known, shape, ("levels",), "quantity")
            data["levels"] |= {problem.location[1]: 0 for problem in gauges.problems}
        measures.problems += gauges.problems
        complete_movements(data, measures)
        actuals = record_from(Actuals, data, measures, locate)
        if problems := actuals.problems(case, now):
            raise InputError(map(locate, placed(data, problems)))
        return actuals


def _read(source: Source, case: Case) -> tuple[Any, Locator]:
    if isinstance(source, Mapping):
        return deepcopy(dict(source)), lambda problem: problem
    path, wanted = Path(source), {name: table.columns for name, table in _TABLES.items()}
    if not os.path.exists(path):
        raise InputError("no such file")
    sheets: dict[str, Sheet] | None
    if path.suffix.lower() in delimited.SUFFIXES and not os.path.isdir(path):
        sheet = delimited.read(path, [column for columns in wanted.values() for column in columns], None)
        sheets = {_table_of(sheet, path): replace(sheet, title="")}
    else:
        sheets = sheets_in(path, wanted, None, only="levels")
    if sheets is None:
        return text_in(path, None)
    data, locate = data_in(_ActualsReader(sheets, case))
    if not any(data.get(table.field) for table in _TABLES.values()):
        raise InputError("holds no levels, qualities, vessels, outages, restrictions or movements")
    return data, locate


def _table_of(sheet: Sheet, path: Path) -> str:
    """By the file's name, or else by its header."""
    if named := [name for name in _TABLES if folded(name) == folded(path.stem)]:
        return named[0]
    headings = {heading(value)[0] for row in list(sheet.rows.values())[:50] for value in row}
    if "equipment" in headings and "start" in headings:
        return "restrictions" if headings & {"minrate", "maxrate"} else "outages"
    return next((name for sign, name in _SIGNS.items() if sign in headings), "levels")


class _ActualsReader(TableReader):
    def __init__(self, sheets: dict[str, Sheet], case: Case) -> None:
        super().__init__()
        for name, table in _TABLES.items():
            if name == "levels" and name in sheets:
                self._levels(table, sheets[name], {row.name for row in case.tanks})
            elif name in sheets:
                for place, cells in sheets[name].records(table.columns, self.problems):
                    self.row(table, place, cells)

    def _levels(self, table: Table, sheet: Sheet, tanks: set[str]) -> None:
        """As gauging systems export them: two columns under any header or none, or more if the header tells which."""
        rows, unit = dict(sheet.rows), ""
        columns = sorted({i for row in rows.values() for i, value in enumerate(row) if value is not None})
        if header := next((number for number, row in rows.items() if sum(v is not None for v in row) > 1), None):
            rows = {number: row for number, row in rows.items() if number >= header}
            names = [heading(value)[0] for value in rows[header]]
            known = [[i for i, name in enumerate(names) if name in words] for words in (_TANK_COLUMNS, _LEVEL_COLUMNS)]
            columns = [matches[0] for matches in known] if [len(matches) for matches in known] == [1, 1] else columns
            name, level = (sheet.cell(header, i).value for i in columns[:2])
            if str(name) not in tanks and isinstance(level, str) and level[:1].isalpha():
                unit = heading(level)[1]
                del rows[header]
        if len(columns) != 2 and sheet.rows:
            cause = f"has {len(columns)} columns; head two of them 'tank' and 'level', and quote a number with a comma"
            return self.flag(sheet.title, cause)
        for number in rows:
            cells = {"tank": sheet.cell(number, columns[0]), "level": sheet.cell(number, columns[1], unit=unit)}
            self.row(table, sheet.place(f"row {number}"), cells)
            if str(cells["tank"].value) not in tanks:
                self.places["levels", str(cells["tank"].value)] = cells["tank"].place
