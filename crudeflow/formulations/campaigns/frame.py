"""The periods of a stretch, and what each carrier can move in each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import inf

from crudeflow.formulations.blending.components import Flow
from crudeflow.formulations.blending.mixing import Split
from crudeflow.formulations.blending.stock import TankContents
from crudeflow.formulations.slots.operations import Haul, Operations
from crudeflow.milp.model import Model, Sum
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE, Plant

ONE = Sum(constant=1.0)
SPARE_HOURS = 0.3  # of a line, which the coarse periods are loath to count on


@dataclass(frozen=True)
class Consignment:
    """An operation in a period."""

    flow: Flow
    quantity: Sum
    hours: Sum


class Frame:
    def __init__(self, plant: Plant, times: Sequence[float], detailed: int, budget: Budget) -> None:
        self.budget = budget  # a large plant's model takes seconds to build
        self.plant, self.times, self.detailed, self.model = plant, times, detailed, Model()
        self._in_service = cache(plant.hours_in_service)
        self.periods, self.operations = range(len(times) - 1), Operations(plant, alone=True)
        self.components, self.carriers = self.operations.components, self.operations.carriers()
        self.unit = max(tank.capacity for tank in plant.case.tanks) / 100
        self.costs: dict[str, list[Sum]] = defaultdict(list)
        self.strain: list[Sum] = []  # quantities that a good plan keeps small, though no metric counts them
        self.choices: dict[tuple[object, ...], Sum] = {}  # the binaries, under keys that hold from stretch to stretch
        self.splits: list[list[Split]] = [[] for _ in self.periods]
        self.levels: dict[str, list[Flow]] = {}
        self.stocks: dict[str, TankContents] = {}
        self.modes: dict[str, list[dict[str, Sum]]] = {}
        self.on_line: dict[str, list[dict[Haul, Sum]]] = {}  # at the end of each period, where that matters
        self.berthed: dict[str, list[Sum]] = {}
        self.claims: list[list[Sum]] = [[] for _ in self.periods]  # on a berth, which one may leave to the next
        self.gone: dict[str, list[Sum]] = {}
        self.batches = [self._batches(t) for t in self.periods]

    def choice(self, t: int, *key: object) -> Sum:
        if t >= self.detailed:
            return self.model.variable(0, 1)
        if (self.times[t], *key) not in self.choices:
            self.choices[self.times[t], *key] = Sum({self.model.column(0, 1, binary=True): 1.0})
        return self.choices[self.times[t], *key]

    def colour(self, t: int, tank: str) -> Sum:
        return self.choice(t, tank, self.model.size)

    def open_hours(self, names: Iterable[str], t: int, since: float = 0.0) -> float:
        start = max(since, self.times[t])
        return min(self._in_service(name, start, self.times[t + 1]) for name in names)

    def in_turn(self, row: Distiller) -> bool:
        """Whether the order of its feeds matters. It then runs on, and changes tank at most once in a period."""
        return bool(row.overlap or row.feeding or self.plant.case.max_feeds is not None)

    def _floor(self, op: Haul) -> float:
        """The least rate. Where a break would matter, an operation must not hide one by carrying nothing."""
        if (row := self.plant.distillers.get(op.target)) and self.in_turn(row):
            return max(op.min_rate, (row.max_rate or 0) / 3 if row.overlap else op.most / self.plant.horizon / 50)
        if op.parcel is not None and not self.plant.vessels[op.source].may_pause:
            return max(op.min_rate, op.most / self.plant.horizon / 50)
        return op.min_rate

    def _batches(self, t: int) -> dict[Haul, Consignment]:
        self.budget.check()
        batches, loads = {}, defaultdict(list)
        for op, carrier in self.carriers.items():
            hours, carried = self.open_hours(op.path, t, op.earliest), self._carried(op, t)
            if carried and self._may_run(op, t, hours):
                batches[op] = self._batch(op, t, carried, hours)
                loads[carrier].append((op, batches[op].hours))
        for own in loads.values():
            self._share_hours(own, t)
        return batches

    def _carried(self, op: Haul, t: int) -> list[str]:
        if op.target not in self.plant.distillers:
            return list(op.components)
        due = self.times[t] + TIME_TOLERANCE if t < self.detailed else self.times[t + 1]
        return [c for c in op.components if self.components.usable_from(c) <= due]

    def _whole(self, t: int) -> bool:
        """Whether an operation takes the whole of this period."""
        return t < self.detailed and bool(self.plant.case.time_step)

    def _may_run(self, op: Haul, t: int, hours: float) -> bool:
        if hours <= TIME_TOLERANCE:
            return False
        if t < self.detailed and op.parcel is None and op.earliest > self.times[t] + TIME_TOLERANCE:
            return False
        return not self._whole(t) or hours >= self.times[t + 1] - self.times[t] - TIME_TOLERANCE

    def _batch(self, op: Haul, t: int, carried: list[str], hours: float) -> Consignment:
        model, plant, fine = self.model, self.plant, t < self.detailed
        most = min(op.max_rate * hours, op.most if fine else inf) / self.unit
        flow = {c: model.variable(0, most) for c in carried}
        quantity, pace = Sum.of(flow.values()), self.unit / op.max_rate
        floor = self._floor(op)
        throttled = op.target in plant.distillers or floor > op.min_rate
        taken = model.variable(0, hours) if throttled else quantity * pace
        if self._whole(t):
            taken = self.choice(t, op.path, op.parcel, "runs") * hours
        batch = Consignment(flow, quantity, Sum() if op.source in plant.pipelines else taken)
        for limits in op.limits:
            self.components.hold(model, flow, limits)
        if throttled or self._whole(t):
            model.at_most(quantity * pace, batch.hours)
            if floor:
                model.at_most(batch.hours * (floor / self.unit), quantity)
        if fine and op.source in plant.tanks and (packet := plant.tanks[op.source].packet):
            bits = range(int(most * self.unit / packet + 1e-9).bit_length())
            model.equal(quantity, Sum.of(self.choice(t, op.path, i) * (2**i * packet / self.unit) for i in bits))
        hourly = sum(plant.links[pair].hourly_cost for pair in pairwise(op.path))
        self.costs["connection_cost"].append(batch.hours * hourly)
        return batch

    def _share_hours(self, own: list[tuple[Haul, Sum]], t: int) -> None:
        """One carrier does these operations, each for so many hours, one after another."""
        model, first = self.model, own[0][0]
        hours = max(self.open_hours(op.path, t, op.earliest) for op, _ in own)
        busy = Sum.of(taken for _, taken in own)
        model.at_most(busy, hours)
        if t < self.detailed:
            for since in sorted({op.earliest for op, _ in own if op.earliest > self.times[t] + TIME_TOLERANCE}):
                model.at_most(Sum.of(taken for op, taken in own if op.earliest >= since), self.times[t + 1] - since)
        elif first.pipes:
            self.strain.append(model.excess(busy - hours * (1 - SPARE_HOURS)) * (first.max_rate / self.unit))

    def of(self, operations: Iterable[Haul], t: int) -> list[Consignment]:
        self.budget.check()
        return [self.batches[t][op] for op in operations if op in self.batches[t]]

    def moved(self, operations: Iterable[Haul], t: int) -> Sum:
        return Sum.of(batch.quantity for batch in self.of(operations, t))

    def switch(self, name: str, own: list[Haul], t: int) -> Sum:
        """A binary that must be 1 for any of these operations to move oil."""
        most = min(self.plant.tanks[name].capacity, max(op.max_rate * self.open_hours(op.path, t) for op in own))
        used = self.choice(t, name, own[0].path if len(own) == 1 else self.carriers[own[0]], own[0].target == name)
        self.model.at_most(self.moved(own, t), used * (most / self.unit))
        return used

    def within(self, bounds: tuple[float | None, float | None], quantity: Sum) -> None:
        low, high = (bound and bound / self.unit for bound in bounds)
        self.model.between(low, quantity, high)
