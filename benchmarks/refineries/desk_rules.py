"""The rules that crude desks schedule by, each drawn close round what the hidden schedule does."""

import random
from collections.abc import Iterator, Mapping
from math import ceil, floor

from benchmarks.features import Feature
from benchmarks.plants import Data
from crudeflow import Case, Simulation
from crudeflow.model.plant import Plant

Shares = Mapping[str, float]


def _feeds(
    case: Data, known: Simulation, unit: str, start: float = 0, end: float = 1e9
) -> Iterator[tuple[float, Shares]]:
    """Each rate and blend. That of a day tank drifts, and is at its extremes where a period starts or ends."""
    running = {row["name"] for row in case["tanks"] if row.get("running")}
    for period in known.timeline.feeds[unit]:
        if period.end > start and period.start < end:
            yield period.rate, period.shares
            for tank in running.intersection(period.tanks):
                yield from ((period.rate, known.timeline.tank_at(tank, t).shares) for t in (period.start, period.end))


def _limit(case: Data, known: Simulation, rng: random.Random, quality: str, lower: bool = False) -> None:
    plant = Plant(Case.from_data(case))
    spread = max(values := plant.law(quality).values.values()) - min(values)
    for unit in case["distillers"]:
        seen = [plant.quality(shares, quality) for _, shares in _feeds(case, known, unit["name"])]
        margin = rng.uniform(0.02, 0.05) * min(spread, abs(max(seen)) + 1)
        low, high = round(min(seen) - margin, 3), round(max(seen) + margin, 3)
        unit.setdefault("limits", {})[quality] = [low, None] if lower else [None, high]


def _heaviness(case: Data, rng: random.Random) -> Iterator[tuple[Data, float]]:
    """From 0 to 1. Sour crudes tend to be heavy."""
    sourest = max(row["qualities"]["sulfur"] for row in case["crudes"])
    return ((row, 0.8 * row["qualities"]["sulfur"] / sourest + rng.uniform(0, 0.2)) for row in case["crudes"])


def _with_gravities(case: Data, rng: random.Random) -> None:
    for row, heavy in _heaviness(case, rng):
        row.setdefault("api_gravity", round(44 - 20 * heavy, 1))


def _with_yields(case: Data, rng: random.Random) -> None:
    for row, heavy in _heaviness(case, rng):
        naphtha = round(0.3 - 0.12 * heavy + rng.uniform(-0.02, 0.02), 3)
        row.setdefault("yields", {"naphtha": naphtha, "residue": round(0.22 + 0.3 * heavy, 3)})


