"""The time-grid model: berthing, unloading, transfers and semi-continuous feeds, period by period.

Where the case has a `time_step` and one crude, every schedule is a solution of it, so its bounds hold for them all.
"""

from collections import defaultdict
from itertools import pairwise
from math import ceil, floor, inf

from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.model.case import Distiller, Link, Pipeline, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Stay, schedule_of, stay_cost, unit_cost
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Schedule

PERIODS = 30  # where the case has no time step
MOST_FLOWS = 300_000
MOST_STAYS = 400  # for one vessel
_SPELL_METRICS = ("changeovers", "tank_switches", "tanks_used", "transfers", "switch_cost")
Pair = tuple[str, str]


def crudes_present(plant: Plant) -> list[str]:
    case = plant.case
    found = {crude for tank in case.tanks for crude, quantity in tank.contents.items() if quantity}
    found |= {p.crude for v in case.vessels for p in v.cargo} | {
        p.crude for line in case.pipelines for p in line.linefill
    }
    return [crude for crude in plant.crudes if crude in found]


def refused(plant: Plant) -> list[str]:
    """The features of a case that the model cannot honour."""
    case, crudes = plant.case, crudes_present(plant)
    several = len(crudes) > 1
    periods = case.horizon / case.time_step if case.time_step else PERIODS
    features = {
        "linefill of several crudes": several and any(line.linefill for line in case.pipelines),
        "tanks that start with a mixture": any(sum(q > 0 for q in t.contents.values()) > 1 for t in case.tanks),
        "packet": any(tank.packet for tank in case.tanks),
        "min_batch": any(line.min_batch for line in case.pipelines),
        "overlap": any(row.overlap and len(plant.sources[row.name]) > 1 for row in case.distillers),
        "parcels": any(row.parcels is not None for row in case.distillers),
        "modes": any(row.modes for row in case.distillers),
        f"a grid of more than {MOST_FLOWS:,} flows": periods * len(plant.links) * len(crudes) > MOST_FLOWS,
    }
    return [name for name, used in features.items() if used]


