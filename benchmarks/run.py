"""Runs the benchmarks, and writes their tables into docs/benchmarks.md.

python -m benchmarks.run [SECTION ...]
"""

import csv
import importlib
import io
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

from crudeflow import load_case
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.solve.specialists import GRID

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "benchmarks.md"


def solved(case: str, method: str, seconds: str) -> dict[str, Any]:
    """By the command line, so that the time includes starting up and writing the files."""
    with tempfile.TemporaryDirectory() as out:
        options = ["--method", method, "--time-limit", seconds, "--seed", "1", "--out", out, "--json"]
        began = perf_counter()
        done = subprocess.run([sys.executable, "-m", "crudeflow", "solve", case, *options], capture_output=True)
        return dict(json.loads(done.stdout), wall=perf_counter() - began)


def cases(group: str) -> None:
    print("| case | objective | method | value | best known | bound | seconds (limit) | HiGHS | ratio |")
    print("|---|---|---|" + "--:|" * 6)
    for row in csv.DictReader((HERE / "runs.csv").read_text().splitlines()):
        if row["group"] != group:
            continue
        paths = (folder / "cases" / f"{row['case']}.json" for folder in (HERE, HERE.parent / "tests"))
        name = next((str(path) for path in paths if path.exists()), row["case"])
        case = load_case(name)
        metric, own = case.objective[0], solved(name, row["method"], row["seconds"])
        value, rival, ratio = own["metrics"].get(metric), "", ""
        if group != "sites" and not GRID.refused(Plant(case)):
            whole = solved(name, "milp", row["seconds"])["metrics"].get(metric)
            rival = _figure(whole) or "none"
            ratio = f"{(whole / value) ** sense(metric):.4f}" if whole and value else ""
        cells = [row["case"], metric, own.get("method", ""), _figure(value) or own["status"]]
        cells += [_figure(float(row["best known"])) if row["best known"] else "", _figure(own.get("bound"))]
        print("| " + " | ".join([*cells, f"{own['wall']:.1f} ({row['seconds']})", rival, ratio]) + " |", flush=True)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value + 0.0:,.3f}"


def machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    chip = model[1] if model else platform.processor()
    print(f"{chip}, {os.cpu_count()} logical cores; Python {platform.python_version()}; HiGHS {version('highspy')}.")


def script(name: str, *arguments: str) -> Callable[[], None]:
    return lambda: importlib.import_module(f"benchmarks.{name}").main(*arguments)


SECTIONS: dict[str, Callable[[], None]] = {
    "machine": machine,
    **{group: partial(cases, group) for group in ("sites", "pipelines", "terminals", "blending")},
    "formulations": script("formulations", "5"),
    "arrivals": script("arrivals", "30"),
    "unseen": script("unseen", "4000", "4199", "30", "2"),
    **{name: script(name) for name in ("guidance", "scaling", "mornings", "desk", "simulator")},
}


def main(*names: str) -> None:
    if strangers := set(names) - SECTIONS.keys():
        sys.exit(f"Unknown: {', '.join(sorted(strangers))}. The sections are {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        print(f"{name} ...", file=sys.stderr)
        with redirect_stdout(io.StringIO()) as text:
            SECTIONS[name]()
        before, mark, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        PAGE.write_text(before + mark + text.getvalue() + rest[rest.index("<!-- end -->") :], encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
