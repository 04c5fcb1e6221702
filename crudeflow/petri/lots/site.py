"""The plant as the search sees it: routes between tanks, and what the search cannot honour."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf
from statistics import median

from crudeflow.model.blend import accepts, blenders
from crudeflow.model.features import OVERFULL, first_rules_but
from crudeflow.model.plant import Plant, Span, joined
from crudeflow.petri.tokens import Plug


@dataclass(frozen=True, eq=False)
class Trunk:
    """Pipelines in series, which move as one, or with no pipelines a set of direct links."""

    pipes: tuple[str, ...]
    sources: tuple[str, ...]
    targets: tuple[str, ...]
    max_rate: float
    min_rate: float = 0.0
    min_batch: float = 0.0
    linefill: tuple[Plug, ...] = ()
    holdup: float = 0.0
    outages: tuple[Span, ...] = ()


HONOURS = first_rules_but() | {OVERFULL}


def misfits(plant: Plant) -> list[str]:
    fed = (row.name for row in plant.case.distillers if row.min_rate and plant.sources[row.name])
    return [] if all(plant.feed_tanks[name] for name in fed) else ["distillers that no tank feeds"]


class Site:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.tolerance = plant.quantity_tolerance / 10
        self.crumb = self.tolerance / 1000
        self.settling = median(plant.tanks[t].settling for t in plant.charging_tanks or plant.tanks)
        self.blenders = blenders(plant)
        self.waxy = {crude.name for crude in plant.case.crudes if crude.keep_moving}
        # A link with no stated limit still needs a rate: one that is brisk for this plant.
        demand = sum(row.max_rate or row.min_rate for row in plant.case.distillers)
        self.brisk = max(10 * demand, 30 * max(tank.capacity for tank in plant.case.tanks) / plant.horizon)
        self.lines = [self._line(pipes) for pipes in self._series()]
        self.routes = self.lines + self._direct_routes()
        self.into = {t: [route for route in self.routes if t in route.targets] for t in plant.tanks}
        self.astray = {route: self._astray(route) for route in self.lines}
        self.berth_routes = {
            v: [route for route in [self._jetty(v), *self.lines] if v in route.sources and route.targets]
            for v in plant.vessels
        }
        # These unload straight into feed tanks, and nowhere else.
        self.at_jetty = {v for v in plant.vessels if set(plant.targets[v]) <= set(plant.charging_tanks)}
        self.arrivals = sorted(plant.case.vessels, key=lambda vessel: vessel.arrival)
        self._rates: dict[tuple[Trunk, str | None, str | None], Span] = {}

    def rates(self, route: Trunk, source: str | None, target: str | None) -> Span:
        """The least and top rate from a source to a target, either of which may be open."""
        key = (route, source, target)
        if key not in self._rates:
            path = [source, *route.pipes, target]
            links = [self.plant.links[a, b] for a, b in pairwise(path) if a and b]
            vessel = self.plant.vessels.get(source or "")
            low = max([route.min_rate, *(link.min_rate for link in links)])
            top = min([route.max_rate, (vessel and vessel.max_rate) or inf, *(link.max_rate or inf for link in links)])
            self._rates[key] = (low, min(top, max(low, self.brisk * (1 if top == inf else 20))))
        return self._rates[key]

    def _astray(self, route: Trunk) -> set[str]:
        """The crudes that are of use only to distillers which this line does not lead to."""
        plant, reached = self.plant, list(route.targets)
        for name in reached:
            reached += [target for target in plant.targets[name] if target not in reached]
        takers = {c: [row.name for row in plant.case.distillers if accepts(row, c)] for c in plant.crudes}
        return {crude for crude, own in takers.items() if own and not set(own) & set(reached)}

    def _series(self) -> list[tuple[str, ...]]:
        """Every pipeline once. One is joined to the next where it has no tank of its own to deliver to, or the next
        has nothing else to draw from."""
        plant, following = self.plant, dict[str, str]()
        for name in plant.pipelines:
            for target in plant.targets[name]:
                if target in plant.pipelines and name not in following and target not in following.values():
                    delivers = any(t in plant.tanks for t in plant.targets[name])
                    if not delivers or all(s in plant.pipelines for s in plant.sources[target]):
                        following[name] = target
        chains = [[name] for name in plant.pipelines if name not in following.values()]
        for chain in chains:
            while chain[-1] in following:
                chain.append(following[chain[-1]])
        return [tuple(chain) for chain in chains]

    def _line(self, pipes: tuple[str, ...]) -> Trunk:
        plant = self.plant
        rows = [plant.pipelines[name] for name in pipes]
        return Trunk(
            pipes=pipes,
            sources=tuple(s for s in plant.sources[pipes[0]] if s not in plant.pipelines),
            targets=tuple(t for t in plant.targets[pipes[-1]] if t in plant.tanks),
            max_rate=min(row.max_rate for row in rows),
            min_rate=max(row.min_rate for row in rows),
            min_batch=max(row.min_batch for row in rows),
            linefill=tuple(Plug(p.crude, p.quantity) for row in reversed(rows) for p in row.linefill),
            holdup=sum(row.holdup for row in rows),
            outages=tuple(joined([span for name in pipes for span in plant.outages[name]])),
        )

    def _direct_routes(self) -> list[Trunk]:
        by_sources: dict[tuple[str, ...], list[str]] = {}
        for name in self.plant.tanks:
            if sources := tuple(s for s in self.plant.sources[name] if s in self.plant.tanks):
                by_sources.setdefault(sources, []).append(name)
        return [Trunk((), sources, tuple(targets), inf) for sources, targets in by_sources.items()]

    def _jetty(self, vessel: str) -> Trunk:
        return Trunk((), (vessel,), tuple(t for t in self.plant.targets[vessel] if t in self.plant.tanks), inf)
