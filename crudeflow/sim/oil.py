"""Compositions, and how they blend and mix."""

from collections.abc import Iterable, Mapping
from math import exp, log1p
from typing import NamedTuple

Shares = dict[str, float]
TRACE = 1e-6  # a smaller share of a crude breaks no rule


class Stream(NamedTuple):
    """A stream over a short time. The mean keeps the mass balance; the ends are what limits are checked on."""

    mean: Shares
    first: Shares
    last: Shares

    @property
    def extremes(self) -> tuple[Shares, ...]:
        return (self.mean,) if self.first is self.last else (self.first, self.last)


def steady(shares: Shares) -> Stream:
    return Stream(shares, shares, shares)


NOTHING = steady({})


def shares_of(parts: Iterable[tuple[Mapping[str, float], float]]) -> Shares:
    total: Shares = {}
    for shares, weight in parts:
        for crude, share in shares.items():
            total[crude] = total.get(crude, 0.0) + share * weight
    size = sum(total.values())
    return {crude: part / size for crude, part in total.items() if part > 0} if size > 0 else {}


def blend(streams: list[tuple[Stream, float]]) -> Stream:
    if len(streams) == 1:
        return streams[0][0]
    if all(oil.first is oil.last is oil.mean for oil, _ in streams):
        return steady(shares_of((oil.mean, rate) for oil, rate in streams))
    return Stream(*(shares_of((oil[i], rate) for oil, rate in streams) for i in range(3)))


def main_crude(shares: Shares) -> str | None:
    """The largest component, ties going to the first name."""
    if len(shares) < 2:
        return next(iter(shares), None)
    return min(shares, key=lambda crude: (-round(shares[crude], 6), crude))


def distance(a: Shares, b: Shares) -> float:
    return max((abs(a.get(crude, 0) - b.get(crude, 0)) for crude in a.keys() | b.keys()), default=0)


def stir(held: Shares, level: float, arriving: Stream, gets: float, sends: float) -> Stream:
    """What leaves a perfectly mixed tank that gets and sends these quantities at constant rates.

    This is the closed solution of d(level * x) = gets * x_arriving - sends * x, so one step of any length is exact.
    """
    if level <= 1e-9 * gets:  # an empty tank ends with all that stays in it, and not with the last that came
        return arriving._replace(last=arriving.mean) if gets > sends else arriving
    growth = (gets - sends) / level
    kept = 0.0  # the share of the tank, at the end, that was there at the start
    if growth > -1:
        kept = exp(-gets / level * (log1p(growth) / growth if abs(growth) > 1e-12 else 1))
    kept_on_average = min(1, max(kept, level * (1 - kept * (1 + growth)) / sends)) if sends else kept
    mean, last = (shares_of([(held, part), (arriving.mean, 1 - part)]) for part in (kept_on_average, kept))
    return Stream(mean, held, last)
