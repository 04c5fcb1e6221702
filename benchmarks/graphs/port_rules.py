"""Fits the vessels and their berths."""

import random
from itertools import permutations
from math import inf

from benchmarks.graphs.fit import Fit
from benchmarks.plants import Data


def fit_cargoes(plant: Data, movements: list[Data], rng: random.Random) -> None:
    """Cuts most cargoes and liftings to what is moved, and leaves the other vessels unfinished."""
    for vessel in plant["vessels"]:
        moved = sum(move["quantity"] for move in _work(vessel, movements))
        finishes = moved > 0 and rng.random() < 0.8
        if "lifts" in vessel:
            vessel["lifts"] = moved if finishes else moved + 500
        elif finishes:
            for parcel in vessel["cargo"]:
                parcel["quantity"] = min(parcel["quantity"], moved)
                moved -= parcel["quantity"]
            vessel["cargo"] = [parcel for parcel in vessel["cargo"] if parcel["quantity"] > 0]


def random_berthings(plant: Data, movements: list[Data], rng: random.Random, tick: float) -> list[Data]:
    """Returns berthings for some vessels, which come alongside a little early or leave a little late."""
    berthings = []
    for vessel in plant["vessels"]:
        work = _work(vessel, movements)
        if work and rng.random() < 0.3:
            start = max(0, min(move["start"] for move in work) - tick * rng.randint(0, 2))
            end = min(plant["horizon"], max(move["end"] for move in work) + tick * rng.randint(0, 2))
            berthings.append({"vessel": vessel["name"], "start": start, "end": end})
    return berthings


def _work(vessel: Data, movements: list[Data]) -> list[Data]:
    return [move for move in movements if vessel["name"] in (move["from"], move["to"])]


def fit_port_rules(fit: Fit) -> None:
    """Adds arrivals, rates and berths, and a random choice of the other rules on vessels."""
    for vessel in fit.plant["vessels"]:
        if fit.chance(0.15):
            vessel["needs_berth"] = False
        if vessel["name"] in fit.known.timeline.stays:
            _fit_stay(fit, vessel)
            _fit_pumping(fit, vessel)
        else:
            vessel |= {"arrival": fit.window()[0], "max_rate": 200}
    _fit_berths(fit)


def _fit_stay(fit: Fit, vessel: Data) -> None:
    start, end = fit.known.timeline.stays[vessel["name"]]
    leeway = fit.slack * (end - start)
    vessel["arrival"] = round(max(0, start - leeway - fit.rng.choice((0, 0, 2, 6))), 2)
    moved = sum(spell.quantity for spell in fit.spells() if vessel["name"] in (spell.source, spell.target))
    wanted = vessel.get("lifts") or sum(parcel["quantity"] for parcel in vessel["cargo"])
    if abs(moved - wanted) < 1e-6 and fit.chance(0.7):
        vessel["deadline"] = min(round(end + leeway, 2), fit.loose.horizon)
    if fit.chance(0.25):
        vessel["berth_time"] = fit.below(end - start)
    if fit.chance(0.25):
        every = fit.rng.choice((12, 24))
        opens = max(0, start % every - fit.rng.choice((0, 1, 3)))
        vessel["berthing_hours"] = [{"start": opens, "end": start % every + fit.rng.choice((1, 3)), "every": every}]


def _fit_pumping(fit: Fit, vessel: Data) -> None:
    name = vessel["name"]
    rates = fit.rates(target=name) if "lifts" in vessel else fit.rates(source=name)
    moving = [rate for rate in rates if rate]
    if fit.chance(0.8):
        vessel["max_rate"] = fit.above(max(moving))
    if fit.chance(0.2):
        vessel["min_rate"] = fit.below(min(moving))
    pauses = any(start > 0 and end < fit.loose.horizon for start, end in fit.idle_spans(name))
    if not pauses and fit.chance(0.4):
        vessel["may_pause"] = False
    if "lifts" in vessel and fit.chance(0.4):
        vessel["crudes"] = sorted({crude for spell in fit.spells(target=name) for crude in spell.crudes})


def _fit_berths(fit: Fit) -> None:
    stays = fit.known.timeline.stays
    callers = [vessel for vessel in fit.plant["vessels"] if vessel.get("needs_berth", True)]
    spans = sorted(stays[vessel["name"]] for vessel in callers if vessel["name"] in stays)
    gap = spans[1][0] - spans[0][1] if len(spans) == 2 else 4
    fit.plant["berths"] = 2 if gap < 0 else 1
    if len(callers) < 2:
        return
    if gap > 0 and fit.chance(0.7):
        fit.plant["berth_gap"] = fit.below(gap)
    starts = {name: start for name, (start, _) in stays.items()}
    overtakes = any(
        first["arrival"] < second["arrival"] and starts.get(first["name"], inf) > starts.get(second["name"], inf)
        for first, second in permutations(callers, 2)
    )
    if not overtakes and fit.chance(0.5):
        fit.plant["arrival_order"] = True
