"""What the rules and the costs are written against: the periods, their contents, and the states that several share."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import Contents, contents_of, worth
from crudeflow.milp.periods.frame import NO, YES, Flag, Period, PeriodFrame, flag_of
from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.timetable import Pair


class Turn(NamedTuple):
    """A distiller in one period."""

    tank: dict[str | None, Flag]  # the source of its latest spell, if it needs overlaps
    overlapping: Flag
    mode: dict[str | None, Flag]


class Visit(NamedTuple):
    """A vessel. One that never berths comes and goes at the end."""

    alongside: list[Flag]  # before the first period, and then in each
    berthed: list[Flag]  # by then
    start: Sum
    end: Sum
    aboard: float  # what it has to pump, at first


class States:
    """The periods and their contents, with the variables that several rules or costs share."""

    def __init__(self, frame: PeriodFrame) -> None:
        self.frame, self.plant, self.periods = frame, frame.plant, frame.periods
        self.contents, self.stocks = contents_of(frame)

    def receiving(self, name: str) -> Iterator[tuple[Period, Contents]]:
        """Yields the periods in which a piece of equipment may get oil."""
        return ((period, contents) for period, contents in zip(self.periods, self.contents) if name in period.into)

    def received(self, name: str, values: Mapping[str, float]) -> Sum:
        """Returns the worth of all that a piece of equipment gets, at these values for a lot of each crude."""
        return Sum.of(worth(contents.arriving(name), values) for _, contents in self.receiving(name))

    def sent(self, tank: str) -> Sum:
        """Returns what a tank has sent by the end, since hour 0."""
        before = self.frame.opening.tanks[tank].sent / self.frame.lot
        return Sum.of(period.sends.get(tank, NO) for period in self.periods) + before

    def fed(self, distiller: str) -> Sum:
        """Returns what a distiller has had by the end, since hour 0."""
        before = self.frame.opening.feeds[distiller].total / self.frame.lot
        return Sum.of(period.gets.get(distiller, NO) for period in self.periods) + before

    def pumped(self, vessel: str) -> Sum:
        return Sum.of(period.pumped(vessel) for period in self.periods)

    def spells_into(self, names: Collection[str]) -> Sum:
        """Returns how many spells into this equipment begin."""
        return Sum.of(flag for begins in self.begins for (_, target), flag in begins.items() if target in names)

    def sent_in_spell(self, pair: Pair) -> float:
        """Returns the lots that a link's spell has carried before the first period."""
        frame, source = self.frame, self.plant.equipment[pair[0]]
        if spell := frame.opening.spells.get(pair):
            return spell.quantity / frame.lot
        if frame.opening.time > 0 or pair not in self.periods[0].was.rates:
            return 0.0
        return (getattr(source, "packet_sent", 0.0) or getattr(source, "batch_sent", 0.0)) / frame.lot

    @cached_property
    def begins(self) -> list[dict[Pair, Flag]]:
        """Returns the spells that begin in each period."""
        before, begins = dict.fromkeys(self.frame.opening.spells, YES), []
        for period in self.periods:
            begins.append({pair: self.frame.rises(before.get(pair, NO), on) for pair, on in period.on.items()})
            before = period.on
        return begins

    @cached_property
    def turns(self) -> dict[str, list[Turn]]:
        """Returns each distiller's state before the first period, and then in each."""
        return {name: self._turns(row) for name, row in self.plant.distillers.items()}

    def _turns(self, row: Distiller) -> list[Turn]:
        frame, name = self.frame, row.name
        feed = frame.opening.feeds[name]
        handing_over = bool(feed.outgoing) and feed.handover > frame.opening.time + TIME_TOLERANCE
        turns = [Turn({feed.tank: YES}, flag_of(handing_over), {feed.mode: YES})]
        for period in self.periods:
            tank, _, mode = turns[-1]
            pairs, feed, overlapping = period.into.get(name, []), period.was.after.feeds[name], NO
            if pairs and row.overlap:
                tank = frame.choice(period, [*tank, *(source for source, _ in pairs)], feed.tank)
                overlapping = Sum.of(period.on[pair] for pair in pairs) - period.filled[name]
            if pairs and row.modes:
                mode = frame.choice(period, [*mode, *row.modes], feed.mode)
            turns.append(Turn(tank, overlapping, mode))
        return turns

    @cached_property
    def visits(self) -> dict[str, Visit]:
        opening, end = self.frame.opening, self.frame.closing.time
        callers = {name for period in self.periods for name in period.alongside}
        due = (name for name in opening.waiting if self.plant.vessels[name].arrival < end or name in callers)
        return {name: self._visit(name) for name in (*opening.alongside, *due)}

    def _visit(self, name: str) -> Visit:
        frame, call = self.frame, self.frame.opening.alongside.get(name)
        alongside = [flag_of(bool(call)), *(period.alongside.get(name, NO) for period in self.periods)]
        berthed = [alongside[0]]
        start = end = Sum(constant=frame.closing.time)
        for period, before, now in zip(self.periods, alongside, alongside[1:], strict=False):
            comes = frame.rises(before, now)
            berthed.append(berthed[-1] + comes)
            start = frame.either(comes, period.start, start)
            end = frame.either(frame.rises(now, before), period.start, end)
        if call:
            start = Sum(constant=call.since)
        return Visit(alongside, berthed, start, end, sum(frame.opening.aboard[name]) / frame.lot)
