"""A schedule as sheets: the operators' orders, and what follows from them."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta
from difflib import get_close_matches
from typing import Any

from crudeflow.files.case_writer import cells_for
from crudeflow.files.cells import Page, cell_for, time_cell
from crudeflow.files.layout import columns_of
from crudeflow.files.schedule_reader import BERTH, SHAPES, WANTED, WRITTEN, at_named_berths
from crudeflow.files.sheets import folded, heading, log
from crudeflow.model.case import Case
from crudeflow.model.clock import Clock
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.schedule import Berthing, Movement, Schedule

MOST_DAYS = 2_000
_NOTES = {
    "start": "Change it alone to move the row. Any three of start, end, rate and quantity give the fourth.",
    "end": "Change it alone to move more or less at the same rate.",
    "rate": "Change it alone, and the end follows.",
    "quantity": "Change it alone, and the end follows. To choose what follows, clear that cell.",
    "crude": "Follows from the flows. Changing it changes nothing.",
}


def pages(schedule: Schedule, case: Case | None, simulation: Simulation | None) -> list[Page]:
    clock = Clock.of(case) if case else None
    if keys := list((schedule.starting(None) if clock else schedule).model_extra or ()):
        log.warning("note: sheets have no place for the schedule's own keys %r", keys)
    moves = _page("movements", schedule.movements, ["from", "to", "start", "end", "crude", "rate", "quantity"], clock)
    for row, move, crude in zip(moves.rows, schedule.movements, _crudes(schedule, simulation, case)):
        row[4:6] = crude, move.rate if move.end != move.start else None
    moves.notes = _NOTES
    found = [moves, _berthings(schedule, case, clock)]
    if case and simulation:
        found += _results(case, simulation, clock)
    formats = _formats(case)
    for page in found:
        page.formats = dict.fromkeys(page.columns, formats["quantity"]) if page.name == "levels" else dict(formats)
        page.formats["time"] = formats["start"]
    return found


def one_table(moves: Page, berthings: Page) -> Page:
    """For a single CSV file."""
    rows = [dict(zip(berthings.columns, row)) | {"from": row[0], "to": BERTH} for row in berthings.rows]
    columns = [*moves.columns, *(name for name in berthings.columns[1:] if name not in moves.columns)]
    rows = [*(dict(zip(moves.columns, row)) for row in moves.rows), *rows]
    return Page(moves.name, columns, [[row.get(name) for name in columns] for row in rows], hidden=moves.hidden)


def _berthings(schedule: Schedule, case: Case | None, clock: Clock | None) -> Page:
    page = _page("berthings", schedule.berthings, ["vessel", "start", "end"], clock)
    if not (berthed := at_named_berths(case)):
        return page
    if "berth" not in page.columns:
        page.columns.insert(3, "berth")
        for row in page.rows:
            row.insert(3, None)
    for row, stay in zip(page.rows, schedule.berthings):
        if stay.vessel in berthed:
            row[page.columns.index("berth")] = cell_for(stay.berth_name)
    page.notes["berth"] = "One of the vessel's berths. It may be blank if the vessel has only one."
    return page


def _page(name: str, records: Sequence[Movement | Berthing], first: list[str], clock: Clock | None) -> Page:
    """Hidden columns keep the exact figures, which dates round, and so show which cells were edited."""
    data, parts = [record.to_data() for record in records], SHAPES[name].parts
    written = {key: column for key, column in WRITTEN.items() if column in parts}
    fields = [*first, *(key for key in parts if key not in first and key not in written.values())]
    users_keys = _own_keys(name, records)

    def cells(row: dict[str, Any], key: str) -> list[Any]:
        if key in ("start", "end"):
            return [time_cell(row[key], clock)]
        return [None] if key in ("crude", "rate") else cells_for(key, parts[key], row.get(key), clock)

    rows = [
        [
            *(cell for key in fields for cell in cells(row, key)),
            *(cell_for(value) if isinstance(value := row.get(key), bool) else value for key in users_keys),
            *(row[key] for key in written),
        ]
        for row in data
    ]
    columns = [*(column for key in fields for column in columns_of(key, parts[key])), *users_keys, *written.values()]
    choices = {key: '"yes,no"' for key in fields if parts[key].kind == "flag"}
    return Page(name, columns, rows, choices=choices, hidden=tuple(written.values()))


def _own_keys(name: str, records: Sequence[Movement | Berthing]) -> list[str]:
    """The user's own keys, less those that fit no cell or would be read back as a misspelt column."""
    extras = [record.model_extra or {} for record in records]
    users_keys = list(dict.fromkeys(key for extra in extras for key in extra))
    known = [folded(column) for column in WANTED[name]]
    lost = [key for key in users_keys if get_close_matches(heading(key)[0], known, cutoff=0.85)]
    lost += [key for key in users_keys if any(isinstance(extra.get(key), list | dict) for extra in extras)]
    if lost:
        log.warning("note: sheets have no place for the keys %r of %s", lost, name)
    return [key for key in users_keys if key not in lost]


