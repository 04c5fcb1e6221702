"""Builds a layout and runs it to the horizon, with about as few tanks as that takes."""

import random
from collections import Counter

from benchmarks.refineries.equipment import Farm, Stuck, Unit
from benchmarks.refineries.feeds import Feed
from benchmarks.refineries.layout import FORK, Layout, units_served
from benchmarks.refineries.receipts import Receipts, SteadyReceipt
from benchmarks.refineries.site import Operator, Site

FAILURES_PER_TANK = 3


def draft(layout: Layout, horizon: int, rng: random.Random) -> Site:
    """The figures are drawn afresh until the schedule gets through. A farm that keeps running out gains a tank."""
    failures: Counter[tuple[str, str]] = Counter()
    while True:
        extra_tanks = Counter({shortage: count // FAILURES_PER_TANK for shortage, count in failures.items()})
        site = Site(layout, horizon, extra_tanks, rng)
        try:
            site.run(_operators(site))
        except Stuck as stuck:
            failures[stuck.shortage] += 1
        else:
            return site


def _operators(site: Site) -> list[Operator]:
    layout = site.layout
    feeds = [(kind, [site.unit() for _ in range(units_served(kind))]) for kind in layout.feeds]
    units = [unit for _, area_units in feeds for unit in area_units]
    if "distiller outage" in layout.traits:
        site.shut_down(site.rng.choice(units))
    areas = [feeds[::2], feeds[1::2]] if layout.receipt == FORK else [feeds]
    farms = [_storage(site, f"S{number}", area) for number, area in enumerate(areas, 1)]
    operators: list[Operator] = []
    if "steady receipt" in layout.traits:
        rate = round(
            site.rng.uniform(0.15, 0.3) * sum(unit.rate for _, area_units in areas[0] for unit in area_units), -1
        )
        operators.append(SteadyReceipt(site, farms[0], rate))
    for farm, area in zip(farms, areas):
        for kind, kind_units in area:
            operators += Feed(site, farm, kind_units).build(kind)
    return operators + Receipts(site, farms, sum(unit.rate for unit in units)).build()


def _storage(site: Site, name: str, feeds: list[tuple[str, list[Unit]]]) -> Farm:
    each = 3 if sum(len(units) for _, units in feeds) <= 2 else 4
    if site.layout.two_farms:
        each -= 1
    counts = {"Sweet": each, "Sour": each}
    if any(kind == "blends in modes" for kind, _ in feeds):
        counts["Heavy"] = 2
    return site.farm(name, counts, outlets=2)
