"""The colour of a token: an exact composition, and the specifications that it is held against."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from crudeflow.model.case import Limits
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant

TRACE = 1e-6  # a smaller share of a crude breaks no rule
ROUNDING = 1e-9  # in shares, and in a quality as a share of its range


class Oil:
    """Never changed once made, so that what is worked out about it can be kept in `memo`."""

    __slots__ = ("crudes", "main", "memo", "qualities", "shares")

    def __init__(self, shares: dict[str, float], qualities: Sequence[float]) -> None:
        self.shares, self.qualities = shares, qualities
        self.crudes = frozenset([crude for crude, share in shares.items() if share > TRACE])
        self.main = max(shares, key=shares.__getitem__, default="")
        self.memo: dict[object, Any] = {}

    def worth(self, prices: Mapping[str, float]) -> float:
        return sum([share * prices.get(crude, 0.0) for crude, share in self.shares.items()])

    def differs(self, other: "Oil") -> float:
        """The share of one that would have to be replaced to make the other."""
        if other is self:
            return 0.0
        return 1 - sum([min(share, other.shares.get(crude, 0.0)) for crude, share in self.shares.items()])


def blended(parts: Sequence[tuple[Oil, float]]) -> Oil:
    """The first oil stands for a blend of nothing."""
    present = [(oil, quantity) for oil, quantity in parts if quantity > 0 and oil.shares]
    if not present:
        return parts[0][0]
    first = present[0][0]
    if all(oil is first for oil, _ in present):
        return first
    total = sum([quantity for _, quantity in present])
    shares: dict[str, float] = {}
    qualities = [0.0] * len(first.qualities)
    for oil, quantity in present:
        weight = quantity / total
        for crude, share in oil.shares.items():
            shares[crude] = shares.get(crude, 0.0) + share * weight
        qualities = [known + value * weight for known, value in zip(qualities, oil.qualities)]
    return Oil(shares, qualities)


class Bound(NamedTuple):
    """One side of a limit. `weight` turns a distance from it into a share of the quality's range, positive beyond."""

    quality: str
    place: int
    limit: float
    weight: float


class Spec:
    """The crudes and qualities that some equipment takes."""

    def __init__(self, bounds: tuple[Bound, ...], crudes: frozenset[str] | None) -> None:
        self.bounds, self.crudes = bounds, crudes

    def takes(self, oil: Oil) -> bool:
        return self.crudes is None or oil.crudes <= self.crudes

    def excess(self, oil: Oil) -> list[float]:
        """Beyond each bound. It blends linearly."""
        known: list[float] | None = oil.memo.get(self)
        if known is None:
            known = oil.memo[self] = [(oil.qualities[b.place] - b.limit) * b.weight for b in self.bounds]
        return known

    def broken(self, oil: Oil, share_of_tolerance: float = 0.1) -> Bound | None:
        for bound, excess in zip(self.bounds, self.excess(oil)):
            if excess > ROUNDING and excess > self.leeway(bound) * share_of_tolerance:
                return bound
        return None

    @staticmethod
    def leeway(bound: Bound) -> float:
        """The format's tolerance, as an excess."""
        return RELATIVE_TOLERANCE * abs(bound.limit * bound.weight)

    def passes(self, oil: Oil) -> bool:
        return self.takes(oil) and not self.broken(oil)


class Assays:
    """A plant's crudes, with the qualities that some rule looks at."""

    def __init__(self, plant: Plant) -> None:
        case = plant.case
        self.qualities = sorted(plant.limited_qualities())
        self.pure = {
            row.name: Oil({row.name: 1.0}, [row.qualities.get(quality, 0.0) for quality in self.qualities])
            for row in case.crudes
        }
        self.nothing = Oil({}, [0.0] * len(self.qualities))
        columns = zip(*(oil.qualities for oil in self.pure.values()))
        self.ranges = [max(values) - min(values) or abs(values[0]) or 1.0 for values in columns]
        self._specs: dict[tuple[tuple[Bound, ...], frozenset[str] | None], Spec] = {}

    def of(self, contents: Mapping[str, float]) -> Oil:
        return blended([(self.nothing, 0.0), *((self.pure[crude], q) for crude, q in contents.items())])

    def spec(self, limits: Limits, crudes: Iterable[str] | None = None) -> Spec:
        bounds = []
        for quality, (low, high) in limits.items():
            place = self.qualities.index(quality)
            if low is not None:
                bounds.append(Bound(quality, place, low, -1 / self.ranges[place]))
            if high is not None:
                bounds.append(Bound(quality, place, high, 1 / self.ranges[place]))
        return self._shared(bounds, None if crudes is None else frozenset(crudes))

    def both(self, a: Spec, b: Spec) -> Spec:
        crudes = b.crudes
        if a.crudes is not None:
            crudes = a.crudes if b.crudes is None else a.crudes & b.crudes
        return self._shared([*a.bounds, *b.bounds], crudes)

    def _shared(self, bounds: list[Bound], crudes: frozenset[str] | None) -> Spec:
        """Equal specifications are one object, with only the tightest bound on each side of a quality."""
        loosest_first = sorted(bounds, key=lambda bound: -bound.limit * bound.weight)
        tightest = {(bound.place, bound.weight > 0): bound for bound in loosest_first}
        key = (tuple(sorted(tightest.values())), crudes)
        if key not in self._specs:
            self._specs[key] = Spec(*key)
        return self._specs[key]
