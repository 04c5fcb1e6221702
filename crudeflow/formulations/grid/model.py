"""The time-grid model: berthing, unloading, transfers and semi-continuous feeds, period by period.

Where the case has a `time_step` and one crude, every schedule is a solution of it, so its bounds hold for them all.
"""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from math import ceil, floor, inf

import numpy as np

from crudeflow.formulations.blending.components import Components, Flow, pooled
from crudeflow.formulations.blending.mixing import Split
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.grid.tallies import Tally
from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.model.case import Distiller, Limits, Link, Pipeline, Tank, Vessel
from crudeflow.model.features import first_rules_but
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Stay, schedule_of, stay_cost, unit_cost
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Schedule

PERIODS = 30  # where the case has no time step
SHIFTS = (1, 2, 3, 4, 6, 8, 12, 24)  # a plant's figures tend to be whole numbers of these
MOST_FLOWS = 300_000
MOST_STAYS = 400  # for one vessel
_SPELL_METRICS = ("changeovers", "tank_switches", "tanks_used", "transfers", "switch_cost")
Pair = tuple[str, str]


HONOURS = first_rules_but(
    *("packet on tanks", "min_batch on pipelines", "overlap on distillers", "parcels on distillers"),
    "modes on distillers",
)


def misfits(plant: Plant) -> list[str]:
    case, held = plant.case, Components(plant).held
    periods = case.horizon / case.time_step if case.time_step else PERIODS
    if any(line.linefill and len(held[line.name]) > 1 for line in case.pipelines):
        return ["linefill of several crudes"]
    if periods * sum(len(held[source]) for source, _ in plant.links) > MOST_FLOWS:
        return [f"a grid of more than {MOST_FLOWS:,} flows"]
    return []


def _counts_spells(plant: Plant, objective: tuple[str, ...]) -> bool:
    if plant.case.max_feeds is not None:
        return True
    names = {name for metric in objective for name in terms(metric)}
    if not any(row.switch_cost for row in plant.case.distillers):
        names.discard("switch_cost")
    return not names.isdisjoint(_SPELL_METRICS)


