"""What each distiller has been fed so far. This is a record of a schedule, and judges nothing."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.opening import parcels_of
from crudeflow.petri.evaluator.timetable import LineUp


@dataclass
class Feed:
    """A distiller at one moment."""

    row: Distiller
    tank: str | None  # the source of its latest spell
    crude: str | None  # of its latest spell
    until: float | None  # the end of its last feed; None if the next may start without an overlap
    outgoing: str | None  # the tank that is handing over to `tank`, or has only just done so
    handover: float  # the hour at which that overlap ends
    on_first_tank: bool  # the tank that fed it at hour 0 has not stopped
    mode: str | None
    mode_since: float
    crudes: list[str]  # of its parcels
    due: list[float]  # what is left of each parcel
    parcel: int = -1  # that of its latest spell
    total: float = 0.0

    @classmethod
    def opening(cls, row: Distiller) -> "Feed":
        return cls(
            row,
            tank=row.last_tank,
            crude=row.last_crude,
            until=0.0 if row.on_line else None,
            outgoing=row.outgoing,
            handover=row.overlap_left,
            on_first_tank=bool(row.feeding),
            mode=row.mode,
            mode_since=-row.mode_hours,
            crudes=[crude for crude, _ in parcels_of(row)],
            due=[quantity for _, quantity in parcels_of(row)],
        )

    def after(self, line_up: LineUp, crudes: Mapping[str, str], new: Collection[str]) -> "Feed":
        """Returns the record after a line-up, given the main crude of each source and the sources that are new."""
        feed = replace(self, due=list(self.due), on_first_tank=self.on_first_tank and self.row.feeding in crudes)
        if feed.handover <= line_up.start + TIME_TOLERANCE:
            feed.outgoing = None
        if crudes:
            feed.until = line_up.end
            feed._follow_lead(list(crudes), line_up.start)
        for source, crude in crudes.items():
            quantity = line_up.rates[source, self.row.name] * (line_up.end - line_up.start)
            feed.total += quantity
            feed._book_parcel(crude, quantity, source in new)
            if source in new and source != feed.outgoing:
                feed.tank, feed.crude = source, crude
        return feed

    def _follow_lead(self, sources: list[str], hour: float) -> None:
        """Notes a new mode or overlap. Through an overlap, the outgoing tank leads."""
        row, lead, old = self.row, sources[0], self.outgoing or self.tank
        if row.overlap and old in sources:
            lead = old
        if (mode := row.mode_of(lead)) != self.mode:
            self.mode, self.mode_since = mode, hour
        if row.overlap and len(sources) > 1 and not self.outgoing:
            self.outgoing, self.handover = lead, hour + row.overlap

    def _book_parcel(self, crude: str, quantity: float, is_new: bool) -> None:
        """A new spell belongs to the latest parcel or the next, and an older one to the last of its crude so far."""
        places = range(self.parcel, -1, -1)
        if is_new:
            places = range(self.parcel, self.parcel + 2)
        for place in places:
            if 0 <= place < len(self.crudes) and self.crudes[place] == crude:
                self.due[place] -= quantity
                self.parcel = max(self.parcel, place)
                return
