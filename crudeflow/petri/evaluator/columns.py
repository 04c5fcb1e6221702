"""The columns of the oil vector: one for each property of the crudes that some rule or metric needs."""

from collections.abc import Iterator, Mapping

from crudeflow.model.case import Distiller, Limits, PowerIndex
from crudeflow.model.fields import Range
from crudeflow.model.laws import is_derived
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.constants import CRUDE, CUT_RATE, NEVER, POWER, QUALITY, RECIPE, USABLE_FROM, VISCOSITY
from crudeflow.petri.evaluator.oil import Limit, Oil, Quality


def given_or(value: float | None, default: float) -> float:
    if value is None:
        return default
    return value


def sides(bounds: Range) -> Iterator[tuple[int, float]]:
    """Yields the ends that a range has, each with the sign of a step beyond it."""
    return ((sign, end) for sign, end in zip((-1, 1), bounds) if end is not None)


class Columns:
    """Columns are added as they are asked for, so no oil may be made until the last one has been."""

    def __init__(self, plant: Plant, tolerance: float) -> None:
        self.plant, self.tolerance = plant, tolerance
        self.crudes, self.oils = plant.true_crudes, sorted(plant.crudes)  # samples and blends are oils, but no crudes
        self.table = [tuple(map(plant.share_of(crude).__getitem__, self.oils)) for crude in self.crudes]
        self.ones = len(self.table)
        self.table.append((1.0,) * len(self.oils))
        self.shares = {name: self.column(parts) for name, parts in plant.told_apart().items()}

    def column(self, values: Mapping[str, float]) -> int:
        """Returns the column with these values for the crudes, a missing one being 0."""
        row = tuple(float(values.get(crude, 0.0)) for crude in self.oils)
        if row not in self.table:
            self.table.append(row)
        return self.table.index(row)

    def column_if_any(self, values: Mapping[str, float]) -> int:
        """Returns the column with these values, or -1 if all are 0."""
        if any(values.values()):
            return self.column(values)
        return -1

    def oil(self, quantities: Mapping[str, float]) -> Oil:
        oil, total = Oil(len(self.table), len(self.crudes)), sum(quantities.values()) or 1.0
        parts = [(self.oils.index(crude), quantity / total) for crude, quantity in quantities.items()]
        for column, row in enumerate(self.table):
            oil.values[column] = sum(share * row[crude] for crude, share in parts)
        return oil

    def _of_quality(self, name: str) -> tuple[int, int]:
        law = self.plant.law(name)
        weighted = {crude: law.weights[crude] * index for crude, index in law.indices.items()}
        return self.column(weighted), self.column(law.weights)

    def quality_limit(self, name: str, side: int, level: float) -> Limit:
        return Limit(QUALITY, *self._of_quality(name), level, side / self.plant.law(name).spread, False)

    def share_limits(self, shares: Limits) -> list[Limit]:
        return [
            Limit(RECIPE, self.crudes.index(crude), self.ones, bound + side * self.tolerance, side, False)
            for crude, bounds in shares.items()
            for side, bound in sides(bounds)
        ]

    def limits(self, limits: Limits) -> list[Limit]:
        found = []
        for name, bounds in limits.items():
            law = self.plant.law(name)
            for side, bound in sides(bounds):
                level = law.index(bound + side * self.tolerance * abs(bound))
                if any(side * (index - level) > 0 for index in law.indices.values()):
                    found.append(self.quality_limit(name, side, level))
        return found

    def cut_limits(self, row: Distiller) -> list[Limit]:
        found = []
        for cut, bounds in row.cut_rates.items():
            yields = self.plant.yields(cut)
            for side, bound in sides(bounds):
                level, scale = bound * (1 + side * self.tolerance), side / (max(yields.values()) or 1.0)
                found.append(Limit(CUT_RATE, self.column(yields), self.ones, level, scale, True))
        return found

    def quality(self, name: str, low: float | None, high: float | None, cost: float = 0.0) -> Quality:
        quality, rule = Quality(*self._of_quality(name)), self.plant.case.blending.get(name)
        if rule and rule.index and not is_derived(self.plant.case, name):
            quality.law = VISCOSITY
            if isinstance(rule.index, PowerIndex):
                quality.law, quality.power, quality.offset = POWER, rule.index.power, rule.index.offset
        quality.low, quality.high, quality.cost = given_or(low, -NEVER), given_or(high, NEVER), cost
        return quality

    def bans(self, name: str, hour: float) -> list[Limit]:
        """Returns the limits that keep out the crudes that a piece of equipment may not get from that hour."""
        allowed = getattr(self.plant.equipment[name], "crudes", None)
        barred = {CRUDE: [crude for crude in self.oils if allowed is not None and crude not in allowed]}
        if name in self.plant.distillers:
            barred[USABLE_FROM] = [crude for crude in self.oils if self.plant.crudes[crude].usable_from > hour]
        return [
            Limit(rule, self.column(dict.fromkeys(crudes, 1.0)), self.ones, 0.0, 1.0, False)
            for rule, crudes in barred.items()
            if crudes
        ]
