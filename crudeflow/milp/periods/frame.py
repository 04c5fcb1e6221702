"""What the rules and the costs are written against: the periods, their contents, and the states that several share."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.contents import Contents, Stocks, worth
from crudeflow.milp.periods.flows import Flag, Freedom, Period, PeriodFlows, certain, flag_of
from crudeflow.milp.periods.outline import Interval
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.petri.evaluator.timetable import Pair


class Visit(NamedTuple):
    """A vessel. One that never berths comes and goes at the end."""

    alongside: list[Flag]  # before the first period, and then in each
    berthed: list[Flag]  # by then
    comes: list[Flag]  # at the start of each period
    start: Sum
    end: Sum
    aboard: float  # what it has to pump, at first


class PeriodFrame(PeriodFlows):
    """The periods and their contents, with the variables that several rules or costs share."""

    def __init__(self, plant: Plant, intervals: Sequence[Interval], lot: float, freedom: Freedom) -> None:
        super().__init__(plant, intervals, lot, freedom)
        self.stocks = Stocks(self)
        self.contents = [Contents(self, period, self.stocks) for period in self.periods]

    def receiving(self, name: str) -> Iterator[tuple[Period, Contents]]:
        """Yields the periods in which a piece of equipment may get oil."""
        return ((period, contents) for period, contents in zip(self.periods, self.contents) if name in period.into)

    def received(self, names: Iterable[str], values: Mapping[str, float], start: float = 0.0, end: float = inf) -> Sum:
        """Returns the worth of what this equipment gets between two dates, at these values for each crude."""
        return Sum.of(
            worth(contents.arriving(name), values)
            for name in names
            for period, contents in self.receiving(name)
            if start <= period.was.middle < end
        )

    def sent(self, tank: str) -> Sum:
        """Returns what a tank has sent by the end, since hour 0."""
        before = self.opening.tanks[tank].sent / self.lot
        return Sum.of(period.sends[tank] for period in self.periods) + before

    def fed(self, distiller: str) -> Sum:
        """Returns what a distiller has had by the end, since hour 0."""
        before = self.opening.feeds[distiller].total / self.lot
        return Sum.of(period.gets[distiller] for period in self.periods) + before

    def pumped(self, vessel: str) -> Sum:
        return Sum.of(period.pumped(vessel) for period in self.periods)

    def off_plan(self) -> Iterator[tuple[float | None, Sum]]:
        """Yields the lots beyond each end of each range of production, with the cost of a unit if it is soft.

        A stretch that ends before a row's hours do must leave the rest of them no more to do than it had.
        """
        for row, before, was in zip(self.plant.case.production, self.opening.produced, self.closing.produced):
            start, end = self.plant.window(row)
            if start < end <= self.opening.time:
                continue
            made = self.received(filter(row.counts, self.plant.distillers), self.plant.produced(row), start, end)
            for sign, limit in sides(row.quantity):
                if end > self.closing.time + TIME_TOLERANCE and (sign > 0 or was < limit):
                    limit = was
                yield row.cost, (made + (before - limit) / self.lot) * sign

    def feed_qualities(self, name: str, quality: str) -> list[list[Sum]]:
        """Returns a quality of a distiller's feed when it was last fed, and then at the moments of each period.

        It is a ratio of flows, and so is linearised. A period in which the distiller was idle is left out.
        """
        last = self.opening.qualities[name][self.plant.steady_qualities(name).index(quality)]
        series = [[Sum(constant=last)]] * (last < NEVER)
        for period, contents in self.receiving(name):
            if fed := period.carried(*period.into[name]):
                was = self.plant.quality(period.was.received[name], quality)
                loads = (contents.load(name, quality, moment) for moment in contents.moments)
                series.append([(load - period.gets[name] * was) * (1 / fed) + was for load in loads])
        return series

    def spells_into(self, names: Collection[str]) -> Sum:
        """Returns how many spells into this equipment begin."""
        return Sum.of(flag for begins in self.begins for (_, target), flag in begins.items() if target in names)

    def sent_in_spell(self, pair: Pair) -> float:
        """Returns the lots that a link's spell in the first period had carried before it."""
        first = self.periods[0]
        if spell := first.was.after.spells.get(pair):
            return round(spell.quantity / self.lot - first.carried(pair), 9)
        return 0.0

    @cached_property
    def begins(self) -> list[dict[Pair, Flag]]:
        """Returns the spells that begin in each period."""
        before, begins = certain(*self.opening.spells), []
        for period in self.periods:
            begins.append({pair: self.rises(before[pair], on) for pair, on in period.on.items()})
            before = period.on
        return begins

    @cached_property
    def visits(self) -> dict[str, Visit]:
        end = self.closing.time
        callers = {name for period in self.periods for name in period.alongside}
        due = (name for name in self.opening.waiting if self.plant.vessels[name].arrival < end or name in callers)
        return {name: self._visit(name) for name in (*self.opening.alongside, *due)}

    def _visit(self, name: str) -> Visit:
        call = self.opening.alongside.get(name)
        alongside = [flag_of(bool(call)), *(period.alongside[name] for period in self.periods)]
        comes = list(starmap(self.rises, pairwise(alongside)))
        start = end = Sum(constant=self.closing.time)
        for period, coming, (before, now) in zip(self.periods, comes, pairwise(alongside)):
            start = self.either(coming, period.start, start)
            end = self.either(self.rises(now, before), period.start, end)
        if call:
            start = Sum(constant=call.since)
        return Visit(
            alongside,
            list(accumulate([alongside[0], *comes])),
            comes,
            start,
            end,
            sum(self.opening.aboard[name]) / self.lot,
        )
