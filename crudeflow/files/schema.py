"""The shape of each field, taken from the model, so that a new field needs no work in the readers and writers."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from crudeflow.model.errors import Location
from crudeflow.model.fields import Record

Kind = Literal["number", "flag", "text", "date", "names", "range", "map", "rows", "record"]
Measure = Literal[
    "time",
    "duration",
    "quantity",
    "rate",
    "density",
    "share",
    "money",
    "per_hour",
    "per_unit",
    "per_unit_hour",
    "per_step",
    "plain",
]

_MEASURES: dict[Measure, str] = {
    "time": "start end arrival deadline ready_at usable_from horizon",
    "duration": "time_step settling berth_time laytime overlap min_run every overlap_left mode_hours"
    " berth_gap min_spell spell_hours in_hand safe_for min_hold held_hours",
    "quantity": "quantity capacity heel contents demand closing_stock packet min_batch packet_sent batch_sent lifts"
    " levels",
    "rate": "rate min_rate max_rate cut_rates last_rates",
    "share": "yields made_of shares counts",
    "density": "density",
    "money": "fee switch_cost",
    "per_hour": "waiting_cost berth_cost demurrage hourly_cost",
    "per_unit": "margin crudes cost stock_value",
    "per_unit_hour": "holding_cost",
}
MEASURES = {name: measure for measure, names in _MEASURES.items() for name in names.split()}


def measure_at(at: Location) -> Measure:
    """Returns the measure of the field at this place in a case."""
    if at[2:3] == ("steps",) and at[-1] == "cost":
        return "per_step"
    return MEASURES.get(str(at[-1]), "plain")


def is_share(at: Location) -> bool:
    """Whether a figure at this place in a case is a share, so that a percentage has only one meaning."""
    fields = at[2::2]  # without the numbers and keys between them
    return fields in (("yields",), ("made_of",), ("laytime_pauses", "counts")) or fields[:2] == ("recipes", "shares")


@dataclass(frozen=True)
class Shape:
    kind: Kind
    parts: dict[str, "Shape"] = field(default_factory=dict)  # a record's fields; under "" the items of any other
    words: tuple[str, ...] = ()  # that may stand in place of a record

    @property
    def item(self) -> "Shape":
        return self.parts[""]

    @property
    def flat(self) -> bool:
        """Whether it fits in its owner's row."""
        return self.kind not in ("map", "rows", "record")


NUMBER, TEXT = Shape("number"), Shape("text")


@cache
def record_shape(record: type[Record]) -> Shape:
    fields = {info.alias or name: info for name, info in record.model_fields.items()}
    return Shape("record", {name: _shape(info.annotation) for name, info in fields.items()})


def _shape(annotation: Any) -> Shape:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        shape = _shape(next(each for each in inner if each is not NoneType))
        words = tuple(word for each in inner[1:] if get_origin(each) is Literal for word in get_args(each))
        return replace(shape, words=words) if words else shape
    if origin is dict:
        return Shape("map", {"": _shape(inner[1])})
    if origin in (tuple, list):
        item = _shape(inner[0])
        if origin is tuple and inner[-1] is not Ellipsis:
            return Shape("range", {"": item})
        return Shape("names" if item.kind == "text" else "rows", {"": item})
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return record_shape(annotation)
    kinds: dict[Any, Kind] = {bool: "flag", int: "number", float: "number", datetime: "date"}
    return Shape(kinds.get(annotation, "text"))
