"""What the models on a time grid share: the links' flows in each period, the manifolds and the distillers."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise
from math import floor

from crudeflow.formulations.base import PlantModel, TimedFlow
from crudeflow.formulations.blending.components import Components, Flow
from crudeflow.formulations.blending.mixing import Split
from crudeflow.milp.model import Sum, Vector, pooled, total
from crudeflow.model.case import Distiller, Limits
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.timetable import Pair
from crudeflow.petri.ports import top_rate


class Network(PlantModel):
    """A subclass says which links need binaries, and adds the tanks and vessels in its own way."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(Components(plant))
        assert plant.case.time_step
        self.step = plant.case.time_step
        self.periods = range(floor((plant.horizon + TIME_TOLERANCE) / self.step))
        self.times = [t * self.step for t in range(len(self.periods) + 1)]
        self.inlets = {name: [(source, name) for source in sources] for name, sources in plant.sources.items()}
        self.outlets = {name: [(name, target) for target in targets] for name, targets in plant.targets.items()}
        self.flows: dict[Pair, list[Flow]] = defaultdict(list)
        self.open: dict[Pair, list[Sum | None]] = defaultdict(list)  # the binaries of the links that need them
        self.splits: list[Split] = []
        self.groups: dict[object, list[int]] = defaultdict(list)  # of binaries, by period and by equipment

    def _binary(self, period: int, *names: str) -> Sum:
        binary = self.binary()
        for key in (period, *names):
            self.groups[key] += binary.weights
        return binary

    def _takes_turns(self, name: str) -> bool:
        """Returns whether this is a tank that the model does not fill and draw in one period."""
        return self.components.takes_turns(name)

    def _is_open(self, pair: Pair, t: int) -> bool:
        """Returns whether both ends of a link are there, ready and in service for a whole period."""
        plant, start, end = self.plant, self.times[t], self.times[t + 1]
        for name in pair:
            vessel = plant.vessels.get(name)
            if vessel and (vessel.arrival > start + TIME_TOLERANCE or end > plant.deadline(name) + TIME_TOLERANCE):
                return False
            if plant.hours_in_service(name, start, end) <= end - start - TIME_TOLERANCE:
                return False
        source = plant.tanks.get(pair[0])
        return not source or source.ready_at <= start + TIME_TOLERANCE

    def _limits(self, pair: Pair) -> list[Limits]:
        """Returns the limits that a link's flow must meet by itself."""
        tables = []
        if tank := self.plant.tanks.get(pair[0]):
            tables.append(tank.limits)
        if (row := self.plant.distillers.get(pair[1])) and row.max_inlets == 1:
            tables.append(row.limits)
        return tables

    def _most(self, pair: Pair) -> float:
        """Returns the most that a link can carry in a period."""
        plant = self.plant
        rate, _ = top_rate(plant, pair)
        most = self.plant.all_oil
        for name in pair:
            if self._takes_turns(name):
                most = min(most, plant.tanks[name].capacity)
            elif name in plant.vessels:
                most = min(most, plant.vessels[name].quantity)
        return min(rate * self.step, most) / self.unit

    def _least(self, pair: Pair) -> float:
        """Returns the least that a link carries in a period in which it is in use."""
        return self.plant.links[pair].min_rate * self.step / self.unit

    def _link(self, pair: Pair, switched: Container[int]) -> None:
        """Adds a link's flows, which are semi-continuous in the `switched` periods."""
        model, link = self.model, self.plant.links[pair]
        least = self._least(pair)
        most = self._most(pair)
        carried = [c for c in self.components.held[pair[0]] if self.components.admits(pair[1], c)]
        for t in self.periods:
            flow = {}
            if least <= most and self._is_open(pair, t):
                flow = {c: model.variable(0, most) for c in carried}
            self.components.hold(model, flow, *self._limits(pair))
            used = None
            if flow and t in switched:
                used = self._binary(t, *pair)
                model.at_most(total(flow), used * most)
                if least:
                    model.at_most(used * least, total(flow))
                self.costs["connection_cost"].append(used * (link.hourly_cost * self.step))
            elif len(flow) > 1:
                model.at_most(total(flow), most)
            self.flows[pair].append(flow)
            self.open[pair].append(used)

    def _moved(self, pairs: list[Pair], *periods: int) -> Sum:
        return Sum.of(part for t in periods for pair in pairs for part in self.flows[pair][t].values())

    def _pool(self, pairs: list[Pair], t: int) -> Flow:
        return pooled(self.flows[pair][t] for pair in pairs)

    def _in_use(self, pairs: list[Pair], t: int) -> list[Sum]:
        return [used for pair in pairs if (used := self.open[pair][t])]

    def _distiller(self, row: Distiller) -> None:
        inlets = self.inlets[row.name]
        for t in self.periods:
            feed = self._pool(inlets, t)
            self.fed[row.name].append(feed)
            if self.plant.hours_in_service(row.name, self.times[t], self.times[t + 1]) <= TIME_TOLERANCE:
                continue
            most = row.max_rate and row.max_rate * self.step
            if row.min_rate or most:
                self.within((row.min_rate * self.step, most), self._moved(inlets, t))
            if row.max_inlets > 1:
                self.components.hold(self.model, feed, row.limits)
            for quality, limit in row.derating.items():
                self.within((None, most), self.components.load(feed, quality, limit))
        self.within(row.demand, self._moved(inlets, *self.periods))

    def _manifolds(self) -> None:
        """Caps the inlets and outlets that are in use at once."""
        for name, row in self.plant.equipment.items():
            for t in self.periods:
                for pairs, most in ((self.inlets[name], row.max_inlets), (self.outlets[name], row.max_outlets)):
                    if len(used := self._in_use(pairs, t)) > most:
                        self.model.at_most(Sum.of(used), most)

    def timed_flows(self, values: Vector) -> Iterator[TimedFlow]:
        """Yields what each link carries in each period of a solution."""
        for pair, by_period in self.flows.items():
            for (start, end), flow in zip(pairwise(self.times), by_period):
                yield *pair, start, end, total(flow).at(values) * self.unit
