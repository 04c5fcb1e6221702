"""Wu's two levels as a source of drafts: parcels from the transportation problem, and then lots that realise them."""

from collections.abc import Sequence
from random import Random

from crudeflow.formulations.lots.feeds import Lots
from crudeflow.formulations.lots.sizing import LotSizing
from crudeflow.hierarchy.guide import guide_for
from crudeflow.hierarchy.parcels import RefiningSchedule
from crudeflow.hierarchy.recipes import in_turn
from crudeflow.hierarchy.supply import Supply
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide, Pace, Parcels
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import until

CAUTIONS = (1.6, 1.1, 0.7, 0.45, 0.2, 0.0)
USUAL_CAUTION = 2  # its place
SHAKE_CHANCE = 0.3  # that a later draft has shaken prices
ADJUST_CHANCE = 0.8  # left as assigned, the parcels use up what is in the charging tanks, which a tight plant needs
SWEEPS = 3
PRUDENT, BOLD = (0.3, 1.0), (0.05, 0.3)
BEAM_LOTS = 60  # the beam's width times the lots of feed, within these widths
LEAST_WIDTH, MOST_WIDTH = 2, 8
EASES = (0.0, 0.03, 0.1, 0.4)


def is_fed_tank_by_tank(plant: Plant) -> bool:
    """Returns whether each distiller draws from one settled tank at a time, and storage tanks can refill those."""
    feeders = [plant.tanks.get(source) for name in plant.distillers for source in plant.sources[name]]
    is_settled = all(tank and not tank.running for tank in feeders)
    has_storage = 0 < len(plant.charging_tanks) < len(plant.tanks)
    return is_settled and has_storage and all(row.max_inlets == 1 for row in plant.case.distillers)


class Drafts:
    """The first draft has the best parcels for the objective. Later ones vary them."""

    def __init__(self, plant: Plant, objective: Sequence[str], guide: Guide, rng: Random) -> None:
        self.plant, self.objective, self.rng = plant, objective, rng
        self.paces = {name: self._even_pace(name, total) for name, total in guide.totals.items()}
        self.total = sum(guide.totals.values())
        self.guides = {0.0: guide}  # by caution
        self.count = self.work = 0

    def _even_pace(self, distiller: str, total: float) -> Pace:
        plant = self.plant
        edges = (min(hour, plant.horizon) for span in plant.outages[distiller] for hour in span)
        times = sorted({0.0, plant.horizon, *edges})
        hours = [plant.hours_in_service(distiller, 0, time) for time in times]
        return Pace(tuple(times), tuple(total * each / (hours[-1] or 1) for each in hours))

    def next(self, effort: float, budget: Budget, best_throughput: float | None = None) -> Schedule | None:
        """Returns a schedule that keeps levels, times and qualities as far as a beam search could.

        While no schedule is known, later drafts often run below the planned rates, which leaves time to spare.
        Once one at those rates is known, they are bolder.
        """
        if self.total <= 0 or not any((parcels := self._parcels(budget)).values()):
            return None
        prudence = self.rng.uniform(*PRUDENT)
        if best_throughput is None and self.count:
            ease = self.rng.choice(EASES)
            parcels = {name: self._eased(name, planned, ease) for name, planned in parcels.items()}
        elif best_throughput and not self.plant.exceeds(self.total, best_throughput):
            prudence = self.rng.uniform(*BOLD)
        sizing = LotSizing(Lots(self.plant, parcels, prudence, self.rng))
        width = min(max(LEAST_WIDTH, BEAM_LOTS * self.plant.usual_lot / self.total), MOST_WIDTH)
        booked = sizing.draft(round(width * effort), budget)
        self.count, self.work = self.count + 1, self.work + sizing.drafts_scored
        return until(booked.schedule(), self.plant.horizon)

    def _eased(self, distiller: str, parcels: Parcels, ease: float) -> Parcels:
        """Returns parcels that are cut short, by this share of the way to the distiller's least rate."""
        total, least = sum(size for _, size in parcels), self.plant.least_fed(distiller, 0, self.plant.horizon)
        if self.plant.distillers[distiller].parcels is not None:
            return parcels
        return in_turn(parcels, total - ease * max(0.0, total - max(least, total / 2)))

    def _parcels(self, budget: Budget) -> dict[str, Parcels]:
        """Returns a refining schedule that counts on the cargoes as late as the rates allow."""
        first = USUAL_CAUTION - self.rng.randint(0, USUAL_CAUTION) * (self.count > 0)
        plan = self._recipes if blend.blenders(self.plant) else self._refining_schedule
        for caution in CAUTIONS[first:]:
            parcels = plan(caution, budget)
            if not self.plant.exceeds(self.total, sum(size for each in parcels.values() for _, size in each)):
                break
        return parcels

    def cautious_plant(self, caution: float) -> Plant:
        """Returns the plant with its vessels later, by the hours that a usual lot of feed lasts, times the caution."""
        case = self.plant.case
        delay = caution * self.plant.usual_lot * len(self.paces) * case.horizon / self.total
        vessels = tuple(row.model_copy(update={"arrival": row.arrival + delay}) for row in case.vessels)
        return Plant(case.model_copy(update={"vessels": vessels}))

    def _recipes(self, caution: float, budget: Budget) -> dict[str, Parcels]:
        if caution not in self.guides:
            self.guides[caution] = guide_for(self.cautious_plant(caution), self.objective, budget)
        return self.guides[caution].recipes

    def _refining_schedule(self, caution: float, budget: Budget) -> dict[str, Parcels]:
        rng, is_first = self.rng, not self.count
        shaker = None if is_first or rng.random() > SHAKE_CHANCE else rng
        refining = RefiningSchedule(Supply(self.cautious_plant(caution)), self.paces, self.objective, shaker)
        if is_first or rng.random() < ADJUST_CHANCE:
            refining.adjust(budget, rng, SWEEPS)
        return refining.parcels()
