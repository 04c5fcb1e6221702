"""The swaps of a window as a master: what they do to spells, to each other and to the tanks' levels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.flows import BREACH, Prices
from crudeflow.milp.rota.swaps import NONE, Swaps
from crudeflow.milp.rota.tangent import Tangent, Turnover
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.milp.rota.window import Window
from crudeflow.milp.swap_master import FORBIDDEN, Ranges, SwapMaster

LEAST_SPELL = 0.35  # a cheaper one would be lost in the annealer's noise
SLACK = 0.008  # lots that a tight rule is taken to yield, since other variables can make up for it
MOST_GIVE = 0.3  # lots
OVERFILL = 0.25  # lots, which cost as much as a switch
SPOILING = 1.2  # the cost of mixing a lot with oil that is a quality's whole range away
MOST_RENT = 3.0  # of a swap, by the LP's prices, which hold for small changes only


class Counts(NamedTuple):
    """Rows on whether each channel has each tank in each cell."""

    terms: Any
    constant: Vector
    prices: Vector


def master_of(
    tangent: Tangent, window: Window, swaps: Swaps, tariff: Tariff, prices: Prices, breach: float
) -> SwapMaster:
    """The LP's prices give a feasibility cut if there is a breach, and otherwise say what each tank's oil is worth."""
    lengths = swaps.last - swaps.first + 1
    starts = np.cumsum(lengths) - lengths
    owner = np.repeat(np.arange(len(lengths)), lengths)  # of each cell of each swap
    cell = swaps.first[owner] + np.arange(len(owner)) - starts[owner]
    channel, old, new = swaps.channel[owner], swaps.old[owner], swaps.new[owner]

    others = window.shares[channel, cell] * (np.arange(window.shape[2]) != old[:, None])
    rest = others.sum(axis=1, keepdims=True)
    share = np.where(rest > 0, swaps.share[owner, None], 1.0)
    shares = others * (1 - share) / np.maximum(rest, 1e-9) + share * (np.arange(window.shape[2]) == new[:, None])
    rises = (shares - window.shares[channel, cell]) * window.gains[channel, cell, None]

    places = (cell[:, None] * window.shape[2] + np.arange(window.shape[2])).ravel()
    edges = np.append(starts, len(owner)) * window.shape[2]
    by_swap = sparse.csr_array((rises.ravel(), places, edges), shape=(len(lengths), window.down.size))

    def effect(weights: Vector) -> Vector:
        """Of each swap, on sums that weigh each cell's rise in each tank."""
        return np.asarray(by_swap @ weights.reshape(len(weights), window.down.size).T).T

    priced = np.zeros((1, *window.shape[1:]))
    for tank, time, price in prices:
        priced[0, window.middles < time, tank] += price
    cut, cost = effect(priced), _fill_costs(window, swaps, np.add.reduceat(rises, starts))
    if tariff.minds_oil:
        cost += np.add.reduceat((rises * _oil_costs(tangent, window, tariff)[channel, cell]).sum(axis=1), starts)
        cost += 0 if breach else np.clip(cut[0] * BREACH * tariff.severity, -MOST_RENT, MOST_RENT)
    counts, base, count_prices = _counts(window, tariff, len(lengths), owner, channel, cell, old, new)
    turnovers = _turnovers(tangent, window)
    troughs, peaks = (effect(weights) for weights in _weights(window, turnovers))
    cuts, limits = (cut, np.array([-breach])) if breach else (cut[:0], np.zeros(0))
    return SwapMaster(cost, counts, base, count_prices, troughs, peaks, _ranges(tangent, turnovers), cuts, limits)


