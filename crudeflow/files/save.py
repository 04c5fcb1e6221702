"""Writing files, each whole or not at all."""

import io
import json
import os
import uuid
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.schedule import Schedule


def save(item: Case | Schedule, path: str | PathLike[str]) -> None:
    """Write a case or a schedule: as YAML if the name ends in .yaml or .yml, else as JSON."""
    data = _tidy(item.to_data())
    write(Path(path), _yaml(data) if Path(path).suffix.lower() in (".yaml", ".yml") else as_json(data))


def write(path: Path, content: str | bytes) -> None:
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def make_folder(folder: Path) -> None:
    """Fail before a long run, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be used as a folder: {error.strerror or error}", str(folder)) from None
    if not os.access(folder, os.W_OK):
        raise InputError("the folder cannot be written to", str(folder))


def as_json(data: dict[str, Any]) -> str:
    """One row to a line, which reads and compares well."""

    def value(item: Any) -> str:
        if isinstance(item, list | tuple) and item and isinstance(item[0], dict):
            return "[\n" + ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in item) + "\n ]"
        return json.dumps(item, ensure_ascii=False)

    return "{\n" + ",\n".join(f" {value(key)}: {value(item)}" for key, item in data.items()) + "\n}\n"


def _yaml(data: dict[str, Any]) -> str:
    from ruamel.yaml import YAML
    from ruamel.yaml.comments import CommentedMap

    def inline(row: Any) -> Any:
        if isinstance(row, dict):
            row = CommentedMap(row)
            row.fa.set_flow_style()
        return row

    yaml, stream = YAML(), io.StringIO()
    yaml.width = 100_000
    yaml.indent(sequence=4, offset=2)
    yaml.dump({k: [inline(row) for row in v] if isinstance(v, list) else v for k, v in data.items()}, stream)
    return stream.getvalue()


def _tidy(value: Any) -> Any:
    """Whole numbers without a decimal point, and a link's single end without brackets."""
    if isinstance(value, dict):
        return {
            key: item[0] if key in ("from", "to") and _one_name(item) else _tidy(item) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _one_name(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
