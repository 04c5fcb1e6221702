"""What the rules and the costs are written against: the periods, their contents, and the states that several share."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import Contents, contents_of, worth
from crudeflow.milp.periods.frame import NO, YES, Flag, Period, PeriodFrame, flag_of
from crudeflow.model.case import Distiller
from crudeflow.petri.game.marking import Pair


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
    def __init__(self, frame: PeriodFrame) -> None:
        self.frame, self.plant, self.periods = frame, frame.plant, frame.periods
        self.contents, self.stocks = contents_of(frame)

    def with_contents(self) -> Iterator[tuple[Period, Contents]]:
        return zip(self.periods, self.contents)

    def total(self, name: str, sent: bool = True) -> Sum:
        return Sum.of((period.sends if sent else period.gets).get(name, NO) for period in self.periods)

    def pumped(self, vessel: str) -> Sum:
        return Sum.of(period.pumped(vessel) for period in self.periods)

    def produced(self, row: int) -> Sum:
        """For a row of `production`, what came before the first period included."""
        board, (start, end) = self.frame.board, self.frame.board.windows[row]
        inside = (own for period, own in self.with_contents() if start <= (period.was.start + period.was.end) / 2 < end)
        parts = (worth(own.arriving(name), board.yields[row]) for own in inside for name in self.plant.distillers)
        return Sum.of(parts) + self.frame.opening.produced[row] / self.frame.lot

    @cached_property
    def begins(self) -> list[dict[Pair, Flag]]:
        """The spells that begin in each period."""
        before, begins = dict.fromkeys(self.frame.opening.spells, YES), []
        for period in self.periods:
            begins.append({pair: self.frame.rises(before.get(pair, NO), on) for pair, on in period.on.items()})
            before = period.on
        return begins

    @cached_property
    def turns(self) -> dict[str, list[Turn]]:
        """Before the first period, and then in each."""
        return {name: self._turns(row) for name, row in self.plant.distillers.items()}

    def _turns(self, row: Distiller) -> list[Turn]:
        frame, name = self.frame, row.name
        feed = frame.opening.feeds[name]
        handing_over = bool(feed.outgoing) and feed.handover > frame.opening.time + frame.board.moment
        turns = [Turn({feed.tank: YES}, flag_of(handing_over), {feed.mode: YES})]
        for period in self.periods:
            tank, _, mode = turns[-1]
            pairs, feed, overlapping = period.into.get(name, []), period.was.after.feeds[name], NO
            if pairs and row.overlap:
                tank = frame.one_of([*tank, *(source for source, _ in pairs)] if period.free else [feed.tank])
                overlapping = Sum.of(period.on[pair] for pair in pairs) - period.filled[name]
            if pairs and row.modes:
                mode = frame.one_of([*mode, *row.modes] if period.free else [feed.mode])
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
        aboard = sum(segment.quantity for segment in frame.board.queue(frame.opening, name)) / frame.lot
        return Visit(alongside, berthed, Sum(constant=call.since) if call else start, end, aboard)
