"""A colour for each crude that colour-blind readers can tell apart, and a pattern once the colours run out."""

from typing import NamedTuple

from crudeflow.model.case import Case

_DARK, _LIGHT = "#111820", "#ffffff"
# Okabe and Ito's colours, with Tol's indigo for their black; each with the ink that reads on it.
_COLOURS = (
    ("#0072b2", _LIGHT),
    ("#e69f00", _DARK),
    ("#009e73", _LIGHT),
    ("#cc79a7", _DARK),
    ("#56b4e9", _DARK),
    ("#f0e442", _DARK),
    ("#332288", _LIGHT),
    ("#d55e00", _LIGHT),
)
_PATTERNS = ("plain", "dots", "bars", "slant", "grid")


class Paint(NamedTuple):
    colour: str
    ink: str
    pattern: str


def paints(case: Case) -> dict[str, Paint]:
    """A sample or a blend has the paint of its main crude."""
    own = {
        crude.name: Paint(*_COLOURS[i % len(_COLOURS)], _PATTERNS[i // len(_COLOURS) % len(_PATTERNS)])
        for i, crude in enumerate(row for row in case.crudes if not row.made_of)
    }
    return own | {row.name: own[max(row.made_of, key=row.made_of.__getitem__)] for row in case.crudes if row.made_of}
