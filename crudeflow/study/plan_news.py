"""Brings a change of the month's plan into a case."""

from crudeflow.model.case import Case, Production
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import listed, span
from crudeflow.study.named_blends import Data


def change_plan(case: Case, data: Data, new: Production, place: str) -> str:
    """Changes the row of the production that counts the same, or else adds one. Returns what was done, in words."""
    plant, rows = Plant(case), data.setdefault("production", [])
    alike = [number for number, row in enumerate(case.production) if _counts_the_same(plant, row, new)]
    if len(alike) > 1:  # such as a hard range around a soft one
        alike = [number for number in alike if (case.production[number].cost is None) == (new.cost is None)] or alike
    if len(alike) > 1:
        cause = f"fits {len(alike)} rows of the case's production; give the start and end of the one that is meant"
        raise InputError([Problem(cause, place=place)])
    if not alike:
        rows.append(new.to_data())
        return f"The plan has a new range for {subject(new)}: {span(new.quantity)}"
    rows[alike[0]] |= new.model_dump(mode="json", include=new.model_fields_set & {"quantity", "cost"})
    return (
        f"The plan for {subject(new)} is now {span(new.quantity)}, and was {span(case.production[alike[0]].quantity)}"
    )


def subject(row: Production) -> str:
    """Returns what a row counts, such as 'Maya on CDU1'."""
    what = row.cut or listed(row.crudes)
    return f"{what} on {listed(row.distillers)}" if row.distillers else what


def _counts_the_same(plant: Plant, old: Production, new: Production) -> bool:
    """Hours that the new row leaves out fit any."""
    if (old.cut, set(old.crudes), set(old.distillers)) != (new.cut, set(new.crudes), set(new.distillers)):
        return False
    hours = zip(("start", "end"), plant.window(old), plant.window(new))
    return all(abs(a - b) <= TIME_TOLERANCE for key, a, b in hours if key in new.model_fields_set)
