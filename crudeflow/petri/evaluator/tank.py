"""A tank in the token game."""

import cython

from crudeflow.petri.evaluator.constants import (
    CAPACITY,
    CLOSING_STOCK,
    DEMAND,
    FILL_AND_DRAW,
    FUTILE,
    HEEL,
    HOLDING_COST,
    NEVER,
    PACKET,
    SEGREGATION,
    SETTLING,
    TANK_MIXING,
    TANKS_USED,
    Floats,
    copy_fields,
)
from crudeflow.petri.evaluator.node import Link, Node
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.tally import Tally

if not cython.compiled:
    from math import exp, expm1, floor, log, log1p

SAME = 1e-9  # the share in which two figures may differ and be one


class Tank(Node):
    capacity: float
    heel: float
    mixing: bool
    stirs: bool  # it mixes, or may get its one crude under several assays
    idle: float  # the heel, if that takes no part in the mixing
    running: bool
    settling: float
    packet: float
    holding_cost: float
    least_demand: float
    most_demand: float
    least_closing: float
    most_closing: float
    least_batch: float  # that is worth starting a pump for
    mixing_costs: Floats  # a row for each crude that it held

    level: float
    oil: Oil
    crude: int  # the one that it holds or held last, or -1
    ready: float
    total_sent: float = 0.0
    has_fed: bool = False
    opening: Oil  # of a period in which it was filled and drawn
    outflow: Oil  # the mean of such a period

    def __init__(self, tally: Tally, blank: Oil, degree: int) -> None:
        super().__init__(tally, blank, degree)
        self.oil = self.sent = Oil(blank.size, blank.crudes)
        self.opening = Oil(blank.size, blank.crudes)
        self.outflow = self.sent_average = Oil(blank.size, blank.crudes)

    def copy_from(self, other: Node) -> None:
        tank: Tank = other  # type: ignore[assignment]
        Node.copy_from(self, other)
        copy_fields(self, tank, "level", "crude", "ready", "total_sent", "has_fed")
        self.oil.copy_from(tank.oil)

    def level_now(self) -> float:
        return self.level + (self.rate_in - self.rate_out) * (self.tally.now - self.since)

    def note_feeding(self) -> None:
        if not self.has_fed:
            self.has_fed = True
            self.tally.book(TANKS_USED, 1.0)

    # Playing

    def emit(self) -> None:
        if not self.inlet_count:
            return
        if not self.mixing:
            self._take_crude()
        if not self.stirs or self.level <= self.idle + self.tally.quantity_tolerance:
            self.oil.copy_from(self.received)

    def sends_drift(self) -> bool:
        if not (self.stirs and self.inlet_count and self.outlet_count):
            return False
        return self.drifting or self.oil.differs(self.received)

    def account(self, hours: float) -> None:
        gets = self.rate_in * hours
        sends = self.rate_out * hours
        if self.stirs and self.inlet_count:
            self._mix(gets, sends)
        if self.outlet_count and hours > self.tally.time_tolerance:
            self._quality(hours)
        if self.inlet_count and self.settling > 0:
            self.ready = max(self.ready, self.tally.now + self.settling)
        if self.holding_cost > 0:
            self.tally.book(HOLDING_COST, self.holding_cost * (self.level + (gets - sends) / 2) * hours)
        self._capacity_and_heel(gets, sends)
        self.level += gets - sends
        self.total_sent += sends

    def _mix(self, gets: float, sends: float) -> None:
        """Follows the closed solution for a perfectly mixed tank with constant flows."""
        arriving = self.intake()
        level = self.level - self.idle
        if not self.outlet_count:
            self.oil.blend(self.oil, arriving, gets / (max(level, 0.0) + gets))
            return
        kept = 0.0  # the share of the tank, at the end, that was there at the start
        kept_on_average = 0.0
        if level > 0:
            growth = (gets - sends) / level
            if abs(growth) < SAME:
                kept = exp(-gets / level)
            elif growth > -1:
                kept = exp(-gets / level * log1p(growth) / growth)
            kept_on_average = min(1.0, max(kept, level * (1 - kept * (1 + growth)) / sends))
        self.opening.copy_from(self.oil)
        self.outflow.blend(arriving, self.opening, kept_on_average)
        self.oil.blend(arriving, self.opening, kept)

    def _take_crude(self) -> None:
        crude = self.received.main_crude()
        if crude != self.crude and self.crude >= 0:
            self.tally.over_quantity(SEGREGATION, self.level - self.heel)
            self.tally.book(TANK_MIXING, self.mixing_cost_of(self.received))
        self.crude = crude

    # Rules

    def check(self, hours: float) -> None:
        if self.inlet_count:
            self.bans_on_intake(hours)
            if not self.mixing and not self.received.is_pure(self.crude):
                self.tally.violate(SEGREGATION, hours * (1 - self.received.values[self.crude]))
        if not self.outlet_count:
            return
        if self.inlet_count and not self.running:
            self.tally.violate(FILL_AND_DRAW, hours)
        else:
            self.tally.over_time(SETTLING, self.ready - self.since)

    def _quality(self, hours: float) -> None:
        first = self.oil
        if self.stirs and self.inlet_count:
            first = self.opening
        self.limits_on(self.regime.limits, first, self.oil, hours)

    def _capacity_and_heel(self, gets: float, sends: float) -> None:
        level = self.level + gets - sends
        if gets > self.tally.quantity_tolerance:
            self.tally.over_quantity(CAPACITY, min(gets, max(level, self.level) - self.capacity))
        if sends > 0:
            self.tally.over_quantity(HEEL, min(sends, self.heel - level))

    def spell_out_ends(self, quantity: float) -> None:
        if self.packet > 0:
            self.tally.over_quantity(PACKET, abs(quantity - self.packet * floor(quantity / self.packet + 0.5)))

    def close(self) -> None:
        if self.tally.at_horizon():
            self.tally.total_within(DEMAND, self.total_sent, self.least_demand, self.most_demand)
            self.tally.total_within(CLOSING_STOCK, self.level, self.least_closing, self.most_closing)

    # Guards

    def sends_from(self) -> float:
        if self.inlet_count:
            if self.running:
                return self.ready
            return NEVER
        if self.supply(False) < self.least_batch:
            return FUTILE
        return self.ready

    def takes_from(self, source: Node) -> float:
        if self.outlet_count:
            if not self.running:
                return NEVER
            excess = self.level_now() - self.capacity  # as after a gauge
            if excess > self.tally.quantity_tolerance:
                return self.tally.now + excess / self.rate_out
            return 0.0
        if self.capacity - self.level_now() < self.least_batch:
            return NEVER
        return 0.0

    def accepts(self, oil: Oil, first: Oil) -> bool:
        if not self.mixing:
            crude = self.crude
            if crude < 0 or self.level_now() <= self.heel + self.tally.quantity_tolerance:
                crude = first.main_crude()
            if not oil.is_pure(crude):
                return False
        return Node.accepts(self, oil, first)

    def is_running_dry(self) -> bool:
        return self.running and self.level_now() - self.heel < self.least_batch

    def is_running_over(self) -> bool:
        return self.running and self.capacity - self.level_now() < self.least_batch

    def spare_rate_in(self) -> float:
        if self.is_running_over():
            return self.rate_out - self.rate_in
        return NEVER

    def spare_rate_out(self) -> float:
        if self.is_running_dry():
            return self.rate_in - self.rate_out
        return NEVER

    def _drawable(self, keeps_stock: bool) -> float:
        if keeps_stock:
            return self.level_now() - max(self.heel, self.least_closing)
        return self.level_now() - self.heel

    def _demand_left(self) -> float:
        return self.most_demand - self.total_sent - self.rate_out * (self.tally.now - self.since)

    def supply(self, keeps_stock: bool) -> float:
        return min(self._drawable(keeps_stock), self._demand_left())

    def room(self, oil: Oil, keeps_stock: bool) -> float:
        if keeps_stock:
            return min(self.capacity, self.most_closing) - self.level_now()
        return self.capacity - self.level_now()

    def hours_of_supply(self, keeps_stock: bool) -> float:
        hours = self._demand_left() / self.rate_out
        if self.rate_out > self.rate_in * (1 + SAME):
            return min(hours, self._drawable(keeps_stock) / (self.rate_out - self.rate_in))
        return hours

    def hours_of_room(self, oil: Oil, keeps_stock: bool) -> float:
        if self.rate_in > self.rate_out * (1 + SAME):
            return self.room(oil, keeps_stock) / (self.rate_in - self.rate_out)
        return NEVER

    def hours_in_spec(self, oil: Oil, rate: float) -> float:
        if not self.mixing:
            return NEVER
        kept = 0.0  # the least share of its present oil that keeps it within the limits
        limits = self.aims_for(self, self.oil)
        for limit in limits:
            arriving = limit.excess(oil, 1.0) + 2 * self.tally.drift_margin
            if arriving > 2 * self.tally.drift_margin and not limit.per_hour:
                present = limit.excess(self.oil, 1.0) + 2 * self.tally.drift_margin
                if present < arriving:
                    kept = max(kept, arriving / (arriving - present))
        if kept <= 0:
            return NEVER
        growth = 1 - self.rate_out / rate
        turnovers = -log(min(kept, 1.0))
        if abs(growth) > SAME:
            turnovers = expm1(turnovers * growth) / growth
        return max(0.0, turnovers * self.level / rate - (self.tally.now - self.since))

    def whole_packets(self, link: Link, hours: float) -> float:
        if self.packet <= 0:
            return hours
        sent = link.sent_in_spell()
        packets = floor((sent + link.rate * hours) / self.packet + SAME)
        return (packets * self.packet - sent) / link.rate

    def mixing_cost_of(self, oil: Oil) -> float:
        crude = oil.main_crude()
        if self.mixing or self.crude < 0 or crude == self.crude:
            return 0.0
        return self.mixing_costs[self.crude * oil.crudes + crude]

    def fullness(self) -> float:
        return (self.level_now() - self.heel) / max(self.capacity - self.heel, self.least_batch)

    def holdup(self) -> float:
        if self.mixing and not self.running:
            return self.level_now()
        return 0.0

    def stock_value(self, values: Limit) -> float:
        return self.level * values.excess(self.oil, 1.0)

    def excess_held(self, limit: Limit) -> float:
        return self.holdup() * limit.excess(self.oil, 1.0)
