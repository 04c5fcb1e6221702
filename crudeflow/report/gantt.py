"""The Gantt chart: what each berth, pipeline, tank and distiller is doing."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import groupby, pairwise
from math import inf

from crudeflow.model.case import Recipe
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span, joined
from crudeflow.model.timeline import FeedPeriod, Timeline, Transfer
from crudeflow.model.words import listed, some, span
from crudeflow.report.lanes import (
    MANY_TANKS,
    Chart,
    Lane,
    Mix,
    Piece,
    brief,
    charts,
    mix_of,
    outages,
    restrictions,
    unit_of,
)

_WHOLE, _UPPER, _LOWER = (0.0, 1.0), (0.5, 1.0), (0.0, 0.5)
_FEED_HEIGHT, _STRIP_HEIGHT = 34, 17  # pixels of a distiller's bars, and of its modes or recipes
FEW_TIMETABLES = 3


class Gantt:
    def __init__(self, plant: Plant, timeline: Timeline) -> None:
        self.plant, self.timeline, self.unit = plant, timeline, unit_of(plant)
        self.into: dict[str, list[Transfer]] = defaultdict(list)
        self.out_of: dict[str, list[Transfer]] = defaultdict(list)
        for spell in timeline.spells:
            self.into[spell.target].append(spell)
            self.out_of[spell.source].append(spell)
        crowds = (crowd for name in plant.pipelines for crowd in _crowds(self.into[name]) if len(crowd) > 1)
        self.blending = {id(spell) for crowd in crowds for spell in crowd}  # they share a line's inlet with another

    def charts(self) -> list[Chart]:
        """In the order that the oil flows, unless so many tanks would push the distillers out of sight."""
        plant = self.plant
        port = charts("Port", self._port()) + charts("Streams", [self._stream(name) for name in plant.streams])
        storage = charts("Storage tanks", [self._tank(t) for t in plant.tanks if t not in plant.charging_tanks])
        lines = charts("Pipelines", [self._pipeline(name) for name in plant.pipelines])
        charging = charts("Feed tanks", [self._tank(t) for t in plant.tanks if t in plant.charging_tanks])
        if len(plant.tanks) > MANY_TANKS:
            return [*port, *lines, *self.distillers(), *charging, *storage]
        return [*port, *storage, *lines, *charging, *self.distillers()]

    def distillers(self) -> list[Chart]:
        return charts("Distillers", [self._distiller(name) for name in self.plant.distillers])

    def _port(self) -> list[Lane]:
        plant, stays = self.plant, self.timeline.stays
        ships = {name: row for name, row in plant.vessels.items() if row.needs_berth}
        waits = {name: (row.arrival, stays.get(name, (plant.horizon,))[0]) for name, row in ships.items()}
        waits = {name: wait for name, wait in waits.items() if wait[1] - wait[0] > TIME_TOLERANCE}
        lanes = self._berthing_hours()
        for names in _queues(waits):
            pieces = [Piece("waiting", *waits[name], _WHOLE, None, name, f"{name} waits") for name in names]
            lanes.append(Lane("At anchor", [name for name in names if name not in stays], 22, pieces=pieces))
        lanes += self._laytime_pauses()
        lanes += self._named_berths()
        unnamed = {name: stays[name] for name in stays if name in ships and not ships[name].berth}
        for number, names in enumerate(_queues(unnamed), 1):
            lanes.append(self._berth(f"Berth {number}", names, "one too many" if number > plant.case.berths else ""))
        receipts = _queues({name: stays[name] for name in stays if name not in ships})
        return lanes + [self._berth("Receipts", names, "") for names in receipts]

    def _named_berths(self) -> list[Lane]:
        """Returns a lane for each named berth, used or not, and more lanes for vessels that find no room there."""
        plant, stays, berths = self.plant, self.timeline.stays, self.timeline.berths
        lanes = []
        for berth in plant.named_berths:
            first, *later = _queues({name: stays[name] for name in stays if berths.get(name) == berth}) or [[]]
            lane = self._berth(berth, first, "")
            lane.equipment.append(berth)
            lane.pieces += outages(plant, berth)
            for taken in plant.case.taken_berths:
                if taken.berth == berth:
                    lane.pieces.append(Piece("settling", 0, taken.end, (0.55, 1), tip="The berth is not free yet"))
            lanes += [lane, *(self._berth(berth, names, "one too many") for names in later)]
        lost = {name: stays[name] for name in stays if plant.vessels[name].berth and name not in berths}
        return lanes + [self._berth("No berth", names, "none of its own") for names in _queues(lost)]

    def _laytime_pauses(self) -> list[Lane]:
        """Returns lanes of the hours that do not count in full, from each vessel's arrival until it leaves."""
        plant, stays = self.plant, self.timeline.stays
        paused = {name: row for name, row in plant.vessels.items() if row.laytime_pauses}
        in_port = {name: (row.arrival, stays.get(name, (0, plant.horizon))[1]) for name, row in paused.items()}
        lanes = []
        for names in _queues(in_port):
            lanes.append(lane := Lane("Off laytime", [], 20))
            for name in names:
                for start, end, free in plant.laytime_pauses(name):
                    if start < (end := min(end, in_port[name][1])):
                        tip = f"{name}: {1 - free:.0%} of these hours count as laytime"
                        lane.pieces.append(Piece("paused", start, end, _WHOLE, None, name, tip))
        return [lane for lane in lanes if lane.pieces]

    def _berthing_hours(self) -> list[Lane]:
        """A lane for each set of hours, or if there are many, for each vessel only while it could be waiting."""
        plant, callers = self.plant, defaultdict[tuple[Span, ...], list[str]](list)
        for name, spans in plant.berthing_hours.items():
            callers[tuple(spans)].append(name)
        if len(callers) <= FEW_TIMETABLES:
            return [
                _hours_lane(some(names, 2), [(each, some(names)) for each in spans]) for spans, names in callers.items()
            ]
        stays, lanes = self.timeline.stays, []
        in_port = {n: (plant.vessels[n].arrival, stays.get(n, (0, plant.horizon))[1]) for n in plant.berthing_hours}
        for names in _queues(in_port):
            hours = [(each, name) for name in names for each in plant.berthing_hours[name]]
            lanes.append(
                _hours_lane("", [((a, b), n) for (a, b), n in hours if a < in_port[n][1] and in_port[n][0] <= b])
            )
        return lanes

    def _berth(self, title: str, names: list[str], note: str) -> Lane:
        plant, lane = self.plant, Lane(title, [*names], 38, note)
        for name in names:
            start, end = self.timeline.stays[name]
            lane.pieces.append(Piece("berthed", start, end, (0.55, 1), None, name, f"{name} is alongside"))
            lane.pieces += [
                *self._bars(self.out_of[name], (0, 0.55), "out"),
                *self._bars(self.into[name], (0, 0.55), "in"),
            ]
            lane.pieces += [piece for piece in outages(plant, name) if piece.start < end and piece.end > start]
            if plant.case.berth_gap and plant.vessels[name].needs_berth:
                lane.pieces.append(
                    Piece("settling", end, end + plant.case.berth_gap, (0.55, 1), tip="The berth is not free yet")
                )
        return lane

    def _stream(self, name: str) -> Lane:
        bars = self._bars(self.out_of[name], (0, 0.8), "out")
        return Lane(name, [name], 26, pieces=[*outages(self.plant, name), *bars, *restrictions(self.plant, name)])

    def _pipeline(self, name: str) -> Lane:
        bars = [*self._bars(self.into[name], _UPPER, "in"), *self._bars(self.out_of[name], _LOWER, "out")]
        return Lane(name, [name], 36, pieces=[*outages(self.plant, name), *bars, *restrictions(self.plant, name)])

    def _tank(self, name: str) -> Lane:
        row, fills = self.plant.tanks[name], self.into[name]
        rests = joined([(0, row.ready_at), *((fill.end, fill.end + row.settling) for fill in fills)])
        pieces = [
            *outages(self.plant, name),
            *(Piece("settling", start, end, _UPPER, tip="Settling") for start, end in rests),
            *self._bars(fills, _UPPER, "in"),
            *self._bars(self.out_of[name], _LOWER, "out"),
            *restrictions(self.plant, name),
        ]
        height = 30 if len(self.plant.tanks) <= MANY_TANKS else 28
        return Lane(name, [name], height if fills or self.out_of[name] else 18, pieces=pieces)

    def _distiller(self, name: str) -> Lane:
        row, periods = self.plant.distillers[name], self.timeline.feeds[name]
        height = _FEED_HEIGHT + _STRIP_HEIGHT * (bool(row.modes) + bool(row.recipes))
        band, strip = (0.0, _FEED_HEIGHT / height), (_STRIP_HEIGHT - 2) / height
        lane = Lane(name, [name], height, pieces=outages(self.plant, name))
        if row.recipes:
            lane.pieces += _recipes(row.recipes, periods, (band[1] + 2 / height, band[1] + 2 / height + strip))
        lane.pieces += restrictions(self.plant, name)
        for run in _runs(periods):
            start, end, tanks = run[0].start, run[-1].end, list(run[0].tanks)
            quantity = sum(period.rate * (period.end - period.start) for period in run)
            tip = f"From {listed(tanks)}: {self._flow(quantity, end - start)}"
            overlap = bool(row.overlap) and len(tanks) == 2
            label = "" if overlap else " + ".join(tanks)
            lane.pieces.append(Piece("bar", start, end, band, mix_of(run[0].shares), label, tip))
            if overlap:
                lane.pieces.append(Piece("overlap", start, end, band, tip="Overlap: both tanks feed"))
        # A mode lasts through idle hours, until the next begins.
        begun = [next(campaign) for _, campaign in groupby((p for p in periods if p.mode), lambda period: period.mode)]
        for period, end in zip(begun, [*(later.start for later in begun[1:]), self.plant.horizon]):
            kind = "mode" if list(row.modes).index(period.mode or "") % 2 else "other mode"
            lane.pieces.append(
                Piece(kind, period.start, end, (1 - strip, 1), None, str(period.mode), f"Mode {period.mode}")
            )
        return lane

    def _bars(self, spells: Sequence[Transfer], band: Span, way: str) -> Iterator[Piece]:
        """Spells that run at once share the height."""
        for crowd in _crowds(spells):
            numbered = {str(i): spell for i, spell in enumerate(crowd)}
            tracks = _queues({key: (spell.start, spell.end) for key, spell in numbered.items()})
            edges = [band[1] - (band[1] - band[0]) * i / len(tracks) for i in range(len(tracks) + 1)]
            for track, (top, bottom) in zip(tracks, pairwise(edges)):
                for spell in map(numbered.__getitem__, track):
                    label = f"{spell.source} →" if way == "in" else f"→ {spell.target}"
                    tip = f"{spell.source} → {spell.target}: {self._flow(spell.quantity, spell.end - spell.start)}"
                    batches = self._batches(spell)
                    longest = max(batches, key=lambda batch: batch[1] - batch[0])
                    for batch in batches:
                        text = label if batch is longest else ""
                        yield Piece("bar", batch[0], batch[1], (bottom, top), batch[2], text, tip)

    def _batches(self, spell: Transfer) -> list[tuple[float, float, Mix]]:
        """The crudes of a spell in turn, where a line's contents tell their order. Otherwise their mean."""
        whole, lines = [(spell.start, spell.end, mix_of(spell.crudes))], self.timeline.pipelines
        leaves = spell.source in lines
        points = lines.get(spell.source if leaves else spell.target, ())
        if len(whole[0][2]) < 2 or (not leaves and id(spell) in self.blending):
            return whole
        batches: list[tuple[float, float, Mix]] = []
        first, last = (bisect_left(points, time, key=lambda point: point.time) for time in (spell.start, spell.end))
        for a, b in pairwise(points[max(0, first - 1) : last + 1]):
            start, end = max(a.time, spell.start), min(b.time, spell.end)
            if end - start > TIME_TOLERANCE and a.contents and b.contents:
                mix = mix_of((a.contents[0] if leaves else b.contents[-1]).shares)
                batches.append((batches.pop()[0] if batches and batches[-1][2] == mix else start, end, mix))
        return batches or whole

    def _flow(self, quantity: float, hours: float) -> str:
        return f"{brief(quantity)} {self.unit} at {brief(quantity / hours)} {self.unit}/h"


