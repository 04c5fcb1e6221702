"""The model. Without its products it is a tight relaxation (Lotero, Trespalacios, Grossmann and others, 2016)."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from crudeflow.formulations.base import ZERO, Pair, PlantModel, is_available
from crudeflow.formulations.blending.components import Components, Flow, one_sided, total
from crudeflow.milp.model import Sum, Vector, pooled
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Tank, Vessel
from crudeflow.model.metrics import terms
from crudeflow.model.plan import schedule_of
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.reach import spread
from crudeflow.model.schedule import Schedule

_MANIFOLD = ("max_inlets", "max_outlets")
_FIELDS = {
    "outages": ("every",),
    "blending": ("basis",),
    "crudes": ("qualities", "margin", "density", "api_gravity", "yields"),
    "tanks": (
        *_MANIFOLD,
        "contents",
        "last_crude",
        "mixing",
        "crudes",
        "running",
        "limits",
        "closing_stock",
        "demand",
        "holding_cost",
    ),
    "vessels": (*_MANIFOLD, "cargo", "deadline", "max_rate"),
    "distillers": (*_MANIFOLD, "min_rate", "max_rate", "crudes", "limits", "demand"),
    "links": ("min_rate", "max_rate", "hourly_cost", "cost"),
}
HONOURS = frozenset(
    {"time_step", "vessels", "distillers", "outages", "berths", "blending"}
    | {f"{field} on {table}" for table, fields in _FIELDS.items() for field in fields}
)
PRICED = ("profit", "cost", "margin", "throughput", "assignment_cost", "connection_cost", "holding_cost")
JUNCTION = 1e-3  # of the smallest tank that takes turns: a running tank so small holds nothing worth planning
MOST_FLOWS = 30_000  # links times oils times steps
NO_EXCESS = 1e-12  # of a quality's spread
NEGLIGIBLE = 1e-3  # of the quantity tolerance


class Product(NamedTuple):
    """Three columns: `value` is `share` times `whole`."""

    value: int
    share: int
    whole: int


def junctions(plant: Plant) -> set[str]:
    """Returns the tiny running tanks that only pass one source's oil on. A model that empties them proves nothing."""
    most = JUNCTION * min((tank.capacity for tank in plant.case.tanks if not tank.running), default=0)
    small = {name for name, row in plant.tanks.items() if row.running and row.capacity <= most and not row.level}
    return {name for name in small if len(plant.sources[name]) == 1 and plant.sources[name][0] not in small}


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's layout or size beyond the pooling model."""
    case = plant.case
    if not case.time_step:
        return ["a plant without a time step"]
    if any(len(row.cargo) != 1 for row in case.vessels):
        return ["cargoes of several parcels"]
    oils = Components(plant).held
    small = junctions(plant)
    several = [row for row in case.tanks if len(oils[row.name]) > 1 and row.name not in small]
    stirred = spread([row.name for row in several if row.running], plant.targets)
    in_port = (sum(v.arrival <= row.arrival < plant.deadline(v.name) for v in case.vessels) for row in case.vessels)
    faults = {
        "a plant without blending tanks": all(row.running for row in several),
        "tanks that change crudes without mixing": not all(row.mixing for row in several),
        "limits beyond a running blend": any(getattr(plant.equipment[name], "limits", None) for name in stirred),
        "a queue for the berths": max(in_port, default=0) > case.berths,
        "so many steps": sum(len(oils[a]) for a, _ in plant.links) * plant.horizon / case.time_step > MOST_FLOWS,
    }
    return [fault for fault, found in faults.items() if found]


