"""The plants that `crudeflow new` writes."""

from pathlib import Path

from crudeflow.files.load import load_case, shipped_cases
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem, unknown

TEMPLATES = ("small", "marine", "inland", "terminal")


def template(name: str) -> Case:
    if name not in TEMPLATES:
        raise InputError([Problem(unknown("template", name, TEMPLATES), place="template")])
    return example() if name == "small" else load_case(Path(__file__).parent / "templates" / f"{name}.yaml")


def example() -> Case:
    """The smallest shipped plant, with dates, densities and a quality, so that each has a cell to copy."""
    small = load_case(shipped_cases()["small"])
    return small.replace(
        name="example",
        source="An example to edit. Point at a heading for its meaning. A blank cell means the default.",
        start="2026-03-02T06:00",
        crudes=[
            {"name": "Light", "density": 0.83, "qualities": {"sulfur": 0.4}},
            {"name": "Heavy", "density": 0.91, "qualities": {"sulfur": 2.1}},
        ],
        distillers=[row.replace(limits={"sulfur": [None, 2.5]}) for row in small.distillers],
    )
