"""Supply against room, grade by grade: which vessels cannot be emptied on time, whatever the schedule."""

from crudeflow.model.case import Distiller, Tank, Vessel
from crudeflow.model.plant import Plant
from crudeflow.model.result import Condition
from crudeflow.model.words import hour, listed


def grade_room(plant: Plant) -> list[Condition]:
    """Room and feed are counted as if a grade had them to itself, so a failure is certain and a pass is no promise."""
    if not any(row.modes for row in plant.case.distillers) and all(row.crudes is None for row in plant.case.tanks):
        return []
    return [_condition(plant.loosest, grade) for grade in grades(plant)]


def grades(plant: Plant) -> list[list[str]]:
    """Crudes that share tanks. What a tank takes only at a higher price is a downgrade, and joins no grades."""
    groups: list[set[str]] = []
    for row in plant.case.tanks:
        if prices := row.crudes:
            own = {crude for crude, price in prices.items() if price == min(prices.values())}
            groups = [group for group in groups if not group & own] + [own.union(*(g for g in groups if g & own))]
    groups.append(set(plant.crudes).difference(*groups))
    order = list(plant.crudes)
    return sorted((sorted(group, key=order.index) for group in groups if group), key=lambda own: order.index(own[0]))


def _condition(plant: Plant, grade: list[str]) -> Condition:
    case, amount = plant.case, plant.amount
    takers, stock = _takers(plant, grade), _stock(plant, grade)
    room = sum(row.highest_level for row in case.tanks if _holds(row, grade)) + sum(
        row.holdup for row in case.pipelines
    )
    room += sum(row.quantity for row in plant.lifters.values())
    vessels = [row for row in case.vessels if _cargo(row, grade) and row.arrival < plant.horizon]
    vessels.sort(key=lambda row: _due(plant, row))
    capped = all(row.max_rate for row in takers)
    supply, late = stock, []
    for row in vessels:
        supply += _cargo(row, grade)
        due = _due(plant, row)
        if capped and due <= plant.horizon and plant.exceeds(supply, most := room + _taken(plant, takers, due)):
            late.append(f"{row.name} ({amount(supply - most)} too much at hour {hour(due)})")
    take = f"up to {amount(_taken(plant, takers, plant.horizon))}" if capped else "any amount"
    figures = f"{amount(stock)} in stock and {amount(supply - stock)} by sea; "
    figures += f"the distillers take {take} and there is room for {amount(room)}"
    if late:
        figures += f"; {listed(late)} must wait, unless an earlier vessel does"
    return Condition(f"room for {_grade_name(grade, vessels)}", not late, figures)


def _cargo(vessel: Vessel, grade: list[str]) -> float:
    return sum(parcel.quantity for parcel in vessel.cargo if parcel.crude in grade)


def _holds(tank: Tank, grade: list[str]) -> bool:
    return tank.crudes is None or any(crude in tank.crudes or crude in tank.contents for crude in grade)


def _due(plant: Plant, vessel: Vessel) -> float:
    unloading = vessel.quantity / plant.pumping_rate(vessel.name)
    return vessel.arrival + max(unloading, vessel.berth_time, vessel.laytime)


def _stock(plant: Plant, grade: list[str]) -> float:
    in_tanks = sum(row.contents.get(crude, 0) for row in plant.case.tanks for crude in grade)
    in_lines = sum(parcel.quantity for row in plant.case.pipelines for parcel in row.linefill if parcel.crude in grade)
    return in_tanks + in_lines


def _takers(plant: Plant, grade: list[str]) -> list[Distiller]:
    return [
        row
        for row in plant.case.distillers
        if row.crudes is None or any(crude in row.crudes for crude in grade)
        if any(name not in plant.tanks or _holds(plant.tanks[name], grade) for name in plant.sources[row.name])
    ]


def _taken(plant: Plant, takers: list[Distiller], time: float) -> float:
    return sum(plant.most_fed(row.name, 0, time) for row in takers)


def _grade_name(grade: list[str], vessels: list[Vessel]) -> str:
    shipped = [crude for crude in grade if any(p.crude == crude for row in vessels for p in row.cargo)] or grade
    return listed([*shipped[:3], "others"] if len(shipped) > 4 else shipped)
