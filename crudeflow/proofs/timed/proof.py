"""Tries the relaxation on growing parts of the horizon, and words what it proves."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import hour, listed, some
from crudeflow.proofs.timed.flows import Flows, Limit, Need
from crudeflow.proofs.timed.rules import RULES

MOST_NAMED = 4  # limits
MOST_NODES = 2000
MOST_FLOWS = 30_000  # links times oils times buckets; with more, an LP takes longer than it is worth


class Trial(NamedTuple):
    until: float
    buckets: int
    integer: bool = False


def trials(plant: Plant, stuck_at: float) -> Iterator[Trial]:
    """The plant runs up to the hour at which a search got stuck, so a failure can only show after it."""
    horizon, longest = plant.horizon, max(tank.settling for tank in plant.case.tanks)
    first = min(horizon, max(1.25 * stuck_at, stuck_at + longest, horizon / 10))
    ends = sorted({first, min(horizon, 1.6 * first), min(horizon, 3 * first), horizon})
    yield Trial(first, 16)
    yield Trial(first, 6, integer=True)
    yield from (Trial(end, 16) for end in ends[1:])
    yield from (Trial(end, 10, integer=True) for end in ends)
    yield from (Trial(end, 40) for end in ends[:2])
    yield from (Trial(end, 24, integer=True) for end in ends)


def disproof(plant: Plant, trial: Trial, budget: Budget) -> str | None:
    """Why there is no schedule, if this trial shows it."""
    if len(plant.links) * len(plant.crudes) * trial.buckets * trial.until / plant.horizon > 4 * MOST_FLOWS:
        return None
    flows = Flows(plant, _times(plant, trial))
    if flows.model.size > MOST_FLOWS:
        return None
    for rows in RULES:
        budget.check()
        rows(flows)
    if not flows.needs:
        return None
    matrices, hidden = flows.model.matrices(Sum.of(need.missing for need in flows.needs)), _hidden(flows)
    highs = Highs(
        matrices, trial.integer, mip_rel_gap=0.95, mip_abs_gap=hidden, mip_max_nodes=MOST_NODES, **PLAIN_BRANCHING
    )
    for presolve in ("on", "off"):  # a proof must not rest on presolve, which now and then cuts off a solution
        highs.restart(presolve=presolve)
        solution = highs.solve(budget)
        if solution.values is None or not hidden < solution.bound < np.inf:
            return None
    assert solution.values is not None
    if highs.integer:
        limits = _binding_with(flows, matrices, solution.values, budget)
    else:
        limits = _binding(flows, highs.row_prices())
    short = f"short by {'at least ' if highs.integer else ''}{plant.amount(solution.bound * flows.lot)}"
    because = f", because {listed(_limit_words(limits))}" if limits else ""
    return f"{_need_words(flows, solution.values)}, but not all that is due can be done{because}: {short}."


def _times(plant: Plant, trial: Trial) -> list[float]:
    """The calendar's hours, and the longest gaps between them halved. Any hours would do, but these lose least."""
    outages = (span for own in plant.outages.values() for span in own)
    dates = {time for span in outages for time in span} | {*plant.changes, *(row.ready_at for row in plant.case.tanks)}
    dates |= {time for row in plant.case.vessels for time in (row.arrival, plant.deadline(row.name))}
    dates |= {row.usable_from for row in plant.case.crudes}
    starts = [0.0, *(end for own in plant.outages.values() for _, end in own), *(v.arrival for v in plant.case.vessels)]
    settled = {start + tank.settling for start in starts[:6] for tank in plant.case.tanks if tank.settling}
    times = [0.0, trial.until]
    for time in (*sorted(dates), *sorted(settled)):
        apart = all(abs(time - other) > 100 * TIME_TOLERANCE for other in times)
        if 0 < time < trial.until and apart and len(times) < 1.5 * trial.buckets:
            times.append(time)
    times.sort()
    while True:
        start, end = max(pairwise(times), key=lambda gap: gap[1] - gap[0])
        if end - start < 1.5 * trial.until / trial.buckets:
            return times
        pieces = round((end - start) * trial.buckets / trial.until)
        times = sorted([*times, *(start + (end - start) * i / pieces for i in range(1, pieces))])


def _hidden(flows: Flows) -> float:
    """What the format's tolerances could hide, in lots."""
    plant, wanted = flows.plant, sum(need.quantity for need in flows.needs)
    rates = [rate for pair in plant.links if (rate := flows.top_rate(pair)[0]) < np.inf]
    slips = TIME_TOLERANCE * max(rates, default=0.0) * 2 * len(flows.buckets) * 4
    return (10 * RELATIVE_TOLERANCE * wanted + 2 * plant.quantity_tolerance * len(plant.equipment) + slips) / flows.lot


def _binding(flows: Flows, prices: Vector) -> list[Limit]:
    """Those that have a price: without the others, the shortage would be just as large. The dearest first."""
    weights: dict[Limit, float] = {}
    for row in np.flatnonzero(np.abs(prices) > 1e-7):
        if limit := flows.limits.get(int(row)):
            weights[limit] = weights.get(limit, 0.0) + 1
    return sorted(weights, key=lambda limit: -weights[limit])


def _binding_with(flows: Flows, matrices: Matrices, values: Vector, budget: Budget) -> list[Limit]:
    """In the nearest miss that was found."""
    highs, columns = Highs(matrices), np.flatnonzero(matrices.binary)
    highs.set_bounds(columns, np.round(values[columns]), np.round(values[columns]))
    return _binding(flows, highs.row_prices()) if highs.solve(Budget.of(budget.left + 1)).status == "optimal" else []


def _limit_words(limits: Sequence[Limit]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for phrase, equipment in limits:
        groups.setdefault(phrase, []).append(equipment)
    phrases = sorted(groups, key=lambda phrase: "outage" not in phrase)[:MOST_NAMED]
    return [phrase.format(some(sorted(groups[phrase]), 4)) for phrase in phrases]


def _need_words(flows: Flows, values: Vector) -> str:
    """The needs that the nearest miss fails. Another miss could fail others instead."""
    groups: dict[tuple[str, str], list[Need]] = {}
    for need in flows.needs:
        if need.missing.at(values) > 1e-7:
            groups.setdefault((need.equipment, need.verb), []).append(need)
    dues = []
    for (name, verb), missed in list(groups.items())[:3]:
        start, end = missed[0].start, missed[-1].end
        own = (need for need in flows.needs if (need.equipment, need.verb) == (name, verb))
        quantity = sum(need.quantity for need in own if start <= need.start and need.end <= end)
        hours = f"between hours {hour(start)} and {hour(end)}" if 0 < start < end else f"by hour {hour(end)}"
        dues.append(f"{name} must {verb} {flows.plant.amount(quantity)} {hours}")
    return listed(dues)
