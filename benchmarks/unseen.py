"""Solve generated plants, and compare with the schedules that they were cut to fit.

    python -m benchmarks.unseen FIRST LAST [SECONDS] [FEATURES]

FEATURES is the number of further rules to try on each plant.
"""

import sys

from benchmarks.features import with_features
from benchmarks.plants import plant
from crudeflow import Case, Schedule, simulate, solve


def main(first: str, last: str, seconds: str = "10", features: str = "0") -> None:
    shares = []
    for seed in range(int(first), int(last) + 1):
        data, hidden = plant(seed)
        case = Case.from_data(with_features(data, hidden, seed, int(features)))
        known = simulate(case, Schedule.from_data(hidden))
        assert not known.violations, (seed, known.violations[0])
        result = solve(case, objective="throughput", time_limit=float(seconds))
        assert result.status != "infeasible", (seed, result.reason)
        shares.append(result.metrics.get("throughput", 0) / known.metrics["throughput"])
        if shares[-1] < 1 - 1e-6 or result.seconds > 2:
            size = f"{case.horizon / 24:.0f} days, {len(case.tanks)} tanks, {len(case.distillers)} distillers"
            print(f"{case.name} ({size}) {case.source}\n  {shares[-1]:.2%} in {result.seconds:.1f} s. {result.reason}")
    counts = [sum(share >= least for share in shares) for least in (1e-9, 0.99, 1 - 1e-6)]
    print("{} plants: {} scheduled, {} within 1 % of full throughput, {} at full".format(len(shares), *counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
