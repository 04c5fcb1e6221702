"""Other months of arrivals for the `baranwal` plant: the business rules against the optimiser.

python -m benchmarks.arrivals [SECONDS]
"""

import sys
from random import Random
from statistics import mean

from crudeflow import Case, load_case, solve

SEEDS = range(1, 11)


def arrivals(seed: int) -> Case:
    """The shipped month with its calls on other days and in another order, at most one a day.

    Each cargo is of a size in which its crude is shipped, and each crude's total stays within a fifth of the month's.
    A crude's calls are spread over the month, as a buyer would spread them.
    """
    rng, data = Random(seed), load_case("baranwal").to_data()
    calls: dict[str, list[dict]] = {}
    for vessel in data["vessels"]:
        calls.setdefault(vessel["cargo"][0]["crude"], []).append(vessel)
    queue = []
    for crude, its_calls in calls.items():
        sizes = [vessel["cargo"][0]["quantity"] for vessel in its_calls]
        while abs(sum(drawn := rng.choices(sizes, k=len(sizes))) - sum(sizes)) > sum(sizes) / 5:
            pass
        for i, (vessel, size) in enumerate(zip(its_calls, drawn)):
            queue.append(
                ((i + rng.random()) / len(its_calls), vessel | {"cargo": [{"crude": crude, "quantity": size}]})
            )
    usual = [round(vessel["arrival"] / 24) for vessel in data["vessels"]]
    days = sorted(rng.sample(range(min(usual), max(usual) + 1), len(queue)))
    old = {vessel["name"] for vessel in data["vessels"]}
    data["vessels"] = [
        vessel | {"name": f"Day{day + 1:02}", "arrival": 24 * day}
        for day, (_, vessel) in zip(days, sorted(queue, key=lambda call: call[0]))
    ]
    for link in data["links"]:
        if old & set(link["from"]):
            link["from"] = [vessel["name"] for vessel in data["vessels"]]
    return Case.from_data(data | {"name": f"baranwal-{seed}", "source": "The baranwal plant, with generated arrivals."})


def main(seconds: str = "30") -> None:
    print("| schedule | rules | auto | bound | cut |\n|---|--:|--:|--:|--:|")
    cuts = []
    for seed in SEEDS:
        case = arrivals(seed)
        rules, auto = (solve(case, method=method, time_limit=float(seconds)) for method in ("rules", "auto"))
        before, after = rules.metrics.get("shortfall"), auto.metrics.get("shortfall")
        cuts.append(100 * (1 - after / before) if before and after is not None else 0.0)  # no schedule, no cut
        figures = " | ".join("none" if value is None else f"{value:.2f}" for value in (before, after, auto.bound))
        print(f"| {seed} | {figures} | {cuts[-1]:.1f} % |", flush=True)
    print(f"| mean | | | | {mean(cuts):.1f} % |")


if __name__ == "__main__":
    main(*sys.argv[1:])
