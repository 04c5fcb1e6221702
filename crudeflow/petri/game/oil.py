"""The colour of a token: an exact composition, and the specifications that it is held against."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import mean
from typing import Any, NamedTuple

from crudeflow.model.case import Distiller, Limits
from crudeflow.model.laws import BlendingLaw
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant

TRACE = 1e-6  # a smaller share of a crude breaks no rule
ROUNDING = 1e-9  # in shares, and in a quality as a share of its range


class Oil:
    """Never changed once made, so that what is worked out about it can be kept in `memo`.

    Its `qualities` are in the terms in which they blend linearly; `Assays.value` gives one in its own unit.
    """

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
    level: float  # the limit, in the terms in which the quality blends
    basis: int  # the place of the oil's mass or volume, if it blends by the other of the two than the case's unit
    leeway: float  # the format's tolerance, as an excess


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
            own = oil.qualities
            known = [(own[b.place] - (b.level * own[b.basis] if b.basis else b.level)) * b.weight for b in self.bounds]
            # An oil that the format lets pass is on the limit, or a tank blended to it could never be drawn.
            known = [0.0 if 0 < over <= 0.9 * b.leeway else over for over, b in zip(known, self.bounds)]
            oil.memo[self] = known
        return known

    def broken(self, oil: Oil, share_of_tolerance: float = 0.1) -> Bound | None:
        for bound, excess in zip(self.bounds, self.excess(oil)):
            if excess > ROUNDING and excess > bound.leeway * share_of_tolerance:
                return bound
        return None

    def passes(self, oil: Oil) -> bool:
        return self.takes(oil) and not self.broken(oil)


def yield_of(cut: str) -> str:
    """The name under which a cut's yield is a quality."""
    return f"a {cut} yield of"


def yield_limits(row: Distiller, slowest: float, fastest: float) -> Limits:
    """What the feed must yield, if its cuts are to be within their rates at some rate between these."""
    return {
        yield_of(cut): (
            low / fastest if low and fastest else None,
            high / slowest if high is not None and slowest else None,
        )
        for cut, (low, high) in row.cut_rates.items()
    }


class Assays:
    """A plant's crudes, with the qualities and yields that some rule looks at."""

    def __init__(self, plant: Plant) -> None:
        case = plant.case
        cuts = {*(cut for row in case.distillers for cut in row.cut_rates), *(row.cut for row in case.production)}
        self.laws = {name: plant.law(name) for name in sorted(plant.limited_qualities())}
        self.laws |= {yield_of(cut): BlendingLaw(plant.yields(cut)) for cut in sorted(cuts)}
        self.qualities = list(self.laws)
        self.ranges = [law.spread for law in self.laws.values()]
        # Counted from the middle of its range, an index differs between two oils by little but the quality itself.
        self._origins = [0.0 if law.linear else mean(law.indices.values()) for law in self.laws.values()]
        weighted = [law.weights for law in self.laws.values() if _is_weighted(law)]
        self.pure = {}
        for crude in plant.crudes:
            laws = zip(self.laws.values(), self._origins)
            columns = [law.weights[crude] * (law.indices[crude] - origin) for law, origin in laws]
            self.pure[crude] = Oil({crude: 1.0}, [*columns, *(own[crude] for own in weighted[:1])])
        self.nothing = Oil({}, [0.0] * (len(self.laws) + bool(weighted)))
        self._specs: dict[tuple[tuple[Bound, ...], frozenset[str] | None], Spec] = {}

    def value(self, oil: Oil, quality: str) -> float:
        return self.laws[quality].value(oil.shares)

    def beyond(self, oil: Oil, quality: str, limit: float) -> float:
        """By how much it is above a limit, in the quality's own unit, on the tangent there. It blends linearly."""
        law = self.laws[quality]
        return law.excess(oil.shares, limit) * law.slope(limit)

    def of(self, contents: Mapping[str, float]) -> Oil:
        return blended([(self.nothing, 0.0), *((self.pure[crude], q) for crude, q in contents.items())])

    def spec(self, limits: Limits, crudes: Iterable[str] | None = None) -> Spec:
        ends = ((quality, sign, end) for quality, own in limits.items() for sign, end in zip((-1, 1), own))
        bounds = [self._bound(quality, sign, end) for quality, sign, end in ends if end is not None]
        return self._shared(bounds, None if crudes is None else frozenset(crudes))

    def _bound(self, quality: str, sign: int, limit: float) -> Bound:
        law, place = self.laws[quality], self.qualities.index(quality)
        return Bound(
            quality,
            place,
            limit,
            weight=sign / law.spread,
            level=law.index(limit) - self._origins[place],
            basis=len(self.laws) if _is_weighted(law) else 0,
            leeway=RELATIVE_TOLERANCE * abs(limit) / law.slope(limit) / law.spread,
        )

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


def _is_weighted(law: BlendingLaw) -> bool:
    return any(weight != 1 for weight in law.weights.values())
