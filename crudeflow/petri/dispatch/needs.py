"""How long the oil in a group of tanks and lines will keep each distiller going."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from crudeflow.petri.dispatch.outlook import lifters_ahead
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.game.oil import Oil


class Pool(NamedTuple):
    """A tank, with all that is as near to its distillers as it is."""

    distillers: tuple[str, ...]
    places: tuple[str, ...]  # tanks, then lines
    units: int  # of those that are distillers and not vessels, but at least 1


class Holding(NamedTuple):
    place: str
    oil: Oil
    quantity: float


@dataclass
class Need:
    distiller: str
    rate: float
    short: float  # what it lacks to the horizon, or of its next parcel
    holdings: list[Holding] = field(default_factory=list)
    quantity: float = 0.0
    crude: str | None = None  # of that parcel
    overlap: float = 0.0

    @property
    def hours(self) -> float:
        return self.quantity / self.rate

    def add(self, holding: Holding) -> None:
        self.holdings.append(holding)
        self.quantity += holding.quantity
        self.short -= holding.quantity


def needs_in(gauges: Gauges, pool: Pool) -> list[Need]:
    """The most pressing first. Each holding is counted once, for the distiller that has least."""
    needs = {name: need for name in pool.distillers if (need := _need_of(gauges, name))}
    holdings = list(_holdings(gauges, pool))
    for name, need in needs.items():
        if name in gauges.board.parcels:
            holdings = _for_parcels(gauges, need, holdings)
    takers = [(holding, _takers(gauges, holding, needs)) for holding in holdings]
    for holding, own in sorted(takers, key=lambda pair: len(pair[1])):
        if own:
            min(own, key=lambda need: (need.short <= 0, need.hours)).add(holding)
    return sorted(needs.values(), key=lambda need: need.hours / gauges.shift.worry(need.distiller))


def _need_of(gauges: Gauges, name: str) -> Need | None:
    if name in gauges.plant.lifters:
        hours = lifters_ahead(gauges).get(name)
        short = 0.0 if hours is None else gauges.to_load(name)
        return Need(name, short / max(hours or 0.0, gauges.desk.brief), short) if short else None
    row, short = gauges.plant.distillers[name], gauges.desk.guide.paces[name].total - gauges.fed(name)
    if short <= gauges.board.crumb:
        return None
    rate = max(gauges.rate(name), short / gauges.left * 0.5)
    most = (gauges.plant.loosest.distillers[name].max_rate or inf) * gauges.left
    return Need(name, rate, min(short, most), overlap=row.overlap)


def _holdings(gauges: Gauges, pool: Pool) -> Iterator[Holding]:
    marking = gauges.marking
    for place in pool.places:
        if place in marking.queues:
            yield from (Holding(place, oil, quantity) for oil, quantity in marking.queues[place])
        elif gauges.stock[place]:
            start, end = gauges.board.outage(place, gauges.time)
            away = end - gauges.time > gauges.desk.lot / gauges.desk.total_rate * pool.units
            if not (away and start < gauges.time + gauges.desk.brief):
                yield Holding(place, marking.tanks[place].oil, gauges.stock[place])


def _takers(gauges: Gauges, holding: Holding, needs: dict[str, Need]) -> list[Need]:
    flowsheet, parcels = gauges.desk.flowsheet, gauges.board.parcels
    fed = [need for name, need in needs.items() if (holding.place, name) in gauges.marking.spells]
    uses = (use for use in flowsheet.uses[holding.place] if use.distiller in needs and use.distiller not in parcels)
    return fed or list(
        {use.distiller: needs[use.distiller] for use in uses if flowsheet.usability(holding.oil, use)}.values()
    )


def _for_parcels(gauges: Gauges, need: Need, holdings: list[Holding]) -> list[Holding]:
    """Covers the given parcels in order, up to the first that cannot be. Returns what is left."""
    name, hops = need.distiller, gauges.desk.flowsheet.hops
    holdings = sorted(holdings, key=lambda holding: (holding.place, name) not in gauges.marking.spells)
    for (crude, _), due in zip(gauges.board.parcels[name], gauges.marking.feeds[name].parcels):
        for i, holding in enumerate(holdings):
            if (
                due > gauges.board.crumb
                and holding.quantity
                and holding.oil.main == crude
                and name in hops[holding.place]
            ):
                part = min(due, holding.quantity)
                need.add(holding._replace(quantity=part))
                holdings[i], due = holding._replace(quantity=holding.quantity - part), due - part
        if due > gauges.board.crumb:
            need.crude, need.short = crude, due
            break
    return [holding for holding in holdings if holding.quantity]
