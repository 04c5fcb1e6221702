"""What all equipment has in common, and the links between it.

A node's life is a series of periods with constant flows. It accounts for a period only when something ends it, so an
event costs nothing at the equipment that it leaves alone. A guard returns the hour from which something is allowed.
"""

from crudeflow.petri.evaluator.commitments import Commitment
from crudeflow.petri.evaluator.constants import (
    ASSIGNMENT_COST,
    AWKWARD_ORDERS,
    BRIEFEST,
    CHANGES,
    CONNECTION_COST,
    HORIZON,
    INLETS,
    MIN_HOLD,
    MIN_SPELL,
    NEVER,
    OUTAGE,
    OUTLETS,
    RATE,
    TRACE,
    TRANSFERS,
    Long,
    copy_fields,
)
from crudeflow.petri.evaluator.feed_rules import Recipe
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.spans import Calendar
from crudeflow.petri.evaluator.tally import Tally

OFF_SPEC_HOURS = 10.0  # of violation, for an hour that is off spec by the whole range of the crudes
ROUNDING = 1e-12


class Regime:
    """What is in force at one node between two dates of its calendar."""

    node: int
    start: float
    end: float
    down: bool
    next_outage: float
    min_rate: float
    max_rate: float
    limits: list[Limit]  # that a blend can meet
    bans: list[Limit]  # on crudes that it may not get at all
    aims: list[Limit]  # that a blend into it should meet, those of what it feeds included


