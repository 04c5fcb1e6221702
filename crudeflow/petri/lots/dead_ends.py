"""Markings that look well, but from which a later move is bound to fail. Left in, they crowd the beam."""

from math import inf

from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.feeds import FeedBook
from crudeflow.petri.lots.mode_combinations import combine
from crudeflow.petri.lots.moves import Moves
from crudeflow.petri.lots.pumps import EARLY
from crudeflow.petri.lots.site import Trunk


class DeadEnds:
    def __init__(self, moves: Moves) -> None:
        self.moves, self.site, self.plant = moves, moves.site, moves.plant
        self.first_usable = min(self.plant.case.crudes, key=lambda crude: crude.usable_from).name

    def doomed(self, m: Bookings) -> bool:
        return self._runs_dry(m) or self._cannot_deliver(m)

    def _runs_dry(self, m: Bookings) -> bool:
        """Whether some distiller can have no tank ready before its feed runs out."""
        opens = {}
        for route, line in m.lines.items():
            if (exits := self.moves.pumps.exits(m, route)) is None:
                return True
            time = max([line.clock, *(end for end, segment in zip(exits, line.segments) if segment.target)])
            opens[route] = tokens.window(time, route.outages)[0]
        for name, feed in m.feeds.items():
            feeder = self.moves.feeders[name]
            needs_tank = not feed.done and feeder.row.min_rate and feed.latest < feeder.closes - EARLY
            if needs_tank and not any(self._in_time(m, feeder, tank, opens) for tank in self.plant.feed_tanks[name]):
                return True
        return False

    def _in_time(self, m: Bookings, feeder: FeedBook, name: str, opens: dict[Trunk, float]) -> bool:
        feed, token, tank = m.feeds[feeder.name], m.tanks[name], self.plant.tanks[name]
        ready = next((other.end for other in m.feeds.values() if other.tank == name), token.free)
        stocked = tokens.drawable(tank, token.level) > self.site.tolerance
        if not stocked or not feeder.band(name, token.crude or "")[1]:
            if not self.plant.vessels.keys() & self.plant.sources[name]:
                ready = max(ready, min((opens.get(route, 0.0) for route in self.site.into[name]), default=0.0))
            ready += tank.settling
        held = name == feed.tank and feeder.due(feed) == feed.end
        if held or (since := feeder.handover(feed, name, self.first_usable, ready)) is None:
            return False
        if not feed.modes:
            return True
        change = since + feeder.half
        after = feed._replace(end=since + feeder.shortest, modes=(*feed.modes, (change, feeder.row.mode_of(name))))
        return combine(self.plant, m.feeds | {feeder.name: after}, feed.end, change + feeder.shortest)

    def _cannot_deliver(self, m: Bookings) -> bool:
        """Whether no crude was found to push out in time what the lines owe. Other pushes might yet do it."""
        owed = {r: own for r, line in m.lines.items() if (own := sum(s.quantity for s in line.segments if s.due < inf))}
        for route in owed:
            clock = m.lines[route].clock
            at_hand = sum(draw.quantity for draw in self.moves.pumps.stock(m, route) if draw.ready <= clock + EARLY)
            if at_hand < sum(owed.values()) and not any(s.crude in self.site.waxy for s in m.lines[route].segments):
                if not (pushed := self.moves.delivered(m, route, [])):
                    return True
                m = pushed
        return False
