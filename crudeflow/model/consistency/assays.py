"""Faults between the crudes' assays and the rules that rest on them."""

from collections.abc import Iterator

from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.gravity import GRAVITIES, basis_of, density_of
from crudeflow.model.raw import Review, Row, names, number, rows, table
from crudeflow.model.words import figure, some

MOST_YIELD = 1.01 + 1e-9  # assays are rounded
MOST_DISAGREEMENT = 0.006  # t/m3, about one degree API: a density may be given to two decimals


class AssayReview(Review):
    def __init__(self, case: Row) -> None:
        super().__init__(case)
        self.crudes = list(rows(case, "crudes"))
        self.qualities = sorted({name for _, row in self.crudes for name in table(row.get("qualities"))})
        self.cuts = sorted({cut for _, row in self.crudes for cut in table(row.get("yields"))})
        self.basis = basis_of(str(case.get("unit") or "t"))

    def run(self) -> list[Problem]:
        for at, row in self.crudes:
            self.crude(at, row)
        for at, row, key in self._quality_tables():
            for quality in self.known(at, row, key, "quality", [*self.qualities, *GRAVITIES]):
                if quality not in self.qualities:
                    self.needs_densities((*at, key, quality), quality)
        for at, row in rows(self.case, "distillers"):
            self.yielded(at, row, "cut_rates")
        for at, row in rows(self.case, "production"):
            self.yielded(at, row, "cut")
        laws = table(self.case.get("blending"))
        for quality in self.known((), self.case, "blending", "quality", [*self.qualities, *GRAVITIES]):
            if quality in self.qualities:
                self.law(("blending", quality), quality, table(laws.get(quality)))
        return self.found

    def _quality_tables(self) -> Iterator[tuple[Location, Row, str]]:
        for name in ("vessels", "tanks", "restrictions"):
            yield from ((at, row, "limits") for at, row in rows(self.case, name))
        for at, row in rows(self.case, "distillers"):
            yield from ((at, row, key) for key in ("limits", "derating", "targets", "steps", "last_qualities"))
            yield from ((inner, recipe, "limits") for inner, recipe in rows(row, "recipes", at))
            yield from (
                ((*at, "modes", mode), table(given), "limits") for mode, given in table(row.get("modes")).items()
            )

    def crude(self, at: Location, row: Row) -> None:
        density, api = number(row.get("density")), number(row.get("api_gravity"))
        if api >= -30 and 0.5 <= density <= 1.5 and abs(density_of(api) - density) > MOST_DISAGREEMENT:
            cause = f"{figure(api)} is {density_of(api):.3f} t/m3, but the density is {figure(density)}"
            self.flag((*at, "api_gravity"), f"{cause}; correct one of them, or leave it out")
        shares = [share for share in map(number, table(row.get("yields")).values()) if 0 < share <= 1]
        if sum(shares) > MOST_YIELD:
            self.flag((*at, "yields"), f"they add up to {figure(sum(shares))}, which is more than 1")

    def yielded(self, at: Location, row: Row, key: str) -> None:
        for cut, inner in names(row.get(key)).items():
            if cut not in self.cuts:
                hint = (
                    unknown("cut", cut, self.cuts).partition("; ")[2] if self.cuts else "give the crudes their yields"
                )
                self.flag((*at, key, *inner), f"no crude yields '{cut}'; {hint}".rstrip("; "))

    def needs_densities(self, at: Location, what: str) -> None:
        if missing := [str(row.get("name")) for _, row in self.crudes if not row.keys() & GRAVITIES]:
            self.flag(at, f"{what} needs a density or api_gravity for {some(missing)}")
        elif not self.basis:
            unit = self.case.get("unit")
            self.flag(at, f"{what} needs a unit of mass or volume, such as t, m3 or bbl, not '{unit}'")

    def law(self, at: Location, quality: str, law: Row) -> None:
        if (basis := law.get("basis")) in ("mass", "volume") and basis != self.basis:
            self.needs_densities((*at, "basis"), f"blending by {basis}")
        for crude_at, row in self.crudes:
            given = table(row.get("qualities"))
            if fault := _outside(law.get("index"), number(given.get(quality, 0))):
                if quality in given:
                    self.flag((*crude_at, "qualities", quality), f"{figure(number(given[quality]))} is outside {fault}")
                else:
                    self.flag(crude_at, f"has no {quality}, which would count as 0 and so be outside {fault}")


def _outside(index: object, value: float) -> str:
    if index == "viscosity":
        return "the viscosity index, which needs values above 0.2" if value <= 0.2 else ""
    power, offset = number(table(index).get("power")), number(table(index).get("offset", 0))
    if value + offset < 0 or (value + offset == 0 and power < 0):
        return f"its index, which needs values above {figure(-offset)}; raise the offset"
    try:
        too_large = (value + offset) ** power > 1e200 or 0 < (value + offset) ** power < 1e-200
    except OverflowError:
        too_large = True
    return "what its index can reckon with; use a power nearer to 1" if too_large else ""
