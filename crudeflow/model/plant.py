"""A case, indexed by name."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from itertools import pairwise
from math import inf
from statistics import median
from typing import Any

from crudeflow.model.case import (
    Case,
    Distiller,
    Equipment,
    Limits,
    Link,
    Outage,
    Parcel,
    Production,
    Restriction,
    StockLimit,
    Stream,
    Vessel,
)
from crudeflow.model.fields import LARGEST
from crudeflow.model.laws import BlendingLaw, law_of
from crudeflow.model.made_of import by_crude, spelt_out
from crudeflow.model.restrictions import loosened, phases, repeats, restricted
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import figure

TIME_TOLERANCE = 1e-4
RELATIVE_TOLERANCE = 1e-5
Span = tuple[float, float]


class Plant:
    def __init__(self, case: Case) -> None:
        self.written, case = case, spelt_out(_without_stale_feeds(case))
        self.given, self.horizon = self, case.horizon
        self.links = _links_by_pair(case)
        self._endless = {
            row.name: (Parcel(crude=row.crude, quantity=self._ample(case, row.name)),) for row in case.streams
        }
        self._index(case)
        self.lifters = {name: row for name, row in self.vessels.items() if row.lifts}
        unused = [link.berth for link in case.spare_links if link.berth]
        self.named_berths = list(dict.fromkeys([*(berth for row in case.vessels for berth in row.berth), *unused]))
        self.holders = {name: row for name, row in (self.pipelines | self.distillers).items() if row.min_hold}
        self.sources: dict[str, list[str]] = {name: [] for name in self.equipment}
        self.targets: dict[str, list[str]] = {name: [] for name in self.equipment}
        for a, b in self.links:
            self.sources[b].append(a)
            self.targets[a].append(b)
        capacities = [tank.capacity for tank in case.tanks]
        # The smallest tank has a say, so that a huge one that stands for endless supply hides nothing.
        self.scale = min(max(capacities), 1e3 * min(capacities))
        # Linear models take their unit from the same scale, which keeps a solver's own tolerance below this one.
        self.quantity_tolerance = 1e-6 * self.scale
        self.feed_tanks = {d: [t for t in self.sources[d] if t in self.tanks] for d in self.distillers}
        self.charging_tanks = list(dict.fromkeys(tank for tanks in self.feed_tanks.values() for tank in tanks))
        sizes = [self.tanks[name].capacity - self.tanks[name].heel for name in self.charging_tanks or self.tanks]
        self.usual_lot = median(sizes) or max(tank.capacity for tank in case.tanks)
        self.sliver = self.usual_lot / 12  # an operator would not line up a pump for less
        # A movement that is shorter, or a spell that is smaller, is awkward to order.
        self.least_order_hours, self.least_order = min(1.0, self.horizon / 100), self.usual_lot / 100
        self.all_oil = sum(row.level for row in case.tanks) + sum(row.brings for row in self.carriers.values())
        self.outages = self._outages()
        self.changes, self._in_force = phases(case)  # the hours at which a restriction begins or ends
        self._restricted: dict[tuple[int, ...], Plant] = {(): self}
        self._laws: dict[str, BlendingLaw] = {}
        self.berthing_hours = {
            name: sorted(span for window in row.berthing_hours for span in repeats(window, self.horizon))
            for name, row in self.vessels.items()
            if row.berthing_hours
        }

    def _index(self, case: Case) -> None:
        self.case = case
        self.crudes = {row.name: row for row in case.crudes}
        self.vessels = {row.name: row for row in case.vessels}
        self.tanks = {row.name: row for row in case.tanks}
        self.pipelines = {row.name: row for row in case.pipelines}
        self.distillers = {row.name: row for row in case.distillers}
        self.streams = {row.name: row for row in case.streams}
        # To a solver, a stream is a receipt that is there from hour 0 and has more oil than it can ever send.
        self.carriers = self.vessels | {
            name: Vessel(
                **row.model_dump(exclude={"crude"}),
                arrival=0,
                cargo=self._endless[name],
                needs_berth=False,
                alongside=True,
            )
            for name, row in self.streams.items()
        }
        self.equipment: dict[str, Equipment] = {**self.carriers, **self.tanks, **self.pipelines, **self.distillers}

    def _ample(self, case: Case, stream: str) -> float:
        """Returns a little more than a stream could send, by its own rates or by all that the plant could take."""

        def top_rate(row: Stream | Distiller, links: Iterable[Link]) -> float:
            eased = (each.max_rate or 0.0 for each in case.restrictions if each.equipment == row.name)
            return min(max([row.max_rate or inf, *eased]), sum(link.max_rate or inf for link in links))

        row = next(row for row in case.streams if row.name == stream)
        sends = top_rate(row, (link for (a, _), link in self.links.items() if a == stream))
        takes = sum(
            top_rate(row, (link for (_, b), link in self.links.items() if b == row.name)) for row in case.distillers
        )
        room = sum(row.capacity for row in case.tanks) + sum(row.lifts or 0.0 for row in case.vessels)
        most = min(sends * self.horizon, room + takes * self.horizon)
        if most == inf:
            most = 1e4 * room + self.horizon * sum(row.max_rate for row in case.pipelines)
        return 1.001 * min(most, LARGEST / 2) or room

    def _outages(self) -> dict[str, list[Span]]:
        spans: dict[str, list[Span]] = {name: [] for name in (*self.equipment, *self.named_berths)}
        for outage in self.case.outages:
            spans[outage.equipment] += repeats(outage, self.horizon)
        return {name: joined(outages) for name, outages in spans.items()}

    def _with_rows_of(self, case: Case) -> "Plant":
        plant = copy(self)
        plant._index(case)
        return plant

    def at(self, time: float) -> "Plant":
        """With the rates and limits that are in force from that hour."""
        rows = self._in_force[bisect_right(self.changes, time)]
        if rows not in self._restricted:
            self._restricted[rows] = self.given._with_rows_of(restricted(self.given.case, rows))
        return self._restricted[rows]

    @cached_property
    def loosest(self) -> "Plant":
        """With the loosest rates and limits of any hour, so that what it cannot do is a proof."""
        if not self.case.restrictions:
            return self
        phases = {id(phase): phase.case for phase in map(self.at, (0.0, *self.changes))}
        return self._with_rows_of(loosened(list(phases.values())))

    def stretches(self, start: float, end: float) -> Iterator[tuple[float, float, "Plant"]]:
        """The hours between two, cut where a restriction begins or ends."""
        inner = self.changes[bisect_right(self.changes, start) : bisect_left(self.changes, end)]
        return ((a, b, self.at(a)) for a, b in pairwise([start, *inner, end]))

    def amount(self, quantity: float) -> str:
        return f"{figure(quantity)} {self.case.unit}"

    def exceeds(self, needed: float, most: float) -> bool:
        """By more than the format's tolerances could hide, as a proof requires."""
        return needed - most > 4 * RELATIVE_TOLERANCE * needed + self.quantity_tolerance * (len(self.equipment) + 1)

    def law(self, quality: str) -> BlendingLaw:
        if quality not in self._laws:
            self._laws[quality] = law_of(self.case, quality)
        return self._laws[quality]

    def quality(self, shares: Mapping[str, float], quality: str) -> float:
        return self.law(quality).value(shares)

    def by_crude(self, amounts: Mapping[str, float]) -> dict[str, float]:
        """Returns quantities or shares by crude, with each sample or blend counted as the crudes that it is made of."""
        return by_crude(self.crudes, amounts)

    def counts_as(self, name: str | None) -> str:
        """Returns the main crude of a sample or blend, and any other name as it is."""
        parts = self.crudes[name].made_of if name in self.crudes else {}
        return min(parts, key=lambda crude: (-parts[crude], crude), default=name or "")

    def share_of(self, crude: str) -> dict[str, float]:
        """Returns how much of a crude there is in each crude, sample and blend. It blends as a yield does."""
        return {name: self.by_crude({name: 1.0}).get(crude, 0.0) for name in self.crudes}

    def told_apart(self) -> dict[str, dict[str, float]]:
        """Returns the oils that a rule can tell apart, each with its share in every row of the crudes."""
        if self.limited_qualities():
            return {name: {name: 1.0} for name in sorted(self.crudes)}
        return {crude: self.share_of(crude) for crude in self.true_crudes}

    @cached_property
    def true_crudes(self) -> list[str]:
        """The crudes that are not made of others, in order of name."""
        return sorted(name for name, row in self.crudes.items() if not row.made_of)

    @cached_property
    def has_samples(self) -> bool:
        """Whether a crude comes under several assays, which blend even in a tank that holds one crude at a time."""
        return any(len(row.made_of) == 1 for row in self.case.crudes)

    def yields(self, cut: str) -> dict[str, float]:
        return {name: row.yields.get(cut, 0.0) for name, row in self.crudes.items()}

    def produced(self, row: Production) -> dict[str, float]:
        """Returns what a unit of each crude, sample and blend adds to a row of the production."""
        if row.cut:
            return self.yields(row.cut)
        tables = [self.share_of(crude) for crude in dict.fromkeys(row.crudes)]
        return {name: sum(shares[name] for shares in tables) for name in self.crudes}

    def berth_of(self, vessel: str, schedule: Schedule) -> str | None:
        """Returns the named berth at which a schedule puts a vessel, if that is one that it may use."""
        if not (allowed := self.vessels[vessel].berth):
            return None
        given = next((stay.berth_name for stay in schedule.berthings if stay.vessel == vessel), None)
        if given is None and len(allowed) == 1:
            return allowed[0]
        return given if given in allowed else None

    def free_changes(self, name: str) -> list[float]:
        """Returns the edges of the outages and restrictions of some equipment, at which `min_hold` does not bind."""
        rows: list[Outage | Restriction] = [*self.case.outages, *self.case.restrictions]
        edges: list[float] = []
        for row in (row for row in rows if row.equipment == name):
            hours = [hour for span in repeats(row, self.horizon) for hour in span]
            edges += hours[1:] if getattr(row, "under_way", False) else hours
        return sorted(edges)

    def emptied_at(self, tank: str) -> list[float]:
        """Returns the hours at which a tank must be at its heel or below."""
        outages = (row for row in self.case.outages if row.empty and row.equipment == tank)
        return sorted(start for row in outages for start, _ in repeats(row, self.horizon))

    def stock_ranges(self) -> list[tuple[str, StockLimit]]:
        """Returns each range on a stock with the name of its rule. A tank that must be empty has one for that hour."""
        emptied = [
            StockLimit(tanks=(name,), quantity=(None, row.heel), start=hour, end=hour)
            for name, row in self.tanks.items()
            for hour in self.emptied_at(name)
        ]
        return [*(("stock", row) for row in self.case.stock_limits), *(("empty", row) for row in emptied)]

    def laytime_pauses(self, vessel: str) -> list[tuple[float, float, float]]:
        """Returns a vessel's pauses from its arrival on, in order, each with the share of it that does not count."""
        row = self.carriers[vessel]
        pauses = ((*span, 1 - each.counts) for each in row.laytime_pauses for span in repeats(each, self.horizon))
        return sorted((max(start, row.arrival), end, share) for start, end, share in pauses if end > row.arrival)

    def laytime_used(self, vessel: str, hour: float) -> float:
        """Returns the hours that count from a vessel's arrival to this one."""
        paused = sum(share * max(0.0, min(end, hour) - start) for start, end, share in self.laytime_pauses(vessel))
        return hour - self.carriers[vessel].arrival - paused

    def steady_qualities(self, distiller: str) -> list[str]:
        """Returns the qualities that the case limits in a distiller's feed, at any time or in any mode or recipe."""
        return [quality for quality, holders in self.limited_qualities().items() if distiller in holders]

    def window(self, row: Production | StockLimit) -> Span:
        return min(row.start, self.horizon), self.horizon if row.end is None else min(row.end, self.horizon)

    def meets(self, crude: str, limits: Limits) -> bool:
        """Whether a crude is within limits unblended."""
        return all(
            (-inf if low is None else low) <= self.law(name).values[crude] <= (inf if high is None else high)
            for name, (low, high) in limits.items()
        )

    def limited_qualities(self) -> dict[str, list[str]]:
        """The qualities that some rule looks at, each with the equipment whose rule that is."""
        tables: list[tuple[str, Iterable[str]]] = [(row.name, row.limits) for row in self.case.tanks]
        tables += [(name, row.limits) for name, row in self.lifters.items()]
        tables += [(row.equipment, row.limits) for row in self.case.restrictions]
        for row in self.case.distillers:
            tables.append((row.name, [*row.limits, *row.derating, *row.targets, *row.steps]))
            tables += [(row.name, recipe.limits) for recipe in row.recipes or ()]
            tables += [(row.name, mode.limits) for mode in row.modes.values()]
        holders: dict[str, dict[str, None]] = {}
        for name, table in tables:
            for quality in table:
                holders.setdefault(quality, {})[name] = None
        return {quality: list(names) for quality, names in holders.items()}

    def hours_in_service(self, name: str, start: float, end: float) -> float:
        return max(0, end - start - sum(max(0, min(b, end) - max(a, start)) for a, b in self.outages[name]))

    def fed_at(self, rate: Callable[[Any], float], name: str, start: float, end: float) -> float:
        """What a distiller, line or stream moves between two hours, at a rate that is read off its row in force."""
        hours = ((self.hours_in_service(name, a, b), phase) for a, b, phase in self.stretches(start, end))
        return sum(rate(phase.equipment[name]) * each for each, phase in hours if each)

    def most_fed(self, name: str, start: float, end: float) -> float:
        return self.fed_at(lambda row: row.max_rate or inf, name, start, end)

    def least_fed(self, name: str, start: float, end: float) -> float:
        return self.fed_at(lambda row: row.min_rate, name, start, end)

    def full_rate(self) -> float | None:
        """What the distillers take at their top rates, if all have one."""
        if not all(row.max_rate for row in self.loosest.case.distillers):
            return None
        return sum(self.most_fed(name, 0, self.horizon) for name in self.distillers)

    def pumping_rate(self, vessel: str) -> float:
        """The fastest that a vessel's pumps, links and pipelines allow."""
        row, lines = self.loosest.carriers[vessel], self.loosest.pipelines
        pairs = {a: (a, vessel) for a in self.sources[vessel]} | {b: (vessel, b) for b in self.targets[vessel]}
        arms = sorted(
            min(self.links[pair].max_rate or inf, lines[other].max_rate if other in lines else inf)
            for other, pair in pairs.items()
        )
        return min(row.max_rate or inf, sum(arms[-(row.max_inlets if row.lifts else row.max_outlets) :]) or inf)

    def next_berthing(self, vessel: str, time: float) -> Span:
        """The berthing hours that are open at that hour, or else the next."""
        if vessel not in self.berthing_hours:
            return -inf, inf
        return next((span for span in self.berthing_hours[vessel] if span[1] >= time), (inf, inf))

    def deadline(self, vessel: str) -> float:
        """When a vessel must be gone, or infinity if it may end the horizon unfinished."""
        deadline = self.carriers[vessel].deadline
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


def _without_stale_feeds(case: Case) -> Case:
    if not any(row.feeding_is_stale for row in case.distillers):
        return case
    rows = (row.model_copy(update={"feeding": None}) if row.feeding_is_stale else row for row in case.distillers)
    return case.model_copy(update={"distillers": tuple(rows)})
