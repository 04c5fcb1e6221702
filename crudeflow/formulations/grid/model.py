"""The time-grid model: berthing, unloading, transfers and semi-continuous feeds, period by period.

Where the case has one crude, every schedule is a solution of it, so its bounds hold for them all.
"""

from collections import defaultdict
from functools import partial
from itertools import pairwise, product
from math import ceil, floor, inf

import numpy as np

from crudeflow.formulations.base import ONE, ZERO, is_on
from crudeflow.formulations.blending.components import Components
from crudeflow.formulations.blending.mixing import Split
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.grid.network import Network
from crudeflow.formulations.grid.tallies import Tally
from crudeflow.milp.model import Sum, Vector, pooled, total
from crudeflow.model.case import Link, Pipeline, Tank, Vessel
from crudeflow.model.features import first_rules_but
from crudeflow.model.metrics import COUNTS, terms
from crudeflow.model.plan import Stay, stay_cost
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.timetable import Pair

MOST_FLOWS = 300_000
MOST_STAYS = 400  # for one vessel
LEAST_CALL = 10  # quantity tolerances, that a vessel unloads if it berths
# A flow that may not stop moves at least one part in so many of the most that it could:
TRICKLE = 100
SPELL_TRICKLE = 1000  # where spells are only counted
ROUNDING_CUTS = 4  # for one demand
LEAST_REMAINDER = 1e-3  # below it, a rounding cut is ill-conditioned

HONOURS = first_rules_but(
    "usable_from on crudes",
    "made_of on crudes",
    "packet on tanks",
    "linefill on pipelines",
    "min_batch on pipelines",
    "feeding on distillers",
    "overlap on distillers",
    "parcels on distillers",
    "modes on distillers",
)


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's layout or size beyond the grid."""
    case = plant.case
    held = Components(plant).held
    if not case.time_step or case.time_step > case.horizon:
        return ["a plant without a time step"]
    if any(len(held[vessel.name]) > 1 for vessel in case.vessels):
        return ["cargoes of several crudes"]
    if case.horizon / case.time_step * sum(len(held[source]) for source, _ in plant.links) > MOST_FLOWS:
        return [f"a grid of more than {MOST_FLOWS:,} flows"]
    return []


def _counts_spells(plant: Plant, objective: tuple[str, ...]) -> bool:
    """Returns whether a rule or an objective depends on the number of feed spells."""
    names = {name for metric in objective for name in terms(metric)}
    priced = "switch_cost" in names and any(row.switch_cost for row in plant.case.distillers)
    return plant.case.max_feeds is not None or priced or not names.isdisjoint(COUNTS)


