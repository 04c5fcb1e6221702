"""A master of swaps as a QUBO, with no slack bits, and the way from its samples to proposals."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from crudeflow.milp.model import Vector
from crudeflow.milp.swap_master import FORBIDDEN, OVERRUN, SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.qubo.quadratic import Qubo

STIFFNESS = 0.35  # the energy at the end of a stock's range
CENTRING = 0.55  # the share of the pull to the middle that is kept: the known solution is in range as it is
LEAST_WIDTH = 0.05
GIVE = 2.0  # on the variance of the subproblem's variables, whose ranges were each measured alone
FAINT = 0.02  # a weaker coupling is left out
BOND = 0.55  # two swaps that gain so much from each other belong together
MOST_ADDED = 1.1  # by a group to the counts
CHECKED = 50  # groups, against the true ranges
ENERGY_SHARE = 0.3  # in the merit of a group that has been checked
WORST_MERIT = 1.35
MENDING = 12.0  # the reward for a unit towards meeting a cut
LEAST_BREACH = 0.05


def encode(master: SwapMaster) -> Qubo:
    """A count c costs c (c + 1) / 2, which is max(0, c) from -1 to 1.

    A range cannot be a square. So each range, and each variable of the subproblem, becomes a bell curve of its width.
    With those variables summed out, the stocks have one joint bell curve, whose logarithm is quadratic.
    """
    counts = sparse.csr_array(master.counts)
    gram = (counts.T @ sparse.diags_array(master.prices / 2) @ counts).toarray()
    linear = master.cost + counts.T @ (master.prices * (master.base + 0.5))

    low, high, trough_give, peak_give, give_low, give_high = master.ranges
    stocks, give = (master.troughs + master.peaks) / 2, (trough_give + peak_give) / 2
    widths, gives = (high - low) / 2, (give_high - give_low) / 2
    spread = np.diag(np.maximum(0, widths) ** 2 + LEAST_WIDTH**2) + GIVE * (give * gives**2) @ give.T
    offset = give @ (give_high + give_low) / 2 - (high + low) / 2
    whitened = np.linalg.solve(np.linalg.cholesky(spread), np.column_stack([stocks, offset]))
    rows, offset = whitened[:, :-1], whitened[:, -1]
    gram += STIFFNESS * rows.T @ rows
    linear += 2 * STIFFNESS * CENTRING * rows.T @ offset

    for cut, limit in zip(master.cuts, master.limits):  # a parabola that is lowest well beyond the cut
        size = max(-limit, LEAST_BREACH)
        gram += MENDING / 5 * -limit / size**2 * np.outer(cut, cut)
        linear += MENDING * -limit / size * cut
    linear = linear + gram.diagonal()
    coupling = 2 * (gram - np.diag(gram.diagonal()))
    coupling[np.abs(coupling) < FAINT] = 0
    return Qubo(linear, coupling)


def proposals(master: SwapMaster, qubo: Qubo, samples: list[Vector], budget: Budget) -> list[tuple[int, ...]]:
    """A sample falls into groups of swaps that need each other. These are ranked on the true master, best first."""
    groups: dict[tuple[int, ...], None] = {}
    for sample in samples:
        chosen = np.flatnonzero(sample > 0.5)
        count, labels = connected_components(qubo.coupling[np.ix_(chosen, chosen)] < -BOND, directed=False)
        groups |= dict.fromkeys(tuple(chosen[labels == label].tolist()) for label in range(count))
    x = np.zeros((qubo.size, len(groups)))
    for column, group in enumerate(groups):
        x[group, column] = 1
    rises = np.maximum(0, master.base[:, None] + master.counts @ x) - np.maximum(0, master.base)[:, None]
    sound = (rises[master.prices >= FORBIDDEN] <= 0).all(axis=0) & (master.prices @ rises <= MOST_ADDED)
    costs = master.cost @ x + master.prices @ rises
    energies = qubo.linear @ x + (x * (qubo.coupling @ x)).sum(axis=0) / 2
    order = [i for i in np.argsort(energies + costs / 2, kind="stable") if sound[i]][:CHECKED]
    merits = costs[order] + OVERRUN * np.fromiter(master.overruns(x[:, order], budget), float)
    merits += ENERGY_SHARE * energies[order]
    found = list(groups)
    return [found[order[i]] for i in np.argsort(merits, kind="stable") if merits[i] < WORST_MERIT]
