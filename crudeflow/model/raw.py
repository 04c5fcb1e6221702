"""Reading a case's raw data, passing over whatever is malformed, and noting what is wrong with the rest."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.words import figure

Row = Mapping[Any, Any]


def number(value: Any) -> float:
    """NaN stands for a missing or malformed figure, because it fails every comparison."""
    try:
        found = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return found if math.isfinite(found) else math.nan


def true(value: Any) -> bool:
    return str(value).lower() in ("true", "yes", "on", "1", "y", "t")


def table(value: Any) -> Row:
    return {str(k): v for k, v in value.items() if v is not None} if isinstance(value, Mapping) else {}


def rows(parent: Row, key: str, at: Location = ()) -> Iterator[tuple[Location, Row]]:
    if isinstance(found := parent.get(key), list | tuple):
        yield from (((*at, key, i), table(row)) for i, row in enumerate(found))


def names(value: Any) -> dict[str, Location]:
    """The names in a single name, a list or the keys of a table, each with its place in it."""
    if isinstance(value, Mapping):
        return {name: (name,) for name in table(value)}
    if isinstance(value, list | tuple):
        return {str(name): (i,) for i, name in enumerate(value) if isinstance(name, str | int | float)}
    return {} if value is None else {str(value): ()}


class Review:
    def __init__(self, case: Row) -> None:
        self.case = case
        self.found: list[Problem] = []

    def flag(self, at: Location, cause: str) -> None:
        self.found.append(Problem(cause, at))

    def known(self, at: Location, row: Row, key: str, kind: str, choices: Collection[str]) -> list[str]:
        """The names in a field that exist. The others are flagged."""
        given = names(row.get(key))
        for name, inner in given.items():
            if name not in choices:
                self.flag((*at, key, *inner), unknown(kind, name, choices))
        return [name for name in given if name in choices]

    def not_above(self, at: Location, row: Row, low: str, high: str) -> None:
        if (a := number(row.get(low))) > (b := number(row.get(high))) >= 0:
            self.flag((*at, low), f"{figure(a)} is above its {high}, {figure(b)}")
