"""The recipe of one lot of a blend: how much it takes of each oil, to come near the planned feed within the limits."""

from collections.abc import Iterable, Mapping
from itertools import accumulate

import numpy as np

from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.plan import Parcels
from crudeflow.model.plant import Plant
from crudeflow.transport.limits import ends_of

CLEARANCE = 1e-4  # by which a recipe keeps inside a limit, as a share of the crudes' range
WHOLE_LOT, HARD = 1e2, 1e5  # the weights on the lot's size and on the limits, against that on each share
NEARLY = 1e-3  # a lot that falls short by less is scaled up

Recipe = dict[str, float]  # the quantity of each oil


def in_turn(stocks: Iterable[tuple[str, float]], quantity: float) -> Parcels:
    """Returns what a quantity takes from each of some stocks, which are used up in their order."""
    stocks = list(stocks)
    starts = accumulate((stock for _, stock in stocks), initial=0.0)
    return tuple(
        (name, min(stock, quantity - start)) for (name, stock), start in zip(stocks, starts) if start < quantity
    )


def owed(oils: Iterable[str], planned: Parcels, distilled: Mapping[str, float]) -> Recipe:
    """Returns a share for each oil, in proportion to what the planned feed still owes of its main crude."""
    due = blend.amounts(planned)
    crudes = {oil: blend.main_crude(oil) for oil in oils}
    weights = {oil: max(due.get(crude, 0) - distilled.get(crude, 0), blend.TRACE) for oil, crude in crudes.items()}
    return {oil: weight / sum(weights.values()) for oil, weight in weights.items()}


def within_limits(plant: Plant, wanted: Recipe, stocks: Recipe, held: tuple[str, float], limits: Limits) -> Recipe:
    """Returns the nearest recipe that the stocks and the limits allow, given what the tank holds already.

    It is a non-negative least squares problem in the shares, with a slack for each stock and limit.
    """
    from scipy.optimize import nnls  # it is slow to load, and most plants do without it

    quantity, oils = sum(wanted.values()), list(wanted)
    rows, tops = list(np.eye(len(oils))), [min(1.0, stocks[oil] / quantity) for oil in oils]
    for end in ends_of(limits):
        *excesses, of_held = (end.excess(plant, oil or oils[0]) + CLEARANCE for oil in (*oils, held[0]))
        rows.append(np.array(excesses))
        tops.append(-of_held * held[1] / quantity)
    soft = np.vstack([np.eye(len(oils)), np.full(len(oils), WHOLE_LOT)])
    matrix = np.block([[soft, np.zeros((len(soft), len(rows)))], [HARD * np.array(rows), HARD * np.eye(len(rows))]])
    shares, _ = nnls(matrix, [*(wanted[oil] / quantity for oil in oils), WHOLE_LOT, *(HARD * top for top in tops)])
    parts = {oil: quantity * share for oil, share in zip(oils, shares.tolist())}
    if sum(parts.values()) > (1 - NEARLY) * quantity:
        parts = {oil: part * quantity / sum(parts.values()) for oil, part in parts.items()}
    return parts
