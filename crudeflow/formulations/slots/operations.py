"""What the continuous-time models schedule: operations, and which of them exclude each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from math import inf

import networkx as nx

from crudeflow.formulations.blending.components import Components
from crudeflow.model.case import Limits
from crudeflow.model.features import first_rules_but
from crudeflow.model.operations import Path
from crudeflow.model.plant import Plant

MOST_OPERATIONS = 400
# A flow with no limit on its rate still takes these hours, or a part in so many of the horizon if that is less.
QUICKEST_HOURS = 0.25
QUICKEST_PARTS = 200
TRICKLE = 50  # an operation that may not hide a break moves at least a part in so many of what it could
HONOURS = first_rules_but(
    "time_step",
    "usable_from on crudes",
    "linefill on pipelines",
    "feeding on distillers",
    "packet on tanks",
    "overlap on distillers",
    "parcels on distillers",
    "modes on distillers",
)
LEFT_TO_SEARCH = frozenset({"usable_from on crudes", "feeding on distillers"})


@dataclass(frozen=True, eq=False)
class Haul:
    """A possible operation: a flow from a tank or a vessel's parcel, through any pipelines, to a tank or distiller."""

    path: Path
    source: str
    pipes: list[str]
    target: str
    parcel: int | None
    components: list[str]
    limits: list[Limits]  # those that it must meet by itself
    earliest: float
    min_rate: float
    max_rate: float
    most: float
    hourly_cost: float
    min_batch: float


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's size beyond the slot models."""
    return [f"more than {MOST_OPERATIONS} operations"] if len(Operations(plant).all) > MOST_OPERATIONS else []


class Operations:
    """Lists a plant's possible operations.

    With `alone`, a feed meets the distiller's limits and least rate by itself, whatever its inlets.
    """

    def __init__(self, plant: Plant, alone: bool = False) -> None:
        self.plant = plant
        self.components = Components(plant)
        self.blenders = {name for name, row in plant.distillers.items() if row.max_inlets > 1 and not alone}
        self.all = list(filter(None, self._candidates()))
        self.inlets = {name: [op for op in self.all if name in op.path[1:]] for name in plant.equipment}
        self.outlets = {name: [op for op in self.all if name in op.path[:-1]] for name in plant.equipment}

    def _candidates(self) -> Iterator[Haul | None]:
        for vessel in self.plant.case.vessels:
            for path in self._paths(vessel.name):
                for p, parcel in enumerate(vessel.cargo):
                    yield self._operation(path, p, [parcel.crude], [], vessel.arrival, parcel.quantity)
        for tank in self.plant.case.tanks:
            for path in self._paths(tank.name):
                yield self._operation(path, None, self.components.held[tank.name], [tank.limits], tank.ready_at, inf)

    def _paths(self, *path: str) -> Iterator[Path]:
        """Yields the ways on from a path, through any pipelines, to other equipment."""
        for name in self.plant.targets[path[-1]]:
            if name in path:
                continue
            if name in self.plant.pipelines:
                yield from self._paths(*path, name)
            else:
                yield (*path, name)

    def _operation(
        self,
        path: Path,
        parcel: int | None,
        held: list[str],
        limits: list[Limits],
        earliest: float,
        supply: float,
    ) -> Haul | None:
        """Returns the operation along a path for what its source holds, or None if it could never run."""
        plant = self.plant
        source, *pipes, target = path
        if row := plant.distillers.get(target):
            if row.name not in self.blenders:
                limits.append(row.limits)
            if mode := row.mode_of(source):
                limits.append(row.modes[mode].limits)
            elif row.modes:
                return None
        capacities = (plant.tanks[name].capacity for name in path if self.components.takes_turns(name))
        most = min(supply, plant.all_oil, *capacities)
        least, top = self._rates(path, most)
        carried = [c for c in held if self.components.admits(target, c)]
        if not carried or earliest >= plant.horizon or least > top:
            return None
        most = min(most, top * (plant.horizon - earliest))
        cost = sum(plant.links[pair].hourly_cost for pair in pairwise(path))
        batch = max((plant.pipelines[name].min_batch for name in pipes), default=0)
        return Haul(path, source, pipes, target, parcel, carried, limits, earliest, least, top, most, cost, batch)

    def _rates(self, path: Path, most: float) -> tuple[float, float]:
        """Returns the least and top rate along a path, for a quantity of up to `most`."""
        plant = self.plant
        rows = [*map(plant.links.get, pairwise(path)), *map(plant.equipment.get, path)]
        top = min(getattr(row, "max_rate", None) or inf for row in rows)
        if path[-1] in self.blenders:  # its least rate holds for all its feeds together
            rows.pop()
        least = max(getattr(row, "min_rate", 0) for row in rows)
        if top == inf:
            top = max(most / min(QUICKEST_HOURS, plant.horizon / QUICKEST_PARTS), least)
        return least, top

    def carriers(self) -> dict[Haul, str]:
        """Returns the distiller, or group of berths and lines, that does each operation.

        A feed has one only if it comes straight from a tank.
        """
        groups = nx.utils.UnionFind()
        needs = {}
        for op in self.all:
            if op.target not in self.plant.distillers:
                shared = list(op.pipes)
                if op.parcel is not None:
                    shared.append("\0berth" if self.plant.case.berths == 1 else op.source)
                needs[op] = shared or ["\0".join(op.path)]
            elif op.parcel is None and not op.pipes:
                needs[op] = [op.target]
            groups.union(*needs.get(op, ()))
        names = {name: min(group) for group in groups.to_sets() for name in group}
        return {op: names[needed[0]] for op, needed in needs.items()}

    def synchronised(self) -> dict[str, list[Haul]]:
        """Returns, by equipment, the operations that may run at once only if they start and end together."""
        groups = {}
        for name, tank in self.plant.tanks.items():
            inlets, outlets = self.inlets[name], self.outlets[name]
            if not self.components.takes_turns(name):
                groups[name] = inlets + outlets
                continue
            for side, cap in ((inlets, tank.max_inlets), (outlets, tank.max_outlets)):
                if 1 < cap < len(side):
                    groups.setdefault(name, []).extend(side)
        for name, row in self.plant.distillers.items():
            if row.max_inlets > 1 and len(self.inlets[name]) > 1:
                groups[name] = self.inlets[name]
        return groups

    def exclusions(self) -> nx.Graph:
        """Returns a graph on the operations' numbers, in which an edge joins two that never run at once."""
        number = {op: i for i, op in enumerate(self.all)}
        graph = nx.empty_graph(len(self.all))
        for name, row in self.plant.equipment.items():
            pairs: list[tuple[Haul, Haul]] = []
            if row.max_inlets == 1:
                pairs += combinations(self.inlets[name], 2)
            if row.max_outlets == 1 or name not in self.plant.tanks:
                pairs += combinations(self.outlets[name], 2)
            if self.components.takes_turns(name):
                pairs += product(self.inlets[name], self.outlets[name])
            if name in self.plant.vessels or name in self.plant.pipelines:
                pairs = [pair for pair in pairs if not self._follow(*pair)]
            graph.add_edges_from((number[a], number[b]) for a, b in pairs)
        return graph

    def _follow(self, a: Haul, b: Haul) -> bool:
        """Returns whether the clock alone orders two operations, so that they can share a slot.

        It does so for a vessel's parcels, and for the vessels at a single berth.
        """
        if a.parcel is None or b.parcel is None:
            return False
        return a.parcel != b.parcel if a.source == b.source else self.plant.case.berths == 1
