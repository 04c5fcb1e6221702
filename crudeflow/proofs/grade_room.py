"""Supply against room, grade by grade: which vessels cannot be emptied on time, whatever the schedule."""

from collections.abc import Iterable
from math import inf

from crudeflow.hierarchy.figures import opening_stock
from crudeflow.model.plant import Plant
from crudeflow.model.reach import takes
from crudeflow.model.result import Condition
from crudeflow.model.words import hour, listed, some

MOST_NAMED = 4  # crudes in the name of a grade


def grade_room(plant: Plant) -> list[Condition]:
    """Returns a condition for each grade, if the plant keeps grades apart.

    Room and feed are counted as if a grade had them to itself, so a failure is certain and a pass is no promise.
    """
    if not any(row.modes for row in plant.case.distillers) and all(row.crudes is None for row in plant.case.tanks):
        return []
    return [_room_for(plant.loosest, grade) for grade in grades(plant)]


def grades(plant: Plant) -> list[list[str]]:
    """Returns the groups of crudes that share tanks. What a tank takes only at a higher price joins no groups."""
    groups: list[set[str]] = []
    for row in plant.case.tanks:
        if prices := row.crudes:
            cheapest = {crude for crude, price in prices.items() if price == min(prices.values())}
            joined = cheapest.union(*filter(cheapest.intersection, groups))
            groups = [*filter(cheapest.isdisjoint, groups), joined]
    groups.append(set(plant.crudes).difference(*groups))
    place = list(plant.crudes).index
    return sorted((sorted(group, key=place) for group in groups if group), key=lambda grade: place(grade[0]))


def _held(plant: Plant, grade: list[str], places: Iterable[str]) -> float:
    """Returns how much of a grade these tanks, lines or vessels hold at hour 0."""
    return sum(quantity for name in places for crude, quantity in opening_stock(plant, name) if crude in grade)


def _due(plant: Plant, name: str) -> float:
    """Returns the hour by which a vessel leaves if it does not wait, or else at which its laytime ends."""
    vessel = plant.vessels[name]
    due = vessel.arrival + max(vessel.quantity / plant.pumping_rate(name), vessel.berth_time, vessel.laytime)
    for start, end, share in plant.laytime_pauses(name):
        due += share * (end - start) * (start < due)
    return due


def _room_for(plant: Plant, grade: list[str]) -> Condition:
    """Returns whether each cargo of a grade finds room by its vessel's due hour, with the figures."""
    case, amount = plant.case, plant.amount
    holders = {
        name
        for name in plant.equipment
        if _held(plant, grade, [name]) or any(takes(plant, name, crude) for crude in grade)
    }
    takers = [name for name in plant.distillers if name in holders and holders.intersection(plant.sources[name])]
    room = sum(row.highest_level for row in case.tanks if row.name in holders)
    room += sum(row.holdup for row in case.pipelines) + sum(row.quantity for row in plant.lifters.values())

    def distilled_by(time: float) -> float:
        return sum(plant.most_fed(name, 0, time) for name in takers)

    supply = stock = _held(plant, grade, [*plant.tanks, *plant.pipelines])
    late = []
    for due, name in sorted((_due(plant, row.name), row.name) for row in case.vessels if row.arrival < plant.horizon):
        if cargo := _held(plant, grade, [name]):
            supply, most = supply + cargo, room + distilled_by(due)
            if due <= plant.horizon and plant.exceeds(supply, most):
                late.append(f"{name} ({amount(supply - most)} too much at hour {hour(due)})")
    distilled = distilled_by(plant.horizon)
    take = f"up to {amount(distilled)}" if distilled < inf else "any amount"
    figures = f"{amount(stock)} in stock and {amount(supply - stock)} by sea; "
    figures += f"the distillers take {take} and there is room for {amount(room)}"
    if late:
        figures += f"; {listed(late)} must wait, unless an earlier vessel does"
    return Condition(f"room for {some(grade, MOST_NAMED)}", not late, figures)
