"""The law of a perfectly mixed tank, for the solvers. The simulator has its own arithmetic, on purpose."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import exp, expm1, inf, log, log1p

_STEADY = 1e-9  # a relative change of level that counts as none


def kept(level: float, gets: float, sends: float) -> float:
    """The share of a tank's oil that was there before it got and sent these quantities, at constant rates."""
    if gets <= 0:
        return 1.0
    if level <= 0 or level + gets - sends <= 0:
        return 0.0
    growth = (gets - sends) / level
    stretch = log1p(growth) / growth if abs(growth) > _STEADY else 1.0
    return exp(-gets / level * stretch)


def kept_in_outflow(level: float, gets: float, sends: float) -> float:
    """The share of all that it sends meanwhile that was there before."""
    if gets <= 0 or sends <= 0:
        return kept(level, gets, sends)
    stays = kept(level, gets, sends) * max(0.0, level + gets - sends)
    return min(1.0, max(0.0, (level - stays) / sends))


def hours_until_kept(share: float, level: float, rate_in: float, rate_out: float) -> float:
    """The inverse of `kept`: how long it takes for the old oil to fall to this share."""
    if share <= 0:
        return inf
    turnovers = -log(min(share, 1.0))
    growth = (rate_in - rate_out) / rate_in
    if abs(growth) <= _STEADY:
        return turnovers * level / rate_in
    return level * expm1(min(turnovers * growth, 700.0)) / (rate_in - rate_out)


def shares_of(parts: Iterable[tuple[Mapping[str, float], float]]) -> dict[str, float]:
    """The composition of some oils, each with its quantity."""
    quantities: dict[str, float] = defaultdict(float)
    for shares, quantity in parts:
        for crude, share in shares.items():
            quantities[crude] += share * quantity
    whole = sum(quantities.values())
    return {crude: part / whole for crude, part in quantities.items() if part > 0}
