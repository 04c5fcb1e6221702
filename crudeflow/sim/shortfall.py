"""What the distillers did with their hours, read from a timeline: their modes, and why they fell short."""

from bisect import bisect_right
from itertools import groupby, pairwise
from math import ceil

from crudeflow.model.case import Distiller
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant, Span, joined
from crudeflow.model.timeline import FeedPeriod, Timeline
from crudeflow.sim.oil import TRACE
from crudeflow.sim.qualities import Laboratory

CAUSES = ("no crude", "pipeline closed", "tank not ready", "derating", "other")
_NEAREST_FIRST = ("other", "tank not ready", "pipeline closed", "no crude")


def modes_by_day(plant: Plant, timeline: Timeline) -> dict[str, list[list[str]]]:
    """For each distiller with modes and each day, the modes that it was fed in, in order. An idle day has none."""

    def day(periods: tuple[FeedPeriod, ...], start: float) -> list[str]:
        first, last = (bisect_right(periods, time, key=lambda period: period.start) for time in (start, start + 24))
        near = periods[max(0, first - 1) : last]
        fed = (p.mode for p in near if min(p.end, start + 24) - max(p.start, start) > TIME_TOLERANCE)
        return [mode for mode, _ in groupby(filter(None, fed))]

    return {
        name: [day(timeline.feeds[name], 24 * i) for i in range(ceil(plant.horizon / 24))]
        for name, row in plant.distillers.items()
        if row.modes
    }


def shortfall_causes(plant: Plant, timeline: Timeline) -> dict[str, dict[str, float]]:
    """Splits each distiller's shortfall by what stood in its way at the time. The parts add up to the metric.

    - derating: the feed's qualities, or the limits on its cuts, lowered the top rate by this much.

    The rest goes to the first of these that applies, over the crude that its modes allowed just then:

    - other: crude was ready, in a feed tank or behind an open line, so the schedule gave the feed up by choice.
      So it did if the other distillers' modes left it none.
    - tank not ready: the crude was in a tank that was filling, settling, serving others or out of service, or was
      not usable yet, or was still aboard a vessel in port.
    - pipeline closed: the crude lay behind a pipeline that was out of service.
    - no crude: there was none on site.

    A tank with less than an hour's feed counts as empty. So does a feeding tank that goes on to run empty, since a
    higher rate would only have emptied it sooner.
    """
    capped = {row.equipment for row in plant.case.restrictions if row.max_rate}
    rows = (row for row in plant.case.distillers if row.max_rate or row.name in capped)
    return {row.name: _Blame(plant, timeline, row).split() for row in rows}


