"""The streams that a group of tanks must take in or supply, and the tanks that do so for a while."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from crudeflow.milp.model import Vector

Shares = dict[int, float]  # of a stream, by the number of the tank


class Vat(NamedTuple):
    """A mixing tank further on, which evens out what it gets. So only its blend need meet the limits."""

    name: str
    level: float  # when the duty's first oil comes, in lots
    oil: Vector
    outflow: float  # for each unit that comes in
    drawn: bool = True  # before a later duty adds to it


@dataclass(frozen=True, eq=False)
class Duty:
    """A stream at one rate, with one oil or one set of limits."""

    node: str  # the equipment at its other end
    fills: bool
    start: float
    end: float
    rate: float  # in lots an hour
    tanks: dict[int, tuple[float, float]]  # that may have it, with their least and largest share
    most: int  # tanks at once
    oil: Vector  # of a fill
    limits: Vector  # rows on the oil of a draw
    allowance: Vector  # the excess over each that it may have
    vat: Vat | None = None
    vessel: str | None = None  # that brings it, and with which it may move in time
    fixed: bool = False  # by a rule that this model does not know
    joined: bool = False  # by other oil on its way, so that its allowance is what it has now

    @property
    def channel(self) -> tuple[str, bool]:
        return self.node, self.fills


class Stint(NamedTuple):
    duty: Duty
    start: float
    end: float
    shares: Shares


Rota = list[Stint]  # by channel, and then by time
TOUCH = 1e-6  # hours between two stints that count as none
BRIEFEST = 2e-3  # hours of a stint that is worth keeping


def follows(earlier: Stint, later: Stint) -> bool:
    a, b = earlier.duty, later.duty
    return later.start - earlier.end < TOUCH and a.node == b.node and a.fills == b.fills


def tidied(rota: Rota) -> Rota:
    """Within a duty, a stint of no length goes to its neighbour, and stints of the same tanks become one."""
    kept: Rota = []
    for stint in rota:
        if not kept or kept[-1].duty is not stint.duty:
            kept.append(stint)
            continue
        last = kept[-1]
        before, hours = last.end - last.start, stint.end - stint.start
        shares = last.shares
        if hours >= BRIEFEST > before:
            shares = stint.shares
        elif hours >= BRIEFEST and shares.keys() == stint.shares.keys():
            shares = {
                tank: (own * before + stint.shares[tank] * hours) / (before + hours) for tank, own in shares.items()
            }
        elif hours >= BRIEFEST:
            kept.append(stint)
            continue
        kept[-1] = Stint(stint.duty, last.start, stint.end, shares)
    return kept


def spells(rota: Rota) -> list[tuple[int, int, int]]:
    """Each one's tank, first stint and last stint."""
    found: list[tuple[int, int, int]] = []
    under_way: dict[int, int] = {}  # by tank, the place in `found`
    for i, stint in enumerate(rota):
        before, under_way = under_way if i and follows(rota[i - 1], stint) else {}, {}
        for tank in stint.shares:
            under_way[tank] = place = before.get(tank, len(found))
            if tank in before:
                found[place] = tank, found[place][1], i
            else:
                found.append((tank, i, i))
    return found


def with_spares(rota: Rota) -> Rota:
    """Where tanks and duty change at once, stints of no length let the change of tanks move to either side."""
    spared = rota[:1]
    for before, after in pairwise(rota):
        changes = before.duty is not after.duty and before.shares.keys() != after.shares.keys()
        if changes and follows(before, after) and before.duty.vessel == after.duty.vessel:
            for duty, time, shares in (
                (before.duty, before.end, after.shares),
                (after.duty, after.start, before.shares),
            ):
                if not duty.fixed and shares.keys() <= duty.tanks.keys() and len(shares) <= duty.most:
                    spared.append(Stint(duty, time, time, shares))
        spared.append(after)
    return spared
