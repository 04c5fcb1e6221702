"""What the continuous-time models schedule: operations, and which of them exclude each other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product
from math import inf

import networkx as nx

from crudeflow.formulations.blending.components import Components
from crudeflow.model.case import Limits
from crudeflow.model.features import first_rules_but
from crudeflow.model.plant import Plant

MOST_OPERATIONS = 400
HONOURS = first_rules_but(
    *("time_step", "linefill on pipelines", "packet on tanks"),
    *("overlap on distillers", "parcels on distillers", "modes on distillers"),
)


@dataclass(frozen=True, eq=False)
class Haul:
    """A flow from a tank, or from one parcel of a vessel, through any pipelines to a tank or distiller."""

    path: tuple[str, ...]
    pipes: tuple[str, ...]
    parcel: int | None
    components: tuple[str, ...]
    limits: tuple[Limits, ...]  # those that it must meet by itself
    earliest: float
    min_rate: float
    max_rate: float
    most: float

    @property
    def source(self) -> str:
        return self.path[0]

    @property
    def target(self) -> str:
        return self.path[-1]


def misfits(plant: Plant) -> list[str]:
    return [f"more than {MOST_OPERATIONS} operations"] if len(Operations(plant).all) > MOST_OPERATIONS else []


class Operations:
    def __init__(self, plant: Plant, alone: bool = False) -> None:
        """With `alone`, a feed meets the distiller's limits and least rate by itself, whatever its inlets."""
        self.plant, self.components, self.alone = plant, Components(plant), alone
        self.all_oil = sum(t.level for t in plant.case.tanks) + sum(v.quantity for v in plant.case.vessels)
        self.all = [
            operation
            for name in (*plant.vessels, *plant.tanks)
            for path in self._paths((name,))
            for parcel in self._parcels(name)
            if (operation := self._operation(path, parcel))
        ]
        self.holdups: dict[tuple[str, ...], float] = {}
        if any(line.linefill for line in plant.case.pipelines):
            self._add_linefill()
        self.inlets = {name: [op for op in self.all if name in op.path[1:]] for name in plant.equipment}
        self.outlets = {name: [op for op in self.all if name in op.path[:-1]] for name in plant.equipment}

    def _paths(self, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        for name in self.plant.targets[path[-1]]:
            if name in path:
                continue
            if name in self.plant.pipelines:
                yield from self._paths((*path, name))
            else:
                yield (*path, name)

    def _parcels(self, source: str) -> Sequence[int | None]:
        if source in self.plant.vessels:
            return range(len(self.plant.vessels[source].cargo))
        return [None]

    def _operation(self, path: tuple[str, ...], parcel: int | None) -> Haul | None:
        plant, source, target = self.plant, path[0], path[-1]
        if parcel is not None and not self.components.admits(target, plant.vessels[source].cargo[parcel].crude):
            return None
        if parcel is None:
            tank = plant.tanks[source]
            held, earliest, limits = self.components.held[source], tank.ready_at, [tank.limits]
        else:
            vessel = plant.vessels[source]
            held, earliest, limits = [vessel.cargo[parcel].crude], vessel.arrival, []
        if (row := plant.distillers.get(target)) and (row.max_inlets == 1 or self.alone):
            limits.append(row.limits)
        if row and row.modes:
            if not (mode := row.mode_of(source)):
                return None
            limits.append(row.modes[mode].limits)
        sizes = [plant.tanks[name].capacity for name in path if name in plant.tanks and not self.components.runs(name)]
        if parcel is not None:
            sizes.append(vessel.cargo[parcel].quantity)
        most = min([*sizes, self.all_oil])
        least, top = self._rates(path, most)
        carried = tuple(c for c in held if self.components.admits(target, c))
        if not carried or earliest >= plant.horizon or least > top:
            return None
        most = min(most, top * (plant.horizon - earliest))
        return Haul(path, path[1:-1], parcel, carried, tuple(limits), earliest, least, top, most)

    def _rates(self, path: tuple[str, ...], most: float) -> tuple[float, float]:
        """The least and top rate along a path, for a quantity of up to `most`."""
        plant = self.plant
        rows = [*(plant.links[pair] for pair in pairwise(path)), *(plant.equipment[name] for name in path)]
        row = plant.distillers.get(path[-1])
        least = max(
            vars(each).get("min_rate", 0) for each in rows if each is not row or row.max_inlets == 1 or self.alone
        )
        top = min(vars(each).get("max_rate") or inf for each in rows)
        if top == inf:  # a flow with no limit still takes some time
            top = max(most / min(0.25, plant.horizon / 200), least)
        return least, top

    def _add_linefill(self) -> None:
        """Operations that end in a line and begin in one. Such a line has one route, and one rate for all its oil."""
        plant, routes, claimed = self.plant, defaultdict(list), set[str]()
        for op in self.all:
            routes[op.pipes].append(op)
        self.all = []
        for pipes, own in sorted(routes.items(), key=lambda route: -len(route[1])):
            if not (holdup := sum(plant.pipelines[name].holdup for name in pipes)):
                self.all += own
            elif claimed.isdisjoint(pipes):
                claimed.update(pipes)
                self.holdups[pipes] = holdup
                rate = min(op.max_rate for op in own)
                through = [replace(op, max_rate=rate) for op in own if op.target in plant.tanks]
                if through:
                    self.all += [*through, *self._into_line(through, holdup), *self._out_of_line(pipes, rate, holdup)]

    def _into_line(self, through: list[Haul], holdup: float) -> Iterator[Haul]:
        """From each source, the pure crudes that may stand in the line."""
        crudes = self.plant.crudes
        for op in {(op.source, op.parcel): op for op in through}.values():
            held = self.components.held[op.source] if op.parcel is None else op.components
            still = [c for c in held if c in crudes and not crudes[c].keep_moving]
            if still and not self.components.blends(op.source):
                yield replace(op, path=(op.source, *op.pipes), components=tuple(still), most=holdup)

    def _out_of_line(self, pipes: tuple[str, ...], rate: float, holdup: float) -> Iterator[Haul]:
        for name in self.plant.targets[pipes[-1]]:
            if name in self.plant.tanks:
                held = [c for c in self.components.held[pipes[-1]] if self.components.admits(name, c)]
                yield Haul((*pipes, name), pipes, None, tuple(held), (), 0, 0, rate, holdup)

    def carriers(self) -> dict[Haul, str]:
        """The distiller, or group of berths and lines, that does each operation. Feeds come straight from tanks."""
        plant, groups, needs = self.plant, nx.utils.UnionFind(), {}
        for op in self.all:
            if op.target not in plant.distillers:
                shared = list(op.pipes)
                if op.parcel is not None:
                    shared.insert(0, "\0berth" if plant.case.berths == 1 else op.source)
                needs[op] = shared or ["\0".join(op.path)]
                groups.union(*needs[op])
            elif op.parcel is None and not op.pipes:
                needs[op] = [op.target]
        names = {name: min(group) for group in groups.to_sets() for name in group}
        return {op: names.get(own[0], own[0]) for op, own in needs.items()}

    def crews(self) -> dict[str, list[Haul]]:
        """By equipment, operations that may run at once only if they start and end together."""
        plant, crews = self.plant, {}
        for name, row in plant.equipment.items():
            inlets, outlets = self.inlets[name], self.outlets[name]
            if name in plant.distillers and row.max_inlets > 1 and len(inlets) > 1:
                crews[name] = inlets
            elif name in plant.tanks and self.components.runs(name):
                crews[name] = inlets + outlets
            elif name in plant.tanks:
                crowded = [
                    own for own, cap in ((inlets, row.max_inlets), (outlets, row.max_outlets)) if 1 < cap < len(own)
                ]
                if crowded:
                    crews[name] = [op for own in crowded for op in own]
        return crews

    def exclusions(self) -> nx.Graph:
        """An edge joins two operations that never run at once."""
        plant, graph = self.plant, nx.Graph()
        graph.add_nodes_from(range(len(self.all)))
        number = {op: i for i, op in enumerate(self.all)}
        pairs: list[tuple[Haul, Haul]] = []
        for name, row in plant.equipment.items():
            inlets, outlets = self.inlets[name], self.outlets[name]
            on_the_way = name in plant.vessels or name in plant.pipelines
            if row.max_inlets == 1:
                pairs += (pair for pair in combinations(inlets, 2) if not (on_the_way and self._follow(*pair)))
            if row.max_outlets == 1 or name not in plant.tanks:
                pairs += (pair for pair in combinations(outlets, 2) if not (on_the_way and self._follow(*pair)))
            if name in plant.tanks and not self.components.runs(name):
                pairs += product(inlets, outlets)
        graph.add_edges_from((number[a], number[b]) for a, b in pairs)
        return graph

    def _follow(self, a: Haul, b: Haul) -> bool:
        """The clock alone orders a vessel's parcels, and the vessels at a single berth. So they can share a slot."""
        if a.parcel is None or b.parcel is None:
            return False
        return a.parcel != b.parcel if a.source == b.source else self.plant.case.berths == 1
