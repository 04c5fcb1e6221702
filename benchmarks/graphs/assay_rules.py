"""Fits the rules that rest on the crudes' qualities and yields."""

from collections.abc import Mapping, Sequence

from benchmarks.graphs.fit import Fit
from benchmarks.plants import Data
from crudeflow.model.laws import law_of
from crudeflow.model.timeline import FeedPeriod

Blend = Mapping[str, float]

QUALITIES = ("sulfur", "sulfur", "viscosity", "viscosity", "density", "api_gravity")
CUTS = ("naphtha", "residue")


def fit_assay_rules(fit: Fit) -> None:
    """Adds a random choice of limits, deratings, targets, cut rates and production ranges."""
    timeline = fit.known.timeline
    for tank in fit.plant["tanks"]:
        blends = _sent(fit, tank["name"])
        if blends and fit.chance(0.3 if tank["mixing"] else 0.05):
            tank["limits"] = _limits(fit, blends)
        elif blends and fit.chance(0.03):
            _restrict(fit, tank["name"], fit.window(), blends)
    for vessel in fit.plant["vessels"]:
        loadings = timeline.loadings.get(vessel["name"])
        if loadings and fit.chance(0.4):
            vessel["limits"] = _limits(fit, _received(fit, loadings))
    for unit in fit.plant["distillers"]:
        _fit_feed_limits(fit, unit, timeline.feeds[unit["name"]])
        _fit_processing(fit, unit, timeline.feeds[unit["name"]])
    if fit.plant["distillers"] and fit.chance(0.25):
        cut = fit.rng.choice(CUTS)
        start, end = fit.window() if fit.chance(0.6) else (0, fit.loose.horizon)
        produced = timeline.produced(_yields(fit, cut), start, end)
        fit.plant["production"] = [{"cut": cut, "start": start, "end": end, "quantity": fit.around([produced])}]


def _yields(fit: Fit, cut: str) -> dict[str, float]:
    return {crude.name: crude.yields[cut] for crude in fit.loose.crudes}


def _sent(fit: Fit, tank: str) -> list[Blend]:
    """Returns what a tank holds at each point from the start to the end of a draw."""
    draws, timeline = fit.spells(source=tank), fit.known.timeline
    points = [point for point in timeline.tanks[tank] if any(draw.start <= point.time <= draw.end for draw in draws)]
    return [point.shares for point in points if point.shares]


def _received(fit: Fit, periods: Sequence[FeedPeriod]) -> list[Blend]:
    """Returns the blend of each period. That from a running tank drifts, so its first and last count too."""
    timeline = fit.known.timeline
    running = {tank.name for tank in fit.loose.tanks if tank.running and tank.mixing}
    blends: list[Blend] = [period.shares for period in periods]
    for period in periods:
        for tank in sorted(running.intersection(period.tanks)):
            blends += [timeline.tank_at(tank, time).shares for time in (period.start, period.end)]
    return [blend for blend in blends if blend]


def _limits(fit: Fit, blends: list[Blend]) -> Data:
    quality = fit.rng.choice(QUALITIES)
    return {quality: fit.around(map(law_of(fit.loose, quality).value, blends))}


def _restrict(fit: Fit, name: str, window: tuple[float, float], blends: list[Blend]) -> None:
    start, end = window
    fit.plant["restrictions"].append({"equipment": name, "start": start, "end": end, "limits": _limits(fit, blends)})


def _fit_feed_limits(fit: Fit, unit: Data, periods: Sequence[FeedPeriod]) -> None:
    if fit.chance(0.4):
        unit["limits"] = _limits(fit, _received(fit, periods))
    for mode in unit.get("modes", {}).values():
        in_mode = [period for period in periods if period.tanks.keys() & mode["tanks"]]
        if in_mode and fit.chance(0.4):
            mode["limits"] = _limits(fit, _received(fit, in_mode))
    start, end = fit.window()
    within = [period for period in periods if period.start < end and start < period.end]
    if within and fit.chance(0.15):
        _restrict(fit, unit["name"], (start, end), _received(fit, within))


def _fit_processing(fit: Fit, unit: Data, periods: Sequence[FeedPeriod]) -> None:
    feeds = [(period, blend) for period in periods for blend in _received(fit, [period])]
    quality = fit.rng.choice(("sulfur", "viscosity"))
    law = law_of(fit.loose, quality)
    if fit.chance(0.2):
        loads = [period.rate * law.value(blend) / _lowest_top_rate(fit, unit, period) for period, blend in feeds]
        unit["derating"] = {quality: fit.above(max(loads))}
    if fit.chance(0.2):
        least, most = min(law.values.values()), max(law.values.values())
        wanted = sorted(round(fit.rng.uniform(least, most), 2) for _ in range(2))
        unit["targets"] = {quality: {"range": wanted, "cost": fit.rng.choice((0.1, 0.5, 2))}}
    if fit.chance(0.2):
        cut = fit.rng.choice(CUTS)
        yields = _yields(fit, cut)
        drawn = [period.rate * sum(share * yields[crude] for crude, share in blend.items()) for period, blend in feeds]
        unit["cut_rates"] = {cut: fit.around(drawn)}


def _lowest_top_rate(fit: Fit, unit: Data, period: FeedPeriod) -> float:
    rates = [unit["max_rate"]]
    for row in fit.plant["restrictions"]:
        if row["equipment"] == unit["name"] and row["start"] < period.end and period.start < row["end"]:
            rates.append(row.get("max_rate", unit["max_rate"]))
    return min(rates)
