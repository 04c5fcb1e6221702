"""Cuts a drafted plant to fit its schedule: berths, limits, outages and closing stocks."""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import ceil, floor
from typing import Any

from benchmarks.plants import Data
from benchmarks.refineries.layout import UNITS
from benchmarks.refineries.site import Site
from crudeflow import Case, Schedule, Simulation, simulate

QUANTITIES = ("quantity", "capacity", "heel", "contents", "closing_stock", "min_rate", "max_rate")


def fitted(site: Site) -> tuple[Data, Data]:
    """The case and the schedule, in the layout's unit."""
    case: Data = {"format": 1, "unit": site.layout.unit, "horizon": site.horizon, "berths": _berths(site)}
    case |= site.tables | {"objective": ["throughput", "vessel_cost", "tank_switches"]}
    case["links"] = [link for link in case["links"] if link["from"]]  # a berth may have had no caller
    hidden = {"format": 1, "movements": site.moves}
    known = simulate(Case.from_data(case), Schedule.from_data(hidden))
    _limit_feeds(site, known)
    _take_out_of_service(site, case["tanks"], least=24)
    if "line outage" in site.layout.traits:
        _take_out_of_service(site, case["pipelines"], least=6)
    if "closing stocks" in site.layout.traits:
        _keep_stock(site, known)
    scale = UNITS[site.layout.unit]
    return _scaled(case, scale), _scaled(hidden, scale)


def _busy(site: Site, name: str) -> list[tuple[float, float]]:
    """The unbroken times in which something enters or leaves."""
    spans: list[tuple[float, float]] = []
    for start, end in sorted((move["start"], move["end"]) for move in site.moves if name in (move["from"], move["to"])):
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans


def _berths(site: Site) -> int:
    stays = [span for vessel in site.tables["vessels"] for span in _busy(site, vessel["name"])]
    return max((sum(start <= time < end for start, end in stays) for time, _ in stays), default=1)


def _limit_feeds(site: Site, known: Simulation) -> None:
    assays = {crude["name"]: crude["qualities"] for crude in site.tables["crudes"]}
    two_sided = "two-sided limits" in site.layout.traits
    for unit in site.tables["distillers"]:
        seen: dict[tuple[str | None, str], list[float]] = defaultdict(list)
        for mode, shares in _feeds(site, known, unit["name"]):
            for quality in next(iter(assays.values())):
                seen[mode, quality].append(sum(share * assays[crude][quality] for crude, share in shares.items()))
        for (mode, quality), values in seen.items():
            row = unit["modes"][mode] if mode else unit
            row.setdefault("limits", {})[quality] = _limits(quality, values, two_sided, site.rng)


def _feeds(site: Site, known: Simulation, unit: str) -> Iterator[tuple[str | None, Mapping[str, float]]]:
    """Each mode and blend. That of a day tank drifts, and is at its extremes where a period starts or ends."""
    for period in known.timeline.feeds[unit]:
        yield period.mode, period.shares
        for source in period.tanks:
            if site.rows[source].get("running"):
                yield period.mode, known.timeline.tank_at(source, period.start).shares
                yield period.mode, known.timeline.tank_at(source, period.end).shares


def _limits(quality: str, values: list[float], two_sided: bool, rng: random.Random) -> list[float | None]:
    """A few percent beyond the feeds. It is heavy crude that a unit cannot take, so gravity has a floor."""
    margin = rng.uniform(0.01, 0.02) if quality == "gravity" else rng.uniform(0.02, 0.05)
    low, high = floor(100 * min(values) * (1 - margin)) / 100, ceil(100 * max(values) * (1 + margin)) / 100
    if two_sided and quality != "acid":
        return [low, high]
    return [low, None] if quality == "gravity" else [None, high]


def _take_out_of_service(site: Site, rows: list[Data], least: int) -> None:
    """One of them, through one of its idle times of `least` hours or more."""
    idle = []
    for row in rows:
        for (_, stops), (resumes, _) in pairwise([(0, 0), *_busy(site, row["name"]), (site.horizon, site.horizon)]):
            start, end = ceil(stops), floor(resumes)
            if end - start >= least and start < 0.8 * site.horizon:
                idle.append({"equipment": row["name"], "start": start, "end": min(end, start + 120)})
    if idle:
        site.tables["outages"].append(site.rng.choice(idle))


def _keep_stock(site: Site, known: Simulation) -> None:
    """Half of the tanks must end with most of what the schedule leaves in them."""
    tanks = site.tables["tanks"]
    for row in site.rng.sample(tanks, len(tanks) // 2):
        stock = sum(known.closing_stock[row["name"]].values()) - row["heel"]
        if stock > 2000:
            row["closing_stock"] = [row["heel"] + round(stock * site.rng.uniform(0.6, 0.9), -2), None]


def _scaled(data: Any, scale: float, is_quantity: bool = False) -> Any:
    if isinstance(data, dict):
        return {key: _scaled(value, scale, is_quantity or key in QUANTITIES) for key, value in data.items()}
    if isinstance(data, list):
        return [_scaled(value, scale, is_quantity) for value in data]
    return round(data * scale, 10) if is_quantity and data is not None else data
