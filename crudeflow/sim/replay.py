"""The SimPy clock that drives the equipment through a schedule."""

from collections.abc import Callable
from functools import partial
from math import inf

import simpy

from crudeflow.model.schedule import Movement
from crudeflow.sim.carriers import PipelineNode, VesselNode
from crudeflow.sim.distiller import DistillerNode
from crudeflow.sim.logbook import Logbook
from crudeflow.sim.node import EquipmentNode
from crudeflow.sim.oil import NOTHING, blend, distance
from crudeflow.sim.spells import Spell
from crudeflow.sim.stream import StreamNode
from crudeflow.sim.tank import TankNode

# Change of share times turnover allowed in one step of a running mixer. It keeps shares downstream within about 1e-6.
STEP_ERROR = 5e-6
LOOP_SWEEPS = 6


class Replay:
    """Events mark the nodes that they touch. Only those, and what lies downstream, start a new period."""

    def __init__(self, spells: list[Spell], log: Logbook) -> None:
        plant = self.plant = log.plant
        self.tanks = {name: TankNode(row, log) for name, row in plant.tanks.items()}
        self.vessels = {name: VesselNode(row, log) for name, row in plant.vessels.items()}
        self.pipelines = {name: PipelineNode(row, log) for name, row in plant.pipelines.items()}
        self.distillers = {name: DistillerNode(row, log) for name, row in plant.distillers.items()}
        streams = {name: StreamNode(row, log) for name, row in plant.streams.items()}
        self.nodes: dict[str, EquipmentNode] = {
            **self.vessels,
            **streams,
            **self.tanks,
            **self.pipelines,
            **self.distillers,
        }
        self.env = simpy.Environment(initial_time=0.0)
        self.touched: dict[str, EquipmentNode] = dict(self.nodes)
        self.stirred: dict[str, TankNode] = {}
        self.flows: dict[tuple[str, str], list[float]] = {}
        self.alarms: dict[str, simpy.Event | None] = {}
        for spell in spells:
            for move in spell.movements:
                self.at(max(move.start, 0.0), partial(self.switch, move, spell, True))
                self.at(move.end, partial(self.switch, move, spell, False))
        for name in self.nodes:
            for start, end in plant.outages[name]:
                self.at(start, partial(self.service, name, True))
                self.at(end, partial(self.service, name, False))
        if plant.case.restrictions:
            for time in (0.0, *plant.changes):
                self.at(time, partial(self.restrict, time))
        for time in {time for row in plant.case.production for time in plant.window(row)}:
            for name in plant.distillers:
                self.at(time, partial(self.take_stock, name))
        self.end = max([plant.horizon, *(spell.end for spell in spells)])
        self.at(self.end, lambda _: None)

    def run(self) -> None:
        env = self.env
        while env.now < self.end:
            if env.peek() > env.now:  # only after all the events of a moment, so that their order does not matter
                self.open_periods()
            env.step()
        for node in self.nodes.values():
            node.close(self.end)

    def at(self, time: float, action: Callable[[simpy.Event], None]) -> simpy.Event:
        event = self.env.timeout(time - self.env.now)
        event.callbacks.append(action)
        return event

    def touch(self, name: str) -> EquipmentNode:
        node = self.nodes[name]
        if name not in self.touched:
            self.touched[name] = node
            node.close(self.env.now)
        return node

    def switch(self, move: Movement, spell: Spell, on: bool, _: simpy.Event) -> None:
        source, target = self.touch(move.source), self.touch(move.target)
        rates = self.flows.setdefault((move.source, move.target), [])
        (rates.append if on else rates.remove)(move.rate)
        if rates:
            source.outflows[move.target] = target.inflows[move.source] = sum(rates)
        else:
            del source.outflows[move.target], target.inflows[move.source]
        source.rate_out, target.rate_in = sum(source.outflows.values()), sum(target.inflows.values())
        if on and isinstance(target, DistillerNode):
            target.spells[move.source] = spell

    def service(self, name: str, down: bool, _: simpy.Event) -> None:
        self.touch(name).down = down

    def restrict(self, time: float, _: simpy.Event) -> None:
        for name in dict.fromkeys(row.equipment for row in self.plant.case.restrictions):
            self.touch(name).restrict(self.plant.at(time))

    def take_stock(self, name: str, _: simpy.Event) -> None:
        self.touch(name)

    def alarm(self, name: str, event: simpy.Event) -> None:
        if self.alarms[name] is event:
            self.touch(name)

    def open_periods(self) -> None:
        now = self.env.now
        for name in self.stirred:
            self.touch(name)
        pending = list(self.touched.values())
        for node in pending:
            pending += [self.touch(target) for target in node.outflows if target not in self.touched]
        self.stirred = {name: tank for name in self.touched if (tank := self.tanks.get(name)) and tank.stirred}
        order, looped = self.upstream_first()
        self.compose(order, looped, self.env.peek() - now)
        for node in order:
            hours = node.lasts()
            self.alarms[node.name] = self.at(now + hours, partial(self.alarm, node.name)) if hours < inf else None
        if self.stirred:
            self.take_small_step(order, looped)
        self.touched = {}

    def upstream_first(self) -> tuple[list[EquipmentNode], bool]:
        order: list[EquipmentNode] = []
        waiting = {name: sum(s in self.touched for s in node.inflows) for name, node in self.touched.items()}
        order += [self.nodes[name] for name, count in waiting.items() if not count]
        for node in order:
            for target in node.outflows:
                waiting[target] -= 1
                if not waiting[target]:
                    order.append(self.nodes[target])
        in_loops = [self.nodes[name] for name, count in waiting.items() if count]
        return order + in_loops, bool(in_loops)

    def compose(self, order: list[EquipmentNode], looped: bool, hours: float) -> None:
        for node in order * (LOOP_SWEEPS if looped else 1):
            node.arrivals = {source: self.nodes[source].sent for source in node.inflows}
            streams = [(node.arrivals[source], rate) for source, rate in node.inflows.items()]
            node.received = blend(streams) if streams else NOTHING
            if node.outflows:
                node.sent = node.send(hours)

    def take_small_step(self, order: list[EquipmentNode], looped: bool) -> None:
        """A running mixer is exact over any step, but what is downstream may depend on when each part arrived."""
        now = self.env.now
        hours = whole = self.env.peek() - now
        # One that may not run has broken a rule already, and fine steps could take minutes to add nothing.
        running = (tank for tank in self.stirred.values() if tank.row.running)
        watched = [tank for tank in running if not all(map(self.only_sums, tank.outflows))]
        while True:
            self.compose(order, looped, hours)
            error = max((self.step_error(tank, hours) for tank in watched), default=0)
            if error <= STEP_ERROR or hours < 1e-9 * self.end:
                break
            hours *= 0.9 * (STEP_ERROR / error) ** 0.5
        if hours < whole:
            self.at(now + hours, lambda _: None)

    def only_sums(self, name: str) -> bool:
        node = self.nodes[name]
        if isinstance(node, TankNode):
            return node.row.mixing and not node.outflows
        return isinstance(node, DistillerNode) and len(node.inflows) == 1 and not (node.row.targets or node.row.recipes)

    @staticmethod
    def step_error(tank: TankNode, hours: float) -> float:
        turnover = min(1, tank.rate_in * hours / tank.level) if tank.level > 0 else 1
        return distance(tank.sent.first, tank.sent.last) * turnover
