"""What to add to a tank so that it is on spec, and as near to a recipe as the stock allows."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.plant import Plant

# Least squares with weights that rank the rules: limits and stock, then the size, then the recipe.
MUST, SHOULD, LIKENESS = 1e10, 1e5, 4.0
MOST_KNOWN = 20_000  # answers are kept, since sister markings ask the same


def least_squares(table: NDArray[np.float64], aims: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """With no part below 0. At these sizes it is several times faster than an LP."""
    from scipy.optimize import nnls  # slow to load, and only plants that blend need it

    try:
        return np.asarray(nnls(table, aims)[0])
    except (RuntimeError, np.linalg.LinAlgError):  # it did not converge
        return None


class Composer:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._known: dict[tuple[object, ...], dict[str, float] | None] = {}

    def additions(
        self,
        held: tuple[str | None, float],
        stock: Mapping[str, float],
        size: float,
        recipe: Mapping[str, float],
        limits: Limits,
    ) -> dict[str, float] | None:
        """Up to `size` in all of the oils in `stock`, or None if no such additions bring what is `held` on spec."""
        stock = {oil: min(quantity, size) for oil, quantity in stock.items()}
        if (key := (held, size, *(tuple(own.items()) for own in (stock, recipe, limits)))) not in self._known:
            if len(self._known) > MOST_KNOWN:
                self._known.clear()
            self._known[key] = self._solved(held, stock, size, recipe, limits)
        return self._known[key]

    def _solved(
        self,
        held: tuple[str | None, float],
        stock: Mapping[str, float],
        size: float,
        recipe: Mapping[str, float],
        limits: Limits,
    ) -> dict[str, float] | None:
        rules, aims = self._rows(held, stock, size, recipe, limits)
        table = np.array(rules + aims)
        table[: len(rules)] *= MUST
        slacks = MUST * np.eye(len(table), len(rules))
        if (parts := least_squares(np.hstack([table[:, :-1], slacks]), -table[:, -1])) is None:
            return None
        whole = held[1] + size
        added = {each: min(stock[each], float(part) * whole) for each, part in zip(stock, parts) if part > 1e-7}
        if not added or (total := sum(added.values())) > size * (1 + 1e-6):
            return None
        if total > size * (1 - 1e-6):
            added = {each: min(stock[each], quantity * size / total) for each, quantity in added.items()}
        return added if blend.on_spec(self.plant, blend.mixed([held, *added.items()]), limits) else None

    def _rows(
        self,
        held: tuple[str | None, float],
        stock: Mapping[str, float],
        size: float,
        recipe: Mapping[str, float],
        limits: Limits,
    ) -> tuple[list[list[float]], list[list[float]]]:
        """Rules, each at most 0, and aims, each near 0: a weight for each oil's share of the tank, then a constant."""
        oils, (oil, level) = list(stock), held
        whole, count = level + size, len(stock)

        def with_held(row: list[float]) -> list[float]:
            return [*row[:-1], row[-1] * level / whole]

        columns = [blend.shares(each) for each in (*oils, oil or oils[0])]  # the last is in the tank already
        rules = [[1.0] * count + [-size / whole]]
        rules += [
            [*(float(i == j) for j in range(count)), -stock[each] / whole]
            for i, each in enumerate(oils)
            if stock[each] < size
        ]
        aims = [[SHOULD] * count + [-SHOULD * size / whole]]
        for name, ends in limits.items():
            values = [self.plant.quality(column, name) for column in columns]
            if spread := max(values) - min(values):  # a missing crude is made up by others like it
                wanted = self.plant.quality(recipe, name)
                aims.append(with_held([LIKENESS * (value - wanted) / spread for value in values]))
            rules += map(with_held, _excesses(values, ends))
        for crude in dict.fromkeys(crude for column in (*columns, recipe) for crude in column):
            aims.append(with_held([column.get(crude, 0) - recipe.get(crude, 0) for column in columns]))
        return rules, aims


def _excesses(values: list[float], ends: tuple[float | None, float | None]) -> Iterator[list[float]]:
    """For each end of a limit that some value breaks, how far each lies beyond it, scaled to at most 1."""
    for sign, end in zip((-1, 1), ends):
        if end is not None and max(excess := [sign * (value - end) for value in values]) > 0:
            scale = max(map(abs, excess))
            yield [each / scale for each in excess]
