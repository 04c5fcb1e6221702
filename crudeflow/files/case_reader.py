"""A case's sheets to raw data, remembering in which cell each value stands."""

from typing import Any

from crudeflow.files import assays
from crudeflow.files.cells import NONE, value_of
from crudeflow.files.layout import Table, columns_of, tables
from crudeflow.files.schema import NUMBER, TEXT, Shape, is_share, record_shape
from crudeflow.files.sheets import Cell, Sheet, Unreadable, folded, heading, is_remark
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Location, Problem, unknown


def wanted() -> dict[str, list[str]]:
    return {"case": ["field", "value"]} | {table.name: table.columns for table in tables()} | {"assays": assays.CORNERS}


def _crudes_named(sheets: dict[str, Sheet]) -> set[str]:
    named = set()
    for table in tables():
        if table.name in ("crudes", "contents", "cargo") and table.name in sheets:
            column = "name" if table.name == "crudes" else "crude"
            records = sheets[table.name].records(table.columns, [])  # the full reading finds the faults
            named |= {str(cells[column].value) for _, cells in records if column in cells and cells[column].value}
    return named


class Reader:
    """What the readers of cases and schedules share."""

    def __init__(self) -> None:
        self.data: dict[str, Any] = {"format": 1}
        self.places: dict[Location, str] = {}
        self.problems: list[Problem] = []

    def place(self, location: Location) -> str | None:
        return next(filter(None, (self.places.get(location[:n]) for n in range(len(location), 0, -1))), None)

    def flag(self, place: str, cause: str) -> None:
        self.problems.append(Problem(cause, place=place))

    def value(self, cell: Cell | None, shape: Shape, at: Location | None = None) -> Any:
        if cell is None:
            return None
        if at:
            self.places[at] = cell.place
        if isinstance(cell.value, Unreadable) and cell.value.share is not None and at and is_share(at):
            return cell.value.share
        try:
            return None if cell.value is None else value_of(cell, shape)
        except ValueError as error:
            self.flag(cell.place, str(error))
            return None

    def field(self, name: str, shape: Shape, cells: dict[str, Cell], at: Location) -> Any:
        if shape.kind == "range":
            ends = [cells.get(column) for column in columns_of(name, shape)]
            if not (given := [cell for cell in ends if cell and cell.value is not None]):
                return None
            self.places[at] = given[0].place
            return [
                self.value(cell, NUMBER, (*at, i)) if cell and cell.value != NONE else None
                for i, cell in enumerate(ends)
            ]
        cell = cells.get(name)
        if shape.flat:
            return self.value(cell, shape, at)
        if cell is None or cell.value is None:
            return None
        if name == "crudes":
            return dict.fromkeys(self.value(cell, Shape("names"), at) or (), 0)
        if shape.words:
            return (self.value(cell, TEXT, at) or "").casefold()
        if cell.value != NONE:
            self.flag(cell.place, f"belongs on a sheet of its own; this cell is blank or '{NONE}'")
        return [] if shape.kind == "rows" else {}

    def record(self, shape: Shape, cells: dict[str, Cell], at: Location) -> dict[str, Any]:
        values = {name: self.field(name, part, cells, (*at, name)) for name, part in shape.parts.items()}
        return {name: value for name, value in values.items() if value is not None}


