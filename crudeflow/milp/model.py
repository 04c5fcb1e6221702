"""A sparse linear model that knows no solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Columns = NDArray[np.intp]
Key = TypeVar("Key")
LARGEST_WEIGHT = 1e6  # solvers let a binary be a millionth off


class Sum:
    """Weighted variables plus a constant."""

    __slots__ = ("constant", "weights")

    def __init__(self, weights: dict[int, float] | None = None, constant: float = 0.0) -> None:
        self.weights, self.constant = weights or {}, constant

    @classmethod
    def of(cls, parts: Iterable["Sum | float"]) -> "Sum":
        total = cls()
        for part in parts:
            if isinstance(part, Sum):
                for column, weight in part.weights.items():
                    total.weights[column] = total.weights.get(column, 0.0) + weight
                total.constant += part.constant
            else:
                total.constant += part
        return total

    def __add__(self, other: "Sum | float") -> "Sum":
        return Sum.of((self, other))

    __radd__ = __add__

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + other * -1

    def __rsub__(self, other: float) -> "Sum":
        return self * -1 + other

    def __mul__(self, factor: float) -> "Sum":
        return Sum({column: weight * factor for column, weight in self.weights.items()}, self.constant * factor)

    __rmul__ = __mul__

    @property
    def largest_weight(self) -> float:
        """Returns the size of the largest weight, by which a cost is scaled. It is 0 for a constant."""
        return max(map(abs, self.weights.values()), default=0.0)

    def normalised(self) -> "Sum":
        """Returns the sum scaled to a largest weight of 1."""
        return self * (1 / (self.largest_weight or 1))

    def at(self, values: Vector) -> float:
        return float(self.constant + sum(weight * values[column] for column, weight in self.weights.items()))


Term = Sum | float


def total(table: dict[Key, Sum]) -> Sum:
    """Returns the sum of all that is in a table."""
    return Sum.of(table.values())


def pooled(tables: Iterable[dict[Key, Sum]]) -> dict[Key, Sum]:
    """Returns the sum of some tables of sums, key by key."""
    parts: dict[Key, list[Sum]] = {}
    for table in tables:
        for key, part in table.items():
            parts.setdefault(key, []).append(part)
    return {key: Sum.of(parts[key]) for key in parts}


def stacked(sums: Sequence[Sum], size: int) -> sparse.csr_array:
    """Returns a matrix with so many columns, and a row for the weights of each sum."""
    starts = np.cumsum([0, *(len(each.weights) for each in sums)], dtype=np.int32)
    columns = np.array([column for each in sums for column in each.weights], np.int32)
    weights = np.array([weight for each in sums for weight in each.weights.values()], float)
    matrix = sparse.csr_array((weights, columns, starts), shape=(len(sums), size))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Matrices:
    """Minimise `cost @ x + offset` with `row_low <= matrix @ x <= row_high` and `low <= x <= high`."""

    cost: Vector
    matrix: Any  # a scipy sparse array
    row_low: Vector
    row_high: Vector
    low: Vector
    high: Vector
    binary: NDArray[np.bool_]
    offset: float = 0.0

    @property
    def is_well_scaled(self) -> bool:
        """Returns whether branch and bound can be trusted to prove something. Beside a vast big-M it can be wrong."""
        return bool(np.all(np.abs(self.matrix.data) <= LARGEST_WEIGHT))


class Model:
    """Collects columns and rows, and hands them over as matrices."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, bool]] = []
        self._bounds: list[tuple[float, float]] = []
        self._rows: list[Sum] = []
        self.reasons: dict[int, tuple[str, str]] = {}  # why a row binds: a phrase, and the words for its {}

    @property
    def size(self) -> int:
        return len(self._columns)

    @property
    def rows(self) -> int:
        return len(self._bounds)

    def column(self, low: float = 0.0, high: float = inf, binary: bool = False) -> int:
        self._columns.append((low, high, binary))
        return len(self._columns) - 1

    def variable(self, low: float = 0.0, high: float = inf) -> Sum:
        return Sum({self.column(low, high): 1.0})

    def integer(self, most: float = 1) -> Sum:
        """Returns a new integer variable from 0 to `most`."""
        return Sum({self.column(0, most, binary=True): 1.0})

    def top(self, value: Sum) -> float:
        """Returns the most that the columns' bounds allow."""
        columns = self._columns
        return value.constant + sum([w * columns[i][1 if w > 0 else 0] for i, w in value.weights.items() if w])

    def between(self, low: float | None, value: Sum, high: float | None) -> None:
        least, most = -inf, inf
        if low is not None:
            least = low - value.constant
        if high is not None:
            most = high - value.constant
        self._rows.append(value)
        self._bounds.append((least, most))

    def at_most(self, small: Term, large: Term) -> None:
        self.between(None, Sum.of((small, large * -1)), 0)

    def equal(self, a: Term, b: Term) -> None:
        self.between(0, Sum.of((a, b * -1)), 0)

    def excess(self, value: Sum) -> Sum:
        """Returns a variable that is max(0, value) when it is minimised."""
        self.at_most(value, over := self.variable())
        return over

    def distance(self, a: Sum, b: Sum) -> Sum:
        return 2 * self.excess(a - b) - (a - b)

    def matrices(self, objective: Sum) -> Matrices:
        low, high, binary = np.array(self._columns, float).reshape(-1, 3).T
        row_low, row_high = np.array(self._bounds, float).reshape(-1, 2).T
        cost, matrix = stacked([objective], self.size).toarray()[0], stacked(self._rows, self.size)
        return Matrices(cost, matrix, row_low, row_high, low, high, binary > 0, objective.constant)


def pinned(low: Vector, high: Vector, columns: Any, values: Any) -> tuple[Vector, Vector]:
    """Returns new bounds, in which some columns are fixed at these values."""
    low, high = low.copy(), high.copy()
    low[columns] = high[columns] = values
    return low, high


def with_fixed(model: Matrices, columns: Any, values: Vector) -> Matrices:
    """Returns the model with some integer columns, given as a list or a mask, fixed at their rounded `values`."""
    low, high = pinned(model.low, model.high, columns, np.round(values[columns]))
    return replace(model, low=low, high=high)
