"""Oil as a vector that blends linearly, and the limits and qualities that are read off it."""

import cython

from crudeflow.petri.evaluator.constants import LINEAR, POWER, TRACE, VISCOSITY, Floats, floats

if not cython.compiled:
    from math import exp, fabs, log

VISCOSITY_OFFSET = 0.8
TINY = 1e-300  # keeps a negative power finite
ALIKE = 1e-10  # the share in which two oils may differ and be one
TIE = 5e-7  # between the shares of two crudes


class Oil:
    """The share of each crude, in order of name, and then every property that a rule or metric needs."""

    values: Floats
    size: int
    crudes: int

    def __init__(self, size: int, crudes: int) -> None:
        self.values = floats(size)
        self.size = size
        self.crudes = crudes

    def copy_from(self, other: "Oil") -> None:
        for column in range(self.size):
            self.values[column] = other.values[column]

    def clear(self) -> None:
        for column in range(self.size):
            self.values[column] = 0.0

    def add(self, other: "Oil", weight: float) -> None:
        for column in range(self.size):
            self.values[column] += weight * other.values[column]

    def blend(self, first: "Oil", second: "Oil", share: float) -> None:
        """Becomes a blend that has this share of the second oil."""
        for column in range(self.size):
            self.values[column] = first.values[column] + share * (second.values[column] - first.values[column])

    def main_crude(self) -> int:
        """Returns the largest component, with ties going to the first name."""
        main = 0
        for crude in range(1, self.crudes):
            if self.values[crude] > self.values[main] * (1 + TIE):
                main = crude
        return main

    def is_pure(self, crude: int) -> bool:
        return self.values[crude] >= 1 - TRACE

    def differs(self, other: "Oil") -> bool:
        return any(
            fabs(self.values[column] - other.values[column]) > ALIKE * (1 + fabs(self.values[column]))
            for column in range(self.size)
        )

    def distance(self, other: "Oil") -> float:
        """Returns the share in which two oils differ."""
        total = sum(fabs(self.values[crude] - other.values[crude]) for crude in range(self.crudes))
        return total / 2


class Limit:
    """One end of a range on a quality, a cut's rate or the share of barred crudes."""

    rule: int
    column: int
    weight: int  # the column of the weights by which the quality blends
    level: float
    scale: float  # negative for a lower limit
    per_hour: bool  # the limit is on the column times the rate

    def __init__(self, rule: int, column: int, weight: int, level: float, scale: float, per_hour: bool) -> None:
        self.rule = rule
        self.column = column
        self.weight = weight
        self.level = level
        self.scale = scale
        self.per_hour = per_hour

    def excess(self, oil: Oil, rate: float) -> float:
        """Returns how far the oil is beyond the limit, as a share of the crudes' range. It is linear in a blend."""
        if self.per_hour:
            return (oil.values[self.column] - self.level / rate) * self.scale
        return (oil.values[self.column] - self.level * oil.values[self.weight]) * self.scale


class Quality:
    """A quality whose value is needed in its own units, with the range that derating or a target gives it."""

    column: int
    weight: int
    law: int
    power: float
    offset: float
    low: float
    high: float
    cost: float

    def __init__(self, column: int, weight: int) -> None:
        self.column = column
        self.weight = weight
        self.law = LINEAR

    def value(self, oil: Oil) -> float:
        if oil.values[self.weight] <= 0:
            return 0.0
        index = oil.values[self.column] / oil.values[self.weight]
        if self.law == VISCOSITY:
            return exp(exp(index)) - VISCOSITY_OFFSET
        if self.law == POWER:
            return float(max(index * self.power, TINY) ** (1 / self.power)) - self.offset
        return index

    def index_of(self, value: float) -> float:
        if self.law == VISCOSITY:
            return log(max(log(max(value + VISCOSITY_OFFSET, 1.0)), TINY))
        if self.law == POWER:
            return float(max(value + self.offset, TRACE) ** self.power) / self.power
        return value