def _oil_costs(tangent: Tangent, window: Window, tariff: Tariff) -> Vector:
    """Of a lot more in each tank, by each channel in each cell. A fill also changes the oil of the draws after it."""
    costs, drawn, later = np.zeros(window.shape), np.zeros(window.shape[1:]), np.zeros(window.oils.shape)
    for duty, start, end, shares in (stint for stint in tangent.rota if not stint.duty.fills):
        for tank, share in shares.items():
            quantity = share * duty.rate * (end - start) * (window.middles < start)
            drawn[:, tank] += quantity
            later[:, tank] += quantity[:, None] * tariff.prices(duty.channel)[tank]
    closing = np.array([own.lowest[0] for own in tangent.turnovers if own.start >= window.farm.plant.horizon])
    later /= np.maximum(drawn + closing, 1e-3)[:, :, None]
    oils = np.array([stint.duty.oil for stint in window.stints])[window.stint_at]
    for j, channel in enumerate(window.channels):
        prices = tariff.prices(channel)
        if window.fills[j]:
            costs[j] = oils[j] @ prices.T + (later * (oils[j, :, None] - window.oils)).sum(axis=2)
        else:
            costs[j] = -(window.oils * prices).sum(axis=2)
    return costs


def _counts(
    window: Window, tariff: Tariff, size: int, owner: NDArray[np.intp], *where: NDArray[np.intp]
) -> tuple[Any, Vector, Vector]:
    channel, cell, old, new = where
    place = np.arange(window.on.size).reshape(window.shape)
    leaves, joins = old != NONE, new != NONE
    signs = np.append(-np.ones(leaves.sum()), np.ones(joins.sum()))
    places = np.append(place[channel, cell, old][leaves], place[channel, cell, new][joins])
    flips = sparse.csr_array((signs, (places, np.append(owner[leaves], owner[joins]))), shape=(place.size, size))
    may_be_on = window.on | (np.diff(flips.indptr) > 0).reshape(window.shape)

    parts = [_spells(window, tariff, place), _settling(window, place, may_be_on), _ports(window, place)]
    terms = sparse.vstack([part.terms for part in parts])
    base = terms @ window.on.ravel().astype(float) + np.concatenate([part.constant for part in parts])
    # Two swaps cannot change one channel at once.
    slots = sparse.csr_array(
        (np.ones(len(owner)), (channel * window.shape[1] + cell, owner)), (window.rates.size, size)
    )
    counts = sparse.csr_array(sparse.vstack([terms @ flips, slots]))
    base = np.append(base, -np.ones(window.rates.size))
    prices = np.concatenate([*(part.prices for part in parts), np.full(window.rates.size, FORBIDDEN)])

    # Making room where there is room already would take a count below -1, where its square costs again.
    has_room = np.repeat((base < 0) & (prices >= FORBIDDEN), np.diff(counts.indptr))
    counts.data[has_room & (counts.data < 0)] = 0
    counts.eliminate_zeros()
    most = base + counts.maximum(0).sum(axis=1)
    live = (most > 0) & (np.diff(counts.indptr) > 0) & (base >= -1)
    return counts[live], base[live], prices[live]


def _rows(columns: Sequence[NDArray[np.intp]], signs: Sequence[float], width: int) -> Any:
    indices = np.column_stack([own.ravel() for own in columns])
    starts = np.arange(len(indices) + 1) * len(signs)
    return sparse.csr_array((np.tile(signs, len(indices)), indices.ravel(), starts), shape=(len(indices), width))


def _spells(window: Window, tariff: Tariff, place: NDArray[np.intp]) -> Counts:
    """One begins where a tank is on and was not. The first cell is free only at hour 0."""
    costs = {stint.duty.channel: min(tariff.spell(stint.duty), 1.0) for stint in window.stints}
    prices = np.array([max(costs[channel], LEAST_SPELL) for channel in window.channels])[:, None, None] * np.ones(
        window.shape
    )
    terms = sparse.vstack(
        [_rows([place[:, 0]], [1], place.size), _rows([place[:, 1:], place[:, :-1]], [1, -1], place.size)]
    )
    return Counts(terms, np.zeros(place.size), np.append(prices[:, 0], prices[:, 1:]))


def _settling(window: Window, place: NDArray[np.intp], may_be_on: NDArray[np.bool_]) -> Counts:
    """A fill and a draw that follows it too soon exclude each other."""
    channel, cell, tank = np.nonzero(may_be_on & window.fills[:, None, None])
    clash = may_be_on[:, :, tank].transpose(2, 0, 1) & window.unsettled[cell, :, tank][:, None] & ~window.fills[:, None]
    fill, taker, later = np.nonzero(clash)
    terms = _rows([place[channel, cell, tank][fill], place[taker, later, tank[fill]]], [1, 1], place.size)
    return Counts(terms, -np.ones(len(fill)), np.full(len(fill), FORBIDDEN))


