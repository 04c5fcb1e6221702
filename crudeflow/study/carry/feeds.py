"""What the distillers carry over, and the rates that they and the pipelines are holding."""

from collections.abc import Collection, Sequence
from itertools import takewhile

from crudeflow.model.case import Distiller, Parcel, Pipeline
from crudeflow.model.plan import merged
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.timeline import Transfer
from crudeflow.sim.steadiness import changes_of, hold_starts
from crudeflow.study.carry.past import Past, less
from crudeflow.study.named_blends import Data


def distiller_state(past: Past, row: Distiller) -> Data:
    feeds = [spell for spell in past.timeline.spells if spell.target == row.name]
    feeds.sort(key=lambda spell: (spell.start, spell.source != row.outgoing, spell.end))
    on_line = [spell for spell in feeds if spell.end >= past.now - TIME_TOLERANCE]
    fields: Data = {"outgoing": None, "overlap_left": 0, "on_line": bool(on_line)}
    fields["demand"] = less(row.demand, sum(spell.quantity for spell in feeds))
    fields["feeding"] = row.feeding if _is_still_bound(past, row, on_line) else None
    if feeds:
        last = (on_line or feeds)[-1]
        crudes = past.plant.by_crude(last.crudes)
        main = min(crudes, key=lambda crude: (-crudes[crude], crude), default=row.last_crude)
        fields |= {"last_tank": last.source, "last_crude": main}
    if row.overlap and len(on_line) == 2:
        ends = row.overlap_left if row.outgoing and not on_line[1].start else on_line[1].start + row.overlap
        if ends > past.now + TIME_TOLERANCE:
            fields |= {"outgoing": on_line[0].source, "overlap_left": past.later(ends)}
    qualities = past.timeline.last_qualities[row.name]
    fields |= hold_state(past, row) | {"last_qualities": {name: _tidy(value) for name, value in qualities.items()}}
    if row.modes:
        fields |= _campaign(past, row)
    if row.parcels is not None:
        fields["parcels"] = _parcels_left(past, row.name, row.parcels)
    return fields


def hold_state(past: Past, row: Distiller | Pipeline) -> Data:
    """Returns the last rates into it, and how long they have been held if that still binds."""
    moves = [move for move in past.done.movements if move.target == row.name and move.quantity >= past.dust]
    rates: dict[str, float] = {}
    for move in moves:
        if move.end >= past.now - TIME_TOLERANCE:
            rates[move.source] = _tidy(rates.get(move.source, 0.0) + move.rate)
    changes = [(old, new) for old, new in changes_of(past.plant, row, moves) if new.start < past.now - TIME_TOLERANCE]
    held = past.now - max(hold_starts(past.plant, row, changes), default=-row.min_hold)
    return {"last_rates": rates, "held_hours": round(held, 9) if held < row.min_hold - TIME_TOLERANCE else None}


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def _is_still_bound(past: Past, row: Distiller, on_line: Sequence[Transfer]) -> bool:
    """To the tank that was feeding at hour 0."""
    if not row.feeding or not any(spell.source == row.feeding and not spell.start for spell in on_line):
        return False
    lowest = min(point.level for point in past.timeline.tanks[row.feeding])
    return lowest > past.plant.tanks[row.feeding].heel + past.dust


def _campaign(past: Past, row: Distiller) -> Data:
    periods = past.timeline.feeds[row.name]
    mode = periods[-1].mode if periods else row.mode
    run = list(takewhile(lambda period: period.mode == mode, reversed(periods)))
    began = -row.mode_hours if len(run) == len(periods) and mode == row.mode else run[-1].start
    return {"mode": mode, "mode_hours": past.now - began if mode else 0}


def _parcels_left(past: Past, distiller: str, parcels: Sequence[Parcel]) -> list[Data]:
    fed = [parcel.quantity for parcel in past.simulation.parcels if parcel.distiller == distiller]
    due = merged(tuple((parcel.crude, parcel.quantity) for parcel in parcels))
    left = [(crude, quantity - done) for (crude, quantity), done in zip(due, [*fed, *[0.0] * len(due)])]
    return [{"crude": crude, "quantity": quantity} for crude, quantity in left if quantity > past.dust]


def forget_feeds(data: Data, gone: Collection[str]) -> None:
    """Takes the vessels that have left a case out of its last feeds, overlaps and last rates."""
    for row in data.get("distillers", ()):
        if row.get("last_tank") in gone:
            outgoing = row.get("outgoing")
            row |= {"last_tank": outgoing, "on_line": bool(outgoing), "outgoing": None, "overlap_left": 0}
        if row.get("last_tank") in gone:
            row |= {"last_tank": None, "on_line": False}
        if row.get("outgoing") in gone:
            row |= {"outgoing": None, "overlap_left": 0}
    for row in (*data.get("distillers", ()), *data.get("pipelines", ())):
        if any(source in gone for source in row.get("last_rates") or ()):
            # The flow changes at hour 0 whatever follows, so a new hold begins with the rates that are then chosen.
            row |= {"last_rates": None, "held_hours": 0 if row.get("min_hold") else None}
