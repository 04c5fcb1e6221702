"""What kind of refinery a seed stands for, before any figure is drawn."""

import random
from dataclasses import dataclass

# How crude reaches the storage tanks, and how often, relatively.
RECEIPTS = {
    "jetty": 4,
    "buoy line": 3,
    "trunk line": 3,
    "jetty and buoy line": 2,
    "lines in series": 2,
    "joining lines": 2,
    "forked line to two tank farms": 3,
    "marine terminal": 2,
    "terminal with twin lines": 2,
    "tank-to-tank transfers": 2,
}
FORK = "forked line to two tank farms"
THROUGH_OTHER_TANKS = ("marine terminal", "terminal with twin lines", "tank-to-tank transfers")
# How it gets from there to a distiller.
FEEDS = {
    "in-line blend": 6,
    "blends in modes": 2,
    "header": 2,
    "header and side tank": 2,
    "forked header": 3,
    "day tank": 3,
    "one-inlet day tank": 2,
    "charging tanks behind a line": 3,
    "charging tanks filled in sequence": 2,
    "charging tanks on direct links": 2,
    "shared charging tanks": 3,
}
FEEDS_FOR_TWO = ("forked header", "shared charging tanks")
# The chance of each.
TRAITS = {
    "segregated storage": 0.15,
    "dedicated tanks": 0.2,
    "split cargoes": 0.35,
    "steady receipt": 0.12,
    "two-sided limits": 0.25,
    "distiller outage": 0.2,
    "line outage": 0.3,
    "closing stocks": 0.2,
    "under way": 0.125,
}
UNITS = {"m3": 1.0, "km3": 0.001, "bbl": 6.29}


@dataclass(frozen=True)
class Layout:
    receipt: str
    feeds: tuple[str, ...]
    traits: tuple[str, ...]
    days: int
    qualities: int
    unit: str

    @property
    def two_farms(self) -> bool:
        """Whether the storage is in two places, side by side or one behind the other."""
        return self.receipt in (FORK, *THROUGH_OTHER_TANKS)

    @property
    def words(self) -> tuple[str, ...]:
        return (self.receipt, *self.feeds, *self.traits)


def units_served(feed: str) -> int:
    return 2 if feed in FEEDS_FOR_TWO else 1


def layout(seed: int) -> Layout:
    rng = random.Random(f"layout {seed}")
    feeds = _feeds(rng, distillers=rng.choice([1, 1, 2, 2, 2, 3, 3, 4, 5]))
    receipts = dict(RECEIPTS)
    if len(feeds) == 1:
        del receipts[FORK]
    receipt = _pick(rng, receipts)
    traits = [trait for trait, chance in TRAITS.items() if rng.random() < chance]
    if "line outage" in traits and receipt in ("jetty", "tank-to-tank transfers"):
        traits.remove("line outage")
    return Layout(
        receipt,
        feeds,
        tuple(traits),
        days=rng.choice([7, 10, 10, 14, 14, 21, 30]),
        qualities=rng.choice([1, 2, 2, 3]),
        unit=rng.choice(["m3", "m3", "m3", "km3", "bbl"]),
    )


def _feeds(rng: random.Random, distillers: int) -> tuple[str, ...]:
    feeds = []
    while distillers:
        feed = _pick(rng, {feed: weight for feed, weight in FEEDS.items() if units_served(feed) <= distillers})
        feeds.append(feed)
        distillers -= units_served(feed)
    return tuple(feeds)


def _pick(rng: random.Random, weights: dict[str, int]) -> str:
    return rng.choices(list(weights), list(weights.values()))[0]
