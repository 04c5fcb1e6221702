"""A stricter or longer plant that the methods solve in place of the given one, and the way back from its schedules."""

from dataclasses import dataclass
from math import ceil

from crudeflow.model.case import Case
from crudeflow.model.changed_case import ChangedCase
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import until

MOST_HORIZONS = 10  # by which a plant is lengthened


@dataclass(frozen=True)
class Ending:
    """What a schedule must leave for the next."""

    in_hand: float = 0.0  # hours of settled feed
    safe_for: float = 0.0  # hours for which the plant can go on, lines and vessels included

    @classmethod
    def of(cls, case: Case, in_hand: float | None = None, safe_for: float | None = None) -> "Ending":
        """Returns the case's ending, unless other hours are given."""
        most = MOST_HORIZONS * case.horizon
        return cls(
            min(case.in_hand, most) if in_hand is None else in_hand,
            min(case.safe_for, most) if safe_for is None else safe_for,
        )

    @property
    def hours(self) -> float:
        return max(self.in_hand, self.safe_for)


class StrictPlant(ChangedCase):
    """Its schedules convert to schedules of the given plant. Its proofs and bounds say nothing of that plant."""

    def __init__(self, given: Case, stricter: Case, ending: Ending) -> None:
        super().__init__(stricter)
        self.given = given
        if ending.hours:
            self._lengthen(ending.hours, ending.in_hand)

    def _lengthen(self, hours: float, in_hand: float) -> None:
        """Moves the horizon on. For the first `in_hand` of the added hours, no oil becomes ready in a feed tank."""
        plant, end = Plant(self.case), self.case.horizon
        if step := self.case.time_step:
            hours, in_hand = step * ceil(hours / step), step * ceil(in_hand / step)
        for table in ("tanks", "distillers"):
            for row in getattr(self.case, table):
                if row.demand:
                    self.change(table, row.name, demand=tuple(each and each * (1 + hours / end) for each in row.demand))
        if in_hand:
            self._hold_back_refills(plant, in_hand)
        production = tuple(row.model_copy(update={"end": plant.window(row)[1]}) for row in self.case.production)
        self.update(horizon=end + hours, production=production)

    def _hold_back_refills(self, plant: Plant, in_hand: float) -> None:
        end, feed_tanks = plant.horizon, plant.charging_tanks
        for source in dict.fromkeys(source for tank in feed_tanks for source in plant.sources[tank]):
            if source not in feed_tanks:
                rests = [plant.tanks[tank].settling for tank in plant.targets[source] if tank in feed_tanks]
                lead = max(rests) * (source not in plant.streams)  # a stream must run to the given horizon
                self.shut(source, end - lead, end + max(0, in_hand - min(rests)))
        for vessel in self.case.vessels:
            if (vessel.deadline or 0) > end:  # it would begin to bind
                self.change("vessels", vessel.name, deadline=None)

    def schedule(self, found: Schedule) -> Schedule:
        """Returns the part of a schedule that lies within the given plant's horizon."""
        if self.case.horizon <= self.given.horizon:
            return found
        schedule = until(found, self.given.horizon)
        working = {name for move in schedule.movements for name in (move.source, move.target)}
        berthings = tuple(stay for stay in schedule.berthings if stay.vessel in working)
        return schedule.model_copy(update={"berthings": berthings})
