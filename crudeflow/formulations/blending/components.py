"""The oils that a blending model tells apart, and where each can get to."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

from crudeflow.milp.model import Model, Sum
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Tank
from crudeflow.model.plant import Plant
from crudeflow.transport.limits import ends_of

Flow = dict[str, Sum]  # by component
ROUNDING = 1e-6  # of a limit; a quality so near it is on it


class Components:
    """A component is a crude, or a tank's opening mixture: its crudes never part, so they need only one column."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.opening: dict[str, str] = {}  # by tank
        self.held: dict[str, list[str]] = {name: [] for name in plant.equipment}  # all that can ever be there
        self.quality = cache(partial(blend.quality, plant))
        for tank in plant.case.tanks:
            if shares := {crude: quantity / tank.level for crude, quantity in tank.contents.items() if quantity}:
                oil = next(iter(shares))
                if len(shares) > 1:
                    oil = blend.Blend(f"\0{tank.name}")
                    oil.shares = shares
                self.opening[tank.name] = oil
                self._place(oil, tank.name)
        for vessel in plant.case.vessels:
            for parcel in vessel.cargo:
                self._place(parcel.crude, vessel.name)

    def _place(self, component: str, name: str) -> None:
        """Notes that a component can be in this equipment, and in all downstream that admits it."""
        if component not in self.held[name]:
            self.held[name].append(component)
            for target in self.plant.targets[name]:
                if self.admits(target, component):
                    self._place(component, target)

    def admits(self, name: str, component: str) -> bool:
        row = self.plant.equipment[name]
        return not isinstance(row, Tank | Distiller) or blend.accepts(row, component)

    def blends(self, name: str) -> bool:
        """Returns whether this is a tank in which what it sends depends on what it got."""
        return name in self.plant.tanks and self.plant.tanks[name].mixing and len(self.held[name]) > 1

    def takes_turns(self, name: str) -> bool:
        """Returns whether this is a tank that a model may not fill and draw at once.

        A running tank that blends is one too, since its blend would drift, which no model follows.
        """
        return name in self.plant.tanks and (not self.plant.tanks[name].running or self.blends(name))

    def priced(self, flow: Flow, prices: Mapping[str, float] | None) -> Sum:
        """Returns the cost of a flow at these prices for its crudes."""
        return Sum.of(part * price for c, part in flow.items() if (price := blend.price(c, prices)))

    def excesses(self, flow: Flow, limits: Limits) -> list[tuple[Sum, float]]:
        """Returns, for each limit that the oil could break, a sum that is positive if it does, and its top weight."""
        found = []
        for quality, sign, limit in ends_of(limits):
            law = self.plant.law(quality)
            over = {c: sign * law.excess(blend.shares(c), limit) for c in flow}
            over = {c: value for c, value in over.items() if abs(value) >= ROUNDING * abs(limit)}
            if (worst := max(over.values(), default=0)) > 0:
                scale = max(map(abs, over.values()))
                found.append((Sum.of(flow[c] * (over[c] / scale) for c in over), worst / scale))
        return found

    def hold(self, model: Model, flow: Flow, *tables: Limits) -> None:
        """Adds the rows that keep a flow within these limits."""
        for limits in tables:
            for excess, _ in self.excesses(flow, limits):
                model.at_most(excess, 0)

    def derated_loads(self, flow: Flow, row: Distiller) -> Iterator[Sum]:
        """Yields the load for each quality by which this oil could derate a distiller."""
        for quality, limit in row.derating.items():
            if self.excesses(flow, {quality: (None, limit)}):
                yield self.load(flow, quality, limit)

    def load(self, flow: Flow, quality: str, limit: float) -> Sum:
        """Returns how much of a distiller's capacity a feed takes up under derating, as a quantity."""
        return Sum.of(part * (self.quality(c, quality) / limit) for c, part in flow.items())
