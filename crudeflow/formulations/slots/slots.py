"""What the three continuous-time models share: operations are assigned to slots, and stocks follow the slots' order.

A subclass says how slots relate to the clock.
"""

from itertools import combinations, pairwise, product
from math import ceil, inf
from typing import NamedTuple

import networkx as nx

from crudeflow.formulations.base import ONE, ROUNDING, ZERO, PlantModel
from crudeflow.formulations.blending.components import Flow
from crudeflow.formulations.blending.mixing import Product, Split
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.slots.operations import TRICKLE, Haul, Operations
from crudeflow.milp.model import Sum, Vector, pooled, total
from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Stay, stay_cost
from crudeflow.model.schedule import Schedule

END = 100.0  # the horizon, in ticks
BRIEF = 5e-3  # ticks; a shorter operation can only be a solver's rounding
LEAST_CALL = 100  # a vessel that berths unloads a part in so many of its cargo
SLOTS_PER_SPLIT = 5  # a parcel may be split once more for so many slots


class Cell(NamedTuple):
    """An operation in a slot."""

    used: Sum
    start: Sum
    hours: Sum
    flow: Flow
    quantity: Sum

    @property
    def end(self) -> Sum:
        return self.start + self.hours


def summed(cells: list[Cell]) -> Cell:
    """Returns a cell whose every figure is the sum over these."""
    return Cell(
        Sum.of(cell.used for cell in cells),
        Sum.of(cell.start for cell in cells),
        Sum.of(cell.hours for cell in cells),
        pooled(cell.flow for cell in cells),
        Sum.of(cell.quantity for cell in cells),
    )


