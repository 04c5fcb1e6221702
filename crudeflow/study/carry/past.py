"""The hours that are over, as the simulator replayed them."""

from collections.abc import Iterator
from math import ceil

from crudeflow.model.case import Case, Hours, Outage, Restriction
from crudeflow.model.horizons import so_far
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Violation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import until
from crudeflow.model.timeline import Transfer
from crudeflow.sim.simulator import simulate
from crudeflow.study.named_blends import Data


class Past:
    """It holds the plant's state at the hour `now`, whatever rules were `broken` on the way."""

    def __init__(self, case: Case, schedule: Schedule, now: float) -> None:
        self.plant, self.now, self.done = Plant(case), now, until(schedule, now)
        self.leaves = {stay.vessel: stay.end for stay in schedule.berthings}
        self.simulation = simulate(so_far(case, now), self.done)
        self.timeline, self.dust = self.simulation.timeline, self.plant.quantity_tolerance
        self.broken = [violation for violation in self.simulation.violations if not self._premature(violation)]

    def _premature(self, violation: Violation) -> bool:
        """Whether it is only that the schedule is not over yet."""
        name, rule = violation.equipment, violation.rule
        if rule in ("packet", "min_batch"):
            return any(spell.start == violation.time for spell in self.under_way(name))
        if rule == "berth":
            return "loads nothing" in violation.message and self.leaves.get(name, 0) > self.now
        return rule in ("demand", "closing_stock", "parcels")

    def under_way(self, source: str) -> list[Transfer]:
        return [s for s in self.timeline.spells if s.source == source and s.end >= self.now - TIME_TOLERANCE]

    def sent_so_far(self, source: str, earlier: float) -> list[float]:
        """Returns what each spell under way has sent. One that began at hour 0 adds what was sent `earlier`."""
        return [spell.quantity if spell.start else spell.quantity + earlier for spell in self.under_way(source)]

    def later(self, time: float) -> float:
        """Returns an hour as the new case counts it."""
        return round(max(0.0, time - self.now), 9)

    def to_come(self, row: Outage | Restriction | Hours, last_moment: bool = False) -> Iterator[Data]:
        """Yields the hours under way and those to come. With `last_moment`, those that end just now still count."""
        start, end = row.start, row.end
        now = self.now - TIME_TOLERANCE / 2 if last_moment else self.now
        if not row.every and start < self.now:
            if end > now:
                yield self._begun(row, start, end)
            return
        if row.every and start < self.now:
            shift = row.every * ceil((self.now - start) / row.every)
            start, end = start + shift, end + shift
            if end - row.every > now:
                yield self._begun(row, start - row.every, end - row.every)
        if start > self.now or end > now:
            fields = {key: value for key, value in row.to_data().items() if key != "under_way"}
            yield fields | {"start": self.later(start), "end": self.later(end)}

    def _begun(self, row: Outage | Restriction | Hours, start: float, end: float) -> Data:
        fields = row.to_data() | {"start": 0, "end": self.later(end), "every": None}
        if isinstance(row, Restriction) and row.equipment in self.plant.holders:
            fields["under_way"] = start < self.now - TIME_TOLERANCE
        return fields


def less(bounds: tuple[float | None, float | None] | None, done: float) -> list[float | None] | None:
    """Returns what is left of a range."""
    return bounds and [bound and max(0, bound - done) for bound in bounds]