def _recipes(recipes: Sequence[Recipe], periods: Sequence[FeedPeriod], band: Span) -> list[Piece]:
    """Returns a piece for each unbroken run of one recipe. Hours in which the feed meets none stay blank."""
    pieces: list[Piece] = []
    for period in periods:
        if period.recipe is None:
            continue
        recipe = recipes[period.recipe]
        rules = [
            f"{span((low and 100 * low, high and 100 * high))} % of {crude}"
            for crude, (low, high) in recipe.shares.items()
        ]
        rules += [f"{quality} {span(ends)}" for quality, ends in recipe.limits.items()]
        if recipe.max_rate:
            rules.append(f"a rate of at most {brief(recipe.max_rate)}")
        name = recipe.name or str(period.recipe + 1)
        tip = f"Recipe {name}: {listed(rules) if rules else 'any feed'}"
        goes_on = pieces and pieces[-1].tip == tip and period.start - pieces[-1].end < TIME_TOLERANCE
        start = pieces.pop().start if goes_on else period.start
        pieces.append(Piece("recipe", start, period.end, band, None, name, tip))
    return pieces


def _hours_lane(note: str, hours: Sequence[tuple[Span, str]]) -> Lane:
    pieces = [Piece("open", *each, _WHOLE, tip=f"{who} may berth") for each, who in hours]
    return Lane("May berth", [], 26 if note else 16, note, pieces=pieces)


