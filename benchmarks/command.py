"""Runs of the command line, several at a time."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any

from crudeflow.model.metrics import sense

HERE = Path(__file__).parent
SEEDS = (1, 2, 3)
BRIEF = 10  # seconds. A run that is no longer has the machine to itself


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


def all_solved(
    runs: Sequence[tuple[Any, ...]], alone: Collection[tuple[Any, ...]] = ()
) -> dict[tuple[Any, ...], dict[str, Any]]:
    """Each is the arguments of `solved`. The long ones run two at a time, unless they are to be `alone`."""
    results = {run: solved(*run) for run in runs if run[1] <= BRIEF or run in alone}
    long = sorted((run for run in runs if run not in results), key=lambda run: -run[1])
    with ThreadPoolExecutor(2) as pool:
        return results | dict(zip(long, pool.map(lambda run: solved(*run), long)))


def losses(result: dict[str, Any], objective: Sequence[str]) -> list[float]:
    """Less is better."""
    return [float(f"{sense(name) * result['metrics'][name]:.7g}") for name in objective] if result["metrics"] else [inf]


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value + 0.0:,.3f}"


def row_of(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
