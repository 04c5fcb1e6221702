"""One distiller's parcels: the fewest runs of crude that cover its feed, from the lots that it may use."""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from math import inf

from crudeflow.model.plan import Lot, Pace, Parcels

WIDTH = 24


class Sequencer:
    """Works in quantity fed rather than in hours, so that rates and outages drop out."""

    def __init__(self, name: str, pace: Pace, lots: Mapping[Lot, float], tolerance: float) -> None:
        self.total, self.tolerance, self.lots = pace.total, tolerance, lots
        self.usable_at = {lot: pace.fed_by(lot.available[name]) for lot in lots}
        self.arrivals: dict[str, list[tuple[float, float]]] = {}
        for lot in sorted(lots, key=self.usable_at.__getitem__):
            self.arrivals.setdefault(lot.crude, []).append((self.usable_at[lot], lots[lot]))
        self.first = next(((lot.crude, min(q, self.total)) for lot, q in lots.items() if lot.first_for), None)

    def sequences(self, smallest: float, price: Callable[[str], float]) -> list[Parcels]:
        """Some with the fewest parcels that a beam search finds, none of them under `smallest` if it can be helped."""
        if self.total <= self.tolerance:
            return [()]
        beam: list[tuple[float, Parcels]] = [(0.0, ())]
        for _ in range(2 * len(self.lots) + 2):
            grown = dict.fromkeys(longer for fed, parcels in beam for longer in self._extended(fed, parcels, smallest))
            if done := [parcels for fed, parcels in grown if fed == self.total]:
                return [self._shifted(parcels, smallest, price) for parcels in done[: 4 * WIDTH]]
            beam = sorted(grown, key=lambda state: (-state[0], sum(price(c) * q for c, q in state[1])))[:WIDTH]
        return []

    def _extended(self, fed: float, parcels: Parcels, smallest: float) -> Iterator[tuple[float, Parcels]]:
        for crude, arrivals in self.arrivals.items():
            opening = self.first if not parcels else None
            if (parcels and parcels[-1][0] == crude) or (opening and opening[0] != crude):
                continue
            stock = -sum(q for c, q in parcels if c == crude)
            for at, quantity in arrivals:
                if at > fed + max(stock, 0) + self.tolerance:
                    break
                stock += quantity
            if fed + stock >= self.total - self.tolerance:
                yield self.total, (*parcels, (crude, self.total - fed))
                continue
            least = opening[1] if opening else max(smallest, self.tolerance)
            if stock < least:
                continue
            # Stopping when another crude comes in saves this one for later.
            stops = {at - fed for c, its_arrivals in self.arrivals.items() if c != crude for at, _ in its_arrivals}
            lengths = sorted(length for length in {least, *stops} if least <= length < stock)
            for length in (stock, *lengths[-2:], *lengths[:1]):
                yield fed + length, (*parcels, (crude, length))

    def _shifted(self, parcels: Parcels, smallest: float, price: Callable[[str], float]) -> Parcels:
        """Starts a parcel earlier where it is cheaper than the one before, or too small."""
        sizes = [quantity for _, quantity in parcels]
        for i in reversed(range(1, len(parcels))):
            crude, before = parcels[i][0], parcels[i - 1][0]
            wanted = inf if price(crude) < price(before) else smallest - sizes[i]
            if wanted <= 0:
                continue
            at_hand = sum(q for lot, q in self.lots.items() if lot.crude == before and lot.in_the_way)
            keep = max(self.first[1] if i == 1 and self.first else smallest, at_hand if wanted == inf else 0)
            starts = [0.0, *accumulate(sizes)]
            runs = [(starts[k], sizes[k]) for k, (c, _) in enumerate(parcels) if c == crude]
            shift, supplied = min(wanted, sizes[i - 1] - keep), 0.0
            for at, quantity in [*self.arrivals[crude], (self.total, 0)]:
                needed_at = max(at, starts[i])
                used = sum(min(size, needed_at - start) for start, size in runs if start < needed_at)
                shift = min(shift, supplied - used + max(0, starts[i] - at))
                supplied += quantity
            if shift > 0:
                sizes[i - 1] -= shift
                sizes[i] += shift
        return tuple((crude, size) for (crude, _), size in zip(parcels, sizes))

    def lots_for(self, parcels: Parcels) -> dict[Lot, float]:
        """Takes the latest lots that are in time, which leaves the early ones to other distillers."""
        left, fed = dict(self.lots), 0.0
        for crude, quantity in parcels:
            of_crude = sorted(
                (lot for lot in left if lot.crude == crude), key=lambda x: (not x.first_for, -self.usable_at[x])
            )
            end = fed + quantity
            for stop in [*sorted(at for lot in of_crude if fed < (at := self.usable_at[lot]) < end), end]:
                wanted = stop - fed
                for lot in of_crude:
                    if self.usable_at[lot] <= fed + self.tolerance:
                        left[lot] -= (taken := min(left[lot], wanted))
                        wanted -= taken
                fed = stop
        return {lot: self.lots[lot] - rest for lot, rest in left.items() if rest < self.lots[lot]}
