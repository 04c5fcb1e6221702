"""Random numbers that are the same compiled and uncompiled."""

import cython

from crudeflow.petri.evaluator.constants import Long

if not cython.compiled:
    from math import exp, log

MODULUS = 2147483647
MULTIPLIER = 48271


class Dice:
    """Lehmer's generator."""

    state: Long

    def __init__(self, seed: int) -> None:
        self.state = 1 + seed % (MODULUS - 1)

    def uniform(self) -> float:
        """Returns a number above 0 and below 1."""
        self.state = self.state * MULTIPLIER % MODULUS
        return self.state * (1.0 / MODULUS)

    def chance(self, probability: float) -> bool:
        return self.uniform() < probability

    def below(self, count: int) -> int:
        number: int = int(self.uniform() * count)
        return number

    def between(self, low: float, high: float) -> float:
        return low + self.uniform() * (high - low)

    def exponential(self) -> float:
        return -log(self.uniform())

    def step(self, largest: float) -> float:
        """Returns a step of either sign. Most are of the order of the largest, and some are far smaller."""
        size = largest * exp(-1.5 * self.exponential())
        if self.chance(0.5):
            return size
        return -size
