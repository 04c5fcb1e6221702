"""The rate LP's rows on quality. A limit that holds at every moment holds for any part of the feed."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from crudeflow.hierarchy.buckets import Buckets
from crudeflow.model import blend
from crudeflow.model.case import Distiller, Limits, Production
from crudeflow.model.plant import Plant
from crudeflow.model.words import span

MOST_CELLS = 4000  # a bound that would take more is found from the totals alone


class Qualities:
    """`leeway` widens every limit by that part of itself."""

    def __init__(self, model: Buckets, leeway: float) -> None:
        self.model, self.plant, self.leeway = model, model.plant, leeway
        supply, buckets = model.supply, model.hours.shape[1]
        self.rows = [
            row for row in model.rows if (self._is_limited(row) if supply.relaxed else row.name in supply.blenders)
        ]
        names = {row.name for row in self.rows}
        self.cells = [
            (p, bucket)
            for p, (_, name) in enumerate(model.pairs)
            if name in names
            for bucket in range(model.first_bucket[p], buckets)
        ]
        if supply.relaxed and len(self.cells) > MOST_CELLS:
            self.rows, self.cells = [], []
        self.draws = cp.Variable(len(self.cells) + 1, nonneg=True)  # of a lot, by a distiller, in a bucket
        self.demands: list[Any] = []
        self.excesses: list[tuple[int, Any]] = []  # of a distiller's feed over a limit, by bucket
        self.production: list[tuple[Production, Any]] = []  # each row with a least quantity, and its surplus
        self.constraints = [*self._in_total(), *self._by_bucket(), *(self._by_tank() if supply.relaxed else ())]
        self.constraints += self._production()

    def _is_limited(self, row: Distiller) -> bool:
        restricted = any(own.limits for own in self.plant.case.restrictions if own.equipment == row.name)
        return bool(row.limits or row.derating or row.cut_rates or restricted or self.plant.case.production)

    def _excesses(self, limits: Limits, oils: list[str]) -> Iterator[tuple[str, Any]]:
        """For each end of each limit, how far each oil lies beyond it."""
        for quality, ends in limits.items():
            law = self.plant.law(quality)
            for sign, end in zip((-1, 1), ends):
                if end is not None:
                    widened = end + sign * self.leeway * abs(end)
                    excess = sign * np.array([law.excess(blend.shares(oil), widened) for oil in oils])
                    if not self.model.supply.relaxed:
                        within = [blend.on_spec(self.plant, oil, {quality: ends}) for oil in oils]
                        excess = np.where(within, np.minimum(excess, 0), excess)
                    if np.any(excess > 0):
                        yield quality, excess / np.abs(excess).max()

    def _loads(self, row: Distiller, oils: list[str]) -> Iterator[tuple[str, Any, Any]]:
        """For each derating and cut, what one unit of each oil takes up, and what there is in each bucket."""
        model, i = self.model, self.model.index[row.name]
        for quality, limit in row.derating.items():
            if self.plant.law(quality).linear:  # under another law it is not linear in the flows
                values = np.array([blend.quality(self.plant, oil, quality) for oil in oils])
                most = model.by_bucket(lambda own: own.max_rate or 0.0)[i] / model.unit
                yield f"{quality} derates {row.name}", values / limit / (1 + self.leeway), most
        for cut, (low, high) in row.cut_rates.items():
            why, yields = f"{row.name} must keep its {cut} at {span((low, high))}", self._yields(cut, oils)
            if high is not None:
                yield why, yields / (1 + self.leeway), high * model.hours[i] / model.unit
            if low and row.max_rate:  # it draws the cut only while it is fed, and that takes these hours at least
                yield why, low / row.max_rate * (1 - 2 * self.leeway) - yields, 0 * model.hours[i]

    def _yields(self, cut: str, oils: list[str]) -> Any:
        return np.array([blend.price(oil, self.plant.yields(cut)) for oil in oils])

    def _production(self) -> Iterator[Any]:
        """Yields the ceilings. Where the buckets do not fit a row's hours, they are rounded in its favour."""
        model, plant, times = self.model, self.plant, np.array(self.model.times)
        pairs, buckets = np.array(self.cells, int).reshape(-1, 2).T
        for row in plant.case.production:
            (start, end), (low, high) = plant.window(row), row.quantity
            yields = self._yields(row.cut, [lot.crude for lot, _ in model.pairs])
            touched, inside = (times[1:] > start) & (times[:-1] < end), (times[:-1] >= start) & (times[1:] <= end)
            if self.cells:
                most, least = ((yields[pairs] * own[buckets]) @ self.draws[:-1] for own in (touched, inside))
            else:
                most = np.append(yields, 0) @ model.use
                least = most * bool(inside.all())
            if low:
                self.production.append((row, most - low / model.unit))
            if high is not None:
                yield model.label(f"at most {plant.amount(high)} of {row.cut} may be made", least <= high / model.unit)

    def off_target(self) -> list[tuple[float, Any]]:
        """The price of each end of each target, and the least by which a distiller's whole feed misses it."""
        model, misses = self.model, []
        for row in model.rows:
            own = [p for p, (_, name) in enumerate(model.pairs) if name == row.name]
            for quality, target in row.targets.items():
                values = np.array([blend.quality(self.plant, model.pairs[p][0].crude, quality) for p in own])
                for sign, end in zip((-1, 1), target.range):
                    if own and end is not None and self.plant.law(quality).linear:
                        misses.append((target.cost, cp.pos(sign * (values - end) @ model.use[own])))
        return misses

    def _in_total(self) -> Iterator[Any]:
        model = self.model
        for row in model.rows:
            own = [p for p, (_, name) in enumerate(model.pairs) if name == row.name]
            if row in self.rows or not own:
                continue
            oils = [model.pairs[p][0].crude for p in own]
            for quality, excess in self._excesses(row.limits, oils):
                yield model.label(f"{row.name}'s feed must meet its limit on {quality}", excess @ model.use[own] <= 0)
            for why, load, most in self._loads(row, oils):
                yield model.label(why, load @ model.use[own] <= most.sum())

    def _by_bucket(self) -> Iterator[Any]:
        """Good crude that comes late cannot make up for poor crude that is run early."""
        model = self.model
        pairs, buckets = np.array(self.cells, int).reshape(-1, 2).T

        def sums(count: int, rows: Any, cells: Any, weights: Any) -> Any:
            return sparse.csr_array((weights, (rows, cells)), shape=(count, self.draws.size)) @ self.draws

        for row in self.rows:
            i, count = model.index[row.name], model.hours.shape[1]
            if not (own := [p for p, (_, name) in enumerate(model.pairs) if name == row.name]):
                continue
            oils, cells = [model.pairs[p][0].crude for p in own], np.flatnonzero(np.isin(pairs, own))
            oil, bucket, ones = np.searchsorted(own, pairs[cells]), buckets[cells], np.ones(len(cells))
            yield sums(len(own), oil, cells, ones) == model.use[own]
            yield sums(count, bucket, cells, ones) == model.feed[i]
            limits = row.limits if model.supply.relaxed else blend.loosest_limits(self.plant, row)
            for quality, excess in self._excesses(limits, oils):
                why = f"{row.name}'s feed must meet its limit on {quality}"
                self.excesses.append((i, beyond := sums(count, bucket, cells, excess[oil])))
                yield model.label(why, beyond <= 0)
            for plant, during in self._restricted_buckets(row).items():
                for quality, excess in self._excesses(plant.distillers[row.name].limits, oils):
                    why = f"{row.name}'s feed must meet the limit on {quality} that is in force"
                    yield model.label(why, sums(count, bucket, cells, excess[oil])[during] <= 0)
            for why, load, most in self._loads(row, oils):
                yield model.label(why, sums(count, bucket, cells, load[oil]) <= most)

    def _restricted_buckets(self, row: Distiller) -> dict[Plant, list[int]]:
        """Those throughout which tighter limits are in force than its loosest."""
        found: dict[Plant, list[int]] = {}
        for bucket, hours in enumerate(pairwise(self.model.times)) if self.plant.case.restrictions else ():
            (_, _, plant), *others = self.plant.stretches(*hours)
            if not others and plant.distillers[row.name].limits != row.limits:
                found.setdefault(plant, []).append(bucket)
        return found

    def _by_tank(self) -> Iterator[Any]:
        """Each distiller's feed is split by its source, for the limits and demands of tanks and modes."""
        model, plant = self.model, self.plant
        sent: dict[str, list[Any]] = {}
        for row in model.rows:
            sources, tanks = plant.sources[row.name], [plant.tanks[t] for t in plant.feed_tanks[row.name]]
            own = [(p, lot.crude) for p, (lot, name) in enumerate(model.pairs) if name == row.name]
            limited = any(t.limits or t.demand for t in tanks) or any(m.limits for m in row.modes.values())
            if not own or not limited:
                continue
            oils = list(dict.fromkeys(crude for _, crude in own))
            split = cp.Variable((len(sources), len(oils)), nonneg=True)
            yield cp.sum(split, axis=0) == model.sums(len(oils), ((oils.index(crude), p, 1.0) for p, crude in own))
            for tank in tanks:
                part = split[sources.index(tank.name)]
                sent.setdefault(tank.name, []).append(cp.sum(part))
                for quality, excess in self._excesses(tank.limits, oils):
                    yield model.label(f"what {tank.name} sends must meet its limit on {quality}", excess @ part <= 0)
            if not row.overlap:  # an overlap mixes two modes' tanks
                yield from self._by_mode(row, oils, split)
        yield from self._tank_demands(sent)

    def _by_mode(self, row: Distiller, oils: list[str], split: cp.Variable) -> Iterator[Any]:
        sources = self.plant.sources[row.name]
        for name, mode in row.modes.items():
            if members := [s for s, source in enumerate(sources) if source in mode.tanks]:
                for quality, excess in self._excesses(mode.limits, oils):
                    why = f"{row.name} must meet the limit on {quality} in mode {name}"
                    yield self.model.label(why, excess @ cp.sum(split[members], axis=0) <= 0)

    def _tank_demands(self, sent: dict[str, list[Any]]) -> Iterator[Any]:
        """Yields the ceilings. The floors are kept apart, in `demands`."""
        model, plant = self.model, self.plant
        for name, parts in sent.items():
            low, high = plant.tanks[name].demand or (None, None)
            if high is not None:
                yield model.label(f"{name} may send at most {plant.amount(high)}", sum(parts) <= high / model.unit)
            if low and len(parts) == len(plant.targets[name]):
                self.demands.append(sum(parts) >= low / model.unit)
