"""What the three continuous-time models share: operations are assigned to slots, and stocks follow the slots' order.

A subclass says how slots relate to the clock.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import ceil, inf

import networkx as nx

from crudeflow.formulations.blending.components import Flow, pooled
from crudeflow.formulations.blending.mixing import Product, Split
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.slots.operations import Haul, Operations
from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Stay, schedule_of, stay_cost, unit_cost
from crudeflow.model.schedule import Schedule


@dataclass(frozen=True)
class Allotment:
    """An operation in a slot."""

    used: Sum
    start: Sum
    hours: Sum
    flow: Flow
    quantity: Sum


class Slots:
    """Times are in hundredths of the horizon, and quantities in hundredths of the largest tank."""

    END = 100.0

    def __init__(self, operations: Operations, count: int) -> None:
        self.operations, self.plant, self.components = operations, operations.plant, operations.components
        self.model, self.slots = Model(), range(count)
        plant = self.plant
        self.unit, self.tick = max(tank.capacity for tank in plant.case.tanks) / 100, plant.horizon / self.END
        self.costs: dict[str, list[Sum | float]] = defaultdict(list)
        self.off_spec: dict[int, str] = {}  # columns, held at 0, for how far a distiller's blended feed breaks a limit
        self.splits: list[Split] = []
        self.stays: dict[str, tuple[Sum, Sum]] = {}
        self.feeds: list[Sum] = []
        self.cells = {op: [self._cell(op) for _ in self.slots] for op in operations.all}
        self.exclusions, self.crews = operations.exclusions(), operations.crews()
        self.cliques = [
            [operations.all[i] for i in own] for own in sorted(map(sorted, nx.find_cliques(self.exclusions)))
        ]
        for clique in self.cliques:
            if len(clique) > 1:
                for i in self.slots:
                    self.model.at_most(Sum.of(self.cells[op][i].used for op in clique), 1)
        self.steps = {name: self._in_step(name, crew) for name, crew in self.crews.items()}
        self.sequence()
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        self._berths()
        for tank in plant.case.tanks:
            self._tank(tank)
        for row in plant.case.distillers:
            self._distiller(row)
        self._outages()
        if plant.case.max_feeds is not None:
            self.model.at_most(Sum.of(self.feeds), plant.case.max_feeds)

    def sequence(self) -> None:
        """Operations that exclude each other follow each other in the order of their slots."""
        raise NotImplementedError

    def break_symmetry(self) -> None:
        """Leaves one of the assignments that differ only in slots that do not matter."""

    def confine(self, cell: Allotment, earliest: float) -> None:
        self.model.at_most(cell.start + cell.hours, self.END)
        self.model.at_most(cell.used * earliest, cell.start)
        self.model.at_most(cell.hours, cell.used * (self.END - earliest))

    def span(self, cells: list[Allotment]) -> list[tuple[Sum, Sum]]:
        """`late` and `early` for cells of which exactly one is in use."""
        return [(self.late(cell), self.early(cell)) for cell in cells]

    def late(self, cell: Allotment) -> Sum:
        """Its start, or past the horizon if it is not in use."""
        return cell.start + (1 - cell.used) * self.END

    def early(self, cell: Allotment) -> Sum:
        """Its end, or at most 0 if it is not in use."""
        return cell.start + cell.hours - (1 - cell.used) * self.END

    def binary(self) -> Sum:
        return Sum({self.model.column(0, 1, binary=True): 1.0})

    def _rate(self, rate: float) -> float:
        return rate * self.tick / self.unit

    def _cell(self, op: Haul) -> Allotment:
        model, plant = self.model, self.plant
        flow = {c: model.variable(0, op.most / self.unit) for c in op.components}
        cell = Allotment(self.binary(), model.variable(0, self.END), model.variable(), flow, Sum.of(flow.values()))
        # An operation that carried nothing would hide a pause, or a break in a feed.
        unbroken = op.target in plant.distillers or (op.parcel is not None and not plant.vessels[op.source].may_pause)
        floor = op.min_rate
        if unbroken and not floor:
            floor = min(op.max_rate, op.most / plant.horizon) / 50
        self.confine(cell, op.earliest / self.tick)
        model.at_most(cell.quantity, cell.used * (op.most / self.unit))
        model.at_most(cell.quantity, cell.hours * self._rate(op.max_rate))
        if floor:
            model.at_most(cell.hours * self._rate(floor), cell.quantity)
        if batch := max((plant.pipelines[name].min_batch for name in op.pipes), default=0):
            model.at_most(cell.used * (batch / self.unit), cell.quantity)
        for limits in op.limits:
            self.components.hold(model, flow, limits)
        for c in flow:
            if op.target in plant.distillers and (usable := self.components.usable_from(c)):
                model.at_most(flow[c], (carried := self.binary()) * (op.most / self.unit))
                model.at_most(carried * (usable / self.tick), cell.start)
        hourly = sum(plant.links[pair].hourly_cost for pair in pairwise(op.path))
        self.costs["connection_cost"].append(cell.hours * (hourly * self.tick))
        if op.target in plant.tanks:
            self.costs["transfers"].append(cell.used * (len(op.path) - 1))
        return cell

    def _in_step(self, name: str, crew: list[Haul]) -> list[tuple[Sum, Sum]]:
        """The start and length of each slot on equipment whose operations run in step."""
        model, row = self.model, self.plant.equipment[name]
        steps = [(model.variable(0, self.END), model.variable(0, self.END)) for _ in self.slots]
        for i, (start, hours) in enumerate(steps):
            model.at_most(start + hours, steps[i + 1][0] if i + 1 < len(steps) else self.END)
            for cell in (self.cells[op][i] for op in crew):
                model.between(0, hours - cell.hours, None)
                model.at_most(hours, cell.hours + (1 - cell.used) * self.END)
                model.at_most(start, self.late(cell))
                model.at_most(self.early(cell), start + hours)
            for own, cap in ((self.operations.inlets, row.max_inlets), (self.operations.outlets, row.max_outlets)):
                if 1 < cap < len(own[name]):
                    model.at_most(Sum.of(self.cells[op][i].used for op in own[name]), cap)
        return steps

    def _all(self, operations: list[Haul]) -> list[Allotment]:
        return [cell for op in operations for cell in self.cells[op]]

    def _vessel(self, vessel: Vessel) -> None:
        model, plant, own = self.model, self.plant, self.operations.outlets[vessel.name]
        deadline, arrival, cells = plant.deadline(vessel.name), vessel.arrival / self.tick, self._all(own)
        if not own and deadline == inf:
            self.costs["vessel_cost"].append(stay_cost(plant, vessel.name, None))
            return
        start, end = (model.variable(arrival, min(self.END, deadline / self.tick)) for _ in range(2))
        self.stays[vessel.name] = start, end
        if vessel.alongside:
            model.equal(start, 0)
        leaves, berths = (self.binary() if deadline == inf else Sum(constant=1) for _ in range(2))
        model.at_most((1 - leaves) * self.END, end)
        model.at_most((1 - berths) * self.END, start)
        model.at_most(leaves * (vessel.berth_time / self.tick), end - start)
        model.at_most(hours := Sum.of(cell.hours for cell in cells), end - start)
        model.at_most(berths * (vessel.quantity / self.unit / 100), Sum.of(cell.quantity for cell in cells))
        # Each parcel has its own hours, between two marks.
        marks = [model.variable(arrival, self.END) for _ in range(len(vessel.cargo) + 1)]
        model.at_most(start, marks[0])
        model.at_most(marks[-1], end)
        if not vessel.may_pause:
            model.at_most(marks[-1] - marks[0], hours)
        begun = [berths, *(self.binary() if deadline == inf else leaves for _ in vessel.cargo[1:]), leaves]
        for p in range(len(vessel.cargo)):
            self._parcel(vessel, p, begun, marks)
        late = model.excess(end - (arrival + vessel.laytime / self.tick))
        hourly = (start - arrival) * vessel.waiting_cost + (end - start) * vessel.berth_cost + late * vessel.demurrage
        self.costs["vessel_cost"].append(hourly * self.tick + berths * vessel.fee)

    def _parcel(self, vessel: Vessel, p: int, begun: list[Sum], marks: list[Sum]) -> None:
        """It is unloaded between its two marks, and in full before the next is begun."""
        model, parcel = self.model, vessel.cargo[p]
        ways = [op for op in self.operations.outlets[vessel.name] if op.parcel == p]
        cells, size = self._all(ways), parcel.quantity / self.unit
        model.at_most(sent := Sum.of(cell.quantity for cell in cells), begun[p] * size)
        model.at_most(begun[p + 1] * size, sent)
        model.at_most(Sum.of(cell.hours for cell in cells), marks[p + 1] - marks[p])
        # Cardinality: a parcel is split only as far as can be of use.
        pieces = ceil(parcel.quantity / max((op.most for op in ways), default=parcel.quantity) - 1e-9)
        whole = len(ways) == 1 and not vessel.may_pause and not self.crews
        spare = 0 if whole or parcel.quantity < self.plant.sliver else 1 + len(self.slots) // 5
        model.at_most(count := Sum.of(cell.used for cell in cells), pieces + spare)
        model.at_most(begun[p + 1] * pieces, count)
        exactly_one = pieces + spare == 1 and self.plant.deadline(vessel.name) < inf
        spans = self.span(cells) if exactly_one else Slots.span(self, cells)
        for late, early in spans:
            model.at_most(marks[p], late)
            model.at_most(early, marks[p + 1])

    def _berths(self) -> None:
        model, case = self.model, self.plant.case
        vessels = sorted((self.plant.vessels[name] for name in self.stays), key=lambda row: row.arrival)
        places: dict[str, list[Sum]] = defaultdict(list)
        if 1 < case.berths < len(vessels):
            for i, vessel in enumerate(vessels):
                places[vessel.name] = [self.binary() for _ in range(min(case.berths, i + 1))]
                model.equal(Sum.of(places[vessel.name]), 1)
        for a, b in combinations(vessels, 2):
            (a_start, a_end), (b_start, b_end) = self.stays[a.name], self.stays[b.name]
            if ordered := case.arrival_order and a.arrival < b.arrival:
                model.at_most(a_start, b_start)
            if case.berths < len(vessels):
                swapped = Sum() if ordered else self.binary()
                for apart in [2 - x - y for x, y in zip(places[a.name], places[b.name])] or [Sum()]:
                    model.at_most(a_end, b_start + (apart + swapped) * self.END)
                    model.at_most(b_end, a_start + (apart + 1 - swapped) * self.END)

    def _tank(self, tank: Tank) -> None:
        model, name = self.model, tank.name
        inlets, outlets = self.operations.inlets[name], self.operations.outlets[name]
        stock, settled = TankContents(model, self.components, tank, self.unit), Sum()
        for i in self.slots:
            fills, draws = ([self.cells[op][i] for op in own] for own in (inlets, outlets))
            flows = [Draw(cell.flow, cell.used, op.limits) for op, cell in zip(outlets, draws)]
            stock.step(
                gets := pooled([c.flow for c in fills]), flows, self.binary, sum(op.most for op in inlets) / self.unit
            )
            self.costs["assignment_cost"].append(self.components.priced(gets, tank.crudes) * self.unit)
            if tank.settling:
                settled = self._settle(tank, i, fills, draws, settled)
            if not i:
                self._first_feeds(tank, stock.level)
        self.splits += stock.splits
        if tank.demand:
            self._range(tank.demand, Sum.of(cell.quantity for cell in self._all(outlets)))
            least = (tank.demand[0] or 0) / max((op.most for op in outlets), default=inf)
            model.at_most(ceil(least - 1e-9), Sum.of(cell.used for cell in self._all(outlets)))
        if tank.closing_stock:
            self._range(tank.closing_stock, stock.level)
        self._count_use(outlets)

    def _settle(self, tank: Tank, i: int, fills: list[Allotment], draws: list[Allotment], before: Sum) -> Sum:
        """The time by which a tank has settled after slot `i`. The slot's draws wait for that of the slot `before`."""
        model, rest = self.model, tank.settling / self.tick
        if i:
            for cell in draws:
                model.at_most(before, self.late(cell) + (1 - cell.used) * rest)
        settled = model.variable()
        model.at_most(before, settled)
        for cell in fills:
            model.at_most(self.early(cell) + cell.used * rest, settled)
        return settled

    def _count_use(self, outlets: list[Haul]) -> None:
        if feeds := self._all([op for op in outlets if op.target in self.plant.distillers]):
            self.costs["tanks_used"].append(used := self.model.variable(0, 1))
            for cell in feeds:
                self.model.at_most(cell.used, used)

    def _first_feeds(self, tank: Tank, level: Sum) -> None:
        """A feed from hour 0 has the first slot, and ends at the heel, an outage or the horizon."""
        plant, model = self.plant, self.model
        for op in self.operations.outlets[tank.name]:
            if len(op.path) == 2 and op.target in plant.distillers and plant.distillers[op.target].feeding == tank.name:
                until = min([plant.horizon, *(start for name in op.path for start, _ in plant.outages[name])])
                if until and tank.level > tank.heel:
                    cell, lasts = self.cells[op][0], self.binary()
                    model.equal(cell.used, 1)
                    model.equal(cell.start, 0)
                    model.at_most(lasts * (until / self.tick), cell.hours)
                    model.at_most(level, lasts * (tank.capacity / self.unit) + tank.heel / self.unit)

    def _range(self, bounds: tuple[float | None, float | None], quantity: Sum) -> None:
        low, high = (bound and bound / self.unit for bound in bounds)
        self.model.between(low, quantity, high)

    def _distiller(self, row: Distiller) -> None:
        model, name, own = self.model, row.name, self.operations.inlets[row.name]
        lengths, starts = [], []
        for i in self.slots:
            cells = [self.cells[op][i] for op in own]
            feed, fed = pooled([cell.flow for cell in cells]), Sum.of(cell.quantity for cell in cells)
            lengths.append(hours := self.steps[name][i][1] if name in self.steps else Sum.of(c.hours for c in cells))
            self._limit_feed(row, feed, fed, hours)
            if name in self.steps:
                starts += [
                    model.excess(self.cells[op][i].used - (self.cells[op][i - 1].used if i else 0)) for op in own
                ]
                if i and not self.plant.outages[name]:  # a gap would end a spell unseen
                    model.equal(Sum.of(self.steps[name][i - 1]), self.steps[name][i][0])
        if row.min_rate:
            model.equal(Sum.of(lengths), self.plant.hours_in_service(name, 0, self.plant.horizon) / self.tick)
        if row.demand:
            self._range(row.demand, Sum.of(cell.quantity for cell in self._all(own)))
        self.feeds.append(spells := Sum.of(starts or (cell.used for cell in self._all(own))))
        switches = model.excess(spells - 1)
        self.costs["switch_cost"].append(switches * row.switch_cost)
        self.costs["tank_switches"].append(switches)
        self.costs["changeovers"].append(switches)

    def _limit_feed(self, row: Distiller, feed: Flow, fed: Sum, hours: Sum) -> None:
        """The rates and qualities of all that a distiller gets in one slot."""
        model = self.model
        if row.max_inlets > 1:
            for excess, _ in self.components.excesses(feed, row.limits):
                self.off_spec[column := model.column(0, 0)] = row.name
                model.at_most(excess, Sum({column: 1.0}))
            model.at_most(hours * self._rate(row.min_rate), fed)
            if row.max_rate:
                model.at_most(fed, hours * self._rate(row.max_rate))
        for quality, limit in row.derating.items():
            model.at_most(self.components.load(feed, quality, limit), hours * self._rate(row.max_rate or 0))

    def _outages(self) -> None:
        for name, spans in self.plant.outages.items():
            own = list(dict.fromkeys(self.operations.inlets[name] + self.operations.outlets[name]))
            if not own:
                continue
            for i in self.slots:
                for start, end in spans:
                    after = self.binary()
                    for cell in (self.cells[op][i] for op in own):
                        self.model.at_most(self.early(cell), after * self.END + start / self.tick)
                        self.model.at_most(after * (end / self.tick), self.late(cell))

    def cost(self, metric: str, rough: bool = False) -> tuple[Sum, list[Product]]:
        """The metric, signed to be minimised. If `rough`, holding cost is linear: each slot has a nominal hour."""
        plant, weights, products = self.plant, terms(metric), []
        parts = [Sum.of(self.costs[name]) * weight for name, weight in weights.items() if name in self.costs]
        holding = {name: t.holding_cost * weights.get("holding_cost", 0) for name, t in plant.tanks.items()}
        parts.append(Sum(constant=sum(holding[t.name] * t.level * plant.horizon for t in plant.case.tanks)))
        for op, cells in self.cells.items():
            if op.target in plant.distillers:
                prices = {crude: unit_cost(plant, metric, op.target, crude) * self.unit for crude in plant.crudes}
                parts += [self.components.priced(cell.flow, prices) for cell in cells]
            # What moves is held by its target, and no longer by its source, from the middle of the operation on.
            if price := (holding.get(op.target, 0) - holding.get(op.source, 0)) * self.unit * self.tick:
                for i, cell in enumerate(cells):
                    if rough:
                        parts.append(cell.quantity * (price * self.END * (1 - (i + 0.5) / len(cells))))
                    else:
                        products.append(Product(cell.quantity, (self.END - cell.start - cell.hours * 0.5) * price))
        if metric == "shortfall":
            full = (
                row.max_rate * plant.hours_in_service(n, 0, plant.horizon)
                for n, row in plant.distillers.items()
                if row.max_rate
            )
            parts.append(Sum(constant=sum(full)))
        return Sum.of(parts), products

    def crumbs(self, values: Vector) -> list[int]:
        """The columns for the hours of operations too brief to be anything but a solver's rounding."""
        hours = (cell.hours for cells in self.cells.values() for cell in cells)
        return [column for each in hours if 1e-9 < each.at(values) < 5e-3 for column in each.weights]

    def schedule(self, values: Vector) -> Schedule:
        flows = [
            (
                a,
                b,
                start := max(0.0, cell.start.at(values) * self.tick),
                start + cell.hours.at(values) * self.tick,
                moved,
            )
            for op, cells in self.cells.items()
            for cell in cells
            if (moved := cell.quantity.at(values) * self.unit) > self.plant.quantity_tolerance / 100
            for a, b in pairwise(op.path)
        ]
        senders = {flow[0] for flow in flows}
        stays = [
            Stay(n, *(end.at(values) * self.tick for end in ends)) for n, ends in self.stays.items() if n in senders
        ]
        return schedule_of(flows, stays)
