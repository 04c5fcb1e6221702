"""The rate LP's rows on quality. A limit that holds at every moment holds for any part of the feed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Buckets, Feed, per_bucket
from crudeflow.hierarchy.figures import in_force
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Production
from crudeflow.model.words import span
from crudeflow.transport.limits import closed, excesses, signed

MOST_CELLS = 4000  # lots times buckets; a bound that would take more is found from the totals alone


class Qualities:
    """These rows hold each feed to its limits, with every limit widened by the share `leeway` of itself.

    Good crude that comes late cannot make up for poor crude that is run early, so the limits hold period by period.
    The periods are the time buckets, or else the whole horizon. `constraints` has the ceilings. The floors are kept
    apart in `demands` and `production`, so that a proof can measure by how much they are missed.
    """

    def __init__(self, model: Buckets, leeway: float) -> None:
        self.model, self.plant, self.leeway = model, model.plant, leeway
        self.constraints: list[Any] = []
        self.demands: list[Any] = []
        self.production: list[tuple[Production, Any]] = []  # each row with a least quantity, and its surplus
        self.times = {feed: [0.0, self.plant.horizon] for feed in model.feeds}  # the bounds of its periods
        self.draws = {feed: feed.by_lot[:, None] for feed in model.feeds}  # by lot and period
        self.sent: dict[str, list[Any]] = defaultdict(list)  # by a source, to each distiller
        limited = [feed for feed in model.supplied if self._is_limited(feed.row)]
        if sum(feed.arrives.cumsum(axis=0).sum() for feed in limited) <= MOST_CELLS:
            for feed in limited:
                self._split_by_bucket(feed)
        for feed in model.supplied:
            self._feed_limits(feed)
            self._derating(feed)
            self._cut_rates(feed)
        for feed in model.supplied:
            self._source_limits(feed)
        self._tank_demands()
        for row in self.plant.case.production:
            self._production(row)

    def _is_limited(self, row: Distiller) -> bool:
        case = self.plant.case
        restricted = any(rule.limits for rule in case.restrictions if rule.equipment == row.name)
        return any((row.limits, row.derating, row.cut_rates, restricted, case.production))

    def _add(self, why: str, constraint: Any) -> None:
        self.constraints.append(self.model.label(why, constraint))

    def _split_by_bucket(self, feed: Feed) -> None:
        """Makes the time buckets a feed's periods. A lot can be drawn in any bucket from its first on."""
        has_come = feed.arrives.cumsum(axis=0).T
        draws = cp.multiply(has_come, cp.Variable(has_come.shape, nonneg=True))
        self.constraints += [cp.sum(draws, axis=1) == feed.by_lot, cp.sum(draws, axis=0) == feed.by_bucket]
        self.times[feed], self.draws[feed] = self.model.times, draws

    def _excesses(self, feed: Feed, limits: Limits) -> Iterator[tuple[str, Any]]:
        """Yields a quality and the lots' excesses, scaled to at most 1, for each end of a limit that can bind."""
        for quality, by_crude in excesses(self.plant, limits, feed.crudes, self.leeway):
            excess = np.array([by_crude[crude] for crude in feed.crudes])
            yield quality, excess / np.abs(excess).max()

    def _values(self, feed: Feed, quality: str) -> Any:
        return np.array([blend.quality(self.plant, crude, quality) for crude in feed.crudes])

    def _yields(self, feed: Feed, cut: str) -> Any:
        yields = self.plant.yields(cut)
        return np.array([blend.price(crude, yields) for crude in feed.crudes])

    def _feed_limits(self, feed: Feed) -> None:
        """Adds a distiller's loosest limits for every period, and tighter ones where they are in force throughout."""
        name, draws = feed.name, self.draws[feed]
        for quality, excess in self._excesses(feed, feed.row.limits):
            self._add(f"{name}'s feed must meet its limit on {quality}", excess @ draws <= 0)
        restricted = defaultdict(list)
        for period, hours in enumerate(pairwise(self.times[feed])):
            plant = in_force(self.plant, *hours)
            if plant.distillers[name].limits != feed.row.limits:
                restricted[plant].append(period)
        for plant, periods in restricted.items():
            for quality, excess in self._excesses(feed, plant.distillers[name].limits):
                why = f"{name}'s feed must meet the limit on {quality} that is in force"
                self._add(why, (excess @ draws)[periods] <= 0)

    def _derating(self, feed: Feed) -> None:
        for quality, limit in feed.row.derating.items():
            if self.plant.law(quality).linear:  # under another law the load is not linear in the flows
                load = self._values(feed, quality) / limit / (1 + self.leeway)
                most = per_bucket(self.times[feed], self.plant.most_fed, feed.name)
                self._add(f"{quality} derates {feed.name}", load @ self.draws[feed] <= most / self.model.unit)

    def _cut_rates(self, feed: Feed) -> None:
        row, draws = feed.row, self.draws[feed]
        for cut, (low, high) in row.cut_rates.items():
            why, yields = f"{row.name} must keep its {cut} at {span((low, high))}", self._yields(feed, cut)
            if high is not None:
                hours = per_bucket(self.times[feed], self.plant.hours_in_service, row.name)
                self._add(why, yields / (1 + self.leeway) @ draws <= high * hours / self.model.unit)
            if low and row.max_rate:  # it draws the cut while it is fed, and a unit of feed takes 1 / max_rate hours
                self._add(why, (low / row.max_rate * (1 - 2 * self.leeway) - yields) @ draws <= 0)

    def _source_limits(self, feed: Feed) -> None:
        """Splits a whole feed by its sources, if any tank or mode has limits or a demand, and adds those limits."""
        row, plant = feed.row, self.plant
        tanks = [plant.tanks[name] for name in plant.feed_tanks[row.name]]
        by_mode = any(mode.limits for mode in row.modes.values())
        if not by_mode and not any(tank.limits or tank.demand for tank in tanks):
            return
        parts = {source: cp.Variable(len(feed.lots), nonneg=True) for source in plant.sources[row.name]}
        self.constraints.append(sum(parts.values()) == feed.by_lot)
        for tank in tanks:
            self.sent[tank.name].append(cp.sum(parts[tank.name]))
            for quality, excess in self._excesses(feed, tank.limits):
                self._add(f"what {tank.name} sends must meet its limit on {quality}", excess @ parts[tank.name] <= 0)
        if not row.overlap:  # an overlap mixes two modes' tanks
            self._mode_limits(feed, parts)

    def _mode_limits(self, feed: Feed, parts: dict[str, Any]) -> None:
        for name, mode in feed.row.modes.items():
            if in_mode := [part for source, part in parts.items() if source in mode.tanks]:
                for quality, excess in self._excesses(feed, mode.limits):
                    why = f"{feed.name} must meet the limit on {quality} in mode {name}"
                    self._add(why, excess @ sum(in_mode) <= 0)

    def _tank_demands(self) -> None:
        plant, unit = self.plant, self.model.unit
        for name, parts in self.sent.items():
            low, high = closed(plant.tanks[name].demand)
            if high < inf:
                self._add(f"{name} may send at most {plant.amount(high)}", sum(parts) <= high / unit)
            if low and len(parts) == len(plant.targets[name]):  # or else it could meet its demand elsewhere
                self.demands.append(sum(parts) >= low / unit)

    def _production(self, row: Production) -> None:
        """Adds a row of production. Where the periods do not fit its hours, they are rounded in its favour."""
        start, end = self.plant.window(row)
        most = least = cp.Constant(0)
        for feed, draws in self.draws.items():
            made, times = self._yields(feed, row.cut) @ draws, np.array(self.times[feed])
            most += made @ ((times[1:] > start) & (times[:-1] < end))
            least += made @ ((times[:-1] >= start) & (times[1:] <= end))
        low, high = closed(row.quantity)
        if low:
            self.production.append((row, most - low / self.model.unit))
        if high < inf:
            self._add(f"at most {self.plant.amount(high)} of {row.cut} may be made", least <= high / self.model.unit)

    def off_target(self) -> Iterator[tuple[float, Any]]:
        """Yields the price of each end of each target, and the least by which a distiller's whole feed misses it."""
        for feed in self.model.supplied:
            for quality, target in feed.row.targets.items():
                if self.plant.law(quality).linear:
                    for sign, end in signed(target.range):
                        yield target.cost, cp.pos(sign * (self._values(feed, quality) - end) @ feed.by_lot)
