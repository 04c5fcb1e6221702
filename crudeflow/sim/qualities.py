"""The qualities and yields of a blend, straight from the format's definitions."""

from collections.abc import Collection
from math import exp, log

from crudeflow.model.case import Blending, Case, Crude
from crudeflow.model.gravity import GRAVITIES, api_of, basis_of, density_of
from crudeflow.sim.oil import Shares, main_crude, shares_of


class Laboratory:
    def __init__(self, case: Case) -> None:
        self.crudes, self.laws, self.basis = {row.name: row for row in case.crudes}, case.blending, basis_of(case.unit)
        self.parts = {row.name: shares_of([(row.made_of or {row.name: 1.0}, 1)]) for row in case.crudes}
        self.derived = {name for name in GRAVITIES if not any(name in row.qualities for row in case.crudes)}

    def quality(self, shares: Shares, name: str) -> float:
        if not shares:
            return 0.0
        if name in self.derived:
            by_volume = self._by("volume", shares)
            density = sum(share * _density(self.crudes[crude]) for crude, share in by_volume.items())
            return density if name == "density" else api_of(density)
        law = self.laws.get(name, _LINEAR)
        parts = [(share, self.crudes[c].qualities.get(name, 0)) for c, share in self._by(law.basis, shares).items()]
        if law.index is None:
            return sum(share * value for share, value in parts)
        if law.index == "viscosity":
            return exp(exp(sum(share * log(log(value + 0.8)) for share, value in parts))) - 0.8
        power, offset = law.index.power, law.index.offset
        return float(sum(share * (value + offset) ** power for share, value in parts) ** (1 / power)) - offset

    def crudes_in(self, amounts: Shares) -> Shares:
        """Returns the crudes that some oil counts as, where a sample or a blend is made of others."""
        found: Shares = {}
        for oil, amount in amounts.items():
            for crude, share in self.parts[oil].items():
                found[crude] = found.get(crude, 0.0) + share * amount
        return found

    def share_of(self, shares: Shares, crudes: Collection[str]) -> float:
        """Returns how much of a blend counts as one of these crudes."""
        return sum(share for crude, share in self.crudes_in(shares).items() if crude in crudes)

    def crude_of(self, oil: str | None) -> str | None:
        return main_crude(self.parts[oil]) if oil else None

    def yield_of(self, shares: Shares, cut: str) -> float:
        return sum(share * self.crudes[crude].yields.get(cut, 0) for crude, share in shares.items())

    def _by(self, basis: str | None, shares: Shares) -> Shares:
        if basis in (None, self.basis):
            return shares
        power = 1 if basis == "mass" else -1
        return shares_of(({crude: share}, _density(self.crudes[crude]) ** power) for crude, share in shares.items())


_LINEAR = Blending()


def _density(row: Crude) -> float:
    return row.density or density_of(row.api_gravity or 0.0)