class Node:
    """A tank, line, vessel, stream or distiller."""

    index: int
    tally: Tally
    max_inlets: int
    max_outlets: int
    price: int = -1  # the column of its cost for each unit received, or -1
    passes_on: bool = False  # what it sends can change while it sends
    choosy: bool = False  # there is oil that it does not accept
    slows: bool = False  # its top rate depends on the oil
    rests: bool = False  # it can break no rule while nothing flows
    outages: Calendar
    min_hold: float = 0.0
    was_fed: bool = False  # just before hour 0
    free_changes: Calendar  # the moments at which its inflow may change whatever the hold
    recipes: list[Recipe]  # of a distiller, or of those that a tank feeds. Without any, one that every oil meets
    saved_nodes: "list[Node]"

    regime: Regime
    since: float = 0.0
    alarm: float = NEVER  # the hour at which what it sends changes
    held_since: float = -NEVER  # the last change of its inflow that was not free
    rate_in: float = 0.0
    rate_out: float = 0.0
    inlets: "list[Link]"
    outlets: "list[Link]"
    inlet_count: int = 0
    outlet_count: int = 0
    received: Oil
    sent: Oil
    drifting: bool = False  # what it receives or sends changes from moment to moment
    earlier: Oil  # what it received when such a period began
    average: Oil  # and on average over the period
    sent_average: Oil

    touched: bool = False
    stamp: Long = 0  # the marking's count of changes, at its own last one
    changed: bool = False  # since the marking was saved or restored
    refreshed: bool = False
    claims_in: int = 0  # scratch, while an operation is tested
    claims_out: int = 0
    uses: int = 0

    def __init__(self, tally: Tally, blank: Oil, degree: int) -> None:
        self.tally = tally
        nothing: list[Link] = [None] * degree  # type: ignore[list-item]
        self.inlets = list(nothing)
        self.outlets = list(nothing)
        self.received = Oil(blank.size, blank.crudes)
        self.earlier = Oil(blank.size, blank.crudes)
        self.average = Oil(blank.size, blank.crudes)
        self.sent = self.sent_average = blank

    def copy_from(self, other: "Node") -> None:
        copy_fields(self, other, "regime", "since", "alarm", "held_since", "rate_in")
        copy_fields(self, other, "rate_out", "drifting", "inlet_count", "outlet_count")
        for place in range(other.inlet_count):
            self.inlets[place] = other.inlets[place]
        for place in range(other.outlet_count):
            self.outlets[place] = other.outlets[place]
        if other.inlet_count:
            self.received.copy_from(other.received)

    # Playing

    def gather(self) -> None:
        """Blends what its inlets bring at this moment."""
        link = self.inlets[0]
        if self.inlet_count == 1:
            self.received.copy_from(link.source.sent)
            return
        self.received.clear()
        for link in self.inlets[: self.inlet_count]:
            self.received.add(link.source.sent, link.rate / self.rate_in)

    def gather_drift(self) -> None:
        """Blends what its inlets brought over the period that is ending, once their sources have accounted for it."""
        self.earlier.copy_from(self.received)
        self.average.clear()
        for link in self.inlets[: self.inlet_count]:
            if link.source.drifting:
                self.average.add(link.source.sent_average, link.rate / self.rate_in)
            else:
                self.average.add(link.source.sent, link.rate / self.rate_in)
        self.gather()

    def intake(self) -> Oil:
        """Returns the mean of what it received in the period that is ending."""
        if self.drifting:
            return self.average
        return self.received

    def emit(self) -> None:
        """Works out what it sends from now on, and until when."""

    def skip_trace(self, quantity: float) -> None:  # cpdef
        """Goes on to its next oil, if no more than this quantity is left of the one that it would send."""

    def sends_drift(self) -> bool:
        """Returns whether what it sends changes from moment to moment, given whether what it receives does."""
        return False

    def settle(self) -> None:
        """Accounts for the period that ends now."""
        hours = self.tally.now - self.since
        if hours <= 0:
            return
        self.tally.subject = self.index
        if hours > self.tally.time_tolerance:
            self.tally.since = self.since
            self._outage(hours)
            self._inlets_and_outlets(hours)
            self.check(hours)
            self.tally.since = NEVER
        if self.price >= 0 and self.inlet_count:
            intake = self.intake()
            self.tally.book(ASSIGNMENT_COST, intake.values[self.price] * self.rate_in * hours)
        self.account(hours)
        self.since = self.tally.now

    def check(self, hours: float) -> None:
        """Measures the rules on its flows during a period."""

    def account(self, hours: float) -> None:
        """Moves the oil of a period, and books its metrics."""

    def spell_in_begins(self, link: "Link") -> None:
        self.tally.book(TRANSFERS, 1.0)

    def inflow_changes(self) -> None:
        """Hears that the rate on one of its inlets changes at this moment."""
        now = self.tally.now
        if self.min_hold > 0 and now != self.held_since and not self.free_changes.covers(now):
            self.tally.subject = self.index
            self.tally.too_brief(MIN_HOLD, now - self.held_since, self.min_hold)
            self.held_since = now

    def spell_in_ends(self, link: "Link") -> None:
        pass

    def spell_out_ends(self, quantity: float) -> None:
        pass

    def close(self) -> None:
        """Measures what can only be judged at the end of a play."""

    # Rules

    def _outage(self, hours: float) -> None:
        if self.regime.down and self.inlet_count + self.outlet_count:
            self.tally.violate(OUTAGE, hours)

    def _inlets_and_outlets(self, hours: float) -> None:
        if self.inlet_count > self.max_inlets:
            self.tally.violate(INLETS, hours * (self.inlet_count - self.max_inlets))
        if self.outlet_count > self.max_outlets:
            self.tally.violate(OUTLETS, hours * (self.outlet_count - self.max_outlets))

    def limits_on(self, limits: list[Limit], first: Oil, last: Oil, hours: float) -> None:
        """Measures limits on a stream, whose excess is taken to change evenly between the ends of a period."""
        for limit in limits:
            worse = better = limit.excess(last, self.rate_in)
            if first is not last:
                before = limit.excess(first, self.rate_in)
                if worse > before + ROUNDING:
                    worse += self.tally.drift_margin
                worse, better = max(worse, before), min(worse, before)
            if worse <= ROUNDING:
                continue
            mean = (worse + better) / 2
            if better < 0:
                mean = worse * worse / (worse - better) / 2
            self.tally.violate(limit.rule, OFF_SPEC_HOURS * mean * hours)

    def first_intake(self) -> Oil:
        """Returns what it received when the period that is ending began."""
        if self.drifting:
            return self.earlier
        return self.received

    def limits_on_intake(self, limits: list[Limit], hours: float) -> None:
        self.limits_on(limits, self.first_intake(), self.received, hours)

    def bans_on_intake(self, hours: float) -> None:
        intake = self.intake()
        for ban in self.regime.bans:
            share = intake.values[ban.column]
            if share > TRACE:
                self.tally.violate(ban.rule, hours * share)

    # Guards

    def is_fed(self) -> bool:
        """Returns whether oil flowed into it just before this moment."""
        return self.inlet_count > 0 or self.touched or (self.was_fed and self.tally.now <= 0)

    def sends_from(self) -> float:
        return 0.0

    def takes_from(self, source: "Node") -> float:
        return 0.0

    def accepts(self, oil: Oil, first: Oil) -> bool:
        """Returns whether it may get this oil, in a stream that begins with `first`."""
        return not any(oil.values[ban.column] > TRACE for ban in self.regime.bans)

    def wants(self, oil: Oil) -> bool:
        """Returns whether it may get this oil now or later."""
        return Node.accepts(self, oil, oil)

    def accepted_by(self, target: "Node", first: Oil) -> float:
        """Returns how much it can send before the target would refuse the oil, or NEVER if all is fine."""
        if target.accepts(self.sent, first):
            return NEVER
        return 0.0

    def is_running_dry(self) -> bool:
        return False

    def is_running_over(self) -> bool:
        return False

    def spare_rate_in(self) -> float:
        return self.regime.max_rate - self.rate_in

    def spare_rate_out(self) -> float:
        return self.regime.max_rate - self.rate_out

    def top_rate_for(self, oil: Oil) -> float:
        """Returns the highest rate at which it may get this oil."""
        return NEVER

    def supply(self, keeps_stock: bool) -> float:
        """Returns the quantity that it can send without being filled."""
        return NEVER

    def room(self, oil: Oil, keeps_stock: bool) -> float:
        """Returns the quantity of this oil that it can take without being drawn."""
        return NEVER

    def hours_of_supply(self, keeps_stock: bool) -> float:
        return self.supply(keeps_stock) / self.rate_out

    def hours_of_room(self, oil: Oil, keeps_stock: bool) -> float:
        return self.room(oil, keeps_stock) / self.rate_in

    def hours_in_spec(self, oil: Oil, rate: float) -> float:
        """Returns the hours for which it can take this oil at this rate, before its own would go beyond a limit."""
        return NEVER

    def whole_packets(self, link: "Link", hours: float) -> float:
        """Returns the most of these hours after which a spell on the link may end."""
        return hours

    def aims_for(self, source: "Node", oil: Oil) -> list[Limit]:
        """Returns the limits that a blend into it should meet, if it is to be like this oil."""
        return self.recipe_near(oil).joined_to(self.regime.aims)

    def recipe_near(self, oil: Oil) -> Recipe:
        """Returns the recipe that an oil is nearest to. They are in order of rate, so a tie goes to the fastest."""
        nearest = self.recipes[0]
        for recipe in self.recipes[1 : len(self.recipes)]:
            if recipe.excess(oil) < nearest.excess(oil) - ROUNDING:
                nearest = recipe
        return nearest

    def holdup(self) -> float:
        """Returns the quantity in it that a blend sent into or through it has to make up for."""
        return 0.0

    def stock_value(self, values: Limit) -> float:
        """Returns the worth of all its oil, of which a unit is worth its excess over this limit."""
        return self.excess_held(values)

    def excess_held(self, limit: Limit) -> float:
        """Returns that quantity times its excess over a limit."""
        return 0.0

    def mixing_cost_of(self, oil: Oil) -> float:
        """Returns what it would cost to follow its last oil with this one."""
        return 0.0

    def fullness(self) -> float:
        """Returns the share of its working room that is taken."""
        return 0.0

    def start_pumping(self) -> None:
        pass


