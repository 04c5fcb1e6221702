"""Wu's two levels as a source of drafts: parcels from the transportation problem, and then lots that realise them."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from random import Random

from crudeflow.hierarchy.lot_sizing import LotSizing
from crudeflow.hierarchy.lots import Lots
from crudeflow.hierarchy.parcels import RefiningSchedule
from crudeflow.hierarchy.supply import Supply
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide, Lot, Pace, Parcels
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import until

CAUTIONS = (2.5, 1.6, 1.0, 0.5, 0.2, 0.0)
USUAL_CAUTION = 2  # its place
SHAKE_CHANCE = 0.4  # that a later draft has shaken prices
ADJUST_CHANCE = 0.7  # left as assigned, the parcels use up what is in the charging tanks, which a tight plant needs
SWEEPS = 3


def is_fed_tank_by_tank(plant: Plant) -> bool:
    """Returns whether each distiller draws from one settled tank at a time, and storage tanks can refill those."""
    feeders = [plant.tanks.get(source) for name in plant.distillers for source in plant.sources[name]]
    is_settled = all(tank and not tank.running for tank in feeders)
    has_storage = 0 < len(plant.charging_tanks) < len(plant.tanks)
    return is_settled and has_storage and all(row.max_inlets == 1 for row in plant.case.distillers)


class CautiousSupply(Supply):
    """Its hours are a planner's estimates. A `caution` of 1 allows in full for unloading and for filling a tank."""

    def __init__(self, plant: Plant, caution: float) -> None:
        super().__init__(plant)
        fill_hours = plant.usual_lot / max((line.max_rate for line in plant.case.pipelines), default=inf)
        self.lots = [self._delayed(lot, caution, fill_hours) for lot in self.lots]

    def _delayed(self, lot: Lot, caution: float, fill_hours: float) -> Lot:
        plant, delay = self.plant, fill_hours * (lot.place not in self.plant.charging_tanks)
        if vessel := plant.vessels.get(lot.place):
            delay += vessel.quantity / plant.pumping_rate(vessel.name)
        hours = {name: hour + caution * delay for name, hour in lot.available.items()}
        takers = (
            name
            for name in hours
            if hours[name] < plant.horizon and plant.meets(lot.crude, plant.distillers[name].limits)
        )
        return replace(lot, available={name: hours[name] for name in takers})


class Drafts:
    """The first draft has the best parcels for the objective. Later ones vary them."""

    def __init__(self, plant: Plant, objective: Sequence[str], guide: Guide, rng: Random) -> None:
        self.plant, self.objective, self.guide, self.rng = plant, objective, guide, rng
        self.paces = {name: self._even_pace(name, total) for name, total in guide.totals.items()}
        self.count = self.work = 0

    def _even_pace(self, distiller: str, total: float) -> Pace:
        plant = self.plant
        edges = (min(hour, plant.horizon) for span in plant.outages[distiller] for hour in span)
        times = sorted({0.0, plant.horizon, *edges})
        hours = [plant.hours_in_service(distiller, 0, time) for time in times]
        return Pace(tuple(times), tuple(total * each / (hours[-1] or 1) for each in hours))

    def next(self, width: int, budget: Budget) -> Schedule | None:
        """Returns a schedule that keeps levels, times and qualities as far as a beam of this width could."""
        lots = Lots(self.plant, self._parcels(budget), self.rng)
        self.count += 1
        if not lots.rates:
            return None
        sizing = LotSizing(lots)
        booked = sizing.draft(width, budget)
        self.work += sizing.drafts_scored
        return until(booked.schedule(), self.plant.horizon)

    def _parcels(self, budget: Budget) -> dict[str, Parcels]:
        """Returns a refining schedule that is as cautious as the rates allow. Blends come from the rate LP."""
        if blend.blenders(self.plant):
            return self.guide.recipes
        rng, is_later = self.rng, self.count > 0
        shaker = rng if is_later and rng.random() < SHAKE_CHANCE else None
        for caution in CAUTIONS[USUAL_CAUTION - is_later * rng.randint(0, USUAL_CAUTION) :]:
            refining = RefiningSchedule(CautiousSupply(self.plant, caution), self.paces, self.objective, shaker)
            if refining.covers_the_rates():
                break
        if not is_later or rng.random() < ADJUST_CHANCE:
            refining.adjust(budget, rng, SWEEPS)
        return refining.parcels()
