"""Tank levels, feed rates, qualities and linefill over time, against their limits."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from crudeflow.model.case import Distiller, Limits, Pipeline, Tank
from crudeflow.model.plant import Plant
from crudeflow.model.timeline import LinePoint, TankPoint, Timeline
from crudeflow.model.words import span
from crudeflow.report.lanes import MANY_TANKS, Chart, Lane, Piece, Stroke, brief, charts, mix_of, outages, unit_of

Reading = tuple[float, float, dict[str, float], list[Limits]]  # from, to, the shares, and the limits then in force


def levels(plant: Plant, timeline: Timeline) -> list[Chart]:
    height = 56 if len(plant.tanks) <= MANY_TANKS else 36
    lanes = [_level(plant, row, timeline.tanks[name], height) for name, row in plant.tanks.items()]
    return [
        *charts("Storage tanks", [lane for lane in lanes if lane.name not in plant.charging_tanks]),
        *charts("Feed tanks", [lane for lane in lanes if lane.name in plant.charging_tanks]),
    ]


def _level(plant: Plant, row: Tank, points: Sequence[TankPoint], height: int) -> Lane:
    reached = [0, row.capacity, *(point.level for point in points)]
    rules = ("capacity", "heel", "closing_stock", "segregation")
    lane = Lane(row.name, [row.name], height, scale=(min(reached), max(reached)), rules=rules)
    for a, b in pairwise(_corners(points, plant.quantity_tolerance)):
        closing = mix_of(b.shares)
        opening = mix_of(a.shares) if row.mixing and a.level > 0 else closing
        changed = closing if closing != opening else None
        lane.pieces.append(Piece("level", a.time, b.time, (0, a.level), opening, "", "", (0, b.level), changed))
    for limit in filter(None, (row.capacity, row.heel)):
        lane.strokes.append(Stroke("limit", 0, plant.horizon, limit))
        lane.tick(limit)
    return lane


def _corners(points: Sequence[TankPoint], tolerance: float) -> list[TankPoint]:
    """Without the points at which nothing changes."""
    kept = [points[0]]
    for b, c in pairwise(points[1:]):
        a = kept[-1]
        bend = (b.level - a.level) * (c.time - a.time) - (c.level - a.level) * (b.time - a.time)
        if abs(bend) > tolerance * (c.time - a.time) or b.shares != c.shares:
            kept.append(b)
    return [*kept, points[-1]]


def rates(plant: Plant, timeline: Timeline) -> list[Chart]:
    return charts("Distillers", [_rate(plant, row, timeline) for row in plant.case.distillers])


def _rate(plant: Plant, row: Distiller, timeline: Timeline) -> Lane:
    periods = timeline.feeds[row.name]
    top = max([row.max_rate or row.min_rate, *(period.rate for period in periods)]) or 1
    allowed = " to ".join(map(brief, (row.min_rate, row.max_rate))) if row.max_rate else ""
    lane = Lane(row.name, [row.name], 64, allowed, (0, top), ("feed_rate", "derating"))
    lane.pieces += outages(plant, row.name, lane.scale)
    for period in periods:
        tip = f"{brief(period.rate)} {unit_of(plant)}/h"
        lane.pieces.append(Piece("rate", period.start, period.end, (0, period.rate), tip=tip))
        lane.strokes.append(Stroke("value", period.start, period.end, period.rate))
        excess = max((plant.quality(period.shares, name) / limit for name, limit in row.derating.items()), default=0)
        if excess > 1 and row.max_rate:
            lane.strokes.append(Stroke("derating", period.start, period.end, row.max_rate / excess))
    for limit in filter(None, (row.max_rate, row.min_rate)):
        lane.strokes.append(Stroke("limit", 0, plant.horizon, limit))
        lane.tick(limit)
    lane.tick(top)
    lane.tick(0)
    return lane


def qualities(plant: Plant, timeline: Timeline) -> list[Chart]:
    """Of each distiller's feed, and of what each tank with limits sends."""
    feeds = [_feed_qualities(plant, row, timeline) for row in plant.case.distillers if timeline.feeds[row.name]]
    sendings = [lane for row in plant.case.tanks if row.limits for lane in _sent_qualities(plant, row, timeline)]
    if all(len(own) <= 2 for own in feeds):  # too few for a chart of their own
        feeds = [[lane for own in feeds for lane in own]]
    return [*(chart for own in feeds for chart in charts("Distillers", own)), *charts("Sent by tanks", sendings)]