def _crudes(schedule: Schedule, simulation: Simulation | None, case: Case | None) -> list[str | None]:
    if not (simulation and case):
        return [None] * len(schedule.movements)
    timeline, spells, by_crude = simulation.timeline, defaultdict(list), Plant(case).by_crude
    for spell in timeline.spells:
        spells[spell.source, spell.target].append(spell)
    found = []
    for move in schedule.movements:
        middle = (move.start + move.end) / 2
        if timeline.tanks.get(move.source):
            found.append(_blend(by_crude(timeline.tank_at(move.source, middle).shares)))
        else:
            on_link = spells[move.source, move.target]
            begun = bisect_right(on_link, middle, key=lambda spell: spell.start)
            is_on = begun and middle <= on_link[begun - 1].end
            found.append(_blend(by_crude(on_link[begun - 1].crudes)) if is_on else None)
    return found


def _blend(amounts: Mapping[str, float]) -> str | None:
    total = sum(amounts.values())
    shares = sorted(((q / total, crude) for crude, q in amounts.items() if q > 0.005 * total > 0), reverse=True)
    text = shares[0][1] if len(shares) == 1 else ", ".join(f"{crude} {share:.0%}" for share, crude in shares)
    return cell_for(text) if text else None


def _results(case: Case, simulation: Simulation, clock: Clock | None) -> list[Page]:
    timeline, plant = simulation.timeline, Plant(case)
    names = list(dict.fromkeys(quality for crude in case.crudes for quality in crude.qualities))
    names += [quality for quality in plant.limited_qualities() if quality not in names]

    def span(start: float, end: float) -> list[Any]:
        return [time_cell(start, clock), time_cell(end, clock)]

    parcels = [[p.distiller, p.crude, *span(p.start, p.end), p.quantity] for p in simulation.parcels]
    levels = [
        [time_cell(hour, clock), *(max(0.0, round(timeline.tank_at(tank, hour).level, 6)) for tank in plant.tanks)]
        for hour in _days(case.horizon, clock)
    ]
    feeds = [
        [name, *span(feed.start, feed.end), feed.rate, _blend(plant.by_crude(feed.shares)), feed.mode]
        + [round(plant.quality(feed.shares, quality), 9) for quality in names]
        for name, periods in (timeline.feeds | timeline.loadings).items()
        for feed in periods
    ]
    return [
        Page("refining", ["distiller", "crude", "start", "end", "quantity"], parcels),
        Page("levels", ["time", *plant.tanks], levels),
        Page("qualities", ["distiller", "start", "end", "rate", "crude", "mode", *names], feeds),
        Page("metrics", ["metric", "value"], [[name, round(value, 6)] for name, value in simulation.metrics.items()]),
    ]


def _days(horizon: float, clock: Clock | None) -> list[float]:
    """Hour 0, the horizon, and each midnight between."""
    hours = [24.0 * day for day in range(1, min(MOST_DAYS, int(horizon / 24) + 2))]
    if clock:
        first = datetime.combine(clock.date(0).date(), time(), clock.zone)
        hours = [clock.hour(first + timedelta(hours=hour)) for hour in hours]
    return [0.0, *(hour for hour in hours if 0 < hour < horizon), horizon]


def _formats(case: Case | None) -> dict[str, str]:
    """The unit is shown by the cell's format, so that the cell stays a number."""
    digits = "#,##0.0" if case and max(tank.capacity for tank in case.tanks) >= 5000 else "#,##0.0###"
    unit = case.unit if case and re.fullmatch(r"[\w ]{1,20}", case.unit) else None
    quantity, rate = (f'{digits} "{unit}{per}"' if unit else digits for per in ("", "/h"))
    return {"quantity": quantity, "rate": rate, "start": "0.0###", "end": "0.0###"}
