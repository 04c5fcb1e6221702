"""The law of mixing, restored by successive LP once a model's binaries are fixed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crudeflow.formulations.base import ZERO, is_on
from crudeflow.formulations.blending.components import Flow
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Sum, Vector, stacked, with_fixed
from crudeflow.model.budget import Budget

MOST_STEPS = 70
EXACT = 2e-7  # of a share; the format allows 1e-5 on qualities
# In the model's units, where the largest tank is 100:
NOTHING = 1e-7
LEAST_FLOW = 100 * NOTHING  # whose composition counts
TOLERANCE = 1e-6  # on a linearised row, and on a step's gain
NO_VIOLATION = 1e-8
NO_MOVE = 1e-9
STALLED = 1e-4  # a move so small, at the top penalty, ends the steps

# The penalty on breaking the linearised law, in the objective's largest slope:
FIRST_PENALTY = 5.0
PENALTY_GROWTH = 4
TOP_PENALTY = 2e4

FIRST_RADIUS = 20.0
RADIUS_GROWTH = 1.5
AT_THE_EDGE = 0.99  # of the radius
LATE_STEP = 25  # after it, every radius shrinks, so that the steps converge
LATE_SHRINKAGE = 0.8


class Split(NamedTuple):
    """While `used` is 1, `part` has the composition of `whole`. Both list the same components in the same order."""

    part: Flow
    whole: Flow
    used: Sum

    @classmethod
    def of(cls, flow: Flow, whole: Flow, used: Sum) -> "Split":
        return cls({component: flow.get(component, ZERO) for component in whole}, whole, used)


class Product(NamedTuple):
    """A bilinear term of the objective."""

    a: Sum
    b: Sum


class _Rows:
    """Some sums as a sparse matrix and constants."""

    def __init__(self, sums: Sequence[Sum], size: int) -> None:
        self.matrix = stacked(sums, size)
        self.constants = np.array([each.constant for each in sums])

    def at(self, x: Vector) -> Vector:
        return np.asarray(self.matrix @ x + self.constants)


class Law:
    """The law of mixing for the splits that a solution uses, as arrays with a row for each component of each."""

    def __init__(self, splits: Sequence[Split], values: Vector) -> None:
        splits = [split for split in splits if is_on(split.used, values)]
        columns = len(values)
        self.parts = _Rows([each for split in splits for each in split.part.values()], columns)
        self.wholes = _Rows([each for split in splits for each in split.whole.values()], columns)
        owner = np.repeat(np.arange(len(splits)), [len(split.part) for split in splits])
        self.size = size = len(owner)
        self.sums = sparse.csr_array((np.ones(size), (owner, np.arange(size))), shape=(len(splits), size))
        self.totals = self.sums.T @ self.sums

    def errors(self, x: Vector) -> tuple[Vector, Vector]:
        """Returns how far each share of each flow is from its source's, and the quantity of that flow."""
        parts = self.parts.at(x)
        wholes = self.wholes.at(x)
        flows = self.totals @ parts
        errors = parts / np.maximum(flows, NOTHING) - wholes / np.maximum(self.totals @ wholes, NOTHING)
        return np.where(flows > LEAST_FLOW, errors, 0), flows

    def linearised(self, x: Vector) -> tuple[sparse.csr_array, Vector]:
        """Returns rows for `part = share * flow + drawn * (whole - share * level)`, and their right-hand sides."""
        wholes = np.maximum(self.wholes.at(x), 0)
        levels = np.maximum(self.totals @ wholes, NOTHING)
        shares = sparse.diags_array(wholes / levels)
        drawn = sparse.diags_array(np.clip(self.totals @ self.parts.at(x) / levels, 0, 1))
        apart = sparse.diags_array((levels > NOTHING) * 1.0) @ (sparse.eye_array(self.size) - shares @ self.totals)
        rows = apart @ self.parts.matrix - drawn @ apart @ self.wholes.matrix
        return sparse.csr_array(rows), drawn @ apart @ self.wholes.constants - apart @ self.parts.constants


def discrepancy(splits: Sequence[Split], values: Vector) -> float:
    """Returns Chen, Grossmann and Zheng's measure: the root of the squared errors in shares, for each draw."""
    law = Law(splits, values)
    errors, flows = law.errors(values)
    return float(np.linalg.norm(errors) / max(1, np.sum(law.sums @ flows > LEAST_FLOW)))


