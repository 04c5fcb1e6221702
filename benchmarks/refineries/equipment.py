"""Tanks, lines and distillers as the author of the hidden schedule keeps track of them. Quantities are in m³.

An operation is booked whole when it starts, so a tank's level is what it will be once its bookings are over.
"""

from dataclasses import dataclass, field
from math import inf

DUST = 0.02


@dataclass(frozen=True)
class Oil:
    """Of a blend, the crude is the last one added. Sulfur is followed only to choose recipes by."""

    grade: str
    crude: str
    sulfur: float


@dataclass(eq=False)
class Tank:
    name: str
    capacity: float
    heel: float
    level: float
    oil: Oil
    settling: float
    mixing: bool = True
    outlets: int = 1
    steady: bool = False  # it takes the steady receipt and nothing else, so it must be emptied promptly
    filled_at: float = -inf
    draws_end: list[float] = field(default_factory=list)

    @property
    def stock(self) -> float:
        return self.level - self.heel

    @property
    def room(self) -> float:
        return self.capacity - self.level

    def draws(self, now: float) -> int:
        return sum(end > now for end in self.draws_end)

    def idle(self, now: float) -> bool:
        return self.filled_at <= now and not self.draws(now)

    def can_send(self, now: float, quantity: float) -> bool:
        return self.stock >= quantity and self.filled_at + self.settling <= now and self.draws(now) < self.outlets

    def takes(self, oil: Oil) -> bool:
        return oil.grade == self.oil.grade and (self.mixing or oil.crude == self.oil.crude or self.stock < DUST)

    def draw(self, quantity: float, end: float) -> None:
        self.level -= quantity
        self.draws_end.append(end)

    def fill(self, oil: Oil, quantity: float, end: float) -> None:
        if self.mixing:
            sulfur = (self.level * self.oil.sulfur + quantity * oil.sulfur) / (self.level + quantity)
            oil = Oil(self.oil.grade, oil.crude, sulfur)
        self.oil, self.level, self.filled_at = oil, self.level + quantity, end


@dataclass(eq=False)
class Farm:
    name: str
    tanks: list[Tank]
    upstream: "Farm | None" = None

    def names(self, *grades: str) -> list[str]:
        return [tank.name for tank in self.tanks if not grades or tank.oil.grade in grades]

    def stock(self, grade: str) -> float:
        return sum(tank.stock for tank in self.tanks if tank.oil.grade == grade)

    def senders(self, grade: str, now: float, quantity: float) -> list[Tank]:
        """Best first. Finishing the tanks that are open or low leaves the others free to receive."""
        ready = [tank for tank in self.tanks if tank.oil.grade == grade and tank.can_send(now, quantity)]
        return sorted(ready, key=lambda tank: (not tank.steady, not tank.draws(now), tank.stock))


@dataclass(eq=False)
class Line:
    """Every parcel is larger than the line, which therefore holds one oil between parcels."""

    name: str
    holdup: float
    oil: Oil
    free_at: float = 0.0


@dataclass(eq=False)
class Unit:
    name: str
    rate: float
    outage: tuple[float, float] = (inf, inf)

    def down(self, now: float) -> bool:
        return self.outage[0] <= now < self.outage[1]

    def next_change(self, now: float) -> float:
        """The next hour at which it stops or restarts."""
        return min(hour for hour in (*self.outage, inf) if hour > now)


class Stuck(Exception):
    """The schedule cannot go on, and one more tank of this grade in this farm might have saved it."""

    def __init__(self, farm: str, grade: str) -> None:
        super().__init__(farm, grade)
        self.shortage = (farm, grade)
