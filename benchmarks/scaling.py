"""How the time and memory to a first schedule grow with the horizon and the distillers.

python -m benchmarks.scaling [SECONDS]
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.plants import plant
from crudeflow import Case, check, load_case

SIZES = [(10, 3), (100, 3), (365, 3), (10, 6), (10, 12), (100, 12)]  # days and distillers
SEED = 1  # a plant with one line


def first_schedule(size: tuple[int, int] | str, seconds: float) -> str:
    case = load_case(size) if isinstance(size, str) else Case.from_data(plant(SEED, *size)[0])
    result = check(case, time_limit=seconds, repairs=False)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    taken = f"{result.seconds:.1f}" if result.schedule else f"none in {seconds:g}"
    cells = (size if isinstance(size, str) else "generated", f"{case.horizon / 24:.0f}", len(case.distillers))
    return "| " + " | ".join(map(str, (*cells, len(case.tanks), len(case.vessels), taken, f"{megabytes:.0f}"))) + " |"


def main(seconds: str = "60") -> None:
    print("| plant | days | distillers | tanks | vessels | seconds | peak MB |\n|---|" + "--:|" * 6)
    for size in ("coast-90d", *SIZES):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # so that each has its own peak, and its imports
            print(fresh.submit(first_schedule, size, float(seconds)).result(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
