"""What the hidden schedule does, and bounds that lie close round it."""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor

from benchmarks.plants import Data
from crudeflow import Case, Schedule, Simulation
from crudeflow.model.timeline import Transfer

DIGITS = 1000  # bounds are rounded outwards to three decimals
NOISE = 1e-6  # of the last digit, so that a round figure stays round


@dataclass
class Fit:
    """A plant whose rules are being added. `loose` is the case without them, and `known` the replay on that."""

    plant: Data
    loose: Case
    hidden: Schedule
    known: Simulation
    rng: random.Random
    tick: float
    slack: float

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def above(self, value: float) -> float:
        return ceil(value * (1 + self.slack) * DIGITS - NOISE) / DIGITS

    def below(self, value: float) -> float:
        return floor(value * (1 - self.slack) * DIGITS + NOISE) / DIGITS

    def around(self, values: Iterable[float]) -> list[float | None]:
        """Returns a range that holds the values, and may be open at one end."""
        ordered = sorted(values)
        low, high = self.below(ordered[0]), self.above(ordered[-1])
        return self.rng.choice(([low, high], [low, None], [None, high]))

    def window(self) -> tuple[float, float]:
        """Returns the start and end of some random hours inside the horizon."""
        first, last = sorted(self.rng.sample(range(round(self.loose.horizon / self.tick) + 1), 2))
        return first * self.tick, last * self.tick

    def spells(self, source: str | None = None, target: str | None = None) -> list[Transfer]:
        """Returns the spells in order. None stands for any equipment."""
        spells = self.known.timeline.spells
        return [spell for spell in spells if source in (None, spell.source) and target in (None, spell.target)]

    def rates(self, source: str | None = None, target: str | None = None) -> list[float]:
        """Returns the total rate in each tick. None stands for any equipment."""
        rates = [0.0] * round(self.loose.horizon / self.tick)
        for move in self.hidden.movements:
            if source in (None, move.source) and target in (None, move.target):
                for step in range(round(move.start / self.tick), round(move.end / self.tick)):
                    rates[step] += move.quantity / (move.end - move.start)
        return rates

    def during(self, rates: list[float], start: float, end: float) -> list[float]:
        """Returns those of the rates by tick that lie between two hours and are not zero."""
        return [rate for rate in rates[round(start / self.tick) : round(end / self.tick)] if rate]

    def levels(self, tanks: Iterable[str]) -> list[float]:
        """Returns the total level of the tanks at hour 0 and after each tick."""
        names, timeline = list(tanks), self.known.timeline
        times = [step * self.tick for step in range(round(self.loose.horizon / self.tick) + 1)]
        return [max(0, sum(timeline.tank_at(name, time).level for name in names)) for time in times]

    def idle_spans(self, name: str) -> list[tuple[float, float]]:
        """Returns the unbroken times in which nothing enters or leaves the equipment."""
        flows = zip(self.rates(source=name), self.rates(target=name))
        spans, start = [], 0.0
        for is_busy, steps in groupby(flows, any):
            end = start + self.tick * len(list(steps))
            if not is_busy:
                spans.append((start, end))
            start = end
        return spans

    def take_out(self, name: str, start: float, end: float) -> None:
        """Adds an outage, unless the equipment has that one already."""
        outage = {"equipment": name, "start": start, "end": end}
        if outage not in self.plant["outages"]:
            self.plant["outages"].append(outage)
