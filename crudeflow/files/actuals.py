"""Reading the morning's actuals."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.files import delimited
from crudeflow.files.case_reader import TableReader
from crudeflow.files.lab_results import settled_results
from crudeflow.files.layout import tables
from crudeflow.files.load import Locator, data_in, naming, record_from, sheets_in, text_in
from crudeflow.files.measures import Measures
from crudeflow.files.schedule_reader import complete_movements
from crudeflow.files.schema import record_shape
from crudeflow.files.sheets import Sheet, folded, heading
from crudeflow.files.tank_readings import TankTable
from crudeflow.model.actuals import Actuals
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.fields import placed
from crudeflow.model.raw import rows

Source = str | PathLike[str] | Mapping[str, Any]
_TABLES = {table.name.removeprefix("tank_"): table for table in tables(Actuals)}
_SIGNS = {
    "arrival": "vessels",
    "cancelled": "vessels",
    "from": "movements",
    "quantitylow": "production",
    "quantityhigh": "production",
}


def load_actuals(source: Source, case: Case, now: float, densities: Mapping[str, float | None]) -> Actuals:
    """From a file, or from plain data. `densities` are those of the tanks, for levels in other units."""
    with naming(Path("actuals" if isinstance(source, Mapping) else source)):
        data, locate = _read(source, case)
        if not isinstance(data, dict) or "tanks" in data:
            raise InputError(f"must hold actuals, under {', '.join(list(record_shape(Actuals).parts)[1:])}")
        measures, gauges = Measures(case), Measures(case)
        gauges.densities = dict(densities)
        _learn_crudes(measures, data, case)
        if faults := _settle_results(data, case):
            raise InputError(map(locate, faults))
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


def _learn_crudes(measures: Measures, data: dict[str, Any], case: Case) -> None:
    """A cargo of a new crude may need that crude's density, or the density of the one that it is like."""
    measures.learn({"unit": case.unit, "crudes": data.get("crudes")}, record_shape(Actuals))
    for _, row in rows(data, "crudes"):
        if not measures.densities.get(name := str(row.get("name"))):
            measures.densities[name] = measures.densities.get(str(row.get("like")))


def _settle_results(data: dict[str, Any], case: Case) -> list[Problem]:
    problems: list[Problem] = []
    if isinstance(tanks := data.get("qualities"), dict):
        for tank, results in tanks.items():
            if isinstance(results, dict):
                tanks[tank] = settled_results(tank, results, case, problems)
    return placed(data, problems)


def _as_typed(value: Any) -> Any:
    """Returns a copy of plain data, with its dates as the text that a file would have."""
    if isinstance(value, Mapping):
        return {key: _as_typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_typed(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def _read(source: Source, case: Case) -> tuple[Any, Locator]:
    if isinstance(source, Mapping):
        return _as_typed(source), lambda problem: problem
    path, wanted = Path(source), {name: table.columns for name, table in _TABLES.items()}
    if not os.path.exists(path):
        raise InputError("no such file")
    sheets: dict[str, Sheet] | None
    if path.suffix.lower() in delimited.SUFFIXES and not os.path.isdir(path):
        sheet = delimited.read(path, [column for columns in wanted.values() for column in columns], None)
        sheets = {_table_of(sheet, path.stem): replace(sheet, title="")}
    else:
        sheets = sheets_in(path, wanted, None, only="levels")
        if sheets and sheets.keys() == {"levels"}:  # a workbook's only sheet may hold any part
            sheet = sheets["levels"]
            sheets = {_table_of(sheet, sheet.title.removeprefix("sheet ")): sheet}
    if sheets is None:
        return text_in(path, None)
    data, locate = data_in(_ActualsReader(sheets, case))
    if not any(data.get(table.field) for table in _TABLES.values()):
        raise InputError("holds no levels, qualities, crudes, vessels, outages, restrictions, production or movements")
    return data, locate


def _table_of(sheet: Sheet, title: str) -> str:
    """Returns the part that a sheet holds, by its title or else by its header. Levels stand for any tank's readings."""
    if named := [name for name in _TABLES if folded(name) == folded(title)]:
        return named[0]
    headings = {heading(value)[0] for row in list(sheet.rows.values())[:50] for value in row}
    if "equipment" in headings and "start" in headings:
        return "restrictions" if headings & {"minrate", "maxrate"} else "outages"
    return next((name for sign, name in _SIGNS.items() if sign in headings), "levels")


class _ActualsReader(TableReader):
    def __init__(self, sheets: dict[str, Sheet], case: Case) -> None:
        super().__init__()
        for name, table in _TABLES.items():
            if name in ("levels", "qualities") and name in sheets:
                self._readings(TankTable(sheets[name], case, may_hold_levels=name == "levels"))
            elif name in sheets:
                for place, cells in sheets[name].records(table.columns, self.problems):
                    self.row(table, place, cells)

    def _readings(self, table: TankTable) -> None:
        for each in table.readings():
            if each.quality:
                cells = {"tank": each.tank, "quality": each.quality, "value": each.figure}
                self.row(_TABLES["qualities"], each.place, cells)
            else:
                self.row(_TABLES["levels"], each.place, {"tank": each.tank, "level": each.figure})
                if str(each.tank.value) not in table.tanks:
                    self.places["levels", str(each.tank.value)] = each.tank.place
