"""A compact marking of the timed net.

Every token carries the hour until which it is booked. So the search can decide one lot from vessel to distiller at a
time, and each piece of equipment does its part as early as its own clock allows.
"""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from crudeflow.model.blend import first_oil
from crudeflow.model.plan import Parcels, Stay
from crudeflow.petri.lots.site import Site, Trunk
from crudeflow.petri.tokens import Plug


class TankToken(NamedTuple):
    crude: str | None  # or blend, exactly as it will be with everything booked
    level: float  # with everything booked, also what is still in a line
    free: float  # the end of its last operation
    ready: float  # when it will have settled
    incoming: float = 0.0
    line: Trunk | None = None  # which holds the incoming oil
    serving: bool = False  # the end of its feed is open until the next tank is chosen


class LineToken(NamedTuple):
    segments: tuple[Plug, ...]
    clock: float = 0.0
    last_in: str | None = None
    batch: tuple[str | None, float] = (None, 0.0)  # the tank that it last delivered to without a break, and how much


class VesselToken(NamedTuple):
    cargo: tuple[Plug, ...]
    clock: float
    berthed: float | None = None


class FeedToken(NamedTuple):
    """A distiller's last booked feed. Hours are the middles of overlaps, as if tanks took over at an instant."""

    tank: str | None  # None when there is nothing to hand over from
    crude: str | None
    since: float
    end: float  # at the planned rate
    latest: float  # at the least rate
    quantity: float
    fed: float  # since hour 0, with this feed
    todo: Parcels
    overlapped: bool = False  # it began with an overlap
    last_tank: str | None = None
    done: bool = False
    mode_since: float = 0.0
    had: Mapping[str, float] = {}  # of each crude, if it runs on recipes
    modes: tuple[tuple[float, str | None], ...] = ()  # each with its first hour, if their combinations are limited

    @property
    def left(self) -> float:
        return sum(quantity for _, quantity in self.todo)


class Bookings:
    __slots__ = ("feeds", "lines", "log", "score", "spare", "stays", "tally", "tanks", "used", "vessels")

    tanks: dict[str, TankToken]
    lines: dict[Trunk, LineToken]
    vessels: dict[str, VesselToken]  # those with cargo left
    stays: tuple[Stay, ...]
    feeds: dict[str, FeedToken]
    spare: dict[str, float]
    used: frozenset[str]
    tally: dict[str, float]  # metrics so far, `slivers`, and what else `Outlook` prices
    log: Any  # (operations, the log before), so that markings share their past
    score: float

    @classmethod
    def initial(cls, site: Site) -> "Bookings":
        plant, m = site.plant, cls()
        m.tanks = {name: TankToken(first_oil(t), t.level, 0.0, t.ready_at) for name, t in plant.tanks.items()}
        m.lines = {r: LineToken(r.linefill, 0.0, r.linefill[-1].crude if r.linefill else None) for r in site.lines}
        m.vessels = {
            v.name: VesselToken(
                tuple(Plug(p.crude, p.quantity) for p in v.cargo), v.arrival, 0.0 if v.alongside else None
            )
            for v in site.arrivals
        }
        m.feeds, m.spare, m.used, m.tally, m.log, m.score = {}, {}, frozenset(), {}, None, 0.0
        m.stays = tuple(Stay(vessel.name, 0.0, inf) for vessel in site.arrivals if vessel.alongside)
        return m

    def copy(self) -> "Bookings":
        """`vessels` and `spare` seldom change, so they are shared, and replaced rather than updated."""
        m = Bookings()
        m.tanks, m.lines, m.feeds, m.tally = self.tanks.copy(), self.lines.copy(), self.feeds.copy(), self.tally.copy()
        m.vessels, m.stays, m.spare, m.used, m.log = self.vessels, self.stays, self.spare, self.used, self.log
        return m

    def count(self, metric: str, amount: float) -> None:
        if amount:
            self.tally[metric] = self.tally.get(metric, 0) + amount

    def line(self, route: Trunk) -> LineToken:
        return self.lines.get(route, _NO_LINE)


_NO_LINE = LineToken(())
