"""The transportation problem of lots to distillers, whose cheapest plan says who distils what."""

from collections.abc import Collection, Mapping
from math import inf

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Model, Sum, pooled, total
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Lot, Pace

Prices = dict[tuple[str, str], float]  # by distiller and crude
Stocks = dict[Lot, float]  # a quantity of each lot

# The worth of a unit, in steps that each outweigh any chain of reassignments.
NEEDED = 10  # that meets a distiller's feed, or keeps a line or heel full
FIRST_FEED, IN_THE_WAY = 2, 1  # that is distilled, and so frees a tank
ROUNDING = 1e-9  # of a distiller's feed


def assign(
    stocks: Stocks,
    usable: Mapping[str, Collection[Lot]],
    paces: Mapping[str, Pace],
    held: Mapping[str, float],
    prices: Prices,
) -> dict[str, Stocks]:
    """Returns what each distiller takes of the lots that it can use, while the lines and heels keep what is `held`.

    A lot can go into any time bucket after it has come. So the buckets need no cells of their own: it is enough that
    the lots which come from some hour on fit into the feed after that hour.
    """
    model, cost = Model(), []
    step, dearest = 2 * (len(usable) + 1), max(map(abs, prices.values()), default=0) or 1
    feeds = {name: {lot: model.variable() for lot in lots} for name, lots in usable.items()}
    for name, cells in feeds.items():
        pace, later = paces[name], Sum()
        for lot in sorted(cells, key=lambda lot: -lot.available[name]):
            since = model.variable()  # all that comes with this lot or later, in one column to keep the rows short
            model.equal(since, later + cells[lot])
            model.at_most(later := since, pace.total - pace.fed_by(lot.available[name]))
            worth = NEEDED + max(FIRST_FEED * bool(lot.first_for), IN_THE_WAY * lot.in_the_way)
            cost.append(cells[lot] * (prices[name, lot.crude] / dearest - worth * step))
    refills = {name: {lot: model.variable() for lot in stocks if name in lot.refills} for name in held}
    for name, cells in refills.items():
        model.at_most(refill := total(cells), held[name])
        cost.append(refill * (-NEEDED * step))
    for lot, taken in pooled([*feeds.values(), *refills.values()]).items():
        model.at_most(taken, stocks[lot])
    values = Highs(model.matrices(Sum.of(cost))).solve(Budget(inf)).values
    return {
        name: {
            lot: quantity
            for lot, cell in cells.items()
            if values is not None and (quantity := cell.at(values)) > ROUNDING * paces[name].total
        }
        for name, cells in feeds.items()
    }
