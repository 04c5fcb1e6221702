"""The case and its hidden schedule, while they are being written."""

import random
from collections import Counter
from itertools import pairwise
from typing import Any, Protocol

from benchmarks.plants import Data
from benchmarks.refineries.equipment import Farm, Line, Oil, Tank, Unit
from benchmarks.refineries.layout import Layout

ASSAYS = {
    "Sweet": {"sulfur": (0.1, 0.5), "acid": (0.05, 1.0), "gravity": (34, 42)},
    "Sour": {"sulfur": (1.8, 2.9), "acid": (0.1, 1.2), "gravity": (27, 33)},
    "Heavy": {"sulfur": (3.2, 4.0), "acid": (0.4, 1.5), "gravity": (18, 24)},
    "Blend": {"sulfur": (1.1, 1.3), "acid": (0.4, 0.6), "gravity": (33, 35)},
}


class Operator(Protocol):
    def act(self, now: float) -> float:
        """Books the next operation, if there is one to start, and returns the hour at which to look again."""


class Site:
    def __init__(self, layout: Layout, horizon: int, extra_tanks: Counter[tuple[str, str]], rng: random.Random) -> None:
        self.layout, self.horizon, self.extra_tanks, self.rng = layout, horizon, extra_tanks, rng
        self.segregated = "segregated storage" in layout.traits
        self.dedicated = "dedicated tanks" in layout.traits
        self.settling = rng.choice([4, 8, 8, 8, 12])
        tables = ("crudes", "vessels", "tanks", "pipelines", "distillers", "links", "outages")
        self.tables: dict[str, list[Data]] = {table: [] for table in tables}
        self.rows: dict[str, Data] = {}
        self.slate: dict[str, list[Oil]] = {}
        self.moves: list[Data] = []
        self._last_move: dict[tuple[str, str], tuple[Data, float]] = {}

    def add(self, table: str, name: str, **fields: Any) -> Data:
        self.rows[name] = {"name": name, **fields}
        self.tables[table].append(self.rows[name])
        return self.rows[name]

    def link(self, sources: str | list[str], targets: str | list[str], **fields: Any) -> None:
        self.tables["links"].append({"from": sources, "to": targets, **fields})

    def crudes(self, grade: str) -> list[Oil]:
        if grade not in self.slate:
            most = 2 if self.segregated else 4
            count = self.rng.randint(2, most) if grade in ("Sweet", "Sour") else 1
            self.slate[grade] = [self._crude(grade, f"{grade}{i + 1}") for i in range(count)]
        return self.slate[grade]

    def _crude(self, grade: str, name: str) -> Oil:
        assay = list(ASSAYS[grade].items())[: self.layout.qualities]
        qualities = {quality: round(self.rng.uniform(*span), 2) for quality, span in assay}
        self.add("crudes", name, qualities=qualities)
        return Oil(grade, name, qualities["sulfur"])

    def any_crude(self, grade: str) -> Oil:
        return self.rng.choice(self.crudes(grade))

    def farm(self, name: str, counts: dict[str, int], outlets: int) -> Farm:
        """Tanks are named after the farm. Those of one grade open at levels from nearly full to nearly empty."""
        farm = Farm(name, [])
        for grade, least in counts.items():
            count = least + self.extra_tanks[name, grade]
            for i in range(count):
                capacity = self.rng.randrange(30_000, 65_000, 5000)
                full = self.rng.uniform(count - i - 1, count - i) / count
                farm.tanks.append(self.storage_tank(farm, self.any_crude(grade), capacity, full, outlets))
        return farm

    def storage_tank(self, farm: Farm, oil: Oil, capacity: float, full: float, outlets: int) -> Tank:
        name, heel = f"{farm.name}{len(farm.tanks) + 1:02}", capacity / 10
        level = min(capacity, heel + round(full * (capacity - heel), -2))
        contents = Counter({oil.crude: level})
        if not self.segregated and self.rng.random() < 0.7:
            other, part = self.any_crude(oil.grade), round(level * self.rng.uniform(0.05, 0.4), -2)
            contents[oil.crude] -= part
            contents[other.crude] += part
            oil = Oil(oil.grade, oil.crude, oil.sulfur + (other.sulfur - oil.sulfur) * part / level)
        tank = Tank(name, capacity, heel, level, oil, self.settling, not self.segregated, outlets)
        row = self.add_tank(tank, dict(+contents))
        if self.dedicated:
            row["crudes"] = [each.crude for each in self.crudes(oil.grade)]
        return tank

    def add_tank(self, tank: Tank, contents: dict[str, float], **fields: Any) -> Data:
        fields |= {"mixing": tank.mixing, "settling": tank.settling, "max_outlets": tank.outlets}
        return self.add("tanks", tank.name, capacity=tank.capacity, heel=tank.heel, contents=contents, **fields)

    def line(self, name: str, rate: float, holdup: float, oil: Oil, **fields: Any) -> Line:
        self.add("pipelines", name, max_rate=rate, linefill=[{"crude": oil.crude, "quantity": holdup}], **fields)
        return Line(name, holdup, oil)

    def unit(self) -> Unit:
        unit = Unit(f"CDU{len(self.tables['distillers']) + 1}", self.rng.randrange(300, 760, 10))
        turndown = self.rng.choice([0.7, 0.7, 0.7, 0.85])
        self.add("distillers", unit.name, min_rate=round(turndown * unit.rate), max_rate=unit.rate)
        return unit

    def shut_down(self, unit: Unit) -> None:
        start = round(self.horizon * self.rng.uniform(0.3, 0.7))
        unit.outage = (start, min(self.horizon, start + self.rng.choice([12, 24, 36, 48])))
        self.tables["outages"].append({"equipment": unit.name, "start": start, "end": unit.outage[1]})

    def move(self, path: list[str], start: float, end: float, rate: float) -> None:
        """What goes on unchanged stays one movement."""
        if end <= start:
            return
        for pair in pairwise(path):
            move, old_rate = self._last_move.get(pair, ({}, 0.0))
            if move.get("end") != start or old_rate != rate:
                move = {"from": pair[0], "to": pair[1], "start": start}
                self.moves.append(move)
                self._last_move[pair] = (move, rate)
            move |= {"end": end, "quantity": rate * (end - move["start"])}

    def run(self, operators: list[Operator]) -> None:
        """Of those who are due at the same hour, the first in the list chooses tanks first."""
        due = [0.0] * len(operators)
        while (now := min(due)) < self.horizon:
            turn = due.index(now)
            due[turn] = operators[turn].act(now)


def hour(time: float) -> float:
    """Rounded, so that two ways of working out the same moment agree."""
    return round(time, 6)