def _feed_qualities(plant: Plant, row: Distiller, timeline: Timeline) -> list[Lane]:
    readings: list[Reading] = [
        (p.start, p.end, p.shares, [row.limits, row.modes[p.mode].limits if p.mode else {}])
        for p in timeline.feeds[row.name]
    ]
    limited = [*row.limits, *row.derating, *(quality for mode in row.modes.values() for quality in mode.limits)]
    shown = limited or [quality for crude in plant.case.crudes for quality in crude.qualities]
    return [_quality(plant, row.name, quality, readings, row.derating.get(quality)) for quality in dict.fromkeys(shown)]


def _sent_qualities(plant: Plant, row: Tank, timeline: Timeline) -> list[Lane]:
    readings = [(s.start, s.end, mix_of(s.crudes), [row.limits]) for s in timeline.spells if s.source == row.name]
    if not readings:
        return []
    return [_quality(plant, row.name, quality, readings, None) for quality in row.limits]


def _quality(plant: Plant, name: str, quality: str, readings: Sequence[Reading], derating: float | None) -> Lane:
    strokes, tips = [], []
    for start, end, shares, limits in readings:
        value, ranges = plant.quality(shares, quality), [own[quality] for own in limits if quality in own]
        strokes.append(Stroke("value", start, end, value))
        strokes += [Stroke("limit", start, end, limit) for own in ranges for limit in own if limit is not None]
        notes = [*(f"must be {span(own)}" for own in ranges), *([f"derates above {derating:g}"] if derating else [])]
        tips.append("; ".join([f"{quality} {brief(value)}", *notes]))
    if derating:
        strokes.append(Stroke("derating", 0, plant.horizon, derating))
    low, high = min(stroke.value for stroke in strokes), max(stroke.value for stroke in strokes)
    margin = max(0.08 * (high - low), 0.01 * abs(high)) or 1  # or rounding noise would fill the lane
    lane = Lane(name, [name], 64, quality, (low - margin, high + margin), ("quality",), strokes=strokes)
    lane.pieces = [Piece("tip", a, b, lane.scale, mix_of(mix), tip=tip) for (a, b, mix, _), tip in zip(readings, tips)]
    for value in (*sorted({stroke.value for stroke in strokes if stroke.kind != "value"}), high, low):
        lane.tick(value)
    return lane


def linefill(plant: Plant, timeline: Timeline) -> list[Chart]:
    lanes = []
    for name, row in plant.pipelines.items():
        if row.linefill:
            note, rules = f"holds {brief(row.holdup)} {unit_of(plant)}", ("keep_moving", "pipeline_balance")
            lane = Lane(name, [name], 96, note, (0, row.holdup), rules, ticks=[(row.holdup, "inlet"), (0, "outlet")])
            lane.pieces = [piece for a, b in pairwise(timeline.pipelines[name]) for piece in _slugs(row, a, b)]
            lanes.append(lane)
    return charts("Pipelines", lanes)


def _slugs(row: Pipeline, a: LinePoint, b: LinePoint) -> Iterator[Piece]:
    """Each slug's way towards the outlet. The line moves by as much as the slug at the inlet grows."""
    slugs = [(slug.quantity, slug.shares) for slug in a.contents]
    moved = 0.0
    if b.contents:
        newest = b.contents[-1]
        grows = bool(slugs) and slugs[-1][1] == newest.shares
        moved = max(0, newest.quantity - (slugs[-1][0] if grows else 0))
        if not grows:
            slugs.append((0, newest.shares))
    front = 0.0
    for i, (quantity, shares) in enumerate(slugs, 1):
        back = front + quantity
        closing = (front - moved, back if i == len(slugs) else back - moved)
        before, after = ((_within(low, row), _within(high, row)) for low, high in ((front, back), closing))
        yield Piece("area", a.time, b.time, before, mix_of(shares), "", "In the line", after)
        front = back


def _within(place: float, row: Pipeline) -> float:
    return min(max(place, 0), row.holdup)
