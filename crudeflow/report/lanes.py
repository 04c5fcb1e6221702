"""What every chart on the time axis is made of. assets/lanes.js draws it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby
from math import ceil
from typing import NamedTuple

from crudeflow.model.plant import Plant, Span
from crudeflow.model.restrictions import repeats
from crudeflow.model.words import figure, listed, span

MANY_TANKS = 20  # beyond which lanes are drawn tighter
_SHEET = 540  # pixels of lanes that fit a printed page under a heading
Mix = dict[str, float]


class Piece(NamedTuple):
    """An area from `start` to `end`. With a mix it is striped by crude; without, lanes.js styles its kind."""

    kind: str
    start: float
    end: float
    band: Span  # its lower and upper edge, on the lane's scale
    mix: Mix | None = None
    label: str = ""
    tip: str = ""
    closing_band: Span | None = None  # at the end, where it differs
    closing_mix: Mix | None = None


class Stroke(NamedTuple):
    kind: str  # value, limit, target or derating
    start: float
    end: float
    value: float


class Mark(NamedTuple):
    """What holds or happens at one moment."""

    kind: str  # most, least, step or change
    time: float
    value: float
    tip: str


@dataclass
class Lane:
    name: str
    equipment: list[str]  # whose violations may be marked here
    height: int
    note: str = ""
    scale: Span = (0, 1)
    rules: tuple[str, ...] | None = None  # which of them are; None for all
    subject: str = ""  # the quality or cut that a violation must name to be marked here
    pieces: list[Piece] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    ticks: list[tuple[float, str]] = field(default_factory=list)

    def tick(self, value: float, text: str = "") -> None:
        """Label a value at the right edge, unless it would cover an earlier label."""
        room = 11 / self.height * (self.scale[1] - self.scale[0])
        if all(abs(value - other) >= room for other, _ in self.ticks):
            self.ticks.append((value, text or brief(value)))


@dataclass(frozen=True)
class Chart:
    title: str
    lanes: list[Lane]


def charts(title: str, lanes: Sequence[Lane]) -> list[Chart]:
    """A long list becomes several charts, so that an axis is always in sight and no page break cuts one."""
    if not lanes:
        return []
    tops = list(accumulate((lane.height for lane in lanes), initial=0))
    each = tops[-1] / ceil(tops[-1] / _SHEET)
    sheets = groupby(zip(lanes, tops), lambda placed: (placed[1] + placed[0].height / 2) // each)
    return [Chart(title, [lane for lane, _ in sheet]) for _, sheet in sheets]


def mix_of(amounts: Mapping[str, float]) -> Mix:
    total = sum(amounts.values())
    return {crude: round(part / total, 4) for crude, part in amounts.items() if total > 0 and part > 1e-4 * total}


def outages(plant: Plant, name: str, band: Span = (0, 1)) -> list[Piece]:
    return [Piece("outage", start, end, band, tip="Out of service") for start, end in plant.outages[name]]


def restrictions(plant: Plant, name: str) -> list[Piece]:
    """A strip along the top of a lane."""
    pieces = []
    for row in (row for row in plant.case.restrictions if row.equipment == name):
        rules = [f"{quality} {span(ends)}" for quality, ends in row.limits.items()]
        if row.min_rate is not None or row.max_rate:
            rules.insert(0, f"a rate of {span((row.min_rate, row.max_rate))} {unit_of(plant)}/h")
        tip = f"Restricted to {listed(rules)}"
        pieces += [Piece("restricted", *hours, (0.8, 1), tip=tip) for hours in repeats(row, plant.horizon)]
    return pieces


def unit_of(plant: Plant) -> str:
    """As it follows a number, where a unit like `10 kbbl` would read as more digits."""
    unit = plant.case.unit
    return f"\N{MULTIPLICATION SIGN} {unit}" if unit[0].isdigit() else unit


def brief(value: float) -> str:
    """Four significant digits, but never fewer than the whole number."""
    return figure(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))
