"""The bookings of tanks, lines and berths that a draft has made so far, and the hours at which they fall."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import pairwise
from math import inf, isfinite
from typing import NamedTuple

from crudeflow.model import blend
from crudeflow.model.operations import Path
from crudeflow.model.plan import schedule_of
from crudeflow.model.plant import Plant, Span, joined
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.evaluator import paths_of
from crudeflow.petri.ports import top_rate

QUICKEST_FILL = 0.01  # the share of the horizon in which a route without a top rate moves a usual lot


class Holding(NamedTuple):
    """A tank after all its bookings."""

    oil: str
    stock: float  # above the heel
    ready: float  # the hour from which it can be drawn
    free: float  # and that from which it can be filled


class Cargo(NamedTuple):
    """What is left on board of one parcel."""

    vessel: str
    arrival: float
    crude: str
    quantity: float


class Batch(NamedTuple):
    """Oil in a line. It may come out from the hour at which its tank `opens`, and should be out when it is `due`."""

    target: str
    quantity: float
    opens: float = 0.0
    due: float = inf


class Queue(NamedTuple):
    """Lines in series, which move as one."""

    clock: float = 0.0
    batches: tuple[Batch, ...] = ()  # outlet end first


def open_spans(start: float, hours: float, outages: Sequence[Span]) -> Iterator[Span]:
    """Yields the stretches in which so many hours of work are done from an hour on, around the outages."""
    for begins, ends in outages:
        if start + hours <= begins:
            break
        if start < begins:
            yield start, begins
            hours -= begins - start
        start = max(start, ends)
    yield start, start + hours


def end_of_work(start: float, hours: float, outages: Sequence[Span]) -> float:
    return max(open_spans(start, hours, outages))[1]


class Bookings:
    """Every flow is booked as early as it can be, at its top rate. Rules other than levels and times are left out."""

    def __init__(self, plant: Plant, fed: Iterable[str]) -> None:
        self.plant, self.tolerance = plant, plant.quantity_tolerance / 10
        self.top_rates = {path: self._top_rate(path) for path in paths_of(plant)}
        self.outages = {
            path: joined([span for name in path for span in plant.outages[name]]) for path in self.top_rates
        }
        self.tanks = {
            row.name: Holding(blend.first_oil(row) or "", max(0.0, row.level - row.heel), row.ready_at, 0.0)
            for row in plant.case.tanks
        }
        self.queues: dict[Path, Queue] = {}
        self.distilled: dict[str, dict[str, float]] = {name: {} for name in plant.distillers}  # by crude
        self.waste: dict[str, float] = {}  # a cost for each, on how it has cut its parcels
        self.due = dict.fromkeys(fed, 0.0)  # the hour from which each distiller needs its next tank
        vessels = sorted(plant.vessels.values(), key=lambda row: row.arrival)
        self.cargoes = [
            Cargo(row.name, row.arrival, each.crude, each.quantity) for row in vessels for each in row.cargo
        ]
        self.berth_free = self.lateness = 0.0
        self.flows: tuple[tuple[Path, float, float, float], ...] = ()

    def _top_rate(self, path: Path) -> float:
        plant = self.plant
        rates = (top_rate(plant, pair)[0] for pair in pairwise(path))
        return min(filter(isfinite, rates), default=plant.usual_lot / plant.horizon / QUICKEST_FILL)

    def copy(self) -> "Bookings":
        other = copy(self)
        other.tanks, other.queues = dict(self.tanks), dict(self.queues)
        other.distilled, other.due = dict(self.distilled), dict(self.due)
        other.waste = dict(self.waste)
        return other

    def schedule(self) -> Schedule:
        flows = ((*pair, *figures) for path, *figures in self.flows for pair in pairwise(path))
        return schedule_of(flows, ())  # type: ignore[arg-type]

    def flow(self, path: Path, start: float, quantity: float, rate: float | None = None) -> float:
        """Books a flow, which pauses for outages, and returns its end."""
        rate = rate or self.top_rates[path]
        spans = list(open_spans(start, quantity / rate, self.outages[path]))
        self.flows += tuple((path, begins, ends, rate * (ends - begins)) for begins, ends in spans)
        return spans[-1][1]

    def fed(self, distiller: str) -> float:
        return sum(self.distilled[distiller].values())

    # Tanks

    def room(self, tank: str) -> float:
        row = self.plant.tanks[tank]
        return row.capacity - row.heel - self.tanks[tank].stock

    def is_empty(self, tank: str) -> bool:
        return self.tanks[tank].stock <= self.tolerance

    def held(self, tank: str) -> tuple[str, float]:
        """Returns the oil in a tank that new oil would mix with, and its quantity."""
        row, holding = self.plant.tanks[tank], self.tanks[tank]
        return holding.oil, holding.stock * (not self.is_empty(tank)) + min(row.heel, row.level) * row.mixing

    def oil_after(self, tank: str, oil: str, quantity: float) -> str:
        return blend.mixed([self.held(tank), (oil, quantity)])

    def add(self, tank: str, oil: str, quantity: float) -> None:
        holding = self.tanks[tank]
        self.tanks[tank] = holding._replace(oil=self.oil_after(tank, oil, quantity), stock=holding.stock + quantity)

    def draw(self, tank: str, quantity: float, until: float) -> None:
        holding = self.tanks[tank]
        self.tanks[tank] = holding._replace(stock=holding.stock - quantity, free=max(holding.free, until))

    def _filled_until(self, tank: str, hour: float) -> None:
        holding = self.tanks[tank]
        self.tanks[tank] = holding._replace(ready=hour + self.plant.tanks[tank].settling, free=max(holding.free, hour))

    def last_fill_for(self, tank: str, hour: float) -> float:
        """Returns the last hour at which oil may enter a tank that is to feed from this hour."""
        return hour - self.plant.tanks[tank].settling

    # Lines

    def pump(self, source: str, lines: Path, batch: Batch) -> None:
        """Pumps a batch into some lines, and so pushes out as much of the batches before it."""
        clock, batches = self.queues.get(lines, Queue())
        queue, left = [*batches, batch], batch.quantity
        clock = max(clock, self.tanks[source].ready, self.tanks[source].free)
        if not lines:
            clock = max(clock, self.tanks[batch.target].free)
        while left > self.tolerance:
            first = queue.pop(0)
            part = min(left, first.quantity)
            clock = self.flow((source, *lines, first.target), max(clock, first.opens), part)
            self._filled_until(first.target, clock)
            left -= part
            if first.quantity - part > self.tolerance:
                queue.insert(0, first._replace(quantity=first.quantity - part))
            else:
                self.lateness += max(0.0, clock - first.due)
        self.draw(source, batch.quantity, clock)
        if lines:
            self.queues[lines] = Queue(clock, tuple(queue))

    def opening(self, path: Path, ready: float) -> tuple[float, float]:
        """Returns the hour from which new oil could come out of a path's lines, and how late the oil before it is."""
        clock, batches = self.queues.get(path[1:-1], Queue())
        clock, lateness = max(clock, ready), 0.0
        for batch in batches:
            clock = end_of_work(max(clock, batch.opens), batch.quantity / self.top_rates[path], self.outages[path])
            lateness += max(0.0, clock - batch.due)
        return clock, lateness

    def need_by(self, tank: str, hour: float) -> None:
        """Books how late a tank is for a feed from this hour, or lets its batches that are still in a line do so."""
        self.lateness += max(0.0, self.tanks[tank].ready - hour)
        due = self.last_fill_for(tank, hour)
        for lines, (clock, batches) in self.queues.items():
            bound = (each._replace(due=min(due, each.due)) if each.target == tank else each for each in batches)
            self.queues[lines] = Queue(clock, tuple(bound))

    def is_awaited(self, tank: str) -> bool:
        """Returns whether a booked feed from this tank still waits for oil that is in a line."""
        return any(each.target == tank and each.due < inf for queue in self.queues.values() for each in queue.batches)

    # Storage

    def store(self, source: str, oil: str, quantity: float, start: float) -> tuple[float, float]:
        """Puts oil into the storage tanks that are linked to its source. Returns the end, and what found no room."""
        while quantity > self.tolerance and (tanks := list(self._storage_for(oil, self.plant.targets[source]))):
            _, tank = min((self._drawbacks(name, oil, quantity, start), name) for name in tanks)
            part = min(quantity, self.room(tank))
            start = self.flow((source, tank), max(start, self.tanks[tank].free), part)
            self.add(tank, oil, part)
            self._filled_until(tank, start)
            quantity -= part
        return start, quantity

    def _storage_for(self, oil: str, names: Iterable[str]) -> Iterator[str]:
        for name in (name for name in names if name in self.tanks and name not in self.plant.charging_tanks):
            has_room = self.is_empty(name) or (self.tanks[name].oil == oil and self.room(name) > self.tolerance)
            if has_room and self.room(name) > 0 and blend.accepts(self.plant.tanks[name], oil):
                yield name

    def _drawbacks(self, tank: str, oil: str, quantity: float, start: float) -> tuple[float, ...]:
        """Ranks first an empty tank that keeps the oil pure, is free early, and fits it best."""
        spare, wait = self.room(tank) - quantity, max(0.0, self.tanks[tank].free - start)
        return self.oil_after(tank, oil, quantity) != oil, not self.is_empty(tank), wait, spare < 0, abs(spare)

    def unload_until(self, hour: float) -> None:
        """Unloads the cargoes that have come by this hour, in order, for as long as they find room."""
        while self.cargoes and self.cargoes[0].arrival < hour:
            cargo, *later = self.cargoes
            start = max(self.berth_free, cargo.arrival)
            self.berth_free, left = self.store(cargo.vessel, cargo.crude, cargo.quantity, start)
            if left > self.tolerance:
                self.cargoes = [cargo._replace(quantity=left), *later]
                return
            self.cargoes = later
            self.berth_free += self.plant.case.berth_gap * all(each.vessel != cargo.vessel for each in later)