class Pooling(PlantModel):
    """A source-based formulation of multiperiod pooling. Quantities are in units of the smallest blending tank."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(Components(plant))
        case = plant.case
        assert case.time_step
        self.step = case.time_step
        self.steps = range(int(plant.horizon / self.step + TIME_TOLERANCE))
        self.oils = self.components.held
        self.junctions = junctions(plant)
        self.pools = [name for name, row in plant.tanks.items() if len(self.oils[name]) > 1 and not row.running]
        self.unit = min(plant.tanks[name].capacity for name in self.pools)
        self.products: list[Product] = []
        self.modes: list[int] = []  # the columns that say whether a blending tank fills in a step
        self.holding = ZERO
        self.flows = [self._flows(t) for t in self.steps]  # by step, and by link that is open in it
        self.totals = [{pair: total(flow) for pair, flow in flows.items()} for flows in self.flows]
        self.on = [self._links(t) for t in self.steps]
        for tank in case.tanks:
            self._tank(tank)
        for vessel in case.vessels:
            self._vessel(vessel)
        for row in case.distillers:
            self._distiller(row)

    def _is_open(self, name: str, t: int) -> bool:
        return is_available(self.plant, name, t * self.step, (t + 1) * self.step)

    def _most(self, source: str, target: str) -> float:
        """Returns the most that a link can carry in a step."""
        plant = self.plant
        most = min(plant.all_oil, (plant.links[source, target].max_rate or inf) * self.step)
        for row in (plant.equipment[source], plant.equipment[target]):
            most = min(most, (getattr(row, "max_rate", None) or inf) * self.step)
            if isinstance(row, Tank) and not row.running:
                most = min(most, row.capacity)
            elif isinstance(row, Vessel):
                most = min(most, row.brings)
        if source in self.junctions:
            return min(most / self.unit, self._most(plant.sources[source][0], source))
        return most / self.unit

    def _flows(self, t: int) -> dict[Pair, Flow]:
        flows = {}
        for a, b in self.plant.links:
            if self._is_open(a, t) and self._is_open(b, t):
                most = self._most(a, b)
                admits = self.components.admits
                flows[a, b] = {oil: self.model.variable(0, most * admits(b, oil)) for oil in self.oils[a]}
        return flows

    def _links(self, t: int) -> dict[Pair, Sum]:
        """Returns the links' binaries. A link gets one only if something depends on its being in use."""
        plant, model = self.plant, self.model
        on = {}
        for (a, b), moved in self.totals[t].items():
            link = plant.links[a, b]
            crowded = len(self._outlets(a, t)) > plant.equipment[a].max_outlets
            crowded |= len(self._inlets(b, t)) > plant.equipment[b].max_inlets
            if crowded or link.min_rate or link.hourly_cost or (a in self.pools and self._limits_on(a, b)):
                on[a, b] = self.binary()
                model.at_most(on[a, b] * (link.min_rate * self.step / self.unit), moved)
            model.at_most(moved, on.get((a, b), 1.0) * self._most(a, b))
        for name, row in plant.equipment.items():
            for pairs, most in ((self._outlets(name, t), row.max_outlets), (self._inlets(name, t), row.max_inlets)):
                if len(pairs) > most:
                    model.at_most(Sum.of(on[pair] for pair in pairs), most)
        return on

    def _inlets(self, name: str, t: int) -> list[Pair]:
        return [(source, name) for source in self.plant.sources[name] if (source, name) in self.flows[t]]

    def _outlets(self, name: str, t: int) -> list[Pair]:
        return [(name, target) for target in self.plant.targets[name] if (name, target) in self.flows[t]]

    def _gets(self, name: str, t: int) -> Flow:
        return pooled(self.flows[t][pair] for pair in self._inlets(name, t))

    def _sends(self, name: str, t: int) -> Flow:
        return pooled(self.flows[t][pair] for pair in self._outlets(name, t))

    def _limits_on(self, source: str, target: str) -> list[dict[str, float]]:
        """Returns, for each limit that a link's flow must meet by itself, how far each oil is beyond it."""
        equipment = self.plant.equipment
        holders = [equipment[source]]
        if target in self.junctions or (target in self.plant.distillers and equipment[target].max_inlets == 1):
            holders.append(equipment[target])
        return [excess for row in holders for excess in self._excesses(getattr(row, "limits", {}), self.oils[source])]

    def _excesses(self, limits: Limits, oils: list[str]) -> Iterator[dict[str, float]]:
        for quality, sign, limit in one_sided(limits):
            law = self.plant.law(quality)
            excess = {oil: sign * law.excess(blend.shares(oil), limit) / law.spread for oil in oils}
            if max(excess.values(), default=0) > NO_EXCESS:
                yield excess

    def _tank(self, tank: Tank) -> None:
        model, name = self.model, tank.name
        room = 0.0 if name in self.junctions else min(tank.highest_level, self.plant.all_oil) / self.unit
        stock = {}
        for oil in self.oils[name]:
            level = tank.level / self.unit * (oil == self.components.opening.get(name))
            stock[oil] = model.variable(level, level)
        for t in self.steps:
            gets = self._gets(name, t)
            sends = self._sends(name, t)
            for pair in self._outlets(name, t):
                for excess in self._limits_on(*pair):
                    model.at_most(_weighed(self.flows[t][pair], excess), 0)
            if not tank.running:
                self._turns(name, t, stock, room)
            if name in self.pools:
                self._shares(name, t, stock)
            after = {oil: model.variable(0, room) for oil in stock}
            for oil in stock:
                model.equal(after[oil] + sends.get(oil, 0), stock[oil] + gets.get(oil, 0))
            model.at_most(total(after), room)
            self.holding += (total(stock) + total(after)) * (tank.holding_cost * self.step / 2)
            stock = after
        self.within(tank.closing_stock, total(stock))
        self.within(tank.demand, *(total(self._sends(name, t)) for t in self.steps))

    def _turns(self, name: str, t: int, stock: Flow, room: float) -> None:
        """Lets a tank fill or send. Splitting its stock between the two cases is what makes the relaxation tight."""
        model, on = self.model, self.on[t]
        fills = self.binary()
        self.modes += fills.weights
        drawable = {oil: model.variable(0, room) for oil in stock}
        sends = self._sends(name, t)
        for oil in stock:
            model.at_most(sends.get(oil, 0), drawable[oil])
            model.at_most(drawable[oil], stock[oil])
        model.at_most(total(drawable), (1 - fills) * room)
        model.at_most(total(stock) - total(drawable) + total(self._gets(name, t)), fills * room)
        for pair in self._outlets(name, t):
            model.at_most(self._use(pair, t), 1 - fills)
            if pair in on:
                for excess in self._limits_on(*pair):
                    model.at_most(_weighed(drawable, excess), (1 - fills - on[pair]) * (room * max(excess.values())))
        for pair in self._inlets(name, t):
            model.at_most(self._use(pair, t), fills)

    def _use(self, pair: Pair, t: int) -> Sum:
        """Returns a link's binary, or else its flow as a share of the most that it can carry."""
        return self.on[t].get(pair) or self.totals[t][pair] * (1 / (self._most(*pair) or 1))

    def _shares(self, name: str, t: int, stock: Flow) -> None:
        """Makes each stream take the same share of every oil in the tank, before and after a junction."""
        streams = self._outlets(name, t)
        for _, target in self._outlets(name, t):
            if target in self.junctions and len(fork := self._outlets(target, t)) > 1:
                streams += fork
        for pair in streams:
            share = self.model.column(0, 1)
            for oil, flow in self.flows[t][pair].items():
                if oil in stock:
                    self.products.append(Product(*flow.weights, share, *stock[oil].weights))  # type: ignore[call-arg]

    def _vessel(self, vessel: Vessel) -> None:
        pumped = [total(self._sends(vessel.name, t)) for t in self.steps]
        due = vessel.brings if self.plant.deadline(vessel.name) < inf else None
        self.within((due, vessel.brings), *pumped)
        if vessel.max_rate:
            for flow in pumped:
                self.within((None, vessel.max_rate * self.step), flow)

    def _distiller(self, row: Distiller) -> None:
        feeds = [self._gets(row.name, t) for t in self.steps if self._is_open(row.name, t)]
        for feed in feeds:
            self.within((row.min_rate * self.step, row.max_rate and row.max_rate * self.step), total(feed))
            for excess in self._excesses(row.limits, self.oils[row.name]):
                self.model.at_most(_weighed(feed, excess), 0)
        self.within(row.demand, *map(total, feeds))

    def cost(self, metric: str) -> Sum:
        """Returns one of the `PRICED` metrics, signed to be minimised."""
        plant = self.plant
        weights = dict.fromkeys(PRICED, 0.0) | terms(metric)
        parts = [self.holding * (self.unit * weights["holding_cost"])]
        for flows, on in zip(self.flows, self.on):
            for (a, b), flow in flows.items():
                for oil, part in flow.items():
                    price = weights["assignment_cost"] * blend.price(oil, getattr(plant.equipment[b], "crudes", None))
                    price += weights["connection_cost"] * plant.links[a, b].cost
                    if b in plant.distillers:
                        price += weights["margin"] * blend.margin(plant, oil) + weights["throughput"]
                    parts.append(part * (self.unit * price))
            for pair, used in on.items():
                parts.append(used * (plant.links[pair].hourly_cost * self.step * weights["connection_cost"]))
        return Sum.of(parts)

    def schedule(self, values: Vector) -> Schedule:
        flows = [
            (*pair, t * self.step, (t + 1) * self.step, quantity)
            for t, totals in enumerate(self.totals)
            for pair, moved in totals.items()
            if (quantity := moved.at(values) * self.unit) > NEGLIGIBLE * self.plant.quantity_tolerance
        ]
        return schedule_of(flows, ())


def _weighed(flow: Flow, weights: Mapping[str, float]) -> Sum:
    return Sum.of(part * weights.get(oil, 0.0) for oil, part in flow.items())