def _crowds(spells: Sequence[Transfer]) -> list[list[Transfer]]:
    """Groups that are joined by running at once."""
    crowds: list[list[Transfer]] = []
    until = -inf
    for spell in sorted(spells, key=lambda spell: spell.start):
        if spell.start > until - TIME_TOLERANCE:
            crowds.append([])
        crowds[-1].append(spell)
        until = max(until, spell.end)
    return crowds


def _queues(spans: Mapping[str, Span]) -> list[list[str]]:
    """The fewest rows in which no two spans overlap, each span in the first that is free."""
    rows: list[list[str]] = []
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for name in sorted(spans, key=spans.__getitem__):
        while busy and busy[0][0] <= spans[name][0] + TIME_TOLERANCE:
            heappush(free, heappop(busy)[1])
        if not free:
            free.append(len(rows))
            rows.append([])
        rows[row := heappop(free)].append(name)
        heappush(busy, (spans[name][1], row))
    return rows


def _runs(periods: Sequence[FeedPeriod]) -> list[list[FeedPeriod]]:
    """Unbroken hours of the same oil from the same tanks."""
    runs: list[list[FeedPeriod]] = []
    for period in periods:
        last = runs[-1][-1] if runs else None
        follows = last and period.start - last.end < TIME_TOLERANCE and last.tanks.keys() == period.tanks.keys()
        if last and follows and mix_of(last.shares) == mix_of(period.shares):
            runs[-1].append(period)
        else:
            runs.append([period])
    return runs
