"""The rate LP: how much each distiller can run in each time bucket.

Crude flows from lots to distillers, so a group of distillers that shares a crude cannot count it twice. On a relaxed
`Supply` every schedule satisfies these constraints, which makes the LP a source of bounds and proofs too.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from crudeflow.hierarchy.buckets import Buckets
from crudeflow.hierarchy.quality_rows import Qualities
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.budget import Budget
from crudeflow.model.case import Distiller
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Pace, unit_cost
from crudeflow.model.words import some
from crudeflow.petri.highs_calls import THREADS

_EXACT = {"mip_rel_gap": 0.0, "mip_max_nodes": 200}  # with integers, only a finished search gives a bound


@dataclass(frozen=True)
class Requirement:
    """A quantity that a distiller must have had by some hour: of one crude, or of any."""

    distiller: str
    crude: str | None
    bucket: int
    quantity: float
    why: str


class RateModel(Buckets):
    def __init__(self, supply: Supply, budget: Budget, leeway: float = 0.0) -> None:
        super().__init__(supply)
        self.budget = budget
        self.least = self.by_bucket(lambda row: row.min_rate)
        self.constraints = [*self._crude_balance(), *self._line_capacity()]
        self.qualities = Qualities(self, leeway)
        self.constraints += [*self.qualities.constraints, *self._ceilings()]
        self.needs = [need for row in self.rows for need in self._needs(row)]

    def _by_distiller(self, weights: Iterable[float]) -> Any:
        entries = ((self.index[name], p, w) for p, ((_, name), w) in enumerate(zip(self.pairs, weights)) if w)
        return self.sums(len(self.rows), entries)

    def _crude_balance(self) -> Iterable[Any]:
        lots, (count, buckets) = self.supply.lots, self.hours.shape
        firsts = zip(self.pairs, self.first_bucket)
        arriving = ((self.index[d] * buckets + b, p, 1.0) for p, ((_, d), b) in enumerate(firsts) if b < buckets)
        yield self.fed <= cp.cumsum(cp.reshape(self.sums(count * buckets, arriving), (count, buckets), "C"), axis=1)
        yield self.totals == self._by_distiller([1.0] * len(self.pairs))
        if lots:
            number = {lot: i for i, lot in enumerate(lots)}
            taken = self.sums(len(lots), ((number[lot], p, 1.0) for p, (lot, _) in enumerate(self.pairs)))
            for name, quantity in self.supply.held.items():
                stays = cp.multiply([float(name in lot.refills) for lot in lots], cp.Variable(len(lots), nonneg=True))
                taken += stays
                yield self.label(f"{name} is never left empty", cp.sum(stays) >= quantity / self.unit)
            yield taken <= np.array([lot.quantity for lot in lots]) / self.unit
            for why, quantity in self._kept_back():
                yield self.label(why, cp.sum(taken) <= max(0, sum(lot.quantity for lot in lots) - quantity) / self.unit)

    def _kept_back(self) -> Iterable[tuple[str, float]]:
        """Oil that no distiller can have, whichever it is."""
        plant = self.plant
        due = {name: row.quantity for name, row in plant.lifters.items() if plant.deadline(name) < inf}
        if due:
            yield f"{some(list(due))} must load {plant.amount(sum(due.values()))}", sum(due.values())
        for row in plant.case.stock_limits:
            heels = sum(min(plant.tanks[name].heel, plant.tanks[name].level) for name in row.tanks)
            if (least := row.quantity[0] or 0.0) > heels:
                yield f"{some(row.tanks)} must keep {plant.amount(least)}", least - heels + sum(due.values())

    def _line_capacity(self) -> Iterable[Any]:
        plant, supply = self.plant, self.supply
        for cut, reaches in supply.bottlenecks.items():
            lines = [plant.pipelines[name] for name in plant.pipelines if name in cut]
            lag = 0.0
            if not supply.relaxed:  # what is pumped last cannot settle and be fed by the same hour
                settling = min((plant.tanks[t].settling for t in plant.charging_tanks), default=0)
                lag = settling + supply.caution * plant.usual_lot / sum(line.max_rate for line in lines)
            carried = [
                sum(line.max_rate * plant.hours_in_service(line.name, 0, time - lag) for line in lines)
                for time in self.times[1:]
            ]
            at_hand = self._by_distiller(float(lot.place in reaches[name]) for lot, name in self.pairs)
            piped = cp.pos(self.fed - cp.reshape(at_hand, (len(self.rows), 1), "C") @ np.ones((1, len(carried))))
            limit = " and ".join(
                f"{line.name} carries at most {line.max_rate:,g} {plant.case.unit}/h" for line in lines
            )
            yield self.label(limit, cp.sum(piped, axis=0) <= np.array(carried) / self.unit)

    def _ceilings(self) -> Iterable[Any]:
        everything = sum(lot.quantity for lot in self.supply.lots)
        most = self.by_bucket(lambda row: self._top_rate(row, everything))
        yield self.feed <= np.where(np.isinf(most), everything, most) / self.unit
        for i, row in enumerate(self.rows):
            if row.demand and row.demand[1] is not None:
                yield self.totals[i] <= row.demand[1] / self.unit
            if row.parcels is not None:
                yield self.totals[i] <= sum(parcel.quantity for parcel in row.parcels) / self.unit

    def _top_rate(self, row: Distiller, everything: float) -> float:
        links = sorted(self.plant.links[s, row.name].max_rate or inf for s in self.plant.sources[row.name])
        inlets = row.max_inlets + bool(row.overlap) if self.supply.relaxed else 1
        top = min(row.max_rate or inf, sum(links[-inlets:]))
        return top if top < inf or self.supply.relaxed else max(row.min_rate, 3 * everything / self.plant.horizon)

    def _needs(self, row: Distiller) -> Iterable[Requirement]:
        hours, last = np.cumsum(self.hours[self.index[row.name]]), len(self.times) - 2
        for bucket, least in enumerate(np.cumsum(self.least[self.index[row.name]])):
            if least or row.min_rate:
                yield Requirement(row.name, None, bucket, least, "at the least rate")
        if row.demand and row.demand[0]:
            yield Requirement(row.name, None, last, row.demand[0], "to meet demand")
        if row.parcels:
            total = sum(parcel.quantity for parcel in row.parcels)
            yield Requirement(row.name, None, last, total, "for the given parcels")
            if row.max_inlets > 1:  # feeds side by side need not keep to the order of their starts
                hours = hours[-1:]
            for b, h in enumerate(hours, last + 1 - len(hours)):
                h -= row.overlap  # the next parcel may start that much early
                done = max(row.min_rate * h, total - (row.max_rate or inf) * (hours[-1] - h) if b < last else total)
                due: dict[str, float] = {}
                for parcel in row.parcels:
                    due[parcel.crude] = due.get(parcel.crude, 0) + max(0, min(done, parcel.quantity))
                    done -= parcel.quantity
                yield from (Requirement(row.name, c, b, q, "for the given parcels") for c, q in due.items() if q)

    def surplus(self, needs: Sequence[Requirement]) -> Any:
        """What each need gets beyond its quantity."""
        buckets = self.hours.shape[1]
        cells = [
            (n, self.index[need.distiller] * buckets + need.bucket) for n, need in enumerate(needs) if not need.crude
        ]
        pick = sparse.csr_array(
            ([1.0] * len(cells), tuple(zip(*cells)) or ((), ())), shape=(len(needs), self.hours.size)
        )
        of_crude = (
            (n, p, 1.0)
            for n, need in enumerate(needs)
            if need.crude
            for p, (lot, name) in enumerate(self.pairs)
            if (name, lot.crude) == (need.distiller, need.crude) and self.first_bucket[p] <= need.bucket
        )
        gets = pick @ cp.vec(self.fed, "C") + self.sums(len(needs), of_crude)
        return gets - np.array([need.quantity for need in needs]) / self.unit

    def floors(self) -> list[Any]:
        opening = np.zeros(self.use.size)  # a first tank feeds until it is empty, alone but for two overlaps
        for p, (lot, name) in enumerate(self.pairs):
            row = self.plant.distillers[name]
            if lot.first_for and row.max_inlets == 1:
                opening[p] = min(
                    lot.quantity, row.min_rate * max(0, self.hours[self.index[name]].sum() - 2 * row.overlap)
                )
        return [
            self.feed >= self.least / self.unit,
            self.use >= opening / self.unit,
            *self.qualities.demands,
            *(surplus >= 0 for _, surplus in self.qualities.production),
            *([self.surplus(self.needs) >= 0] if self.needs else []),
        ]

    def cost(self, metric: str) -> tuple[Any | None, float]:
        """The part of a metric that depends on who distils what, if any, signed to be minimised, and its unit."""
        weights = np.array([*(unit_cost(self.plant, metric, name, lot.crude) for lot, name in self.pairs), 0])
        misses = self.qualities.off_target() if "target_cost" in terms(metric) else []
        if not (largest := max([float(np.abs(weights).max()), *(price for price, _ in misses)])):
            return None, self.unit
        return weights / largest @ self.use + sum(price / largest * miss for price, miss in misses), self.unit * largest

    def minimise(self, objective: Any, extra: list[Any]) -> float | None:
        """None if no optimum is proved."""
        problem = cp.Problem(cp.Minimize(objective), self.constraints + extra)
        # Presolve now and then calls a feasible LP infeasible, and a host program may have fixed the threads.
        for presolve, threads in (("choose", THREADS), ("off", 0)):
            self.budget.check()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    options = {
                        "presolve": presolve,
                        "threads": threads,
                        "time_limit": min(self.budget.left, 1e9),
                        **_EXACT,
                    }
                    problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND, **options)
            except (cp.SolverError, ValueError):  # the second is how cvxpy passes on HiGHS's status *unknown*
                continue
            if problem.status == cp.OPTIMAL:
                return float(problem.value)
            if problem.status == cp.USER_LIMIT:
                break
        self.budget.check()
        return None


def best_paces(supply: Supply, objective: Sequence[str], budget: Budget, ease: float = 0) -> dict[str, Pace] | None:
    """The steadiest rates among those best for the objective. `ease` moves the top rates towards the least."""
    model = RateModel(supply, budget)
    rules = model.floors()
    if ease:
        if model.minimise(-cp.sum(model.feed), rules) is None:
            return None
        least = np.array([row.min_rate for row in model.rows]) * model.hours.sum(axis=1) / model.unit
        for need in model.needs:
            least[model.index[need.distiller]] = max(least[model.index[need.distiller]], need.quantity / model.unit)
        rules.append(model.totals <= least + (1 - ease) * np.maximum(0, model.totals.value - least) + 1e-9)
    top = np.array([row.max_rate or inf for row in model.rows])[:, None] * np.maximum(model.hours, 1e-300) / model.unit
    feed = None
    for metric in dict.fromkeys([*objective, "throughput"]):
        if (cost := model.cost(metric)[0]) is None:
            continue
        if (value := model.minimise(cost, rules)) is None:
            break
        feed = model.feed.value
        rules.append(cost <= value + 1e-13 * abs(value))
        if "throughput" in terms(metric):
            break
    if feed is None:
        if model.minimise(0, rules) is None:
            return None
        feed = model.feed.value
    if not np.all(feed >= top * (1 - 1e-9) - 1e-12):
        shares = model.hours / np.maximum(model.hours.sum(axis=1, keepdims=True), 1e-9)
        even = cp.multiply(cp.reshape(model.totals, (len(model.rows), 1), "C") @ np.ones((1, shares.shape[1])), shares)
        if model.minimise(cp.sum(cp.abs(model.feed - even)), rules) is not None:
            feed = model.feed.value
    fed = np.cumsum(np.clip(feed, 0, top), axis=1) * model.unit
    return {row.name: Pace(tuple(model.times), (0.0, *own.tolist())) for row, own in zip(model.rows, fed)}
