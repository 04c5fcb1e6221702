"""The state of a plant at one moment: the tokens in the net's places."""

from dataclasses import dataclass
from typing import NamedTuple

from crudeflow.petri.game.oil import Oil

Pair = tuple[str, str]  # a link's source and target


class Stock(NamedTuple):
    """A tank. An empty one remembers the oil that it held last."""

    level: float
    oil: Oil
    ready: float  # the hour from which it has settled
    sent: float = 0.0


class Segment(NamedTuple):
    oil: Oil
    quantity: float


Queue = tuple[Segment, ...]  # a pipeline's or vessel's oil, outlet end first; of a vessel that lifts, its room


def split(queue: Queue, quantity: float, crumb: float = 0.0) -> tuple[Queue, Queue]:
    """The first so much of a queue, and the rest. Neither gets a piece of less than `crumb`."""
    for i, (oil, part) in enumerate(queue):
        if quantity < part - crumb:
            if quantity <= crumb:
                return queue[:i], (Segment(oil, part - quantity), *queue[i + 1 :])
            return (*queue[:i], Segment(oil, quantity)), (Segment(oil, part - quantity), *queue[i + 1 :])
        quantity -= part
    return queue, ()


class Call(NamedTuple):
    """A vessel at a berth."""

    since: float
    begun: bool


class OpenSpell(NamedTuple):
    start: float
    quantity: float


class Feed(NamedTuple):
    """A distiller."""

    total: float
    tank: str | None  # the source of its latest spell
    crude: str | None  # of its latest spell
    until: float | None  # the end of its last feed; None if the next may start without an overlap
    outgoing: str | None  # the tank that is handing over to `tank`, or has only just done so
    handover: float  # the hour at which that overlap ends
    bound: bool  # to the tank that fed it at hour 0
    mode: str | None
    mode_since: float
    parcels: tuple[float, ...]  # what is still due of each
    parcel: int  # that of its latest spell, or -1


@dataclass(slots=True)
class Marking:
    """Markings share their tables, so a firing replaces a table and never changes one."""

    time: float
    tanks: dict[str, Stock]
    queues: dict[str, Queue]  # of pipelines with linefill, and vessels alongside
    entered: dict[str, str | None]  # the last crude into each pipeline
    waiting: tuple[str, ...]  # the vessels that have not berthed, in order of arrival
    alongside: dict[str, Call]
    gaps: dict[str, float]  # by the vessel that left it, the hour until which a berth stays taken
    feeds: dict[str, Feed]
    produced: tuple[float, ...]  # by row of `production`
    spells: dict[Pair, OpenSpell]  # under way
    feed_spells: int
    feed_tanks: frozenset[str]  # that have fed a distiller
    metrics: dict[str, float]  # so far. They rank markings; only the simulator's are reported
