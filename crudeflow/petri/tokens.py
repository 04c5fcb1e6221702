"""Guards and effects of the net's transitions, as plain functions. The SNAKES net and the search both call them."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import floor, inf
from operator import itemgetter
from typing import NamedTuple

from crudeflow.model.blend import accepts, keeps_moving
from crudeflow.model.case import Distiller, Tank
from crudeflow.model.plant import Plant, Span


class Plug(NamedTuple):
    """Oil of one colour in a pipeline or vessel. The search also books where it goes, and between which hours."""

    crude: str
    quantity: float
    target: str | None = None
    release: float = 0.0
    due: float = inf


def takes(tank: Tank, held: str | None, level: float, crude: str, tolerance: float) -> bool:
    """One crude to a tank. A heel takes the new colour, unless the tank would mix the two."""
    if not accepts(tank, crude):
        return False
    return crude == held or level <= (0 if tank.mixing else tank.heel) + tolerance


def room(tank: Tank, level: float) -> float:
    return tank.capacity - level


def drawable(tank: Tank, level: float) -> float:
    return level - tank.heel


def in_packets(packet: float | None, quantity: float) -> float:
    return min(quantity, packet * floor(quantity / packet + 1e-7)) if packet else quantity


def settled_at(tank: Tank, ready: float, filled_until: float) -> float:
    return max(ready, filled_until + tank.settling)


def distillable_from(plant: Plant, distiller: Distiller, crude: str) -> float:
    return plant.crudes[crude].usable_from if distiller.crudes is None or crude in distiller.crudes else inf


def split(segments: Iterable[Plug], quantity: float, crumb: float) -> tuple[list[Plug], list[Plug]]:
    """The first `quantity` of a queue, and the rest."""
    front, rest = [], []
    for segment in segments:
        if quantity >= segment.quantity - crumb:
            front.append(segment)
        elif quantity > crumb:
            front.append(segment._replace(quantity=quantity))
            rest.append(segment._replace(quantity=segment.quantity - quantity))
        else:
            rest.append(segment)
        quantity -= segment.quantity
    return front, rest


def may_stand(plant: Plant, segments: Iterable[Plug]) -> bool:
    return not any(s.quantity > plant.quantity_tolerance and keeps_moving(plant, s.crude) for s in segments)


def window(time: float, *calendars: Sequence[Span]) -> Span:
    """The first stretch, from `time` on, in which none of the equipment is out of service."""
    stop = inf
    for outages in calendars:
        if outages and (i := bisect_right(outages, time + 1e-9, key=itemgetter(1))) < len(outages):
            start, end = outages[i]
            if start <= time + 1e-9:
                return window(end, *calendars)
            stop = min(stop, start)
    return time, stop


def open_hours(start: float, end: float, *calendars: Sequence[Span]) -> float:
    hours = 0.0
    while (opening := window(start, *calendars))[0] < end:
        start = min(opening[1], end)
        hours += start - opening[0]
    return hours
