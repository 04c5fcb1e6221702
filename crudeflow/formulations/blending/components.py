"""The oils that a blending model tells apart, and where each can get to."""

from collections.abc import Mapping

from crudeflow.milp.model import Model, Sum
from crudeflow.model.case import Distiller, Limits, Tank
from crudeflow.model.plant import Plant

Flow = dict[str, Sum]  # by component


class Components:
    """A component is a crude, or a tank's opening mixture: its crudes never part, so they need only one column."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.shares: dict[str, dict[str, float]] = {}
        self._qualities: dict[tuple[str, str], float] = {}
        self.opening: dict[str, str] = {}  # by tank
        self.held: dict[str, list[str]] = {name: [] for name in plant.equipment}
        for tank in plant.case.tanks:
            if shares := {crude: quantity / tank.level for crude, quantity in tank.contents.items() if quantity}:
                name = self.opening[tank.name] = next(iter(shares)) if len(shares) == 1 else f"\0{tank.name}"
                self._place(name, shares, tank.name)
        for row in plant.case.vessels:
            for parcel in row.cargo:
                self._place(parcel.crude, {parcel.crude: 1.0}, row.name)
        for line in plant.case.pipelines:
            for parcel in line.linefill:
                self._place(parcel.crude, {parcel.crude: 1.0}, line.name)

    def _place(self, component: str, shares: dict[str, float], name: str) -> None:
        self.shares[component] = shares
        if component not in self.held[name]:
            self.held[name].append(component)
            for target in self.plant.targets[name]:
                if self.admits(target, component):
                    self._place(component, shares, target)

    def admits(self, name: str, component: str) -> bool:
        row, crudes = self.plant.equipment[name], self.shares[component]
        if isinstance(row, Tank) and not row.mixing and len(crudes) > 1:
            return False
        return not isinstance(row, Tank | Distiller) or row.crudes is None or all(c in row.crudes for c in crudes)

    def blends(self, name: str) -> bool:
        """Whether what this tank sends depends on what it got."""
        return name in self.plant.tanks and self.plant.tanks[name].mixing and len(self.held[name]) > 1

    def runs(self, name: str) -> bool:
        """Whether a model may fill and draw this tank at once. A blend would then drift, which none follows."""
        return self.plant.tanks[name].running and not self.blends(name)

    def priced(self, flow: Flow, prices: Mapping[str, float] | None) -> Sum:
        means = {
            c: sum(share * prices.get(crude, 0) for crude, share in self.shares[c].items()) for c in flow if prices
        }
        return Sum.of(flow[c] * price for c, price in means.items() if price)

    def quality(self, component: str, quality: str) -> float:
        if (component, quality) not in self._qualities:
            self._qualities[component, quality] = self.plant.quality(self.shares[component], quality)
        return self._qualities[component, quality]

    def usable_from(self, component: str) -> float:
        return max(self.plant.crudes[crude].usable_from for crude in self.shares[component])

    def excesses(self, flow: Flow, limits: Limits) -> list[tuple[Sum, float]]:
        """For each limit that the oil could break: a sum that is positive if it does, and its largest weight."""
        found = []
        for quality, (low, high) in limits.items():
            for sign, limit in ((-1, low), (1, high)):
                over = {c: sign * (self.quality(c, quality) - limit) for c in flow} if limit is not None else {}
                over = {c: 0 if abs(value) < 1e-6 * abs(limit or 0) else value for c, value in over.items()}  # rounding
                if (worst := max(over.values(), default=0)) > 0:
                    scale = max(map(abs, over.values()))
                    found.append((Sum.of(flow[c] * (over[c] / scale) for c in flow), worst / scale))
        return found

    def hold(self, model: Model, flow: Flow, limits: Limits) -> None:
        for excess, _ in self.excesses(flow, limits):
            model.at_most(excess, 0)

    def load(self, flow: Flow, quality: str, limit: float) -> Sum:
        """The share of a distiller's capacity that a feed takes up under derating, as a quantity."""
        return Sum.of(part * (self.quality(c, quality) / limit) for c, part in flow.items())


def pooled(flows: list[Flow]) -> Flow:
    names = dict.fromkeys(component for flow in flows for component in flow)
    return {c: Sum.of(flow[c] for flow in flows if c in flow) for c in names}
