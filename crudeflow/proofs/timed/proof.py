"""Tries the relaxation on growing parts of the horizon, and words what it proves."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crudeflow.hierarchy.figures import calendar
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model, Sum, Vector, with_fixed
from crudeflow.model.budget import Budget
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import hour, listed, some
from crudeflow.petri.ports import top_rate
from crudeflow.proofs.timed.flows import OUTAGE, Flows
from crudeflow.proofs.timed.rules import RULES
from crudeflow.proofs.timed.tanks import settling_times

MOST_PARTS = 10  # the first trial covers at least one such part of the horizon
PAST_STUCK = 1.25  # times the hour at which a search got stuck, at least, for the first trial
GROWTHS = (1, 1.6, 3)  # the ends of the trials, in lengths of the first
LP_BUCKETS, FINE_LP_BUCKETS = 16, 40
FIRST_MILP_BUCKETS, MILP_BUCKETS, FINE_MILP_BUCKETS = 6, 10, 24
BUCKET_SLACK = 1.5  # there may be this many times the buckets asked for, and each this many times the even length
SHORTEST_BUCKET = 100 * TIME_TOLERANCE
MOST_FIRST_FILLS = 6  # hours at which filling can begin, after which the end of settling bounds a bucket

MOST_FLOWS = 30_000  # links times oils times buckets; with more, an LP takes longer than it is worth
MOST_ESTIMATED = 4 * MOST_FLOWS  # before they are counted, when every crude is taken to use every link
SEARCH = PLAIN_BRANCHING | {"mip_rel_gap": 0.95, "mip_max_nodes": 2000}  # any bound above 0 is a proof
LEEWAY = 10 * RELATIVE_TOLERANCE  # the share of the needs that the format's tolerances could hide
SLIP = 8 * TIME_TOLERANCE  # and the hours of flow, in each bucket
NOISE = 1e-7  # a smaller value or dual is only rounding
MOST_LIMITS, MOST_EQUIPMENT, MOST_NEEDS = 4, 4, 3  # that a proof names


class Trial(NamedTuple):
    """A trial is the relaxation from hour 0 `until` some hour, in about so many buckets, as an LP or with integers."""

    until: float
    buckets: int
    integer: bool = False


def trials(plant: Plant, stuck_at: float) -> Iterator[Trial]:
    """Yields trials, the quickest first. The plant runs until a search got stuck, so a failure can only show later."""
    horizon = plant.horizon
    first = max(PAST_STUCK * stuck_at, stuck_at + max(settling_times(plant)), horizon / MOST_PARTS)
    ends = sorted({horizon, *(min(horizon, growth * first) for growth in GROWTHS)})
    yield from (Trial(end, LP_BUCKETS) for end in ends)
    yield Trial(ends[0], FIRST_MILP_BUCKETS, integer=True)
    yield from (Trial(end, MILP_BUCKETS, integer=True) for end in ends)
    yield from (Trial(end, FINE_LP_BUCKETS) for end in ends[:2])
    yield from (Trial(end, FINE_MILP_BUCKETS, integer=True) for end in ends)


def disproof(plant: Plant, trial: Trial, budget: Budget) -> str | None:
    """Returns why there is no schedule, if the least that this trial misses of the needs is beyond the tolerances."""
    if len(plant.links) * len(plant.crudes) * trial.buckets * trial.until / plant.horizon > MOST_ESTIMATED:
        return None
    flows = Flows(plant, _bucket_bounds(plant, trial))
    if flows.model.size > MOST_FLOWS:
        return None
    for add_rows in RULES:
        budget.check()
        add_rows(flows)
    if not flows.needs:
        return None
    hidden = _hidden(flows)
    matrices = flows.model.matrices(Sum.of(need.missing for need in flows.needs) - hidden)
    if trial.integer and not matrices.is_well_scaled:
        return None
    highs = Highs(matrices, trial.integer, mip_abs_gap=hidden, **SEARCH)
    for presolve in ("on", "off"):  # a proof must not rest on presolve, which now and then cuts off a solution
        highs.restart(presolve=presolve)
        solution = highs.solve(budget)
        values = solution.values
        if values is None or not 0 < solution.bound < np.inf:
            return None
    assert values is not None
    short = plant.amount((solution.bound + hidden) * flows.lot)
    if highs.integer:  # only an LP has prices, and a proof in hand is worth a further second for them
        highs, short = Highs(with_fixed(matrices, matrices.binary, values)), f"at least {short}"
        solution = highs.solve(Budget.of(budget.left + 1))
    why = because(flows.model, highs.row_prices()) if solution.status == "optimal" else ""
    return f"{_need_words(flows, values)}, but not all that is due can be done{why}: short by {short}."


def _dates(plant: Plant) -> list[float]:
    """Returns the hours of the calendar, and then those at which the first fills can have settled."""
    fills = [0.0, *(end for outages in plant.outages.values() for _, end in outages)]
    fills += [row.arrival for row in plant.case.vessels]
    settled = {start + hours for start in fills[:MOST_FIRST_FILLS] for hours in settling_times(plant) if hours}
    return sorted(calendar(plant)) + sorted(settled)


def _bucket_bounds(plant: Plant, trial: Trial) -> list[float]:
    """Returns the plant's dates, with the long gaps between them cut evenly. Any hours would do; these lose least."""
    dates = [0.0, trial.until]
    for time in _dates(plant):
        apart = all(abs(time - other) > SHORTEST_BUCKET for other in dates)
        if 0 < time < trial.until and apart and len(dates) < BUCKET_SLACK * trial.buckets:
            dates.append(time)
    times = []
    for start, end in pairwise(sorted(dates)):
        pieces = 1
        if end - start >= BUCKET_SLACK * trial.until / trial.buckets:
            pieces = round((end - start) * trial.buckets / trial.until)
        times += [start + (end - start) * i / pieces for i in range(pieces)]
    return [*times, trial.until]


