"""Cuts a window of consecutive pipeline lots out of a detailed schedule, and splices a new one in."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import inf
from typing import NamedTuple

from crudeflow.model.blend import blenders
from crudeflow.model.plan import Detail, Operation, Parcels, merged
from crudeflow.model.plant import Plant, Span

TOUCH = 1e-6  # hours


@dataclass(eq=False)
class Visit:
    """A tank's time with one lot, from its first fill to its last draw."""

    tank: str
    crude: str | None
    stock: float = 0.0  # there at hour 0
    fills: list[Operation] = field(default_factory=list)
    draws: list[Operation] = field(default_factory=list)
    movable: bool = True

    @property
    def span(self) -> Span:
        """Oil that is never drawn holds the tank to the end."""
        return 0 if self.stock else self.fills[0].start, self.draws[-1].end if self.draws else inf

    @property
    def fed(self) -> float:
        return sum(op.quantity for op in self.draws)


class Vacancy(NamedTuple):
    """When a tank is at the window's disposal."""

    start: float
    end: float
    crude: str | None
    stock: float
    next_crude: str | None
    used_elsewhere: bool


class Run(NamedTuple):
    """A distiller's feed within the window, between the middles of two overlaps."""

    start: float
    end: float
    parcels: Parcels
    overlaps: tuple[bool, bool]

    @property
    def rate(self) -> float:
        return sum(quantity for _, quantity in self.parcels) / (self.end - self.start)


class Lot(NamedTuple):
    tank: str
    crude: str
    distiller: str | None  # None for linefill that is only put away
    pumped: float
    start: float
    fed: float


@dataclass
class Window:
    pipes: tuple[str, ...]
    rate: float
    hours: Span  # in which the line is free
    before: str | None  # the crudes that come out of the line around the window
    after: str | None
    linefill: tuple[str, float] | None  # what is still to come out of it
    available: dict[str, float]  # the hour from which each crude can enter the line
    vacancies: dict[str, Vacancy]
    runs: dict[str, Run]
    lots: list[Lot]  # as they are now
    taken: set[Operation]


