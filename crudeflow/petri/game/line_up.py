"""The links in use with their rates, and the oil that then flows along them."""

from collections.abc import Mapping, Sequence

from crudeflow.model.mixing import hours_until_kept, kept_in_outflow
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Marking, Pair
from crudeflow.petri.game.oil import ROUNDING, Oil, blended


class LineUp:
    """The control input. Vessels that it unloads or loads berth, and so do those in `berthing`."""

    def __init__(self, rates: Mapping[Pair, float], berthing: Sequence[str] = ()) -> None:
        self.rates, self.berthing = rates, berthing
        self.into: dict[str, dict[str, float]] = {}
        self.out: dict[str, dict[str, float]] = {}
        for (source, target), rate in rates.items():
            self.out.setdefault(source, {})[target] = rate
            self.into.setdefault(target, {})[source] = rate
        self.gets = {name: sum(own.values()) for name, own in self.into.items()}
        self.sends = {name: sum(own.values()) for name, own in self.out.items()}


class Streams:
    """What each piece of equipment sends and gets, on average over the next `hours`.

    Only a tank that mixes while it runs makes this depend on the hours. With none, it is the oil of this moment.
    With None, it is what the streams tend to once such tanks have been flushed through.
    """

    def __init__(self, board: Board, marking: Marking, line_up: LineUp, hours: float | None = 0.0) -> None:
        self.board, self.marking, self.line_up, self.hours = board, marking, line_up, hours
        self._leaving: dict[str, Oil] = {}
        self._arriving: dict[str, Oil] = {}

    def arriving(self, name: str) -> Oil:
        if name not in self._arriving:
            sources = self.line_up.into[name]
            self._arriving[name] = blended([(self.leaving(source), rate) for source, rate in sources.items()])
        return self._arriving[name]

    def leaving(self, name: str) -> Oil:
        if name not in self._leaving:
            stock = self.marking.tanks.get(name)
            self._leaving[name] = stock.oil if stock else self.board.assays.nothing  # breaks a ring
            if stock and name in self.line_up.into and name in self.line_up.out:
                self._leaving[name] = self._from_running_tank(name)
            elif not stock:
                self._leaving[name] = self._from_carrier(name)
        return self._leaving[name]

    def _from_carrier(self, name: str) -> Oil:
        queue = self.marking.queues.get(name, self.board.cargo.get(name))
        if queue:
            return queue[0].oil
        return self.arriving(name) if name in self.line_up.into else self.board.assays.nothing

    def _from_running_tank(self, name: str) -> Oil:
        stock, arriving = self.marking.tanks[name], self.arriving(name)
        if self.hours is None or stock.level <= self.board.crumb or not self.board.plant.tanks[name].mixing:
            return arriving
        gets, sends = self.line_up.gets[name] * self.hours, self.line_up.sends[name] * self.hours
        old = kept_in_outflow(stock.level, gets, sends)
        return blended([(stock.oil, old), (arriving, 1 - old)])

    def stirred_above(self, name: str) -> list[str]:
        """The running tanks whose changing blend leaves this equipment, or reaches this taker, at once."""
        found, pending = [], [name]
        for own in pending:
            if own not in self.line_up.into or (own in self.marking.queues and own in self.board.plant.pipelines):
                continue
            if self._drifts(own):
                found.append(own)
            pending += [source for source in self.line_up.into[own] if source not in pending]
        return found

    def _drifts(self, name: str) -> bool:
        stock = self.marking.tanks.get(name)
        if not stock or not self.board.plant.tanks[name].mixing or stock.level <= self.board.crumb:
            return False
        return stock.oil.differs(self.arriving(name)) > ROUNDING

    def hours_to_flush(self, name: str, share: float) -> float:
        """Until this share of a running tank is new oil."""
        level = self.marking.tanks[name].level
        return hours_until_kept(1 - share, level, self.line_up.gets[name], self.line_up.sends[name])
