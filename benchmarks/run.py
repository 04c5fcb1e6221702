"""Runs the benchmarks, and writes their tables into docs/benchmarks.md and docs/baselines.md.

python -m benchmarks.run [SECTION ...]
"""

import importlib
import io
import os
import platform
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    chip = model[1] if model else platform.processor()
    print(f"{chip}, {os.cpu_count()} logical cores; Python {platform.python_version()}; HiGHS {version('highspy')}.")


def script(name: str, *arguments: str) -> Callable[[], None]:
    return lambda: importlib.import_module(f"benchmarks.{name}").main(*arguments)


SECTIONS: dict[str, Callable[[], None]] = {
    "machine": machine,
    "scaling": script("scaling"),  # first, since a child process inherits its parent's peak memory
    **{group: script("known_cases", group) for group in ("plants", "papers")},
    "annealing": script("annealing"),
    "baselines": lambda: importlib.import_module("benchmarks.baselines").main([]),
    "formulations": script("formulations", "5"),
    "unseen": script("unseen", "7000", "7099", "30", "2"),
    "graphs": script("unseen", "8200", "8399", "3", "2", "graphs"),
    "operating-refineries": script("unseen", "9100", "9199", "30", "1", "operating-refineries", "any"),
    "operating-graphs": script("unseen", "9200", "9399", "10", "1", "operating-graphs", "any"),
    **{name: script(name) for name in ("steadiness", "lots", "speed", "replanning", "mornings", "desk", "simulator")},
}


def main(*names: str) -> None:
    if strangers := set(names) - SECTIONS.keys():
        sys.exit(f"Unknown: {', '.join(sorted(strangers))}. The sections are {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        print(f"{name} ...", file=sys.stderr)
        with redirect_stdout(io.StringIO()) as text:
            SECTIONS[name]()
        lines = text.getvalue().splitlines(keepends=True)
        if name in ("unseen", "graphs") or name.startswith("operating"):  # only the totals go on the page
            lines = lines[-1:]
        page = DOCS / ("baselines.md" if name in ("annealing", "baselines") else "benchmarks.md")
        before, mark, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        page.write_text(before + mark + "".join(lines) + rest[rest.index("<!-- end -->") :], encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
