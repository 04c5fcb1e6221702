"""The model. Without its products it is a tight relaxation (Lotero, Trespalacios, Grossmann and others, 2016)."""

from collections.abc import Container
from math import inf

from crudeflow.formulations.base import ONE, ZERO
from crudeflow.formulations.blending.components import Components, Flow
from crudeflow.formulations.blending.mixing import Split
from crudeflow.formulations.blending.stock import Draw, TankContents
from crudeflow.formulations.grid.network import Network
from crudeflow.milp.model import Sum, Vector, total
from crudeflow.model.case import Limits, Tank, Vessel
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.timetable import Pair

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


class Pooling(Network):
    """A source-based formulation of multiperiod pooling. Quantities are in units of the smallest blending tank."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.junctions = junctions(plant)
        self.pools = [name for name in plant.tanks if self._takes_turns(name) and self.components.blends(name)]
        self.unit = min(plant.tanks[name].capacity for name in self.pools)
        self.modes: list[int] = []  # the columns that say whether a tank fills in a period
        for pair in plant.links:
            self._link(pair, self._switched_periods(pair))
            self._toll(pair)
        self._manifolds()
        for tank in plant.case.tanks:
            self._tank(tank)
        for vessel in plant.case.vessels:
            self._vessel(vessel)
        for row in plant.case.distillers:
            self._distiller(row)

    def _takes_turns(self, name: str) -> bool:
        """Lets every running tank fill and send at once, even if it blends."""
        return name in self.plant.tanks and not self.plant.tanks[name].running

    def _most(self, pair: Pair) -> float:
        """Lets a junction pass on no more than it can get."""
        most = super()._most(pair)
        if pair[0] in self.junctions:
            return min(most, self._most(*self.inlets[pair[0]]))
        return most

    def _limits(self, pair: Pair) -> list[Limits]:
        """Holds what enters a junction to that junction's limits too."""
        tables = super()._limits(pair)
        if pair[1] in self.junctions:
            tables.append(self.plant.tanks[pair[1]].limits)
        return tables

    def _switched_periods(self, pair: Pair) -> Container[int]:
        """Returns the periods in which something depends on a link's being in use."""
        source, target = pair
        link, equipment = self.plant.links[pair], self.plant.equipment
        is_limited = source in self.pools and self._excesses(dict.fromkeys(self.components.held[source], ONE), pair)
        if link.min_rate or link.hourly_cost or is_limited:
            return self.periods
        ends = (
            (self.outlets[source], equipment[source].max_outlets),
            (self.inlets[target], equipment[target].max_inlets),
        )
        return {
            t
            for t in self.periods
            if self._is_open(pair, t)
            for pairs, most in ends
            if sum(self._is_open(other, t) for other in pairs) > most
        }

    def _excesses(self, oil: Flow, pair: Pair) -> list[tuple[Sum, float]]:
        """Returns how far some oil is beyond each limit of a link that it could break."""
        return [excess for limits in self._limits(pair) for excess in self.components.excesses(oil, limits)]

    def _toll(self, pair: Pair) -> None:
        """Books a link's cost for each unit. The cheapest way into a distiller is already in the cost of its feed."""
        links = self.plant.links
        toll = links[pair].cost
        if pair[1] in self.plant.distillers:
            toll -= min(links[inlet].cost for inlet in self.inlets[pair[1]])
        self.costs["connection_cost"].append(self._moved([pair], *self.periods) * (toll * self.unit))

    def _tank(self, tank: Tank) -> None:
        name = tank.name
        all_oil = self.plant.all_oil / self.unit
        stock = TankContents(self, tank)
        stock.room = 0.0 if name in self.junctions else min(stock.room, all_oil)
        for t in self.periods:
            if self._takes_turns(name):
                self._turns(name, t, stock)
            if name in self.pools and len(stock.levels) > 1:
                self.splits += [Split.of(flow, stock.levels, ONE) for flow in self._streams(name, t) if flow]
            sends = Draw(self._pool(self.outlets[name], t), ZERO, ())  # its limits are held in `_turns`
            stock.step(self._pool(self.inlets[name], t), [sends], self.binary, all_oil, self.step)
        self.within(tank.demand, self._moved(self.outlets[name], *self.periods))
        self.within(tank.closing_stock, stock.level)

    def _turns(self, name: str, t: int, stock: TankContents) -> None:
        """Lets a tank fill or send. Splitting its stock between the two cases is what makes the relaxation tight."""
        model, room = self.model, stock.room
        fills = self.binary()
        self.modes += fills.weights
        drawable = {oil: model.variable(0, room) for oil in stock.levels}
        for oil, part in self._pool(self.outlets[name], t).items():
            model.at_most(part, drawable.get(oil, 0))
        for oil, level in stock.levels.items():
            model.at_most(drawable[oil], level)
        model.at_most(total(drawable), (1 - fills) * room)
        model.at_most(stock.level - total(drawable) + self._moved(self.inlets[name], t), fills * room)
        for pairs, allowed in ((self.outlets[name], 1 - fills), (self.inlets[name], fills)):
            for pair in pairs:
                if self.flows[pair][t]:
                    # Without a binary, its flow counts as a share of the most that it can carry.
                    use = self.open[pair][t] or self._moved([pair], t) * (1 / (self._most(pair) or 1))
                    model.at_most(use, allowed)
        for pair in self.outlets[name]:
            if used := self.open[pair][t]:
                for excess, worst in self._excesses(drawable, pair):
                    model.at_most(excess, (1 - fills - used) * (room * worst))

    def _streams(self, name: str, t: int) -> list[Flow]:
        """Returns the flows that have a tank's blend: those that leave it, and those into which a junction forks."""
        streams = [self.flows[pair][t] for pair in self.outlets[name]]
        for target in self.plant.targets[name]:
            fork = [flow for pair in self.outlets[target] if (flow := self.flows[pair][t])]
            if target in self.junctions and len(fork) > 1:
                streams += fork
        return streams

    def _vessel(self, vessel: Vessel) -> None:
        """Unloads a vessel without choosing its stay, since it never has to wait for a berth."""
        pumped = [self._moved(self.outlets[vessel.name], t) for t in self.periods]
        due = vessel.brings if self.plant.deadline(vessel.name) < inf else None
        self.within((due, vessel.brings), *pumped)
        if vessel.max_rate:
            for flow in pumped:
                self.within((None, vessel.max_rate * self.step), flow)

    def schedule(self, values: Vector) -> Schedule:
        return self.schedule_of(self.timed_flows(values), ())
