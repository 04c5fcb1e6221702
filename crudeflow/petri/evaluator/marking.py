"""The state of the whole plant, and how it moves from one event to the next."""

import cython

from crudeflow.petri.evaluator.constants import (
    INSTANT,
    LOCKED,
    MAX_FEEDS,
    MODE,
    NEVER,
    STOCK_VALUE,
    Ints,
    Long,
)
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.node import Link, Node, Regime
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.totals import Production, StockLimit
from crudeflow.petri.evaluator.vessel import Port, Vessel

if not cython.compiled:
    from math import exp

SAME_RATE = 1e-10  # relative
CHANGE = 1e-5  # the share of a rate by which the format tells another from it
DRIFT_STEPS = 100.0  # over the horizon, at least, while the order in which drifting oil arrives matters


class NodeSet:
    """A list with room for every node, so that adding one allocates nothing."""

    members: list[Node]
    count: int = 0

    def __init__(self, nodes: list[Node]) -> None:
        self.members = list(nodes)

    def add(self, node: Node) -> None:
        self.members[self.count] = node
        self.count += 1

    def copy_from(self, other: "NodeSet") -> None:
        self.count = other.count
        for place in range(other.count):
            self.members[place] = other.members[place]


class Snapshot:
    """What a marking holds beside its nodes and links."""

    tally: Tally
    port: Port
    date: int = 0  # the next in the calendar
    alarmed: NodeSet
    drifting: NodeSet  # each after the node that made it drift

    def __init__(self, nodes: list[Node], port: Port) -> None:
        self.tally = Tally()
        self.port = Port(port.berths, port.gap)
        self.alarmed = NodeSet(nodes)
        self.drifting = NodeSet(nodes)

    def copy_from(self, other: "Snapshot") -> None:
        self.tally.copy_from(other.tally)
        self.port.copy_from(other.port)
        self.date = other.date
        self.alarmed.copy_from(other.alarmed)
        self.drifting.copy_from(other.drifting)