class Cutter:
    def __init__(self, plant: Plant, detail: Detail) -> None:
        self.plant, self.detail, self.tolerance = plant, detail, plant.quantity_tolerance
        # The lots model knows one crude to a tank, so it leaves alone the tanks in which blends are made.
        self.blending = {name for name, tank in plant.tanks.items() if tank.mixing} if blenders(plant) else set()
        self.visits = {name: self._visits(name) for name in plant.charging_tanks}
        self.visit_of = {op: visit for own in self.visits.values() for visit in own for op in visit.fills + visit.draws}
        self.lines: dict[tuple[str, ...], list[Operation]] = defaultdict(list)
        self.feeds: dict[str, list[Visit]] = defaultdict(list)
        for op in detail.operations:
            if op.path[1:-1]:
                self.lines[op.path[1:-1]].append(op)
            elif op.path[-1] in plant.distillers and self.visit_of[op] not in self.feeds[op.path[-1]][-2:]:
                self.feeds[op.path[-1]].append(self.visit_of[op])

    def _visits(self, name: str) -> list[Visit]:
        tank = self.plant.tanks[name]
        level = tank.level - tank.heel
        visits = [Visit(name, tank.crude, level)] if level > self.tolerance else []
        for op in self.detail.operations:
            if op.path[-1] == name:
                if not visits or visits[-1].draws:
                    carried_over = abs(level) > self.tolerance
                    if visits and carried_over:
                        visits[-1].movable = False
                    visits.append(Visit(name, op.crude_out, movable=not carried_over))
                visits[-1].fills.append(op)
                level += op.quantity
            elif op.path[0] == name and visits:
                visits[-1].draws.append(op)
                level -= op.quantity
        for visit in visits:
            draws = visit.draws
            one_feed = all(a.path == b.path and b.start - a.end < TOUCH for a, b in pairwise(draws))
            row = self.plant.distillers.get(draws[0].path[-1]) if draws else None
            bound = row is not None and row.feeding == name and draws[0].start < TOUCH
            part_used = visit is visits[-1] and level > self.tolerance and bool(draws or visit.stock)
            visit.movable &= one_feed and bool(row) == bool(draws) and not bound and not part_used
            visit.movable &= name not in self.blending
        return visits

    def length(self, pipes: tuple[str, ...]) -> int:
        return len(self._lots(pipes))

    def _lots(self, pipes: tuple[str, ...]) -> list[list[Operation]]:
        return [list(ops) for _, ops in groupby(self.lines.get(pipes, ()), lambda op: self.visit_of.get(op))]

    def window(self, pipes: tuple[str, ...], first: int, size: int) -> Window | None:
        """The longest window of up to `size` lots from this one, if the lots allow one."""
        lots = self._lots(pipes)
        ends = range(min(len(lots), first + size), first, -1)
        return next(
            filter(None, (self._window(pipes, [op for lot in lots[first:end] for op in lot]) for end in ends)), None
        )

    def _window(self, pipes: tuple[str, ...], ops: list[Operation]) -> Window | None:
        plant, line = self.plant, self.lines[pipes]
        if not all(op in self.visit_of for op in ops):
            return None
        visits = list(dict.fromkeys(self.visit_of[op] for op in ops))
        if not all(visit.movable and set(visit.fills) <= set(ops) for visit in visits):
            return None
        runs = {}
        for name, feeds in self.feeds.items():
            if places := [i for i, visit in enumerate(feeds) if visit in visits]:
                if not (found := self._run(name, places[0], places[-1], visits)):
                    return None
                runs[name] = found
        i, j = line.index(ops[0]), line.index(ops[-1]) + 1
        free = (line[i - 1].end if i else 0, line[j].start if j < len(line) else plant.horizon)
        hours = self._in_service(free, (ops[0].start, ops[-1].end), pipes)
        _, linefill = _split(self._linefill(pipes), sum(op.quantity for op in line[:i]))
        if not runs or len(linefill) > 1 or hours[0] > ops[0].start + TOUCH or hours[1] < ops[-1].end - TOUCH:
            return None
        span = (ops[0].start, max(run.end for run in runs.values()))
        tanks = (
            name for name in plant.charging_tanks if (pipes[-1], name) in plant.links and name not in self.blending
        )
        vacancies = {name: own for name in tanks if (own := self._vacancy(name, visits, span))}
        if not all(visit.tank in vacancies for visit in visits):
            return None
        return Window(
            pipes=pipes,
            rate=max(op.quantity / (op.end - op.start) for op in ops),
            hours=hours,
            before=line[i - 1].crude_out if i else linefill[0][0] if linefill else None,
            after=line[j].crude_out if j < len(line) else None,
            linefill=linefill[0] if linefill else None,
            available=self._available(pipes, i, j),
            vacancies=vacancies,
            runs=runs,
            lots=self._as_lots(visits),
            taken={op for visit in visits for op in visit.fills + visit.draws},
        )

    def _linefill(self, pipes: tuple[str, ...]) -> Parcels:
        return merged(tuple((p.crude, p.quantity) for name in pipes[::-1] for p in self.plant.pipelines[name].linefill))

    def _run(self, name: str, first: int, last: int, visits: list[Visit]) -> Run | None:
        """Takes in the feeds from opening stock around those of the window, and adds them to `visits`."""
        feeds, half = self.feeds[name], self.plant.distillers[name].overlap / 2

        def joins(i: int) -> bool:
            return 0 <= i < len(feeds) - 1 and feeds[i + 1].draws[0].start < feeds[i].draws[-1].end + TOUCH

        def from_stock(i: int) -> bool:
            return feeds[i].movable and not feeds[i].fills

        while joins(first - 1) and from_stock(first - 1):
            first -= 1
        while joins(last) and from_stock(last + 1):
            last += 1
        own = feeds[first : last + 1]
        if not all(map(joins, range(first, last))) or not all(
            v in visits or from_stock(i) for i, v in enumerate(own, first)
        ):
            return None
        visits += [visit for visit in own if visit not in visits]
        overlaps = (bool(half) and joins(first - 1), bool(half) and joins(last))
        start, end = own[0].draws[0].start + half * overlaps[0], own[-1].draws[-1].end - half * overlaps[1]
        return Run(start, end, merged(tuple((visit.crude or "", visit.fed) for visit in own)), overlaps)

    def _in_service(self, free: Span, wanted: Span, names: Sequence[str]) -> Span:
        """The stretch without outages that has most of the wanted hours."""
        stretches, start = [], free[0]
        for a, b in sorted(span for name in names for span in self.plant.outages[name]):
            stretches.append((start, min(a, free[1])))
            start = max(start, b)
        return max([*stretches, (start, free[1])], key=lambda s: min(s[1], wanted[1]) - max(s[0], wanted[0]))

    def _vacancy(self, name: str, visits: list[Visit], span: Span) -> Vacancy | None:
        tank, own = self.plant.tanks[name], [visit for visit in self.visits[name] if visit in visits]
        others = [visit for visit in self.visits[name] if visit not in visits]
        wanted = (own[0].span[0], min(own[-1].span[1], self.plant.horizon)) if own else span
        options = []
        for before, after in pairwise([None, *others, None]):
            free = (before.span[1] if before else 0, after.span[0] if after else inf)
            empty = (not before or before.movable or before.span[0] == 0) and (not after or after.movable)
            if empty and (before or not tank.level < tank.heel):
                start, end = self._in_service(free, wanted, [name])
                crude, stock = before.crude if before else tank.crude, own[0].stock if own else 0
                vacancy = Vacancy(
                    start, end, crude, stock, after.crude if after else None, any(v.draws for v in others)
                )
                options.append((min(end, wanted[1]) - max(start, wanted[0]), vacancy))
        hours, best = max(options, key=lambda option: option[0], default=(0, None))
        return best if hours > (wanted[1] - wanted[0] - TOUCH if own else 0) else None

    def _available(self, pipes: tuple[str, ...], i: int, j: int) -> dict[str, float]:
        """When the tanks that now supply the window's lots have settled, but no later than each crude now enters."""
        line, holdup = self.lines[pipes], sum(quantity for _, quantity in self._linefill(pipes))
        low, high = (sum(op.quantity for op in line[:k]) - holdup for k in (i, j))
        volume, ready, enters = 0.0, dict[str, float](), dict[str, float]()
        for op in line:
            if volume + op.quantity > low + self.tolerance and volume < high - self.tolerance:
                settled = op.start
                if tank := self.plant.tanks.get(op.path[0]):
                    fills = [
                        o.end for o in self.detail.operations if o.path[-1] == tank.name and o.end <= op.start + TOUCH
                    ]
                    settled = max(fills) + tank.settling if fills else tank.ready_at
                ready[op.crude_in] = max(ready.get(op.crude_in, 0), settled)
                enters.setdefault(op.crude_in, op.start)
            volume += op.quantity
        return {crude: min(time, enters[crude]) for crude, time in ready.items()}

    def _as_lots(self, visits: list[Visit]) -> list[Lot]:
        """In the line's order, with each feed from stock just before its distiller's next lot."""
        order: list[Visit] = []
        for visit in sorted((v for v in visits if v.fills), key=lambda v: v.fills[-1].end) + visits:
            feeds = self.feeds[visit.draws[0].path[-1]] if visit.draws else [visit]
            order += [v for v in feeds[: feeds.index(visit) + 1] if v in visits and v not in order]
        return [
            Lot(
                v.tank,
                v.crude or "",
                v.draws[0].path[-1] if v.draws else None,
                sum(o.quantity for o in v.fills),
                0,
                v.fed,
            )
            for v in order
        ]

    def spliced(self, window: Window, lots: Sequence[Lot]) -> Detail | None:
        """A draft with other lots in the window. Its times are only good enough to order it for retiming."""
        line = self.lines[window.pipes]
        outlet = [op for op in line if op not in window.taken]
        for lot in lots:
            if lot.pumped > self.tolerance:
                end = lot.start + lot.pumped / window.rate
                outlet.append(Operation(("", *window.pipes, lot.tank), lot.start, end, lot.pumped, "", lot.crude))
        outlet.sort(key=lambda op: op.start)
        if (pumped := self._with_sources(window.pipes, outlet)) is None:
            return None
        replaced = window.taken | set(line)
        kept = [op for op in self.detail.operations if op not in replaced]
        feeds = [op for name, run in window.runs.items() for op in self._feeds(name, run, lots)]
        return Detail(tuple(sorted(kept + pumped + feeds, key=lambda op: (op.start, op.end))), self.detail.stays)

    def _with_sources(self, pipes: tuple[str, ...], outlet: list[Operation]) -> list[Operation] | None:
        """What enters is what comes out one holdup later. Each crude is drawn from its sources in the old order."""
        line, linefill = self.lines[pipes], self._linefill(pipes)
        sources: dict[str, deque[tuple[str, float]]] = defaultdict(deque)
        for op in line:
            sources[op.crude_in].append((op.path[0], op.quantity))
        for name in self.plant.sources[pipes[0]]:
            if (
                (tank := self.plant.tanks.get(name))
                and tank.crude
                and tank.level > tank.heel
                and not sources[tank.crude]
            ):
                sources[tank.crude].append((name, 0))
        _, stays = _split([*linefill, *((op.crude_in, op.quantity) for op in line)], sum(op.quantity for op in line))
        _, inlet = _split([*((op.crude_out, op.quantity) for op in outlet), *stays], sum(q for _, q in linefill))
        operations = []
        for op in outlet:
            entering, inlet = _split(inlet, op.quantity)
            time, rate = op.start, op.quantity / (op.end - op.start)
            for crude, quantity in merged(tuple(entering)):
                if not (own := sources[crude]):
                    return None
                own[-1] = (own[-1][0], inf)
                drawn, rest = _split(own, quantity)
                sources[crude] = deque(rest)
                for source, part in merged(tuple(drawn)):
                    operations.append(
                        Operation((source, *op.path[1:]), time, time := time + part / rate, part, crude, op.crude_out)
                    )
        return operations

    def _feeds(self, name: str, run: Run, lots: Sequence[Lot]) -> Iterator[Operation]:
        own, half = [lot for lot in lots if lot.distiller == name], self.plant.distillers[name].overlap / 2
        around = [op for op in self.detail.operations if op.path[-1] == name]

        def snapped(time: float) -> float:  # retiming knows an overlap by its equal starts
            return next((t for op in around for t in (op.start, op.end) if abs(t - time) < TOUCH), time)

        since = run.start
        for i, lot in enumerate(own):
            until = run.end if i == len(own) - 1 else since + lot.fed / run.rate
            lead, tail = half * (i > 0 or run.overlaps[0]), half * (i < len(own) - 1 or run.overlaps[1])
            times = [snapped(time) for time in (since - lead, since + lead, until - tail, until + tail)]
            for (a, b), share in zip(pairwise(times), (0.5, 1, 0.5)):
                if b - a > TOUCH:
                    yield Operation((lot.tank, name), a, b, run.rate * share * (b - a), lot.crude, lot.crude)
            since = until


def _split(
    parts: Sequence[tuple[str, float]], quantity: float
) -> tuple[list[tuple[str, float]], list[tuple[str, float]]]:
    crumb = quantity * 1e-9
    front, rest = [], []
    for name, size in parts:
        taken = size if size <= quantity + crumb else quantity if quantity > crumb else 0
        front += [(name, taken)] * (taken > 0)
        rest += [(name, size - taken)] * (taken < size)
        quantity -= taken
    return front, rest
