"""The changes that a window allows: one tank in place of another, for the start, the end or the whole of a spell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.duty import BRIEFEST, Rota, Shares, Stint, tidied
from crudeflow.milp.rota.window import Window

Places = NDArray[np.intp]

NONE = -1  # as a tank: one joins and none leaves, or the other way round
FIRST_SHARE = 0.25  # of a tank that joins
LEAST_SHARE = 0.02
LEEWAY = 0.015  # of a quality's range, by which a new blend may be off spec until the LP has been at it
VAT_LEEWAY = 0.07
CHANCE = 0.5  # in the choice of swaps, against the doubts below
PER_SPELL = 0.5  # that a swap adds
JOINING = 0.5
BLOCKED = 0.4  # if it needs another swap to clear the way
FITTING = 2.0  # less, if it ends where other work on its tanks begins or ends


class Swap(NamedTuple):
    channel: tuple[str, bool]
    old: int
    new: int
    start: float
    end: float
    share: float  # of the new tank


class Swaps(NamedTuple):
    """One entry for each swap."""

    channel: Places
    old: Places
    new: Places
    first: Places  # cell
    last: Places
    share: Vector
    doubt: Vector  # that it will be of any use

    def in_hours(self, window: Window) -> list[Swap]:
        columns = (self.old, self.new, window.times[self.first], window.times[self.last + 1], self.share)
        return list(map(Swap, [window.channels[j] for j in self.channel], *(own.tolist() for own in columns)))


def likely_swaps(window: Window, most: int, rng: np.random.Generator) -> Swaps:
    """A random choice, which favours those that add no spell and need no other swap."""
    busy = {fills: window.busy(fills) for fills in (True, False)}
    parts = [_of_channel(window, j, busy[fills]) for j, (_, fills) in enumerate(window.channels)]
    columns = [np.concatenate(own) for own in zip(*parts)]
    chosen = np.sort(np.argsort(columns[-1] - CHANCE * rng.gumbel(size=len(columns[-1])))[:most])
    return Swaps(*(own[chosen] for own in columns))


def _of_channel(window: Window, j: int, busy: NDArray[np.bool_]) -> Swaps:
    """Its rows are the cells of one spell after another, and its columns the tanks that might come in."""
    on = np.column_stack([window.on[j], np.zeros(window.shape[1], bool)])  # the last column is NONE
    duties = [window.stints[i].duty if i >= 0 else None for i in window.stint_at[j].tolist()]
    open_ = window.free & np.array([bool(duty and not duty.fixed) for duty in duties])
    room = on.sum(axis=1) < np.array([duty.most if duty else 0 for duty in duties])
    old, cell = np.nonzero((np.column_stack([window.on[j], room]) & open_[:, None]).T)
    old[old == window.shape[2]] = NONE
    share = _new_shares(window, j, old, cell)

    first, last, at_head = _spans(old, cell)

    def over(values: Vector) -> Vector:
        sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return np.asarray(sums[last + 1] - sums[first])

    quantity, leaving = (window.rates[j] * window.hours)[cell, None], old[first]
    blocked = np.column_stack([busy, np.zeros(len(busy), bool)])
    added, whole = _spells_added(on, leaving, cell[first], cell[last])
    elsewhere = np.column_stack([window.on.sum(axis=0), np.zeros(len(busy))]) + 10 * blocked
    changes = np.pad(np.diff(elsewhere, axis=0) != 0, ((1, 1), (0, 0)))
    cut = np.where(at_head, cell[last] + 1, cell[first])
    fits = changes[cut] | changes[cut, leaving][:, None] | whole[:, None]
    in_the_way = over(blocked[cell] * quantity)
    doubt = added * PER_SPELL + BLOCKED * (in_the_way > 0) + 2 * in_the_way - FITTING * fits
    doubt += JOINING * (leaving == NONE)[:, None]

    span, new = np.nonzero(over(np.isnan(share)) == 0)
    mean = (over(np.nan_to_num(share) * quantity) / over(quantity))[span, new]
    doubt = doubt[span, new]
    new[new == window.shape[2]] = NONE
    return Swaps(np.full(len(span), j), leaving[span], new, cell[first[span]], cell[last[span]], mean, doubt)


def _spans(old: Places, cell: Places) -> tuple[Places, Places, NDArray[np.bool_]]:
    """The first and last row of every start and every end of a spell, and which are the starts."""
    rows = np.arange(len(cell))
    begins = np.append(True, (np.diff(cell) != 1) | (np.diff(old) != 0))[: len(cell)]
    spell = np.cumsum(begins) - 1
    head, tail = rows[begins][spell], np.append(rows[begins][1:] - 1, len(cell) - 1)[spell]
    first, last = np.append(head, rows[~begins]), np.append(rows, tail[~begins])
    return first, last, first == head[first]


def _spells_added(
    on: NDArray[np.bool_], leaving: Places, first: Places, last: Places
) -> tuple[Vector, NDArray[np.bool_]]:
    """By each tank that might come in for these cells, and whether they are all of the old tank's spell."""
    around, spans = np.pad(on, ((1, 1), (0, 0))), np.arange(len(first))
    before, after = around[first], around[last + 2]
    goes_on = before[spans, leaving].astype(int) + after[spans, leaving]
    added = np.column_stack([1.0 - before[:, :-1] - after[:, :-1], np.zeros(len(first))])
    return added + np.where(leaving == NONE, 0, goes_on - 1)[:, None], goes_on == 0


