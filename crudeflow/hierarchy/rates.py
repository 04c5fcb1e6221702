"""The rate LP: how much each distiller can run in each time bucket.

Crude flows from lots to distillers, so a group of distillers that shares a crude cannot count it twice. Every schedule
satisfies these constraints, which makes the LP a source of bounds and proofs too.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Buckets, Feed, per_bucket
from crudeflow.hierarchy.figures import feed_capacity, heel_held, total_feed
from crudeflow.hierarchy.quality_rows import add_quality_rows, off_target
from crudeflow.milp.highs import THREADS
from crudeflow.model.blend import main_crude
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
RUNS_OUT = "there is no more of "
LONGEST_SOLVE = 1e9  # seconds, in place of no limit


class RateModel(Buckets):
    """The rate LP on a supply that no schedule can better."""

    def __init__(self, plant: Plant, budget: Budget, leeway: float = 0.0) -> None:
        super().__init__(plant, leeway)
        self.budget = budget
        self.all_oil = sum(lot.quantity for lot in self.supply.lots)
        for feed in self.feeds:
            self._ceilings(feed)
            self._needs(feed)
        self._line_capacity()
        add_quality_rows(self)
        if self.supply.lots:
            self._lot_balances()

    def _lot_balances(self) -> None:
        """Shares each lot among the distillers and the lines and heels that must stay full."""
        lots = self.supply.lots
        taken = cp.Constant(np.zeros(len(lots)))
        for feed in self.supplied:
            taken += np.eye(len(lots))[:, [feed.name in lot.available for lot in lots]] @ feed.by_lot
        for name, quantity in self.supply.held.items():
            stays = cp.multiply([float(name in lot.refills) for lot in lots], cp.Variable(len(lots), nonneg=True))
            taken += stays
            self.add(f"{name} is never left empty", cp.sum(stays) >= quantity / self.unit)
        for why, quantity in self._kept_back():
            self.add(why, cp.sum(taken) <= max(0, self.all_oil - quantity) / self.unit)
        runs_out = [RUNS_OUT + main_crude(lot.crude) for lot in lots]
        self.add(runs_out, taken <= np.array([lot.quantity for lot in lots]) / self.unit)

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

    def _line_capacity(self) -> None:
        """Adds a row for each cut of pipelines: what is fed beyond the lots on its near side has crossed it."""
        plant = self.plant
        for cut in _cuts(plant):
            piped = cp.Constant(0)
            for feed in self.feeds:
                near = _upstream(plant, feed.name, cut)
                piped += cp.pos(feed.so_far - np.array([lot.place in near for lot in feed.lots]) @ feed.by_lot)
            lines = [line for line in plant.case.pipelines if line.name in cut]
            carried = sum(line.max_rate * per_bucket(self.times, plant.hours_in_service, line.name) for line in lines)
            limits = (f"{line.name} carries at most {line.max_rate:,g} {plant.case.unit}/h" for line in lines)
            self.add(" and ".join(limits), piped <= np.cumsum(carried) / self.unit)

    def _ceilings(self, feed: Feed) -> None:
        """Holds a feed to the lots that have come, to its top rate and to its total."""
        plenty = 2 * self.all_oil  # in place of no limit
        most = np.minimum(per_bucket(self.times, feed_capacity, self.plant, feed.name), plenty)
        most_in_all = min(total_feed(feed.row)[1], closed(feed.row.demand)[1], plenty)
        arrives = np.diff(feed.has_come, axis=0, prepend=False)  # one entry for each lot keeps the LP sparse
        self.rows += [
            feed.so_far <= cp.cumsum(arrives @ feed.by_lot),
            feed.total == cp.sum(feed.by_lot),
            feed.by_bucket <= most / self.unit,
            feed.total <= most_in_all / self.unit,
        ]

    def _needs(self, feed: Feed) -> None:
        """Adds what a distiller must have had by each hour: of any oil, and of each crude of its given parcels."""
        row, who, at_horizon = feed.row, f"{feed.name} needs", self.at(self.plant.horizon)
        self.need(who, "", "at the least rate", np.cumsum(feed.least), feed.so_far)
        self.need(who, "", "to meet demand", at_horizon * closed(row.demand)[0], feed.so_far)
        if not row.parcels:
            return
        total, why = total_feed(row)[0], "for the given parcels"
        self.need(who, "", why, at_horizon * total, feed.so_far)
        in_service = np.cumsum(per_bucket(self.times, self.plant.hours_in_service, row.name))
        hours = in_service - row.overlap  # the next parcel may start that much early
        done = np.maximum(row.min_rate * hours, at_horizon * total)
        if row.max_rate:
            done = np.maximum(done, total - row.max_rate * (in_service[-1] - hours))
        if row.max_inlets > 1:  # feeds side by side need not keep to the order of their starts
            done *= at_horizon
        due: dict[str, Any] = defaultdict(float)
        for parcel in row.parcels:
            due[parcel.crude] += np.clip(done, 0, parcel.quantity)
            done -= parcel.quantity
        for crude, quantities in due.items():
            self.need(who, f" of {crude}", why, quantities, (feed.has_come * feed.lots_of(crude)) @ feed.by_lot)

    def floors(self) -> list[Any]:
        """Returns the rows for all that must be fed, sent and made."""
        rows = [self.surplus(need) >= 0 for need in self.needs]
        for feed in self.feeds:
            rows.append(feed.by_bucket >= feed.least / self.unit)
            # A first tank feeds until it is empty, and alone but for two overlaps.
            hours = self.plant.hours_in_service(feed.name, 0, self.plant.horizon) - 2 * feed.row.overlap
            for index, lot in enumerate(feed.lots):
                if lot.first_for and feed.row.max_inlets == 1:
                    rows.append(feed.by_lot[index] >= min(lot.quantity, feed.row.min_rate * hours) / self.unit)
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
            priced += off_target(self)
        dearest = max((float(np.abs(prices).max()) for prices, _ in priced), default=0.0)
        if not dearest:
            return None, self.unit
        cost = sum(cp.sum(cp.multiply(prices / dearest, quantities)) for prices, quantities in priced)
        return cost, self.unit * dearest

    def minimise(self, objective: Any, extra: list[Any]) -> float | None:
        """Returns the least value of an objective under the rows and some extra ones, if HiGHS proves one."""
        problem = cp.Problem(cp.Minimize(objective), self.rows + extra)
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
