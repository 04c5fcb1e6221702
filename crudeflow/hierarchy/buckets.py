"""The rate LP's variables: each distiller's feed in each time bucket, and what it takes of each lot."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from crudeflow.hierarchy.supply import Supply
from crudeflow.model.case import Distiller

MOST_BUCKETS = 500


class Buckets:
    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        plant = self.plant = supply.plant
        self.rows = plant.case.distillers
        self.index = {row.name: i for i, row in enumerate(self.rows)}
        self.unit = max(tank.capacity for tank in plant.case.tanks) / 100  # keeps the LP's figures near 1
        self.pairs = [(lot, name) for lot in supply.lots for name in lot.available]
        self.times = self._bucket_bounds()
        self.hours = np.array([[plant.hours_in_service(r.name, *b) for b in pairwise(self.times)] for r in self.rows])
        self.feed = cp.Variable(self.hours.shape, nonneg=True)
        self.fed = cp.cumsum(self.feed, axis=1)
        self.totals = cp.sum(self.feed, axis=1)
        self.use = cp.Variable(len(self.pairs) + 1, nonneg=True)  # one spare, since cvxpy has no empty variable
        self.first_bucket = [self._first_bucket(lot.available[name]) for lot, name in self.pairs]
        self.labelled: list[tuple[str, Any]] = []  # constraints that can explain a shortage

    def _bucket_bounds(self) -> list[float]:
        plant = self.plant
        times = {0.0, plant.horizon} | {lot.available[name] for lot, name in self.pairs}
        times |= {t for name in (*plant.distillers, *plant.pipelines) for span in plant.outages[name] for t in span}
        times |= {*plant.changes, *(time for row in plant.case.production for time in plant.window(row))}
        inner = sorted(times)[1:-1]
        inner = [t for t, following in pairwise([*inner, plant.horizon]) if following - t > 1e-6 and t > 1e-6]
        return [0.0, *inner[:: len(inner) // MOST_BUCKETS + 1], plant.horizon]

    def _first_bucket(self, time: float) -> int:
        """An hour inside a bucket is rounded down for a proof and up for a plan."""
        if self.supply.relaxed:
            return int(np.searchsorted(self.times, time, side="right")) - 1
        return int(np.searchsorted(self.times, time - 1e-6))

    def by_bucket(self, rate: Callable[[Distiller], float]) -> Any:
        """What each distiller takes in each bucket, at a rate that is read off its row in force."""
        return np.array([[self.plant.fed_at(rate, row.name, *b) for b in pairwise(self.times)] for row in self.rows])

    def sums(self, count: int, entries: Iterable[tuple[int, int, float]]) -> Any:
        """Weighted sums of `use`, from entries of row, pair and weight."""
        rows, columns, weights = list(zip(*entries)) or ((), (), ())
        return sparse.csr_array((weights, (rows, columns)), shape=(count, self.use.size)) @ self.use

    def label(self, why: str, constraint: Any) -> Any:
        self.labelled.append((why, constraint))
        return constraint
