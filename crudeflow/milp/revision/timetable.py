"""Slides and stretches a schedule's movements until they fit a changed plant, moving as few as it can.

Quantities and the order on each piece of equipment are kept, so every tank gets the same oil. Only the last feeds may
shrink, as the horizon cuts them off. Campaign lengths, mode combinations and the rules on cuts and stocks are left for
the simulator to judge.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import inf

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.milp.revision.blocks import Block, blocks_of, rejoined
from crudeflow.model.budget import Budget
from crudeflow.model.case import Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Berthing, Schedule

TOUCH = 2 * TIME_TOLERANCE
REACH = 96.0  # hours; outages and vessels that are further off stay on the side where they were
PER_SPELL, PER_PAUSE, PER_HOUR_LOST = 50.0, 60.0, 1e5  # in hours of sliding
MOST_NODES = 150


@dataclass(frozen=True, eq=False)
class Part:
    """A block, or the share of one that goes before or after an outage."""

    block: Block
    start: Sum
    end: Sum
    share: Sum


def slid(
    plant: Plant, schedule: Schedule, frozen: float, end: float, budget: Budget, kind: "type[Timetable] | None" = None
) -> Schedule | None:
    """Nothing changes before `frozen`. The schedule need only feed the distillers until `end`."""
    moves = [m for m in schedule.movements if abs(m.quantity) > plant.quantity_tolerance]
    if not moves or any((m.source, m.target) not in plant.links or m.quantity < 0 or m.end <= m.start for m in moves):
        return None
    sliding = (kind or Timetable)(plant, schedule.model_copy(update={"movements": tuple(moves)}), frozen, end)
    model = sliding.model.matrices(Sum.of(sliding.costs))
    solution = Highs(model, True, **PLAIN_BRANCHING, mip_max_nodes=MOST_NODES, mip_abs_gap=10.0).solve(budget)
    if solution.interrupted:
        raise KeyboardInterrupt
    if solution.values is None:
        return None
    exact, whole = Highs(model, primal_feasibility_tolerance=1e-9), np.flatnonzero(model.binary)
    exact.set_bounds(whole, np.round(solution.values[whole]), np.round(solution.values[whole]))
    values = exact.solve(budget).values  # big-M rows magnify what the integers lack of being whole
    return sliding.result(solution.values if values is None else values)


class Timetable:
    def __init__(self, plant: Plant, schedule: Schedule, frozen: float, end: float) -> None:
        self.plant, self.schedule, self.frozen, self.end = plant, schedule, frozen, end
        self.model, self.moves = Model(), schedule.movements
        self.costs: list[Sum] = []
        self.parts: list[Part] = []
        self.on: dict[str, list[Part]] = defaultdict(list)
        self.stays: dict[str, tuple[Span, Sum, Sum]] = {}
        self.waxy = any(crude.keep_moving for crude in plant.case.crudes)
        blocks = self._blocks()
        self.struck = {name for block in blocks for name in block.equipment if self._clashes(name, block)}
        self.changed: dict[int, Sum] = {}  # by movement; those of a spell share one
        latest: dict[tuple[str, str], tuple[float, Sum]] = {}
        for number, move in sorted(enumerate(self.moves), key=lambda row: row[1].start):
            until, flag = latest.get((move.source, move.target), (-inf, Sum()))
            self.changed[number] = flag if move.start <= until + TOUCH else self._choice(PER_SPELL)
            latest[move.source, move.target] = max(until, move.end), self.changed[number]
        for block in blocks:
            self._add(block)
        for name, parts in self.on.items():
            self._order(name, parts)
        self._berths()
        self._quantities()

    def _blocks(self) -> list[Block]:
        return blocks_of(self.moves, self.frozen)

    def _quantities(self) -> None:
        """Levels need no rows while quantities and order are kept."""

    def _clashes(self, name: str, block: Block) -> bool:
        return any(a < block.end - TOUCH and block.start + TOUCH < b for a, b in self.plant.outages[name])

    def _choice(self, cost: float = 0.0) -> Sum:
        self.costs.append((choice := Sum({self.model.column(0, 1, True): 1.0})) * cost)
        return choice

    def _time(self) -> Sum:
        if step := self.plant.case.time_step:
            self.model.between(self.frozen, time := Sum({self.model.column(0, inf, True): step}), self.plant.horizon)
            return time
        return self.model.variable(self.frozen, self.plant.horizon)

    def _feeds(self, block: Block) -> bool:
        return any(piece.target in self.plant.distillers for piece in block.pieces)

    def _may_pause(self, name: str) -> bool:
        if line := self.plant.pipelines.get(name):
            return not (line.min_batch or (self.waxy and line.linefill))
        if tank := self.plant.tanks.get(name):
            return not tank.packet
        return name in self.plant.vessels and self.plant.vessels[name].may_pause

    def _shares(self, block: Block) -> list[Sum]:
        if self.struck.intersection(block.equipment) and all(map(self._may_pause, block.equipment)):
            return [first := self.model.variable(0, 1), 1 - first]
        if self._feeds(block) and block.end >= self.plant.horizon - TOUCH and len(block.pieces) == 1:
            share = self.model.variable(0, 1)
            self.costs.append((1 - share) * (PER_HOUR_LOST * (block.end - block.start)))
            return [share]
        return [Sum(constant=1.0)]

    def _add(self, block: Block) -> None:
        one = Sum(constant=1.0)
        if block.end <= self.frozen + TOUCH or any(self.moves[piece.number].locked for piece in block.pieces):
            parts = [Part(block, one * block.start, one * block.end, one)]
        else:
            parts = [Part(block, self._time(), self._time(), share) for share in self._shares(block)]
            for part in parts:
                self._limit(part)
            self._charge(parts)
        self.parts += parts
        for name in block.equipment:
            self.on[name] += parts

    def _limit(self, part: Part) -> None:
        model, block = self.model, part.block
        plant = self.plant.at((block.start + block.end) / 2)
        was = block.end - block.start
        flows = [(p.quantity, (k := plant.links[p.source, p.target]).min_rate, k.max_rate) for p in block.pieces]
        for name in block.equipment:
            if row := plant.pipelines.get(name) or plant.distillers.get(name):
                flows.append((block.into(name), row.min_rate, row.max_rate))
            if vessel := plant.vessels.get(name):
                flows.append((block.out_of(name) or block.into(name), vessel.min_rate, vessel.max_rate))
            if distiller := plant.distillers.get(name):
                if distiller.derating or distiller.cut_rates:  # its top rate depends on the blend
                    flows.append((was, 0, 1))
                if distiller.overlap and len({p.source for p in block.pieces}) > 1:
                    flows.append((was, 1, 1))
                model.at_most(min(block.start, max(crude.usable_from for crude in plant.case.crudes)), part.start)
            for start, end in plant.outages[name]:
                self._avoid(part, start, end)
        least = max((quantity / top for quantity, _, top in flows if top), default=was)
        most = min([10 * max(was, least), *(quantity / low for quantity, low, _ in flows if low)])
        if abs(min(max(was, least), most) - was) < 5e-6 * was:  # rounding is no reason to move it
            least, most = min(least, was), max(most, was)
        model.at_most(part.share * least, part.end - part.start)
        model.at_most(part.end - part.start, part.share * most)

    def _avoid(self, part: Part, start: float, end: float) -> None:
        if end <= max(self.frozen, part.block.start - REACH):
            later = Sum(constant=1.0)
        else:
            later = Sum() if start >= part.block.end + REACH else self._choice()
        self.model.at_most(part.end, later * (self.plant.horizon - start) + start)
        self.model.at_most(later * end, part.start)

    def _charge(self, parts: list[Part]) -> None:
        model, block = self.model, parts[0].block
        shifts = [self._shift(parts[0].start, block.start), self._shift(parts[-1].end, block.end)]
        if any((whole := Sum.of(part.share for part in parts)).weights.values()):
            shifts.append(self._shift(whole * (block.end - block.start), block.end - block.start))
        if len(parts) > 1:
            for part in parts:
                shifts.append(self._shift(part.end - part.start - part.share * (block.end - block.start), 0))
        for piece in block.pieces:
            for shift in shifts:
                model.at_most(shift, self.changed[piece.number] * self.plant.horizon)

    def _shift(self, time: Sum, was: float) -> Sum:
        self.costs.append(shift := self.model.distance(time, Sum(constant=was)))
        return shift

    def _order(self, name: str, parts: list[Part]) -> None:
        steady = self._steady(name)
        for a, b in pairwise(parts):
            self.model.at_most(a.end, b.start)
            if b.block.start <= a.block.end + TOUCH:
                self._join(name, a, b, steady)
        if steady:
            self._pin(name, parts)
        if tank := self.plant.tanks.get(name):
            self._settle(tank, parts)

    def _steady(self, name: str) -> bool:
        """Whether the equipment must run without a break."""
        if row := self.plant.distillers.get(name):
            return bool(row.min_rate or row.overlap)
        return self.waxy and name in self.plant.pipelines and bool(self.plant.pipelines[name].linefill)

    def _join(self, name: str, a: Part, b: Part, steady: bool) -> None:
        """Parts that had no gap between them keep it so, or pay for a pause."""
        outlets = {(p.source, p.target) for p in a.block.pieces if p.source == name}
        one_spell = any((p.source, p.target) in outlets for p in b.block.pieces)
        unbroken = name in self.plant.vessels or one_spell
        if steady or (unbroken and not self._may_pause(name)) or (one_spell and self._feeds(b.block)):
            self.model.equal(a.end, b.start)
        elif one_spell:
            self.model.at_most(b.start - a.end, self._choice(PER_PAUSE) * self.plant.horizon)

    def _pin(self, name: str, parts: list[Part]) -> None:
        """Times at hour 0, at the end or at an outage stay there."""
        bounds = [0, self.end, *(time for span in self.plant.outages[name] for time in span)]
        for part in parts:
            for time, was in ((part.start, part.block.start), (part.end, part.block.end)):
                if any(abs(was - bound) <= TOUCH for bound in bounds):
                    self.model.equal(time, was)

    def _settle(self, tank: Tank, parts: list[Part]) -> None:
        ready = Sum(constant=tank.ready_at)
        for part in parts:
            if part.block.out_of(tank.name) and part.block.end > self.frozen + TOUCH:
                self.model.at_most(ready - 1e-7, part.start)
            if part.block.into(tank.name) and tank.settling:
                ready = part.end + tank.settling

    def _berths(self) -> None:
        plant, model = self.plant, self.model
        given = {berthing.vessel: (berthing.start, berthing.end) for berthing in self.schedule.berthings}
        for name, vessel in plant.vessels.items():
            if not (parts := self.on.get(name)):
                continue
            was = given.get(name, (parts[0].block.start, parts[-1].block.end))
            left = vessel.quantity - sum(m.quantity for m in self.moves if name in (m.source, m.target))
            start, end = (Sum(constant=time) if time < self.frozen - TOUCH else self._time() for time in was)
            if left > plant.quantity_tolerance:  # it keeps its berth
                end = self._time()
                model.at_most(self.end, end)
            else:
                model.at_most(end, min(plant.horizon, plant.deadline(name)))
                model.at_most(start + min(vessel.berth_time, max(0, plant.horizon - was[0])), end)
            model.at_most(vessel.arrival, start)
            model.at_most(start, parts[0].start)
            if name in plant.berthing_hours and start.weights and not vessel.alongside:
                self._within_berthing_hours(name, start, max(was[0], vessel.arrival))
            model.at_most(parts[-1].end, end)
            self._shift(start - parts[0].start, was[0] - parts[0].block.start)
            self._shift(end - parts[-1].end, was[1] - parts[-1].block.end)
            self.stays[name] = was, start, end
        at_berths = (row for row in self.stays.items() if plant.vessels[row[0]].needs_berth)
        in_order, gap = sorted(at_berths, key=lambda row: row[1][0]), plant.case.berth_gap
        for (a, (was_a, comes_a, goes_a)), (b, (was_b, comes_b, goes_b)) in combinations(in_order, 2):
            lead = plant.vessels[b].arrival - plant.vessels[a].arrival
            if plant.case.arrival_order and lead:
                model.at_most(*((comes_a, comes_b) if lead > 0 else (comes_b, comes_a)))
            if was_a[1] <= was_b[0] + TOUCH:  # those that were apart stay so, and then the berths still suffice
                overtakes = self._choice() if was_b[0] - max(was_a[1], plant.vessels[a].arrival) < REACH else Sum()
                own_gap = gap if was_a[1] + gap <= was_b[0] + TOUCH or plant.case.berths == 1 else 0.0
                model.at_most(goes_a + own_gap, comes_b + overtakes * (plant.horizon + gap))
                model.at_most(goes_b + own_gap, comes_a + (1 - overtakes) * (plant.horizon + gap))

    def _within_berthing_hours(self, name: str, start: Sum, near: float) -> None:
        spans = [(a, b) for a, b in self.plant.berthing_hours[name] if a < near + REACH and near - REACH < b]
        choices = [self._choice() for _ in spans]
        self.model.equal(Sum.of(choices), 1.0)
        self.model.at_most(Sum.of(choice * a for choice, (a, _) in zip(choices, spans)), start)
        self.model.at_most(start, Sum.of(choice * b for choice, (_, b) in zip(choices, spans)))

    def result(self, values: Vector) -> Schedule:
        flows: dict[int, list[tuple[float, float, float]]] = defaultdict(list)
        for part in self.parts:
            start, end, share = (round(each.at(values), 9) + 0.0 for each in (part.start, part.end, part.share))
            if end - start > 1e-7 and share > 0:
                for piece in part.block.pieces:
                    flows[piece.number].append((start, end, piece.quantity * share))
        moves = [each for number, own in flows.items() for each in rejoined(self.moves[number], own)]
        given = {berthing.vessel: berthing for berthing in self.schedule.berthings}
        stays = [
            given.get(name, Berthing(vessel=name, start=0, end=0)).model_copy(
                update={"start": round(start.at(values), 9), "end": round(end.at(values), 9)}
            )
            for name, (_, start, end) in self.stays.items()
        ]
        update = {"movements": tuple(sorted(moves, key=lambda m: (m.start, m.end))), "berthings": tuple(stays)}
        return self.schedule.model_copy(update=update)
