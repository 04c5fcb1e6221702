"""Which sheets a case has, and their columns. All follow from the model; only the headings of keys are chosen here."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from crudeflow.files.schema import Shape, record_shape
from crudeflow.model.case import Case
from crudeflow.model.fields import Record

_HEADINGS = {
    "qualities": ("quality", "value"),
    "contents": ("crude", "quantity"),
    "crudes": ("crude", "cost"),
    "limits": ("quality", ""),
    "derating": ("quality", "limit"),
    "yields": ("cut", "share"),
    "made_of": ("part", "share"),
    "cut_rates": ("cut", ""),
    "targets": ("quality",),
    "steps": ("quality",),
    "shares": ("crude", ""),
    "last_rates": ("from", "rate"),
    "last_qualities": ("quality", "value"),
    "blending": ("quality",),
    "modes": ("mode",),
    "mode_combinations": ("combination", "distiller", "mode"),
    "pipeline": ("crude", "followed_by", "cost"),
    "tank": ("crude", "followed_by", "cost"),
}
_TOP_HEADINGS = {"levels": ("tank", "level"), "qualities": ("tank", "quality", "value")}  # of the actuals
_NAMES = {"pipeline": "pipeline_mixing_costs", "tank": "tank_mixing_costs", "index": "blending_index"}
_NAMES |= {"shares": "recipe_shares"}


@dataclass(frozen=True)
class Step:
    """A step into the case: to a field, a new row, the row that a column names or numbers, or a key in a column."""

    kind: Literal["field", "row", "owner", "group", "key"]
    label: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    path: tuple[Step, ...]
    shape: Shape  # of what a row holds after its keys
    heading: str = ""  # of that, unless it is a record
    label: str = ""  # the column by which other sheets refer to a row that has no name

    @property
    def field(self) -> str:
        return next(step.label for step in reversed(self.path) if step.kind == "field")

    @property
    def keys(self) -> list[str]:
        return [step.label for step in self.path if step.kind in ("owner", "group", "key")]

    @property
    def fields(self) -> dict[str, Shape]:
        return self.shape.parts if self.shape.kind == "record" else {self.heading: self.shape}

    @property
    def columns(self) -> list[str]:
        return [
            *self.keys,
            *filter(None, [self.label]),
            *(column for name, shape in self.fields.items() for column in columns_of(name, shape)),
        ]


def columns_of(name: str, shape: Shape) -> list[str]:
    return [f"{name}_{end}".lstrip("_") for end in ("low", "high")] if shape.kind == "range" else [name]


@cache
def tables(record: type[Record] = Case) -> tuple[Table, ...]:
    """Owners come before what they own."""
    found = list(_within(record_shape(record), ()))
    uses = Counter(table.name for table in found)
    return tuple(
        replace(table, name=f"{table.keys[-2]}_{table.name}") if uses[table.name] > 1 and table.keys[1:] else table
        for table in found
    )


def _within(record: Shape, path: tuple[Step, ...]) -> Iterator[Table]:
    for name, shape in record.parts.items():
        if not shape.flat:
            headings = _HEADINGS.get(name, ()) if path else _TOP_HEADINGS.get(name, _HEADINGS.get(name, ()))
            yield from _tables(name, shape, (*path, Step("field", name)), headings)


def _tables(name: str, shape: Shape, path: tuple[Step, ...], headings: tuple[str, ...]) -> Iterator[Table]:
    title = _NAMES.get(name, name)
    if shape.flat:
        yield Table(title, path, shape, headings[0] if headings else "value")
    elif shape.kind == "record":
        if any(part.flat for part in shape.parts.values()):
            yield Table(title, path, shape)
        yield from _within(shape, path)
    elif shape.kind == "rows" and shape.item.kind != "map":
        parts = shape.item.parts
        labelled = "name" not in parts and not all(part.flat for part in parts.values())
        yield Table(title, (*path, Step("row")), shape.item, "value", name.removesuffix("s") if labelled else "")
        if shape.item.kind == "record":
            yield from _within(shape.item, (*path, Step("owner", name.removesuffix("s"))))
    else:
        step = Step("group" if shape.kind == "rows" else "key", headings[0] if headings else f"key{len(path)}")
        yield from _tables(name, shape.item, (*path, step), headings[1:])
