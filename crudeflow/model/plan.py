"""What the stages hand to each other: lots of crude, rates, refining plans and detailed operations."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from crudeflow.model.blend import margin, price, shares
from crudeflow.model.metrics import terms
from crudeflow.model.plant import Plant, Span
from crudeflow.model.schedule import Berthing, Movement, Schedule

Parcels = tuple[tuple[str, float], ...]  # crudes or blends and their quantities, in order


@dataclass(frozen=True, eq=False)
class Lot:
    """Crude that lies in one place at hour 0."""

    crude: str
    quantity: float
    place: str
    available: dict[str, float]  # the hour from which each distiller can have it; absent if never
    refills: frozenset[str]  # the pipelines and tanks in which it could end the horizon
    first_for: str | None = None  # the distiller that it is feeding, and must finish feeding
    in_the_way: bool = False  # it takes up a feed tank, or will once the line moves


@dataclass(frozen=True)
class Pace:
    """A distiller's planned feed, cumulated at the bounds of the time buckets."""

    times: tuple[float, ...]
    fed: tuple[float, ...]

    @property
    def total(self) -> float:
        return self.fed[-1]

    def fed_by(self, time: float) -> float:
        after = bisect_right(self.times, time)
        if after == len(self.times):
            return self.total
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.fed[after - 1] + share * (self.fed[after] - self.fed[after - 1])


@dataclass(frozen=True)
class Guide:
    """What the upper level tells the search: how fast to distil, and which crude to spend and which to save."""

    totals: dict[str, float]  # what each distiller is to run
    times: tuple[float, ...]  # the starts of the time buckets
    prices: tuple[dict[str, float], ...]  # of each crude in each bucket, from 0 for the most plentiful to 1
    recipes: dict[str, Parcels]  # each distiller's feed in each bucket

    def prices_at(self, time: float) -> dict[str, float]:
        return self.prices[max(0, bisect_right(self.times, time) - 1)]


def merged(parcels: Parcels) -> Parcels:
    return tuple((crude, sum(q for _, q in run)) for crude, run in groupby(parcels, lambda parcel: parcel[0]))


def unit_cost(plant: Plant, metric: str, distiller: str, crude: str) -> float:
    """The least that distilling one unit adds to a metric, signed so that less is better."""
    weights, row = terms(metric), plant.distillers[distiller]
    tolls = (plant.links[source, distiller].cost for source in plant.sources[distiller])
    kept = sum(share * plant.crudes[name].stock_value for name, share in shares(crude).items())
    return (
        weights.get("throughput", 0) * (metric != "shortfall" or row.max_rate is not None)
        + weights.get("margin", 0) * margin(plant, crude)
        - weights.get("stock_value", 0) * kept
        + weights.get("assignment_cost", 0) * price(crude, row.crudes)
        + weights.get("connection_cost", 0) * min(tolls, default=0.0)
    )


def stay_cost(plant: Plant, name: str, stay: Span | None) -> float:
    """What a vessel costs if it is alongside for these hours, or never."""
    vessel, (start, end) = plant.vessels[name], stay or (plant.horizon, plant.horizon)
    late = max(0, plant.laytime_used(name, end) - vessel.laytime)
    waiting = vessel.waiting_cost * max(0, start - vessel.arrival)
    fee = vessel.fee if stay else 0.0
    return fee + waiting + vessel.berth_cost * (end - start) + vessel.demurrage * late


class Stay(NamedTuple):
    vessel: str
    start: float
    end: float
    berth: str | None = None  # if it has named berths


def whole_stays(pieces: Iterable[Stay]) -> dict[str, Stay]:
    """From each vessel's first piece to its last, in the order of berthing."""
    stays: dict[str, Stay] = {}
    for piece in sorted(pieces, key=lambda stay: stay.start):
        stays[piece.vessel] = stays.get(piece.vessel, piece)._replace(end=piece.end)
    return stays


def schedule_of(flows: Iterable[tuple[str, str, float, float, float]], stays: Iterable[Stay]) -> Schedule:
    """Flows that continue each other at one rate become one movement."""
    rows: list[tuple[str, str, float, float, float]] = []
    for a, b, start, end, quantity in sorted(flows):
        if end - start < 1e-8 or quantity <= 0:
            continue
        if rows and rows[-1][:2] == (a, b):
            *_, since, until, before = rows[-1]
            if abs(start - until) < 1e-7 and abs(before / (until - since) * (end - start) - quantity) < 2e-7 * quantity:
                rows[-1] = (a, b, since, end, before + quantity)
                continue
        rows.append((a, b, start, end, quantity))
    movements = [Movement.of(a, b, *map(_tidy, figures)) for a, b, *figures in rows]
    berthings = [
        Berthing(vessel=vessel, start=_tidy(start), end=_tidy(end), **({"berth": berth} if berth else {}))
        for vessel, start, end, berth in stays
    ]
    return Schedule(
        format=1,
        movements=tuple(sorted(movements, key=lambda move: (move.start, move.end))),
        berthings=tuple(sorted(berthings, key=lambda berthing: berthing.start)),
    )


def _tidy(value: float) -> float:
    return float(f"{round(value, 12):.12g}") + 0.0
