"""The plant's graph as a dispatcher reads it: the routes that oil can take, and what each tank's oil is good for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Pair
from crudeflow.petri.game.oil import Oil, Spec, yield_limits

MOST_ROUTES = 400  # from one origin, should lines form a mesh
JUNCTION = 1e-3  # a running tank that holds less than this share of a usual tank only passes oil on


class Pump(NamedTuple):
    """A limit on the sum of the routes that pass a link, pipeline or vessel's manifold."""

    key: Pair | str
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Route:
    """From a vessel or tank, through any pipelines and junctions, to a tank, distiller or vessel."""

    nodes: tuple[str, ...]
    origin: str
    receiver: str
    links: tuple[Pair, ...]
    pumps: tuple[Pump, ...]
    low: float
    high: float
    held: tuple[str, ...]  # the lines on it that have linefill, outlet end first
    holdup: float
    spec: Spec  # what its origin may send and its junctions pass
    with_outages: tuple[str, ...]
    hourly_cost: float
    cost: float  # per unit


@dataclass(frozen=True, eq=False)
class Use:
    """A way for the oil in some place to reach a distiller, or a vessel that lifts crude."""

    distiller: str
    mode: str | None
    hops: int  # routes to go
    as_is: Spec  # what it must meet by itself
    blended: Spec | None  # what it must meet once other oil has joined it on the way


