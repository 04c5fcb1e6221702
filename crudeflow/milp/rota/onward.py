"""Where the oil that a piece of equipment gets goes next, and what it must meet there."""

from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.milp.periods.outline import Interval
from crudeflow.milp.rota.columns import OilColumns
from crudeflow.milp.rota.duty import Vat
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.petri.game.line_up import Streams
from crudeflow.petri.game.oil import Spec, blended, yield_limits

# Of a quality's range. A long stint swings a running tank widely, and a checker that integrates in steps is less exact.
STIRRED_MARGIN = 1e-3
ON_THE_LIMIT = 2e-5


class Passage(NamedTuple):
    """A part of an interval's oil that has one destination."""

    interval: Interval
    start: float
    end: float
    limits: Vector
    allowance: Vector
    vat: Vat | None
    joined: bool  # by other oil, so that its allowance follows from what it is now


class Onward:
    def __init__(
        self, flowsheet: Flowsheet, columns: OilColumns, intervals: Sequence[Interval], tanks: Collection[str]
    ) -> None:
        """Only the oil that comes from these tanks is followed."""
        self.flowsheet, self.columns, self.intervals, self.tanks = flowsheet, columns, intervals, tanks
        self.board, self.plant, self.assays = flowsheet.board, flowsheet.plant, flowsheet.assays

    def passages(self, node: str) -> Iterator[Passage]:
        """What enters a line leaves it one linefill later."""
        busy = [interval for interval in self.intervals if node in interval.line_up.gets]
        moved = np.cumsum([0.0, *(interval.line_up.gets[node] * interval.hours for interval in busy)])
        holdup = self.plant.pipelines[node].holdup if node in self.plant.pipelines else 0.0
        sliver = self.plant.quantity_tolerance
        for i, interval in enumerate(busy):
            if not any(name in self.tanks for name in interval.line_up.into[node]):
                continue
            first, last = moved[i] + holdup, moved[i + 1] + holdup
            marks = [first, *moved[(moved > first + sliver) & (moved < last - sliver)], last]
            times = np.interp(marks, (first, last), (interval.start, interval.end)).tolist()
            for k in range(len(marks) - 1):
                j = int(np.searchsorted(moved, (marks[k] + marks[k + 1]) / 2)) - 1
                leaving = busy[j] if j < len(busy) else None
                yield self._passage(node, interval, times[k], times[k + 1], leaving, marks[k] - moved[j])

    def _passage(
        self, node: str, interval: Interval, start: float, end: float, leaving: Interval | None, ahead: float
    ) -> Passage:
        """So much oil is `ahead` of it in the interval in which it leaves."""
        own = {name: rate for name, rate in interval.line_up.into[node].items() if name in self.tanks}
        oil = blended([(interval.before.tanks[name].oil, rate) for name, rate in own.items()])
        targets = list(leaving.line_up.out.get(node, [node])) if leaving and node in self.plant.pipelines else [node]
        spec, vat = reduce(self.assays.both, (self._spec(name, leaving) for name in targets)), None
        joined = len(own) < len(interval.line_up.into[node])
        joined |= any(self._is_joined(node, name, leaving) for name in targets)
        if leaving and not joined and len(targets) == 1 and targets[0] in self.flowsheet.tanks:
            vat, oil = self._vat(targets[0], leaving, max(0.0, ahead)), leaving.after.tanks[targets[0]].oil
        limits = self.columns.rows(spec)
        excess = limits @ self.columns.of(oil)
        allowance, bounds = np.maximum(0, excess), slice(len(spec.bounds))
        if joined:
            allowance[bounds] = (excess + self._spare(targets, leaving, limits))[bounds]
        elif vat and vat.outflow:
            allowance[bounds] = np.where(excess > ON_THE_LIMIT, excess, -STIRRED_MARGIN)[bounds]
        return Passage(interval, start, end, limits, allowance, vat, joined)

    def _spare(self, targets: list[str], interval: Interval | None, limits: Vector) -> Vector:
        """Each part of a feed may become worse by what the whole has to spare."""
        if not interval or any(name not in self.plant.distillers for name in targets):
            return np.zeros(len(limits))
        streams = Streams(self.board, interval.before, interval.line_up, interval.hours)
        excesses = [limits @ self.columns.of(streams.arriving(name)) for name in targets]
        return np.asarray(np.maximum(0, -np.max(excesses, axis=0)))

    def _is_joined(self, node: str, target: str, interval: Interval | None) -> bool:
        """Whether what the node passes to this target meets oil that is not followed."""
        if target in self.plant.tanks:
            others = set(self.plant.sources[target]) - (set(self.tanks) if target == node else {node})
            return bool(others) or any(use.blended for use in self.flowsheet.uses[target])
        return bool(interval and target != node and len(interval.line_up.into[target]) > 1)

    def _vat(self, name: str, interval: Interval, ahead: float) -> Vat:
        stock, line_up = interval.before.tanks[name], interval.line_up
        outflow = line_up.sends.get(name, 0.0) / line_up.gets[name]
        arriving = Streams(self.board, interval.before, line_up, interval.hours).arriving(name)
        oil = blended([(stock.oil, stock.level), (arriving, ahead)])
        return Vat(name, (stock.level + ahead * (1 - outflow)) / self.flowsheet.lot, self.columns.of(oil), outflow)

    def _spec(self, name: str, interval: Interval | None) -> Spec:
        assays = self.assays
        if interval and name in self.plant.distillers:
            board = self.board.at(interval.start)
            row, rate = board.plant.distillers[name], float(f"{interval.line_up.gets[name]:.8g}")
            derated = {
                quality: (None, limit * (row.max_rate or rate) / rate) for quality, limit in row.derating.items()
            }
            spec = board.feed_specs[name, interval.after.feeds[name].mode]
            return assays.both(spec, assays.spec(yield_limits(row, rate, rate) | derated))
        spec = self.board.intake.get(name) or assays.spec({})
        for use in self.flowsheet.uses.get(name, ()):
            spec = assays.both(spec, assays.both(use.as_is, use.blended or use.as_is))
            spec = assays.both(spec, self.flowsheet.full_rate_specs[use.distiller])
            for hour in (0.0, *self.board.dates) if use.distiller in self.plant.distillers else ():
                if not interval or self.board.next_date(hour) > interval.start:
                    spec = assays.both(spec, self.board.at(hour).feed_specs[use.distiller, use.mode])
        return spec
