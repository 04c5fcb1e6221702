"""The rate LP: how much each distiller can run in each time bucket.

Crude flows from lots to distillers, so a group of distillers that shares a crude cannot count it twice. Every schedule
satisfies these constraints, which makes the LP a source of bounds and proofs too.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Buckets, Feed, per_bucket
from crudeflow.hierarchy.figures import feed_capacity, heel_held, total_feed
from crudeflow.hierarchy.quality_rows import Qualities
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs_calls import THREADS
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import terms
from crudeflow.model.plan import unit_cost
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread
from crudeflow.model.words import some
from crudeflow.transport.limits import closed

OPTIONS = {
    "solver": cp.HIGHS,
    "canon_backend": cp.SCIPY_CANON_BACKEND,
    "mip_rel_gap": 0.0,  # with integers, only a finished search gives a bound
    "mip_max_nodes": 200,
}
LONGEST_SOLVE = 1e9  # seconds, in place of no limit
ROUNDING = 1e-13  # the share of its optimum that an objective may lose to those ranked after it


class Requirement(NamedTuple):
    """A requirement says what a distiller must have had by the end of each bucket: of one crude, or of any."""

    feed: Feed
    crude: str | None
    quantities: Any
    why: str


class RateModel(Buckets):
    """The rate LP has its ceilings in `constraints`. Its `floors` are apart, so that a proof can relax them."""

    def __init__(self, supply: Supply, budget: Budget, leeway: float = 0.0) -> None:
        super().__init__(supply)
        self.budget = budget
        self.all_oil = sum(lot.quantity for lot in supply.lots)
        self.constraints = [*self._lot_balances(), *self._line_capacity()]
        self.qualities = Qualities(self, leeway)
        self.constraints += self.qualities.constraints
        self.needs: list[Requirement] = []
        for feed in self.feeds:
            self.constraints += self._ceilings(feed)
            self.needs += [need for need in self._needs(feed) if need.quantities.any()]

    def _lot_balances(self) -> Iterator[Any]:
        """Yields the rows that share each lot among the distillers and the lines and heels that must stay full."""
        lots = self.supply.lots
        if not lots:
            return
        taken = cp.Constant(np.zeros(len(lots)))
        for feed in self.supplied:
            taken += np.eye(len(lots))[:, [feed.name in lot.available for lot in lots]] @ feed.by_lot
        for name, quantity in self.supply.held.items():
            stays = cp.multiply([float(name in lot.refills) for lot in lots], cp.Variable(len(lots), nonneg=True))
            taken += stays
            yield self.label(f"{name} is never left empty", cp.sum(stays) >= quantity / self.unit)
        yield taken <= np.array([lot.quantity for lot in lots]) / self.unit
        for why, quantity in self._kept_back():
            yield self.label(why, cp.sum(taken) <= max(0, self.all_oil - quantity) / self.unit)

    def _kept_back(self) -> Iterator[tuple[str, float]]:
        """Yields quantities of oil that no distiller can have, whichever oil it is, each with the reason."""
        plant = self.plant
        due = [name for name in plant.lifters if plant.deadline(name) < inf]
        lifted = sum(plant.lifters[name].quantity for name in due)
        if due:
            yield f"{some(due)} must load {plant.amount(lifted)}", lifted
        for row in plant.case.stock_limits:
            least, _ = closed(row.quantity)
            heels = sum(heel_held(plant.tanks[name]) for name in row.tanks)
            if least > heels:
                yield f"{some(row.tanks)} must keep {plant.amount(least)}", least - heels + lifted

    def _line_capacity(self) -> Iterator[Any]:
        """Yields a row for each cut of pipelines: what is fed beyond the lots on its near side has crossed it."""
        plant = self.plant
        for cut in _cuts(plant):
            piped = cp.Constant(0)
            for feed in self.feeds:
                near = _upstream(plant, feed.name, cut)
                piped += cp.pos(feed.so_far - np.array([lot.place in near for lot in feed.lots]) @ feed.by_lot)
            lines = [line for line in plant.case.pipelines if line.name in cut]
            carried = sum(line.max_rate * per_bucket(self.times, plant.hours_in_service, line.name) for line in lines)
            limits = (f"{line.name} carries at most {line.max_rate:,g} {plant.case.unit}/h" for line in lines)
            yield self.label(" and ".join(limits), piped <= np.cumsum(carried) / self.unit)

    def most(self, feed: Feed) -> Any:
        """Returns the most that a distiller can take in each bucket."""
        return np.nan_to_num(per_bucket(self.times, feed_capacity, self.plant, feed.name), posinf=self.all_oil)

    def _ceilings(self, feed: Feed) -> Iterator[Any]:
        """Yields the rows that hold a feed to the lots that have come, to its top rate and to its total."""
        yield feed.so_far <= cp.cumsum(feed.arrives @ feed.by_lot)
        yield feed.total == cp.sum(feed.by_lot)
        yield feed.by_bucket <= self.most(feed) / self.unit
        most_in_all = min(total_feed(feed.row)[1], closed(feed.row.demand)[1])
        if most_in_all < inf:
            yield feed.total <= most_in_all / self.unit

    def _needs(self, feed: Feed) -> Iterator[Requirement]:
        row = feed.row
        at_horizon = np.array(self.times[1:]) == self.plant.horizon
        yield Requirement(feed, None, np.cumsum(feed.least), "at the least rate")
        yield Requirement(feed, None, at_horizon * closed(row.demand)[0], "to meet demand")
        if not row.parcels:
            return
        total, _ = total_feed(row)
        yield Requirement(feed, None, at_horizon * total, "for the given parcels")
        hours = np.cumsum(feed.hours) - row.overlap  # the next parcel may start that much early
        done = np.maximum(row.min_rate * hours, at_horizon * total)
        if row.max_rate:
            done = np.maximum(done, total - row.max_rate * (feed.hours.sum() - hours))
        if row.max_inlets > 1:  # feeds side by side need not keep to the order of their starts
            done *= at_horizon
        due: dict[str, Any] = defaultdict(float)
        for parcel in row.parcels:
            due[parcel.crude] += np.clip(done, 0, parcel.quantity)
            done -= parcel.quantity
        for crude, quantities in due.items():
            yield Requirement(feed, crude, quantities, "for the given parcels")

    def surplus(self, need: Requirement) -> Any:
        """Returns what a distiller can have had beyond a requirement, by the end of each bucket."""
        feed, had = need.feed, need.feed.so_far
        if need.crude:
            had = cp.cumsum((feed.arrives * feed.lots_of(need.crude)) @ feed.by_lot)
        return had - need.quantities / self.unit

    def floors(self) -> list[Any]:
        """Returns the rows for all that must be fed, sent and made."""
        rows = [self.surplus(need) >= 0 for need in self.needs] + self.qualities.demands
        rows += [surplus >= 0 for _, surplus in self.qualities.production]
        for feed in self.feeds:
            rows.append(feed.by_bucket >= feed.least / self.unit)
            # A first tank feeds until it is empty, and alone but for two overlaps.
            alone = feed.row.min_rate * max(0, feed.hours.sum() - 2 * feed.row.overlap)
            for index, lot in enumerate(feed.lots):
                if lot.first_for and feed.row.max_inlets == 1:
                    rows.append(feed.by_lot[index] >= min(lot.quantity, alone) / self.unit)
        return rows

    def cost(self, metric: str) -> tuple[Any | None, float]:
        """Returns the part of a metric that depends on who distils what, if any, and the unit that it is in.

        It is signed to be minimised.
        """
        priced: list[tuple[Any, Any]] = [
            (np.array([unit_cost(self.plant, metric, feed.name, crude) for crude in feed.crudes]), feed.by_lot)
            for feed in self.supplied
        ]
        if "target_cost" in terms(metric):
            priced += self.qualities.off_target()
        dearest = max((float(np.abs(prices).max()) for prices, _ in priced), default=0.0)
        if not dearest:
            return None, self.unit
        cost = sum(cp.sum(cp.multiply(prices / dearest, quantities)) for prices, quantities in priced)
        return cost, self.unit * dearest

    def minimise(self, objective: Any, extra: list[Any]) -> float | None:
        """Returns the least value of an objective under the ceilings and the extra rows, if HiGHS proves one."""
        problem = cp.Problem(cp.Minimize(objective), self.constraints + extra)
        # Presolve now and then calls a feasible LP infeasible, and a host program may have fixed the threads.
        for presolve, threads in (("choose", THREADS), ("off", 0)):
            self.budget.check()
            seconds = min(self.budget.left, LONGEST_SOLVE)
            # A ValueError is how cvxpy passes on HiGHS's status *unknown*.
            with suppress(cp.SolverError, ValueError), warnings.catch_warnings(action="ignore"):
                problem.solve(presolve=presolve, threads=threads, time_limit=seconds, **OPTIONS)
            if problem.status == cp.OPTIMAL:
                return float(problem.value)
            if problem.status == cp.USER_LIMIT:
                break
        self.budget.check()
        return None


def _upstream(plant: Plant, distiller: str, cut: frozenset[str]) -> set[str]:
    """Returns the equipment from which oil reaches a distiller without passing any pipeline of the cut."""
    return spread([distiller], plant.sources, lambda name: name not in cut)


def _cuts(plant: Plant) -> list[frozenset[str]]:
    """Returns the likely bottlenecks: each pipeline, the last pipelines before each distiller, and all of the last."""
    lines = frozenset(plant.pipelines)
    last = [
        lines & {source for place in _upstream(plant, name, lines) for source in plant.sources[place]}
        for name in plant.distillers
    ]
    cuts = [*(frozenset([line]) for line in plant.pipelines), *last, frozenset().union(*last)]
    return [cut for cut in dict.fromkeys(cuts) if cut]
