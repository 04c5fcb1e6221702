"""The cases in runs.csv, each solved alone from the command line with seed 1.

python -m benchmarks.known_cases GROUP
"""

import csv
import sys
from typing import Any

from benchmarks.command import HERE, figure, row_of, solved

Row = dict[str, str]
HEADINGS = {
    "plants": "| case | metrics | reached | known | seconds (limit) |\n|---|---|--:|--:|--:|",
    "papers": "| case | asked for | made by | objective | reached | best known | bound | seconds (limit) |\n"
    "|---|---|---|---|--:|--:|--:|--:|",
}


def plant_row(row: Row, result: dict[str, Any]) -> str:
    """The row's `best known` names the metrics to show, as in "throughput=9 tank_switches=2"."""
    known, metrics = dict(pair.split("=") for pair in row["best known"].split()), result["metrics"]
    reached = " / ".join(f"{metrics[name]:,.0f}" for name in known) if metrics else "none"
    in_hand = " / ".join(f"{float(value):,.0f}" for value in known.values())
    return row_of(row["case"], " / ".join(known), reached, in_hand, f"{result['wall']:.1f} ({row['seconds']})")


def paper_row(row: Row, result: dict[str, Any]) -> str:
    metric = result["objective"][0]
    known = figure(float(row["best known"])) if row["best known"] else ""
    figures = figure(result["metrics"].get(metric)) or "none", known, figure(result.get("bound"))
    seconds = f"{result['wall']:.1f} ({row['seconds']})"
    return row_of(row["case"], row["method"], result.get("method") or "", metric, *figures, seconds)


def main(group: str) -> None:
    print(HEADINGS[group])
    for row in csv.DictReader((HERE / "runs.csv").read_text().splitlines()):
        if row["group"] == group:
            result = solved(row["case"], float(row["seconds"]), 1, "--method", row["method"])
            print(plant_row(row, result) if group == "plants" else paper_row(row, result))


if __name__ == "__main__":
    main(*sys.argv[1:])