def _new_shares(window: Window, j: int, old: Places, cell: Places) -> Vector:
    """For each tank in place of the old one, the share nearest to the old one's that keeps the limits, or NaN."""
    tanks, (used, stint) = window.shape[2], np.unique(window.stint_at[j, cell], return_inverse=True)
    duties = [window.stints[i].duty for i in used.tolist()]
    depth = max((len(duty.limits) for duty in duties), default=0) + 1
    limits, ranges = np.zeros((len(duties), depth, window.oils.shape[2])), np.full((len(duties), tanks, 2), np.nan)
    for i, duty in enumerate(duties):
        limits[i, : len(duty.limits)] = duty.limits
        limits[i, : len(duty.limits), -1] -= duty.allowance
        ranges[i, list(duty.tanks)] = list(duty.tanks.values())
    leeway = np.array([VAT_LEEWAY if duty.vat else LEEWAY for duty in duties])[stint, None]
    excess = np.einsum("nrq,nkq->nkr", limits[stint], window.oils[cell])
    shares = window.shares[j, cell]
    others = shares * (np.arange(tanks) != old[:, None])
    rest = others.sum(axis=1, keepdims=True)
    theirs = np.einsum("nk,nkr->nr", others, excess) / np.maximum(rest, 1e-9)
    spare = np.maximum(0, np.einsum("nk,nkr->nr", shares, excess)) + leeway - theirs
    slope = excess - theirs[:, None]
    ends = spare[:, None] / np.where(np.abs(slope) > 1e-9, slope, 1e-9)
    least, most = ranges[stint, :, 0], ranges[stint, :, 1]
    low = np.maximum(
        np.where(slope < -1e-9, ends, 0).max(axis=2), np.where(rest > 0, np.maximum(least, LEAST_SHARE), 1)
    )
    high = np.minimum(np.where(slope < -1e-9, 1, ends).min(axis=2), most)
    kept = np.where(others > 0, np.maximum(least, LEAST_SHARE), 0).sum(axis=1, keepdims=True)
    high = np.minimum(high, 1 - kept)
    closed = window.down[cell] | (shares > 0) | (window.unready[cell] & ~window.fills[j])
    wanted = np.where(old[:, None] == NONE, FIRST_SHARE, 1 - rest)
    share = np.where((low <= high + 1e-9) & ~closed, np.clip(wanted, low, high), np.nan)
    may_drop = (old != NONE) & (spare >= 0).all(axis=1) & (np.where(others > 0, most, 0).sum(axis=1) > 0.999)
    return np.column_stack([share, np.where(may_drop, 0.0, np.nan)])


def swapped(rota: Rota, swaps: list[Swap]) -> Rota:
    """The rota may have changed since the swaps were drawn up. A swap then does what it still can."""
    for swap in swaps:
        changed: Rota = []
        for stint in rota:
            duty, start, end, shares = stint
            first, last = max(start, swap.start), min(end, swap.end)
            if last - first < 1e-9 or duty.channel != swap.channel or not (new := _after(stint, swap)):
                changed.append(stint)
            elif last - first > min(BRIEFEST, (end - start) / 2):
                pieces = (
                    Stint(duty, start, first, shares),
                    Stint(duty, first, last, new),
                    Stint(duty, last, end, shares),
                )
                changed += [piece for piece in pieces if piece.end > piece.start]
            else:
                changed.append(stint)
        rota = changed
    return tidied(rota)


def _after(stint: Stint, swap: Swap) -> Shares:
    """Empty if the swap does not apply."""
    others = {tank: share for tank, share in stint.shares.items() if tank != swap.old}
    if swap.old != NONE and swap.old not in stint.shares:
        return {}
    if swap.new == NONE or swap.new in others:
        return {tank: share / sum(others.values()) for tank, share in others.items()}
    if swap.new not in stint.duty.tanks or len(others) >= stint.duty.most:
        return {}
    share = min(swap.share, 1 - LEAST_SHARE) if others else 1.0
    return {tank: own * (1 - share) / sum(others.values()) for tank, own in others.items()} | {swap.new: share}
