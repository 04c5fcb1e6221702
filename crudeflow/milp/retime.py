"""The best quantities and times for a given order of operations on each piece of equipment, as an LP.
A time step or packets add whole numbers to it.

It wins back throughput, meets totals, and steadies the rates. Blends stay on spec, and keep their former names.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from math import ceil, floor, inf

import numpy as np

from crudeflow.milp.highs import Highs
from crudeflow.milp.keeping import Flow, keeping_blends
from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller, Link, Pipeline, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Detail, Operation, Stay, merged, unit_cost
from crudeflow.model.plant import Plant

TOUCH = 1e-6  # hours


@dataclass(frozen=True, eq=False)
class Step:
    """An operation as it was, and its variables."""

    was: Operation
    start: Sum
    end: Sum
    quantity: Sum

    @property
    def hours(self) -> Sum:
        return self.end - self.start


def retimed(plant: Plant, detail: Detail, objective: Sequence[str], budget: Budget) -> Detail | None:
    timing = Timing(plant, detail)
    costs = [timing.cost(metric) for metric in dict.fromkeys([*objective, "throughput", "vessel_cost"])]
    model, values, kept = timing.model.matrices(Sum()), None, []
    size, whole = timing.model.size, np.flatnonzero(model.binary)
    solver = Highs(model, integer=True, primal_feasibility_tolerance=1e-9, mip_rel_gap=1e-3, mip_max_nodes=200)
    for cost in [cost for cost in costs if any(cost.weights.values())] or [Sum()]:
        cost *= 1 / max(map(abs, cost.weights.values()), default=1)
        solver.set_cost(cost.dense(size))
        if (solution := solver.solve(budget.share(0.3 if solver.integer else 1))).interrupted:
            raise KeyboardInterrupt
        if solver.integer and solution.values is not None:  # the first objective settles the whole numbers
            fixed = np.round(solution.values[whole])
            for column, value in zip(whole, fixed):
                timing.model.row([int(column)], [1], value, value)
            solver = Highs(timing.model.matrices(cost - cost.constant), primal_feasibility_tolerance=1e-9)
            solution = solver.solve(budget)
        if solution.values is None:
            break
        values = solution.values
        solver.add_row(cost.dense(size), -inf, solution.objective)
        kept.append((cost, cost.at(values)))
    if values is None:
        return None
    for cost, value in kept:
        timing.model.at_most(cost, value)
    steady = Highs(timing.model.matrices(timing.unsteadiness(values)), primal_feasibility_tolerance=1e-9).solve(budget)
    return timing.detail(values if steady.values is None else steady.values)


class Timing:
    def __init__(self, plant: Plant, detail: Detail) -> None:
        self.plant, self.model = plant, Model()
        self.unit = plant.usual_lot * 10 / plant.horizon  # of the quantity variables: an hour's flow, roughly
        self.steps: list[Step] = []
        self.on: dict[str, list[Step]] = defaultdict(list)
        self.periods: dict[str, list[list[Step]]] = {}
        self.stays: list[tuple[Stay, Sum, Sum]] = []
        self.vessel_cost = Sum()
        for op in _joined(detail.operations):
            self._add(op)
        for name, tank in plant.tanks.items():
            self._tank(tank, self.on[name])
        for name, line in plant.pipelines.items():
            self._pipeline(line, self.on[name])
        for name, row in plant.distillers.items():
            self._distiller(row, self.on[name])
        for stay in sorted(detail.stays, key=lambda stay: stay.start):
            self._vessel(plant.vessels[stay.vessel], stay, self.on[stay.vessel])
        self._keep_spells()
        self._keep_modes()

    def _add(self, op: Operation) -> None:
        plant, model = self.plant, self.model
        outages = [span for name in op.path for span in plant.outages[name]]
        opens = max([0, *(end for _, end in outages if end <= op.start + TOUCH)])
        closes = min([plant.horizon, *(start for start, _ in outages if start >= op.end - TOUCH)])
        if op.path[-1] in plant.distillers:
            opens = max(opens, blend.usable_from(plant, op.crude_out))
        step = Step(op, self._time(opens, closes), self._time(opens, closes), model.variable() * self.unit)
        rate = op.quantity / (op.end - op.start)
        limits: list[Link | Pipeline] = [plant.links[pair] for pair in pairwise(op.path)]
        limits += [plant.pipelines[name] for name in op.path[1:-1]]
        vessel = plant.vessels.get(op.path[0])
        top = min([*(row.max_rate or inf for row in limits), (vessel and vessel.max_rate) or inf])
        least = max([*(row.min_rate for row in limits), rate / 10])
        least = max(row.min_rate for row in limits) or least / 10 if plant.case.time_step else least
        if top > 1000 * self.unit:  # no limit to speak of, so it stays as brisk as it was
            top = min(top, rate * (4 if op.path[-1] in plant.distillers else 1))
        self._rate(least, step.quantity, step.hours, top)
        model.at_most(step.start, step.end)
        self.steps.append(step)
        for name in op.path:
            self.on[name].append(step)

    def _time(self, earliest: float, latest: float) -> Sum:
        if not (step := self.plant.case.time_step):
            return self.model.variable(earliest, latest)
        return self._multiple(step, ceil(earliest / step - 1e-6), floor(latest / step + 1e-6))

    def _multiple(self, size: float, least: int, most: float) -> Sum:
        """HiGHS takes any whole numbers where Benders needs binaries."""
        return Sum({self.model.column(least, most, binary=True): size})

    def _rate(self, least: float, quantity: Sum, hours: Sum, top: float | None) -> None:
        self.model.at_most(hours * (least / self.unit), quantity * (1 / self.unit))
        if top:
            self.model.at_most(quantity * (1 / self.unit), hours * (top / self.unit))

    def _amount(self, low: float | None, quantity: Sum, high: float | None) -> None:
        self.model.between(low and low / self.unit, quantity * (1 / self.unit), high and high / self.unit)

    def _tank(self, tank: Tank, steps: list[Step]) -> None:
        model, level, crude = self.model, Sum(constant=tank.level), tank.crude
        free = ready = Sum()
        fed = next((name for name, row in self.plant.distillers.items() if row.feeding == tank.name), None)
        first = _spells([step for step in steps if step.was.path == (tank.name, fed)])[:1]
        first_feed = first[0] if first and first[0][0].was.start <= TOUCH else []
        for step in steps:
            fills = step.was.path[-1] == tank.name
            model.at_most(free, step.start)
            if fills and step.was.crude_out != crude and not tank.mixing:
                self._amount(None, level, tank.heel)
                crude = step.was.crude_out
            if fills:
                ready = step.end + tank.settling
                after = model.variable(0, tank.capacity / self.unit) * self.unit
            else:
                model.at_most(ready, step.start)
                model.at_most(tank.ready_at, step.start)
                after = model.variable(tank.heel / self.unit) * self.unit
            self._amount(0, after - level + step.quantity * (-1 if fills else 1), 0)
            level, free = after, step.end
            if first_feed and step is first_feed[-1]:
                model.equal(first_feed[0].start, 0)
                if tank.level - sum(s.was.quantity for s in first_feed) <= tank.heel + self.plant.quantity_tolerance:
                    self._amount(None, level, tank.heel)
                else:
                    model.equal(step.end, step.was.end)
        for excess in keeping_blends(self.plant, tank, [Flow(s.was, s.quantity) for s in steps]) if tank.mixing else ():
            self._amount(None, excess, 0)
        if tank.demand:
            self._amount(tank.demand[0], _total(s for s in steps if s.was.path[0] == tank.name), tank.demand[1])
        if tank.closing_stock:
            self._amount(tank.closing_stock[0], level, tank.closing_stock[1])

    def _pipeline(self, line: Pipeline, steps: list[Step]) -> None:
        if not steps:
            return
        pipes = [self.plant.pipelines[name] for name in steps[0].was.path[1:-1]]
        if line is not pipes[0]:  # pipelines in series move as one
            return
        going_in = [(p.crude, Sum(constant=p.quantity)) for pipe in reversed(pipes) for p in pipe.linefill]
        waxy = bool(going_in) and any(blend.keeps_moving(self.plant, c) for s in steps for c in s.was[-2:])
        going_in += [(step.was.crude_in, step.quantity) for step in steps]
        for a, b in pairwise(steps):
            (self.model.equal if waxy and b.was.start - a.was.end < TOUCH else self.model.at_most)(a.end, b.start)
        if waxy:
            self.model.equal(steps[0].start, steps[0].was.start)
            if steps[-1].was.end >= self.plant.horizon - TOUCH:
                self.model.equal(steps[-1].end, self.plant.horizon)
        coming_out = _runs((step.was.crude_out, step.quantity) for step in steps)
        for i, ((_, entered), (crude, left)) in enumerate(zip(_runs(going_in), coming_out), 1):
            whole = i < len(coming_out) or (blend.keeps_moving(self.plant, crude) and steps[-1].was.crude_in != crude)
            self._amount(0, entered - left, 0 if whole else None)

    def _distiller(self, row: Distiller, steps: list[Step]) -> None:
        model, outages = self.model, self.plant.outages[row.name]
        periods = self.periods[row.name] = [list(own) for _, own in groupby(steps, lambda step: step.was.start)]
        fixed = [0, self.plant.horizon, *(time for span in outages for time in span)] if row.min_rate else []
        for first, *others in periods:
            quantity = _total([first, *others])
            self._rate(row.min_rate, quantity, first.hours, row.max_rate)
            for other in others:
                model.equal(first.start, other.start)
                model.equal(first.end, other.end)
                model.equal(first.hours, row.overlap)
                self._amount(0, other.quantity - quantity * 0.25, None)
                self._amount(0, first.quantity - quantity * 0.25, None)
            for time, was in ((first.start, first.was.start), (first.end, first.was.end)):
                for moment in [moment for moment in fixed if abs(moment - was) < TOUCH]:
                    model.equal(time, moment)
            for quality, limit in row.derating.items():
                values = (blend.quality(self.plant, s.was.crude_out, quality) for s in (first, *others))
                load = Sum.of(step.quantity * (value / limit) for step, value in zip((first, *others), values))
                self._amount(None, load - first.hours * (row.max_rate or 0), 0)
        for (a, *_), (b, *_) in pairwise(periods):
            (model.equal if b.was.start - a.was.end < TOUCH else model.at_most)(a.end, b.start)
        if row.demand:
            self._amount(row.demand[0], _total(steps), row.demand[1])
        given = merged(tuple((parcel.crude, parcel.quantity) for parcel in row.parcels or ()))
        feeds = ((spell[0].was.crude_out, _total(spell)) for spell in _spells(steps, 0))
        for (_, size), (_, fed) in zip(given, _runs(feeds)):
            self._amount(size, fed, size)

    def _vessel(self, vessel: Vessel, stay: Stay, steps: list[Step]) -> None:
        model, horizon = self.model, self.plant.horizon
        start = Sum() if vessel.alongside else steps[0].start
        end = self._time(0, min(horizon, self.plant.deadline(vessel.name)))
        model.at_most(vessel.arrival, start)
        if steps:
            model.at_most(steps[-1].end, end)
        if steps and vessel.unloading:
            model.equal(steps[0].start, 0)
        model.at_most(horizon if stay.end >= horizon - TOUCH else start + vessel.berth_time, end)
        for a, b in pairwise(steps):
            (model.at_most if vessel.may_pause else model.equal)(a.end, b.start)
        for _, group in groupby(steps, lambda step: step.was.crude_in):
            parcel = list(group)
            self._amount(quantity := sum(step.was.quantity for step in parcel), _total(parcel), quantity)
        # It keeps behind every vessel that had left before it berthed, so no more share the berths than did before.
        gone = [(other, leaves) for other, _, leaves in self.stays if other.end <= stay.start + TOUCH]
        last_start = max((other.start for other, _ in gone), default=0)
        for other, leaves in gone:
            if other.end > last_start + TOUCH:
                model.at_most(leaves, start)
        if self.stays:
            model.at_most(self.stays[-1][1], start)
        self.stays.append((stay, start, end))
        late = model.excess(end - (vessel.arrival + vessel.laytime))
        self.vessel_cost += start * vessel.waiting_cost + (end - start) * vessel.berth_cost + late * vessel.demurrage

    def _keep_modes(self) -> None:
        """Each mode runs its least hours. Distillers change modes in the same order, which keeps the combinations."""
        changes: list[Step] = []
        for name, row in self.plant.distillers.items():
            alone = [period[0] for period in self.periods[name] if len(period) == 1 and row.modes]
            modes = [(row.mode_of(step.was.path[0]), step) for step in alone]
            runs = [next(own) for _, own in groupby(modes, lambda pair: pair[0])]
            for (mode, a), (_, b) in pairwise(runs):
                hours = row.modes[mode].min_run if mode else 0
                self.model.at_most(a.start + min(hours, b.was.start - a.was.start), b.start)
            changes += [step for _, step in runs[1:]] if self.plant.case.mode_combinations else []
        for a, b in pairwise(sorted(changes, key=lambda step: step.was.start)):
            (self.model.equal if b.was.start - a.was.start < TOUCH else self.model.at_most)(a.start, b.start)

    def _keep_spells(self) -> None:
        """Spells stay unbroken, and none shrinks to a sliver."""
        by_pair: dict[tuple[str, str], list[Step]] = defaultdict(list)
        for step in self.steps:
            for pair in pairwise(step.was.path):
                by_pair[pair].append(step)
        for (source, _), steps in by_pair.items():
            batch = self.plant.pipelines[source].min_batch if source in self.plant.pipelines else 0
            for spell in _spells(steps):
                least = min(self.plant.sliver, sum(step.was.quantity for step in spell))
                if packet := self.plant.tanks[source].packet if source in self.plant.tanks else None:
                    self._amount(0, _total(spell) - self._multiple(packet, 0, inf), 0)
                    least = 0
                least = 0 if self.plant.case.time_step else least  # a sliver would hold up a whole step
                self._amount(max(least, batch), _total(spell), None)
                for a, b in pairwise(spell):
                    self.model.equal(a.end, b.start)

    def cost(self, metric: str) -> Sum:
        """The part of a metric that quantities and times can change. Holding cost is bilinear, and linearised."""
        plant, weights = self.plant, terms(metric)
        parts = [self.vessel_cost * weights.get("vessel_cost", 0)]
        for step in self.steps:
            op = step.was
            source, target = plant.tanks.get(op.path[0]), plant.tanks.get(op.path[-1])
            if target:
                price = weights.get("assignment_cost", 0) * blend.price(op.crude_out, target.crudes)
            else:
                price = unit_cost(plant, metric, op.path[-1], op.crude_out)
            holding = (target.holding_cost if target else 0) - (source.holding_cost if source else 0)
            holding *= weights.get("holding_cost", 0)
            hourly = sum(plant.links[pair].hourly_cost for pair in pairwise(op.path))
            parts += [
                step.quantity * (price + holding * (plant.horizon - (op.start + op.end) / 2)),
                (step.start + step.end) * (-holding * op.quantity / 2),
                step.hours * (hourly * weights.get("connection_cost", 0)),
            ]
        return Sum.of(parts)

    def unsteadiness(self, values: Vector) -> Sum:
        """Distillers keep to their mean rate and share overlaps evenly. Pumps run at full rate, and early."""
        parts = [end * 0.01 for *_, end in self.stays]
        for periods in filter(None, self.periods.values()):
            fed = [_total(period) * (1 / self.unit) for period in periods]
            rate = Sum.of(fed).at(values) / (sum(period[0].hours.at(values) for period in periods) or 1)
            for quantity, (first, *others) in zip(fed, periods):
                parts.append(self.model.distance(quantity, first.hours * rate) * 100)
                parts += [self.model.distance(first.quantity * (2 / self.unit), quantity) * 10 for _ in others]
        parts += [s.hours + s.start * 0.01 for s in self.steps if s.was.path[-1] in self.plant.tanks]
        return Sum.of(parts)

    def detail(self, values: Vector) -> Detail:
        operations = (
            step.was._replace(start=step.start.at(values), end=step.end.at(values), quantity=step.quantity.at(values))
            for step in self.steps
        )
        return Detail(
            tuple(sorted((op for op in operations if op.end - op.start > 1e-8), key=lambda op: (op.start, op.end))),
            tuple(Stay(stay.vessel, start.at(values), end.at(values)) for stay, start, end in self.stays),
        )


def _total(steps: Iterable[Step]) -> Sum:
    return Sum.of(step.quantity for step in steps)


def _runs(amounts: Iterable[tuple[str, Sum]]) -> list[tuple[str, Sum]]:
    return [(crude, Sum.of(q for _, q in run)) for crude, run in groupby(amounts, lambda amount: amount[0])]


def _spells(steps: Iterable[Step], side: int | None = None) -> list[list[Step]]:
    """Steps that go on from each other, in order of their starts. `side` is the end of the path that must match."""
    spells: list[list[Step]] = []
    latest: dict[str, list[Step]] = {}
    for step in steps:
        spell = latest.get(source := "" if side is None else step.was.path[side])
        if spell is None or step.was.start > spell[-1].was.end + TOUCH:
            spells.append(spell := [])
            latest[source] = spell
        spell.append(step)
    return spells


def _joined(operations: Iterable[Operation]) -> list[Operation]:
    """Transfers that continue each other become one, so that they get one rate."""
    whole: list[Operation] = []
    latest: dict[tuple[object, ...], int] = {}
    for op in operations:
        if op.end - op.start <= 1e-8:
            continue
        i = latest.get(key := (op.path, op.crude_in, op.crude_out))
        if i is not None and len(op.path) > 2 and op.start - whole[i].end < TOUCH:
            whole[i] = whole[i]._replace(end=op.end, quantity=whole[i].quantity + op.quantity)
        else:
            latest[key] = len(whole)
            whole.append(op)
    return whole
