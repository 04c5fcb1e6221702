"""Tank levels, feed rates, qualities and linefill over time, against their limits."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from crudeflow.model.case import Distiller, Limits, Pipeline, Recipe, StockLimit, Stream, Tank, Target
from crudeflow.model.plant import Plant
from crudeflow.model.timeline import FeedPeriod, LinePoint, TankPoint, Timeline
from crudeflow.model.words import some, span
from crudeflow.report.lanes import MANY_TANKS, Chart, Lane, Mark, Piece, Stroke, brief, charts, mix_of, outages, unit_of
from crudeflow.report.steadiness import changes_lane, steps_lane

Reading = tuple[float, float, dict[str, float], list[Limits]]  # from, to, the shares, and the limits then in force


def levels(plant: Plant, timeline: Timeline) -> list[Chart]:
    height = 56 if len(plant.tanks) <= MANY_TANKS else 36
    lanes = [_level(plant, row, timeline.tanks[name], height) for name, row in plant.tanks.items()]
    ranges: dict[frozenset[str], list[StockLimit]] = {}
    for row in plant.case.stock_limits:
        ranges.setdefault(frozenset(row.tanks), []).append(row)
    return [
        *charts("Storage tanks", [lane for lane in lanes if lane.name not in plant.charging_tanks]),
        *charts("Feed tanks", [lane for lane in lanes if lane.name in plant.charging_tanks]),
        *charts("Stock limits", [_stock(plant, rows, timeline) for rows in ranges.values()]),
    ]


def _stock(plant: Plant, rows: Sequence[StockLimit], timeline: Timeline) -> Lane:
    """Returns the lane of one group of tanks, with each of its ranges drawn over the hours in which it holds."""
    tanks = rows[0].tanks
    times = sorted({point.time for name in tanks for point in timeline.tanks[name]})
    totals = [sum(timeline.tank_at(name, time).level for name in tanks) for time in times]
    limits = [limit for row in rows for limit in row.quantity if limit is not None]
    note = "together" if len(tanks) > 1 else ""
    named = list(dict.fromkeys(row.tanks[0] for row in rows))
    lane = Lane(some(tanks, 3), named, 64, note, (0, max([*totals, *limits]) or 1), ("stock",))
    for (start, end), (first, last) in zip(pairwise(times), pairwise(totals)):
        tip = f"{brief(first)} to {brief(last)} {unit_of(plant)}"
        lane.pieces.append(Piece("rate", start, end, (0, first), tip=tip, closing_band=(0, last)))
    for row in (row for row in rows if row.start <= plant.horizon):
        (start, end), tip = plant.window(row), f"Must hold {span(row.quantity)} {unit_of(plant)}"
        for kind, limit in zip(("least", "most"), row.quantity):
            if limit is not None:
                lane.strokes.append(Stroke("limit", start, end, limit))
                if end - start < plant.horizon:
                    lane.marks += [Mark(kind, time, limit, tip) for time in sorted({start, end})]
    for value in (*limits, lane.scale[1]):
        lane.tick(value)
    return lane


def _level(plant: Plant, row: Tank, points: Sequence[TankPoint], height: int) -> Lane:
    reached = [0, row.capacity, *(point.level for point in points)]
    rules = ("capacity", "heel", "closing_stock", "segregation", "empty")
    lane = Lane(row.name, [row.name], height, scale=(min(reached), max(reached)), rules=rules)
    for a, b in pairwise(_corners(points, plant.quantity_tolerance)):
        closing = mix_of(b.shares)
        opening = mix_of(a.shares) if row.mixing and a.level > 0 else closing
        changed = closing if closing != opening else None
        lane.pieces.append(Piece("level", a.time, b.time, (0, a.level), opening, "", "", (0, b.level), changed))
    if hours := plant.emptied_at(row.name):
        lane.pieces += outages(plant, row.name, lane.scale)
        tip = f"Must be emptied to its heel of {plant.amount(row.heel)} for the outage"
        lane.marks = [Mark("most", time, row.heel, tip) for time in hours]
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
    rows = plant.case.distillers
    cuts = [_cut_rate(plant, row, cut, timeline) for row in rows for cut in row.cut_rates]
    held: list[Distiller | Pipeline] = [*rows, *(line for line in plant.case.pipelines if line.min_hold)]
    return [
        *charts("Distillers", [_rate(plant, row, timeline) for row in rows]),
        *charts("Feed changes", [changes_lane(plant, row, timeline) for row in held]),
        *charts("Cuts", cuts),
        *charts("Streams", [_stream_rate(plant, row, timeline) for row in plant.case.streams]),
    ]


def _stream_rate(plant: Plant, row: Stream, timeline: Timeline) -> Lane:
    periods, limits = timeline.supplies[row.name], _rate_limits(plant, row.name)
    top = max([0.0, *(limit.value for limit in limits), *(period.rate for period in periods)]) or 1
    lane = Lane(row.name, [row.name], 44, row.crude, (0, top), ("rate",), strokes=list(limits))
    lane.pieces += outages(plant, row.name, lane.scale)
    for period in periods:
        _draw_rate(plant, lane, period, period.rate)
    for value in (*(limit.value for limit in limits), top, 0):
        lane.tick(value)
    return lane


def _rate_limits(plant: Plant, name: str) -> list[Stroke]:
    """Returns the least and the top rate of a distiller or a stream, as restrictions leave them."""
    limits = []
    for start, end, phase in plant.stretches(0, plant.horizon):
        row = phase.distillers.get(name) or phase.streams[name]
        limits += [Stroke("limit", start, end, limit) for limit in (row.max_rate, row.min_rate) if limit]
    return limits


def _rate(plant: Plant, row: Distiller, timeline: Timeline) -> Lane:
    periods, limits = timeline.feeds[row.name], _rate_limits(plant, row.name)
    for period in periods:
        if (recipe := _recipe(row, period)) and recipe.max_rate:
            limits.append(Stroke("limit", period.start, period.end, recipe.max_rate))
    top = max([0.0, *(limit.value for limit in limits), *(period.rate for period in periods)]) or 1
    allowed = " to ".join(map(brief, (row.min_rate, row.max_rate))) if row.max_rate else ""
    lane = Lane(row.name, [row.name], 64, allowed, (0, top), ("feed_rate", "derating", "recipe"))
    lane.pieces += outages(plant, row.name, lane.scale)
    for period in periods:
        _draw_rate(plant, lane, period, period.rate)
        excess = max((plant.quality(period.shares, name) / limit for name, limit in row.derating.items()), default=0)
        if excess > 1 and (most := _in_force(plant, period).distillers[row.name].max_rate):
            lane.strokes.append(Stroke("derating", period.start, period.end, most / excess))
    lane.strokes += limits
    for value in (*dict.fromkeys(limit.value for limit in limits), top, 0):
        lane.tick(value)
    return lane


def _recipe(row: Distiller, period: FeedPeriod) -> Recipe | None:
    return row.recipes[period.recipe] if row.recipes and period.recipe is not None else None


def _in_force(plant: Plant, period: FeedPeriod) -> Plant:
    return plant.at((period.start + period.end) / 2)


def _draw_rate(plant: Plant, lane: Lane, period: FeedPeriod, rate: float) -> None:
    lane.pieces.append(Piece("rate", period.start, period.end, (0, rate), tip=f"{brief(rate)} {unit_of(plant)}/h"))
    lane.strokes.append(Stroke("value", period.start, period.end, rate))


def _cut_rate(plant: Plant, row: Distiller, cut: str, timeline: Timeline) -> Lane:
    periods, yields = timeline.feeds[row.name], plant.yields(cut)
    draws = [period.rate * sum(share * yields[crude] for crude, share in period.shares.items()) for period in periods]
    limits = [limit for limit in row.cut_rates[cut] if limit is not None]
    lane = Lane(row.name, [row.name], 56, cut, (0, max([0.0, *draws, *limits]) or 1), ("cut_rate",), cut)
    for period, draw in zip(periods, draws):
        _draw_rate(plant, lane, period, draw)
    lane.strokes += [Stroke("limit", 0, plant.horizon, limit) for limit in limits]
    for value in (*limits, *lane.scale):
        lane.tick(value)
    return lane


def qualities(plant: Plant, timeline: Timeline) -> list[Chart]:
    """Of each distiller's feed, of each lifting, and of what each tank with limits sends."""
    feeds = [_feed_qualities(plant, row, timeline) for row in plant.case.distillers if timeline.feeds[row.name]]
    sendings = [lane for row in plant.case.tanks for lane in _sent_qualities(plant, row, timeline)]
    loadings = [
        lane
        for name, periods in timeline.loadings.items()
        if periods
        for lane in _loaded_qualities(plant, name, periods)
    ]
    if all(len(group) <= 2 for group in feeds):  # too few for a chart of their own
        feeds = [[lane for group in feeds for lane in group]]
    distillers = (chart for group in feeds for chart in charts("Distillers", group))
    steps = [steps_lane(plant, row, quality, timeline) for row in plant.case.distillers for quality in row.steps]
    return [*distillers, *charts("Steps", steps), *charts("Liftings", loadings), *charts("Sent by tanks", sendings)]


