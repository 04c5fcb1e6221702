"""The plant's crude as lots, each with the hour from which each distiller can have it."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import ceil, inf

import networkx as nx

from crudeflow.hierarchy.figures import (
    first_berthing,
    first_outage,
    heel_held,
    in_service_from,
    most_pumped,
    on_site_from,
)
from crudeflow.model import blend
from crudeflow.model.case import Tank, Vessel
from crudeflow.model.plan import Lot
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.reach import spread, takes
from crudeflow.transport.limits import closed

PORTIONS = 24  # of a receipt that lasts the whole horizon
LAST_MOMENT = 1e-6  # hours; a lot that comes this near the horizon is too late to be loaded


class Supply:
    """The supply lists the plant's `lots`, and what lines and tanks must still hold at the horizon (`held`).

    No schedule brings a lot to a distiller before its hour, so the supply is fit for proofs.
    """

    def __init__(self, plant: Plant) -> None:
        plant = self.plant = plant.loosest
        self.held = {name: line.holdup for name, line in plant.pipelines.items() if line.holdup}
        for name, tank in plant.tanks.items():
            # A heel that mixes can be flushed out, but something stays in its place. Any other is in no lot.
            if (stays := max(heel_held(tank), closed(tank.closing_stock)[0]) - tank.heel * (not tank.mixing)) > 0:
                self.held[name] = stays
        self._upstream = {name: spread([name], plant.sources) for name in self.held}
        self._links_reversed = nx.DiGraph([(b, a) for a, b in plant.links if a not in plant.vessels])
        self._links_reversed.add_nodes_from(plant.distillers)
        self._hours_to = cache(self._shortest_hours_to)
        self.lots = [*self._tank_lots(), *self._line_lots(), *self._vessel_lots(), *self._stream_lots()]
        self.wanted = sum(plant.most_fed(name, 0, plant.horizon) for name in plant.distillers)
        self.wanted += sum(row.quantity for row in plant.lifters.values())
        # No more of a lot can matter, and a tank that stands for endless supply would upset an LP's scale.
        self.plenty = 2 * self.wanted + sum(self.held.values())

    def takers(self, lot: Lot) -> dict[str, float]:
        """Returns the distillers and lifting vessels that a lot can reach, each with the hour from which it can."""
        plant, time = self.plant, on_site_from(self.plant, lot.place)
        if not plant.lifters or time >= plant.horizon - LAST_MOMENT:
            return lot.available
        reached = spread([lot.place], plant.targets, lambda name: self._takes(name, lot.crude))
        return lot.available | {name: time for name in plant.lifters if name in reached}

    def _takes(self, name: str, oil: str) -> bool:
        return all(takes(self.plant, name, crude) for crude in blend.shares(oil))

    def _lot(self, crude: str, quantity: float, place: str, leaves: float, first_for: str | None = None) -> Lot:
        """Returns the lot of a crude that can leave its place from the hour `leaves`."""
        plant, available = self.plant, {}
        for name, row in plant.distillers.items():
            if first_for in (None, name) and blend.accepts(row, crude):
                transit = self._hours_to(name, crude)
                hours = min((transit.get(target, inf) for target in plant.targets[place]), default=inf)
                time = max(leaves + hours, blend.usable_from(plant, crude))
                if time < plant.horizon:
                    available[name] = time
        refills = (
            name for name in self.held if name == place or (leaves < plant.horizon and place in self._upstream[name])
        )
        in_the_way = place in plant.charging_tanks or place in plant.pipelines
        return Lot(crude, quantity, place, available, frozenset(refills), first_for, in_the_way)

    def _shortest_hours_to(self, distiller: str, crude: str) -> dict[str, float]:
        """Returns the least hours from entering each tank or line to entering a distiller, by Dijkstra's algorithm."""

        def crossing(_target: str, name: str, _link: object) -> float | None:
            if line := self.plant.pipelines.get(name):
                return line.holdup / line.max_rate
            tank = self.plant.tanks.get(name)
            if tank and self._takes(name, crude):
                return tank.settling
            return None

        return dict(nx.single_source_dijkstra_path_length(self._links_reversed, distiller, weight=crossing))

    def _tank_lots(self) -> Iterator[Lot]:
        """Yields a lot for each crude in a tank that mixes, heel included, and one above the heel of any other."""
        for name, tank in self.plant.tanks.items():
            leaves = in_service_from(self.plant, name, tank.ready_at)
            if tank.mixing:
                for crude, quantity in tank.contents.items():
                    if quantity:
                        yield self._lot(crude, quantity, name, leaves)
            elif tank.level > tank.heel and (oil := blend.first_oil(tank)):
                yield self._lot(oil, tank.level - tank.heel, name, leaves, self._bound_to(tank))

    def _bound_to(self, tank: Tank) -> str | None:
        """Returns the distiller that a tank is feeding at hour 0, if all of the tank's stock must go there."""
        row = {row.feeding: row for row in self.plant.case.distillers}.get(tank.name)
        if not row or tank.running or tank.max_outlets > 1:
            return None
        emptied_by = inf
        if row.min_rate and row.max_inlets == 1:
            emptied_by = (tank.level - tank.heel) / row.min_rate + 2 * row.overlap
        released_at = first_outage(self.plant, tank.name, row.name)
        if released_at < inf and released_at <= emptied_by:
            return None
        return row.name

    def _line_lots(self) -> Iterator[Lot]:
        """Yields each parcel of linefill, which leaves once those ahead of it are out."""
        for name, line in self.plant.pipelines.items():
            ahead = 0.0
            for parcel in line.linefill:
                yield self._lot(parcel.crude, parcel.quantity, name, ahead / line.max_rate)
                ahead += parcel.quantity

    def _vessel_lots(self) -> Iterator[Lot]:
        """Yields the cargoes, as if no vessel had to wait for a berth."""
        plant = self.plant
        for vessel in sorted(plant.case.vessels, key=lambda vessel: vessel.arrival):
            name, rate = vessel.name, plant.pumping_rate(vessel.name)
            leaves = max(in_service_from(plant, name, vessel.arrival), first_berthing(plant, name, TIME_TOLERANCE))
            for crude, quantity in self._portions(vessel, rate):
                yield self._lot(crude, quantity, name, leaves)
                leaves += quantity / rate

    def _stream_lots(self) -> Iterator[Lot]:
        """Yields the most that each stream can send in each portion of the horizon."""
        plant = self.plant
        for name, row in plant.streams.items():
            for hours in pairwise(plant.horizon * i / PORTIONS for i in range(PORTIONS + 1)):
                most = min(plant.most_fed(name, *hours), most_pumped(plant, name, *hours), plant.carriers[name].brings)
                if most:
                    yield self._lot(row.crude, most, name, hours[0])

    def _portions(self, vessel: Vessel, rate: float) -> Iterator[tuple[str, float]]:
        """Yields a ship's parcels whole, and a receipt's in portions, since a receipt only trickles in."""
        horizon = self.plant.horizon
        for parcel in vessel.cargo:
            count = 1
            if not vessel.needs_berth:
                count = max(1, ceil(PORTIONS * min(parcel.quantity / rate, horizon) / horizon))
            size = min(parcel.quantity, rate * horizon) / count
            yield from [(parcel.crude, size)] * (count - 1)
            yield parcel.crude, parcel.quantity - size * (count - 1)
