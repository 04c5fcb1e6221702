"""The plant's crude as lots, each with the hour from which each distiller can have it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from heapq import heappop, heappush
from math import ceil, inf

import networkx as nx

from crudeflow.model import blend
from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.plan import Lot
from crudeflow.model.plant import TIME_TOLERANCE, Plant

PORTIONS = 24  # of a receipt that lasts the whole horizon


class Supply:
    """With `caution` None the hours are lower bounds on what any schedule can do, and so fit for proofs.

    Otherwise they are a planner's estimates: `caution` 1 allows in full for the queue at the berths, unloading and
    the filling of each tank on the way. A mixture is then one lot, since it cannot be taken apart.
    """

    def __init__(self, plant: Plant, caution: float | None = None) -> None:
        plant = self.plant = plant.loosest
        self.relaxed = caution is None
        self.caution = caution or 0.0
        self.blenders = blend.blenders(plant)
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(plant.equipment)
        self.graph.add_edges_from(plant.links)
        self.held = {name: row.holdup for name, row in plant.pipelines.items() if row.holdup}
        if self.relaxed:  # a mixed heel's crude can be flushed out, but something stays in its place
            self.held |= {n: min(t.heel, t.level) for n, t in plant.tanks.items() if t.mixing and t.heel and t.level}
        self._upstream = {name: nx.ancestors(self.graph, name) for name in self.held}
        self._transit: dict[tuple[str, str], dict[str, float]] = {}
        self.lots = [*self._tank_lots(), *self._line_lots(), *self._vessel_lots()]
        if self.caution:  # linefill is pushed out, so it refills its own line only if nothing else can
            movable = {line for line in self.held if self._can_refill(line)}
            self.lots = [replace(lot, refills=lot.refills - (movable & {lot.place})) for lot in self.lots]
            self._spare_waxy()

    def _spare_waxy(self) -> None:
        """A line that ends full of waxy crude must creep on to the horizon, so other crude refills it if it can."""
        waxy = {lot for lot in self.lots if blend.keeps_moving(self.plant, lot.crude)}
        others = [lot for lot in self.lots if lot not in waxy]
        lines = {n for n, holdup in self.held.items() if sum(o.quantity for o in others if n in o.refills) >= holdup}
        self.lots = [replace(lot, refills=lot.refills - lines) if lot in waxy else lot for lot in self.lots]

    def _can_refill(self, line: str) -> bool:
        return sum(lot.quantity for lot in self.lots if line in lot.refills and lot.place != line) >= self.held[line]

    @cached_property
    def bottlenecks(self) -> dict[frozenset[str], dict[str, set[str]]]:
        """Sets of pipelines, and for each distiller the places that reach it without them."""
        plant, lines = self.plant, self.plant.pipelines.keys()

        def upstream(name: str, closed: frozenset[str]) -> set[str]:
            found = [name]
            seen = {name}
            for node in found:
                found += (fresh := [s for s in plant.sources[node] if s not in seen and s not in closed])
                seen.update(fresh)
            return seen

        last = [
            frozenset(s for node in upstream(name, frozenset(lines)) for s in plant.sources[node] if s in lines)
            for name in plant.distillers
        ]
        cuts = [*(frozenset([line]) for line in lines), *last, frozenset().union(*last)]
        return {cut: {name: upstream(name, cut) for name in plant.distillers} for cut in dict.fromkeys(cuts) if cut}

    def _lot(self, crude: str, quantity: float, place: str, leaves: float, first_for: str | None = None) -> Lot:
        plant, available = self.plant, {}
        for name, row in plant.distillers.items():
            if first_for in (None, name) and self._distils(row, crude):
                transit = self._hours_to(row, crude)
                hours = min((transit.get(target, inf) for target in self._outlets(place, crude)), default=inf)
                opens = max(blend.usable_from(plant, crude), 0 if first_for else self._first_tank_lasts(row))
                if (time := max(leaves + hours, opens)) < plant.horizon:
                    available[name] = time
        refills = frozenset(
            name
            for name, before in self._upstream.items()
            if name == place or (place in before and leaves < plant.horizon)
        )
        in_the_way = place in plant.charging_tanks or place in plant.pipelines
        return Lot(crude, quantity, place, available, refills, first_for, in_the_way)

    def _first_tank_lasts(self, row: Distiller) -> float:
        """Until then nothing can be blended into a distiller's feed."""
        if self.relaxed or row.name not in self.blenders or not row.feeding or not row.max_rate:
            return 0.0
        tank = self.plant.tanks[row.feeding]
        return max(0.0, self._first_feed(tank, row)[0] / row.max_rate)

    def _distils(self, row: Distiller, crude: str) -> bool:
        if not blend.accepts(row, crude):
            return False
        if self.relaxed or row.name in self.blenders:
            return True
        given = row.parcels is None or any(parcel.crude == crude for parcel in row.parcels)
        return given and blend.on_spec(self.plant, crude, row.limits)

    def _outlets(self, name: str, crude: str) -> list[str]:
        tank = self.plant.tanks.get(name)
        free = self.relaxed or not tank or (tank.mixing and self.blenders)
        return self.plant.targets[name] if free or (tank and blend.on_spec(self.plant, crude, tank.limits)) else []

    def _hours_to(self, row: Distiller, crude: str) -> dict[str, float]:
        """From entering each tank or pipeline to entering the distiller."""
        if (row.name, crude) not in self._transit:

            def crossing(_: str, name: str, __: object) -> float | None:
                if line := self.plant.pipelines.get(name):
                    return line.holdup / line.max_rate
                tank = self.plant.tanks.get(name)
                if not tank or not blend.accepts(tank, crude) or not self._outlets(name, crude):
                    return None
                return tank.settling + self.caution * self._filling[name]

            hours = nx.single_source_dijkstra_path_length(self._plant_reversed, row.name, weight=crossing)
            self._transit[row.name, crude] = hours
        return self._transit[row.name, crude]

    @cached_property
    def _plant_reversed(self) -> nx.DiGraph:
        graph = nx.DiGraph([(b, a) for a, b in self.plant.links if a not in self.plant.vessels])
        graph.add_nodes_from(self.plant.distillers)
        return graph

    @cached_property
    def _filling(self) -> dict[str, float]:
        """Hours to pump a usual lot into each tank, and to overlap with the tank before it."""
        plant, hours = self.plant, {}
        for name in plant.tanks:
            rates = [
                min(plant.links[s, name].max_rate or inf, plant.pipelines[s].max_rate if s in plant.pipelines else inf)
                for s in plant.sources[name]
                if s not in plant.vessels
            ]
            overlaps = [plant.distillers[d].overlap for d in plant.targets[name] if d in plant.distillers]
            hours[name] = 0.8 * plant.usual_lot / max(rates, default=inf) + max(overlaps, default=0)
        return hours

    def _in_service_from(self, name: str, time: float) -> float:
        return next((end for start, end in self.plant.outages[name] if start <= time < end), time)

    def _tank_lots(self) -> list[Lot]:
        lots = []
        fed = {row.feeding: row for row in self.plant.case.distillers if row.feeding}
        for name, tank in self.plant.tanks.items():
            leaves = self._in_service_from(name, tank.ready_at)
            if self.relaxed and tank.mixing:
                lots += [self._lot(crude, q, name, leaves) for crude, q in tank.contents.items() if q]
            elif (oil := blend.first_oil(tank)) and (stock := tank.level - tank.heel) > 0:
                first, released = self._first_feed(tank, fed[name]) if name in fed else (0.0, leaves)
                if first:
                    lots.append(self._lot(oil, first, name, leaves, fed[name].name))
                if first < stock:
                    lots.append(self._lot(oil, stock - first, name, max(leaves, released)))
        return lots

    def _first_feed(self, tank: Tank, row: Distiller) -> tuple[float, float]:
        """How much of a feeding tank is bound to its distiller, and when the rest is free."""
        stock, outages = tank.level - tank.heel, self.plant.outages
        if self.relaxed:
            longest = stock / row.min_rate + 2 * row.overlap if row.min_rate and row.max_inlets == 1 else inf
            interrupted = any(start <= longest for start, _ in outages[tank.name] + outages[row.name])
            return (0 if interrupted or tank.running or tank.max_outlets > 1 else stock), 0
        if any(start == 0 for start, _ in outages[row.name]):
            return 0, 0
        start, end = next(iter(outages[tank.name]), (inf, inf))
        hours = self.plant.hours_in_service(row.name, 0, start - row.overlap / 2)
        return (min(stock, hours * (row.max_rate or inf)) if hours else 0), end

    def _line_lots(self) -> list[Lot]:
        lots = []
        for name, line in self.plant.pipelines.items():
            ahead = 0.0
            for parcel in line.linefill:
                lots.append(self._lot(parcel.crude, parcel.quantity, name, ahead / line.max_rate))
                ahead += parcel.quantity
        return lots

    def _vessel_lots(self) -> list[Lot]:
        lots, berths = [], [0.0] * min(self.plant.case.berths, len(self.plant.vessels))
        for vessel in sorted(self.plant.case.vessels, key=lambda vessel: vessel.arrival):
            rate = self.plant.pumping_rate(vessel.name)
            earliest = self._in_service_from(vessel.name, vessel.arrival)
            if not vessel.alongside:
                earliest = max(earliest, self.plant.next_berthing(vessel.name, vessel.arrival - TIME_TOLERANCE)[0])
            start = likely = max(earliest, heappop(berths)) if vessel.needs_berth else earliest
            for crude, quantity in self._portions(vessel, rate):
                likely += quantity / rate
                leaves = earliest + self.caution * (likely - earliest) if earliest < inf else inf
                lots.append(self._lot(crude, quantity, vessel.name, leaves))
                earliest += quantity / rate
            if vessel.needs_berth:
                heappush(berths, max(likely, start + vessel.berth_time))
        return lots

    def _portions(self, vessel: Vessel, rate: float) -> Iterator[tuple[str, float]]:
        """A receipt trickles in, so it would be far from the truth to count on all of it from its first hour."""
        for parcel in vessel.cargo:
            hours = min(parcel.quantity / rate, self.plant.horizon)
            count = 1 if vessel.needs_berth else max(1, ceil(PORTIONS * hours / self.plant.horizon))
            size = min(parcel.quantity, rate * self.plant.horizon) / count
            yield from [(parcel.crude, size)] * (count - 1)
            yield parcel.crude, parcel.quantity - size * (count - 1)
