"""An earlier plan that the search stays close to, and the locked movements in it, which it must repeat."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.petri.dispatch.flowsheet import Flowsheet, Route
from crudeflow.petri.game.marking import Pair
from crudeflow.petri.game.replay import line_ups

HABIT = 4.0  # the liking for what the plan had lined up at that hour, in tank switches
RESERVED = 15.0  # the dislike of any other use of a tank that a lock will soon need


class Duty(NamedTuple):
    """The flows into one receiver that a lock brings with it."""

    routes: tuple[Route, ...]
    rates: tuple[float, ...]
    until: float


class Precedent:
    def __init__(self, flowsheet: Flowsheet, schedule: Schedule, notice: float) -> None:
        """`notice` is the hours for which a tank is kept as planned ahead of a lock."""
        self.flowsheet, self.plant, self.notice = flowsheet, flowsheet.plant, notice
        spans = list(line_ups(self.plant, schedule))
        self.rates, self.ends = [line_up.rates for line_up, _ in spans], [end for _, end in spans]
        self.locked = [move for move in schedule.movements if move.locked]
        self.hours = sorted({time for move in self.locked for time in (move.start, move.end)})

    def _place(self, time: float) -> int:
        return min(bisect_right(self.ends, time + TIME_TOLERANCE), len(self.ends) - 1)

    def _soon(self, time: float, hours: float) -> list[Mapping[Pair, float]]:
        return [self.rates[self._place(own)] for own in (time, time + hours)]

    def drawing_cost(self, route: Route, time: float, hours: float) -> float:
        """A route counts as planned if it is in use now or in so many hours."""
        if any(route.links[0] in rates for rates in self._soon(time, hours)):
            return -HABIT
        return self._reserved(route.origin, time)

    def filling_cost(self, tank: str, time: float, hours: float) -> float:
        if any(target == tank for rates in self._soon(time, hours) for _, target in rates):
            return -HABIT
        return self._reserved(tank, time)

    def _reserved(self, tank: str, time: float) -> float:
        notice = self.notice + (self.plant.tanks[tank].settling if tank in self.plant.tanks else 0.0)
        locks = (move for move in self.locked if tank in (move.source, move.target))
        return RESERVED if any(move.start - notice <= time < move.end for move in locks) else 0.0

    def promised(self, vessel: str, time: float) -> float:
        """What it must still have aboard for its locked movements."""
        own = (move for move in self.locked if move.source == vessel and move.end > time)
        return sum(move.rate * (move.end - max(move.start, time)) for move in own)

    def duties(self, time: float) -> Iterator[Duty]:
        soon = time + TIME_TOLERANCE
        pairs = {(move.source, move.target) for move in self.locked if move.start <= soon < move.end}
        place, jobs = self._place(time), dict[str, list[Route]]()
        rates = self.rates[place] if pairs else {}
        for origin in dict.fromkeys(source for source, _ in rates if source not in self.plant.pipelines):
            for route in self.flowsheet.routes_from(origin):
                if all(pair in rates for pair in route.links):
                    jobs.setdefault(route.receiver, []).append(route)
        for routes in jobs.values():
            if any(pair in pairs for route in routes for pair in route.links):
                yield Duty(tuple(routes), tuple(min(rates[p] for p in own.links) for own in routes), self.ends[place])
