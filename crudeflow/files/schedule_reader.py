"""A schedule's sheets to raw data, and the figure that a movement leaves out."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from crudeflow.files import figures
from crudeflow.files.case_reader import Reader
from crudeflow.files.measures import Measures
from crudeflow.files.schema import NUMBER, TEXT, Shape, record_shape
from crudeflow.files.sheets import Cell, Sheet, Unreadable, folded, log
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Location, Problem
from crudeflow.model.schedule import Berthing, Movement
from crudeflow.model.words import figure

BERTH = "(berth)"  # the target of a berthing, in a CSV file that has only one table
WRITTEN = {name: f"written_{name}" for name in ("start", "end", "quantity")}
RESULTS = ("refining", "levels", "qualities", "metrics")
_SYNONYMS = {"source": "from", "target": "to", "destination": "to", "qty": "quantity"}
_SYNONYMS |= {"start_time": "start", "end_time": "end"}
_MORE = {"rate": NUMBER, "crude": TEXT} | dict.fromkeys(WRITTEN.values(), NUMBER)
SHAPES = {
    "movements": Shape("record", record_shape(Movement).parts | _MORE),
    "berthings": Shape("record", record_shape(Berthing).parts | {WRITTEN["start"]: NUMBER, WRITTEN["end"]: NUMBER}),
}
WANTED = {"movements": [*SHAPES["movements"].parts, *_SYNONYMS], "berthings": list(SHAPES["berthings"].parts)}


def at_named_berths(case: Case | None) -> set[str]:
    """Returns the vessels whose `berth` is a berth's name. For any other, that key is the user's own."""
    return {row.name for row in case.vessels if row.berth} if case else set()


class ScheduleReader(Reader):
    def __init__(self, sheets: dict[str, Sheet], measures: Measures, case: Case | None) -> None:
        super().__init__()
        if "movements" not in sheets:
            raise InputError("has no sheet named 'movements'")
        if not sheets["movements"].rows:
            raise InputError(f"{sheets['movements'].title or 'the file'} is empty")
        self.measures, self.berthed = measures, at_named_berths(case)
        self.data |= {"movements": [], "berthings": []}
        rows = []
        for table, sheet in sheets.items():
            for place, cells in sheet.records(WANTED[table], self.problems, others=True):
                rows.append(self.gathered(table, place, cells))
        shown_to = _resolution(row.get(name) for _, _, row in rows for name in ("start", "end"))
        for table, at, row in rows:  # only now is the notation of the whole file known
            as_text = any(isinstance(getattr(row.get(name), "value", None), str) for name in ("start", "end"))
            self.settle(table, at, row, shown_to if as_text else 0.0)

    def gathered(self, table: str, place: str, cells: dict[str, Cell]) -> tuple[str, Location, dict[str, Any]]:
        for synonym, name in _SYNONYMS.items():
            if table == "movements" and synonym in cells and name not in cells:
                cells[name] = cells.pop(synonym)
        if table == "movements" and "from" in cells and "to" in cells and cells["to"].value == BERTH:
            table = "berthings"
            cells = {("vessel" if name == "from" else name): cell for name, cell in cells.items() if name != "to"}
        at = (table, len(self.data[table]))
        self.places[at] = place
        row = self.record(SHAPES[table], cells, at)
        if row.get("vessel") in self.berthed:
            for name in [name for name in cells if folded(name) == "berth"]:
                if (berth := self.value(cells.pop(name), TEXT, (*at, "berth"))) is not None:
                    row["berth"] = berth
        for name, cell in cells.items():
            if name not in SHAPES[table].parts and cell.value is not None and not isinstance(cell.value, Unreadable):
                row[name] = cell.value if isinstance(cell.value, str | int | float) else str(cell.value)
        self.data[table].append(row)
        return table, at, row

    def settle(self, table: str, at: Location, row: dict[str, Any], shown_to: float) -> None:
        faults = len(self.measures.problems)
        row |= self.measures.settled(row, SHAPES[table], at)
        if faults < len(self.measures.problems):
            return
        given = {name: row[name] for name in figures.FIGURES if name in row and name in SHAPES[table].parts}
        written = {name: row.pop(column) for name, column in WRITTEN.items() if column in row}
        if table == "berthings":
            row |= figures.restored(given, written, shown_to)
            return
        row.pop("rate", None)
        row.pop("crude", None)
        if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in given.values()):
            return self.flag(self.places[at], "start, end, rate and quantity must be figures, not true or false")
        try:
            if len(written) < len(WRITTEN) or written["end"] == written["start"]:
                row |= figures.completed(given)
                return
            written["rate"] = written["quantity"] / (written["end"] - written["start"])
            found, follower = figures.after_edit(figures.restored(given, written, shown_to), written)
        except ValueError as error:
            return self.flag(self.place((*at, "rate")) or "", str(error))
        row |= found
        if follower:
            now = self.shown(follower, found)
            log.warning("note: %s: to fit the edit, its %s is now %s", self.places[at], follower, now)

    def shown(self, name: str, found: figures.Figures) -> str:
        if name in ("start", "end"):
            return self.measures.clock.label(found[name]) if self.measures.clock else f"hour {figure(found[name])}"
        if name == "rate":
            return figure(found["quantity"] / hours) if (hours := found["end"] - found["start"]) else "undefined"
        return figure(found["quantity"])


def _resolution(times: Iterable[Cell | None]) -> float:
    """The hours to which times that were saved as text are shown: a second, or a minute if no date has seconds."""
    clocks = [cell.value for cell in times if cell and isinstance(cell.value, str) and ":" in cell.value]
    by_the_minute = clocks and not any(re.search(r"\d:\d\d:\d\d", text) for text in clocks)
    return 60 * figures.SECOND if by_the_minute else figures.SECOND


def complete_movements(data: Any, measures: Measures) -> None:
    """In YAML and JSON, where a rate beside the other three is one of the user's own keys."""
    rows = data.get("movements") if isinstance(data, dict) else None
    for i, row in enumerate(rows if isinstance(rows, list) else ()):
        names = [name for name in figures.FIGURES if row.get(name) is not None] if isinstance(row, dict) else []
        if len(names) == 3 and "rate" in names:
            shape = replace(SHAPES["movements"], parts=dict.fromkeys(names, NUMBER))
            faults, settled = len(measures.problems), measures.settled(row, shape, ("movements", i))
            with suppress(TypeError, OverflowError):  # the model reports what is no number
                try:
                    row |= figures.completed({name: float(settled[name]) for name in names})
                    del row["rate"]
                except ValueError as error:
                    if faults == len(measures.problems):
                        measures.problems.append(Problem(str(error), ("movements", i)))
