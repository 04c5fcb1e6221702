"""A schedule as a series of line-ups, which is the form in which it is replayed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf, remainder
from typing import NamedTuple

from crudeflow.model.operations import moments
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Movement, Schedule

Pair = tuple[str, str]  # a link's source and target
Rates = dict[Pair, float]


class LineUp(NamedTuple):
    """The hours in which no movement or stay starts or ends, with the rate on each link that is in use."""

    start: float
    end: float
    rates: Rates
    berthing: dict[str, str | None]  # the vessels that come alongside at its start, by arrival, with any named berth


class Flaw(NamedTuple):
    """A violation that shows in the schedule's own figures, without a replay."""

    rule: str
    equipment: str
    hours: float
    text: str


class Timetable:
    """A schedule's line-ups, stays and flaws. A line-up also ends at each of the `cuts`."""

    def __init__(self, plant: Plant, schedule: Schedule, cuts: Iterable[float] = ()) -> None:
        self.plant = plant
        self.flaws: list[Flaw] = []
        self.berths = {name: plant.berth_of(name, schedule) for name in plant.vessels}
        movements = [move for move in schedule.movements if self._is_admitted(move)]
        stays = dict(self._stays(schedule, movements))
        spans = [*stays.values(), *((move.start, move.end) for move in movements)]
        self._moment = moments([*cuts, *(hour for span in spans for hour in span)], plant.horizon)
        self.berthings = {name: self._moment[start] for name, (start, _) in stays.items()}
        self.sailings = {name: self._moment[end] for name, (_, end) in stays.items() if end < inf}
        self.line_ups = list(self._line_ups(movements))

    def _note(self, rule: str, equipment: str, hours: float, text: str) -> None:
        self.flaws.append(Flaw(rule, equipment, hours, text))

    def _is_admitted(self, move: Movement) -> bool:
        """Notes a movement's flaws, and returns whether it can be replayed."""
        plant, hours = self.plant, move.end - move.start
        if abs(move.quantity) <= plant.quantity_tolerance:
            return False
        outside = max(-move.start, move.end - plant.horizon)
        if move.quantity < 0 or hours <= TIME_TOLERANCE or outside > TIME_TOLERANCE:
            text = "has a movement that is not forward and inside the horizon"
            self._note("horizon", move.source, max(outside, -hours, TIME_TOLERANCE), text)
            return False
        if (move.source, move.target) not in plant.links:
            self._note("link", move.source, hours, f"has no link to {move.target}")
        self._check_grid(move.source, move.start, move.end)
        return True

    def _check_grid(self, name: str, *hours: float) -> None:
        if step := self.plant.case.time_step:
            for hour in hours:
                if (distance := abs(remainder(hour, step))) > TIME_TOLERANCE:
                    self._note("time_step", name, distance, "starts or stops off the time grid")

    def _stays(self, schedule: Schedule, movements: list[Movement]) -> Iterator[tuple[str, Span]]:
        """Yields the stay of each vessel that berths, in order of arrival."""
        given: dict[str, Span] = {}
        for stay in schedule.berthings:
            if stay.vessel in given or stay.vessel not in self.plant.vessels:
                self._note("berth", stay.vessel, 1.0, "is no vessel, or berths twice")
            else:
                given[stay.vessel] = stay.start, stay.end
        work = defaultdict[str, list[Movement]](list)
        for move in movements:
            work[move.source].append(move)
            work[move.target].append(move)
        for row in sorted(self.plant.case.vessels, key=lambda row: row.arrival):
            if moves := work[row.name]:
                given.setdefault(row.name, (min(move.start for move in moves), max(move.end for move in moves)))
            if row.name in given:
                yield row.name, self._stay(row.name, *given[row.name], moves)

    def _stay(self, name: str, start: float, end: float, work: list[Movement]) -> Span:
        """Returns the hours for which a vessel has its berth. One that is unfinished keeps it for ever."""
        plant, row = self.plant, self.plant.vessels[name]
        if row.alongside:
            start = 0.0
        elif not work:
            self._note("berth", name, 1.0, "has berthed, but moves no oil")
        self._check_grid(name, start, end)
        if row.berth and not self.berths[name]:
            self._note("berth", name, 1.0, "is at none of its berths")
        if start < -TIME_TOLERANCE:
            self._note("berth", name, -start, "berths before hour 0")
        outside = max((max(start - move.start, move.end - end) for move in work), default=0.0)
        if outside > TIME_TOLERANCE:
            self._note("berth", name, outside, "moves oil while it is not alongside")
        if row.quantity - sum(move.quantity for move in work) > plant.quantity_tolerance:
            return start, inf
        if end > plant.horizon + TIME_TOLERANCE:
            self._note("berth", name, end - plant.horizon, "stays beyond the horizon")
        return start, end

    def _line_ups(self, movements: list[Movement]) -> Iterator[LineUp]:
        moment = self._moment
        starting = defaultdict[float, list[Movement]](list)
        for move in sorted(movements, key=lambda move: move.end):
            starting[moment[move.start]].append(move)
        running: list[Movement] = []
        for start, end in pairwise(sorted({0.0, self.plant.horizon, *moment.values()})):
            running = [move for move in running + starting[start] if moment[move.end] > start]
            rates = defaultdict[Pair, float](float)
            for move in running:
                rates[move.source, move.target] += move.quantity / (moment[move.end] - moment[move.start])
            berthing = {name: self.berths[name] for name, hour in self.berthings.items() if hour == start}
            yield LineUp(start, end, dict(rates), berthing)
