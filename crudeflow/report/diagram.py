"""The plant diagram's layout. Equipment with the same links shares a box, which keeps a large plant legible."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil, sqrt
from statistics import fmean

from crudeflow.model.plant import Plant
from crudeflow.model.words import listed

CHIP_HEIGHT, _GAP, _PAD, _HEAD, _BETWEEN, _LONGEST = 26, 4, 7, 20, 64, 18


@dataclass
class Box:
    kind: str
    names: list[str]
    berths: tuple[str, ...] = ()  # the named berths that its vessels may use
    column: int = 0
    x: float = 0
    y: float = 0
    sources: list["Box"] = field(default_factory=list, repr=False, compare=False)

    @property
    def heading(self) -> str:
        kind = f"{self.kind}s" if len(self.names) > 1 else self.kind
        return f"{kind} at {listed(self.berths, 'or')}" if self.berths else kind

    @property
    def across(self) -> int:
        return ceil(sqrt(len(self.names) / 2))

    @property
    def chip_width(self) -> float:
        return max(62, 14 + 7 * min(_LONGEST, max(map(len, self.names))))

    @property
    def width(self) -> float:
        return 2 * _PAD + max(self.across * (self.chip_width + _GAP) - _GAP, 6 * len(self.heading))

    @property
    def height(self) -> float:
        return _HEAD + _PAD + ceil(len(self.names) / self.across) * (CHIP_HEIGHT + _GAP) - _GAP

    @property
    def middle(self) -> float:
        return self.y + self.height / 2

    def chips(self) -> list[tuple[str, str, float, float]]:
        """Each name, its label and its corner."""
        return [
            (
                name,
                name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…",
                self.x + _PAD + i % self.across * (self.chip_width + _GAP),
                self.y + _HEAD + i // self.across * (CHIP_HEIGHT + _GAP),
            )
            for i, name in enumerate(self.names)
        ]


@dataclass(frozen=True)
class Diagram:
    boxes: list[Box]
    paths: list[str]
    width: float
    height: float


def diagram(plant: Plant) -> Diagram:
    boxes = _boxes(plant)
    columns = [[box for box in boxes if box.column == i] for i in sorted({box.column for box in boxes})]
    for i, column in enumerate(columns):
        for box in column:
            box.column = i
    heights = [sum(box.height + 12 for box in column) - 12 for column in columns]
    left, height = 0.0, max(heights)
    for column, column_height in zip(columns, heights):
        # Each box goes opposite its sources, so that few links cross.
        column.sort(key=lambda box: fmean([a.middle for a in box.sources if a.column < box.column] or [0]))
        widest, top = max(box.width for box in column), (height - column_height) / 2
        for box in column:
            box.x, box.y = left + (widest - box.width) / 2, top
            top += box.height + 12
        left += widest + _BETWEEN
    links = [(a, b) for b in boxes for a in b.sources]
    paths = [_direct(a, b, columns) for a, b in links]
    floor = height if all(paths) else height + 14
    return Diagram(boxes, [path or _detour(*link, floor) for path, link in zip(paths, links)], left - _BETWEEN, floor)


def _direct(a: Box, b: Box, columns: list[list[Box]]) -> str | None:
    """A forward link. It passes clear of the boxes between, or it would seem to end at one."""
    if b.column <= a.column:
        return None
    start, end = a.x + a.width, b.x - 8
    if not (passed := [box for column in columns[a.column + 1 : b.column] for box in column]):
        return f"M{start} {a.middle} {_bend(start, a.middle, end, b.middle)} H{b.x}"
    levels = [a.middle, b.middle, *(y for box in passed for y in (box.y - 6, box.y + box.height + 6))]
    clear = [y for y in levels if not any(box.y - 5 < y < box.y + box.height + 5 for box in passed)]
    y = min(clear, key=lambda y: abs(y - a.middle) + abs(y - b.middle))
    left, right = min(box.x for box in passed), max(box.x + box.width for box in passed)
    return f"M{start} {a.middle} {_bend(start, a.middle, left, y)} H{right} {_bend(right, y, end, b.middle)} H{b.x}"


def _bend(x: float, y: float, to_x: float, to_y: float) -> str:
    return f"C{(x + to_x) / 2} {y} {(x + to_x) / 2} {to_y} {to_x} {to_y}"


def _detour(a: Box, b: Box, floor: float) -> str:
    return f"M{a.x + a.width} {a.middle} h12 V{floor} H{b.x - 18} V{b.middle} H{b.x}"


def _boxes(plant: Plant) -> list[Box]:
    tables: list[Iterable[str]] = [plant.vessels, plant.streams, plant.tanks, plant.pipelines, plant.distillers]
    alike: dict[tuple[str, frozenset[str], frozenset[str], frozenset[str]], Box] = {}
    home: dict[str, Box] = {}
    for kind, names in zip(("vessel", "stream", "tank", "pipeline", "distiller"), tables):
        for name in names:
            berths = plant.vessels[name].berth if name in plant.vessels else ()
            key = (kind, frozenset(berths), frozenset(plant.sources[name]), frozenset(plant.targets[name]))
            home[name] = alike.setdefault(key, Box(kind, [], berths))
            home[name].names.append(name)
    boxes = list(alike.values())
    for box in boxes:
        box.sources = [home[name] for name in dict.fromkeys(home[a].names[0] for a in plant.sources[box.names[0]])]
    placed: set[str] = set()
    waiting = list(boxes)
    while waiting:  # the box with the fewest unplaced sources goes next, which also breaks a loop
        box = min(waiting, key=lambda box: sum(a.names[0] not in placed for a in box.sources))
        box.column = max((a.column + 1 for a in box.sources if a.names[0] in placed), default=0)
        placed.add(box.names[0])
        waiting.remove(box)
    for box in boxes:
        if box.kind == "distiller":
            box.column = len(boxes)
        elif box.kind == "tank" and not box.sources:
            beside = (b.column for b in boxes if b.kind == "tank" and _share_a_target(plant, box, b))
            box.column = max(beside, default=0)
    return boxes


def _share_a_target(plant: Plant, a: Box, b: Box) -> bool:
    return not set(plant.targets[a.names[0]]).isdisjoint(plant.targets[b.names[0]])


def holdings(plant: Plant, name: str) -> tuple[list[tuple[str, float]], float]:
    """The crudes in a piece of equipment at hour 0, and the most that it could hold."""
    if tank := plant.tanks.get(name):
        return list(tank.contents.items()), tank.capacity
    parcels = plant.vessels[name].cargo if name in plant.vessels else ()
    if line := plant.pipelines.get(name):
        parcels = line.linefill[::-1]  # the outlet is on the right
    return [(parcel.crude, parcel.quantity) for parcel in parcels], sum(parcel.quantity for parcel in parcels)
