"""The law of mixing, restored by successive LP once a model's binaries are fixed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget

MOST_STEPS = 70
EXACT = 2e-7  # of a share; the format allows 1e-5 on qualities
NOTHING = 1e-7  # in the model's units, where the largest tank is 100


class Split(NamedTuple):
    """While `used` is 1, `part` has the composition of `whole`. Both list the same components in the same order."""

    part: dict[str, Sum]
    whole: dict[str, Sum]
    used: Sum


class Product(NamedTuple):
    """A term of the objective."""

    a: Sum
    b: Sum


class _Rows:
    def __init__(self, sums: Sequence[Sum], size: int) -> None:
        starts = np.cumsum([0, *(len(each.weights) for each in sums)])
        columns = np.array([column for each in sums for column in each.weights], np.int32)
        weights = np.array([weight for each in sums for weight in each.weights.values()], float)
        self.matrix = sparse.csr_array((weights, columns, starts), shape=(len(sums), size))
        self.constants = np.array([each.constant for each in sums])

    def at(self, x: Vector) -> Vector:
        return np.asarray(self.matrix @ x + self.constants)


class Law:
    """The splits that are in use, or `every` one, as arrays with a row for each component."""

    def __init__(self, splits: Sequence[Split], values: Vector, every: bool = False) -> None:
        live = [split for split in splits if every or split.used.at(values) > 0.5]
        self.parts = _Rows([each for split in live for each in split.part.values()], len(values))
        self.wholes = _Rows([each for split in live for each in split.whole.values()], len(values))
        owner = np.repeat(np.arange(len(live)), [len(split.part) for split in live])
        self.size = len(owner)
        self.sums = sparse.csr_array((np.ones(self.size), (owner, np.arange(self.size))), shape=(len(live), self.size))
        self.totals = self.sums.T @ self.sums

    def errors(self, x: Vector) -> tuple[Vector, Vector]:
        """How far each share of each flow is from its source's, and the quantity of that flow."""
        parts, wholes = self.parts.at(x), self.wholes.at(x)
        flows, levels = self.totals @ parts, self.totals @ wholes
        errors = parts / np.maximum(flows, NOTHING) - wholes / np.maximum(levels, NOTHING)
        return np.where(flows > 100 * NOTHING, errors, 0), flows

    def linearised(self, x: Vector) -> tuple[sparse.csr_array, Vector]:
        """Rows for `part = share * flow + drawn * (whole - share * level)`, and their right-hand sides."""
        wholes = np.maximum(self.wholes.at(x), 0)
        levels, filled = self.totals @ wholes, self.totals @ wholes > NOTHING
        shares = sparse.diags_array(wholes / np.maximum(levels, NOTHING))
        drawn = sparse.diags_array(np.clip(self.totals @ self.parts.at(x) / np.maximum(levels, NOTHING), 0, 1))
        apart = sparse.diags_array(filled * 1.0) @ (sparse.eye_array(self.size) - shares @ self.totals)
        rows = apart @ self.parts.matrix - drawn @ apart @ self.wholes.matrix
        return sparse.csr_array(rows), drawn @ apart @ self.wholes.constants - apart @ self.parts.constants


def discrepancy(splits: Sequence[Split], values: Vector) -> float:
    """As Chen, Grossmann and Zheng measure it: the root of the squared errors in shares, over the number of draws."""
    law = Law(splits, values)
    errors, flows = law.errors(values)
    return float(np.linalg.norm(errors)) / max(1, int(np.count_nonzero(law.sums @ flows > 100 * NOTHING)))


def tangent(model: Matrices, splits: Sequence[Split], values: Vector) -> Matrices:
    """The model with the law as it holds near `values`, so a new draw gets the blend that its tank has there."""
    rows, sides = Law(splits, values, every=True).linearised(values)
    return replace(
        model,
        matrix=sparse.vstack([model.matrix, rows]),
        row_low=np.append(model.row_low, sides - 1e-6),
        row_high=np.append(model.row_high, sides + 1e-6),
    )


def exactly_mixed(
    model: Matrices, values: Vector, splits: Sequence[Split], budget: Budget, products: Sequence[Product] = ()
) -> Vector | None:
    """A local optimum near `values`, with the same binaries, that obeys the law. None if the steps reach none.

    Each step imposes the law's tangent, at a price for breaking it. A flow that turns back has its stride halved.
    """
    size, law = len(values), Law(splits, values)
    a, b = (_Rows([product[i] for product in products], size) for i in (0, 1))
    strides = sparse.vstack([law.sums @ law.parts.matrix, law.sums @ law.wholes.matrix, a.matrix], format="csr")
    fixed, breaches = np.round(values), sparse.hstack([sparse.eye_array(law.size), -sparse.eye_array(law.size)])
    slopes = model.cost + a.matrix.T @ b.at(values) + b.matrix.T @ a.at(values)
    scale = np.abs(slopes[~model.binary]).max(initial=0) or 1.0
    lp = Highs(
        Matrices(
            cost=np.zeros(size + 2 * law.size),
            matrix=sparse.hstack([model.matrix, sparse.csr_array((len(model.row_low), 2 * law.size))]),
            row_low=model.row_low,
            row_high=model.row_high,
            low=np.append(np.where(model.binary, fixed, model.low), np.zeros(2 * law.size)),
            high=np.append(np.where(model.binary, fixed, model.high), np.full(2 * law.size, np.inf)),
            binary=np.zeros(size + 2 * law.size, bool),
        ),
    )
    x, best, least, price = values, None, np.inf, 5.0
    reach, last = np.full(strides.shape[0], 20.0), np.zeros(strides.shape[0])
    for step in range(MOST_STEPS):
        (rows, sides), now = law.linearised(x), strides @ x
        added = sparse.block_array([[rows, breaches], [strides, None]], format="csr")
        lp.replace_rows(len(model.row_low), added, np.append(sides, now - reach), np.append(sides, now + reach))
        slopes = model.cost + a.matrix.T @ b.at(x) + b.matrix.T @ a.at(x)
        lp.set_cost(np.append(slopes / scale, np.full(2 * law.size, price)))
        if (answer := lp.solve(budget).values) is None:
            break
        lp.set(presolve="off")
        foreseen, x = slopes @ (x - answer[:size]) / scale, answer[:size]
        move = strides @ x - now
        reach = np.where(move * last < 0, np.minimum(reach, np.abs(move)) / 2, reach) * (0.8 if step > 25 else 1)
        reach = np.maximum(np.where((move * last > 0) & (np.abs(move) > 0.99 * reach), 1.5 * reach, reach), 1e-6)
        last = np.where(np.abs(move) > 1e-9, move, last)
        errors, flows = law.errors(x)
        exact = np.all(np.abs(errors) * np.minimum(flows, 1) <= EXACT)
        if exact and (cost := float(model.cost @ x + a.at(x) @ b.at(x))) < least:
            best, least = x, cost
        if exact and step and abs(foreseen) < 1e-6:
            break
        if answer[size:].sum() > 1e-8:
            if price > 1e4 and np.abs(move).max(initial=0) < 1e-4:
                break
            price = min(4 * price, 2e4)
    return best