class Link:
    """A pair of nodes that oil may move between, with the spell that is under way on it."""

    source: Node
    target: Node
    tally: Tally
    min_rate: float
    max_rate: float
    hourly_cost: float
    cost: float
    min_spell: float
    has_begun: bool  # the case says that a spell is under way
    hours_before: float  # that a spell at hour 0 has lasted
    quantity_before: float  # that it has sent
    rate_before: float = -1.0  # just before hour 0, if the case gives it
    mode: int = -1  # of the distiller that it feeds, or -1
    old_spells: list[Commitment]
    locks: list[Commitment]
    saved_links: "list[Link]"

    rate: float = 0.0  # as the operations of this moment have set it
    users: int = 0
    flowing: float = 0.0  # the rate of the movement that is under way
    since: float = 0.0
    spell_start: float = 0.0
    spell_quantity: float = 0.0  # by the time that this movement began
    spell: int = 0  # its place among its distiller's spells
    matched: int = 0  # the place of the old spell that a new one was last taken for
    likeness: float = 0.0  # of those two
    feeds: bool = False  # its target is a distiller
    carried: Oil  # the sum of a feed spell's oil, if its source passes oil on

    touched: bool = False
    changed: bool = False
    uses: int = 0

    def __init__(self, source: Node, target: Node) -> None:
        self.source = source
        self.target = target
        self.tally = source.tally
        self.old_spells = []
        self.locks = []

    def copy_from(self, other: "Link") -> None:
        copy_fields(self, other, "rate", "users", "flowing", "since", "spell_start")
        copy_fields(self, other, "spell_quantity", "spell", "matched", "likeness")
        if other.users and self.feeds and self.source.passes_on:
            self.carried.copy_from(other.carried)

    def sent_in_spell(self) -> float:  # cpdef
        if self.flowing > 0:
            return self.spell_quantity + self.flowing * (self.tally.now - self.since)
        if self.tally.now <= 0:
            return self.quantity_before
        return 0.0

    def end_movement(self) -> None:
        hours = self.tally.now - self.since
        self.spell_quantity += self.flowing * hours
        self.since = self.tally.now
        self.tally.subject = self.source.index
        if self.hourly_cost + self.cost > 0:
            self.tally.book(CONNECTION_COST, (self.hourly_cost + self.cost * self.flowing) * hours)
        if hours > self.tally.time_tolerance:
            self.tally.rate_within(RATE, self.flowing, self.min_rate, self.max_rate, hours)
            self.tally.book(AWKWARD_ORDERS, hours < self.tally.least_order_hours)
        if self.tally.time_tolerance < hours < BRIEFEST / 2:
            self.tally.violate(HORIZON, BRIEFEST)

    def begin_spell(self) -> None:
        self.spell_quantity = self.sent_in_spell()
        self.spell_start = self.since = self.tally.now
        self.tally.subject = self.target.index
        self.target.spell_in_begins(self)

    def end_spell(self) -> None:
        self.least_spell()
        self.tally.book(AWKWARD_ORDERS, self.spell_quantity < self.tally.least_order)
        self.tally.subject = self.source.index
        self.source.spell_out_ends(self.spell_quantity)
        self.target.spell_in_ends(self)
        self._compare_spell()

    def _compare_spell(self) -> None:
        """Every old spell counts as a change from the start. A new one adds 1, less its likeness to an old one."""
        quantity = self.spell_quantity
        if self.spell_start <= 0:
            quantity -= self.quantity_before
        gain = likeness = 0.0
        first = self.matched
        for place in range(first, len(self.old_spells)):
            old = self.old_spells[place]
            alike = old.likeness(self.spell_start, self.tally.now, quantity)
            claimed = self.likeness * (place == first)
            if alike - claimed > gain:
                gain = alike - claimed
                likeness = alike
                self.matched = place
            if old.start > self.tally.now:
                break
        if gain > 0:
            self.likeness = likeness
        self.tally.book(CHANGES, 1 - gain)

    def least_spell(self) -> None:
        now = self.tally.now
        least = self.min_spell
        if self.spell_start <= self.tally.time_tolerance:
            least -= self.hours_before
        if now - self.spell_start >= least or self.tally.at_horizon():
            return
        if not (self.source.outages.covers(now) or self.target.outages.covers(now)):
            self.tally.subject = self.source.index
            self.tally.too_brief(MIN_SPELL, now - self.spell_start, least)
