"""Oil that is a mixture of crudes. Where a stage names a crude, a blend can stand in its place."""

from collections.abc import Iterable, Mapping
from math import inf

from crudeflow.model.case import Distiller, Limits, Tank, Vessel
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant

TRACE = 1e-9  # a share that is only rounding


class Blend(str):
    """Named after its shares, so that equal blends are equal names."""

    shares: dict[str, float]


def shares(oil: str) -> Mapping[str, float]:
    return oil.shares if isinstance(oil, Blend) else {oil: 1.0}


def amounts(parts: Iterable[tuple[str | None, float]]) -> dict[str, float]:
    """How much of each crude there is in some quantities of oil."""
    total: dict[str, float] = {}
    for oil, quantity in parts:
        if oil and quantity > 0:
            for crude, share in shares(oil).items():
                total[crude] = total.get(crude, 0) + share * quantity
    return total


def mixed(parts: Iterable[tuple[str | None, float]]) -> str:
    """The blend of some quantities of oil, or the crude if there is only one."""
    quantities = amounts(parts)
    total = sum(quantities.values())
    kept = {crude: quantities[crude] / total for crude in sorted(quantities) if quantities[crude] > TRACE * total}
    if len(kept) < 2:
        return next(iter(kept), "")
    blend = Blend(" + ".join(f"{share:.9g} {crude}" for crude, share in kept.items()))
    blend.shares = kept
    return blend


def main_crude(oil: str) -> str:
    return max(oil.shares, key=oil.shares.__getitem__) if isinstance(oil, Blend) else oil


def crudes_in(plant: Plant, oil: str) -> dict[str, float]:
    """Returns the shares of the crudes that an oil counts as."""
    return plant.by_crude(shares(oil))


def counts_as(plant: Plant, oil: str) -> str:
    """Returns the main crude among those that an oil counts as."""
    crudes = crudes_in(plant, oil)
    return max(crudes, key=crudes.__getitem__)


def first_oil(tank: Tank) -> str | None:
    """What a tank holds at hour 0, or else held last."""
    return mixed(tank.contents.items()) or tank.last_crude


def price(oil: str, prices: Mapping[str, float] | None) -> float:
    return sum(share * prices.get(crude, 0) for crude, share in shares(oil).items()) if prices else 0.0


def margin(plant: Plant, oil: str) -> float:
    return sum(share * plant.crudes[crude].margin for crude, share in shares(oil).items())


def quality(plant: Plant, oil: str, name: str) -> float:
    return plant.quality(shares(oil), name)


def usable_from(plant: Plant, oil: str) -> float:
    return max(plant.crudes[crude].usable_from for crude in shares(oil))


def accepts(row: Tank | Distiller | Vessel, oil: str) -> bool:
    if isinstance(row, Tank) and not row.mixing and isinstance(oil, Blend):
        return False
    return row.crudes is None or all(crude in row.crudes for crude in shares(oil))


def on_spec(plant: Plant, oil: str, limits: Limits) -> bool:
    """A blend that was made to a limit may lie a rounding beyond it."""
    if not isinstance(oil, Blend):
        return plant.meets(oil, limits)
    for name, (low, high) in limits.items():
        value = quality(plant, oil, name)
        slack = RELATIVE_TOLERANCE / 2 * abs(value)
        if (low is not None and value < low - slack) or (high is not None and value > high + slack):
            return False
    return True


def jointly(*tables: Limits) -> Limits:
    """The limits that all of the tables set together."""
    joint: Limits = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        lows, highs = zip(*(table[name] for table in tables if name in table))
        joint[name] = (
            max((low for low in lows if low is not None), default=None),
            min((high for high in highs if high is not None), default=None),
        )
    return joint


def feed_limits(plant: Plant, tank: str, row: Distiller) -> Limits:
    """All that holds for a tank while it feeds a distiller alone."""
    mode = row.modes.get(row.mode_of(tank) or "")
    return jointly(row.limits, plant.tanks[tank].limits, mode.limits if mode else {})


def blenders(plant: Plant) -> list[str]:
    """The distillers that run on recipes: those with a feed tank that mixes, if anything calls for mixing."""
    rows = [row for row in plant.case.distillers if any(plant.tanks[t].mixing for t in plant.feed_tanks[row.name])]
    unavoidable = any(tank.mixing and (tank.heel or isinstance(first_oil(tank), Blend)) for tank in plant.case.tanks)

    def gains(row: Distiller) -> bool:
        derating: Limits = {name: (-inf, limit) for name, limit in row.derating.items()}
        tables = [derating, *(feed_limits(plant, tank, row) for tank in plant.feed_tanks[row.name])]
        return any(not plant.meets(crude, table) for crude in row.crudes or plant.crudes for table in tables)

    return [row.name for row in rows] if unavoidable or any(map(gains, rows)) else []
