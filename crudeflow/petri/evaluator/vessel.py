"""A vessel or stream in the token game, and the berths that vessels share."""

from crudeflow.petri.evaluator.constants import (
    AWKWARD_ORDERS,
    BERTH,
    CARGO,
    DEADLINE,
    FUTILE,
    INSTANT,
    LIFTED,
    NEVER,
    OUTAGE,
    PAUSE,
    RATE,
    VESSEL_COST,
    Floats,
    copy_fields,
    floats,
)
from crudeflow.petri.evaluator.node import Node
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.spans import Calendar
from crudeflow.petri.evaluator.tally import Tally

LEAST_LATENESS = 0.1  # the share of its overdue hours that counts for a vessel that is all but done


class Berth:
    index: int
    outages: Calendar

    def __init__(self, index: int, outages: Calendar) -> None:
        self.index = index
        self.outages = outages


class Port:
    berths: int
    gap: float
    free_from: Floats  # for each berth

    def __init__(self, berths: int, gap: float) -> None:
        self.berths = berths
        self.gap = gap
        self.free_from = floats(berths)

    def copy_from(self, other: "Port") -> None:
        for berth in range(self.berths):
            self.free_from[berth] = other.free_from[berth]


class Vessel(Node):
    """In a plan it berths at the cheapest hour that its first pumping allows, and leaves as soon as it may.

    A stream is one that is always alongside, and never rests.
    """

    port: Port
    berths: list[Berth]  # that it may use, in order of preference
    needs_berth: bool
    alongside: bool  # since before hour 0
    stay_is_given: bool = False  # by a schedule that is being replayed
    arrival: float
    deadline: float
    quantity: float
    top_rate: float
    berth_time: float
    may_pause: bool
    waiting_cost: float
    berth_cost: float
    fee: float
    laytime: float
    demurrage: float
    laytime_pauses: Calendar
    ahead: "list[Vessel]"  # those that must berth before it
    berthing_hours: Calendar
    parcels: list[Oil]
    parcel_ends: Floats  # the quantity unloaded when each parcel is out

    moved: float = 0.0
    parcel: int = 0
    berth: Berth
    berthed_at: float = NEVER
    left_at: float = NEVER
    pumped_until: float = -1.0  # negative before it has begun

    def __init__(self, tally: Tally, blank: Oil, degree: int) -> None:
        super().__init__(tally, blank, degree)
        self.passes_on = True
        self.parcels = []

    def copy_from(self, other: Node) -> None:
        vessel: Vessel = other  # type: ignore[assignment]
        Node.copy_from(self, other)
        copy_fields(self, vessel, "moved", "parcel", "berth", "berthed_at", "left_at", "pumped_until", "sent")

    def moved_now(self) -> float:
        return self.moved + (self.rate_in + self.rate_out) * (self.tally.now - self.since)

    def parcel_end_after(self, moved: float) -> float:
        """Returns the quantity unloaded when the parcel that follows this quantity is out, or NEVER for the last."""
        for parcel in range(len(self.parcels) - 1):
            if self.parcel_ends[parcel] > moved + self.tally.quantity_tolerance:
                return self.parcel_ends[parcel]
        return NEVER

    # Playing

    def emit(self) -> None:
        self.alarm = NEVER
        if self.outlet_count and self.parcel + 1 < len(self.parcels):
            self.alarm = self.tally.now + (self.parcel_ends[self.parcel] - self.moved) / self.rate_out

    def account(self, hours: float) -> None:
        if not self.inlet_count + self.outlet_count:
            return
        self.moved += (self.rate_in + self.rate_out) * hours
        self.pumped_until = self.tally.now
        self.tally.book(LIFTED, self.rate_in * hours)
        self.skip_trace(2 * INSTANT * self.rate_out)
        if (
            self.quantity - self.moved <= self.tally.quantity_tolerance
            and not self.stay_is_given
            and self.left_at >= NEVER
        ):
            due = self.tally.step_after(self.berthed_at + self.berth_time)
            self.leave(max(self.tally.now, min(due, self.tally.horizon)))

    def skip_trace(self, quantity: float) -> None:  # cpdef
        while self.parcel + 1 < len(self.parcels) and self.moved + quantity >= self.parcel_ends[self.parcel]:
            self.parcel += 1
            self.sent = self.parcels[self.parcel]

    def start_pumping(self) -> None:
        if self.berthed_at < NEVER:
            return
        now = self.tally.now
        berth = self.first_berth()
        earliest = self._first_berthing_from(0.0, berth)
        wanted = now - max(0.0, self.berth_time - self.quantity / self.top_rate)
        if self.waiting_cost > self.berth_cost:
            wanted = earliest
        wanted = self.tally.step_before(wanted)
        latest = earliest
        for window in self.berthing_hours.spans:
            if window.start <= wanted and not berth.outages.covers(min(wanted, window.end)):
                latest = max(latest, min(wanted, window.end))
        self.come_alongside(latest, berth)

    def come_alongside(self, hour: float, berth: Berth) -> None:  # cpdef
        self.berthed_at = hour
        self.berth = berth
        self.tally.subject = self.index
        too_soon = min(self._first_berthing_from(hour, berth), self.tally.horizon + 1) - hour
        if not berth.outages.covers(hour):
            self.tally.over_time(BERTH, too_soon)
        elif not self.alongside:
            self.tally.over_time(OUTAGE, too_soon)
        if self.needs_berth:
            self.port.free_from[berth.index] = NEVER

    def leave(self, hour: float) -> None:  # cpdef
        self.left_at = hour
        self.tally.subject = self.index
        if self.needs_berth:
            self.port.free_from[self.berth.index] = hour + self.port.gap
        self.tally.over_time(BERTH, min(self.berthed_at + self.berth_time, self.tally.horizon) - hour)
        self.tally.since = self.deadline
        self.tally.over_time(DEADLINE, hour - self.deadline)
        self.tally.since = NEVER
        self._pay(self.berthed_at, hour)

    def _pay(self, start: float, end: float) -> None:
        cost = self.waiting_cost * max(0.0, start - self.arrival) + self.berth_cost * (end - start)
        cost += self.demurrage * max(0.0, end - self.arrival - self.laytime_pauses.hours_until(end) - self.laytime)
        if self.berthed_at < NEVER:
            cost += self.fee
        self.tally.book(VESSEL_COST, cost)

    def close(self) -> None:
        """Charges a vessel that has not left. Before the horizon, it is taken to go on at its top rate."""
        tally = self.tally
        tally.over_quantity(CARGO, self.moved - self.quantity)
        if self.left_at < NEVER or (self.arrival > tally.now and not tally.at_horizon()):
            return
        hours_left = (self.quantity - self.moved) / self.top_rate
        tally.since = self.deadline
        if tally.at_horizon() and self.deadline < NEVER:
            undone = hours_left / (self.quantity / self.top_rate)
            tally.violate(DEADLINE, hours_left + (tally.now - self.deadline) * min(1.0, undone + LEAST_LATENESS))
        else:
            tally.over_time(DEADLINE, tally.now + hours_left - self.deadline)
        tally.since = NEVER
        self._pay(min(self.berthed_at, tally.now), min(tally.now + hours_left, tally.horizon))

    # Rules

    def check(self, hours: float) -> None:
        if not self.inlet_count + self.outlet_count and (self.rests or self.regime.down):
            return
        tally = self.tally
        if self.berth.outages.covers(self.since):
            tally.violate(OUTAGE, hours)
        tally.rate_within(RATE, self.rate_in + self.rate_out, self.regime.min_rate, self.regime.max_rate, hours)
        if self.berthed_at > self.since + tally.time_tolerance or self.left_at < tally.now - tally.time_tolerance:
            tally.violate(BERTH, hours)
        if self.rests and 0 <= self.pumped_until < self.since - tally.time_tolerance:
            tally.book(AWKWARD_ORDERS, 1.0)
            tally.over_time(PAUSE, (self.since - self.pumped_until) * (not self.may_pause))
        if self.inlet_count:
            self.bans_on_intake(hours)
            self.limits_on_intake(self.regime.limits, hours)

    # Guards

    def _first_berthing_from(self, hour: float, berth: Berth) -> float:
        """Returns the first hour from this one at which it has arrived, has its berth and its turn, and may come in."""
        hour = max(hour, self.arrival, self.port.free_from[berth.index])
        for other in self.ahead:
            hour = max(hour, other.berthed_at)
        for window in self.berthing_hours.spans:
            if window.end >= hour - self.tally.time_tolerance:
                hour = berth.outages.clear_from(max(hour, window.start))
                if not self.stay_is_given:
                    hour = self.tally.step_after(hour)
                if window.end >= hour - self.tally.time_tolerance:
                    return hour
        return NEVER

    def _first_pumping(self, berth: Berth) -> float:
        return berth.outages.clear_from(max(self.tally.now, self._first_berthing_from(0.0, berth)))

    def first_berth(self) -> Berth:  # cpdef
        """Returns the berth at which it could pump first. Of those without a name, that is the longest free."""
        first = self.berths[0]
        for berth in self.berths:
            if berth is not first and self._comes_before(berth, first):
                first = berth
        return first

    def _comes_before(self, berth: Berth, other: Berth) -> bool:
        if berth.outages is other.outages:
            return self.port.free_from[berth.index] < self.port.free_from[other.index]
        return self._first_pumping(berth) < self._first_pumping(other)

    def sends_from(self) -> float:
        if self.supply(False) <= self.tally.quantity_tolerance:
            return FUTILE
        if self.berthed_at < NEVER:
            return self.berth.outages.clear_from(self.tally.now)
        return self._first_pumping(self.first_berth())

    def takes_from(self, source: Node) -> float:
        return self.sends_from()

    def accepted_by(self, target: Node, first: Oil) -> float:
        ahead = 0.0
        for place in range(self.parcel, len(self.parcels)):
            oil = self.parcels[place]
            if not target.accepts(oil, first):
                return ahead
            ahead = self.parcel_ends[place] - self.moved_now()
        return NEVER

    def supply(self, keeps_stock: bool) -> float:
        return self.quantity - self.moved_now()

    def room(self, oil: Oil, keeps_stock: bool) -> float:
        return self.supply(False)

    def stock_value(self, values: Limit) -> float:
        value = 0.0
        moved = self.moved
        for place in range(self.parcel, len(self.parcels) * self.rests):
            value += (self.parcel_ends[place] - moved) * values.excess(self.parcels[place], 1.0)
            moved = self.parcel_ends[place]
        return value
