"""YAML and JSON text to plain data, remembering on which line each value stands."""

import codecs
import json
import re
from collections.abc import Callable
from copy import copy
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from crudeflow.files import code_pages, spaces
from crudeflow.model.errors import InputError, Location, Problem

MOST_BYTES = 50_000_000
MOST_YAML = 3_000_000  # its parser is a hundred times slower than JSON's
MOST_VALUES = 2_000_000
MOST_DEPTH = 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LineFinder = Callable[[Location], int | None]


def read(path: Path, encoding: str | None = None) -> tuple[Any, LineFinder]:
    """The data in a file, and a function that finds the line of a place in it."""
    text = decoded(path, encoding)
    if not text.strip():
        raise InputError("the file is empty")
    try:
        if path.suffix.lower() == ".json" or (path.suffix.lower() not in (".yaml", ".yml") and _looks_like_json(text)):
            text = spaces.in_json(text)
            return _json(text), _lines_of_json(text)
        if len(text) > MOST_YAML:
            raise InputError(f"larger than the limit of {MOST_YAML // 1_000_000} MB for YAML; use JSON")
        outline = _Outline(spaces.in_yaml(text))
        return outline.data, outline.line
    except RecursionError:
        raise InputError(f"nested more than {MOST_DEPTH} deep") from None


def _looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*\{\s*"', text))


def contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"larger than the limit of {MOST_BYTES // 1_000_000} MB")
    return raw


def decoded(path: Path, code_page: str | None = None) -> str:
    """Unicode shows itself, so `code_page` is only for a file that is not in it."""
    raw = contents(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:  # every format begins in ASCII, so a zero byte gives UTF-16 away
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        try:
            return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            return raw.decode(code_page or code_pages.guessed([raw], path.name) or encoding).rstrip("\x1a")
    except UnicodeDecodeError as error:
        fix = "save the file as UTF-8, or name its code page, as in 'crudeflow convert --encoding cp1251'"
        cause = f"byte {error.object[error.start]:#x} is not {code_page or 'UTF-8'} text; {fix}"
        raise InputError([Problem(cause, line=raw.count(b"\n", 0, error.start) + 1)]) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding '{code_page}'; give one such as cp1252, cp1251 or gbk") from None


def _json(text: str) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(data := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in data if keys.count(key) > 1)
            _Outline(
                text.replace("\t", " ") if len(text) < MOST_YAML else "{}"
            )  # raises with the line, where it can find one
            raise InputError(f"'{twice}' is given twice")
        return data

    try:
        return json.loads(text, object_pairs_hook=table)
    except json.JSONDecodeError as error:
        raise InputError([Problem(f"not valid JSON at column {error.colno}: {error.msg}", line=error.lineno)]) from None
    except ValueError:
        raise InputError("holds a number with thousands of digits") from None


def _lines_of_json(text: str) -> LineFinder:
    """The JSON parser keeps no lines, but JSON is YAML, and only a faulty file pays for the second reading."""

    @cache
    def outline() -> _Outline | None:
        try:
            return _Outline(text.replace("\t", " ")) if len(text) < 300_000 else None
        except InputError:
            return None

    return lambda location: found.line(location) if (found := outline()) else None


class _Outline:
    """YAML with every scalar kept as text, so that a tank named NO or 010 keeps its name. Fields convert their own."""

    def __init__(self, text: str) -> None:
        from ruamel.yaml import YAML
        from ruamel.yaml.error import YAMLError

        self.lines: dict[Location, int] = {}
        self.problems: list[Problem] = []
        try:
            root = YAML(typ="safe", pure=True).compose(text)
        except YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
            raise InputError([Problem(f"not valid YAML: {cause}", line=mark.line + 1 if mark else None)]) from None
        if root is None:
            raise InputError("the file is empty")
        if _size(root, {}) > MOST_VALUES:
            raise InputError(f"it holds more than {MOST_VALUES:,} values once its aliases are expanded")
        self.data = self.plain(root, ())
        if self.problems:
            raise InputError(self.problems)

    def line(self, location: Location) -> int | None:
        return next((self.lines[location[:n]] for n in range(len(location), 0, -1) if location[:n] in self.lines), None)

    def plain(self, node: Any, location: Location) -> Any:
        if len(location) > MOST_DEPTH:
            raise RecursionError
        self.lines.setdefault(location, node.start_mark.line + 1)
        if node.id == "scalar":
            if str(node.tag).endswith(":null"):
                return None
            return node.value if node.style else _SPECIAL.get(node.value.lower(), node.value)
        if node.id == "sequence":
            return [self.plain(item, (*location, i)) for i, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key, value in _rejoined(node.value):
            line = key.start_mark.line + 1
            if key.id != "scalar":
                self.problems.append(Problem("a key must be a name", line=line))
            elif str(key.tag).endswith(":merge"):
                parts = value.value if value.id == "sequence" else [value]
                for part in parts:
                    if part.id == "mapping":
                        merged = self.plain(part, location) | merged
                    else:
                        self.problems.append(Problem("'<<' merges only tables", line=line))
            elif node.flow_style and value.value == "" and re.fullmatch(r"[\d.]+", key.value):
                cause = f"the comma before {key.value} splits a number; write 1500 or 1.5, not 1,500 or 1,5"
                self.problems.append(Problem(cause, line=line))
            elif key.value in mapping:
                self.problems.append(Problem(f"'{key.value}' is given twice", line=line))
            else:
                self.lines[*location, key.value] = line
                mapping[key.value] = self.plain(value, (*location, key.value))
        return merged | mapping


def _rejoined(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Between braces, YAML splits 620,000 bbl at its comma and takes the rest for a key. This puts it together."""
    kept: list[tuple[Any, Any]] = []
    for i, (key, value) in enumerate(pairs):
        kept.append((key, value))
        if key.id != "scalar" or value.value != "" or not re.match(r"\d{3}(\.\d+)? ?[^\W\d_]", key.value):
            continue
        first = next((j for j in range(i, -1, -1) if pairs[j][1].value != ""), i)
        pieces = [pairs[first][1], *(piece for piece, _ in pairs[first + 1 : i + 1])]
        touch = all(b.start_mark.index == a.end_mark.index + 1 for a, b in pairwise(pieces))
        text = ",".join(str(piece.value) for piece in pieces)
        if touch and re.match(r"\d{1,3}(,\d{3})+(\.\d+)? ?[^\W\d_]", text):
            whole = copy(pieces[0])
            whole.value = text
            kept[-len(pieces) :] = [(pairs[first][0], whole)]
    return kept


def _size(node: Any, known: dict[int, int]) -> int:
    if node.id != "scalar" and id(node) not in known:
        parts = node.value if node.id == "sequence" else [value for _, value in node.value]
        known[id(node)] = 1 + sum(_size(part, known) for part in parts)
    return known.get(id(node), 1)


_SPECIAL = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
