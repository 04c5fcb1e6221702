"""Runs of the command line, and the cells of their tables."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any

from crudeflow.model.metrics import sense

HERE = Path(__file__).parent
SEEDS = (1, 2, 3)


def path_of(case: str) -> str:
    paths = (folder / "cases" / f"{case}.json" for folder in (HERE, HERE.parent / "tests"))
    return next((str(path) for path in paths if path.exists()), case)


def solved(case: str, seconds: float, seed: int, *options: str) -> dict[str, Any]:
    """The time includes starting up and writing the files."""
    with tempfile.TemporaryDirectory() as out:
        line = ["solve", path_of(case), "--time-limit", str(seconds), "--seed", str(seed), "--out", out, *options]
        began = perf_counter()
        done = subprocess.run([sys.executable, "-m", "crudeflow", *line, "--json"], capture_output=True)
    result = dict(json.loads(done.stdout), wall=perf_counter() - began)
    print(case, seed, *options, f"{result['wall']:.1f} s", json.dumps(result["metrics"]), file=sys.stderr)
    return result


def losses(result: dict[str, Any], objective: Sequence[str]) -> list[float]:
    """Less is better."""
    return [float(f"{sense(name) * result['metrics'][name]:.7g}") for name in objective] if result["metrics"] else [inf]


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value + 0.0:,.3f}"


def row_of(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
