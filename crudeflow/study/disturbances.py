"""What may go wrong, and seeded draws of it."""

from contextlib import suppress
from dataclasses import dataclass, fields
from math import inf, isfinite
from pathlib import Path
from random import Random
from typing import Any

from crudeflow.files.load import naming, text_in
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem, unknown
from crudeflow.model.plant import Plant
from crudeflow.sim.operators import Scenario, pumps_of

MONTH = 720.0


@dataclass(frozen=True, kw_only=True)
class Disturbances:
    """The sizes of what may go wrong. docs/stress.md defines each."""

    late_chance: float = 0.5
    late_hours: float = 12.0
    slow_chance: float = 0.2
    slow_by: float = 0.2
    outages: float = 0.5
    outage_hours: float = 6.0
    outages_of: tuple[str, ...] | None = None

    def problems(self, plant: Plant) -> list[Problem]:
        tops = {"late_chance": 1, "slow_chance": 1, "slow_by": 0.95, "outages": 100}
        found = []
        for name in (*tops, "late_hours", "outage_hours"):
            value, top = getattr(self, name), tops.get(name, inf)
            if not (isinstance(value, int | float) and isfinite(value) and 0 <= value <= top):
                span = f"from 0 to {top:g}" if top < inf else "a number of hours, 0 or more"
                found.append(Problem(f"must be {span}, not {value}", place=name.replace("_", " ")))
        strangers = [name for name in self.outages_of or () if name not in plant.equipment]
        return found + [Problem(unknown("equipment", name, plant.equipment), place="outages of") for name in strangers]

    def scenario(self, plant: Plant, seed: int, number: int) -> Scenario:
        """Each piece of equipment has its own dice, so that schedules and settings are compared on the same luck."""

        def luck(kind: str, name: str) -> Random:
            return Random(f"{seed} {number} {kind} {name}")

        late, slow, outages = {}, {}, []
        for name, row in plant.vessels.items():
            draw = luck("late", name)
            if row.arrival > 0 and self.late_hours and draw.random() < self.late_chance:
                late[name] = min(draw.expovariate(1) * self.late_hours, plant.horizon)
        for name in dict.fromkeys(pump for pair in plant.links for pump in pumps_of(plant, *pair)):
            draw = luck("slow", name)
            if self.slow_by and draw.random() < self.slow_chance:
                slow[name] = 1 - draw.random() * self.slow_by
        if self.outages and self.outage_hours:
            for name in self._failing(plant):
                draw, end = luck("outage", name), 0.0
                while (start := end + draw.expovariate(1) * MONTH / self.outages) < plant.horizon:
                    end = min(start + draw.expovariate(1) * self.outage_hours, plant.horizon)
                    outages.append((name, start, end))
        return Scenario(late, slow, tuple(sorted(outages, key=lambda outage: outage[1])))

    def _failing(self, plant: Plant) -> list[str]:
        """Not the feed tanks unless asked: losing one in use stops its distiller, whatever the schedule."""
        if self.outages_of is not None:
            return list(dict.fromkeys(self.outages_of))
        return [*plant.pipelines, *(name for name in plant.tanks if name not in plant.charging_tanks)]


def load_disturbances(path: Path, case: Case) -> Disturbances:
    """From YAML or JSON. Raises `InputError` with every fault."""
    with naming(path):
        data, locate = text_in(path, None)
        known = [field.name for field in fields(Disturbances)]
        if not isinstance(data, dict):
            raise InputError(f"must be a table of {', '.join(known)}")
        problems, given = [], dict[str, Any]()
        for name, value in data.items():
            if name not in known:
                problems.append(Problem(unknown("field", str(name), known), (name,), str(name)))
            elif value is not None and name == "outages_of":
                given[name] = tuple(map(str, value if isinstance(value, list) else [value]))
            elif value is not None:
                given[name] = value
                with suppress(ValueError, TypeError, OverflowError):
                    given[name] = str(value) if isinstance(value, bool) else float(value)
        found = Disturbances(**given)
        for problem in found.problems(Plant(case)):
            name = problem.place.replace(" ", "_")
            problems.append(Problem(problem.cause, (name,), name))
        if problems:
            raise InputError(map(locate, problems))
        return found