class Grid:
    def __init__(
        self, plant: Plant, objective: tuple[str, ...], periods: int | None = None, tally: bool = False
    ) -> None:
        """With `tally`, a link whose binaries only set its least rate and cost has a number of periods instead."""
        self.plant, self.model, self.components = plant, Model(), Components(plant)
        self.splits: list[Split] = []
        self.times = self._times(periods or PERIODS)
        self.hours = [b - a for a, b in pairwise(self.times)]
        self.periods = range(len(self.hours))
        self.exact = bool(plant.case.time_step) and len(self.components.shares) == 1 and len(self.hours) > 0
        self.everything = sum(t.level for t in plant.case.tanks) + sum(v.quantity for v in plant.case.vessels)
        self.unit = max(tank.capacity for tank in plant.case.tanks) / 100  # of the flow variables
        self.counts_spells = _counts_spells(plant, objective)
        self.counts_transfers = "transfers" in objective
        self.flows: dict[Pair, list[Flow]] = {}
        self.open: dict[Pair, list[Sum | None]] = {}  # the binaries of the links that need them
        self.tally = tally and bool(plant.case.time_step) and len(self.components.shares) == 1
        self.tallies: dict[Pair, Tally] = {}
        self.stays: dict[str, dict[tuple[int, int], Sum]] = {}
        self.costs: dict[str, list[Sum | float]] = defaultdict(list)
        self.groups: dict[tuple[str, object], list[int]] = defaultdict(list)
        for pair, link in plant.links.items():
            self._link(pair, link)
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        self._berths()
        for tank in plant.case.tanks:
            self._tank(tank)
        for line in plant.case.pipelines:
            self._pipeline(line)
        for row in plant.case.distillers:
            self._distiller(row)
        self._manifolds()
        if self.counts_spells:
            self._spells()

    def _times(self, periods: int) -> list[float]:
        plant = self.plant
        if step := plant.case.time_step:
            return [i * step for i in range(floor((plant.horizon + TIME_TOLERANCE) / step) + 1)]
        times = {0.0, plant.horizon} | {time for own in plant.outages.values() for span in own for time in span}
        events = sorted(time for time in times | {v.arrival for v in plant.case.vessels} if time <= plant.horizon)
        even, grid = plant.horizon / periods, [0.0]
        step = min(SHIFTS, key=lambda hours: abs(hours - even)) if SHIFTS[0] < even <= SHIFTS[-1] else even
        for a, b in pairwise(events):
            parts = max(1, round((b - a) / step))
            if b - a > 10 * TIME_TOLERANCE:
                grid += [a + (b - a) * i / parts for i in range(1, parts + 1)]
        return grid

    def _binary(self, period: int, *names: str) -> Sum:
        column = self.model.column(0, 1, binary=True)
        for key in (("period", period), *(("equipment", name) for name in names)):
            self.groups[key].append(column)
        return Sum({column: 1.0})

    def _down(self, name: str, t: int) -> bool:
        return self.plant.hours_in_service(name, self.times[t], self.times[t + 1]) < self.hours[t] - TIME_TOLERANCE

    def _limits(self, pair: Pair) -> list[Limits]:
        """Those that a flow must meet by itself."""
        tank, row = self.plant.tanks.get(pair[0]), self.plant.distillers.get(pair[1])
        return [each.limits for each in (tank, row if row and row.max_inlets == 1 else None) if each and each.limits]

    def _carries(self, pair: Pair, component: str, t: int) -> bool:
        plant, (a, b), start = self.plant, pair, self.times[t] + TIME_TOLERANCE
        if not self.components.admits(b, component):
            return False
        if b in plant.distillers and start < self.components.usable_from(component):
            return False
        if a in plant.vessels:
            return plant.vessels[a].arrival <= start and self.times[t + 1] <= plant.deadline(a) + TIME_TOLERANCE
        return a not in plant.tanks or plant.tanks[a].ready_at <= start

    def _most(self, pair: Pair, t: int) -> float:
        """The most that a link can carry in a period."""
        ends = [self.plant.equipment[name] for name in pair]
        rates = [getattr(row, "max_rate", None) or inf for row in (self.plant.links[pair], *ends)]
        sizes = [row.capacity for row in ends if isinstance(row, Tank) and not self.components.runs(row.name)]
        sizes += [row.quantity for row in ends if isinstance(row, Vessel)]
        return min(min(rates) * self.hours[t], self.everything, *sizes, inf) / self.unit

    def _switched(self, pair: Pair) -> bool:
        """Whether a rule of other equipment depends on when the link is in use."""
        plant, (a, b) = self.plant, pair
        crowded = len(plant.targets[a]) > plant.equipment[a].max_outlets
        sources = [name for name in plant.sources[b] if name not in plant.vessels]
        crowded |= (
            len(sources) + min(plant.case.berths, len(plant.sources[b]) - len(sources)) > plant.equipment[b].max_inlets
        )
        stops = any(name in plant.tanks and not self.components.runs(name) for name in pair)
        stops |= a in plant.tanks and plant.tanks[a].level < plant.tanks[a].heel
        first = b in plant.distillers and plant.distillers[b].feeding == a
        return bool(crowded or stops or first or self._counted(pair))

    def _counted(self, pair: Pair) -> bool:
        return self.counts_spells if pair[1] in self.plant.distillers else self.counts_transfers

    def _link(self, pair: Pair, link: Link) -> None:
        priced = bool(link.min_rate or link.hourly_cost)
        switched = self._switched(pair) or (priced and not self.tally)
        self.flows[pair], self.open[pair] = [], []
        for t, hours in enumerate(self.hours):
            most = self._most(pair, t)
            down = any(self._down(name, t) for name in pair) or link.min_rate * hours / self.unit > most
            carried = [] if down else [c for c in self.components.held[pair[0]] if self._carries(pair, c, t)]
            flows = {c: self.model.variable(0, most) for c in carried}
            for limits in self._limits(pair):
                self.components.hold(self.model, flows, limits)
            used = self._binary(t, *pair) if flows and switched else None
            if used:
                total = Sum.of(flows.values())
                self.model.at_most(total, used * most)
                if link.min_rate:
                    self.model.at_most(used * (link.min_rate * hours / self.unit), total)
                self.costs["connection_cost"].append(used * (link.hourly_cost * hours))
            elif len(flows) > 1:
                self.model.at_most(Sum.of(flows.values()), most)
            self.flows[pair].append(flows)
            self.open[pair].append(used)
        if priced and not switched:
            self._count_periods(pair, link)

    def _count_periods(self, pair: Pair, link: Link) -> None:
        columns = [column for own in self.flows[pair] for flow in own.values() for column in flow.weights]
        if not columns:
            return
        least, most = link.min_rate * self.hours[0] / self.unit, self._most(pair, 0)
        tally = self.tallies[pair] = Tally(self.model.column(0, len(columns), binary=True), columns, least, most)
        count, total = Sum({tally.column: 1.0}), Sum(dict.fromkeys(columns, 1.0))
        self.model.at_most(total, count * most)
        self.model.at_most(count * least, total)
        self.costs["connection_cost"].append(count * (link.hourly_cost * self.hours[0]))

    def _pairs(self, name: str, inward: bool) -> list[Pair]:
        return (
            [(s, name) for s in self.plant.sources[name]] if inward else [(name, t) for t in self.plant.targets[name]]
        )

    def _flow(self, name: str, inward: bool, t: int, crude: str | None = None) -> Sum:
        own = (self.flows[pair][t] for pair in self._pairs(name, inward))
        return Sum.of(flow for flows in own for c, flow in flows.items() if crude in (None, c))

    def _pool(self, name: str, inward: bool, t: int) -> Flow:
        return pooled([self.flows[pair][t] for pair in self._pairs(name, inward)])

    def _draws(self, name: str, t: int) -> list[Draw]:
        pairs = (pair for pair in self._pairs(name, False) if self.flows[pair][t])
        return [Draw(self.flows[pair][t], self.open[pair][t] or Sum(constant=1), self._limits(pair)) for pair in pairs]

    def _in_use(self, name: str, inward: bool, t: int) -> list[Sum]:
        return [used for pair in self._pairs(name, inward) if (used := self.open[pair][t])]

    def _range(self, bounds: tuple[float | None, float | None], quantity: Sum) -> None:
        low, high = (bound and bound / self.unit for bound in bounds)
        self.model.between(low, quantity, high)

    def _vessel(self, vessel: Vessel) -> None:
        """One binary for each possible stay. That is tighter than binaries for start, end and presence."""
        plant, model, times, name = self.plant, self.model, self.times, vessel.name
        deadline, last, cargo = plant.deadline(name), len(self.hours), vessel.quantity / self.unit
        usable = [
            i for i, time in enumerate(times) if vessel.arrival - TIME_TOLERANCE <= time <= deadline + TIME_TOLERANCE
        ]
        spans = self._possible_stays(vessel, usable)
        self.exact &= vessel.may_pause and times[-1] >= plant.horizon - TIME_TOLERANCE
        stays = self.stays[name] = {span: self._binary(span[0], name) for span in spans}
        berths = Sum.of(stays.values())
        model.between(float(deadline < inf or vessel.alongside), berths, 1)

        self.costs["vessel_cost"] += [w * stay_cost(plant, name, (times[s], times[e])) for (s, e), w in stays.items()]
        self.costs["vessel_cost"].append((1 - berths) * stay_cost(plant, name, None))
        unloaded = Sum()
        for t in usable[:-1]:
            flow, alongside = self._flow(name, False, t), Sum.of(w for (s, e), w in stays.items() if s <= t < e)
            most = min(cargo, plant.pumping_rate(name) * self.hours[t] / self.unit)
            model.at_most(flow, alongside * most)
            if not vessel.may_pause:
                model.at_most(alongside * (cargo / 100 / last), flow)
            model.equal(unloaded + flow, unloaded := model.variable(0, cargo))
            gone = (w for (_, e), w in stays.items() if e <= t + 1 and (e < last or deadline < inf))
            model.at_most(Sum.of(gone) * cargo, unloaded)
            model.at_most(unloaded, self._berthed_by(name, t) * cargo)
        if deadline == inf and not vessel.alongside:  # it may berth only to unload
            model.at_most(berths * min(cargo, 10 * plant.quantity_tolerance / self.unit), unloaded)
        if len(self.components.held[name]) > 1:
            self._parcels_in_order(vessel, usable[:-1])

    def _possible_stays(self, vessel: Vessel, usable: list[int]) -> list[tuple[int, int]]:
        """Starts and ends among the `usable` times. Of too many, the short and early ones are kept."""
        times, last = self.times, len(self.hours)
        least = max(vessel.berth_time, vessel.quantity / self.plant.pumping_rate(vessel.name)) - TIME_TOLERANCE
        spans = [(s, e) for s in usable for e in usable if s < e and (times[e] - times[s] >= least or e == last)]
        if vessel.alongside:
            spans = [(s, e) for s, e in spans if s == 0]
        if len(spans) > MOST_STAYS:
            spans = sorted(spans, key=lambda span: 2 * (span[1] - span[0]) + span[0])[:MOST_STAYS]
            self.exact = False
        return spans

    def _berthed_by(self, name: str, t: int) -> Sum:
        return Sum.of(stay for (start, _), stay in self.stays[name].items() if start <= t)

    def _parcels_in_order(self, vessel: Vessel, periods: list[int]) -> None:
        """One parcel in a period, and none before the one ahead of it is out."""
        model, sizes = self.model, [parcel.quantity / self.unit for parcel in vessel.cargo]
        sent = [Sum() for _ in sizes]
        for t in periods:
            flows = [model.variable() for _ in sizes]
            for i, size in enumerate(sizes[1:], 1):
                begun = self._binary(t, vessel.name)
                model.at_most(sent[i] + flows[i], begun * size)
                for earlier in range(i):
                    model.at_most(begun * sizes[earlier], sent[earlier])
            sent = [before + flow for before, flow in zip(sent, flows)]
            for crude in self.components.held[vessel.name]:
                own = Sum.of(flow for flow, parcel in zip(flows, vessel.cargo) if parcel.crude == crude)
                model.equal(own, self._flow(vessel.name, False, t, crude))
        model.at_most(sent[0], sizes[0])

    def _berths(self) -> None:
        case = self.plant.case
        for t in self.periods:
            alongside = {name: [w for (s, e), w in own.items() if s <= t < e] for name, own in self.stays.items()}
            if sum(map(bool, alongside.values())) > case.berths:
                self.model.at_most(Sum.of(w for own in alongside.values() for w in own), case.berths)
            if not case.arrival_order:
                continue
            for first in case.vessels:
                for second in (v for v in case.vessels if v.arrival > first.arrival and alongside[v.name]):
                    self.model.at_most(self._berthed_by(second.name, t), self._berthed_by(first.name, t))

    def _tank(self, tank: Tank) -> None:
        name, stock = tank.name, TankContents(self.model, self.components, tank, self.unit)
        self.exact &= not stock.short
        filling = []
        for t, hours in enumerate(self.hours):
            before, gets = stock.level, self._pool(name, True, t)
            stock.step(gets, self._draws(name, t), partial(self._binary, t, name), self.everything / self.unit)
            self.costs["assignment_cost"].append(self.components.priced(gets, tank.crudes) * self.unit)
            self.costs["holding_cost"].append((before + stock.level) * (tank.holding_cost * hours * self.unit / 2))
            draws = self._in_use(name, False, t)
            filling.append(self._in_use(name, True, t))
            if not self.components.runs(name) and draws:
                recent = [s for s in range(t + 1) if self.times[s + 1] + tank.settling > self.times[t] + TIME_TOLERANCE]
                for s in recent:
                    self._keep_apart(tank, filling[s], draws)
            for row in self.plant.case.distillers:
                if row.feeding == name:
                    self._first_feed(tank, row, t, before - min(tank.heel, tank.level) / self.unit)
        self.splits += stock.splits
        if tank.demand:
            self._range(tank.demand, Sum.of(self._flow(name, False, t) for t in self.periods))
        if tank.closing_stock:
            self._range(tank.closing_stock, stock.level)

    def _keep_apart(self, tank: Tank, fills: list[Sum], draws: list[Sum]) -> None:
        """Links that exclude each other anyway share a row, which is tighter."""
        if tank.max_inlets == 1 and fills:
            fills = [Sum.of(fills)]
        if tank.max_outlets == 1:
            draws = [Sum.of(draws)]
        for fill in fills:
            for draw in draws:
                self.model.at_most(fill + draw, 1)

    def _first_feed(self, tank: Tank, row: Distiller, t: int, stock: Sum) -> None:
        """A feed from hour 0 that has stopped by this period stopped at the heel. Later spells are held to that too."""
        pair = (tank.name, row.name)
        if any(self._down(name, s) for name in pair for s in range(t + 1)):
            return
        self.exact = False
        now, before = self.open[pair][t] or Sum(), self.open[pair][t - 1] if t else Sum(constant=1)
        self.model.at_most(stock, (1 - (before or Sum()) + now) * (tank.capacity / self.unit))
        self.model.at_most(now * (self._most(pair, t) / 100), Sum.of(self.flows[pair][t].values()))

    def _pipeline(self, line: Pipeline) -> None:
        model, name = self.model, line.name
        waxy = any(self.plant.crudes[parcel.crude].keep_moving for parcel in line.linefill)
        self.exact &= not waxy
        least = max(line.min_rate, line.max_rate / 100) if waxy else line.min_rate
        for t, hours in enumerate(self.hours):
            moved, scale = self._flow(name, False, t), hours / self.unit
            running = Sum(constant=1) if waxy or not line.min_rate else self._binary(t, name)
            model.at_most(moved, running * (line.max_rate * scale))
            model.at_most(running * (least * scale), moved)
            gets, sends = self._pool(name, True, t), self._pool(name, False, t)
            for component in gets | sends:
                model.equal(gets.get(component, Sum()), sends.get(component, Sum()))
            if len(gets) > 1 and line.max_outlets > 1:  # every outlet gets the same blend
                self.splits += [
                    Split({c: d.flow.get(c, Sum()) for c in gets}, gets, d.used) for d in self._draws(name, t)
                ]

    def _distiller(self, row: Distiller) -> None:
        plant, name = self.plant, row.name
        for t, hours in enumerate(self.hours):
            if plant.hours_in_service(name, self.times[t], self.times[t + 1]) > TIME_TOLERANCE:
                if row.min_rate or row.max_rate:
                    self._range(
                        (row.min_rate * hours, row.max_rate and row.max_rate * hours), self._flow(name, True, t)
                    )
                feed = self._pool(name, True, t)
                self.components.hold(self.model, feed, row.limits if row.max_inlets > 1 else {})
                for quality, limit in row.derating.items():
                    self._range((None, (row.max_rate or 0) * hours), self.components.load(feed, quality, limit))
        if row.demand:
            self._range(row.demand, Sum.of(self._flow(name, True, t) for t in self.periods))
            self._enough_connections(name, (row.demand[0] or 0) / self.unit)

    def _enough_connections(self, name: str, demand: float) -> None:
        """The open links must be able to carry the demand. Rounding that sum gives the master its strongest rows."""
        cells = [
            (self.open[pair][t], self._most(pair, t))
            for pair in self._pairs(name, True)
            for t in self.periods
            if self.flows[pair][t] and pair not in self.tallies
        ]
        cells += [(Sum({own.column: 1.0}), own.most) for (_, b), own in self.tallies.items() if b == name]
        links = [(used, most) for used, most in cells if used]
        if not demand or len(links) < len(cells):
            return
        self.model.at_most(demand, Sum.of(used * most for used, most in links))
        for divisor in sorted({most for _, most in links})[-4:]:
            if (rest := demand / divisor % 1) > 1e-3:
                rounded = (used * (floor(most / divisor) + min(1, most / divisor % 1 / rest)) for used, most in links)
                self.model.at_most(ceil(demand / divisor), Sum.of(rounded))

    def _manifolds(self) -> None:
        for name, row in self.plant.equipment.items():
            for t in self.periods:
                for inward, most in ((True, row.max_inlets), (False, row.max_outlets)):
                    if len(used := self._in_use(name, inward, t)) > most:
                        self.model.at_most(Sum.of(used), most)

    def _spells(self) -> None:
        """The starts of spells stand in for the metrics that count."""
        starts: dict[str, list[Sum]] = defaultdict(list)
        for pair in filter(self._counted, self.open):
            for t, (before, now) in enumerate(pairwise([None, *self.open[pair]])):
                if now:
                    starts[pair[1]].append(self.model.excess(now - (before or 0)))
                    # An open link that carries nothing would hide a break.
                    self.model.at_most(now * (self._most(pair, t) / 1000), Sum.of(self.flows[pair][t].values()))
        for name, own in starts.items():
            if row := self.plant.distillers.get(name):
                switches = self.model.excess(Sum.of(own) - 1)
                self.costs["switch_cost"].append(switches * row.switch_cost)
                for metric in ("changeovers", "tank_switches", "tanks_used"):
                    self.costs[metric].append(switches)
            else:
                self.costs["transfers"] += own
        if (most := self.plant.case.max_feeds) is not None:
            self.model.at_most(Sum.of(start for name in self.plant.distillers for start in starts[name]), most)
        self.exact = False

    def cost(self, metric: str) -> Sum:
        """The metric, signed to be minimised."""
        plant = self.plant
        parts = [Sum.of(self.costs[name]) * weight for name, weight in terms(metric).items() if name in self.costs]
        for name, row in plant.distillers.items():
            prices = {crude: unit_cost(plant, metric, name, crude) * self.unit for crude in plant.crudes}
            parts += [self.components.priced(self._pool(name, True, t), prices) for t in self.periods]
            if metric == "shortfall" and row.max_rate:
                parts.append(Sum(constant=row.max_rate * plant.hours_in_service(name, 0, plant.horizon)))
        return Sum.of(parts)

    def neighbourhoods(self) -> list[list[list[int]]]:
        """Families of groups of binaries: by period, in order, and by equipment."""
        return [
            [self.groups[kind, key] for key in keys if (kind, key) in self.groups]
            for kind, keys in (("period", self.periods), ("equipment", self.plant.equipment))
        ]

    def choices(self, schedule: Schedule) -> Vector:
        """The binaries of a schedule on this grid, for a plant with one crude."""
        values, step = np.zeros(self.model.size), self.hours[0]
        chosen = [self.stays[b.vessel].get((round(b.start / step), round(b.end / step))) for b in schedule.berthings]
        for move in schedule.movements:
            chosen += self.open[move.source, move.target][round(move.start / step) : round(move.end / step)]
        values[[column for choice in chosen if choice for column in choice.weights]] = 1
        return values

    def schedule(self, values: Vector) -> Schedule:
        flows = [
            (*pair, self.times[t], self.times[t + 1], quantity)
            for pair, own in self.flows.items()
            for t, flows in enumerate(own)
            if flows
            and (quantity := sum(flow.at(values) for flow in flows.values()) * self.unit)
            > self.plant.quantity_tolerance / 100
        ]
        senders = {flow[0] for flow in flows}
        stays = [
            Stay(name, self.times[s], self.times[e])
            for name, own in self.stays.items()
            for (s, e), stay in own.items()
            if name in senders and stay.at(values) > 0.5
        ]
        return schedule_of(flows, stays)
