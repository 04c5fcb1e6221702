"""A distiller in the token game."""

from crudeflow.petri.evaluator.constants import (
    CHANGEOVERS,
    DEMAND,
    DERATING,
    FEED_CHANGES,
    FEED_RATE,
    FUTILE,
    INITIAL_FEED,
    LEAST_OVERLAP_SHARE,
    MARGIN,
    MODE,
    NEVER,
    OVERLAP,
    PARCELS,
    RECIPE,
    SHORTFALL,
    SWITCH_COST,
    TANK_SWITCHES,
    TARGET_COST,
    THROUGHPUT,
    Floats,
    Ints,
    copy_fields,
    ints,
)
from crudeflow.petri.evaluator.feed_rules import Choice, Mode, Step
from crudeflow.petri.evaluator.node import OFF_SPEC_HOURS, ROUNDING, Link, Node
from crudeflow.petri.evaluator.oil import Limit, Oil, Quality
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.totals import Production


class Spell:
    source: int
    start: float
    end: float
    quantity: float
    crude: int


class Distiller(Node):
    overlap: float
    switch_cost: float
    margin: int  # a column
    least_demand: float
    most_demand: float
    deratings: list[Quality]
    targets: list[Quality]
    productions: list[Production]
    steps: list[Step]
    steady: Choice  # the limits of all its steps
    modes: list[Mode]
    modes_by_source: Ints
    has_parcels: bool
    parcel_count: int
    parcel_crudes: Ints
    parcel_quantities: Floats
    parcel_totals: Floats  # of each parcel's crude, up to the end of that parcel
    feeding: Tank | None  # at hour 0
    last_source: int  # before hour 0, or -1
    last_crude: int
    on_line: bool
    outgoing: int
    overlap_left: float

    distilled: Oil  # the sum
    mode: int
    mode_since: float
    changed_at: float = -NEVER  # its feed
    inlets_before: int  # in its last period
    spells: list[Spell]  # the log only grows in a play, so a saved marking needs just its length
    spell_count: int = 0
    order: Ints

    def __init__(self, tally: Tally, blank: Oil, degree: int) -> None:
        super().__init__(tally, blank, degree)
        self.distilled = Oil(blank.size, blank.crudes)
        self.spells = []
        self.order = ints(0)

    def copy_from(self, other: Node) -> None:
        distiller: Distiller = other  # type: ignore[assignment]
        Node.copy_from(self, other)
        self.distilled.copy_from(distiller.distilled)
        copy_fields(self, distiller, "mode", "mode_since", "spell_count", "changed_at", "inlets_before")
        for place in range(len(self.steps)):
            self.steps[place].last = distiller.steps[place].last

    def total_fed(self) -> float:
        return self.distilled.values[self.distilled.crudes] + self.rate_in * (self.tally.now - self.since)

    def current_mode(self) -> int:
        """Returns the mode of the tank that has fed longest, or -1."""
        if not self.inlet_count:
            return -1
        lead = self.inlets[0]
        for link in self.inlets[1 : self.inlet_count]:
            if link.spell_start < lead.spell_start or (link.source.index == self.outgoing and link.spell_start <= 0):
                lead = link
        return lead.mode

    # Playing

    def account(self, hours: float) -> None:
        quantity = self.rate_in * hours
        self.inlets_before = self.inlet_count
        if self.regime.down:
            self.tally.metrics[SHORTFALL] -= quantity * (self.regime.max_rate < NEVER)
        elif self.regime.max_rate < NEVER:
            self.tally.book(SHORTFALL, self.regime.max_rate * hours - quantity)
        if not self.inlet_count:
            return
        feed = self.intake()
        self.distilled.add(feed, quantity)
        for production in self.productions:
            shared = min(self.tally.now, production.end) - max(self.since, production.start)
            production.made += max(0.0, shared) * self.rate_in * feed.values[production.column]
        for target in self.targets:
            value = target.value(feed)
            self.tally.book(TARGET_COST, target.cost * quantity * max(0.0, target.low - value, value - target.high))
        for link in self.inlets[: self.inlet_count]:
            if link.source.drifting:
                link.carried.add(link.source.sent_average, link.rate * hours)
            elif link.source.passes_on:
                link.carried.add(link.source.sent, link.rate * hours)

    def inflow_changes(self) -> None:
        self.tally.book(FEED_CHANGES, self.tally.now > self.changed_at + self.tally.time_tolerance)
        self.changed_at = self.tally.now
        if not (self.overlap > 0 and self.inlets_before > self.inlet_count == 1):
            Node.inflow_changes(self)

    def spell_in_begins(self, link: Link) -> None:
        if self.spell_count == len(self.spells):
            self.spells.append(Spell())
        spell = self.spells[self.spell_count]
        spell.source = link.source.index
        spell.start = self.tally.now
        spell.crude = link.source.sent.main_crude()
        link.spell = self.spell_count
        link.carried.clear()
        self.spell_count += 1
        self.tally.feeds += 1
        if isinstance(link.source, Tank):
            tank: Tank = link.source
            tank.note_feeding()
        if link.mode >= 0 and link.mode != self.mode:
            self._change_mode(link.mode)

    def spell_in_ends(self, link: Link) -> None:
        self.log_spell(link)
        if self.feeding is link.source and link.spell_start <= self.tally.time_tolerance:
            self.initial_feed()

    def log_spell(self, link: Link) -> None:
        spell = self.spells[link.spell]
        spell.end = self.tally.now
        spell.quantity = link.spell_quantity
        if link.spell_start <= 0:
            spell.quantity -= link.quantity_before
        if link.source.passes_on:
            spell.crude = link.carried.main_crude()

    # Rules

    def check(self, hours: float) -> None:
        regime = self.regime
        if not regime.down:
            self.tally.rate_within(FEED_RATE, self.rate_in, regime.min_rate, regime.max_rate, hours)
        if not self.inlet_count:
            return
        self.bans_on_intake(hours)
        self.limits_on_intake(regime.limits, hours)
        first = self.first_intake()
        self.tally.rate_within(
            DERATING, self.rate_in, 0.0, min(self._derated(first), self._derated(self.received)), hours
        )
        self._recipe(first, hours)
        for step in self.steps:
            step.measure(first, self.received)
        if self.modes:
            self._one_mode(hours)
        if self.overlap > 0 and self.inlet_count == 2:
            self._overlap_shares(hours)

    def _recipe(self, first: Oil, hours: float) -> None:
        miss = NEVER
        for recipe in self.recipes:
            too_fast = max(0.0, 1 - recipe.max_rate * (1 + self.tally.rate_tolerance) / self.rate_in)
            miss = min(miss, OFF_SPEC_HOURS * max(recipe.excess(first), recipe.excess(self.received)) + too_fast)
        if miss > ROUNDING:
            self.tally.violate(RECIPE, miss * hours)

    def _derated(self, oil: Oil) -> float:
        top = NEVER
        for derating in self.deratings:
            value = derating.value(oil)
            if value > 0:
                top = min(top, self.regime.max_rate * derating.high / value)
        return top

    def _one_mode(self, hours: float) -> None:
        current = self.current_mode()
        if current < 0:
            self.tally.violate(MODE, hours)
            return
        self.limits_on_intake(self.modes[current].limits, hours)
        for link in self.inlets[: self.inlet_count]:
            if link.mode != current and self.overlap <= 0:
                self.tally.violate(MODE, hours)

    def _overlap_shares(self, hours: float) -> None:
        link = self.inlets[0]
        least = min(link.rate, self.rate_in - link.rate)
        self.tally.rate_within(OVERLAP, least, self.rate_in * LEAST_OVERLAP_SHARE, NEVER, hours)

    def _change_mode(self, new: int) -> None:
        start = self.tally.now
        if self.overlap > 0 and self.inlet_count > 1:
            if start <= 0 and self.outgoing >= 0:
                start = self.overlap_left
            else:
                start = min(start + self.overlap, self.tally.horizon)
        if self.mode >= 0:
            old = self.modes[self.mode]
            mode = self.modes[new]
            self.tally.over_time(MODE, self.mode_since + old.min_run - start)
            if mode.never_after[self.mode]:
                self.tally.violate(MODE, 1.0)
        self.mode = new
        self.mode_since = start

    def initial_feed(self) -> None:
        tank = self.feeding
        now = self.tally.now
        if tank is not None and not (self.tally.at_horizon() or tank.outages.covers(now) or self.outages.covers(now)):
            self.tally.subject = self.index
            self.tally.over_quantity(INITIAL_FEED, tank.level_now() - tank.heel)

    def close(self) -> None:
        tally = self.tally
        total = self.total_fed()
        tally.book(THROUGHPUT, total)
        tally.book(MARGIN, self.distilled.values[self.margin])
        self._sort_spells()
        self._count_changes()
        if tally.at_horizon():
            tally.total_within(DEMAND, total, self.least_demand, self.most_demand)
        if self.has_parcels:
            self._parcels()

    def _sort_spells(self) -> None:
        """Orders them by start and then by end, as the format does."""
        if len(self.order) < self.spell_count:
            self.order = ints(2 * self.spell_count)
        for number in range(self.spell_count):
            spell = self.spells[number]
            place = number
            while place and self._comes_before(spell, self.order[place - 1]):
                self.order[place] = self.order[place - 1]
                place -= 1
            self.order[place] = number

    def _comes_before(self, spell: Spell, number: int) -> bool:
        other = self.spells[number]
        if spell.start > other.start:
            return False
        return spell.end < other.end or (spell.end == other.end and spell.source < other.source)

    def _count_changes(self) -> None:
        source = self.last_source
        crude = self.last_crude
        end = -1.0  # of the spell before, or negative if it needs no overlap
        if self.on_line:
            end = 0.0
        handed_over = 0
        for place in range(self.spell_count):
            spell = self.spells[self.order[place]]
            if self.outgoing >= 0 and spell.start <= self.tally.time_tolerance:
                handed_over += self._opening_overlap(spell)
                if spell.source == self.outgoing:
                    continue
            if source >= 0 and spell.source != source:
                self._switch_tanks(end, spell)
            if crude >= 0 and spell.crude != crude:
                self.tally.book(CHANGEOVERS, 1.0)
            source = spell.source
            crude = spell.crude
            end = spell.end
        if self.outgoing >= 0 and handed_over < 2:
            self.tally.violate(OVERLAP, self.overlap)

    def _switch_tanks(self, old_end: float, new: Spell) -> None:
        self.tally.book(TANK_SWITCHES, 1.0)
        self.tally.book(SWITCH_COST, self.switch_cost)
        if self.overlap > 0 and old_end >= 0:
            self._overlap(old_end, new)

    def _opening_overlap(self, spell: Spell) -> bool:
        """Measures a spell of the overlap that is under way at hour 0. Returns whether it is one of the two."""
        due = min(self.overlap_left, self.tally.now)
        if spell.source == self.outgoing:
            self.tally.over_time(OVERLAP, abs(spell.end - due))
        elif spell.source == self.last_source:
            self.tally.over_time(OVERLAP, due - spell.end)
        else:
            return False
        return True

    def _overlap(self, old_end: float, new: Spell) -> None:
        slack = self.tally.time_tolerance
        for outage in self.outages.spans:
            if old_end - slack <= outage.start and outage.end <= new.start + slack:
                return
        due = min(new.start + self.overlap, self.tally.now)
        self.tally.over_time(OVERLAP, min(abs(old_end - due), 2 * self.overlap) + max(0.0, old_end - new.end))

    def _parcels(self) -> None:
        parcel = 0
        place = 0
        while place < self.spell_count:
            spell = self.spells[self.order[place]]
            crude = spell.crude
            quantity = 0.0
            while place < self.spell_count:
                spell = self.spells[self.order[place]]
                if spell.crude != crude:
                    break
                quantity += spell.quantity
                place += 1
            if parcel == self.parcel_count or self.parcel_crudes[parcel] != crude:
                self.tally.violate(PARCELS, quantity / self.tally.usual_rate)
                continue
            if place < self.spell_count or self.tally.at_horizon():
                self.tally.over_quantity(PARCELS, self.parcel_quantities[parcel] - quantity)
            self.tally.over_quantity(PARCELS, quantity - self.parcel_quantities[parcel])
            parcel += 1
        while parcel < self.parcel_count and self.tally.at_horizon():
            self.tally.over_quantity(PARCELS, self.parcel_quantities[parcel])
            parcel += 1

    # Guards

    def insists_on(self) -> int:
        """Returns the source that must be among those that feed it now, or -1."""
        if self.tally.now > 0:
            return -1
        if self.outgoing >= 0:
            return self.last_source
        tank = self.feeding
        if tank is not None and not tank.regime.down and tank.sends_from() <= 0:
            return tank.index
        return -1

    def takes_from(self, source: Node) -> float:
        if self.most_demand - self.total_fed() <= self.tally.quantity_tolerance:
            return FUTILE
        if not self.modes:
            return 0.0
        new = self.modes_by_source[source.index]
        if new < 0:
            return FUTILE
        if new == self.mode or self.mode < 0:
            return 0.0
        old = self.modes[self.mode]
        mode = self.modes[new]
        if mode.never_after[self.mode]:
            return FUTILE
        return self.mode_since + old.min_run - self.overlap

    def _parcel_left(self, parcel: int) -> float:
        crude = self.parcel_crudes[parcel]
        fed = self.distilled.values[crude]
        if self.inlet_count:
            fed += self.received.values[crude] * self.rate_in * (self.tally.now - self.since)
        return self.parcel_totals[parcel] - fed

    def left_of(self, parcel: int) -> float:
        return min(max(0.0, self._parcel_left(parcel)), self.parcel_quantities[parcel])

    def ahead_of(self, crude: int) -> float:
        """Returns what is left of the parcels before the next one of this crude."""
        ahead = 0.0
        for parcel in range(self.parcel_count):
            left = self.left_of(parcel)
            if self.parcel_crudes[parcel] == crude and left > self.tally.quantity_tolerance:
                break
            ahead += left
        return ahead

    def need_of(self, oil: Oil) -> float:
        """Returns how much of this oil its parcels still call for, or NEVER if it takes that oil without parcels."""
        if not self.has_parcels:
            if self.wants(oil):
                return NEVER
            return 0.0
        need = 0.0
        for parcel in range(self.parcel_count):
            if oil.is_pure(self.parcel_crudes[parcel]):
                need += self.left_of(parcel)
        return need

    def _parcel_of(self, oil: Oil) -> int:
        """Returns the parcel that this oil would belong to: the one under way or the next. Otherwise -1."""
        unfinished = 0
        for parcel in range(self.parcel_count):
            if self._parcel_left(parcel) > self.tally.quantity_tolerance:
                if oil.is_pure(self.parcel_crudes[parcel]):
                    return parcel
                unfinished += 1
                if unfinished == min(2, self.max_inlets):
                    break
                if self.overlap > 0 and self._parcel_left(parcel) > self.overlap * self.regime.max_rate:
                    break
        return -1

    def accepts(self, oil: Oil, first: Oil) -> bool:
        if self.has_parcels and self._parcel_of(oil) < 0:
            return False
        return Node.accepts(self, oil, first)

    def wants(self, oil: Oil) -> bool:
        if not self.has_parcels:
            return Node.wants(self, oil)
        return any(
            oil.is_pure(self.parcel_crudes[parcel]) and self._parcel_left(parcel) > self.tally.quantity_tolerance
            for parcel in range(self.parcel_count)
        )

    def room(self, oil: Oil, keeps_stock: bool) -> float:
        room = self.most_demand - self.total_fed()
        if not self.has_parcels:
            return room
        parcel = self._parcel_of(oil)
        if parcel < 0:
            return 0.0
        return min(room, self._parcel_left(parcel))

    def hours_of_room(self, oil: Oil, keeps_stock: bool) -> float:
        if not self.has_parcels:
            return self.room(oil, keeps_stock) / self.rate_in
        rate = 0.0
        crude = oil.main_crude()
        for link in self.inlets[: self.inlet_count]:
            rate += link.rate * link.source.sent.values[crude]
        if rate <= 0:
            return NEVER
        return self.room(oil, keeps_stock) / rate

    def top_rate_for(self, oil: Oil) -> float:
        top = self._derated(oil)
        for limit in self.regime.limits:
            if limit.per_hour and limit.scale > 0 and oil.values[limit.column] > 0:
                top = min(top, limit.level / oil.values[limit.column])
        return min(top, self.recipe_near(oil).max_rate)

    def aims_for(self, source: Node, oil: Oil) -> list[Limit]:
        limits = self.regime.aims
        if self.modes and self.modes_by_source[source.index] >= 0:
            limits = self.modes[self.modes_by_source[source.index]].joined_to(limits)
        for step in self.steps:
            step.move_limits()
        return self.recipe_near(oil).joined_to(self.steady.joined_to(limits))