class Slots(PlantModel):
    """Times are in ticks, which are hundredths of the horizon, and quantities in hundredths of the largest tank."""

    def __init__(self, operations: Operations, count: int) -> None:
        super().__init__(operations.components)
        self.operations = operations
        self.inlets = operations.inlets
        self.outlets = operations.outlets
        self.slots = range(count)
        self.tick = self.case.horizon / END
        self.splits: list[Split] = []
        self.stays: dict[str, tuple[Sum, Sum]] = {}
        self.cells = {op: [self._cell(op) for _ in self.slots] for op in operations.all}
        self._exclude()
        groups = operations.synchronised()
        self.synchronised = {op for group in groups.values() for op in group}
        self.steps = {name: self._synchronise(name, group) for name, group in groups.items()}
        self.sequence()
        for vessel in self.case.vessels:
            self._vessel(vessel)
        self._berths()
        for tank in self.case.tanks:
            self._tank(tank)
        for row in self.case.distillers:
            self._distiller(row)
        self._outages()
        self.limit_feeds()

    def sequence(self) -> None:
        """Makes operations that exclude each other follow each other in the order of their slots."""
        raise NotImplementedError

    def break_symmetry(self) -> None:
        """Leaves one of the assignments that differ only in slots that do not matter."""

    def confine(self, cell: Cell, earliest: float) -> None:
        """Keeps an operation between `earliest` and the horizon, and gives it no time unless it is in use."""
        self.model.at_most(cell.end, END)
        self.model.at_most(cell.used * earliest, cell.start)
        self.model.at_most(cell.hours, cell.used * (END - earliest))

    def span(self, cells: list[Cell]) -> list[tuple[Sum, Sum]]:
        """Returns `late` and `early` for cells of which exactly one is in use."""
        return [(self.late(cell), self.early(cell)) for cell in cells]

    def late(self, cell: Cell) -> Sum:
        """Returns its start, or a time past the horizon if it is not in use."""
        return cell.start + (1 - cell.used) * END

    def early(self, cell: Cell) -> Sum:
        """Returns its end, or at most 0 if it is not in use."""
        return cell.end - (1 - cell.used) * END

    def in_slot(self, operations: list[Haul], *slots: int) -> list[Cell]:
        """Returns the cells of these operations in the given slots."""
        return [self.cells[op][i] for op in operations for i in slots]

    def at(self, name: str) -> list[Haul]:
        """Returns the operations that enter or leave a piece of equipment."""
        return list(dict.fromkeys(self.inlets[name] + self.outlets[name]))

    def _rate(self, rate: float) -> float:
        return rate * self.tick / self.unit

    def _cell(self, op: Haul) -> Cell:
        model = self.model
        most = op.most / self.unit
        feeds = op.target in self.plant.distillers
        flow = {c: model.variable(0, most) for c in op.components}
        cell = Cell(self.binary(), model.variable(0, END), model.variable(), flow, total(flow))
        least = op.min_rate
        must_not_pause = op.parcel is not None and not self.plant.vessels[op.source].may_pause
        if not least and (feeds or must_not_pause):  # carrying nothing would hide a break
            least = min(op.max_rate, op.most / self.case.horizon) / TRICKLE
        self.confine(cell, op.earliest / self.tick)
        model.at_most(cell.quantity, cell.used * most)
        model.at_most(cell.quantity, cell.hours * self._rate(op.max_rate))
        if least:
            model.at_most(cell.hours * self._rate(least), cell.quantity)
        if op.min_batch:
            model.at_most(cell.used * (op.min_batch / self.unit), cell.quantity)
        self.components.hold(model, flow, *op.limits)
        self.costs["connection_cost"].append(cell.hours * (op.hourly_cost * self.tick))
        if op.target in self.plant.tanks:
            self.costs["transfers"].append(cell.used * (len(op.path) - 1))
        return cell

    def _exclude(self) -> None:
        """Allows one operation in each slot from every maximal clique of those that exclude each other."""
        every = self.operations.all
        graph = self.operations.exclusions()
        self.rivals = {op: [every[i] for i in sorted(graph[number])] for number, op in enumerate(every)}
        self.cliques = [[every[i] for i in clique] for clique in sorted(map(sorted, nx.find_cliques(graph)))]
        for clique, i in product(self.cliques, self.slots):
            if len(clique) > 1:
                self.model.at_most(self.used(clique, i), 1)

    def used(self, operations: list[Haul], *slots: int) -> Sum:
        return Sum.of(cell.used for cell in self.in_slot(operations, *slots))

    def _synchronise(self, name: str, group: list[Haul]) -> list[tuple[Sum, Sum]]:
        """Returns the start and length of each slot on equipment whose operations start and end together."""
        model = self.model
        row = self.plant.equipment[name]
        steps = [(model.variable(0, END), model.variable(0, END)) for _ in self.slots]
        for i, (start, hours) in enumerate(steps):
            model.at_most(start + hours, steps[i + 1][0] if i + 1 < len(steps) else END)
            for cell in self.in_slot(group, i):
                model.between(0, hours - cell.hours, None)
                model.at_most(hours, cell.hours + (1 - cell.used) * END)
                model.at_most(start, self.late(cell))
                model.at_most(self.early(cell), start + hours)
            for side, cap in ((self.inlets[name], row.max_inlets), (self.outlets[name], row.max_outlets)):
                if 1 < cap < len(side):
                    model.at_most(self.used(side, i), cap)
        return steps

    def _vessel(self, vessel: Vessel) -> None:
        model, name, tick = self.model, vessel.name, self.tick
        deadline = self.plant.deadline(name)
        if not self.outlets[name] and deadline == inf:
            self.costs["vessel_cost"].append(stay_cost(self.plant, name, None))
            return
        arrival = vessel.arrival / tick
        start, end = (model.variable(arrival, min(END, deadline / tick)) for _ in range(2))
        self.stays[name] = start, end
        if vessel.alongside:
            model.equal(start, 0)

        def optional() -> Sum:
            return self.binary() if deadline == inf else ONE

        leaves = optional()
        berths = optional()
        work = summed(self.in_slot(self.outlets[name], *self.slots))
        model.at_most((1 - leaves) * END, end)
        model.at_most((1 - berths) * END, start)
        model.at_most(leaves * (vessel.berth_time / tick), end - start)
        model.at_most(work.hours, end - start)
        model.at_most(berths * (vessel.quantity / self.unit / LEAST_CALL), work.quantity)
        # Each parcel has its own hours, between two marks.
        marks = [model.variable(arrival, END) for _ in range(len(vessel.cargo) + 1)]
        model.at_most(start, marks[0])
        model.at_most(marks[-1], end)
        if not vessel.may_pause:
            model.at_most(marks[-1] - marks[0], work.hours)
        begun = [berths, *(optional() for _ in vessel.cargo[1:]), leaves]
        for p in range(len(vessel.cargo)):
            self._parcel(vessel, p, begun[p], begun[p + 1], marks[p], marks[p + 1])
        late = model.excess(end - (arrival + vessel.laytime / tick))
        hourly = (start - arrival) * vessel.waiting_cost + (end - start) * vessel.berth_cost + late * vessel.demurrage
        self.costs["vessel_cost"].append(hourly * tick + berths * vessel.fee)

    def _parcel(self, vessel: Vessel, p: int, begun: Sum, finished: Sum, start: Sum, end: Sum) -> None:
        """Unloads a parcel between two marks, and in full if it is `finished`, as it is once the next is begun."""
        model = self.model
        quantity = vessel.cargo[p].quantity
        ways = [op for op in self.outlets[vessel.name] if op.parcel == p]
        cells = self.in_slot(ways, *self.slots)
        work = summed(cells)
        model.at_most(work.quantity, begun * (quantity / self.unit))
        model.at_most(finished * (quantity / self.unit), work.quantity)
        model.at_most(work.hours, end - start)
        # Cardinality: a parcel is split only as far as can be of use.
        least = most = ceil(quantity / max((op.most for op in ways), default=quantity) - ROUNDING)
        if quantity >= self.plant.sliver and (len(ways) != 1 or vessel.may_pause or self.steps):
            most += 1 + len(self.slots) // SLOTS_PER_SPLIT
        model.at_most(work.used, most)
        model.at_most(finished * least, work.used)
        exactly_one = most == 1 and self.plant.deadline(vessel.name) < inf
        for late, early in self.span(cells) if exactly_one else Slots.span(self, cells):
            model.at_most(start, late)
            model.at_most(early, end)

    def _berths(self) -> None:
        """Keeps the stays at each berth apart."""
        model, case = self.model, self.case
        arrivals = {name: self.plant.vessels[name].arrival for name in self.stays}
        queue = sorted(arrivals, key=arrivals.__getitem__)
        places = {name: [ONE] for name in queue}  # whether it lies at each berth
        if 1 < case.berths < len(queue):
            for number, name in enumerate(queue, 1):
                places[name] = [self.binary() for _ in range(min(case.berths, number))]
                model.equal(Sum.of(places[name]), 1)
        for a, b in combinations(queue, 2):
            a_start, a_end = self.stays[a]
            b_start, b_end = self.stays[b]
            if ordered := case.arrival_order and arrivals[a] < arrivals[b]:
                model.at_most(a_start, b_start)
            if case.berths < len(queue):
                swapped = ZERO if ordered else self.binary()
                for a_here, b_here in zip(places[a], places[b]):
                    apart = 2 - a_here - b_here
                    model.at_most(a_end, b_start + (apart + swapped) * END)
                    model.at_most(b_end, a_start + (apart + 1 - swapped) * END)

    def _tank(self, tank: Tank) -> None:
        inlets = self.inlets[tank.name]
        outlets = self.outlets[tank.name]
        stock = TankContents(self, tank)
        most = sum(op.most for op in inlets) / self.unit
        settled = ZERO
        for i in self.slots:
            gets = summed(self.in_slot(inlets, i)).flow
            draws = [Draw(cell.flow, cell.used, op.limits) for op, cell in zip(outlets, self.in_slot(outlets, i))]
            self.splits += stock.step(gets, draws, self.binary, most)
            if tank.settling:
                settled = self._settle(tank, i, settled)
        if tank.demand:
            drawn = summed(self.in_slot(outlets, *self.slots))
            self.within(tank.demand, drawn.quantity)
            least = (tank.demand[0] or 0) / max((op.most for op in outlets), default=inf)
            self.model.at_most(ceil(least - ROUNDING), drawn.used)
        self.within(tank.closing_stock, stock.level)
        if feeds := [op for op in outlets if op.target in self.plant.distillers]:
            used = self.model.variable(0, 1)
            self.costs["tanks_used"].append(used)
            for cell in self.in_slot(feeds, *self.slots):
                self.model.at_most(cell.used, used)

    def _settle(self, tank: Tank, i: int, before: Sum) -> Sum:
        """Returns the time by which a tank has settled after slot `i`. Its draws wait for that of the slot `before`."""
        model = self.model
        rest = tank.settling / self.tick
        if i:
            for cell in self.in_slot(self.outlets[tank.name], i):
                model.at_most(before, self.late(cell) + (1 - cell.used) * rest)
        settled = model.variable()
        model.at_most(before, settled)
        for cell in self.in_slot(self.inlets[tank.name], i):
            model.at_most(self.early(cell) + cell.used * rest, settled)
        return settled

    def _distiller(self, row: Distiller) -> None:
        model, name = self.model, row.name
        inlets = self.inlets[name]
        steps = self.steps.get(name)
        hours = spells = ZERO
        for i in self.slots:
            feed = summed(self.in_slot(inlets, i))
            self.fed[name].append(feed.flow)
            length = steps[i][1] if steps else feed.hours
            hours += length
            self._limit_feed(row, feed, length)
            if not steps:
                spells += feed.used
                continue
            for op in inlets:
                spells += model.excess(self.cells[op][i].used - (self.cells[op][i - 1].used if i else 0))
            if i and not self.plant.outages[name]:  # a gap would end a spell unseen
                model.equal(Sum.of(steps[i - 1]), steps[i][0])
        if row.min_rate:
            model.equal(hours, self.plant.hours_in_service(name, 0, self.case.horizon) / self.tick)
        self.within(row.demand, *map(total, self.fed[name]))
        self.costs["feeds"].append(spells)
        self.count_switches(model.excess(spells - 1), row.switch_cost, "changeovers")

    def _limit_feed(self, row: Distiller, feed: Cell, hours: Sum) -> None:
        """Limits the rates and qualities of all that a distiller gets in one slot."""
        model = self.model
        most = hours * self._rate(row.max_rate or 0)
        if row.max_inlets > 1:
            self.components.hold(model, feed.flow, row.limits)
            model.at_most(hours * self._rate(row.min_rate), feed.quantity)
            if row.max_rate:
                model.at_most(feed.quantity, most)
        for quality, limit in row.derating.items():
            model.at_most(self.components.load(feed.flow, quality, limit), most)

    def _outages(self) -> None:
        """Puts each slot of a piece of equipment before or after each of its outages."""
        for name, spans in self.plant.outages.items():
            if not (operations := self.at(name)):
                continue
            for i, (start, end) in product(self.slots, spans):
                after = self.binary()
                for cell in self.in_slot(operations, i):
                    self.model.at_most(self.early(cell), after * END + start / self.tick)
                    self.model.at_most(after * (end / self.tick), self.late(cell))

    def cost_terms(self, metric: str, rough: bool = False) -> tuple[Sum, list[Product]]:
        """Returns the metric, signed to be minimised, as a linear part and the products in its holding cost.

        If `rough`, there are no products, since each slot is given a nominal hour.
        """
        weight = terms(metric).get("holding_cost", 0)
        holding = {tank.name: tank.holding_cost * weight for tank in self.case.tanks}
        opening = sum(holding[tank.name] * tank.level * self.case.horizon for tank in self.case.tanks)
        parts = [self.cost(metric) + opening]
        products = []
        for op, cells in self.cells.items():
            # What moves is held by its target, and no longer by its source, from the middle of the operation on.
            if price := (holding.get(op.target, 0) - holding.get(op.source, 0)) * self.unit * self.tick:
                for i, cell in enumerate(cells):
                    if rough:
                        parts.append(cell.quantity * (price * END * (1 - (i + 0.5) / len(cells))))
                    else:
                        products.append(Product(cell.quantity, (END - cell.start - cell.hours * 0.5) * price))
        return Sum.of(parts), products

    def too_brief(self, values: Vector) -> list[int]:
        """Returns the columns for the hours of operations that are only a solver's rounding."""
        hours = (cell.hours for cells in self.cells.values() for cell in cells)
        return [column for each in hours if ROUNDING < each.at(values) < BRIEF for column in each.weights]

    def schedule(self, values: Vector) -> Schedule:
        flows = []
        for op, cells in self.cells.items():
            for cell in cells:
                start = max(0.0, cell.start.at(values) * self.tick)
                end = start + cell.hours.at(values) * self.tick
                flows += [(a, b, start, end, cell.quantity.at(values) * self.unit) for a, b in pairwise(op.path)]
        stays = (
            Stay(name, start.at(values) * self.tick, end.at(values) * self.tick)
            for name, (start, end) in self.stays.items()
        )
        return self.schedule_of(flows, stays)
