"""The report's numbers: key figures, costs, and what limits throughput."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from crudeflow.model.case import Case, Vessel
from crudeflow.model.metrics import COSTS
from crudeflow.model.plant import Plant, joined
from crudeflow.model.result import Simulation
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import bound_and_gap, figure, listed
from crudeflow.report.lanes import brief, unit_of
from crudeflow.sim.feed_in_hand import FeedInHand

_QUANTITIES = ("throughput", "lifted", "shortfall")
_CAUSES = {
    "no crude": "none on site that the distiller may take",
    "pipeline closed": "the crude lay behind a line that was out of service",
    "tank not ready": "filling, settling, in other use, or still aboard",
    "derating": "the feed's quality or its cuts lowered the top rate",
    "other": "crude was ready, but the schedule fed less",
}


class Figure(NamedTuple):
    name: str
    value: str
    unit: str
    note: str


class Bar(NamedTuple):
    name: str
    share: float
    value: str
    note: str = ""


def title(metric: str) -> str:
    return metric.replace("_", " ").capitalize()


def metrics_in_use(case: Case) -> list[str]:
    """Returns the metrics that are shown even at 0, because the case has the rule that they measure."""
    used = {
        "feed_changes": bool(case.distillers),
        "plan_cost": any(row.cost is not None for row in case.production),
        "step_cost": any(step.cost for row in case.distillers for step in row.steps.values()),
        "stock_value": any(row.stock_value for row in case.crudes),
    }
    return [name for name in used if used[name]]


def key_figures(
    plant: Plant, metrics: Mapping[str, float], objective: Sequence[str], bound: float | None
) -> list[Figure]:
    notes = {name: f"objective {rank}" for rank, name in enumerate(objective, 1)}
    if bound is not None:
        notes[objective[0]] += f", {bound_and_gap(metrics[objective[0]], bound)}"
    usual = [name for name in ("throughput", "lifted", "shortfall", "margin", "cost", "changeovers") if metrics[name]]
    if "cost" in usual and any(metrics[name] == metrics["cost"] for name in objective if name in COSTS):
        usual.remove("cost")
    return [
        Figure(title(name), figure(metrics[name]), unit_of(plant) if name in _QUANTITIES else "", notes.get(name, ""))
        for name in dict.fromkeys([*objective, *usual, *metrics_in_use(plant.case)])
    ]


def least_in_hand(in_hand: Mapping[str, FeedInHand]) -> list[Figure]:
    """A schedule that drains the feed tanks looks well by every metric, so this stands beside them."""
    hours = {name: feed.hours for name, feed in in_hand.items() if feed.hours is not None}
    if not hours:
        return []
    least = min(hours.values())
    names = [name for name, cover in hours.items() if cover < least + 0.05]
    who = listed(names) if len(names) <= 3 else f"{len(names)} distillers"
    return [Figure("Least feed in hand", f"{least:.1f}", "h", f"{who}, at the end")]


def costs(metrics: Mapping[str, float]) -> list[Bar]:
    paid = sorted((name for name in COSTS if metrics[name] > 0), key=lambda name: -metrics[name])
    total = sum(metrics[name] for name in paid)
    return [Bar(title(name), metrics[name] / total, figure(metrics[name])) for name in paid]


def shortfall(plant: Plant, simulation: Simulation) -> list[Bar]:
    lost: dict[str, dict[str, float]] = {}
    for name, by_cause in simulation.shortfall_causes.items():
        for cause, part in by_cause.items():
            if part > plant.quantity_tolerance:
                lost.setdefault(cause, {})[name] = part
    totals = {cause: sum(by_distiller.values()) for cause, by_distiller in lost.items()}
    return [
        Bar(
            title(cause),
            totals[cause] / sum(totals.values()),
            f"{brief(totals[cause])} {unit_of(plant)}",
            f"{_CAUSES.get(cause, cause)} ({'; '.join(f'{name}: {brief(q)}' for name, q in lost[cause].items())})",
        )
        for cause in sorted(totals, key=lambda cause: -totals[cause])
    ]


def utilisation(plant: Plant, simulation: Simulation) -> list[Bar]:
    """Each as a share of the most that it could do in its hours of service."""
    timeline = simulation.timeline
    bars = list(_berths(plant, timeline))
    for name in (*plant.pipelines, *plant.distillers):
        hours = plant.hours_in_service(name, 0, plant.horizon)
        if hours and (most := _capacity(plant, name)) < inf:
            spells = [spell for spell in timeline.spells if spell.target == name]
            quantity = sum(spell.quantity for spell in spells)
            busy = sum(end - start for start, end in joined([(spell.start, spell.end) for spell in spells]))
            note = f"{brief(quantity)} of {brief(most)} {unit_of(plant)}; runs {brief(busy)} of {brief(hours)} h"
            bars.append(Bar(name, quantity / most, f"{quantity / most:.0%}", note))
    return bars


def _capacity(plant: Plant, name: str) -> float:
    if name in plant.distillers:
        return plant.most_fed(name, 0, plant.horizon)
    stretches = plant.stretches(0, plant.horizon)
    return sum(phase.pipelines[name].max_rate * plant.hours_in_service(name, a, b) for a, b, phase in stretches)


def _berths(plant: Plant, timeline: Timeline) -> Iterator[Bar]:
    """Yields a bar for each named berth, and one for all the others."""
    for berth in plant.named_berths:
        if hours := plant.hours_in_service(berth, 0, plant.horizon):
            ships = [row for row in plant.case.vessels if timeline.berths.get(row.name) == berth]
            yield _occupancy(plant, timeline, berth, ships, hours)
    if ships := [row for row in plant.case.vessels if row.needs_berth and not row.berth]:
        name = "Berths" if plant.case.berths > 1 else "Berth"
        yield _occupancy(plant, timeline, name, ships, plant.case.berths * plant.horizon)


def _occupancy(plant: Plant, timeline: Timeline, name: str, ships: Sequence[Vessel], most: float) -> Bar:
    stays = timeline.stays
    busy = sum(stays[row.name][1] - stays[row.name][0] for row in ships if row.name in stays)
    waited = sum(max(0, stays.get(row.name, (plant.horizon,))[0] - row.arrival) for row in ships)
    note = f"taken {brief(busy)} of {brief(most)} h; vessels wait {brief(waited)} h in all"
    return Bar(name, busy / most, f"{busy / most:.0%}", note)
