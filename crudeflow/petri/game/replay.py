"""A given schedule as a run of the token game."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.petri.game.board import FINE_DRIFT_STEP, Board
from crudeflow.petri.game.closing import debts
from crudeflow.petri.game.firing import fire
from crudeflow.petri.game.guards import Blocked, Guards
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.marking import Marking, Pair


def replay(plant: Plant, schedule: Schedule) -> Marking:
    """The marking at the horizon. Raises `Blocked` at the first line-up that is not enabled.

    A vessel berths when the schedule says, and leaves as soon as it may.
    """
    board = Board(plant, lenient=True, drift_step=FINE_DRIFT_STEP)
    marking = board.opening()
    check_times(board, schedule)
    for line_up, end in line_ups(plant, schedule):
        marking = run_until(board, marking, line_up, end)
    if owed := debts(board, marking):
        raise Blocked(owed[0].rule, owed[0].equipment, f"is {plant.amount(owed[0].quantity)} off its total")
    return marking


def line_ups(plant: Plant, schedule: Schedule, cuts: Iterable[float] = ()) -> Iterator[tuple[LineUp, float]]:
    """Each with the hour at which it ends. One also ends at each of the `cuts`."""
    moves = _real(plant, schedule)
    hours = {*cuts, *(time for own in (moves, schedule.berthings) for row in own for time in (row.start, row.end))}
    coming = sorted(moves, key=lambda move: (move.start, move.end), reverse=True)
    active: list[Movement] = []
    for start, end in pairwise(_distinct(hours, plant.horizon)):
        while coming and coming[-1].start <= start + TIME_TOLERANCE:
            active.append(coming.pop())
        active = [move for move in active if move.end > start + TIME_TOLERANCE]
        rates: dict[Pair, float] = {}
        for move in active:
            rates[move.source, move.target] = rates.get((move.source, move.target), 0.0) + move.rate
        berthing = [stay.vessel for stay in schedule.berthings if 0 <= stay.start - start <= TIME_TOLERANCE]
        yield LineUp(rates, berthing), end


def _real(plant: Plant, schedule: Schedule) -> list[Movement]:
    return [move for move in schedule.movements if abs(move.quantity) > plant.quantity_tolerance]


def check_times(board: Board, schedule: Schedule) -> None:
    moves = _real(board.plant, schedule)
    for move in moves:
        inside = -TIME_TOLERANCE <= move.start < move.end - TIME_TOLERANCE <= board.plant.horizon
        if not inside or move.quantity < 0:
            raise Blocked("horizon", move.source, "has a movement that is not forward and inside the horizon")
    spans = [(own.source, own.start, own.end) for own in moves] + [
        (s.vessel, s.start, s.end) for s in schedule.berthings
    ]
    for name, *times in spans:
        if any(board.on_grid(time - TIME_TOLERANCE) > time + TIME_TOLERANCE for time in times):
            raise Blocked("time_step", name, "starts or stops off the time grid")


def _distinct(hours: set[float], horizon: float) -> list[float]:
    """Hours within the time tolerance of each other are one event."""
    events = [0.0]
    for time in sorted(hours):
        if events[-1] + TIME_TOLERANCE < time < horizon - TIME_TOLERANCE:
            events.append(time)
    return [*events, horizon]


def run_until(board: Board, marking: Marking, line_up: LineUp, until: float) -> Marking:
    while (left := until - marking.time) > 0:
        guards = Guards(board, marking, line_up)
        hours = guards.hours()
        # A segment that ends within the tolerances of an event ends with it.
        fastest = max(line_up.rates.values(), default=0.0)
        if left - hours <= TIME_TOLERANCE and (left - hours) * fastest <= board.spare:
            return fire(guards, left)
        marking, line_up = fire(guards, hours), LineUp(line_up.rates)
    return marking
