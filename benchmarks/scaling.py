"""The time to a first schedule, start-up included, and the peak memory of a whole run.

python -m benchmarks.scaling [SECONDS]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.plants import plant, roomy_plant
from crudeflow import Case, load_case, save

CASES = Path(__file__).parents[1] / "tests" / "cases"
SITES = (
    *("site-jetty-inline", CASES / "site-buoy-inline.json", CASES / "site-trunk-charging.json", "site-buoy-mixed"),
    *("site-month-mixed", CASES / "site-quarter-inline.json", "coast-90d"),
)
SIZES = [(100, 3), (365, 3), (10, 12)]  # days and distillers of generated plants with charging tanks
ROOMY = (365, 10, 150, 20)  # days, distillers, crudes and limited qualities
SEED = 1  # a plant with one line


def measured(case: Case, seconds: str) -> tuple[float | None, float]:
    """By the command line: the seconds until it tells of a schedule, and its peak megabytes once all is written."""
    with tempfile.TemporaryDirectory() as folder:
        save(case, path := Path(folder) / "case.json")
        command = [sys.executable, "-m", "crudeflow", "solve", str(path), "--time-limit", seconds, "--out", folder]
        began, first = perf_counter(), None
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        assert process.stderr
        for line in process.stderr:
            if first is None and f": {case.objective[0]} " in line:
                first = perf_counter() - began
        usage = os.wait4(process.pid, 0)[2]
    return first, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(seconds: str = "20") -> None:
    print("| plant | days | distillers | tanks | vessels | seconds | peak MB |\n|---|" + "--:|" * 6)
    generated = (Case.from_data(plant(SEED, *size)[0]).replace(name="generated") for size in SIZES)
    for case in (*map(load_case, SITES), *generated, Case.from_data(roomy_plant(*ROOMY))):
        first, megabytes = measured(case, seconds if case.horizon > 1000 else "10")
        cells = (case.name, f"{case.horizon / 24:.0f}", len(case.distillers), len(case.tanks), len(case.vessels))
        taken = "none" if first is None else f"{first:.1f}"
        print("| " + " | ".join(map(str, (*cells, taken, f"{megabytes:.0f}"))) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
