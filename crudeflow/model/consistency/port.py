"""Faults in a case's vessels and berths."""

from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise

from crudeflow.model.consistency.register import MOST_REPEATS, PlantReview
from crudeflow.model.errors import Location
from crudeflow.model.raw import Row, names, number, rows, true
from crudeflow.model.words import hour

ROUNDING = 1e-6  # hours by which pauses that meet may overlap


class PortReview(PlantReview):
    def run(self) -> None:
        self.lying_at: dict[str, str] = {}
        self.each(vessels=self.vessel, taken_berths=self.taken_berth)

    def vessel(self, at: Location, row: Row) -> None:
        self.parcels(at, row, "cargo")
        self.not_above(at, row, "arrival", "deadline")
        self.not_above(at, row, "min_rate", "max_rate")
        self.known(at, row, "crudes", "crude", self.plant.crudes)
        for inner, hours in rows(row, "berthing_hours", at):
            self.hours(inner, hours)
        if "lifts" in row and row.get("cargo"):
            self.flag((*at, "lifts"), "give cargo or lifts, not both")
        elif "lifts" not in row:
            self.cargo(at, row)
        if true(row.get("alongside")) and number(row.get("arrival")) > 0:
            self.flag((*at, "alongside"), "needs arrival 0")
        if true(row.get("unloading")) and not true(row.get("alongside")):
            self.flag((*at, "unloading"), "needs 'alongside: true'")
        self.berth(at, row)
        self.laytime_pauses(at, row)

    def cargo(self, at: Location, row: Row) -> None:
        if row.get("cargo") in (None, [], ()) and row and not get_close_matches("cargo", row.keys() - {"cargo"}):
            self.flag((*at, "cargo"), "must not be empty" if "cargo" in row else "is required, unless it has 'lifts'")
        for key in ("crudes", "limits"):
            if row.get(key):
                self.flag((*at, key), "is for what a vessel loads, and needs 'lifts'")

    def berth(self, at: Location, row: Row) -> None:
        berths, vessel = names(row.get("berth")), str(row.get("name"))
        self.once(at, row, "berth")
        for name, inner in berths.items():
            if name in self.plant.equipment:
                cause = f"{name} is the name of a {self.plant.kind(name)}; give the berth a name of its own"
                self.flag((*at, "berth", *inner), cause)
        if berths and not true(row.get("needs_berth", True)):
            self.flag((*at, "berth"), "is given, but 'needs_berth' is false; leave out one of the two")
        if not berths or not true(row.get("alongside")):
            return
        berth, *others = berths
        if others:
            self.flag((*at, "berth"), "a vessel that is alongside must name only the berth at which it lies")
        elif (first := self.lying_at.setdefault(berth, vessel)) != vessel:
            self.flag((*at, "alongside"), f"{first} is alongside at {berth} already, and a berth holds one vessel")

    def laytime_pauses(self, at: Location, row: Row) -> None:
        spans = []
        for place, (inner, pause) in enumerate(rows(row, "laytime_pauses", at)):
            self.hours(inner, pause)
            spans += [(start, end, place) for start, end in self._repeats(pause)]
        spans.sort()
        for (_, end, earlier), (start, _, later) in pairwise(spans):
            if start < end - ROUNDING:
                other = "its own repeat" if earlier == later else f"pause {earlier + 1} of this vessel"
                self.flag((*at, "laytime_pauses", later), f"overlaps {other} from hour {hour(start)}")
                return

    def _repeats(self, pause: Row) -> Iterator[tuple[float, float]]:
        start, end, every = (number(pause.get(key)) for key in ("start", "end", "every"))
        horizon = number(self.case.get("horizon"))
        if 0 <= start < end:
            yield start, end
            if 0 < horizon / MOST_REPEATS <= every:
                for count in range(1, int((horizon - start) / every) + 1):
                    yield start + count * every, end + count * every

    def taken_berth(self, at: Location, row: Row) -> None:
        self.known(at, row, "berth", "berth", self.plant.berths)
