"""The tanks as the business rules see them: what each holds, what it is doing, and the flows ordered so far."""

from math import inf
from typing import NamedTuple

from crudeflow.model import blend
from crudeflow.model.plant import TIME_TOLERANCE, Plant

MOMENT = 100 * TIME_TOLERANCE  # nothing shorter is ordered
ROUNDING = 1e-9


class Pumping(NamedTuple):
    source: str
    target: str
    start: float
    end: float
    quantity: float


class Yard:
    """A flow is booked when it starts, so `level` and `oil` are what a tank will have once its flows end."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.now = 0.0
        self.level = {name: row.level for name, row in plant.tanks.items()}
        self.oil = {name: blend.mixed(row.contents.items()) for name, row in plant.tanks.items()}
        self.ready = {name: row.ready_at for name, row in plant.tanks.items()}
        self.incoming: dict[str, Pumping] = {}
        self.outgoing: dict[str, Pumping] = {}
        self.flows: list[Pumping] = []

    def is_ahead(self, time: float) -> bool:
        return time > self.now + ROUNDING

    def advance(self, time: float) -> None:
        self.now = time
        self.incoming = {name: flow for name, flow in self.incoming.items() if self.is_ahead(flow.end)}
        self.outgoing = {name: flow for name, flow in self.outgoing.items() if self.is_ahead(flow.end)}

    def to_come(self, flow: Pumping | None) -> float:
        """Returns what a flow has yet to move."""
        return flow.quantity * (flow.end - self.now) / (flow.end - flow.start) if flow else 0

    def open_for(self, *names: str) -> float:
        """Returns the hours until one of these goes out of service, or the horizon ends."""
        stops = (start for name in names for start, end in self.plant.outages[name] if self.is_ahead(end))
        return max(0, min(stops, default=self.plant.horizon) - self.now)

    def link_rate(self, source: str, target: str) -> float:
        return self.plant.links[source, target].max_rate or inf

    def stock(self, name: str) -> float:
        """Returns a tank's oil above the heel, counting what it is about to get and what it has yet to send."""
        return max(0, self.level[name] + self.to_come(self.outgoing.get(name)) - self.plant.tanks[name].heel)

    def drawable(self, name: str) -> float:
        if name in self.outgoing or self.is_ahead(self.ready[name]) or self.open_for(name) < MOMENT:
            return 0
        return max(0, self.stock(name) - self.to_come(self.incoming.get(name)))

    def room(self, name: str) -> float:
        """Returns what a tank can be given now."""
        if name in self.incoming or (name in self.outgoing and not self._runs(name)) or self.open_for(name) < MOMENT:
            return 0
        return self.plant.tanks[name].capacity - self.level[name] - self.to_come(self.outgoing.get(name))

    def takes(self, name: str, oil: str) -> bool:
        row = self.plant.tanks[name]
        empty = self.stock(name) <= self.plant.quantity_tolerance / 2
        return blend.accepts(row, oil) and (row.mixing or empty or oil == self.oil[name])

    def price(self, name: str, oil: str) -> float:
        return blend.price(oil, self.plant.tanks[name].crudes)

    def move(self, source: str, target: str, quantity: float, hours: float, oil: str) -> None:
        """Orders a flow that starts now."""
        flow = Pumping(source, target, self.now, self.now + hours, quantity)
        self.flows.append(flow)
        self.outgoing[source] = self.incoming[target] = flow
        if source in self.level:
            self.level[source] -= quantity
        if row := self.plant.tanks.get(target):
            held = self.level[target] if row.mixing else 0
            self.oil[target] = blend.mixed([(self.oil[target], held), (oil, quantity)])
            self.level[target] += quantity
            if not self._runs(target):
                self.ready[target] = max(self.ready[target], flow.end + row.settling)

    def _runs(self, name: str) -> bool:
        """Returns whether a tank may be filled and drawn at once, with no change in what it sends."""
        row = self.plant.tanks[name]
        return row.running and len({*(row.crudes or self.plant.crudes), *row.contents}) == 1
