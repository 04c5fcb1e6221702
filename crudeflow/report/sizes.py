"""The size of a violation as the terminal, the report and the desk word it."""

from crudeflow.model.result import Violation
from crudeflow.report.lanes import brief


def size_of(violation: Violation) -> str:
    """Returns the size with its unit, or nothing for a violation that has none."""
    if violation.size is None or not violation.unit:
        return ""
    unit = violation.unit
    if unit[0].isdigit():  # a unit like `10 kbbl` would read as more digits
        unit = f"\N{MULTIPLICATION SIGN} {unit}"
    elif violation.rule == "max_feeds" and violation.size == 1:
        unit = "feed"
    return f"{brief(violation.size)} {unit}"
