"""Which hours of a rota the next master is about."""

from typing import NamedTuple

import numpy as np

from crudeflow.milp.rota.duty import Rota
from crudeflow.milp.rota.flows import REACH, hurried
from crudeflow.milp.rota.master import master_of
from crudeflow.milp.rota.swaps import Swap, likely_swaps
from crudeflow.milp.rota.window import Window
from crudeflow.milp.swap_master import SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Span
from crudeflow.solve.settings import SWAPS
from crudeflow.solve.swapping.walk import Walk


class Question(NamedTuple):
    master: SwapMaster
    swaps: list[Swap]
    rota: Rota  # that they were drawn up for
    hurried: bool  # a late vessel is earlier in that rota than the tanks allow


def next_question(walk: Walk, size: int, restless: bool, budget: Budget) -> Question:
    """Some hours at random, around a breach, or around a vessel that is late."""
    rng, here, tangent, hour = walk.rng, walk.here, walk.tangent, None
    rota, late = here.rota, walk.farm.late(here.rota) if walk.is_sound else []
    hurries = bool(late) and rng.random() < SWAPS.hurrying
    if hurries:
        vessel, hour, _ = late[rng.integers(len(late))]
        rota = hurried(tangent, walk.tariff, vessel, REACH * rng.uniform(0.1, 1) ** 2, budget)
        tangent = walk.tangent_at(rota)
    elif here.prices and not walk.is_sound and rng.random() < SWAPS.mending:
        _, hour, _ = max(here.prices, key=lambda price: abs(price[2]) * rng.random())
    window = Window(tangent, rota, *_hours(walk, size, hour))
    swaps = likely_swaps(window, size, rng)
    master = master_of(tangent, window, swaps, walk.tariff, here.prices, 0.0 if walk.is_sound else here.breach)
    master.cost[:] += SWAPS.fee + SWAPS.noise * rng.standard_normal(master.size)
    if restless:  # large changes that cost nothing lead off a plateau
        master.cost[:] -= SWAPS.restlessness * rng.random() * np.abs(master.peaks).max(axis=0, initial=0)
    walk.work += 6 + master.size / 30
    return Question(master, swaps.in_hours(window), rota, hurries)


def _hours(walk: Walk, size: int, hour: float | None) -> Span:
    """What makes room at an hour mostly comes before it."""
    middles = sorted((stint.start + stint.end) / 2 for stint in walk.here.rota)
    count = min(len(middles), max(6, int(size * SWAPS.stints_per_swap * walk.rng.uniform(0.6, 1.4))))
    centre = walk.rng.integers(len(middles)) if hour is None else np.searchsorted(middles, hour) - count // 6
    first = max(0, min(int(centre) - count // 2, len(middles) - count))
    edges = [0.0, *middles[1:], walk.farm.plant.horizon]
    return edges[first], edges[first + count]
