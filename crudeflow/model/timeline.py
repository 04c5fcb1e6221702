"""What happened during a replay, as plain data. Shares are by crude, and add up to 1."""

from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from crudeflow.model.plant import Span


@dataclass(frozen=True)
class TankPoint:
    """The level is linear from one point to the next. An empty tank keeps the shares that it had last."""

    time: float
    level: float
    shares: dict[str, float]


@dataclass(frozen=True)
class FeedPeriod:
    """Hours of constant flow into a distiller or a vessel. Idle hours have no period."""

    start: float
    end: float
    tanks: dict[str, float]  # the rate from each
    rate: float
    shares: dict[str, float]  # the mean over the period
    mode: str | None
    recipe: int | None = None  # the place among the distiller's recipes of one that the feed meets


class Jump(NamedTuple):
    """A feed's quality just before a moment, or when it was last fed, and just after."""

    time: float
    before: float
    after: float


@dataclass(frozen=True)
class Slug:
    quantity: float
    shares: dict[str, float]


@dataclass(frozen=True)
class LinePoint:
    time: float
    contents: tuple[Slug, ...]  # outlet end first


@dataclass(frozen=True)
class Transfer:
    """A spell, and the quantity of each crude that it moved."""

    source: str
    target: str
    start: float
    end: float
    quantity: float
    crudes: dict[str, float]


@dataclass(frozen=True)
class Timeline:
    tanks: dict[str, tuple[TankPoint, ...]]
    feeds: dict[str, tuple[FeedPeriod, ...]]
    pipelines: dict[str, tuple[LinePoint, ...]]
    spells: tuple[Transfer, ...]  # ordered by start, then end
    stays: dict[str, Span]  # of the vessels that berth; an unfinished one stays to the horizon
    loadings: dict[str, tuple[FeedPeriod, ...]] = field(default_factory=dict)  # of the vessels that lift crude
    supplies: dict[str, tuple[FeedPeriod, ...]] = field(default_factory=dict)  # what each stream sends
    berths: dict[str, str] = field(default_factory=dict)  # of the vessels that lie at a named berth
    changes: dict[str, list[float]] = field(default_factory=dict)  # of the distillers, and of lines with a least hold
    jumps: dict[tuple[str, str], list[Jump]] = field(default_factory=dict)  # by distiller and quality in its `steps`
    last_qualities: dict[str, dict[str, float]] = field(default_factory=dict)  # of each distiller, when last fed

    def tank_at(self, name: str, time: float) -> TankPoint:
        """The level is exact. While a mixing tank is being filled, the shares are those that it will end with."""
        points = self.tanks[name]
        i = bisect_right(points, time, key=lambda point: point.time)
        if i in (0, len(points)) or points[i - 1].time == time:
            nearest = points[max(0, i - 1)]
            return TankPoint(time, nearest.level, nearest.shares)
        a, b = points[i - 1], points[i]
        return TankPoint(time, a.level + (b.level - a.level) * (time - a.time) / (b.time - a.time), b.shares)

    def feed_at(self, name: str, time: float) -> FeedPeriod | None:
        periods = self.feeds[name]
        i = bisect_right(periods, time, key=lambda period: period.start)
        return periods[i - 1] if i and time < periods[i - 1].end else None

    def produced(self, yields: Mapping[str, float], start: float, end: float, by: Collection[str] = ()) -> float:
        """Returns what some distillers, or else all, yield of a cut between two hours."""
        return sum(
            period.rate * hours * sum(share * yields[crude] for crude, share in period.shares.items())
            for name, periods in self.feeds.items()
            if name in by or not by
            for period in periods
            if (hours := min(end, period.end) - max(start, period.start)) > 0
        )