class Marking(Snapshot):
    """A moment has three steps: `advance` to it, `change_flow` any number of times, and `fire`."""

    nodes: list[Node]
    links: list[Link]
    vessels: list[Vessel]
    distillers: list[Distiller]
    mixers: list[Node]  # the tanks that may be filled and drawn at once
    feed_tanks: list[Tank]  # those that can feed a distiller
    calendar: list[Regime]  # by start
    productions: list[Production]
    stock_limits: list[StockLimit]
    stock_values: Limit | None = None  # a unit of oil is worth its excess over it
    combinations: Ints  # a row of modes for each allowed combination, with -1 for any
    combination_count: int
    max_feeds: float
    under_way: list[Link]  # those whose spell at hour 0 owes something if it stops or changes
    locked_links: list[Link]
    movements: "list[tuple[Link, float, float, float]] | None" = None  # filled in if it is a list
    snapshots: list[Snapshot]

    touched: NodeSet  # at this moment
    stamp: Long = 0  # counts the changes of flows and regimes
    touched_links: list[Link]
    touched_link_count: int = 0
    changed: NodeSet  # since the last save or restore
    changed_links: list[Link]
    changed_link_count: int = 0
    slot: int = -1  # that was last saved or restored

    def __init__(self, tally: Tally, port: Port, nodes: list[Node], links: list[Link]) -> None:
        super().__init__(nodes, port)
        self.tally = tally
        self.port = port
        self.nodes = nodes
        self.links = links
        self.locked_links = []
        self.touched = NodeSet(nodes)
        self.changed = NodeSet(nodes)
        self.touched_links = list(links)
        self.changed_links = list(links)

    # Saving

    def save(self, slot: int) -> None:  # cpdef
        """Keeps the marking, which must have been fired."""
        self.snapshots[slot].copy_from(self)
        for production in self.productions:
            production.saved[slot] = production.made
        self._copy_equipment(slot, True)

    def restore(self, slot: int) -> None:  # cpdef
        self._forget_touches()
        self.copy_from(self.snapshots[slot])
        for production in self.productions:
            production.made = production.saved[slot]
        self._copy_equipment(slot, False)

    def _copy_equipment(self, slot: int, saving: bool) -> None:
        """Copies only what has changed, if the last copy was to or from the same slot."""
        if slot != self.slot:
            self.changed.members[:] = self.nodes
            self.changed.count = len(self.nodes)
            self.changed_links[:] = self.links
            self.changed_link_count = len(self.links)
            self.slot = slot
        for node in self.changed.members[: self.changed.count]:
            saved_node = node.saved_nodes[slot]
            node.changed = False
            if saving:
                saved_node.copy_from(node)
            else:
                node.copy_from(saved_node)
        for link in self.changed_links[: self.changed_link_count]:
            saved_link = link.saved_links[slot]
            link.changed = False
            if saving:
                saved_link.copy_from(link)
            else:
                link.copy_from(saved_link)
        self.changed.count = self.changed_link_count = 0

    # Playing

    def _mark(self, node: Node) -> None:
        node.touched = True
        self.touched.add(node)
        if not node.changed:
            node.changed = True
            self.changed.add(node)

    def touch(self, node: Node) -> None:  # cpdef
        """Ends the node's period, and those of the nodes that it passes oil on to."""
        if node.touched:
            return
        self._mark(node)
        if node.passes_on:
            for link in node.outlets[: node.outlet_count]:
                self.touch(link.target)
        node.settle()

    def _touch_link(self, link: Link) -> None:
        self.touch(link.source)
        self.touch(link.target)
        self.stamp += 1
        link.source.stamp = link.target.stamp = self.stamp
        if not link.touched:
            link.touched = True
            self.touched_links[self.touched_link_count] = link
            self.touched_link_count += 1
        if not link.changed:
            link.changed = True
            self.changed_links[self.changed_link_count] = link
            self.changed_link_count += 1

    def change_flow(self, link: Link, rate: float, users: int) -> None:  # cpdef
        """Adds a flow at this rate to a link if `users` is 1, and takes one off it if that is -1."""
        self._touch_link(link)
        source = link.source
        target = link.target
        if not link.users:
            source.outlets[source.outlet_count] = link
            source.outlet_count += 1
            target.inlets[target.inlet_count] = link
            target.inlet_count += 1
        link.users += users
        link.rate += rate * users
        source.rate_out += rate * users
        target.rate_in += rate * users
        if link.users:
            return
        link.rate = 0.0
        source.outlet_count = self._without(source.outlets, source.outlet_count, link)
        target.inlet_count = self._without(target.inlets, target.inlet_count, link)
        if not source.outlet_count:
            source.rate_out = 0.0
        if not target.inlet_count:
            target.rate_in = 0.0

    def _without(self, links: list[Link], count: int, link: Link) -> int:
        for place in range(count - 1):
            if links[place] is link:
                links[place] = links[count - 1]
        return count - 1

    def fire(self) -> None:  # cpdef
        """Begins a new period at all that was touched, with the flows as they now are."""
        for link in self.touched_links[: self.touched_link_count]:
            if abs(link.rate - link.flowing) > CHANGE * link.flowing and self.tally.now > 0:
                link.target.inflow_changes()
            if link.flowing > 0 and abs(link.rate - link.flowing) > SAME_RATE * link.flowing:
                self._end_movement(link)
                link.flowing = link.rate
                if not link.users:
                    link.end_spell()
        for node in self.touched.members[: self.touched.count]:
            self._refresh(node)
        for link in self.touched_links[: self.touched_link_count]:
            if link.users and link.flowing <= 0:
                link.begin_spell()
                link.flowing = link.rate
        if self.tally.now <= 0:
            self._stop_what_was_under_way()
        self._find_drift()
        self._forget_touches()

    def _end_movement(self, link: Link) -> None:
        if self.movements is not None:
            self.movements.append((link, link.since, self.tally.now, link.flowing))
        link.end_movement()

    def _refresh(self, node: Node) -> None:
        if node.refreshed:
            return
        node.refreshed = True
        if node.inlet_count:
            for link in node.inlets[: node.inlet_count]:
                if link.source.touched and link.source.passes_on:
                    self._refresh(link.source)
            node.gather()
        self.tally.subject = node.index
        node.emit()
        if node.alarm < NEVER:
            for place in range(self.alarmed.count):
                if self.alarmed.members[place] is node:
                    return
            self.alarmed.add(node)

    def _forget_touches(self) -> None:
        for node in self.touched.members[: self.touched.count]:
            node.touched = node.refreshed = False
        for link in self.touched_links[: self.touched_link_count]:
            link.touched = False
        self.touched.count = self.touched_link_count = 0

    def _stop_what_was_under_way(self) -> None:
        for link in self.under_way:
            if abs(link.rate - link.rate_before) > CHANGE * link.rate_before >= 0:
                link.target.inflow_changes()
            if link.has_begun and not link.users:
                link.least_spell()
            if link.quantity_before > 0 and not link.source.outlet_count:
                self.tally.subject = link.source.index
                link.source.spell_out_ends(link.quantity_before)
        for distiller in self.distillers:
            if not any(link.source is distiller.feeding for link in distiller.inlets[: distiller.inlet_count]):
                distiller.initial_feed()

    def _find_drift(self) -> None:
        for node in self.mixers:
            if not node.drifting and node.sends_drift():
                self._spread_drift(node)

    def _spread_drift(self, node: Node) -> None:
        if node.drifting:
            return
        self.touch(node)
        node.drifting = True
        self.drifting.add(node)
        if node.sends_drift():
            for link in node.outlets[: node.outlet_count]:
                self._spread_drift(link.target)

    def sort_drift(self) -> None:  # cpdef
        """Orders the drifting nodes for `end_drift`, which matters where two running tanks' oils meet.

        A node comes after those that send it drifting oil, and before a line whose batch it must still read.
        """
        self.drifting.count = 0
        for node in self.nodes:
            self._list_drift(node)
        for node in self.nodes:
            node.refreshed = False

    def _list_drift(self, node: Node) -> None:
        if node.refreshed or not node.drifting:
            return
        node.refreshed = True
        for link in node.inlets[: node.inlet_count]:
            if link.source.sends_drift():
                self._list_drift(link.source)
        if not node.sends_drift():
            for link in node.outlets[: node.outlet_count]:
                self._list_drift(link.target)
        self.drifting.add(node)

    def next_event(self) -> float:  # cpdef
        """Returns the next hour at which the plant changes by itself."""
        hour = NEVER
        if self.date < len(self.calendar):
            hour = self.calendar[self.date].start
        for node in self.alarmed.members[: self.alarmed.count]:
            hour = min(hour, node.alarm)
        for node in self.drifting.members[1 : self.drifting.count]:
            if node.outlet_count and node.holdup() + node.sends_drift() > 0:
                hour = min(hour, self.tally.now + self.tally.horizon / DRIFT_STEPS)
        return hour

    def advance(self, hour: float) -> None:  # cpdef
        """Moves the clock to an hour that is no later than the next event."""
        hours = hour - self.tally.now
        self.tally.now = hour
        if self.combination_count:
            self._mode_combinations(hours)
        for limit in self.stock_limits:
            limit.measure(hour - hours)
        for link in self.locked_links:
            for lock in link.locks:
                self.tally.over_time(LOCKED, lock.hours_missed(hour - hours, hour, link.flowing))
        self.end_drift()
        for place in range(self.alarmed.count - 1, -1, -1):
            node = self.alarmed.members[place]
            if node.alarm <= hour + INSTANT:
                self.touch(node)
                node.alarm = NEVER
            if node.alarm >= NEVER:
                self.alarmed.count -= 1
                self.alarmed.members[place] = self.alarmed.members[self.alarmed.count]
        while self.date < len(self.calendar):
            regime = self.calendar[self.date]
            if regime.start > hour + INSTANT:
                break
            node = self.nodes[regime.node]
            self.touch(node)
            node.regime = regime
            self.stamp += 1
            node.stamp = self.stamp
            self.date += 1

    def end_drift(self) -> None:
        """Ends the periods of the nodes whose oil is changing, as every event must."""
        for node in self.drifting.members[: self.drifting.count]:
            node.gather_drift()
            self._mark(node)
            if not node.sends_drift():
                for link in node.outlets[: node.outlet_count]:
                    if not link.target.drifting:
                        self.touch(link.target)
            node.settle()
        for node in self.drifting.members[: self.drifting.count]:
            node.drifting = False
        self.drifting.count = 0

    def close(self) -> None:  # cpdef
        """Ends the play at this hour. Before the horizon, what is still under way breaks no rule yet."""
        for node in self.nodes:
            if node.inlet_count + node.outlet_count or not node.rests:
                self.touch(node)
        for node in self.touched.members[: self.touched.count]:
            for link in node.inlets[: node.inlet_count]:
                self._close_spell(link)
        for node in self.nodes:
            self.tally.subject = node.index
            node.close()
            if self.stock_values is not None:
                self.tally.book(STOCK_VALUE, node.stock_value(self.stock_values))
        for production in self.productions:
            production.measure()
        if self.tally.feeds > self.max_feeds:
            self.tally.violate(MAX_FEEDS, self.tally.feeds - self.max_feeds)

    def _close_spell(self, link: Link) -> None:
        self._touch_link(link)
        self._end_movement(link)
        if self.tally.at_horizon():
            link.end_spell()
        elif isinstance(link.target, Distiller):
            distiller: Distiller = link.target
            distiller.log_spell(link)

    def shortage_of(self, oil: Oil) -> float:
        """Returns how much more of this oil the distillers' parcels call for than their tanks hold."""
        shortage = sum(distiller.need_of(oil) for distiller in self.distillers)
        if shortage >= NEVER:
            return NEVER
        crude = oil.main_crude()
        for tank in self.feed_tanks:
            if tank.crude == crude or (tank.inlet_count and tank.received.is_pure(crude)):
                shortage -= tank.supply(False)
        return max(0.0, shortage)

    def backlog(self, foresight: float) -> float:
        """Returns the oil that must be moved for rules that bind later. It weighs less by e for so many hours."""
        now = self.tally.now
        return sum(
            limit.excess_at(now) * exp((now - limit.start) / foresight)
            for limit in self.stock_limits
            if limit.start > now
        )

    def is_short_of(self, oil: Oil) -> bool:
        return self.shortage_of(oil) > self.tally.quantity_tolerance

    # Rules

    def _mode_combinations(self, hours: float) -> None:
        width = len(self.distillers)
        fewest: int = width
        for row in range(self.combination_count):
            wrong = 0
            for place in range(width):
                distiller = self.distillers[place]
                mode = distiller.current_mode()
                allowed = self.combinations[row * width + place]
                if mode >= 0 and allowed >= 0 and mode != allowed:
                    self.tally.subject = distiller.index
                    wrong += 1
            fewest = min(fewest, wrong)
        self.tally.over_time(MODE, hours * fewest)
