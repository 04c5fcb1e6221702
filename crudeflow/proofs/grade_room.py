"""Supply against room, grade by grade: which vessels cannot be emptied on time, whatever the schedule."""

from collections.abc import Iterable
from math import inf

from crudeflow.hierarchy.figures import opening_stock
from crudeflow.model.case import Vessel
from crudeflow.model.plant import Plant
from crudeflow.model.reach import takes
from crudeflow.model.result import Condition
from crudeflow.model.words import hour, listed

MOST_NAMED = 4  # crudes in the name of a grade


def grade_room(plant: Plant) -> list[Condition]:
    """Returns a condition for each grade, if the plant keeps grades apart.

    Room and feed are counted as if a grade had them to itself, so a failure is certain and a pass is no promise.
    """
    if not any(row.modes for row in plant.case.distillers) and all(row.crudes is None for row in plant.case.tanks):
        return []
    return [_Grade(plant.loosest, crudes).condition() for crudes in grades(plant)]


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


class _Grade:
    """A grade is a group of crudes, with the vessels that bring it and the distillers that can take it."""

    def __init__(self, plant: Plant, crudes: list[str]) -> None:
        self.plant, self.crudes = plant, crudes
        self.vessels = [row for row in plant.case.vessels if self._held([row.name]) and row.arrival < plant.horizon]
        self.takers = [
            name for name in plant.distillers if self._takes(name) and any(map(self._can_hold, plant.sources[name]))
        ]

    def _held(self, places: Iterable[str]) -> float:
        """Returns how much of the grade these tanks, lines or vessels hold at hour 0."""
        return sum(
            quantity for name in places for crude, quantity in opening_stock(self.plant, name) if crude in self.crudes
        )

    def _takes(self, name: str) -> bool:
        return any(takes(self.plant, name, crude) for crude in self.crudes)

    def _can_hold(self, name: str) -> bool:
        tank = self.plant.tanks.get(name)
        return not tank or self._takes(name) or not tank.contents.keys().isdisjoint(self.crudes)

    def _room(self) -> float:
        """Returns the capacity of the tanks that can hold the grade, of the lines and of the vessels that lift."""
        plant = self.plant
        room = sum(row.highest_level for row in plant.case.tanks if self._can_hold(row.name))
        room += sum(row.holdup for row in plant.case.pipelines)
        return room + sum(row.quantity for row in plant.lifters.values())

    def _taken_by(self, time: float) -> float:
        if not all(self.plant.distillers[name].max_rate for name in self.takers):
            return inf
        return sum(self.plant.most_fed(name, 0, time) for name in self.takers)

    def _due(self, vessel: Vessel) -> float:
        """Returns the hour by which a vessel leaves if it does not wait, or else at which its laytime ends."""
        unloading = vessel.quantity / self.plant.pumping_rate(vessel.name)
        return vessel.arrival + max(unloading, vessel.berth_time, vessel.laytime)

    def _name(self) -> str:
        aboard = {parcel.crude for row in self.vessels for parcel in row.cargo}
        shipped = [crude for crude in self.crudes if crude in aboard] or self.crudes
        if len(shipped) > MOST_NAMED:
            shipped = [*shipped[: MOST_NAMED - 1], "others"]
        return listed(shipped)

    def condition(self) -> Condition:
        """Returns whether each vessel's cargo finds room by its due hour, with the figures."""
        plant, amount = self.plant, self.plant.amount
        stock, room = self._held([*plant.tanks, *plant.pipelines]), self._room()
        supply, late = stock, []
        for row in sorted(self.vessels, key=self._due):
            supply += self._held([row.name])
            due = self._due(row)
            most = room + self._taken_by(due)
            if due <= plant.horizon and plant.exceeds(supply, most):
                late.append(f"{row.name} ({amount(supply - most)} too much at hour {hour(due)})")
        taken = self._taken_by(plant.horizon)
        take = f"up to {amount(taken)}" if taken < inf else "any amount"
        figures = f"{amount(stock)} in stock and {amount(supply - stock)} by sea; "
        figures += f"the distillers take {take} and there is room for {amount(room)}"
        if late:
            figures += f"; {listed(late)} must wait, unless an earlier vessel does"
        return Condition(f"room for {self._name()}", not late, figures)