def _hidden(flows: Flows) -> float:
    """Returns what the format's tolerances could hide, in lots."""
    plant, wanted = flows.plant, sum(need.quantity for need in flows.needs)
    rates = (top_rate(plant, pair)[0] for pair in plant.links)
    fastest = max(filter(np.isfinite, rates), default=0.0)
    slips = SLIP * fastest * len(flows.buckets)
    return (LEEWAY * wanted + 2 * plant.quantity_tolerance * len(plant.equipment) + slips) / flows.lot


def because(model: Model, prices: Vector) -> str:
    """Returns a clause with the limits that have a price: without the others, the shortage would be just as large.

    Outages and reasons that are given whole come first, and then the limits that bind in most rows.
    """
    binding = Counter(limit for row, limit in model.reasons.items() if abs(prices[row]) > NOISE)
    if not binding:
        return ""
    groups = defaultdict(list)
    for (phrase, equipment), _ in binding.most_common():
        groups[phrase].append(equipment)
    phrases = sorted(groups, key=lambda phrase: phrase not in (OUTAGE, "{}"))[:MOST_LIMITS]
    return ", because " + listed(phrase.format(some(sorted(groups[phrase]), MOST_EQUIPMENT)) for phrase in phrases)


def _need_words(flows: Flows, values: Vector) -> str:
    """Returns the needs that the nearest miss fails. Another miss could fail others instead."""
    groups = defaultdict(list)
    for need in flows.needs:
        groups[need.equipment, need.verb].append(need)
    dues = []
    for (name, verb), needs in groups.items():
        if missed := [need for need in needs if need.missing.at(values) > NOISE]:
            start, end = missed[0].start, missed[-1].end
            quantity = sum(need.quantity for need in needs if start <= need.start and need.end <= end)
            hours = f"by hour {hour(end)}"
            if 0 < start < end:
                hours = f"between hours {hour(start)} and {hour(end)}"
            dues.append(f"{name} must {verb} {flows.plant.amount(quantity)} {hours}")
    return listed(dues[:MOST_NEEDS])