def shown_qualities(plant: Plant, name: str) -> list[str]:
    """Those that it limits, or else all."""
    limited = [quality for quality, holders in plant.limited_qualities().items() if name in holders]
    return limited or list(dict.fromkeys(quality for crude in plant.case.crudes for quality in crude.qualities))


def _feed_qualities(plant: Plant, row: Distiller, timeline: Timeline) -> list[Lane]:
    readings: list[Reading] = []
    for period in timeline.feeds[row.name]:
        limits = [_in_force(plant, period).distillers[row.name].limits]
        if period.mode:
            limits.append(row.modes[period.mode].limits)
        if recipe := _recipe(row, period):
            limits.append(recipe.limits)
        readings.append((period.start, period.end, period.shares, limits))
    return [
        _quality(plant, row.name, quality, readings, row.derating.get(quality), row.targets.get(quality))
        for quality in shown_qualities(plant, row.name)
    ]


def _loaded_qualities(plant: Plant, name: str, periods: Sequence[FeedPeriod]) -> list[Lane]:
    readings = [(period.start, period.end, period.shares, [plant.vessels[name].limits]) for period in periods]
    return [_quality(plant, name, quality, readings) for quality in plant.vessels[name].limits]


def _sent_qualities(plant: Plant, row: Tank, timeline: Timeline) -> list[Lane]:
    if not row.limits and not any(each.equipment == row.name for each in plant.case.restrictions):
        return []
    readings = [
        (start, end, mix_of(spell.crudes), [phase.tanks[row.name].limits])
        for spell in timeline.spells
        if spell.source == row.name
        for start, end, phase in plant.stretches(spell.start, spell.end)
    ]
    return [_quality(plant, row.name, quality, readings) for quality in shown_qualities(plant, row.name) if readings]


def _quality(
    plant: Plant,
    name: str,
    quality: str,
    readings: Sequence[Reading],
    derating: float | None = None,
    target: Target | None = None,
) -> Lane:
    strokes, tips, notes = [], [], []
    if derating:
        strokes.append(Stroke("derating", 0, plant.horizon, derating))
        notes.append(f"derates above {derating:g}")
    if target:
        strokes += [Stroke("target", 0, plant.horizon, end) for end in target.range if end is not None]
        notes.append(f"its target is {span(target.range)}")
    for start, end, shares, limits in readings:
        value, ranges = plant.quality(shares, quality), [table[quality] for table in limits if quality in table]
        strokes.append(Stroke("value", start, end, value))
        strokes += [Stroke("limit", start, end, limit) for ends in ranges for limit in ends if limit is not None]
        tips.append("; ".join([f"{quality} {brief(value)}", *(f"must be {span(ends)}" for ends in ranges), *notes]))
    low, high = min(stroke.value for stroke in strokes), max(stroke.value for stroke in strokes)
    margin = max(0.08 * (high - low), 0.01 * abs(high)) or 1  # or rounding noise would fill the lane
    lane = Lane(name, [name], 64, quality, (low - margin, high + margin), ("quality",), quality, strokes=strokes)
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
