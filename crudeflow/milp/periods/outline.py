"""A schedule, valid or not, cut into the intervals of the token game. The period model is built around them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from crudeflow.model.plan import Stay
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.firing import fire
from crudeflow.petri.game.guards import Blocked, Guards
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.marking import Marking
from crudeflow.petri.game.replay import line_ups

MOST_PIECES = 50  # of one line-up, should a running tank be flushed over and over


@dataclass(frozen=True)
class Interval:
    before: Marking
    line_up: LineUp
    after: Marking
    alongside: frozenset[str]

    @property
    def start(self) -> float:
        return self.before.time

    @property
    def end(self) -> float:
        return self.after.time

    @property
    def hours(self) -> float:
        return self.after.time - self.before.time

    def differs_from(self, other: "Interval") -> bool:
        """In the links in use or the vessels alongside."""
        return self.line_up.rates.keys() != other.line_up.rates.keys() or self.alongside != other.alongside

    def flows(self) -> Iterator[tuple[str, str, float, float, float]]:
        return ((a, b, self.start, self.end, rate * self.hours) for (a, b), rate in self.line_up.rates.items())

    def stays(self) -> Iterator[Stay]:
        return (Stay(name, self.start, self.end) for name in sorted(self.alongside))


def outline(board: Board, schedule: Schedule, cuts: Iterable[float] = ()) -> list[Interval]:
    """An interval also ends where an outage begins or ends, at the board's dates, and at each of the `cuts`."""
    plant, marking, intervals = board.plant, board.opening(), []
    calendar = [time for outages in plant.outages.values() for span in outages for time in span]
    for line_up, end in line_ups(plant, schedule, [*calendar, *board.dates, *cuts]):
        shortest = (end - marking.time) / MOST_PIECES
        while end - marking.time > 1e-12:
            guards = Guards(board, marking, line_up)
            after = fire(guards, _hours(guards, end - marking.time, shortest))
            alongside = frozenset([*marking.alongside, *line_up.berthing, *guards.pumping])
            intervals.append(Interval(marking, line_up, after, alongside))
            marking, line_up = after, LineUp(line_up.rates)
    return intervals


def _hours(guards: Guards, left: float, shortest: float) -> float:
    """For which each vessel and line sends one oil."""
    hours = min(left, max(guards.drift(), shortest))
    with suppress(Blocked):
        hours = min(hours, guards.segments())
    fastest = max(guards.line_up.rates.values(), default=0.0)
    if left - hours <= TIME_TOLERANCE and (left - hours) * fastest <= guards.board.crumb:
        return left
    return hours