class Grid:
    def __init__(self, plant: Plant, objective: tuple[str, ...]) -> None:
        self.plant, self.model, self.crudes = plant, Model(), crudes_present(plant)
        self.times = self._times()
        self.hours = [b - a for a, b in pairwise(self.times)]
        self.periods = range(len(self.hours))
        self.exact = bool(plant.case.time_step) and len(self.crudes) == 1 and len(self.hours) > 0
        self.everything = sum(t.level for t in plant.case.tanks) + sum(v.quantity for v in plant.case.vessels)
        self.unit = max(tank.capacity for tank in plant.case.tanks) / 100  # of the flow variables
        self.counts_spells = plant.case.max_feeds is not None or any(
            name in terms(metric) and (name != "switch_cost" or any(d.switch_cost for d in plant.case.distillers))
            for metric in objective
            for name in _SPELL_METRICS
        )
        self.flows: dict[Pair, list[dict[str, Sum]]] = {}
        self.open: dict[Pair, list[Sum | None]] = {}  # the binaries of the links that need them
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

    def _times(self) -> list[float]:
        plant = self.plant
        if step := plant.case.time_step:
            return [i * step for i in range(floor((plant.horizon + TIME_TOLERANCE) / step) + 1)]
        times = {0.0, plant.horizon} | {time for own in plant.outages.values() for span in own for time in span}
        events = sorted(time for time in times | {v.arrival for v in plant.case.vessels} if time <= plant.horizon)
        step, grid = plant.horizon / PERIODS, [0.0]
        for a, b in pairwise(events):
            parts = max(1, round((b - a) / step))
            grid += [a + (b - a) * i / parts for i in range(1, parts + 1)] if b - a > 10 * TIME_TOLERANCE else []
        return grid

    def _binary(self, period: int, *names: str) -> Sum:
        column = self.model.column(0, 1, binary=True)
        for key in (("period", period), *(("equipment", name) for name in names)):
            self.groups[key].append(column)
        return Sum({column: 1.0})

    def _down(self, name: str, t: int) -> bool:
        return self.plant.hours_in_service(name, self.times[t], self.times[t + 1]) < self.hours[t] - TIME_TOLERANCE

    def _carries(self, pair: Pair, crude: str, t: int) -> bool:
        plant, (a, b), start = self.plant, pair, self.times[t] + TIME_TOLERANCE
        source, target = plant.equipment[a], plant.equipment[b]
        if isinstance(target, Tank | Distiller) and target.crudes is not None and crude not in target.crudes:
            return False
        if isinstance(target, Distiller) and (
            start < plant.crudes[crude].usable_from or not plant.meets(crude, target.limits)
        ):
            return False
        if isinstance(source, Vessel):
            here = source.arrival <= start and self.times[t + 1] <= plant.deadline(a) + TIME_TOLERANCE
            return here and any(parcel.crude == crude for parcel in source.cargo)
        return not isinstance(source, Tank) or (source.ready_at <= start and plant.meets(crude, source.limits))

    def _most(self, pair: Pair, t: int) -> float:
        """The most that a link can carry in a period."""
        ends = [self.plant.equipment[name] for name in pair]
        rates = [getattr(row, "max_rate", None) or inf for row in (self.plant.links[pair], *ends)]
        sizes = [row.capacity for row in ends if isinstance(row, Tank) and not row.running]
        sizes += [row.quantity for row in ends if isinstance(row, Vessel)]
        return min(min(rates) * self.hours[t], self.everything, *sizes, inf) / self.unit

    def _switched(self, pair: Pair, link: Link) -> bool:
        """Whether any rule or cost depends on the link being in use, rather than on how much it carries."""
        plant, (a, b) = self.plant, pair
        crowded = len(plant.targets[a]) > plant.equipment[a].max_outlets
        sources = [name for name in plant.sources[b] if name not in plant.vessels]
        crowded |= (
            len(sources) + min(plant.case.berths, len(plant.sources[b]) - len(sources)) > plant.equipment[b].max_inlets
        )
        stops = any(name in plant.tanks and not plant.tanks[name].running for name in pair)
        first = b in plant.distillers and plant.distillers[b].feeding == a
        return bool(link.min_rate or link.hourly_cost or crowded or stops or first or self.counts_spells)

    def _link(self, pair: Pair, link: Link) -> None:
        switched = self._switched(pair, link)
        self.flows[pair], self.open[pair] = [], []
        for t, hours in enumerate(self.hours):
            most = self._most(pair, t)
            down = any(self._down(name, t) for name in pair) or link.min_rate * hours / self.unit > most
            flows = {c: self.model.variable(0, most) for c in self.crudes if not down and self._carries(pair, c, t)}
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

    def _pairs(self, name: str, inward: bool) -> list[Pair]:
        return (
            [(s, name) for s in self.plant.sources[name]] if inward else [(name, t) for t in self.plant.targets[name]]
        )

    def _flow(self, name: str, inward: bool, t: int, crude: str | None = None) -> Sum:
        own = (self.flows[pair][t] for pair in self._pairs(name, inward))
        return Sum.of(flow for flows in own for c, flow in flows.items() if crude in (None, c))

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
        least = max(vessel.berth_time, vessel.quantity / plant.unloading_rate(name)) - TIME_TOLERANCE
        spans = [(s, e) for s in usable for e in usable if s < e and (times[e] - times[s] >= least or e == last)]
        if len(spans) > MOST_STAYS:
            spans = sorted(spans, key=lambda span: 2 * (span[1] - span[0]) + span[0])[:MOST_STAYS]
            self.exact = False
        self.exact &= vessel.may_pause and times[-1] >= plant.horizon - TIME_TOLERANCE
        stays = self.stays[name] = {span: self._binary(span[0], name) for span in spans}
        berths = Sum.of(stays.values())
        model.between(float(deadline < inf), berths, 1)

        self.costs["vessel_cost"] += [w * stay_cost(plant, name, (times[s], times[e])) for (s, e), w in stays.items()]
        self.costs["vessel_cost"].append((1 - berths) * stay_cost(plant, name, None))
        unloaded = Sum()
        for t in usable[:-1]:
            flow, alongside = self._flow(name, False, t), Sum.of(w for (s, e), w in stays.items() if s <= t < e)
            most = min(cargo, plant.unloading_rate(name) * self.hours[t] / self.unit)
            model.at_most(flow, alongside * most)
            if not vessel.may_pause:
                model.at_most(alongside * (cargo / 100 / last), flow)
            model.equal(unloaded + flow, unloaded := model.variable(0, cargo))
            gone = (w for (_, e), w in stays.items() if e <= t + 1 and (e < last or deadline < inf))
            model.at_most(Sum.of(gone) * cargo, unloaded)
            model.at_most(unloaded, Sum.of(w for (s, _), w in stays.items() if s <= t) * cargo)
        if deadline == inf:  # it may berth only to unload
            model.at_most(berths * min(cargo, 10 * plant.quantity_tolerance / self.unit), unloaded)
        if len(self.crudes) > 1:
            self._parcels_in_order(vessel, usable[:-1])

    def _parcels_in_order(self, vessel: Vessel, periods: list[int]) -> None:
        """One parcel in a period, and none before the one ahead of it is out."""
        model, sizes = self.model, [parcel.quantity / self.unit for parcel in vessel.cargo]
        sent = [Sum() for _ in sizes]
        for t in periods if len(sizes) > 1 else ():
            flows = [model.variable() for _ in sizes]
            for i, size in enumerate(sizes[1:], 1):
                begun = self._binary(t, vessel.name)
                model.at_most(sent[i] + flows[i], begun * size)
                for earlier in range(i):
                    model.at_most(begun * sizes[earlier], sent[earlier])
            sent = [before + flow for before, flow in zip(sent, flows)]
            for crude in self.crudes:
                own = Sum.of(flow for flow, parcel in zip(flows, vessel.cargo) if parcel.crude == crude)
                model.equal(own, self._flow(vessel.name, False, t, crude))
        model.at_most(sent[0], sizes[0])

    def _berths(self) -> None:
        case = self.plant.case
        for t in self.periods:
            alongside = {name: [w for (s, e), w in own.items() if s <= t < e] for name, own in self.stays.items()}
            if sum(map(bool, alongside.values())) > case.berths:
                self.model.at_most(Sum.of(w for own in alongside.values() for w in own), case.berths)
            for first in case.vessels if case.arrival_order else ():
                for second in (v for v in case.vessels if v.arrival > first.arrival and alongside[v.name]):
                    a, b = (Sum.of(w for (s, _), w in self.stays[v.name].items() if s <= t) for v in (first, second))
                    self.model.at_most(b, a)

    def _tank(self, tank: Tank) -> None:
        model, name, capacity = self.model, tank.name, tank.capacity / self.unit
        several = len(self.crudes) > 1
        # With several crudes the levels are of drawable oil, since a heel takes the colour of what comes in.
        base = min(tank.heel, tank.level) / self.unit
        levels = {
            crude: Sum(constant=tank.level / self.unit - base if crude == tank.crude else 0) for crude in self.crudes
        }
        missing, filling, held = tank.heel / self.unit - base, [], dict[str, Sum]()
        for t, hours in enumerate(self.hours):
            before = dict(levels)
            for crude in self.crudes:
                gets = self._flow(name, True, t, crude)
                levels[crude] = model.variable(0, capacity - base)
                model.equal(levels[crude], before[crude] + gets - self._flow(name, False, t, crude))
                self.costs["assignment_cost"].append(gets * ((tank.crudes or {}).get(crude, 0) * self.unit))
                if several:
                    held[crude] = self._binary(t, name)
                    fixed = tank.mixing and base and crude != tank.crude
                    for quantity in (levels[crude], before[crude]):
                        model.at_most(quantity, held[crude] * (0 if fixed else capacity))
                    model.at_most(gets, held[crude] * (0 if fixed else self.everything / self.unit))
            if several:
                model.equal(Sum.of(held.values()), 1)
            level = Sum.of(levels.values())
            self.costs["holding_cost"].append(
                (Sum.of(before.values()) + level + 2 * base) * (tank.holding_cost * hours * self.unit / 2)
            )
            draws = self._in_use(name, False, t)
            if missing:  # it starts below its heel, which fills before anything is drawn
                self.exact = False
                model.at_most(
                    self._flow(name, False, t), (drawn := self._binary(t, name)) * (self.everything / self.unit)
                )
                model.at_most(drawn * missing, level)
            filling.append(self._in_use(name, True, t))
            if not tank.running and draws:
                recent = [s for s in range(t + 1) if self.times[s + 1] + tank.settling > self.times[t] + TIME_TOLERANCE]
                for fills in (filling[s] for s in recent):
                    for a in [Sum.of(fills)] if tank.max_inlets == 1 and fills else fills:
                        for b in [Sum.of(draws)] if tank.max_outlets == 1 else draws:
                            model.at_most(a + b, 1)
            for row in self.plant.case.distillers:
                if row.feeding == name:
                    self._first_feed(tank, row, t, Sum.of(before.values()))
        if tank.demand:
            self._range(tank.demand, Sum.of(self._flow(name, False, t) for t in self.periods))
        if tank.closing_stock:
            self._range(tank.closing_stock, Sum.of(levels.values()) + base)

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
        for t, hours in enumerate(self.hours):
            moved, scale = self._flow(name, False, t), hours / self.unit
            running = Sum(constant=1) if waxy or not line.min_rate else self._binary(t, name)
            model.at_most(moved, running * (line.max_rate * scale))
            model.at_most(running * (max(line.min_rate, waxy * line.max_rate / 100) * scale), moved)
            alone = {crude: self._binary(t, name) for crude in self.crudes} if len(self.crudes) > 1 else {}
            for crude in self.crudes:
                model.equal(self._flow(name, True, t, crude), self._flow(name, False, t, crude))
                if alone:
                    model.at_most(self._flow(name, False, t, crude), alone[crude] * (line.max_rate * scale))
            model.at_most(Sum.of(alone.values()), 1)

    def _distiller(self, row: Distiller) -> None:
        plant, name = self.plant, row.name
        for t, hours in enumerate(self.hours):
            if plant.hours_in_service(name, self.times[t], self.times[t + 1]) > TIME_TOLERANCE:
                if row.min_rate or row.max_rate:
                    self._range(
                        (row.min_rate * hours, row.max_rate and row.max_rate * hours), self._flow(name, True, t)
                    )
                for quality, limit in row.derating.items():
                    load = (
                        self._flow(name, True, t, c) * (plant.crudes[c].qualities.get(quality, 0) / limit)
                        for c in self.crudes
                    )
                    self._range((None, (row.max_rate or 0) * hours), Sum.of(load))
        if row.demand:
            self._range(row.demand, Sum.of(self._flow(name, True, t) for t in self.periods))
            self._enough_connections(name, (row.demand[0] or 0) / self.unit)

    def _enough_connections(self, name: str, demand: float) -> None:
        """The open links must be able to carry the demand. Rounding that sum gives the master its strongest rows."""
        cells = [
            (self.open[pair][t], self._most(pair, t))
            for pair in self._pairs(name, True)
            for t in self.periods
            if self.flows[pair][t]
        ]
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
        feeds = []
        for (_, b), own in self.open.items():
            starts = Sum.of(self.model.excess(now - (before or 0)) for before, now in pairwise([None, *own]) if now)
            if row := self.plant.distillers.get(b):
                feeds.append(starts)
                self.costs["switch_cost"].append(starts * row.switch_cost)
            else:
                self.costs["transfers"].append(starts)
        for metric in ("changeovers", "tank_switches", "tanks_used"):
            self.costs[metric] += feeds
        if (most := self.plant.case.max_feeds) is not None:
            self.model.at_most(Sum.of(feeds), most)
        for pair, own in self.open.items():  # an open link that carries nothing would hide a break
            for t, used in enumerate(own):
                if used:
                    self.model.at_most(used * (self._most(pair, t) / 1000), Sum.of(self.flows[pair][t].values()))
        self.exact = False

    def cost(self, metric: str) -> Sum:
        """The metric, signed to be minimised."""
        plant = self.plant
        parts = [Sum.of(self.costs[name]) * weight for name, weight in terms(metric).items() if name in self.costs]
        for name, row in plant.distillers.items():
            for crude in self.crudes:
                if price := unit_cost(plant, metric, name, crude):
                    parts += [self._flow(name, True, t, crude) * (price * self.unit) for t in self.periods]
            if metric == "shortfall" and row.max_rate:
                parts.append(Sum(constant=row.max_rate * plant.hours_in_service(name, 0, plant.horizon)))
        return Sum.of(parts)

    def neighbourhoods(self) -> list[list[list[int]]]:
        """Families of groups of binaries: by period, in order, and by equipment."""
        return [
            [self.groups[kind, key] for key in keys if (kind, key) in self.groups]
            for kind, keys in (("period", self.periods), ("equipment", self.plant.equipment))
        ]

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
