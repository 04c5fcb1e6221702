"""A master of swaps as a QUBO, with no slack bits, and the way from its samples to proposals."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.knobs import K
from crudeflow.milp.swap_master import FORBIDDEN, OVERRUN, SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.qubo.quadratic import Qubo


def encode(master: SwapMaster) -> Qubo:
    """A count c costs c (c + 1) / 2, which is max(0, c) from -1 to 1.

    A range cannot be a square. So each range, and each variable of the subproblem, becomes a bell curve of its width.
    With those variables summed out, the stocks have one joint bell curve, whose logarithm is quadratic.
    """
    counts = sparse.csr_array(master.counts)
    gram = (counts.T @ sparse.diags_array(master.prices / 2) @ counts).toarray()
    linear = master.cost + counts.T @ (master.prices * (master.base + 0.5))

    stocks, give = (master.troughs + master.peaks) / 2, (master.trough_give + master.peak_give) / 2
    widths, gives = (master.high - master.low) / 2, (master.give_high - master.give_low) / 2
    spread = (
        np.diag(np.maximum(0, widths) ** 2 + K("floor", 0.05) ** 2)
        + K("gv", 1.5) * (give * gives**2) @ give.T
    )
    offset = give @ (master.give_high + master.give_low) / 2 * K("gm", 1.0) - (master.high + master.low) / 2
    whitened = np.linalg.solve(np.linalg.cholesky(spread), np.column_stack([stocks, offset]))
    rows, offset = whitened[:, :-1], whitened[:, -1]
    gram += K("kappa", 0.5) * rows.T @ rows
    linear += 2 * K("kappa", 0.5) * K("pull", 0.45) * rows.T @ offset

    for cut, limit in zip(master.cuts, master.limits):
        if limit < 0:
            size = max(-limit, 0.05)
            gram += K("cutq", 0.1) * OVERRUN / size * np.outer(cut, cut) * (-limit / size)
            linear += K("cutl", 0.5) * OVERRUN * cut * (-limit / size)
    linear = linear + gram.diagonal()
    coupling = 2 * (gram - np.diag(gram.diagonal()))
    coupling[np.abs(coupling) < K("faint", 0.02)] = 0
    return Qubo(linear, coupling)


def proposals(master: SwapMaster, qubo: Qubo, samples: list[Vector], budget: Budget) -> list[tuple[int, ...]]:
    """A sample falls into groups of swaps that need each other. Each is tried by itself, lowest energy first."""
    groups: dict[tuple[int, ...], None] = {}
    for sample in samples:
        chosen = np.flatnonzero(sample > 0.5)
        count, labels = connected_components(qubo.coupling[np.ix_(chosen, chosen)] < -K("bond", 0.6), directed=False)
        groups |= dict.fromkeys(tuple(chosen[labels == label].tolist()) for label in range(count))
    x = np.zeros((qubo.size, len(groups)))
    for column, group in enumerate(groups):
        x[group, column] = 1
    rises = np.maximum(0, master.base[:, None] + master.counts @ x) - np.maximum(0, master.base)[:, None]
    sound = (rises[master.prices >= FORBIDDEN] <= 0).all(axis=0) & (master.prices @ rises <= K("maxgain", 0.5))
    costs = master.cost @ x + master.prices @ rises
    energies = qubo.linear @ x + (x * (qubo.coupling @ x)).sum(axis=0) / 2
    order = [i for i in np.argsort(energies + K("gainw", 0.5) * costs, kind="stable") if sound[i]][: int(K("checked", 40))]
    merits = costs[order] + K("overrun", 25) * np.fromiter(master.overruns(x[:, order], budget), float)
    merits += K("ew", 0.3) * energies[order]
    found = list(groups)
    return [found[order[i]] for i in np.argsort(merits, kind="stable") if merits[i] < K("emax", 0.7)]