class Grid(Network):
    """It is `exact` if every schedule is one of its solutions.

    With `tally`, a link whose binaries only set its least rate and cost has a number of periods instead.
    """

    def __init__(self, plant: Plant, objective: tuple[str, ...], tally: bool = False) -> None:
        super().__init__(plant)
        case = plant.case
        self.exact = len(set().union(*self.components.held.values())) == 1
        self.tally = tally and self.exact
        self.counts_spells = _counts_spells(plant, objective)
        self.counts_transfers = "transfers" in objective
        self.tallies: dict[Pair, Tally] = {}
        self.stays: dict[str, dict[tuple[int, int], Sum]] = {}  # by vessel, and by first and last time
        for pair, link in plant.links.items():
            priced = link.min_rate or link.hourly_cost
            if self._is_switched(pair) or (priced and not self.tally):
                self._link(pair, self.periods)
            else:
                self._link(pair, ())
                if priced:
                    self._count_periods(pair, link)
        for vessel in case.vessels:
            self._vessel(vessel)
        for t in self.periods:
            self._berths(t)
        for tank in case.tanks:
            self._tank(tank)
        for line in case.pipelines:
            self._pipeline(line)
        for row in case.distillers:
            self._distiller(row)
            if row.demand and row.demand[0]:
                self._enough_connections(self.inlets[row.name], row.demand[0] / self.unit)
        self._manifolds()
        if self.counts_spells:
            self._spells()

    def _is_switched(self, pair: Pair) -> bool:
        """Returns whether a rule of other equipment depends on when the link is in use."""
        plant = self.plant
        source, target = pair
        vessels = sum(name in plant.vessels for name in plant.sources[target])
        senders = len(plant.sources[target]) - vessels + min(self.case.berths, vessels)
        return (
            len(plant.targets[source]) > plant.equipment[source].max_outlets
            or senders > plant.equipment[target].max_inlets
            or any(map(self._takes_turns, pair))
            or (source in plant.tanks and plant.tanks[source].level < plant.tanks[source].heel)
            or self._is_counted(pair)
        )

    def _is_counted(self, pair: Pair) -> bool:
        return self.counts_spells if pair[1] in self.plant.distillers else self.counts_transfers

    def _count_periods(self, pair: Pair, link: Link) -> None:
        """Adds a whole number of open periods in place of a link's binaries."""
        moved = total(pooled(self.flows[pair]))
        if not moved.weights:
            return
        least, most = self._least(pair), self._most(pair)
        column = self.model.column(0, len(moved.weights), binary=True)
        self.tallies[pair] = Tally(column, np.array(list(moved.weights)), least, most)
        count = Sum({column: 1.0})
        self.model.at_most(moved, count * most)
        self.model.at_most(count * least, moved)
        self.costs["connection_cost"].append(count * (link.hourly_cost * self.step))

    def _draws(self, name: str, t: int) -> list[Draw]:
        pairs = (pair for pair in self.outlets[name] if self.flows[pair][t])
        return [Draw(self.flows[pair][t], self.open[pair][t] or ONE, self._limits(pair)) for pair in pairs]

    def _vessel(self, vessel: Vessel) -> None:
        """Adds one binary for each possible stay. That is tighter than binaries for start, end and presence."""
        plant, times, name = self.plant, self.times, vessel.name
        deadline = plant.deadline(name)
        usable = [
            i for i, time in enumerate(times) if vessel.arrival - TIME_TOLERANCE <= time <= deadline + TIME_TOLERANCE
        ]
        self.exact &= vessel.may_pause and times[-1] >= plant.horizon - TIME_TOLERANCE
        stays = self.stays[name] = {span: self._binary(span[0], name) for span in self._possible_stays(vessel, usable)}
        berths = Sum.of(stays.values())
        must_berth = deadline < inf or vessel.alongside
        self.model.between(float(must_berth), berths, 1)
        for (start, end), stay in stays.items():
            self.costs["vessel_cost"].append(stay * stay_cost(plant, name, (times[start], times[end])))
        self.costs["vessel_cost"].append((1 - berths) * stay_cost(plant, name, None))
        unloaded = self._unloading(vessel, usable[:-1])
        if not must_berth:  # it may berth only to unload
            least = min(vessel.quantity, LEAST_CALL * plant.quantity_tolerance) / self.unit
            self.model.at_most(berths * least, unloaded)

    def _possible_stays(self, vessel: Vessel, usable: list[int]) -> list[tuple[int, int]]:
        """Returns starts and ends among the `usable` times. Of too many, the short and early ones are kept."""
        times, last = self.times, len(self.periods)
        least = max(vessel.berth_time, vessel.quantity / self.plant.pumping_rate(vessel.name)) - TIME_TOLERANCE
        spans = [(s, e) for s in usable for e in usable if s < e and (times[e] - times[s] >= least or e == last)]
        if vessel.alongside:
            spans = [(s, e) for s, e in spans if s == 0]
        if len(spans) > MOST_STAYS:
            spans = sorted(spans, key=lambda span: 2 * span[1] - span[0])[:MOST_STAYS]
            self.exact = False
        return spans

    def _unloading(self, vessel: Vessel, periods: list[int]) -> Sum:
        """Lets a vessel unload only while alongside, and leave only when empty. Returns all that it unloads."""
        model, name, last = self.model, vessel.name, len(self.periods)
        cargo = vessel.quantity / self.unit
        must_finish = self.plant.deadline(name) < inf
        unloaded = ZERO
        for t in periods:
            flow = self._moved(self.outlets[name], t)
            alongside = self._alongside(name, t)
            model.at_most(flow, alongside * min(cargo, self.plant.pumping_rate(name) * self.step / self.unit))
            if not vessel.may_pause:
                model.at_most(alongside * (cargo / TRICKLE / last), flow)
            model.equal(unloaded + flow, unloaded := model.variable(0, cargo))
            gone = (stay for (_, end), stay in self.stays[name].items() if end <= t + 1 and (end < last or must_finish))
            model.at_most(Sum.of(gone) * cargo, unloaded)
            model.at_most(unloaded, self._berthed_by(name, t) * cargo)
        return unloaded

    def _alongside(self, name: str, t: int) -> Sum:
        return Sum.of(stay for (start, end), stay in self.stays[name].items() if start <= t < end)

    def _berthed_by(self, name: str, t: int) -> Sum:
        return Sum.of(stay for (start, _), stay in self.stays[name].items() if start <= t)

    def _berths(self, t: int) -> None:
        case = self.case
        present = {name: stays for name in self.stays if (stays := self._alongside(name, t)).weights}
        if len(present) > case.berths:
            self.model.at_most(total(present), case.berths)
        if case.arrival_order:
            for first, second in product(case.vessels, repeat=2):
                if first.arrival < second.arrival and second.name in present:
                    self.model.at_most(self._berthed_by(second.name, t), self._berthed_by(first.name, t))

    def _tank(self, tank: Tank) -> None:
        name = tank.name
        stock = TankContents(self, tank)
        self.exact &= not stock.short
        most = self.plant.all_oil / self.unit
        for t in self.periods:
            gets = self._pool(self.inlets[name], t)
            self.splits += stock.step(gets, self._draws(name, t), partial(self._binary, t, name), most, self.step)
            if self._takes_turns(name):
                self._settle(tank, t)
        self.within(tank.demand, self._moved(self.outlets[name], *self.periods))
        self.within(tank.closing_stock, stock.level)

    def _settle(self, tank: Tank, t: int) -> None:
        """Keeps a period's draws apart from the fills that have not settled by then.

        Links that exclude each other anyway share a row, which is tighter.
        """
        draws = self._in_use(self.outlets[tank.name], t)
        if tank.max_outlets == 1 and draws:
            draws = [Sum.of(draws)]
        for s in range(t + 1):
            if self.times[s + 1] + tank.settling > self.times[t] + TIME_TOLERANCE:
                fills = self._in_use(self.inlets[tank.name], s)
                if tank.max_inlets == 1 and fills:
                    fills = [Sum.of(fills)]
                for fill, draw in product(fills, draws):
                    self.model.at_most(fill + draw, 1)

    def _pipeline(self, line: Pipeline) -> None:
        model, name = self.model, line.name
        scale = self.step / self.unit
        for t in self.periods:
            moved = self._moved(self.outlets[name], t)
            running = self._binary(t, name) if line.min_rate else ONE
            model.at_most(moved, running * (line.max_rate * scale))
            model.at_most(running * (line.min_rate * scale), moved)
            gets = self._pool(self.inlets[name], t)
            sends = self._pool(self.outlets[name], t)
            for component in gets | sends:
                model.equal(gets.get(component, 0), sends.get(component, 0))
            if len(gets) > 1 and line.max_outlets > 1:  # every outlet gets the same blend
                self.splits += [Split.of(draw.flow, gets, draw.used) for draw in self._draws(name, t)]

    def _enough_connections(self, inlets: list[Pair], demand: float) -> None:
        """Makes the open links able to carry a demand. Mixed-integer rounding of that gives the strongest rows."""
        links = []
        for pair in inlets:
            if tally := self.tallies.get(pair):
                links.append((Sum({tally.column: 1.0}), tally.most))
                continue
            for t, used in enumerate(self.open[pair]):
                if used:
                    links.append((used, self._most(pair)))
                elif self.flows[pair][t]:  # it needs no binary to carry oil
                    return
        self.model.at_most(demand, Sum.of(used * most for used, most in links))
        for divisor in sorted({most for _, most in links})[-ROUNDING_CUTS:]:
            if (rest := demand / divisor % 1) > LEAST_REMAINDER:
                rounded = (used * (floor(most / divisor) + min(1, most / divisor % 1 / rest)) for used, most in links)
                self.model.at_most(ceil(demand / divisor), Sum.of(rounded))

    def _spells(self) -> None:
        """Counts the starts of spells, which stand in for the metrics that count."""
        starts: dict[str, Sum] = defaultdict(Sum)  # by target
        for pair in filter(self._is_counted, self.plant.links):
            for t, (before, now) in enumerate(pairwise([None, *self.open[pair]])):
                if now:
                    starts[pair[1]] += self.model.excess(now - (before or 0))
                    # An open link that carries nothing would hide a break.
                    self.model.at_most(now * (self._most(pair) / SPELL_TRICKLE), self._moved([pair], t))
        for name, spells in starts.items():
            if row := self.plant.distillers.get(name):
                self.costs["feeds"].append(spells)
                self.count_switches(self.model.excess(spells - 1), row.switch_cost, "changeovers", "tanks_used")
            else:
                self.costs["transfers"].append(spells)
        self.limit_feeds()
        self.exact = False

    def neighbourhoods(self) -> list[list[list[int]]]:
        """Returns two families of groups of binaries: by period, in order, and by equipment."""
        return [
            [self.groups[key] for key in keys if key in self.groups] for keys in (self.periods, self.plant.equipment)
        ]

    def choices(self, schedule: Schedule) -> Vector:
        """Returns the binaries of a schedule on this grid, for a plant with one crude."""
        values = np.zeros(self.model.size)
        step = self.step
        chosen = [self.stays[b.vessel].get((round(b.start / step), round(b.end / step))) for b in schedule.berthings]
        for move in schedule.movements:
            chosen += self.open[move.source, move.target][round(move.start / step) : round(move.end / step)]
        values[list(Sum.of(filter(None, chosen)).weights)] = 1
        return values

    def schedule(self, values: Vector) -> Schedule:
        stays = (
            Stay(name, self.times[start], self.times[end])
            for name, possible in self.stays.items()
            for (start, end), stay in possible.items()
            if is_on(stay, values)
        )
        return self.schedule_of(self.timed_flows(values), stays)
