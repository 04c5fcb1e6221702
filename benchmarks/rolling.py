"""Rolls a long plant forward in steps, each solved only to its own end and then advanced.

python -m benchmarks.rolling [CASE] [STEP] [SAFE_FOR] [SECONDS]
"""

import sys

from crudeflow import Schedule, advance, load_case, simulate, solve
from crudeflow.model.splices import since, spliced


def main(name: str = "coast-90d", step: str = "240", safe_for: str = "480", seconds: str = "20") -> None:
    whole = case = load_case(name)
    schedule, now = Schedule(format=1, movements=()), 0.0
    continuation: Schedule | None = None
    while True:
        hours = min(float(step), case.horizon)
        ahead = min(float(safe_for), case.horizon - hours)
        result = solve(case.replace(horizon=hours), objective="throughput", safe_for=ahead, time_limit=float(seconds))
        if not (found := result.schedule or continuation) or not found.movements:
            return print(f"- From hour {now:g} the plant stops. {result.reason}")
        source = "a new schedule" if result.schedule else "none new, so the last step's continuation"
        print(f"- From hour {now:g}: {source}, after {result.seconds:.1f} s", flush=True)
        schedule, now, continuation = (
            spliced(schedule, found, now),
            now + hours,
            result.continuation or since(found, hours),
        )
        if hours == case.horizon:
            break
        case = advance(case, found, hours)
    joined = simulate(whole, schedule)
    fed, lost = joined.metrics["throughput"], joined.metrics["shortfall"]
    print(f"\nThe joined schedule is {joined.status}, at {fed / (fed + lost):.2%} of full throughput.")


if __name__ == "__main__":
    main(*sys.argv[1:])
