"""The value that a `crudeflow` command reaches in 2, 10 and 60 seconds, as the worst of three seeds.

    python -m benchmarks.anytime COMMAND CASE [CASE ...]

COMMAND is the program to run, so that two releases can be measured alike.
"""

import json
import shlex
import subprocess
import sys
import tempfile

from crudeflow.model.metrics import sense

SECONDS = (2, 10, 60)
SEEDS = (1, 2, 3)


def losses(command: str, case: str, seconds: int, seed: int) -> list[float] | None:
    """Returns the objectives of one run, signed so that less is better, or None if it found no schedule."""
    with tempfile.TemporaryDirectory() as out:
        options = ["--json", "--out", out, "--time-limit", str(seconds), "--seed", str(seed)]
        run = subprocess.run([*shlex.split(command), "solve", case, *options], capture_output=True, text=True)
    result = json.loads(run.stdout)
    if not result["metrics"]:
        return None
    return [sense(metric) * round(result["metrics"][metric]) for metric in result["objective"]]


def worst(command: str, case: str, seconds: int) -> str:
    runs = [losses(command, case, seconds, seed) for seed in SEEDS]
    found = [run for run in runs if run is not None]
    if len(found) < len(runs):
        return f"none with {len(runs) - len(found)} of {len(runs)} seeds"
    return " / ".join(f"{abs(value):,}" for value in max(found))


def main(command: str, *cases: str) -> None:
    print("| case | " + " | ".join(f"{seconds} s" for seconds in SECONDS) + " |")
    for case in cases:
        print(f"| {case} | " + " | ".join(worst(command, case, seconds) for seconds in SECONDS) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
