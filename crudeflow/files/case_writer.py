"""A case as sheets."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from crudeflow.files import guide
from crudeflow.files.cells import NONE, Page, cell_for, date_cell, time_cell
from crudeflow.files.layout import Step, Table, columns_of, tables
from crudeflow.files.schema import MEASURES, Shape, record_shape
from crudeflow.model.case import Case
from crudeflow.model.clock import Clock

_ASSAYS = Page("assays", ["crude"], [], {"crude": guide.ASSAYS})  # for pasting into; the other sheets hold the figures


def pages(case: Case) -> list[Page]:
    data, clock = case.to_data() | {"unit": case.unit}, Clock.of(case)
    return [_settings(data), *(_page(table, data, clock) for table in tables()), _ASSAYS]


def _settings(data: dict[str, Any]) -> Page:
    parts = {name: shape for name, shape in record_shape(Case).parts.items() if shape.flat}
    rows: list[list[Any]] = []
    for name, shape in parts.items():
        if name == "assumptions":
            rows += [[name, cell_for(line)] for line in data.get(name, [None])]
        else:
            rows += map(list, zip(columns_of(name, shape), cells_for(name, shape, data.get(name), None)))
    return guide.guided(Page("case", ["field", "value"], rows), parts)


def _page(table: Table, data: dict[str, Any], clock: Clock | None) -> Page:
    rows: list[list[Any]] = []
    for keys, value in _entries(data, table.path, []):
        if isinstance(value, str) and table.shape.words:
            continue
        fields = value if table.shape.kind == "record" else {table.heading: value}
        if table.shape.kind == "range" and value == [None, None]:
            fields = {}
        cells = (
            cell for name, shape in table.fields.items() for cell in cells_for(name, shape, fields.get(name), clock)
        )
        label = [len(rows) + 1] if table.label else []
        rows.append([*keys, *[None] * (len(table.keys) - len(keys)), *label, *cells])
    # a field that has its own sheet needs a column here only to say that it is empty
    apart = {name for name, shape in table.fields.items() if not shape.flat and not shape.words and name != "crudes"}
    kept = [i for i, name in enumerate(table.columns) if name not in apart or any(row[i] for row in rows)]
    kept.sort(key=lambda i: _rank(table.name, table.columns[i]))
    page = Page(table.name, [table.columns[i] for i in kept], [[row[i] for i in kept] for row in rows])
    return guide.guided(page, table.fields)


def _rank(sheet: str, column: str) -> int:
    """The columns keep the model's order, but what a row is about comes first, and what is seldom set comes last."""
    if sheet == "production" and column in ("cut", "crudes", "distillers"):
        return -1
    return int(column in ("max_inlets", "max_outlets"))


def _entries(node: Any, path: tuple[Step, ...], keys: list[Any]) -> Iterator[tuple[list[Any], Any]]:
    if not path:
        yield keys, node
        return
    step, rest = path[0], path[1:]
    if step.kind == "field":
        if node.get(step.label) and not _just_names(step.label, node[step.label]):
            yield from _entries(node[step.label], rest, keys)
    elif not node:
        yield keys, None
    elif step.kind == "key":
        for key, item in node.items():
            yield from _entries(item, rest, [*keys, cell_for(key)])
    elif step.kind == "row":
        for item in node:
            yield from _entries(item, rest, keys)
    else:
        for number, item in enumerate(node, 1):
            label = item.get("name", number) if step.kind == "owner" else number
            yield from _entries(item, rest, [*keys, cell_for(label)])


def _just_names(name: str, value: Any) -> bool:
    """Allowed crudes that cost nothing are a list in their owner's row."""
    return name == "crudes" and isinstance(value, dict) and not any(value.values())


def cells_for(name: str, shape: Shape, value: Any, clock: Clock | None) -> list[Any]:
    if shape.kind == "range":
        return [NONE, None] if value == [None, None] else list(value or (None, None))
    if value is None:
        return [None]
    if not shape.flat and value not in shape.words:
        return [cell_for(list(value)) if not value or _just_names(name, value) else None]
    if shape.kind == "date":
        date = datetime.fromisoformat(value)
        return [value if date.microsecond else date_cell(date)]
    return [time_cell(value, clock, exact=True) if MEASURES.get(name) == "time" else cell_for(value)]
