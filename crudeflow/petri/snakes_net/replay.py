"""A schedule as a firing sequence of the SNAKES net."""

from contextlib import suppress
from typing import NamedTuple

from crudeflow.model.budget import Budget
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import hour
from crudeflow.petri.evaluator.timetable import LineUp, Rates, Timetable
from crudeflow.petri.snakes_net.guards import Blocked
from crudeflow.petri.snakes_net.net import CLOCK, VALVES, Key, PlantNet, label


class Firing(NamedTuple):
    time: float
    transition: str  # its identifier


def fire(net: PlantNet, schedule: Schedule, budget: Budget | None = None) -> tuple[list[Firing], str | None]:
    """Returns the firings, and what blocked the sequence, if anything did. The net is left in its last marking."""
    sequence = _FiringSequence(net, Timetable(net.plant, schedule))
    try:
        sequence.run(budget)
    except Blocked as blocked:
        what = f"'{label(sequence.trying)}' cannot fire" if sequence.trying else "nothing can fire"
        return sequence.firings, f"{what} at hour {hour(sequence.time)}: {blocked}"
    return sequence.firings, None


class _FiringSequence:
    def __init__(self, net: PlantNet, timetable: Timetable) -> None:
        self.net, self.timetable = net, timetable
        self.firings: list[Firing] = []
        self.trying: Key = ()

    @property
    def time(self) -> float:
        return float(self.net.token(*CLOCK).time)

    def run(self, budget: Budget | None) -> None:
        for flaw in self.timetable.flaws:
            raise Blocked(f"{flaw.equipment} {flaw.text}")
        for name, row in self.net.plant.vessels.items():
            if row.alongside:
                self._fire(("berth", name))
        for line_up in self.timetable.line_ups:
            if budget:
                budget.check()
            self._clear(line_up.rates)
            self._line_up(line_up)
            self._fire(("flow",), line_up)
        self._clear({})
        self._fire(("finish",))

    def _fire(self, key: Key, line_up: LineUp | None = None) -> None:
        self.trying, time = key, self.time
        self.net.fire(key, line_up)
        self.firings.append(Firing(time, self.net.transitions[key].name))

    def _holds(self, *place: str) -> bool:
        return place in self.net.places and self.net.token(*place) is not None

    def _clear(self, rates: Rates) -> None:
        """Stops the links that the next rates leave out, and sees off the vessels that are due to sail."""
        filled = {target for _, target in rates}
        for source, target in sorted(self.net.token(*VALVES) - rates.keys()):
            self._fire(("stop", source, target))
            if self._holds("filling", target) and target not in filled:
                with suppress(Blocked):  # it closes with the last of its inlets
                    self._fire(("close", target))
        time = self.time
        for name, sailing in self.timetable.sailings.items():
            if sailing == time:
                self._fire(("sail", name))

    def _line_up(self, line_up: LineUp) -> None:
        """Berths the vessels and starts the links that are new in a line-up."""
        try:
            for name in line_up.berthing:
                if self._holds("at sea", name):
                    self._fire(("berth", name))
            for source, target in sorted(line_up.rates.keys() - self.net.token(*VALVES)):
                self._start(source, target)
        except Blocked:
            self.net.guards.play(self.net.token(*CLOCK), line_up)  # it says which rule the missing token stands for
            raise

    def _start(self, source: str, target: str) -> None:
        if self._holds("settling", source):
            self._fire(("settle", source))
        if self._holds("ready", target):
            self._fire(("open", target))
        if self._holds("settling", target):
            self._fire(("reopen", target))
        self._fire(("start", source, target))
