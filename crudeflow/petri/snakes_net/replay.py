"""A schedule as a firing sequence of the SNAKES net."""

from contextlib import suppress
from typing import NamedTuple

from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import hour
from crudeflow.petri.game.guards import Blocked, Guards
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.replay import check_times, line_ups
from crudeflow.petri.snakes_net.net import CLOCK, VALVES, Key, PlantNet, label


class Firing(NamedTuple):
    time: float
    transition: str  # its identifier


def fire(net: PlantNet, schedule: Schedule) -> tuple[list[Firing], str | None]:
    """The firings, and what blocked the sequence, if anything did. The net is left in its last marking."""
    sequence = _FiringSequence(net, schedule)
    try:
        sequence.run()
    except Blocked as blocked:
        what = f"'{label(sequence.trying)}' cannot fire" if sequence.trying else "nothing can fire"
        return sequence.firings, f"{what} at hour {hour(sequence.time)}: {blocked}"
    return sequence.firings, None


class _FiringSequence:
    def __init__(self, net: PlantNet, schedule: Schedule) -> None:
        self.net, self.plant, self.schedule = net, net.plant, schedule
        self.firings: list[Firing] = []
        self.trying: Key = ()
        moves = (move for move in schedule.movements if abs(move.quantity) > self.plant.quantity_tolerance)
        self.sailings = {
            name: move.end for move in sorted(moves, key=lambda m: m.end) for name in (move.source, move.target)
        }
        self.sailings |= {stay.vessel: stay.end for stay in schedule.berthings}
        self.alongside: list[str] = []

    @property
    def time(self) -> float:
        return float(self.net.token(*CLOCK).marking.time)

    def run(self) -> None:
        self._check_orders()
        for line_up, end in line_ups(self.plant, self.schedule):
            self._clear(line_up)
            try:
                self._line_up(line_up)
            except Blocked:
                Guards(self.net.board, self.net.token(*CLOCK).marking, line_up).hours()  # it knows the rule's name
                raise
            self._fire(("flow",), line_up, end)
        self._clear(LineUp({}))
        self._fire(("finish",))

    def _check_orders(self) -> None:
        plant, stays = self.plant, self.schedule.berthings
        check_times(self.net.board, self.schedule)
        for stay in stays:
            if stay.vessel not in plant.vessels or sum(other.vessel == stay.vessel for other in stays) > 1:
                raise Blocked("berth", stay.vessel, "is no vessel, or berths twice")
            moves = [move for move in self.schedule.movements if stay.vessel in (move.source, move.target)]
            moves = [move for move in moves if abs(move.quantity) > plant.quantity_tolerance]
            start = 0.0 if plant.vessels[stay.vessel].alongside else stay.start
            if any(move.start < start - TIME_TOLERANCE or move.end > stay.end + TIME_TOLERANCE for move in moves):
                raise Blocked("berth", stay.vessel, "moves oil while it is not alongside")

    def _fire(self, key: Key, line_up: LineUp | None = None, until: float = 0.0) -> None:
        self.trying, time = key, self.time
        if key not in self.net.transitions:
            raise Blocked("link", key[1], f"has no link to {key[-1]}")
        self.net.fire(key, line_up, until)
        self.firings.append(Firing(time, self.net.transitions[key].name))

    def _holds(self, *place: str) -> bool:
        return place in self.net.places and self.net.token(*place) is not None

    def _clear(self, line_up: LineUp) -> None:
        """Stops what the next line-up does not have, and sees off the vessels that are done."""
        for pair in sorted(self.net.token(*VALVES) - line_up.rates.keys()):
            self._fire(("stop", *pair))
            if self._holds("filling", pair[1]) and pair[1] not in line_up.into:
                with suppress(Blocked):  # it closes with the last of its inlets
                    self._fire(("close", pair[1]))
        marking = self.net.token(*CLOCK).marking
        for name in list(self.alongside):
            if marking.queues.get(name):  # it keeps its berth to the end
                continue
            if self.sailings.get(name, 0.0) <= self.time + TIME_TOLERANCE:
                self._fire(("sail", name))
                self.alongside.remove(name)
            elif self.time >= self.plant.horizon:
                raise Blocked("berth", name, "stays beyond the horizon")

    def _line_up(self, line_up: LineUp) -> None:
        vessels = self.plant.vessels
        there = [name for name, row in vessels.items() if row.alongside and not self.time]
        for name in dict.fromkeys([*there, *line_up.berthing, *line_up.out, *line_up.into]):
            if name in vessels and name not in self.alongside:
                self._fire(("berth", name))
                self.alongside.append(name)
        for source, target in sorted(line_up.rates.keys() - self.net.token(*VALVES)):
            if self._holds("settling", source):
                self._fire(("settle", source))
            for state, step in (("ready", "open"), ("settling", "reopen")):
                if self._holds(state, target):
                    self._fire((step, target))
            self._fire(("start", source, target))
