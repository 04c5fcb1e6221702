"""Time the simulator on a long schedule of a large plant.

python -m benchmarks.simulator
"""

from time import perf_counter

from benchmarks.plants import plant
from crudeflow import Case, Schedule, simulate


def main() -> None:
    data, hidden = plant(1, days=195, distillers=6)
    case, schedule = Case.from_data(data), Schedule.from_data(hidden)
    times = []
    for _ in range(5):
        began = perf_counter()
        status = simulate(case, schedule).status
        times.append(perf_counter() - began)
    print(f"{len(schedule.movements):,} movements on {len(case.tanks)} tanks, {status}: {sorted(times)[2]:.3f} s")


if __name__ == "__main__":
    main()
