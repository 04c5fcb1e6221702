"""How near a marking is to a dead end, in the units of the search's score."""

from crudeflow.petri.dispatch.outlook import clearings, hunger
from crudeflow.petri.dispatch.shift import Gauges

CROWDING = 4.0  # needing all the distilling, until a vessel comes, to make room for it
HUNGER = 8.0  # a distiller with no feed in hand
SPOILAGE = 10.0  # a full tank that no distiller can have
OWING = 15.0  # a lot that tanks owe to their totals, just before the horizon
OVERSPENDING = 1.5  # a feed spell beyond the share of `max_feeds` for the time so far


def risk(gauges: Gauges) -> float:
    desk = gauges.desk
    owed = sum(gauges.owed_to(name) + gauges.owed_by(name) for name in desk.tanks_with_totals)
    return (
        CROWDING * sum(own.pressure for own in clearings(gauges).values())
        + HUNGER * sum(own.degree for own in hunger(gauges).values())
        + SPOILAGE * sum(_spoilt(gauges, name) for name in desk.flowsheet.tanks)
        + OWING * owed / (desk.lot + gauges.left * desk.total_rate / 2)
        + OVERSPENDING * _overspent(gauges)
    )


def _spoilt(gauges: Gauges, name: str) -> float:
    """Room counts against it, since other oil may yet mend the blend."""
    flowsheet, stock = gauges.desk.flowsheet, gauges.stock[name]
    if not stock or not flowsheet.uses[name] or flowsheet.usefulness(gauges.oil(name), name):
        return 0.0
    return stock / (flowsheet.volume[name] + 4 * gauges.room(name))


def _overspent(gauges: Gauges) -> float:
    if (most := gauges.board.case.max_feeds) is None:
        return 0.0
    first = len(gauges.plant.distillers)
    return max(0.0, gauges.marking.feed_spells - first - 0.9 * (most - first) * gauges.time / gauges.plant.horizon)
