"""Where the oil that a piece of equipment gets goes next, and what it must meet there."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.milp.periods.outline import Interval
from crudeflow.milp.rota.columns import OilColumns
from crudeflow.milp.rota.duty import Vat
from crudeflow.milp.rules.qualities import STIRRED_MARGIN
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.petri.game.line_up import Streams
from crudeflow.petri.game.oil import Spec, blended, yield_limits


class Passage(NamedTuple):
    """A part of an interval's oil that has one destination."""

    interval: Interval
    start: float
    end: float
    limits: Vector
    allowance: Vector
    vat: Vat | None


class Onward:
    def __init__(self, flowsheet: Flowsheet, columns: OilColumns, intervals: Sequence[Interval]) -> None:
        self.flowsheet, self.columns, self.intervals = flowsheet, columns, intervals
        self.board, self.plant, self.assays = flowsheet.board, flowsheet.plant, flowsheet.assays

    def passages(self, node: str) -> Iterator[Passage]:
        """What enters a line leaves it one linefill later."""
        busy = [interval for interval in self.intervals if node in interval.line_up.gets]
        moved = np.cumsum([0.0, *(interval.line_up.gets[node] * interval.hours for interval in busy)])
        holdup = self.plant.pipelines[node].holdup if node in self.plant.pipelines else 0.0
        sliver = self.plant.quantity_tolerance
        for i, interval in enumerate(busy):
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
        target, vat = node, None
        if leaving and node in self.plant.pipelines and len(outlets := leaving.line_up.out.get(node, {})) == 1:
            (target,) = outlets
        oil = Streams(self.board, interval.before, interval.line_up, interval.hours).arriving(node)
        tank = self.plant.tanks.get(target)
        if leaving and tank and tank.mixing and target not in self.flowsheet.junctions:
            vat, oil = self._vat(target, leaving, max(0.0, ahead)), leaving.after.tanks[target].oil
        limits = self.columns.rows(self._spec(target, leaving))
        margin = STIRRED_MARGIN if vat and vat.outflow else 0.0
        least = np.where(np.arange(len(limits)) < len(self._spec(target, leaving).bounds), -margin, 0.0)
        return Passage(interval, start, end, limits, np.maximum(least, limits @ self.columns.of(oil)), vat)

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
        return spec
