"""The rate LP's rows on quality. A limit that holds at every moment holds for any part of the feed.

Good crude that comes late cannot make up for poor crude that is run early, so the limits hold period by period. A
feed's periods are the time buckets if that keeps the LP small, and else it has one for the whole horizon.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Buckets, Feed, per_bucket
from crudeflow.hierarchy.figures import in_force
from crudeflow.model.case import Case, Distiller, Limits, Production
from crudeflow.model.words import hour, span
from crudeflow.petri.evaluator.columns import sides
from crudeflow.transport.limits import closed, excesses

MOST_CELLS = 4000  # lots times buckets; a bound that would take more is found from the totals alone


def add_quality_rows(model: Buckets) -> None:
    """Adds the limits of the distillers, their modes and their tanks, and the rows of production."""
    case = model.plant.case
    limited = [feed for feed in model.supplied if _is_limited(case, feed.row)]
    if sum(feed.has_come.sum() for feed in limited) <= MOST_CELLS:
        for feed in limited:
            _split_by_bucket(model, feed)
    sent = defaultdict(list)
    for feed in model.supplied:
        _feed_limits(model, feed)
        _loads(model, feed)
        for source, part in _split_by_source(model, feed).items():
            sent[source].append(cp.sum(part))
    for tank in case.tanks:
        if parts := sent[tank.name]:
            _tank_demand(model, tank.name, parts)
    for row in case.production:
        _production(model, row)


def _is_limited(case: Case, row: Distiller) -> bool:
    restricted = any(rule.limits for rule in case.restrictions if rule.equipment == row.name)
    return any((row.limits, row.derating, row.cut_rates, restricted, case.production))


def _split_by_bucket(model: Buckets, feed: Feed) -> None:
    """Makes the time buckets a feed's periods. A lot can be drawn in any bucket from its first on."""
    feed.times = model.times
    feed.draws = cp.multiply(feed.has_come.T, cp.Variable(feed.has_come.T.shape, nonneg=True))
    model.rows += [cp.sum(feed.draws, axis=1) == feed.by_lot, cp.sum(feed.draws, axis=0) == feed.by_bucket]


def _within(model: Buckets, feed: Feed, draws: Any, limits: Limits, whose: str) -> None:
    """Keeps some draws of a feed's lots within limits, by a row for each end that can bind."""
    for quality, by_crude in excesses(model.plant, limits, feed.crudes, model.leeway):
        excess = np.array([by_crude[crude] for crude in feed.crudes])
        model.add(f"{whose} must meet its limit on {quality}", excess / np.abs(excess).max() @ draws <= 0)


def _feed_limits(model: Buckets, feed: Feed) -> None:
    """Adds the limits that are in force throughout each period."""
    periods = defaultdict(list)
    for period, hours in enumerate(pairwise(feed.times)):
        periods[in_force(model.plant, *hours)].append(period)
    for plant, alike in periods.items():
        _within(model, feed, feed.draws[:, alike], plant.distillers[feed.name].limits, f"{feed.name}'s feed")


def _loads(model: Buckets, feed: Feed) -> None:
    """Adds a distiller's derating, and the limits on the rates of its cuts."""
    plant, row, draws = model.plant, feed.row, feed.draws / (1 + model.leeway)
    for quality, limit in row.derating.items():
        if (law := plant.law(quality)).linear:  # under another law the load is not linear in the flows
            most = per_bucket(feed.times, plant.most_fed, row.name)
            model.add(f"{quality} derates {row.name}", feed.values(law.values) / limit @ draws <= most / model.unit)
    for cut, (low, high) in row.cut_rates.items():
        why, yields = f"{row.name} must keep its {cut} at {span((low, high))}", feed.values(plant.yields(cut))
        if high is not None:
            hours = per_bucket(feed.times, plant.hours_in_service, row.name)
            model.add(why, yields @ draws <= high * hours / model.unit)
        if low and row.max_rate:  # it draws the cut while it is fed, and a unit of feed takes 1 / max_rate hours
            model.add(why, (low / row.max_rate * (1 - 2 * model.leeway) - yields) @ draws <= 0)


def _split_by_source(model: Buckets, feed: Feed) -> dict[str, Any]:
    """Returns what each source gives of a whole feed, within its limits, if any tank or mode has limits or a demand."""
    row, plant = feed.row, model.plant
    tanks = [plant.tanks[name] for name in plant.feed_tanks[row.name]]
    if not any(mode.limits for mode in row.modes.values()) and not any(tank.limits or tank.demand for tank in tanks):
        return {}
    parts = {source: cp.Variable(len(feed.lots), nonneg=True) for source in plant.sources[row.name]}
    model.rows.append(sum(parts.values()) == feed.by_lot)
    for tank in tanks:
        _within(model, feed, parts[tank.name], tank.limits, f"what {tank.name} sends")
    for name, mode in row.modes.items():
        in_mode = [parts[source] for source in parts if row.mode_of(source) == name]
        if len(in_mode) == len(parts) or (in_mode and not row.overlap):  # an overlap may mix two modes' tanks
            _within(model, feed, sum(in_mode), mode.limits, f"{row.name} in mode {name}")
    return parts


def _tank_demand(model: Buckets, name: str, parts: list[Any]) -> None:
    """Holds what a tank sends to the distillers to its demand."""
    plant = model.plant
    low, high = closed(plant.tanks[name].demand)
    if high < inf:
        model.add(f"{name} may send at most {plant.amount(high)}", sum(parts) <= high / model.unit)
    if len(parts) == len(plant.targets[name]):  # or else it could meet its demand elsewhere
        model.need(f"{name} must send", "", "to meet demand", model.at(plant.horizon) * low, sum(parts))


def _production(model: Buckets, row: Production) -> None:
    """Adds a row of production. Where the periods do not fit its hours, they are rounded in its favour."""
    plant = model.plant
    start, end = plant.window(row)
    most = least = cp.Constant(0)
    for feed in model.feeds:
        made, times = feed.values(plant.yields(row.cut)) @ feed.draws, np.array(feed.times)
        most += made @ ((times[1:] > start) & (times[:-1] < end))
        least += made @ ((times[:-1] >= start) & (times[1:] <= end))
    low, high = closed(row.quantity)
    of_what = f" of {row.cut}, counted from hour {hour(start)},"
    model.need("The distillers must yield", of_what, "to meet production", model.at(end) * low, most)
    if high < inf:
        model.add(f"at most {plant.amount(high)} of {row.cut} may be made", least <= high / model.unit)


def off_target(model: Buckets) -> Iterator[tuple[float, Any]]:
    """Yields the price of each end of each target, and the least by which a distiller's whole feed misses it."""
    for feed in model.supplied:
        for quality, target in feed.row.targets.items():
            if (law := model.plant.law(quality)).linear:
                for sign, end in sides(target.range):
                    yield target.cost, cp.pos(sign * (feed.values(law.values) - end) @ feed.by_lot)