def _ports(window: Window, place: NDArray[np.intp]) -> Counts:
    """A tank has only so many inlets and outlets."""
    terms, constants = [sparse.csr_array((0, place.size))], [np.zeros(0)]
    for fills in (True, False):
        if len(own := place[window.fills == fills]) > 1:
            terms.append(_rows(list(own), [1] * len(own), place.size))
            most = [tank.max_inlets if fills else tank.max_outlets for tank in window.farm.tanks]
            constants.append(-np.tile(most, window.shape[1]).astype(float))
    constant = np.concatenate(constants)
    return Counts(sparse.vstack(terms), constant, np.full(len(constant), FORBIDDEN))


def _turnovers(tangent: Tangent, window: Window) -> list[Turnover]:
    """Of each tank, up to the first beyond the window."""
    turnovers, passed = [], set[int]()
    for turnover in tangent.turnovers:
        if turnover.end > window.times[0] and turnover.tank not in passed:
            turnovers.append(turnover)
            if turnover.start >= window.times[-1]:
                passed.add(turnover.tank)
    return turnovers


def _weights(window: Window, turnovers: list[Turnover]) -> Vector:
    """The cells that make up a tank's level before each turnover, and after it."""
    weights = np.zeros((2, len(turnovers), *window.shape[1:]))
    for i, (tank, start, end, _, _) in enumerate(turnovers):
        weights[0, i, :, tank] = window.middles < start
        weights[1, i, :, tank] = window.middles < end + window.settling[tank]  # a fill that follows at once is part
    return weights


def _ranges(tangent: Tangent, turnovers: list[Turnover]) -> Ranges:
    tanks, lot = [tangent.farm.tanks[own.tank] for own in turnovers], tangent.farm.lot
    lowest, highest = np.array([own.lowest for own in turnovers]), np.array([own.highest for own in turnovers])
    used = 1 + np.flatnonzero(np.abs(np.vstack([lowest, highest])[:, 1:]).max(axis=0) > 1e-9)
    scales = np.array(tangent.scales)[used]
    # How far each variable can go by itself, before a rule other than a level stops it.
    rows = np.delete(tangent.matrix, [row for row, *_ in tangent.stock_rows], axis=0)
    ratios = rows[:, used] / scales / (np.maximum(0, -rows[:, :1]) + SLACK)
    return Ranges(
        low=np.array([min(tank.heel, tank.level) for tank in tanks]) / lot - lowest[:, 0],
        high=np.array([tank.capacity for tank in tanks]) / lot - highest[:, 0],
        trough_give=lowest[:, used] / scales,
        peak_give=highest[:, used] / scales,
        give_low=1 / ratios.min(axis=0, initial=-1 / MOST_GIVE),
        give_high=1 / ratios.max(axis=0, initial=1 / MOST_GIVE),
    )


def _fill_costs(window: Window, swaps: Swaps, rises: Vector) -> Vector:
    """The stocks do not show that a new fill overfills a tank for a while, or spoils its oil."""
    cost = np.zeros(len(rises))
    moved = np.flatnonzero(window.fills[swaps.channel] & (swaps.new != NONE))
    limits = [stint.duty.limits for stint in window.stints if not stint.duty.fills]
    if not moved.size:
        return cost
    cell, old, new = swaps.first[moved], swaps.old[moved], swaps.new[moved]
    quantity = rises[moved, new]
    capacity = np.array([tank.capacity / window.farm.lot for tank in window.farm.tanks])
    cost[moved] = (np.maximum(0, window.levels[cell, new] + quantity - capacity[new]) / OVERFILL) ** 2
    oil = np.array([stint.duty.oil for stint in window.stints])[window.stint_at[swaps.channel[moved], cell]]
    rows = np.unique(np.vstack([np.zeros(oil.shape[1]), *limits]), axis=0)
    unlike = [(((oil - window.oils[cell, tank]) @ rows.T) ** 2).max(axis=1) for tank in (new, old)]
    cost[moved] += SPOILING * quantity * (unlike[0] - unlike[1] / 2)
    return cost
