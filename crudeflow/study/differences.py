"""What differs between two cases, field by field."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from crudeflow.model.case import Case
from crudeflow.model.words import figure

_NAMED = ("crudes", "vessels", "streams", "tanks", "pipelines", "distillers")
_PROSE = ("name", "source", "assumptions")


@dataclass(frozen=True)
class Difference:
    """`a` or `b` is None where that case has nothing."""

    place: str
    a: Any
    b: Any

    def cells(self) -> tuple[str, str, str]:
        return self.place, _text(self.a), _text(self.b)


def differences(a: Case, b: Case) -> tuple[Difference, ...]:
    """Rows are matched by name, links by their ends and outages by their equipment, so order does not count."""
    return tuple(_between("", _fields(a), _fields(b)))


def _fields(case: Case) -> dict[str, Any]:
    whole, given = case.model_dump(mode="json", by_alias=True), case.to_data()
    fields = {key: value for key, value in whole.items() if key not in (*_PROSE, *_NAMED, "links", "outages")}
    for table in _NAMED:
        for row, short in zip(whole[table], given.get(table, ())):
            fields[f"{table}[{row['name']}]"] = _Row(row, short)
    for row, short in zip(whole["links"], given["links"]):
        for source, target in ((source, target) for source in row["from"] for target in row["to"]):
            fields[f"links[{source} to {target}]"] = _Row(row, short)
    for row in sorted(given.get("outages", ()), key=lambda row: row["start"]):
        fields.setdefault(f"outages[{row.pop('equipment')}]", []).append(row)
    return fields


class _Row(dict[str, Any]):
    """Compared with its defaults filled in, and shown without them."""

    def __init__(self, whole: Mapping[str, Any], short: Mapping[str, Any]) -> None:
        super().__init__({key: value for key, value in whole.items() if key not in ("name", "from", "to")})
        self.short = {key: value for key, value in short.items() if key in self}


def _between(place: str, a: Any, b: Any) -> Iterator[Difference]:
    if isinstance(a, dict) and isinstance(b, dict) and (place == "" or a.keys() == b.keys()):
        for key in a | b:
            yield from _between(f"{place}.{key}" if place else key, a.get(key), b.get(key))
    elif a != b:
        yield Difference(place, *(side.short or True if isinstance(side, _Row) else side for side in (a, b)))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_inner(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ("; " if any(isinstance(item, dict) for item in value) else ", ").join(map(_text, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return "none"
    return figure(value) if isinstance(value, int | float) else str(value)


def _inner(value: Any) -> str:
    return f"({_text(value)})" if isinstance(value, dict | list) else _text(value)
