"""A master whose binaries are whole moves from a known solution, so that all zeros is that solution."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Matrices, Model, Sum, Vector
from crudeflow.qubo.quadratic import Qubo

STIFFNESS = 1.5  # the penalty on a forbidden pair, as a factor on the most that either of its moves could gain


class MoveMaster:
    """It minimises the costs of the chosen moves and of their pairs. Some pairs are forbidden."""

    def __init__(self, costs: Vector, pair_costs: Vector, forbidden: NDArray[np.bool_]) -> None:
        self.costs, self.pair_costs, self.forbidden = costs, np.where(forbidden, 0.0, pair_costs), forbidden

    def estimate(self, moves: Sequence[int]) -> float:
        return float(self.costs[moves].sum() + self.pair_costs[np.ix_(moves, moves)].sum() / 2)

    def allows(self, moves: Sequence[int]) -> bool:
        return not self.forbidden[np.ix_(moves, moves)].any()

    def add_cut(self, moves: Sequence[int], error: float | None) -> None:
        """Charges a set of moves what its estimate lacked, or without an error forbids it.

        A QUBO has no terms for three moves or more, so the cut falls on the two that gain least.
        """
        pair = sorted(moves, key=self.costs.__getitem__)[-2:]
        if len(pair) == 1:
            self.costs[pair] = abs(self.costs).max()
        elif error is None:
            self.forbidden[pair, pair[::-1]] = True
        else:
            self.pair_costs[pair, pair[::-1]] += error

    def qubo(self) -> Qubo:
        gains = np.maximum(0.0, -self.costs - np.minimum(self.pair_costs, 0.0).min(axis=1))
        penalties = STIFFNESS * np.maximum.outer(gains, gains) + np.median(abs(self.costs))
        return Qubo(self.costs.copy(), np.where(self.forbidden, penalties, np.minimum(self.pair_costs, penalties)))

    def matrices(self) -> Matrices:
        """Returns the same problem as a MILP: the moves, and then a variable for the product in each pair."""
        model = Model()
        moves = [model.integer() for _ in self.costs]
        costs = [move * cost for move, cost in zip(moves, self.costs)]
        for first, second in np.argwhere(np.triu((self.pair_costs != 0) | self.forbidden)):
            both, cost = model.variable(0, not self.forbidden[first, second]), self.pair_costs[first, second]
            costs.append(both * cost)
            if cost < 0:
                model.at_most(both, moves[first])
                model.at_most(both, moves[second])
            else:
                model.at_most(moves[first] + moves[second] - both, 1)
        return model.matrices(Sum.of(costs))
