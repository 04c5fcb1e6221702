"""How each quality blends, in the form that solvers need: any limit on it is linear in the flows."""

from collections.abc import Mapping
from math import exp, log

from crudeflow.model.case import Case, Crude, PowerIndex
from crudeflow.model.gravity import GRAVITIES, api_of, basis_of, density_of

Shares = Mapping[str, float]


class BlendingLaw:
    """The mean of the crudes' indices, by their `weights`, is the index of the blend. An index rises with its value."""

    def __init__(
        self, values: dict[str, float], weights: Shares | None = None, index: PowerIndex | str | None = None
    ) -> None:
        self.values, self._index = values, index
        self.linear = weights is None and index is None
        self.weights = weights or dict.fromkeys(values, 1.0)
        self.indices = {crude: self._index_of(value) for crude, value in values.items()}
        self._least = min(self.indices.values())
        self.spread = max(self.indices.values()) - self._least or abs(self._least) or 1.0
        self.value_spread = max(values.values()) - min(values.values()) or 1.0

    def _index_of(self, value: float) -> float:
        if isinstance(self._index, PowerIndex):
            power = self._index.power
            return float((value + self._index.offset) ** power) / power
        return log(log(value + 0.8)) if self._index else value

    def _is_defined(self, value: float) -> bool:
        if isinstance(self._index, PowerIndex):
            return value + self._index.offset > 0 or value in self.values.values()
        return not self._index or value > 0.2

    def index(self, limit: float) -> float:
        """A limit beyond the index's reach only has to lie beyond every crude."""
        if not self._is_defined(limit):
            return self._least - self.spread
        try:
            return self._index_of(limit)
        except OverflowError:
            return self._least + (2 if limit > max(self.values.values()) else -1) * self.spread

    def value_at(self, index: float) -> float:
        if isinstance(self._index, PowerIndex):
            power = self._index.power
            return float(max(index * power, 1e-300) ** (1 / power)) - self._index.offset
        return exp(exp(index)) - 0.8 if self._index else index

    def slope(self, value: float) -> float:
        """Of the value against its index."""
        if not self._index or not self._is_defined(value):
            return 1.0
        if isinstance(self._index, PowerIndex):
            return float(max(value + self._index.offset, 1e-9) ** (1 - self._index.power))
        return (value + 0.8) * log(value + 0.8)

    def value(self, shares: Shares) -> float:
        if self.linear:
            return sum(share * self.values[crude] for crude, share in shares.items())
        if len(shares) < 2:
            return sum(self.values[crude] for crude in shares)
        total = sum(share * self.weights[crude] * self.indices[crude] for crude, share in shares.items())
        return self.value_at(total / self._weight(shares))

    def _weight(self, shares: Shares) -> float:
        return sum(share * self.weights[crude] for crude, share in shares.items())

    def excess(self, shares: Shares, limit: float) -> float:
        """Positive above the limit, and linear in the shares."""
        level = self.index(limit)
        return sum(share * self.weights[crude] * (self.indices[crude] - level) for crude, share in shares.items())

    def tangent(self, shares: Shares, value: float | None = None) -> dict[str, float]:
        """Values for the crudes that blend linearly to the truth near these shares, or else near this value."""
        if self.linear or not shares:
            return self.values
        value = self.value(shares) if value is None else value
        slope = self.slope(value) / self._weight(shares)
        return {crude: value + self.excess({crude: 1.0}, value) * slope for crude in self.values}


def is_derived(case: Case, quality: str) -> bool:
    """Whether a quality is worked out from the crudes' densities."""
    return quality in GRAVITIES and not any(quality in row.qualities for row in case.crudes)


def _density(row: Crude) -> float:
    return row.density or density_of(row.api_gravity or 0.0)


def density_law(case: Case) -> BlendingLaw:
    return BlendingLaw({row.name: _density(row) for row in case.crudes}, _weights(case, "volume"))


def law_of(case: Case, quality: str) -> BlendingLaw:
    if is_derived(case, quality):  # API gravity is linear in volume per mass, and so blends by mass
        if quality == "density":
            return density_law(case)
        values = {row.name: api_of(row.density) if row.density else row.api_gravity or 0.0 for row in case.crudes}
        return BlendingLaw(values, _weights(case, "mass"))
    values = {row.name: row.qualities.get(quality, 0.0) for row in case.crudes}
    rule = case.blending.get(quality)
    return BlendingLaw(values, _weights(case, rule.basis), rule.index) if rule else BlendingLaw(values)


def _weights(case: Case, basis: str | None) -> dict[str, float] | None:
    """They are near 1, so that every law's excess has the size of its index."""
    if basis in (None, basis_of(case.unit)):
        return None
    weights = {row.name: _density(row) ** (1 if basis == "mass" else -1) for row in case.crudes}
    mean = sum(weights.values()) / len(weights)
    return {crude: weight / mean for crude, weight in weights.items()}