class TableReader(Reader):
    """Of sheets that are laid out by `tables`."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[tuple[Location, str], int] = {}  # where a named or numbered row is in its list
        self.given: dict[Location, str] = {}

    def row(self, table: Table, place: str, cells: dict[str, Cell]) -> None:
        node: Any = self.data
        at: Location = ()
        key: str | int
        for step, following in zip(table.path, (*table.path[1:], None)):
            if step.kind in ("field", "row"):
                key = step.label or len(node)
            elif (key := self.value(cells.get(step.label), TEXT)) is None:
                rest = table.columns[table.columns.index(step.label) :]
                if any(cells[column].value is not None for column in rest if column in cells):
                    self.flag(cells[step.label].place if step.label in cells else place, f"needs a {step.label}")
                return
            elif step.kind == "key":
                self.places.setdefault((*at, key), cells[step.label].place)
            elif step.kind == "group":
                key = self.rows.setdefault((at, str(key)), len(node))
            elif (at, str(key)) in self.rows:
                key = self.rows[at, str(key)]
            else:
                names = [name for table_at, name in self.rows if table_at == at]
                return self.flag(cells[step.label].place, unknown(step.label, str(key), names))
            at = (*at, key)
            if following is None:
                return self.put(table, node, at, place, cells)
            empty: Any = [] if following.kind in ("row", "owner", "group") else {}
            if isinstance(node, dict):
                node.setdefault(key, empty)
            elif key == len(node):
                node.append(empty)
            self.places.setdefault(at, place)
            node = node[key]

    def put(self, table: Table, node: Any, at: Location, place: str, cells: dict[str, Cell]) -> None:
        if self.given.setdefault(at, place) != place:
            return self.flag(place, f"'{at[-1]}' is given twice; see {self.given[at]}")
        self.places.setdefault(at, place)
        faults = len(self.problems)
        value: Any
        if table.shape.kind == "record":
            value = self.record(table.shape, cells, at)
            name = self.value(cells.get(table.label), TEXT) if table.label else value.get("name")
            if name is None and table.field == "recipes":
                name = str(len(node) + 1)
            if name is not None and isinstance(node, list):
                first = self.rows.setdefault((at[:-1], name), len(node))
                if table.label and first != len(node):
                    self.flag(cells[table.label].place, f"'{name}' is given twice; see {self.given[*at[:-1], first]}")
            if table.shape.words and at[-1] in node:
                self.flag(place, f"'{at[-2]}' has the {at[-1]} '{node[at[-1]]}' already; see {self.places[at]}")
        elif (value := self.field(table.heading, table.shape, cells, at)) is None:
            value = [None, None] if table.shape.kind == "range" else 0
            if table.shape.kind != "range" and table.field != "crudes" and len(self.problems) == faults:
                self.flag(self.places[at], f"needs a {table.heading}")
        if isinstance(node, list):
            node.append(value)
        else:
            node[at[-1]] = value


class CaseReader(TableReader):
    def __init__(self, sheets: dict[str, Sheet]) -> None:
        super().__init__()
        if "case" not in sheets:
            raise InputError("has no sheet named 'case'; 'crudeflow new plant.xlsx' writes an example")
        self.settings(sheets["case"])
        for table in tables():
            sheet = sheets.get(table.name)
            if len(table.path) == 2:
                self.places[table.field,] = sheet.title if sheet else f"sheet {table.name}"
            if sheet:
                for place, cells in sheet.records(table.columns, self.problems):
                    self.row(table, place, cells)
            if table.name == "crudes" and "assays" in sheets:
                self.assays(sheets["assays"], _crudes_named(sheets))

    def assays(self, sheet: Sheet, named: set[str]) -> None:
        """A crude that has no row yet gets one, unless it looks like a slip for one that has."""
        rows, listed = self.data.setdefault("crudes", []), [name for at, name in self.rows if at == ("crudes",)]
        for crude, heading_cell, field, cell in assays.entries(sheet, named, self.problems):
            if (("crudes",), crude) not in self.rows:
                if slip := [name for name in listed if folded(name) == folded(crude)]:
                    self.flag(heading_cell.place, unknown("crude", crude, slip))
                self.rows[("crudes",), crude] = len(rows)
                self.places["crudes", len(rows)] = heading_cell.place
                rows.append({"name": crude})
            node = rows[number := self.rows[("crudes",), crude]]
            if len(field) > 1:
                node = node.setdefault(field[0], {})
            at: Location = ("crudes", number, *field)
            if field[-1] in node:
                self.flag(cell.place, f"is given twice; see {self.places[at]}")
            self.given[at], node[field[-1]] = cell.place, self.value(cell, NUMBER, at)

    def settings(self, sheet: Sheet) -> None:
        parts = {name: shape for name, shape in record_shape(Case).parts.items() if shape.flat}
        known = {folded(column): column for name, shape in parts.items() for column in columns_of(name, shape)}
        self.places |= {(name,): f"{sheet.title} ({name})" for name in parts}
        cells: dict[str, Cell] = {}
        for place, row in sheet.records(("field", "value"), self.problems):
            label = row["field"].value if "field" in row else None
            key, unit = heading(label)
            if label is None or "value" not in row:
                self.flag(place, "needs a field and a value")
            elif not (name := known.get(key)):
                if not is_remark(str(label)):
                    self.flag(row["field"].place, unknown("field", str(label), known.values()))
            elif name == "assumptions":  # sentences, so one to a row
                if (line := self.value(row["value"], TEXT)) is not None:
                    self.data.setdefault(name, []).append(line)
            elif name in cells:
                self.flag(row["field"].place, f"'{name}' is given twice")
            else:
                cell = row["value"]
                cells[name] = Cell(cell.value, cell.place.replace("(value)", f"({name})"), cell.notation, unit)
        self.data |= self.record(Shape("record", parts), cells, ())
