"""The tanks as the business rules see them: what each holds, what it is doing, and the flows ordered so far."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from crudeflow.model.mixing import shares_of
from crudeflow.model.plant import TIME_TOLERANCE, Plant

MOMENT = 100 * TIME_TOLERANCE  # nothing shorter is ordered


@dataclass(frozen=True)
class Pumping:
    source: str
    target: str
    start: float
    end: float
    quantity: float


class Yard:
    """A flow is booked when it starts, so `level` and `shares` are what a tank will have once its flows end."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.now = plant, 0.0
        self.level = {name: row.level for name, row in plant.tanks.items()}
        self.shares = {name: shares_of([(row.contents, 1)]) for name, row in plant.tanks.items()}
        self.ready = {name: row.ready_at for name, row in plant.tanks.items()}
        self.incoming: dict[str, Pumping] = {}
        self.outgoing: dict[str, Pumping] = {}
        self.flows: list[Pumping] = []

    def advance(self, time: float) -> None:
        self.now = time
        self.incoming = {name: flow for name, flow in self.incoming.items() if flow.end > time + 1e-9}
        self.outgoing = {name: flow for name, flow in self.outgoing.items() if flow.end > time + 1e-9}

    def to_come(self, flow: Pumping | None) -> float:
        return flow.quantity * (flow.end - self.now) / (flow.end - flow.start) if flow else 0

    def open_for(self, *names: str) -> float:
        """Hours until one of these goes out of service, or the horizon ends."""
        stops = (start for name in names for start, end in self.plant.outages[name] if end > self.now + 1e-9)
        return max(0, min(stops, default=self.plant.horizon) - self.now)

    def link_rate(self, source: str, target: str) -> float:
        return self.plant.links[source, target].max_rate or inf

    def stock(self, name: str) -> float:
        """Above the heel, counting what it is about to get and what it has yet to send."""
        return max(0, self.level[name] + self.to_come(self.outgoing.get(name)) - self.plant.tanks[name].heel)

    def drawable(self, name: str) -> float:
        if name in self.outgoing or self.ready[name] > self.now + 1e-9 or self.open_for(name) < MOMENT:
            return 0
        return max(0, self.stock(name) - self.to_come(self.incoming.get(name)))

    def room(self, name: str) -> float:
        """What it can be given now."""
        if name in self.incoming or (name in self.outgoing and not self._runs(name)) or self.open_for(name) < MOMENT:
            return 0
        return self.plant.tanks[name].capacity - self.level[name] - self.to_come(self.outgoing.get(name))

    def takes(self, name: str, oil: Mapping[str, float]) -> bool:
        row = self.plant.tanks[name]
        if row.crudes is not None and not oil.keys() <= row.crudes.keys():
            return False
        empty = self.stock(name) <= self.plant.quantity_tolerance / 2
        return row.mixing or (len(oil) == 1 and (empty or oil.keys() == self.shares[name].keys()))

    def price(self, name: str, oil: Mapping[str, float]) -> float:
        return sum((self.plant.tanks[name].crudes or {}).get(crude, 0) * share for crude, share in oil.items())

    def move(self, source: str, target: str, quantity: float, hours: float, oil: Mapping[str, float]) -> None:
        flow = Pumping(source, target, self.now, self.now + hours, quantity)
        self.flows.append(flow)
        self.outgoing[source] = self.incoming[target] = flow
        if source in self.level:
            self.level[source] -= quantity
        if row := self.plant.tanks.get(target):
            held = max(0, self.level[target]) if row.mixing else 0
            self.shares[target] = shares_of([(self.shares[target], held), (oil, quantity)])
            self.level[target] += quantity
            if not self._runs(target):
                self.ready[target] = max(self.ready[target], flow.end + row.settling)

    def _runs(self, name: str) -> bool:
        """Filling and drawing at once is used only where it cannot change what the tank sends."""
        row = self.plant.tanks[name]
        return row.running and len({*(row.crudes or self.plant.crudes), *row.contents}) == 1
