"""The rate LP's variables: each distiller's feed in each time bucket, and what it takes of each lot."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.figures import outage_edges
from crudeflow.hierarchy.supply import Supply
from crudeflow.model import blend
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Lot
from crudeflow.model.plant import Plant

MOST_BUCKETS = 500
SHORTEST_BUCKET = 1e-6  # hours
UNITS_IN_A_TANK = 100  # in the largest, which keeps the LP's figures near 1


def per_bucket(times: Sequence[float], figure: Callable[..., float], *arguments: object) -> Any:
    """Returns an array of `figure(*arguments, start, end)` for the buckets between these hours."""
    return np.array([figure(*arguments, start, end) for start, end in pairwise(times)])


class Need(NamedTuple):
    """A need says how much must have been had by the end of each bucket. Its first three fields word it for a proof."""

    who: str
    of_what: str  # empty if any oil will do
    why: str
    quantities: Any
    had: Any


class Feed:
    """A feed holds the variables of one distiller: what it takes `by_bucket`, and what it takes `by_lot`."""

    def __init__(self, supply: Supply, row: Distiller, times: list[float]) -> None:
        plant = supply.plant
        self.row, self.name = row, row.name
        self.lots = [lot for lot in supply.lots if row.name in lot.available]
        if not self.lots:  # cvxpy has no empty variable, so it gets a lot that never comes
            self.lots = [Lot(plant.case.crudes[0].name, 0.0, "", {row.name: plant.horizon}, frozenset())]
        self.crudes = [lot.crude for lot in self.lots]
        self.names = list(map(plant.counts_as, self.crudes))
        self.least = per_bucket(times, plant.least_fed, row.name)
        self.by_bucket = cp.Variable(len(self.least), nonneg=True)
        self.by_lot = cp.Variable(len(self.lots), nonneg=True)
        self.so_far, self.total = cp.cumsum(self.by_bucket), cp.sum(self.by_bucket)
        # By bucket and lot. A lot that comes inside a bucket counts from the bucket's start, as a relaxation requires.
        self.has_come = np.greater.outer(times[1:], [lot.available[row.name] for lot in self.lots])
        self.times, self.draws = [0.0, plant.horizon], self.by_lot[:, None]  # by lot and period, for rows on quality

    def values(self, by_crude: Mapping[str, float]) -> Any:
        """Returns each lot's mean of a figure that is given by crude."""
        return np.array([blend.price(oil, by_crude) for oil in self.crudes])

    def lots_of(self, crude: str) -> Any:
        """Returns an array that has 1 for each lot of a crude, and 0 for the others."""
        return np.array([float(other == crude) for other in self.names])


class Buckets:
    """The buckets hold the rate LP's variables, its `rows`, and apart from them the `needs` that a proof relaxes.

    Quantities are in `unit`s. Every limit on quality is widened by the share `leeway` of itself.
    """

    def __init__(self, plant: Plant, leeway: float) -> None:
        self.supply, self.plant, self.leeway = Supply(plant), plant.loosest, leeway
        self.unit = plant.scale / UNITS_IN_A_TANK
        self.times = self._bucket_bounds()
        self.ends = self.times[1:]
        self.feeds = [Feed(self.supply, row, self.times) for row in self.plant.case.distillers]
        self.supplied = [feed for feed in self.feeds if feed.has_come.any()]
        self.rows: list[Any] = []
        self.reasons: list[tuple[str | list[str], Any]] = []
        self.needs: list[Need] = []

    def _bucket_bounds(self) -> list[float]:
        """Returns the hours at which a lot comes, or an outage, a restriction or a production row begins or ends."""
        plant = self.plant
        times = {plant.horizon, *plant.changes, *outage_edges(plant, [*plant.distillers, *plant.pipelines])}
        for lot in self.supply.lots:
            times.update(lot.available.values())
        times.update(*map(plant.window, plant.case.production))
        inner = [time for time, following in pairwise(sorted(times)) if min(time, following - time) > SHORTEST_BUCKET]
        return [0.0, *inner[:: len(inner) // MOST_BUCKETS + 1], plant.horizon]

    def at(self, time: float) -> Any:
        """Returns an array that has 1 for the first bucket that ends at this hour or later, and 0 for the others."""
        return np.arange(len(self.ends)) == np.searchsorted(self.ends, time)

    def add(self, why: str | list[str], row: Any) -> None:
        """Adds a row, with the words in which it, or each of its entries, explains a shortage."""
        self.rows.append(row)
        self.reasons.append((why, row))

    def need(self, who: str, of_what: str, why: str, quantities: Any, had: Any) -> None:
        """Adds a need, unless it asks for nothing."""
        if quantities.any():
            self.needs.append(Need(who, of_what, why, quantities, had))

    def surplus(self, need: Need) -> Any:
        """Returns what has been had beyond a need, by the end of each bucket."""
        return need.had - need.quantities / self.unit