class Flowsheet:
    def __init__(self, board: Board, coming: Sequence[Board] = ()) -> None:
        """Oil that is made ready now should also meet the limits of the `coming` boards."""
        self.board, self.plant, self.assays, self.coming = board, board.plant, board.assays, coming
        plant = self.plant
        self.volume = {name: max(0.0, tank.capacity - tank.heel) for name, tank in plant.tanks.items()}
        self.lot = self._usual_lot()
        self.junctions = {name for name in plant.tanks if self._is_junction(name)}
        self.tanks = [name for name in plant.tanks if name not in self.junctions]
        self._routes: dict[str, list[Route]] = {}
        self.into: dict[str, list[Route]] = {name: [] for name in (*plant.tanks, *plant.distillers, *plant.lifters)}
        for name in self.tanks:
            for route in self.routes_from(name):
                self.into[route.receiver].append(route)
        self.header_fed = {name for name in plant.distillers if any(route.held for route in self.into[name])}
        self.most_origins = {name: self._most_origins(name) for name in self.into}
        self.entry_specs = {key: self._entry_spec(*key) for key in board.feed_specs}
        self.entry_specs |= {(name, None): board.intake[name] for name in plant.lifters}
        self.full_rate_specs = {name: self._full_rate_spec(name) for name in (*plant.distillers, *plant.lifters)}
        self.uses: dict[str, list[Use]] = {name: [] for name in (*plant.tanks, *plant.pipelines)}
        for name in (*plant.distillers, *plant.lifters):
            self._trace_uses(name)
        self.hops = {name: {use.distiller: use.hops for use in reversed(own)} for name, own in self.uses.items()}

    def _usual_lot(self) -> float:
        """The working volume of the tanks that matter: neither junctions, nor those that stand for endless supply."""
        sizes = sorted(size for size in self.volume.values() if size > 0) or [self.plant.usual_lot]
        rates = [row.max_rate for row in self.board.case.distillers if row.max_rate]
        distilled = sum(rates) * self.plant.horizon or sizes[-1]
        return median([size for size in sizes if JUNCTION**2 * distilled * 10 < size <= 10 * distilled] or sizes)

    def _is_junction(self, name: str) -> bool:
        plant, tank = self.plant, self.plant.tanks[name]
        return (
            tank.running and tank.capacity < JUNCTION * self.lot and bool(plant.sources[name] and plant.targets[name])
        )

    def routes_from(self, origin: str) -> list[Route]:
        if origin not in self._routes:
            paths = [path for path, _ in zip(self._paths((origin,)), range(MOST_ROUTES))]
            self._routes[origin] = [route for route in map(self._route, paths) if route.low <= route.high]
        return self._routes[origin]

    def routes_of(self, vessel: str) -> list[Route]:
        return self.into[vessel] if vessel in self.plant.lifters else self.routes_from(vessel)

    def own(self, route: Route) -> Route | None:
        """The same way as a route of another flowsheet, if it is open here."""
        return next((own for own in self.routes_from(route.origin) if own.nodes == route.nodes), None)

    def _paths(self, start: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        pending = [start]
        for path in pending:
            for target in self.plant.targets[path[-1]]:
                if target in path:
                    continue
                if target in self.plant.pipelines or target in self.junctions:
                    pending.append((*path, target))
                else:
                    yield (*path, target)

    def _route(self, nodes: tuple[str, ...]) -> Route:
        plant, links = self.plant, tuple(pairwise(nodes))
        pumps = [Pump(pair, plant.links[pair].min_rate, plant.links[pair].max_rate or inf) for pair in links]
        lines = [plant.pipelines[name] for name in nodes if name in plant.pipelines]
        pumps += [Pump(line.name, line.min_rate, line.max_rate) for line in lines]
        vessels = [plant.vessels[name] for name in nodes if name in plant.vessels]
        pumps += [Pump(vessel.name, vessel.min_rate, vessel.max_rate or inf) for vessel in vessels]
        spec = self.board.output.get(nodes[0]) or self.assays.spec({})
        for name in self.junctions.intersection(nodes):
            spec = self.assays.both(spec, self.assays.both(self.board.intake[name], self.board.output[name]))
        return Route(
            nodes=nodes,
            origin=nodes[0],
            receiver=nodes[-1],
            links=links,
            pumps=tuple(pump for pump in pumps if pump.low or pump.high < inf),
            low=pumps[0].low,
            high=min(pump.high for pump in pumps),
            held=tuple(line.name for line in reversed(lines) if line.linefill),
            holdup=sum(line.holdup for line in lines),
            spec=spec,
            with_outages=tuple(name for name in nodes if plant.outages[name]),
            hourly_cost=sum(plant.links[pair].hourly_cost for pair in links),
            cost=sum(plant.links[pair].cost for pair in links),
        )

    def _most_origins(self, receiver: str) -> int:
        """That can send to a receiver at once."""
        equipment = self.plant.equipment
        on_the_way = {name for route in self.into[receiver] for name in route.nodes[1:-1]}
        return equipment[receiver].max_inlets + sum(equipment[name].max_inlets - 1 for name in on_the_way)

    def _entry_spec(self, distiller: str, mode: str | None) -> Spec:
        """What enters a header must suit every distiller that the header feeds."""
        row, spec = self.plant.distillers[distiller], self.board.feed_specs[distiller, mode]
        spec = self.assays.both(spec, self.assays.spec(yield_limits(row, row.min_rate, row.max_rate or 0.0)))
        for board in self.coming:
            spec = self.assays.both(spec, board.feed_specs[distiller, mode])
        headers = {line for route in self.into[distiller] for line in route.held}
        for other in self.plant.distillers:
            if any(headers.intersection(route.held) for route in self.into[other]):
                spec = self.assays.both(spec, self.board.feed_specs[other, None])
        return spec

    def _full_rate_spec(self, name: str) -> Spec:
        """What a feed must meet if the distiller is to run at its top rate."""
        spec = self.assays.spec({})
        for row in (board.plant.distillers.get(name) for board in (self.board, *self.coming)):
            if row and row.max_rate:
                limits = yield_limits(row, row.max_rate, row.max_rate)
                limits |= {quality: (None, limit) for quality, limit in row.derating.items()}
                spec = self.assays.both(spec, self.assays.spec(limits))
        return spec

    def may_leave(self, line: str, oil: Oil) -> bool:
        """Whether anything beyond a line may take this oil."""
        for name in self.plant.targets[line]:
            if name in self.plant.pipelines or name not in self.board.intake or self.board.intake[name].takes(oil):
                return True
        return False

    def blends_on(self, route: Route) -> bool:
        """Whether other oil can join a route on its way."""
        plant = self.plant
        return any(plant.equipment[name].max_inlets > 1 and len(plant.sources[name]) > 1 for name in route.nodes[1:])

    def _trace_uses(self, distiller: str) -> None:
        """Upstream from a distiller, nearest first."""
        pending: list[tuple[str, Use]] = []
        for route in self.into[distiller]:
            mode, row = self.board.modes.get(route.links[-1]), self.plant.distillers.get(distiller)
            if mode is not None or not (row and row.modes):
                use = Use(distiller, mode, 0, self.entry_specs[distiller, mode], None)
                pending += self._add_use(route, use, self.blends_on(route))
        for name, use in pending:
            arriving = self.assays.both(use.as_is, self.board.intake[name])
            for route in self.into[name]:
                onward = Use(distiller, use.mode, use.hops, arriving, use.blended)
                pending += self._add_use(route, onward, self.plant.tanks[name].mixing)

    def _add_use(self, route: Route, onward: Use, blends: bool) -> list[tuple[str, Use]]:
        as_is, blended = onward.as_is, onward.blended
        if blends and as_is.bounds:
            blended = self.assays.both(as_is, blended or as_is)
            as_is = self.assays.spec({}, as_is.crudes)
        for line in route.held:
            self._keep(line, Use(onward.distiller, onward.mode, onward.hops, as_is, blended))
        for spec in (route.spec, *(board.output[route.origin] for board in self.coming)):
            as_is = self.assays.both(as_is, spec)
        use = Use(onward.distiller, onward.mode, onward.hops + 1, as_is, blended)
        return [(route.origin, use)] if self._keep(route.origin, use) else []

    def _keep(self, place: str, use: Use) -> bool:
        """Only if it opens the place to oil that no nearer use takes."""
        for known in self.uses[place]:
            if (known.distiller, known.mode) == (use.distiller, use.mode) and _covers(known.as_is, use.as_is):
                return False
        self.uses[place].append(use)
        return True

    def usability(self, oil: Oil, use: Use) -> float:
        """The largest share of a feed that this oil could make up, were the best partner at hand."""
        known: float | None = oil.memo.get(use)
        if known is None:
            known = 0.0
            if use.as_is.passes(oil):
                known = self.largest_share(oil, use.blended) if use.blended else 1.0
            oil.memo[use] = known
        return known

    def largest_share(self, oil: Oil, spec: Spec) -> float:
        known: float | None = oil.memo.get((spec, "share"))
        if known is None:
            known = 1.0
            if spec.broken(oil):
                partners = (other for other in self.assays.pure.values() if spec.takes(other))
                ranges = (share_range(spec.excess(oil), spec.excess(other)) for other in partners)
                known = max((high for low, high in ranges if low <= high), default=0.0)
            oil.memo[spec, "share"] = known
        return known

    def usefulness(self, oil: Oil, place: str) -> float:
        """Its usability there for the distiller that it suits best."""
        known: float | None = oil.memo.get((self, place))
        if known is None:
            known = oil.memo[self, place] = max([self.usability(oil, use) for use in self.uses[place]], default=0.0)
        return known


def _covers(loose: Spec, tight: Spec) -> bool:
    crudes = loose.crudes is None or (tight.crudes is not None and tight.crudes <= loose.crudes)
    return crudes and set(loose.bounds) <= set(tight.bounds)


def share_range(first: list[float], second: list[float]) -> tuple[float, float]:
    """The least and largest share of the first of two oils in a blend with no excess. Empty if low > high."""
    low, high = 0.0, 1.0
    for a, b in zip(first, second):
        if a > 1e-9:
            if b > 1e-9:
                return 1.0, 0.0
            if (share := b / (b - a)) < high:
                high = max(share, 0.0)
        elif b > 1e-9 and (share := b / (b - a)) > low:
            low = min(share, 1.0)
    return low, high
