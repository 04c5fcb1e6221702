"""Laboratory results in the terms of a case, which states no unit for its qualities."""

from typing import Any

from crudeflow.files import units
from crudeflow.files.notation import Notation
from crudeflow.files.sheets import Cell, folded
from crudeflow.files.tank_readings import quality_named
from crudeflow.model.actuals import odd_result
from crudeflow.model.case import Case
from crudeflow.model.errors import Problem
from crudeflow.model.laws import is_derived
from crudeflow.model.words import figure


def settled_results(tank: str, results: dict[Any, Any], case: Case, problems: list[Problem]) -> dict[str, Any]:
    """Returns a tank's results under the case's names for the qualities, and without their units."""
    settled: dict[str, Any] = {}
    for label, value in results.items():
        quality, unit = quality_named(str(label), case) or (str(label), "")
        try:
            if quality in settled:
                raise ValueError(f"{quality} is given twice")
            settled[quality] = _result(value, unit, quality, case)
        except (ValueError, OverflowError) as error:
            problems.append(Problem(str(error), ("qualities", tank, label)))
    return settled


def _result(value: Any, unit: str, quality: str, case: Case) -> Any:
    """A density is converted. Any other unit is taken for the case's own, unless the figure belies that."""
    cell = value if isinstance(value, Cell) else Cell(value, "", Notation(point_by_default=True))
    value, written = cell.notation.figure(cell.value) if isinstance(cell.value, str) else (cell.value, "")
    stated = {"%" if "%" in each else each.casefold(): each for each in (unit, cell.unit, written) if each}
    if len(stated) > 1:
        raise ValueError(f"has the units {' and '.join(stated.values())}; give one")
    if not stated or isinstance(value, bool) or not isinstance(value, int | float):
        return value
    [unit] = stated.values()
    if quality == "density" and is_derived(case, quality):
        return units.converted(value, unit, "density", case.unit, lambda: 1.0)
    if quality == "api_gravity" and folded(unit) not in ("", "api", "deg", "degapi", "degrees"):
        raise ValueError(f"'{unit}' does not fit: an API gravity is in degrees")
    if odd := odd_result(case, quality, value):
        raise ValueError(
            f"is {figure(value)} {unit}, but {odd} of {quality}, in a unit that the case does not state; "
            "give the result in that unit, and leave the unit out"
        )
    return value
