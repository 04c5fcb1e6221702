"""The rate LP's variables: each distiller's feed in each time bucket, and what it takes of each lot."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.figures import outage_edges
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Lot

MOST_BUCKETS = 500
SHORTEST_BUCKET = 1e-6  # hours
UNITS_IN_A_TANK = 100  # in the largest, which keeps the LP's figures near 1


def per_bucket(times: Sequence[float], figure: Callable[..., float], *arguments: object) -> Any:
    """Returns an array of `figure(*arguments, start, end)` for the buckets between these hours."""
    return np.array([figure(*arguments, start, end) for start, end in pairwise(times)])


class Feed:
    """A feed holds the variables of one distiller: what it takes `by_bucket`, and what it takes `by_lot`."""

    def __init__(self, supply: Supply, row: Distiller, times: list[float]) -> None:
        plant = supply.plant
        self.row, self.name = row, row.name
        self.lots = [lot for lot in supply.lots if row.name in lot.available]
        self.is_supplied = bool(self.lots)
        if not self.lots:  # cvxpy has no empty variable, so it gets a lot that never comes
            self.lots = [Lot(plant.case.crudes[0].name, 0.0, "", {row.name: plant.horizon}, frozenset())]
        self.crudes = [lot.crude for lot in self.lots]
        self.hours = per_bucket(times, plant.hours_in_service, row.name)
        self.least = per_bucket(times, plant.least_fed, row.name)
        self.by_bucket = cp.Variable(len(self.hours), nonneg=True)
        self.by_lot = cp.Variable(len(self.lots), nonneg=True)
        self.so_far, self.total = cp.cumsum(self.by_bucket), cp.sum(self.by_bucket)
        # A lot that comes inside a bucket counts from the bucket's start, as a relaxation requires.
        self.first_bucket = np.searchsorted(times, [lot.available[row.name] for lot in self.lots], side="right") - 1
        self.arrives = np.equal.outer(np.arange(len(self.hours)), self.first_bucket)  # by bucket and lot

    def lots_of(self, crude: str) -> Any:
        """Returns an array that has 1 for each lot of a crude, and 0 for the others."""
        return np.array([float(other == crude) for other in self.crudes])


class Buckets:
    """The buckets hold all the variables of the rate LP. Quantities are in `unit`s."""

    def __init__(self, supply: Supply) -> None:
        self.supply, self.plant = supply, supply.plant
        self.unit = max(tank.capacity for tank in self.plant.case.tanks) / UNITS_IN_A_TANK
        self.times = self._bucket_bounds()
        self.feeds = [Feed(supply, row, self.times) for row in self.plant.case.distillers]
        self.supplied = [feed for feed in self.feeds if feed.is_supplied]
        self.labelled: list[tuple[str, Any]] = []

    def _bucket_bounds(self) -> list[float]:
        """Returns the hours at which a lot comes, or an outage, a restriction or a production row begins or ends."""
        plant = self.plant
        times = {plant.horizon, *plant.changes, *outage_edges(plant, [*plant.distillers, *plant.pipelines])}
        for lot in self.supply.lots:
            times.update(lot.available.values())
        times.update(*map(plant.window, plant.case.production))
        inner = [time for time, following in pairwise(sorted(times)) if min(time, following - time) > SHORTEST_BUCKET]
        return [0.0, *inner[:: len(inner) // MOST_BUCKETS + 1], plant.horizon]

    def label(self, why: str, constraint: Any) -> Any:
        """Notes the words in which a constraint explains a shortage, and returns the constraint."""
        self.labelled.append((why, constraint))
        return constraint
