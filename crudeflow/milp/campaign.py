"""The campaign model: modes, batches and berthings, period by period, for a stretch of a long horizon.

Within a period each carrier (a berth, a line, a distiller) does its operations one after another, and each tank is
filled or drawn, not both. So the order inside a period needs no variables, and any order can be run. Beyond the
stretch, a few coarse periods keep only quantities, qualities and hours, so that good stock is saved for later.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from math import inf

from crudeflow.milp.components import Flow, pooled
from crudeflow.milp.mixing import Split
from crudeflow.milp.model import Model, Sum
from crudeflow.milp.operations import Operation, Operations
from crudeflow.milp.stock import Draw, Stock
from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import unit_cost
from crudeflow.model.plant import TIME_TOLERANCE, Plant

ONE = Sum(constant=1.0)
SPARE_HOURS = 0.3  # of a line, which the coarse periods are loath to count on
SPARE_QUALITY = 0.1  # likewise, of a derating limit


def refused(plant: Plant) -> list[str]:
    """The features of a case that the model cannot honour."""
    case = plant.case
    features = {
        "time_step": bool(case.time_step),
        "linefill": any(line.linefill for line in case.pipelines),
        "overlap": any(row.overlap and len(plant.sources[row.name]) > 1 for row in case.distillers),
        "parcels": any(row.parcels is not None for row in case.distillers),
        "feeding": any(row.feeding for row in case.distillers),
        "max_feeds": case.max_feeds is not None,
        "vessels that may not pause": any(not vessel.may_pause for vessel in case.vessels),
        "distillers that no tank feeds": not all(plant.feed_tanks.values()),
    }
    return [name for name, used in features.items() if used]


@dataclass(frozen=True)
class Batch:
    """An operation in a period."""

    flow: Flow
    quantity: Sum
    hours: Sum


class Campaign:
    def __init__(
        self,
        plant: Plant,
        times: Sequence[float],
        detailed: int,
        modes: Mapping[str, tuple[str, float]],
        alongside: Iterable[str],
    ) -> None:
        """`plant` is in its state at `times[0]`, with these `modes` since these hours, and these vessels berthed.

        The first `detailed` periods can be run as they stand.
        """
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
        self.stocks: dict[str, Stock] = {}
        self.modes: dict[str, list[dict[str, Sum]]] = {}
        self.berthed: dict[str, list[Sum]] = {}
        self.gone: dict[str, list[Sum]] = {}
        self.batches = [self._batches(t) for t in self.periods]
        for vessel in plant.case.vessels:
            self._vessel(vessel, vessel.name in alongside)
        self._berths()
        for tank in plant.case.tanks:
            self._tank(tank)
        for row in plant.case.distillers:
            self._distiller(row, modes.get(row.name))
        self._combinations()

    def _choice(self, t: int, *key: object) -> Sum:
        if t >= self.detailed:
            return self.model.variable(0, 1)
        choice = self.choices[self.times[t], *key] = Sum({self.model.column(0, 1, binary=True): 1.0})
        return choice

    def _colour(self, t: int, tank: str) -> Sum:
        return self._choice(t, tank, self.model.size)

    def _open_hours(self, names: Iterable[str], t: int, since: float = 0.0) -> float:
        start = max(since, self.times[t])
        return min(self._in_service(name, start, self.times[t + 1]) for name in names)

    def _batches(self, t: int) -> dict[Operation, Batch]:
        model, plant, start, batches = self.model, self.plant, self.times[t] + TIME_TOLERANCE, {}
        fine, loads = t < self.detailed, defaultdict(list)
        for op, carrier in self.carriers.items():
            hours, feeds = self._open_hours(op.path, t, op.earliest), op.target in plant.distillers
            due = start if fine else self.times[t + 1]
            carried = [c for c in op.components if not feeds or self.components.usable_from(c) <= due]
            if hours <= TIME_TOLERANCE or not carried or (fine and op.parcel is None and op.earliest > start):
                continue
            most = min(op.max_rate * hours, op.most if fine else inf) / self.unit
            flow = {c: model.variable(0, most) for c in carried}
            quantity, pace = Sum.of(flow.values()), self.unit / op.max_rate
            batch = batches[op] = Batch(flow, quantity, model.variable(0, hours) if feeds else quantity * pace)
            loads[carrier].append((op, batch.hours))
            for limits in op.limits:
                self.components.hold(model, flow, limits)
            if feeds:
                model.at_most(quantity * pace, batch.hours)
                if op.min_rate:
                    model.at_most(batch.hours * (op.min_rate / self.unit), quantity)
            if fine and op.parcel is None and (packet := plant.tanks[op.source].packet):
                bits = range(int(most * self.unit / packet + 1e-9).bit_length())
                model.equal(quantity, Sum.of(self._choice(t, op.path, i) * (2**i * packet / self.unit) for i in bits))
            self.costs["connection_cost"].append(
                batch.hours * sum(plant.links[pair].hourly_cost for pair in pairwise(op.path))
            )
        for own in loads.values():
            hours = max(self._open_hours(op.path, t, op.earliest) for op, _ in own)
            model.at_most(busy := Sum.of(taken for _, taken in own), hours)
            for since in sorted({op.earliest for op, _ in own if fine and op.earliest > start}):
                model.at_most(Sum.of(taken for op, taken in own if op.earliest >= since), self.times[t + 1] - since)
            if not fine and len(own[0][0].path) > 2:
                self.strain.append(model.excess(busy - hours * (1 - SPARE_HOURS)) * (own[0][0].max_rate / self.unit))
        return batches

    def _of(self, operations: Iterable[Operation], t: int) -> list[Batch]:
        return [self.batches[t][op] for op in operations if op in self.batches[t]]

    def _moved(self, operations: Iterable[Operation], t: int) -> Sum:
        return Sum.of(batch.quantity for batch in self._of(operations, t))

    def _vessel(self, vessel: Vessel, alongside: bool) -> None:
        model, name, cargo = self.model, vessel.name, vessel.quantity / self.unit
        own, deadline = self.operations.outlets[name], self.plant.deadline(name)
        begun, gone, stayed = Sum(constant=alongside), Sum(), Sum()
        sent = [Sum() for _ in vessel.cargo]
        self.berthed[name], self.gone[name] = [], []
        for t in self.periods:
            start, end = max(self.times[t], vessel.arrival), self.times[t + 1]
            if start >= end - TIME_TOLERANCE:
                self.berthed[name].append(Sum())
                self.gone[name].append(Sum())
                continue
            sent = [total + self._moved((op for op in own if op.parcel == p), t) for p, total in enumerate(sent)]
            was_begun, was_gone, moved = begun, gone, self._moved(own, t)
            if t < self.detailed:
                begun, gone = self._choice(t, name, "begun"), self._choice(t, name, "gone")
                for early, late in ((was_begun, begun), (was_gone, gone), (gone, begun)):
                    model.at_most(early, late)
                stayed += (here := begun - was_gone) * (end - start)
                model.at_most(Sum.of(batch.hours for batch in self._of(own, t)), here * (end - start))
                model.at_most((begun - was_begun) * (cargo / 50), moved)
                model.at_most(gone * cargo, Sum.of(sent))
                model.at_most(Sum.of(sent), begun * cargo)
                if vessel.berth_time:
                    model.at_most(gone * vessel.berth_time, stayed)
                for p, (first, then) in enumerate(pairwise(vessel.cargo)):
                    model.at_most((emptied := self._choice(t, name, p)) * (first.quantity / self.unit), sent[p])
                    model.at_most(sent[p + 1], emptied * (then.quantity / self.unit))
                if t == self.detailed - 1 and end < self.plant.horizon:  # it could hold the berth for good
                    self.strain.append((begun * cargo - Sum.of(sent)) * 0.5)
            else:
                begun = gone = Sum.of(sent) * (1 / cargo)
                here = moved * (self.unit / self.plant.unloading_rate(name) / (end - start))
            self.berthed[name].append(here)
            self.gone[name].append(gone)
            if deadline < inf and (end >= deadline - TIME_TOLERANCE):
                model.at_most(1, gone)
            overdue = max(0, end - max(start, vessel.arrival + vessel.laytime))
            hourly = (1 - begun) * vessel.waiting_cost + here * vessel.berth_cost
            self.costs["vessel_cost"].append(
                hourly * (end - start) + (1 - (gone + was_gone) * 0.5) * (vessel.demurrage * overdue)
            )
        for total, parcel in zip(sent, vessel.cargo):
            model.at_most(total, parcel.quantity / self.unit)
        self.costs["vessel_cost"].append(begun * vessel.fee)

    def _berths(self) -> None:
        case = self.plant.case
        queue = sorted(case.vessels, key=lambda vessel: vessel.arrival) if case.arrival_order else []
        for t in range(self.detailed):
            self.model.at_most(Sum.of(own[t] for own in self.berthed.values()), case.berths)
            for i, second in enumerate(queue):
                for first in (
                    v for v in queue[:i] if v.arrival < second.arrival and self.berthed[second.name][t].weights
                ):
                    ahead = self.berthed[first.name][t] + (self.gone[first.name][t - 1] if t else 0)
                    self.model.at_most(self.berthed[second.name][t], ahead)

    def _by_carrier(self, operations: list[Operation], t: int) -> dict[str, list[Operation]]:
        groups = defaultdict(list)
        for op in filter(self.batches[t].__contains__, operations):
            groups[self.carriers[op]].append(op)
        return groups

    def _switch(self, name: str, own: list[Operation], t: int) -> Sum:
        """A binary that must be 1 for any of these operations to move oil."""
        most = min(self.plant.tanks[name].capacity, max(op.max_rate * self._open_hours(op.path, t) for op in own))
        used = self._choice(t, name, own[0].path if len(own) == 1 else self.carriers[own[0]], own[0].target == name)
        self.model.at_most(self._moved(own, t), used * (most / self.unit))
        return used

    def _tank(self, tank: Tank) -> None:
        model, name = self.model, tank.name
        inlets, outlets = self.operations.inlets[name], self.operations.outlets[name]
        stock = self.stocks[name] = Stock(model, self.components, tank, self.unit)
        self.levels[name], filling = [], []
        # A tank that starts within its limits is simply kept so, which takes no binaries.
        kept = all(op.limits == outlets[0].limits for op in outlets) and not stock.short
        kept = kept and not any(self.components.excesses(stock.levels, each) for op in outlets for each in op.limits)
        for t in self.periods:
            fine, before, gets = t < self.detailed, stock.level, pooled([b.flow for b in self._of(inlets, t)])
            draws = []
            for op in filter(self.batches[t].__contains__, outlets):
                flow = self.batches[t][op].flow
                plain = kept and (not stock.blends or len(flow) == len(self.components.held[name]))
                draws.append(Draw(flow, ONE if plain else self._switch(name, [op], t) if fine else Sum(), op.limits))
            known = len(stock.splits)
            stock.step(gets, draws, partial(self._colour, t, name), sum(op.most for op in inlets) / self.unit)
            self.splits[t] += stock.splits[known:]
            self.levels[name].append(stock.levels)
            self.costs["assignment_cost"].append(self.components.priced(gets, tank.crudes) * self.unit)
            hours = self.times[t + 1] - self.times[t]
            self.costs["holding_cost"].append((before + stock.level) * (tank.holding_cost * hours * self.unit / 2))
            if fine:
                filling.append(self._fills(tank, t))
                self._draws(tank, t, filling)
                if gets and draws:  # in either order
                    model.at_most(before + Sum.of(gets.values()), tank.capacity / self.unit)
                    model.at_most(self._moved(outlets, t) + min(tank.heel, tank.level) / self.unit, before)
                self._derated_stock(name, stock.levels)
        if tank.demand:
            self._range(tank.demand, Sum.of(self._moved(outlets, t) for t in self.periods))
        if tank.closing_stock:
            self._range(tank.closing_stock, stock.level)

    def _fills(self, tank: Tank, t: int) -> Sum:
        """1 if the tank is filled in this period, which one carrier may do."""
        groups, switches = self._by_carrier(self.operations.inlets[tank.name], t), []
        for own in groups.values():
            batch = max((self.plant.pipelines[n].min_batch for op in own for n in op.path[1:-1]), default=0)
            if batch or len(groups) > 1 or not self.components.runs(tank.name):
                switches.append(used := self._switch(tank.name, own, t))
                self.costs["transfers"].append(used)
                if batch:
                    self.model.at_most(used * (batch / self.unit), self._moved(own, t))
        if len(switches) > 1:
            self.model.at_most(Sum.of(switches), 1)
        return Sum.of(switches)

    def _draws(self, tank: Tank, t: int, filling: list[Sum]) -> None:
        groups = self._by_carrier(self.operations.outlets[tank.name], t)
        if len(groups) > tank.max_outlets:
            self.model.at_most(Sum.of(self._switch(tank.name, own, t) for own in groups.values()), tank.max_outlets)
        for own in groups.values() if not self.components.runs(tank.name) else ():
            most = min(tank.capacity, max(op.max_rate * self._open_hours(op.path, t) for op in own)) / self.unit
            for s, filled in enumerate(filling):
                if filled.weights and self.times[s + 1] + tank.settling > self.times[t] + TIME_TOLERANCE:
                    self.model.at_most(self._moved(own, t), (1 - filled) * most)

    def _derated_stock(self, name: str, levels: Flow) -> None:
        """A linear model would feed a blend's light part first, and so never see the derating that is in store."""
        for row in filter(None, map(self.plant.distillers.get, self.plant.targets[name])):
            for quality, limit in row.derating.items() if len(levels) > 1 else ():
                if self.components.excesses(levels, {quality: (None, limit)}):
                    over = self.components.load(levels, quality, limit) - Sum.of(levels.values())
                    self.strain.append(self.model.excess(over) * 2)

    def _range(self, bounds: tuple[float | None, float | None], quantity: Sum) -> None:
        low, high = (bound and bound / self.unit for bound in bounds)
        self.model.between(low, quantity, high)

    def _distiller(self, row: Distiller, mode: tuple[str, float] | None) -> None:
        own = self.operations.inlets[row.name]
        for t in self.periods:
            batches = self._of(own, t)
            if row.min_rate:
                self.model.equal(Sum.of(batch.hours for batch in batches), self._open_hours([row.name], t))
            for batch in batches:
                for quality, limit in row.derating.items():
                    if self.components.excesses(batch.flow, {quality: (None, limit)}):
                        load = self.components.load(batch.flow, quality, limit)
                        self.model.at_most(load, top := batch.hours * ((row.max_rate or 0) / self.unit))
                        if t >= self.detailed:
                            self.strain.append(self.model.excess(load * (1 + SPARE_QUALITY) - top) * 3)
        if row.demand:
            self._range(row.demand, Sum.of(self._moved(own, t) for t in self.periods))
        if row.modes:
            self._modes(row, mode)

    def _modes(self, row: Distiller, opening: tuple[str, float] | None) -> None:
        model, own = self.model, self.operations.inlets[row.name]
        before = {name: Sum(constant=bool(opening and opening[0] == name)) for name in row.modes}
        entries: list[tuple[str, float, Sum]] = [(*opening, ONE)] if opening else []
        self.modes[row.name] = []
        for t in self.periods:
            now = {name: self._choice(t, row.name, name) for name in row.modes}
            self.modes[row.name].append(now)
            model.at_most(Sum.of(now.values()), 1)
            for name, mode in row.modes.items():
                feeds, hours = [op for op in own if op.source in mode.tanks], self.times[t + 1] - self.times[t]
                model.at_most(Sum.of(batch.hours for batch in self._of(feeds, t)), now[name] * hours)
                if t < self.detailed:
                    # A mode begins with a real feed, as the period does.
                    entries.append((name, self.times[t], entered := model.excess(now[name] - before[name])))
                    least = max((op.max_rate for op in feeds), default=1.0) * hours / 10
                    model.at_most(entered * (least / self.unit), self._moved(feeds, t))
                    recent = (e for m, since, e in entries if m == name and self.times[t] < since + mode.min_run - 1e-6)
                    model.at_most(Sum.of(recent), now[name])
                    if barred := [before[other] for other in mode.never_after if other != name]:
                        model.at_most(now[name] + Sum.of(barred), 1)
                    self.costs["tank_switches"].append(entered)
            if t < self.detailed:
                model.at_most(Sum.of(before.values()), Sum.of(now.values()))
            before = now

    def _combinations(self) -> None:
        allowed = self.plant.case.mode_combinations
        for t in self.periods if allowed else ():
            shares = [self.model.variable() for _ in allowed]
            self.model.equal(Sum.of(shares), 1)
            for name, modes in self.modes.items():
                for mode, chosen in modes[t].items():
                    self.model.at_most(
                        chosen, Sum.of(s for s, entry in zip(shares, allowed) if entry.get(name, mode) == mode)
                    )

    def cost(self, metric: str) -> Sum:
        """The metric, signed to be minimised, less a constant."""
        parts = [Sum.of(self.costs[name]) * weight for name, weight in terms(metric).items() if name in self.costs]
        return Sum.of([*parts, self.feed_cost(metric, self.periods)])

    def feed_cost(self, metric: str, periods: range) -> Sum:
        """The part of the metric that lies in what is distilled."""
        parts = []
        for name in self.plant.distillers:
            prices = {crude: unit_cost(self.plant, metric, name, crude) * self.unit for crude in self.plant.crudes}
            for t in periods:
                parts += [self.components.priced(b.flow, prices) for b in self._of(self.operations.inlets[name], t)]
        return Sum.of(parts)