def exactly_mixed(
    model: Matrices,
    values: Vector,
    splits: Sequence[Split],
    budget: Budget,
    products: Sequence[Product] = (),
    too_brief: Callable[[Vector], list[int]] = lambda values: [],
) -> Vector | None:
    """Returns a local optimum near `values`, with the same binaries, that obeys the law, or None if none is reached.

    `too_brief` names the columns of operations that are only a solver's rounding. Those are shut, and it mixes again.
    """
    model = replace(model, high=model.high.copy())
    while (mixed := _successive_lp(model, values, splits, budget, products)) is not None:
        brief = too_brief(mixed)
        if not model.high[brief].any():
            break
        model.high[brief], values = 0, mixed
    return mixed


def _successive_lp(
    model: Matrices, values: Vector, splits: Sequence[Split], budget: Budget, products: Sequence[Product]
) -> Vector | None:
    """Imposes the linearised law at each step, at a price for breaking it, within a trust region."""
    size = len(values)
    law = Law(splits, values)
    a = _Rows([product.a for product in products], size)
    b = _Rows([product.b for product in products], size)

    def gradient(x: Vector) -> Vector:
        return np.asarray(model.cost + a.matrix.T @ b.at(x) + b.matrix.T @ a.at(x))

    trusted = sparse.vstack([law.sums @ law.parts.matrix, law.sums @ law.wholes.matrix, a.matrix], format="csr")
    violations = sparse.hstack([sparse.eye_array(law.size), -sparse.eye_array(law.size)])
    scale = np.abs(gradient(values)[~model.binary]).max(initial=0) or 1.0
    lp = Highs(_with_slacks(with_fixed(model, model.binary, values), 2 * law.size))
    region = _TrustRegion(trusted.shape[0])
    x = values
    best = None
    least = np.inf
    penalty = FIRST_PENALTY
    for step in range(MOST_STEPS):
        rows, sides = law.linearised(x)
        now = trusted @ x
        added = sparse.block_array([[rows, violations], [trusted, None]], format="csr")
        low = np.append(sides, now - region.radius)
        lp.replace_rows(len(model.row_low), added, low, np.append(sides, now + region.radius))
        slopes = gradient(x)
        lp.set_cost(np.append(slopes / scale, np.full(2 * law.size, penalty)))
        if (answer := lp.solve(budget).values) is None:
            break
        gain = slopes @ (x - answer[:size]) / scale
        x = answer[:size]
        move = trusted @ x - now
        region.adapt(move, step)
        errors, flows = law.errors(x)
        if np.all(np.abs(errors) * np.minimum(flows, 1) <= EXACT):
            if (cost := float(model.cost @ x + a.at(x) @ b.at(x))) < least:
                best = x
                least = cost
            if step and abs(gain) < TOLERANCE:
                break
        if answer[size:].sum() > NO_VIOLATION:
            if penalty == TOP_PENALTY and np.all(np.abs(move) < STALLED):
                break
            penalty = min(PENALTY_GROWTH * penalty, TOP_PENALTY)
    return best


def _with_slacks(model: Matrices, count: int) -> Matrices:
    """Returns the model with so many further columns, which are in no row yet and are the only ones to cost 1."""
    return Matrices(
        cost=np.append(np.zeros_like(model.cost), np.ones(count)),
        matrix=sparse.hstack([model.matrix, sparse.csr_array((len(model.row_low), count))]),
        row_low=model.row_low,
        row_high=model.row_high,
        low=np.append(model.low, np.zeros(count)),
        high=np.append(model.high, np.full(count, np.inf)),
        binary=np.zeros(len(model.cost) + count, bool),
    )


class _TrustRegion:
    def __init__(self, size: int) -> None:
        self.radius = np.full(size, FIRST_RADIUS)
        self.last_move = np.zeros(size)

    def adapt(self, move: Vector, step: int) -> None:
        """Halves the radius of a quantity that turns back, and widens that of one that presses on at the edge."""
        length = np.abs(move)
        onward = move * self.last_move
        radius = np.where(onward < 0, np.minimum(self.radius, length) / 2, self.radius)
        if step > LATE_STEP:
            radius *= LATE_SHRINKAGE
        radius[(onward > 0) & (length > AT_THE_EDGE * radius)] *= RADIUS_GROWTH
        self.radius = np.maximum(radius, TOLERANCE)
        self.last_move = np.where(length > NO_MOVE, move, self.last_move)
