"""Cases for which a valid schedule is known. Those that do not ship with the package are in `tests/cases`."""

from pathlib import Path

from crudeflow import Case, Schedule, load_case, load_schedule
from crudeflow.files.load import shipped_cases

CASES = Path(__file__).parent / "cases"
SCHEDULES = Path(__file__).parent / "schedules"

KNOWN = tuple(sorted(path.stem for path in SCHEDULES.glob("*.json") if not path.stem.endswith(".broken")))


def known_case(name: str) -> Case:
    return load_case(shipped_cases().get(name, CASES / f"{name}.json"))


def known(name: str) -> tuple[Case, Schedule]:
    return known_case(name), load_schedule(SCHEDULES / f"{name}.json")
