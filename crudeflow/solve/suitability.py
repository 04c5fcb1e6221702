"""Which specialised model, if any, was made for a plant like this one."""

from crudeflow.formulations.blending.components import Components
from crudeflow.model.plant import Plant
from crudeflow.solve.method import Method
from crudeflow.solve.settings import SIZES
from crudeflow.solve.specialists import CAMPAIGNS, GRID, LOTS, POOLS, SLOTS


def has_few_lots(plant: Plant) -> bool:
    oil = sum(tank.level for tank in plant.case.tanks) + sum(vessel.brings for vessel in plant.case.vessels)
    return oil / plant.usual_lot / max(1, len(plant.distillers)) <= SIZES.few_lots


def is_fed_tank_by_tank(plant: Plant) -> bool:
    """Each distiller draws from one settled tank at a time."""
    tanks = [plant.tanks.get(source) for name in plant.distillers for source in plant.sources[name]]
    settled = all(tank and not tank.running for tank in tanks)
    return settled and all(row.max_inlets == 1 for row in plant.case.distillers)


def has_blending_feed_tanks(plant: Plant) -> bool:
    return any(plant.tanks[name].mixing for name in plant.charging_tanks)


def blends_in_line(plant: Plant) -> bool:
    return any(row.max_inlets > 1 and row.limits for row in plant.case.distillers)


def has_a_specialist(plant: Plant, for_volume: bool) -> bool:
    if is_fed_tank_by_tank(plant) and not LOTS.refused(plant):
        return True
    if for_volume:
        return False
    if not POOLS.refused(plant):
        return True
    in_campaigns = any(row.modes or row.derating for row in plant.case.distillers)
    suits = ((CAMPAIGNS, in_campaigns), (SLOTS, has_few_lots(plant)), (GRID, bool(plant.case.time_step)))
    return any(suited and not method.refused(plant) for method, suited in suits)


def suits_slots(plant: Plant, metric: str) -> bool:
    return metric != "throughput" and has_a_specialist(plant, False) and specialists_for(plant, False)[:1] == [SLOTS]


def specialists_for(plant: Plant, for_volume: bool) -> list[Method]:
    """Those that can take the plant, the most suitable first."""
    ranked = [POOLS, *_ranked(plant, for_volume and not LOTS.refused(plant))]
    return [method for method in ranked if not method.refused(plant)]


def _ranked(plant: Plant, for_volume: bool) -> list[Method]:
    case, components = plant.case, Components(plant)
    blends = any(map(components.blends, plant.tanks)) or blends_in_line(plant)
    turns = any(line.linefill for line in case.pipelines) or any(row.overlap for row in case.distillers)
    usual = [GRID, LOTS] if case.time_step and len(components.shares) == 1 else [LOTS, GRID]
    if has_few_lots(plant) and for_volume:
        return [*usual, SLOTS, CAMPAIGNS]
    if has_few_lots(plant) and blends:
        return [SLOTS, *usual, CAMPAIGNS]
    if blends and not turns and not for_volume:
        return [CAMPAIGNS, *usual, SLOTS]
    return [*usual, CAMPAIGNS, SLOTS]