def api_gravity(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    _with_gravities(case, rng)
    _limit(case, known, rng, "api_gravity", lower=True)


def viscosity(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    _with_gravities(case, rng)
    for row, heavy in _heaviness(case, rng):
        row["qualities"]["viscosity"] = round(3 * 20**heavy, 1)
    case.setdefault("blending", {})["viscosity"] = {"basis": "mass", "index": "viscosity"}
    _limit(case, known, rng, "viscosity")


def pour_point(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for row in case["crudes"]:
        row["qualities"]["pour"] = rng.randint(-30, 20)
    case.setdefault("blending", {})["pour"] = {"index": {"power": 12.5, "offset": 273.15}}
    _limit(case, known, rng, "pour")


def cut_rates(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    _with_yields(case, rng)
    plant = Plant(Case.from_data(case))
    for unit in case["distillers"]:
        for cut in ("naphtha", "residue"):
            yields = plant.yields(cut)
            draws = [
                rate * sum(s * yields[c] for c, s in shares.items())
                for rate, shares in _feeds(case, known, unit["name"])
            ]
            low = 0.9 * min(draws) if rng.random() < 0.3 else None
            unit.setdefault("cut_rates", {})[cut] = [low, max(draws) * rng.uniform(1.02, 1.05)]


def production(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    _with_yields(case, rng)
    cut, plant = rng.choice(("naphtha", "residue")), Plant(Case.from_data(case))
    case["production"] = []
    for start in range(0, int(case["horizon"]), 168):
        end = min(start + 168, case["horizon"])
        made, margin = known.timeline.produced(plant.yields(cut), start, end), rng.uniform(0.02, 0.05)
        bounds = [made * (1 - margin), None] if cut == "naphtha" else [None, made * (1 + margin)]
        case["production"].append({"cut": cut, "start": start, "end": end, "quantity": bounds})


def targets(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    sulfurs = sorted(row["qualities"]["sulfur"] for row in case["crudes"])
    rng.choice(case["distillers"])["targets"] = {"sulfur": {"range": [None, sulfurs[len(sulfurs) // 2]], "cost": 5}}


def turndown(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """For some days, a unit that could do more is held to the rate that it has."""
    unit, start = rng.choice(case["distillers"]), rng.randint(0, int(case["horizon"]) // 2)
    hours = {"equipment": unit["name"], "start": start, "end": start + rng.randint(24, 96)}
    held = {"min_rate": 0.8 * unit["min_rate"], "max_rate": unit["max_rate"]}
    before = hours | {"start": 0, "end": start, "max_rate": unit["max_rate"]}
    case["restrictions"] = [*case.get("restrictions", ()), before, hours | held]
    case["restrictions"].append(before | {"start": hours["end"], "end": case["horizon"] + hours["end"]})
    unit["max_rate"] *= 1.2


def restricted_sulfur(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """A sulfur plant is down for some days."""
    unit, start = rng.choice(case["distillers"]), rng.randint(24, int(case["horizon"]) - 24)
    end, plant = start + rng.randint(24, 72), Plant(Case.from_data(case))
    if seen := [plant.quality(shares, "sulfur") for _, shares in _feeds(case, known, unit["name"], start, end)]:
        row = {"equipment": unit["name"], "start": start, "end": end, "limits": {"sulfur": [None, 1.04 * max(seen)]}}
        case["restrictions"] = [*case.get("restrictions", ()), row]


def stock_limits(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    tanks = [row["name"] for row in case["tanks"]]
    times = {point.time for name in tanks for point in known.timeline.tanks[name]}
    totals = [sum(known.timeline.tank_at(name, time).level for name in tanks) for time in times]
    case["stock_limits"] = [{"tanks": tanks, "quantity": [0.95 * min(totals), rng.choice((None, 1.05 * max(totals)))]}]


def min_spells(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for link in case["links"]:
        sources, targets = ([ends] if isinstance(ends, str) else ends for ends in (link["from"], link["to"]))
        spells = [s for s in known.timeline.spells if s.source in sources and s.target in targets]
        hours = [s.end - s.start for s in spells if s.start > 0 and s.end < case["horizon"]]
        if hours and min(hours) >= 2 and not known.timeline.stays.keys() & sources:
            link["min_spell"] = min(8, floor(min(hours)))


def link_costs(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    for link in case["links"]:
        link["cost"] = rng.choice((0, 0.1, 0.25))


def berth_gap(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    stays = sorted(known.timeline.stays.values())
    gaps = [start - end for start, _ in stays for _, end in stays if end <= start]
    case["berth_gap"] = min(3, floor(2 * min(gaps, default=3)) / 2) or 1
    case["berths"] += min(gaps, default=3) < 0.5


def daylight(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """Twelve hours a day, at an hour of its own for each vessel."""
    for row in case["vessels"]:
        if stay := known.timeline.stays.get(row["name"]):
            start = (floor(stay[0]) - rng.randint(0, 11)) % 24
            row["berthing_hours"] = [{"start": start, "end": start + 12, "every": 24}]
            if start > 12:
                row["berthing_hours"].append({"start": 0, "end": start - 12})


def receipts(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """Some cargoes come by pipeline."""
    for row in rng.sample(case["vessels"], len(case["vessels"]) // 3):
        if rates := [m["quantity"] / (m["end"] - m["start"]) for m in moves if m["from"] == row["name"]]:
            row |= {"needs_berth": False, "min_rate": 0.2 * min(rates)}


def lifting(case: Data, moves: list[Data], known: Simulation, rng: random.Random) -> None:
    """A vessel takes away some of what a tank is left with, once the schedule is done with that tank."""
    for tank in rng.sample(case["tanks"], len(case["tanks"])):
        name, stock = tank["name"], known.closing_stock[tank["name"]]
        quantity = 0.8 * (sum(stock.values()) - tank.get("heel", 0))
        idle = max([0, *(move["end"] for move in moves if name in (move["from"], move["to"]))])
        start = ceil(idle + tank.get("settling", 0) + tank.get("ready_at", 0))
        if quantity > 0.1 * tank["capacity"] and start + 12 < case["horizon"] and "closing_stock" not in tank:
            plant = Plant(Case.from_data(case))
            sulfur = plant.quality({crude: part / sum(stock.values()) for crude, part in stock.items()}, "sulfur")
            vessel = {"name": "Export", "arrival": max(0, start - 12), "lifts": quantity, "max_rate": quantity / 5}
            vessel |= {"deadline": min(start + 30, case["horizon"]), "max_inlets": 2}
            case["vessels"].append(vessel | {"limits": {"sulfur": [None, 1.1 * sulfur]}})
            alike = [other for other in plant.tanks if plant.sources[other] == plant.sources[name]]
            case["links"].append({"from": alike, "to": "Export"})
            case["berths"] += any(a < start + 6 and start < b for a, b in known.timeline.stays.values())
            moves.append({"from": name, "to": "Export", "start": start, "end": start + 6, "quantity": quantity})
            return


DESK_RULES: list[Feature] = [
    *(api_gravity, viscosity, pour_point, cut_rates, production, targets, turndown, restricted_sulfur),
    *(stock_limits, min_spells, link_costs, berth_gap, daylight, receipts, lifting),
]
