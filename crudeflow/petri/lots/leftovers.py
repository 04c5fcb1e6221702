"""Whether the crude that is left can still be blended into the feed that is left."""

import numpy as np

from crudeflow.model import blend
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Plan
from crudeflow.model.plant import Plant
from crudeflow.petri.lots.batches import least_squares
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.site import Site

MUST = 1e5  # the weight of a limit or a stock, against that of a distiller's feed


class Leftovers:
    """A lot that takes too much good crude strands poor crude at the horizon, long after the search could mend it.

    `narrowing` draws each limit in by that part of the crudes' spread, which shows such trouble coming.
    """

    def __init__(self, site: Site, plan: Plan, narrowing: float = 0.0) -> None:
        plant, self.site = site.plant, site
        self.rows = [plant.distillers[name] for name in site.blenders]
        spare = [(crude, quantity) for crude, own in plan.spare.items() for _, quantity in own]
        self.pool = blend.amounts([*spare, *plan.refill, *(p for row in self.rows for p in plan.parcels[row.name])])
        pairs = [(row.name, crude) for row in self.rows for crude in self.pool if blend.accepts(row, crude)]
        rules = [[float(crude == own) for _, own in pairs] for crude in self.pool]
        for row in self.rows:
            rules += _limit_rows(plant, row, pairs, narrowing)
        self.sums = np.array([[float(own == row.name) for own, _ in pairs] for row in self.rows])
        table = np.vstack([np.reshape(rules, (len(rules), len(pairs))) * MUST, self.sums])
        self.table = np.hstack([table, MUST * np.eye(len(table), len(rules))])
        self.zeros = [0.0] * (len(rules) - len(self.pool))

    def short(self, m: Bookings) -> float:
        """The planned feed that no blends can give, however they are timed."""
        feeds = [m.feeds[row.name] for row in self.rows]
        left, lot = [0 if feed.done else feed.left for feed in feeds], self.site.plant.usual_lot
        if not any(left) or not self.pool:
            return 0.0
        pool = (
            max(0, quantity - sum(feed.had.get(c, 0) for feed in feeds)) * MUST for c, quantity in self.pool.items()
        )
        if (parts := least_squares(self.table, np.array([*pool, *self.zeros, *left]) / lot)) is None:
            return 0.0
        short = sum(left) - lot * float((self.sums @ parts[: self.sums.shape[1]]).sum())
        return short if short > 5 * self.site.tolerance else 0.0


def _limit_rows(plant: Plant, row: Distiller, pairs: list[tuple[str, str]], narrowing: float) -> list[list[float]]:
    """One for each end of a distiller's limits, with a weight for each pair of a distiller and a crude."""
    rules = []
    for name, (low, high) in blend.loosest_limits(plant, row).items():
        values = [blend.quality(plant, crude, name) for _, crude in pairs]
        spread = max(values, default=0) - min(values, default=0) or 1.0
        room = narrowing * spread if low is None or high is None else min(narrowing * spread, (high - low) / 4)
        for sign, end in ((-1, low), (1, high)):
            if end is not None:
                excesses = [(sign * (value - end) + room) / spread for value in values]
                rules.append([excess if own == row.name else 0.0 for (own, _), excess in zip(pairs, excesses)])
    return rules
