"""Fits the rules on how distillers are fed: rates, totals, orders of crudes and modes."""

from itertools import groupby, pairwise

from benchmarks.graphs.fit import Fit
from benchmarks.plants import Data

MODES = ("fuels", "lubes")


def fit_feed_rules(fit: Fit) -> None:
    """Adds feed rates, and a random choice of the other rules on feeds that do not rest on assays."""
    units = fit.plant["distillers"]
    has_modes = fit.chance(0.7 if len(units) == 2 else 0.3)
    for unit in units:
        _fit_rates(fit, unit)
        _fit_slate(fit, unit)
        if fit.chance(0.4):
            _fit_first_feed(fit, unit)
        if fit.chance(0.5):
            _fit_parcels(fit, unit)
        if has_modes:
            _fit_modes(fit, unit)
    if len(units) == 2 and all("modes" in unit for unit in units):
        _fit_mode_combinations(fit)
    if units and fit.chance(0.2):
        fit.plant["max_feeds"] = int(fit.above(sum(len(fit.spells(target=unit["name"])) for unit in units)))
    for crude in fit.plant["crudes"]:
        feeds = [spell for unit in units for spell in fit.spells(target=unit["name"]) if crude["name"] in spell.crudes]
        if feeds and fit.chance(0.2):
            crude["usable_from"] = fit.below(min(spell.start for spell in feeds))


def _fit_rates(fit: Fit, unit: Data) -> None:
    name = unit["name"]
    rates = fit.rates(target=name)
    fed = [rate for rate in rates if rate]
    unit["max_rate"] = fit.above(max(fed))
    idle = fit.idle_spans(name)
    if len(idle) <= 2 and fit.chance(0.6):
        unit["min_rate"] = fit.below(min(fed))
        for start, end in idle:
            fit.take_out(name, start, end)
    start, end = fit.window()
    within = fit.during(rates, start, end)
    if within and fit.chance(0.2):
        restriction = {"equipment": name, "start": start, "end": end, "max_rate": fit.above(max(within))}
        if "min_rate" in unit:
            restriction["min_rate"] = fit.below(min(within))
        fit.plant["restrictions"].append(restriction)


def _fit_slate(fit: Fit, unit: Data) -> None:
    distilled = fit.known.distilled[unit["name"]]
    if fit.chance(0.35):
        unit["demand"] = fit.around([sum(distilled.values())])
    if fit.chance(0.3):
        unit["crudes"] = sorted(crude for crude, quantity in distilled.items() if quantity > 0)


def _fit_first_feed(fit: Fit, unit: Data) -> None:
    first = fit.spells(target=unit["name"])[0]
    tank = next((tank for tank in fit.loose.tanks if tank.name == first.source), None)
    if tank is None or first.start > 0:
        return
    is_emptied = fit.known.timeline.tank_at(tank.name, first.end).level <= tank.heel + 1e-6
    if is_emptied or first.end == fit.loose.horizon:
        unit["feeding"] = tank.name


def _sources(fit: Fit, unit: Data) -> list[str]:
    return [link["from"] for link in fit.plant["links"] if link["to"] == unit["name"]]


def _takes_one_tank_at_a_time(fit: Fit, unit: Data) -> bool:
    tanks = {tank.name for tank in fit.loose.tanks}
    return "max_inlets" not in unit and tanks.issuperset(_sources(fit, unit))


def _fit_parcels(fit: Fit, unit: Data) -> None:
    tanks = [tank for tank in fit.loose.tanks if tank.name in _sources(fit, unit)]
    if not _takes_one_tank_at_a_time(fit, unit) or any(tank.mixing or tank.running for tank in tanks):
        return
    parcels = [parcel for parcel in fit.known.parcels if parcel.distiller == unit["name"]]
    unit["parcels"] = [
        {"crude": crude, "quantity": round(sum(parcel.quantity for parcel in run), 6)}
        for crude, run in groupby(parcels, lambda parcel: parcel.crude)
    ]


def _mode_of(unit: Data, tank: str) -> str:
    """Returns the mode to which a feed tank belongs."""
    return next(name for name, mode in unit["modes"].items() if tank in mode["tanks"])


def _fit_modes(fit: Fit, unit: Data) -> None:
    tanks = _sources(fit, unit)
    if len(tanks) < 2 or not _takes_one_tank_at_a_time(fit, unit):
        return
    fit.rng.shuffle(tanks)
    modes = unit["modes"] = {name: {"tanks": sorted(tanks[place::2])} for place, name in enumerate(MODES)}
    runs: list[tuple[str, float]] = []
    previous_end = 0.0
    for spell in fit.spells(target=unit["name"]):
        name = _mode_of(unit, spell.source)
        if not runs or runs[-1][0] != name:
            runs.append((name, max(spell.start, previous_end)))
        previous_end = spell.end
    for name, other in (MODES, MODES[::-1]):
        lengths = [end - start for (mode, start), (_, end) in pairwise(runs) if mode == name]
        if fit.chance(0.5):
            modes[name]["min_run"] = fit.below(min(lengths, default=12))
        if all(mode != name for mode, _ in runs[1:]) and fit.chance(0.4):
            modes[name]["never_after"] = [other]


def _fit_mode_combinations(fit: Fit) -> None:
    """Allows only the combinations that the hidden schedule uses. An idle distiller is given its first mode."""
    combinations = []
    for step in range(round(fit.loose.horizon / fit.tick)):
        now = step * fit.tick
        feeding = {}
        for unit in fit.plant["distillers"]:
            spells = [spell for spell in fit.spells(target=unit["name"]) if spell.start <= now < spell.end]
            feeding[unit["name"]] = _mode_of(unit, spells[0].source) if spells else MODES[0]
        if feeding not in combinations:
            combinations.append(feeding)
    fit.plant["mode_combinations"] = combinations
