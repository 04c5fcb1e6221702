"""What each distiller has been fed so far. This is a record of a schedule, and judges nothing."""

from collections.abc import Collection, Mapping
from copy import copy

from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.opening import parcels_of
from crudeflow.petri.evaluator.timetable import LineUp


class Feed:
    """A distiller at one moment, which for a new record is hour 0."""

    def __init__(self, row: Distiller) -> None:
        self.row = row
        self.tank = row.last_tank  # the source of its latest spell
        self.crude = row.last_crude  # of its latest spell
        self.on_line = row.on_line  # it has been fed since its last outage, so its next tank needs an overlap
        self.outgoing = row.outgoing  # the tank that is handing over to `tank`, or has only just done so
        self.handover = row.overlap_left  # the hour at which that overlap ends
        self.on_first_tank = bool(row.feeding)  # the tank that fed it at hour 0 has not stopped
        self.mode = row.mode
        self.mode_since = -row.mode_hours
        self.crudes = [crude for crude, _ in parcels_of(row)]  # of its parcels
        self.due = [quantity for _, quantity in parcels_of(row)]  # what is left of each parcel
        self.parcel = -1  # that of its latest spell
        self.total = 0.0

    def after(self, line_up: LineUp, crudes: Mapping[str, str], new: Collection[str]) -> "Feed":
        """Returns the record after a line-up, given the main crude of each source and the sources that are new."""
        feed = copy(self)
        feed.due = list(self.due)
        feed.on_first_tank &= self.row.feeding in crudes
        if feed.handover <= line_up.start + TIME_TOLERANCE:
            feed.outgoing = None
        if crudes:
            feed.on_line = True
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
        """A new spell may begin the next parcel. Oil belongs to the last parcel of its crude that has begun."""
        if is_new and self.parcel + 1 < len(self.crudes) and self.crudes[self.parcel + 1] == crude:
            self.parcel += 1
        for place in range(self.parcel, -1, -1):
            if self.crudes[place] == crude:
                self.due[place] -= quantity
                return