class _Blame:
    def __init__(self, plant: Plant, timeline: Timeline, row: Distiller) -> None:
        self.plant, self.timeline, self.row, self.top = plant, timeline, row, row.max_rate or 0.0
        self.lab = Laboratory(plant.case)
        self.unready = {name: list(outages) for name, outages in plant.outages.items()}
        for name, tank in plant.tanks.items():
            self.unready[name].append((0, tank.ready_at))
        for spell in timeline.spells:
            if (filled := plant.tanks.get(spell.target)) and not filled.running:
                self.unready[spell.target].append((spell.start, spell.end + filled.settling))
        self.unready = {name: joined(spans) for name, spans in self.unready.items()}
        self.draws: dict[str, dict[str, list[Span]]] = {name: {} for name in plant.equipment}  # by source and target
        for spell in timeline.spells:
            self.draws[spell.source].setdefault(spell.target, []).append((spell.start, spell.end))
        self.ashore = {name: [s for s in sources if s not in plant.vessels] for name, sources in plant.sources.items()}
        self.in_port: list[str] = []  # at the moment that is being judged
        self.begun: list[tuple[float, str]] = []
        for period in timeline.feeds[row.name]:
            if period.mode and (not self.begun or self.begun[-1][1] != period.mode):
                self.begun.append((period.start, period.mode))

    def split(self) -> dict[str, float]:
        parts = dict.fromkeys(CAUSES, 0.0)
        for start, end in pairwise(self._moments()):
            time, hours = (start + end) / 2, end - start
            feed = self.timeline.feed_at(self.row.name, time)
            self.top = self.plant.at(time).distillers[self.row.name].max_rate or 0.0
            if not self.top:
                continue
            top = 0 if _during(self.plant.outages[self.row.name], time) else self.top
            gap = top - (feed.rate if feed else 0)
            derated = max(0, min(gap, self._derating(feed))) if feed else 0
            parts["derating"] += derated * hours
            rest = gap - derated
            parts[self._cause(time, feed) if rest > 1e-9 * self.top else "other"] += rest * hours
        return {cause: round(part, 6) + 0.0 for cause, part in parts.items()}

    def _moments(self) -> list[float]:
        plant, timeline = self.plant, self.timeline
        times = {0.0, *plant.changes, *(time for spans in self.unready.values() for span in spans for time in span)}
        times |= {time for periods in timeline.feeds.values() for p in periods for time in (p.start, p.end)}
        times |= {time for spell in timeline.spells for time in (spell.start, spell.end)}
        times |= {row.arrival for row in plant.case.vessels} | {row.usable_from for row in plant.case.crudes}
        times |= {start + self.row.modes[mode].min_run for start, mode in self.begun}
        last = max([plant.horizon, *(spell.end for spell in timeline.spells)])
        return [*sorted(time for time in times if 0 <= time < last), last]

    def _derating(self, feed: FeedPeriod) -> float:
        loads = [self.lab.quality(feed.shares, quality) / limit for quality, limit in self.row.derating.items()]
        for cut, (_, most) in self.row.cut_rates.items():
            if most:
                loads.append(self.top * self.lab.yield_of(feed.shares, cut) / most)
        return self.top * (1 - 1 / max([1.0, *loads]))

    def _cause(self, time: float, feed: FeedPeriod | None) -> str:
        row, stays, undone = self.row, self.timeline.stays, (0, self.plant.horizon)
        self.in_port = [v.name for v in self.plant.case.vessels if v.arrival <= time < stays.get(v.name, undone)[1]]
        sources = self.plant.sources[row.name]
        if row.modes:
            modes = [feed.mode] if feed else self._open_modes(time)
            sources = [name for name in sources if row.mode_of(name) in modes]
        causes = (self._supply(name, (row.name,), time) for name in sources)
        return min(causes, key=_NEAREST_FIRST.index, default="other")

    def _open_modes(self, time: float) -> list[str | None]:
        row = self.row
        modes = list(row.modes)
        if earlier := bisect_right(self.begun, time, key=lambda begun: begun[0]):
            since, mode = self.begun[earlier - 1]
            free = time >= since + row.modes[mode].min_run
            modes = [new for new in modes if new == mode or (free and mode not in row.modes[new].never_after)]
        others = {d: p.mode for d in self.plant.distillers if (p := self.timeline.feed_at(d, time)) and p.mode}
        return [
            mode
            for mode in modes
            if any(
                all(entry.get(d, its_mode) == its_mode for d, its_mode in (others | {row.name: mode}).items())
                for entry in self.plant.case.mode_combinations or ({},)
            )
        ]

    def _supply(self, name: str, route: tuple[str, ...], time: float) -> str:
        """What keeps crude at or behind `name` from taking this route to the distiller."""
        plant = self.plant
        if name in plant.vessels:
            waits = name in self.in_port and any(self._passes(p.crude, route) for p in plant.vessels[name].cargo)
            return "tank not ready" if waits else "no crude"
        if name in plant.streams:
            return self._stream(name, route, time)
        if name in plant.tanks and (cause := self._stock(name, route, time)):
            return cause
        if len(route) > 5:  # tanks that are all linked to each other would make the routes countless
            return "no crude"
        sources = self.ashore[name] + [vessel for vessel in self.in_port if (vessel, name) in plant.links]
        behind = (self._supply(source, (name, *route), time) for source in sources if source not in route)
        cause = min(behind, key=_NEAREST_FIRST.index, default="no crude")
        if cause != "no crude" and _during(self.unready[name], time):
            return "pipeline closed" if name in plant.pipelines else "tank not ready"
        return cause

    def _stream(self, name: str, route: tuple[str, ...], time: float) -> str:
        """A stream has crude to give while it is in service and below its top rate."""
        row = self.plant.at(time).streams[name]
        if _during(self.unready[name], time) or not self._passes(row.crude, route):
            return "no crude"
        sent = (spell for spell in self.timeline.spells if spell.source == name and spell.start <= time < spell.end)
        rate = sum(spell.quantity / (spell.end - spell.start) for spell in sent)
        return "no crude" if row.max_rate and rate >= row.max_rate * (1 - RELATIVE_TOLERANCE) else "other"

    def _stock(self, name: str, route: tuple[str, ...], time: float) -> str | None:
        plant, timeline, row = self.plant, self.timeline, self.plant.tanks[name]
        point = timeline.tank_at(name, time)
        crudes = [crude for crude, share in point.shares.items() if share > TRACE]
        if point.level - row.heel < max(self.top, row.packet or 0) or not all(self._passes(c, route) for c in crudes):
            return None
        draws = {target: span for target, spans in self.draws[name].items() if (span := _during(spans, time))}
        if its_draws := draws.get(self.row.name):
            return "other" if timeline.tank_at(name, its_draws[1]).level - row.heel >= self.top else None
        taken = len(draws) >= row.max_outlets and route[0] not in draws
        early = any(time < plant.crudes[crude].usable_from for crude in crudes)
        return "tank not ready" if taken or early or _during(self.unready[name], time) else "other"

    def _passes(self, crude: str, route: tuple[str, ...]) -> bool:
        lists = [self.row.crudes, *(self.plant.tanks[name].crudes for name in route if name in self.plant.tanks)]
        return all(allowed is None or crude in allowed for allowed in lists)


def _during(spans: list[Span], time: float) -> Span | None:
    """The one of these sorted spans that holds the time."""
    begun = bisect_right(spans, time, key=lambda span: span[0])
    return spans[begun - 1] if begun and time < spans[begun - 1][1] else None
