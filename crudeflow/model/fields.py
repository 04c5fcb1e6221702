"""The kinds of value in a case or schedule, and what is said when one is wrong."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from crudeflow.model.errors import InputError, Location, Problem, nearest, unknown

LARGEST = 1e15


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _workable(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is beyond the largest figure, {LARGEST:g}")
    return value


def _named(value: str) -> str:
    if not value.strip():
        raise ValueError("must not be empty")
    if any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in value):
        raise ValueError(f"{value!r} holds a control character")
    return value


def _ordered(bounds: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = bounds
    if low is not None and high is not None and low > high:
        raise ValueError(f"the low end, {low:g}, is above the high end, {high:g}")
    return bounds


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a range, [low, high], with null for an open end")
    return value


def _version(value: int) -> int:
    if value != 1:
        raise ValueError(f"this release reads format 1, not {value}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_workable)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Version = Annotated[Whole, AfterValidator(_version)]
Name = Annotated[str, AfterValidator(_named)]
Names = Annotated[tuple[Name, ...], BeforeValidator(lambda v: [v] if isinstance(v, str | int | float) else v)]
Range = Annotated[tuple[Number | None, Number | None], BeforeValidator(_pair), AfterValidator(_ordered)]
AmountRange = Annotated[tuple[Amount | None, Amount | None], BeforeValidator(_pair), AfterValidator(_ordered)]


def _without_nulls(value: Any, levels: int) -> Any:
    if levels and isinstance(value, Mapping):
        return {key: _without_nulls(item, levels - 1) for key, item in value.items() if item is not None}
    return value


class Record(BaseModel):
    """A frozen row, in which null means the default."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, validate_by_name=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        """An unknown key stays even if it is null, so that it is reported."""
        if not isinstance(data, Mapping):
            return data
        known = {key: field for name, field in cls.model_fields.items() for key in (name, field.alias) if key}
        return {
            key: _without_nulls(value, _plain_levels(known[key].annotation))
            if key in known and isinstance(value, Mapping)
            else value
            for key, value in data.items()
            if value is not None or key not in known
        }

    @classmethod
    def from_data(cls, data: Any) -> Self:
        """Build from plain dictionaries and lists, or raise `InputError` with every fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = [*_explained(cls, error), *cls._contradictions(data)]
            raise InputError(placed(data, problems)) from None

    @classmethod
    def _contradictions(cls, data: Any) -> list[Problem]:
        return []

    def to_data(self) -> dict[str, Any]:
        """Plain dictionaries and lists, without the fields that have their default."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, validated anew."""
        fields = type(self).model_fields
        keyed = {(fields[k].alias or k) if k in fields else k: _plain(v) for k, v in changes.items()}
        return self.from_data(self.to_data() | keyed)


def _plain_levels(annotation: Any) -> int:
    """How deep a field's tables go before they are records, which drop their own nulls."""
    return 2 if _record_in(annotation) is None else int(get_origin(annotation) is dict)


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_data()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def placed(data: Any, problems: list[Problem]) -> list[Problem]:
    """Give each problem its place in words: `tanks[T127].capacity`, or `links[2].to` for the second link."""
    found = []
    for problem in problems:
        place, node = "", data
        for key in problem.location:
            if isinstance(key, int):
                if isinstance(node, list | tuple) and key < len(node):
                    node = node[key]
                    name = node.get("name") if isinstance(node, Mapping) else None
                    place += f"[{name if isinstance(name, str | int) and str(name).isprintable() else key + 1}]"
            elif key != "[key]":
                node = node.get(key) if isinstance(node, Mapping) else None
                place += f".{key}" if place else key
        found.append(Problem(problem.cause, problem.location, place))
    return found


_CAUSES = {
    "missing": "is required",
    "finite_number": "must be a finite number, not {input}",
    "greater_than": "must be above {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "float": "must be a number, not {input}",
    "int": "must be a whole number, not {input}",
    "bool": "must be true or false, not {input}",
    "string": "must be text, not {input}",
    "tuple": "must be a list, not {input}",
    "dict": "must be a table of names and values, not {input}",
    "model": "must be a table of fields, not {input}",
    "too_short": "must not be empty",
    "value_error": "{error}",
}


def _explained(record: type[Record], error: ValidationError) -> Iterator[Problem]:
    faults = error.errors()
    misspelt = {
        (*fault["loc"][:-1], nearest(str(fault["loc"][-1]), _fields_at(record, fault["loc"][:-1])))
        for fault in faults
        if fault["type"] == "extra_forbidden"
    }
    for fault in faults:
        kind, location = fault["type"], fault["loc"]
        if kind == "extra_forbidden":
            yield Problem(unknown("field", str(location[-1]), _fields_at(record, location[:-1])), location)
        elif kind == "too_short" and fault["input"]:
            continue  # its rows were faulty, and are reported themselves
        elif kind != "missing" or location not in misspelt:
            cause = _CAUSES.get(kind) or _CAUSES.get(kind.partition("_")[0])
            given = _described(fault["input"])
            yield Problem(cause.format(input=given, **fault.get("ctx", {})) if cause else fault["msg"], location)


def _described(value: Any) -> str:
    if isinstance(value, list):
        return "a list"
    if isinstance(value, dict):
        return "a table"
    return repr(value)[:40]


def _fields_at(record: type[Record], location: Location) -> list[str]:
    for key in location:
        if isinstance(key, str) and key in record.model_fields:
            record = _record_in(record.model_fields[key].annotation) or record
    return [field.alias or name for name, field in record.model_fields.items()]


def _record_in(annotation: Any) -> type[Record] | None:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation
    return next(filter(None, map(_record_in, get_args(annotation))), None)
