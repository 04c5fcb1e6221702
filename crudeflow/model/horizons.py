"""A case whose horizon is cut short, with the part of its production plan that is due by then."""

from crudeflow.model.case import Case, Production
from crudeflow.model.plant import TIME_TOLERANCE, Plant


def so_far(case: Case, hour: float) -> Case:
    """Returns the case up to an hour. Of the production that is not due yet, only the upper ends bind."""
    plant = Plant(case)
    rows = [row if is_due(plant, row, hour) else _at_least(row, None) for row in case.production]
    return case.replace(horizon=hour, production=rows)


def shortened(case: Case, hour: float) -> Case:
    """Returns the case up to an hour. A hard range that ends later asks for what its later hours cannot make up."""
    plant, rows = Plant(case), []
    for row in case.production:
        if is_due(plant, row, hour):
            rows.append(row)
        else:
            owed = (row.quantity[0] or 0) - most_produced(plant, row, hour)
            rows.append(_at_least(row, owed if owed > 0 and row.cost is None and row.start < hour else None))
    return case.replace(horizon=hour, production=rows)


def is_due(plant: Plant, row: Production, hour: float) -> bool:
    return plant.window(row)[1] <= hour + TIME_TOLERANCE


def most_produced(plant: Plant, row: Production, since: float) -> float:
    """Returns what a row of the production could gain from an hour on, at the top rates and on the best crude."""
    (start, end), best = plant.window(row), max(plant.produced(row).values())
    return best and best * sum(
        plant.most_fed(name, max(start, since), end) for name in plant.distillers if row.counts(name)
    )


def _at_least(row: Production, low: float | None) -> Production:
    return row.model_copy(update={"quantity": (low or 0.0, row.quantity[1])})
