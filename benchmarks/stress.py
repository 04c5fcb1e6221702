"""Time the stress test, and measure what a buffer buys.

python -m benchmarks.stress [CASE ...]

Each plant's buffer is chosen on one seed, and then judged on another, and on harsher weeks.
"""

import sys
from time import perf_counter, process_time

from crudeflow import Disturbances, load_case, simulate, solve, stress
from crudeflow.model.words import figure
from crudeflow.report.risk_summary import chance, mean
from crudeflow.solve.buffer import buffered

CASES = ("wu", "hou", "lee2", "blend-10d", "coast-10d-tight")
BUFFERS = (0, 4, 12)
SECONDS = 15
TUNING_SEED, TESTING_SEED = 0, 1
WEEKS = {"usual": Disturbances(), "harsh": Disturbances(late_hours=24, slow_chance=0.4, outages=1.5, outage_hours=10)}


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    print(row("case", "buffer, h", "planned throughput", "weeks", "chance of starving", "lost throughput", "demurrage"))
    print("|---" * 7 + "|")
    timings = []
    for name in sys.argv[1:] or CASES:
        case = load_case(name)
        found = {hours: solve(buffered(case, hours), time_limit=SECONDS).schedule for hours in BUFFERS}
        schedules = {hours: schedule for hours, schedule in found.items() if schedule}
        if 0 not in schedules:
            print(row(name, 0, "no schedule in time", *[""] * 4))
            continue
        tuning = {hours: stress(case, each, runs=200, seed=TUNING_SEED) for hours, each in schedules.items()}
        chosen = min(tuning, key=lambda hours: (tuning[hours].starving.value, hours))
        for weeks, disturbances in WEEKS.items():
            for hours in sorted({0, chosen}):
                wall, cpu = perf_counter(), process_time()
                risk = stress(case, schedules[hours], disturbances, runs=1000, seed=TESTING_SEED)
                if (hours, weeks) == (0, "usual"):
                    timings.append(row(name, f"{perf_counter() - wall:.1f}", f"{process_time() - cpu:.1f}"))
                planned = figure(simulate(case, schedules[hours]).metrics["throughput"])
                figures = chance(risk.starving), mean(risk.lost_throughput), mean(risk.demurrage)
                print(row(name, hours, planned, weeks, *figures), flush=True)
    print("", row("case", "seconds for 1,000 runs on one process", "CPU seconds"), "|---|---|---|", *timings, sep="\n")


if __name__ == "__main__":
    main()
