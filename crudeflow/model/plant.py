"""A case, indexed by name."""

from collections.abc import Iterable, Mapping
from math import inf
from statistics import median

from crudeflow.model.case import Case, Equipment, Limits, Link
from crudeflow.model.words import figure

TIME_TOLERANCE = 1e-4
RELATIVE_TOLERANCE = 1e-5
Span = tuple[float, float]


class Plant:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.horizon = case.horizon
        self.crudes = {row.name: row for row in case.crudes}
        self.vessels = {row.name: row for row in case.vessels}
        self.tanks = {row.name: row for row in case.tanks}
        self.pipelines = {row.name: row for row in case.pipelines}
        self.distillers = {row.name: row for row in case.distillers}
        self.equipment: dict[str, Equipment] = {**self.vessels, **self.tanks, **self.pipelines, **self.distillers}
        self.links = _links_by_pair(case)
        self.sources: dict[str, list[str]] = {name: [] for name in self.equipment}
        self.targets: dict[str, list[str]] = {name: [] for name in self.equipment}
        for a, b in self.links:
            self.sources[b].append(a)
            self.targets[a].append(b)
        capacities = [tank.capacity for tank in case.tanks]
        # The smallest tank has a say, so that a huge one that stands for endless supply hides nothing.
        self.quantity_tolerance = min(1e-6 * max(capacities), 1e-3 * min(capacities))
        self.feed_tanks = {d: [t for t in self.sources[d] if t in self.tanks] for d in self.distillers}
        self.charging_tanks = list(dict.fromkeys(tank for own in self.feed_tanks.values() for tank in own))
        sizes = [self.tanks[name].capacity - self.tanks[name].heel for name in self.charging_tanks or self.tanks]
        self.usual_lot = median(sizes) or max(tank.capacity for tank in case.tanks)
        self.sliver = self.usual_lot / 12  # an operator would not line up a pump for less
        self.outages = self._outages()

    def _outages(self) -> dict[str, list[Span]]:
        spans: dict[str, list[Span]] = {name: [] for name in self.equipment}
        for outage in self.case.outages:
            repeats = int((self.horizon - outage.start) / outage.every) + 1 if outage.every else 1
            shifts = (i * (outage.every or 0) for i in range(repeats))
            spans[outage.equipment] += [(outage.start + s, min(outage.end + s, self.horizon)) for s in shifts]
        return {name: joined(own) for name, own in spans.items()}

    def amount(self, quantity: float) -> str:
        return f"{figure(quantity)} {self.case.unit}"

    def exceeds(self, needed: float, most: float) -> bool:
        """By more than the format's tolerances could hide, as a proof requires."""
        return needed - most > 4 * RELATIVE_TOLERANCE * needed + self.quantity_tolerance * (len(self.equipment) + 1)

    def quality(self, shares: Mapping[str, float], quality: str) -> float:
        return sum(share * self.crudes[crude].qualities.get(quality, 0) for crude, share in shares.items())

    def meets(self, crude: str, limits: Limits) -> bool:
        """Whether a crude is within limits unblended."""
        qualities = self.crudes[crude].qualities
        return all(
            (-inf if low is None else low) <= qualities.get(name, 0) <= (inf if high is None else high)
            for name, (low, high) in limits.items()
        )

    def limited_qualities(self) -> dict[str, list[str]]:
        """The qualities that some rule looks at, each with the equipment whose rule that is."""
        tables: list[tuple[str, Iterable[str]]] = [(row.name, row.limits) for row in self.case.tanks]
        for row in self.case.distillers:
            tables.append((row.name, [*row.limits, *row.derating]))
            tables += [(row.name, mode.limits) for mode in row.modes.values()]
        holders: dict[str, dict[str, None]] = {}
        for name, table in tables:
            for quality in table:
                holders.setdefault(quality, {})[name] = None
        return {quality: list(names) for quality, names in holders.items()}

    def hours_in_service(self, name: str, start: float, end: float) -> float:
        return max(0, end - start - sum(max(0, min(b, end) - max(a, start)) for a, b in self.outages[name]))

    def full_rate(self) -> float | None:
        """What the distillers take at their top rates, if all have one."""
        rates = {name: row.max_rate for name, row in self.distillers.items() if row.max_rate}
        if len(rates) < len(self.distillers):
            return None
        return sum(rate * self.hours_in_service(name, 0, self.horizon) for name, rate in rates.items())

    def unloading_rate(self, vessel: str) -> float:
        """The fastest that a vessel's pumps, links and pipelines allow."""
        row = self.vessels[vessel]
        outlets = sorted(
            min(self.links[vessel, b].max_rate or inf, self.pipelines[b].max_rate if b in self.pipelines else inf)
            for b in self.targets[vessel]
        )
        return min(row.max_rate or inf, sum(outlets[-row.max_outlets :]) or inf)

    def deadline(self, vessel: str) -> float:
        """When a vessel must be gone, or infinity if it may end the horizon unfinished."""
        deadline = self.vessels[vessel].deadline
        return deadline if deadline is not None and deadline <= self.horizon else inf


def _links_by_pair(case: Case) -> dict[tuple[str, str], Link]:
    return {(a, b): link for link in case.links for a in link.sources for b in link.targets if a != b}


def joined(spans: list[Span]) -> list[Span]:
    """Sorted, with empty spans dropped and those that touch made one."""
    whole: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if whole and start <= whole[-1][1]:
            whole[-1] = (whole[-1][0], max(end, whole[-1][1]))
        else:
            whole.append((start, end))
    return whole
