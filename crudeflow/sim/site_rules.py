"""Rules that bind several pieces of equipment together: stock limits, production, and the length of spells."""

from bisect import bisect_right
from collections.abc import Mapping
from operator import itemgetter

from crudeflow.model.case import Production, StockLimit
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.words import figure, hour, listed, some, span
from crudeflow.sim.distiller import DistillerNode
from crudeflow.sim.logbook import Logbook, beyond, in_hours, outside
from crudeflow.sim.spells import Spell
from crudeflow.sim.tank import TankNode


def check_stock(row: StockLimit, tanks: Mapping[str, TankNode], log: Logbook) -> None:
    """A total is linear between the points of its tanks."""
    group, (low, high) = [tanks[name] for name in row.tanks], row.quantity
    if row.start > log.plant.horizon:
        return
    start, end = log.plant.window(row)
    last_time, last, breached, number = start, None, False, 0
    for time in sorted({start, end, *(point[0] for tank in group for point in tank.levels if start < point[0] < end)}):
        total = sum(_level_at(tank, time) for tank in group)
        was_breached, breached = breached, outside(total, row.quantity, log.plant.quantity_tolerance)
        if breached and was_breached:
            log.extend(number, log.in_quantity(beyond(total, row.quantity)))
        elif breached:
            mark = high if high is not None and total > high else low or 0.0
            since = start if last is None else last_time + (time - last_time) * max(0.0, (mark - last) / (total - last))
            due = span(row.quantity)
            if (start, end) != (0, log.plant.horizon):
                due += f" {_hours(start, end)}"
            holds = f"the stock in {some(row.tanks)} must be {due}, but is not from hour {hour(since)}"
            message = f"{holds}: it is {log.quantity(total)} at hour {hour(time)}"
            number = log.flag("stock", row.tanks[0], since, message, log.in_quantity(beyond(total, row.quantity)))
        last_time, last = time, total


def _hours(start: float, end: float) -> str:
    return f"at hour {hour(start)}" if start == end else f"from hour {hour(start)} to {hour(end)}"


def check_emptied(tank: TankNode, log: Logbook) -> None:
    for time in dict.fromkeys(log.plant.emptied_at(tank.name)):
        if (left := _level_at(tank, time) - tank.row.heel) > log.plant.quantity_tolerance:
            goes = f"{tank.name} goes out of service at hour {hour(time)} with {log.quantity(left)} still to draw"
            log.flag("empty", tank.name, time, f"{goes}, but must be empty by then", log.in_quantity(left))


def _level_at(tank: TankNode, time: float) -> float:
    i = bisect_right(tank.levels, time, key=itemgetter(0))
    if i == len(tank.levels):
        return tank.level
    (start, first, _), (end, last, _) = tank.levels[i - 1], tank.levels[i]
    return first + (last - first) * (time - start) / (end - start)


def check_production(distillers: Mapping[str, DistillerNode], log: Logbook) -> None:
    for i, row in enumerate(log.plant.case.production):
        made, (start, end) = sum(node.produced[i] for node in distillers.values()), log.plant.window(row)
        if row.cost is not None:
            log.metrics["plan_cost"] += row.cost * beyond(made, row.quantity)
        elif outside(made, row.quantity, log.plant.quantity_tolerance):
            message = f"{_output(row, log.quantity(made))} {_hours(start, end)}, but it must be {span(row.quantity)}"
            log.flag("production", row.cut or row.crudes[0], end, message, log.in_quantity(beyond(made, row.quantity)))


def _output(row: Production, quantity: str) -> str:
    verb = "yield" if row.cut else "run"
    if len(row.distillers) == 1:
        verb += "s"
    return f"{listed(row.distillers or ['the distillers'])} {verb} {quantity} of {row.cut or listed(row.crudes)}"


def check_spell_lengths(spells: list[Spell], log: Logbook) -> None:
    plant = log.plant
    going_on = {(spell.source, spell.target) for spell in spells if spell.start <= TIME_TOLERANCE}
    stopped = [Spell(*pair, 0, 0) for pair, link in plant.links.items() if link.spell_hours and pair not in going_on]
    for spell in (*stopped, *spells):
        link, hours = plant.links[spell.source, spell.target], spell.end - spell.start
        if spell.start <= TIME_TOLERANCE:
            hours += link.min_spell if link.spell_hours is None else link.spell_hours
        if hours >= link.min_spell - TIME_TOLERANCE or spell.end >= plant.horizon - TIME_TOLERANCE:
            continue
        outages = (*plant.outages[spell.source], *plant.outages[spell.target])
        if not any(start <= spell.end + TIME_TOLERANCE < end for start, end in outages):
            sends = f"{spell.source} sends to {spell.target} for only {figure(hours)} h, until hour {hour(spell.end)}"
            message = f"{sends}, but a spell lasts {figure(link.min_spell)} h"
            log.flag("min_spell", spell.source, spell.start, message, in_hours(link.min_spell - hours))
