"""The periods of a stretch, and what each carrier can move in each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from math import inf
from typing import NamedTuple

from crudeflow.formulations.base import ROUNDING, PlantModel
from crudeflow.formulations.blending.components import Flow
from crudeflow.formulations.blending.mixing import Split
from crudeflow.formulations.blending.stock import TankContents
from crudeflow.formulations.slots.operations import Haul, Operations
from crudeflow.milp.model import Sum, pooled, total
from crudeflow.model.budget import Budget
from crudeflow.model.plant import TIME_TOLERANCE, Plant

SPARE_HOURS = 0.3  # of a line, which the coarse periods are loath to count on


class Batch(NamedTuple):
    """An operation in a period."""

    flow: Flow
    quantity: Sum
    hours: Sum


class Frame(PlantModel):
    """The first `detailed` periods have binaries and can be run as they stand. The others are coarse."""

    def __init__(self, plant: Plant, times: Sequence[float], detailed: int, budget: Budget) -> None:
        operations = Operations(plant, alone=True)
        super().__init__(operations.components)
        self.budget = budget  # a large plant's model takes seconds to build
        self.times = times
        self.detailed = detailed
        self.periods = range(len(times) - 1)
        self.inlets = operations.inlets
        self.outlets = operations.outlets
        self.carriers = operations.carriers()
        self._in_service = cache(plant.hours_in_service)
        self.penalties: list[Sum] = []  # quantities that a good plan keeps small, though no metric counts them
        self.choices: dict[tuple[object, ...], Sum] = {}  # the binaries, under keys that hold from stretch to stretch
        self.stocks: dict[str, TankContents] = {}
        self.splits: dict[int, list[Split]] = defaultdict(list)  # by period
        self.claims: dict[int, Sum] = defaultdict(Sum)  # on a berth, which one vessel may leave to the next
        # By equipment and period:
        self.levels: dict[tuple[str, int], Flow] = {}
        self.berthed: dict[tuple[str, int], Sum] = defaultdict(Sum)
        self.gone: dict[tuple[str, int], Sum] = defaultdict(Sum)
        self.modes: dict[int, dict[str, Flow]] = defaultdict(dict)  # by period, distiller and mode
        self.batches = [self._batches(t) for t in self.periods]

    def choice(self, t: int, *key: object) -> Sum:
        """Returns the binary with this key in a detailed period, or a new fraction in a coarse one."""
        if t >= self.detailed:
            return self.model.variable(0, 1)
        key = (self.times[t], *key)
        if key not in self.choices:
            self.choices[key] = self.binary()
        return self.choices[key]

    def new_choice(self, t: int, tank: str) -> Sum:
        return self.choice(t, tank, self.model.size)

    def length(self, t: int) -> float:
        return self.times[t + 1] - self.times[t]

    def open_hours(self, names: Iterable[str], t: int, since: float = 0.0) -> float:
        """Returns the fewest hours that any of this equipment is in service in a period, from an hour on."""
        start = max(since, self.times[t])
        return min(self._in_service(name, start, self.times[t + 1]) for name in names)

    def _batches(self, t: int) -> dict[Haul, Batch]:
        self.budget.check()
        batches = {}
        loads: dict[str, dict[Haul, Sum]] = defaultdict(dict)
        for op, carrier in self.carriers.items():
            hours = self.open_hours(op.path, t, op.earliest)
            is_unsettled = t < self.detailed and op.parcel is None and op.earliest > self.times[t] + TIME_TOLERANCE
            if hours > TIME_TOLERANCE and not is_unsettled:
                batches[op] = self._batch(op, t, hours)
                loads[carrier][op] = batches[op].hours
        for load in loads.values():
            self._share_hours(load, t)
        return batches

    def _batch(self, op: Haul, t: int, hours: float) -> Batch:
        model = self.model
        detailed = t < self.detailed
        most = min(op.max_rate * hours, op.most if detailed else inf) / self.unit
        flow = {c: model.variable(0, most) for c in op.components}
        quantity = total(flow)
        taken = quantity * (self.unit / op.max_rate)
        self.components.hold(model, flow, *op.limits)
        if op.target in self.plant.distillers:  # a feed may run below its top rate
            model.at_most(taken, taken := model.variable(0, hours))
            if op.min_rate:
                model.at_most(taken * (op.min_rate / self.unit), quantity)
        if detailed:
            self._in_packets(op, t, quantity, most)
        self.costs["connection_cost"].append(taken * op.hourly_cost)
        return Batch(flow, quantity, taken)

    def _in_packets(self, op: Haul, t: int, quantity: Sum, most: float) -> None:
        """Makes a quantity a whole number of its source's packets, written in binary digits."""
        if (tank := self.plant.tanks.get(op.source)) and tank.packet:
            bits = range(int(most * self.unit / tank.packet + ROUNDING).bit_length())
            packets = (self.choice(t, op.path, i) * (2**i * tank.packet / self.unit) for i in bits)
            self.model.equal(quantity, Sum.of(packets))

    def _share_hours(self, load: dict[Haul, Sum], t: int) -> None:
        """Lets one carrier do these operations, each for so many hours, one after another."""
        model = self.model
        first = next(iter(load))
        hours = max(self.open_hours(op.path, t, op.earliest) for op in load)
        busy = total(load)
        model.at_most(busy, hours)
        if t < self.detailed:
            for since in sorted({op.earliest for op in load if op.earliest > self.times[t] + TIME_TOLERANCE}):
                model.at_most(Sum.of(load[op] for op in load if op.earliest >= since), self.times[t + 1] - since)
        elif first.pipes:
            self.penalties.append(model.excess(busy - hours * (1 - SPARE_HOURS)) * (first.max_rate / self.unit))

    def running(self, operations: Iterable[Haul], t: int) -> dict[Haul, Batch]:
        """Returns the batches of those operations that can run in a period."""
        self.budget.check()
        return {op: self.batches[t][op] for op in operations if op in self.batches[t]}

    def flow(self, operations: Iterable[Haul], t: int) -> Flow:
        return pooled(batch.flow for batch in self.running(operations, t).values())

    def moved(self, operations: Sequence[Haul], *periods: int) -> Sum:
        return Sum.of(batch.quantity for t in periods for batch in self.running(operations, t).values())

    def busy(self, operations: Iterable[Haul], t: int) -> Sum:
        return Sum.of(batch.hours for batch in self.running(operations, t).values())
