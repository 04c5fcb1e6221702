"""A lane: a distiller's feed, a vessel, a line or a tank's fill, which carries out one operation at a time."""

from crudeflow.petri.evaluator.blender import Blender
from crudeflow.petri.evaluator.constants import (
    BRIEFEST,
    INSTANT,
    LEAST_OVERLAP_SHARE,
    NEVER,
    SHORTEST,
    WIDEST,
    Floats,
    Long,
    copy_fields,
    floats,
)
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.petri.evaluator.plan import Operation, Route
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.vessel import Vessel

LEAST_QUANTITY = 20.0  # tolerances. The format would ignore a smaller movement, and so break its spell


class Lane:
    index: int
    marking: Marking
    tally: Tally
    blender: Blender
    routes: list[Route]
    width: int  # the most routes that can run at once
    vessel: Vessel | None = None
    distiller: Distiller | None = None
    overlap: float = 0.0
    continuous: bool  # it is meant to run without a break
    saved_lanes: "list[Lane]"

    position: int = -1  # of the operation that it started last, or -1
    following: int = 0  # the place of the next
    unfinished: bool = False  # the operation at `position` may go on
    running: bool = False
    wake: float = 0.0
    due: float = NEVER  # the hour from which the next operation should take over
    stop: float = NEVER  # the hour beyond which this one cannot run
    at_outage: bool = False  # a tank's outage sets that hour, and not a quantity
    since: float = 0.0
    moved: float = 0.0  # by the operation, until `since`
    rate: float = 0.0
    engaged: list[Route]
    flows: Floats
    engaged_count: int = 0
    stopped_at: float = -1.0
    outgoing: Route | None = None  # during an overlap
    outgoing_rate: float = 0.0
    outgoing_left: float = 0.0  # what it could still give, at `since`
    outgoing_share: float = 0.0
    overlap_end: float = 0.0

    stamp: Long = -1  # the marking's, when it was last timed
    changed: bool = False

    def __init__(self, index: int, marking: Marking, blender: Blender) -> None:
        self.index = index
        self.marking = marking
        self.tally = marking.tally
        self.blender = blender
        self.engaged = [None] * WIDEST  # type: ignore[list-item]
        self.flows = floats(WIDEST)

    def copy_from(self, other: "Lane") -> None:
        copy_fields(self, other, "position", "following", "unfinished", "running", "wake", "due")
        copy_fields(self, other, "stop", "at_outage", "since", "moved", "rate", "engaged_count")
        copy_fields(
            self, other, "stopped_at", "outgoing", "outgoing_rate", "outgoing_left", "outgoing_share", "overlap_end"
        )
        for place in range(other.engaged_count):
            self.engaged[place] = other.engaged[place]
            self.flows[place] = other.flows[place]

    def moved_now(self) -> float:
        """Returns what the operation has moved, counted as its quantity is."""
        if self.vessel is not None:
            return self.vessel.moved_now()
        if self.running:
            return self.moved + self.rate * (self.tally.now - self.since)
        return self.moved

    def spare_supply(self) -> Vessel | None:
        """Returns its source if that never runs out, so that only its least rate has to be taken."""
        if self.vessel is None or self.vessel.rests:
            return None
        return self.vessel

    def may_stand(self) -> bool:
        """Returns whether nothing has to flow at present, in a lane that must otherwise keep going."""
        supply = self.spare_supply()
        return supply is not None and supply.regime.min_rate <= 0

    def is_disturbed(self) -> bool:
        """Returns whether the flows at one of its ends have changed since it was last timed."""
        return any(
            route.source.stamp > self.stamp or route.target.stamp > self.stamp
            for route in self.engaged[: self.engaged_count]
        )

    def is_throttled(self) -> bool:
        """Returns whether a running tank at one of its ends sets its rate."""
        return any(
            route.source.is_running_dry() or route.target.is_running_over()
            for route in self.engaged[: self.engaged_count]
        )

    def ready_at(self, operation: Operation) -> float:
        ready = operation.earliest
        if ready > self.tally.now + INSTANT:
            return ready
        for route in operation.routes[: operation.count]:
            ready = max(ready, route.ready_at())
        return ready

    def held_until(self) -> float:
        """Returns the hour until which its target's inflow should stay as it is."""
        target = self.engaged[0].target
        return target.held_since + target.min_hold

    def can_line_up(self, operation: Operation) -> bool:
        """Returns whether the operation has its valves, a rate and oil that is accepted. The blender keeps the rate."""
        insisted = -1
        if self.distiller is not None:
            insisted = self.distiller.insists_on()
        for route in operation.routes[: operation.count]:
            if route.acceptable() <= self.tally.quantity_tolerance:
                return False
            if route.last.source.index == insisted:
                insisted = -1
        return insisted < 0 and self.blender.has_valves(operation) and self.blender.solve(operation)

    # Starting and stopping

    def engage(self, operation: Operation) -> bool:
        """Starts the operation's flows, unless a guard forbids it or it would have to stop at once."""
        if not self.can_line_up(operation):
            return False
        blender = self.blender
        least = blender.least_rate
        self.since = self.tally.now
        self.rate = blender.rate
        self.engaged_count = operation.count
        if self.outgoing is not None:
            self._share_overlap()
        for place in range(operation.count):
            self.engaged[place] = operation.routes[place]
            self.flows[place] = self.rate * blender.shares[place]
            operation.played_shares[place] = blender.shares[place]
        self._open_valves()
        if self.outgoing is None:
            self._fit_rate(operation, least)
        self.retime(operation)
        operation.played_rate = self.rate + self.outgoing_rate
        if self.stop - self.since >= SHORTEST - INSTANT or (self.stop - self.since > BRIEFEST and self.rate <= least):
            return True
        self._close_valves()
        return False

    def release(self, operation: Operation) -> None:
        operation.moved = self.moved = self.moved_now()
        operation.end = self.stopped_at = self.tally.now
        self.outgoing_left -= self.outgoing_rate * (self.tally.now - self.since)
        self._close_valves()
        if self.tally.now >= self.overlap_end - INSTANT:
            self.outgoing = None

    def _open_valves(self) -> None:
        self.running = True
        self._change_flows(1)

    def _close_valves(self) -> None:
        self.running = False
        self._change_flows(-1)
        self.outgoing_rate = 0.0

    def _change_flows(self, users: int) -> None:
        for place in range(self.engaged_count):
            for link in self.engaged[place].links:
                self.marking.change_flow(link, self.flows[place], users)
        if self.outgoing is not None:
            for link in self.outgoing.links:
                self.marking.change_flow(link, self.outgoing_rate, users)

    def bring_alongside(self) -> None:
        for route in self.engaged[: self.engaged_count]:
            route.source.start_pumping()
            route.target.start_pumping()

    def _fit_rate(self, operation: Operation, least: float) -> None:
        """Slows an operation that would run out before the hour that it should last to, or between two time steps."""
        tally = self.tally
        if not operation.spreads and tally.time_step <= 0 and self.vessel is None:
            return
        goal = (
            min(tally.step_after(operation.until), self.engaged[0].target.regime.next_outage, tally.horizon) - tally.now
        )
        hours = min(self._hours_of_oil(operation, goal), (operation.quantity - self.moved_now()) / self.rate)
        if not operation.spreads:
            goal = max(SHORTEST, tally.step_after(hours))
            if self.distiller is not None and hours > tally.time_step:
                return
        if hours >= goal - INSTANT or hours * self.rate < LEAST_QUANTITY * tally.quantity_tolerance:
            return
        self._slow_down(least, hours, goal)

    def _slow_down(self, least: float, hours: float, goal: float) -> None:
        """Stretches oil that would last for these hours towards the goal, as far as the least rate allows."""
        tally = self.tally
        factor = max(least / self.rate, hours / goal)
        if tally.time_step > 0 and factor > hours / goal and hours > tally.time_step:
            factor = min(1.0, hours / tally.step_before(hours / factor))
        self._close_valves()
        self.rate *= factor
        for place in range(self.engaged_count):
            self.flows[place] *= factor
        self._open_valves()

    def _hours_of_oil(self, operation: Operation, at_most: float) -> float:
        """Returns the hours until a source runs out, a target is full, or oil arrives that it refuses."""
        hours = NEVER
        for route in self.engaged[: self.engaged_count]:
            hours = min(hours, route.source.hours_of_supply(operation.keeps_stock))
            hours = min(hours, route.target.hours_of_room(route.arriving(), operation.keeps_stock))
            if operation.cuts_batch:
                hours = min(hours, route.hours_to_interface())
            if operation.meets_need:
                hours = min(hours, self.marking.shortage_of(route.arriving()) / route.last.rate)
            if operation.keeps_spec and self.engaged_count == 1:
                hours = min(hours, route.target.hours_in_spec(route.source.sent, route.target.rate_in))
            if route.target.choosy:
                hours = min(hours, route.acceptable() / route.last.rate)
        at_most = min(hours, at_most)
        for route in self.engaged[: self.engaged_count]:
            whole = route.source.whole_packets(route.first, at_most)
            if whole < at_most:
                hours = min(hours, whole)
        return hours

    def retime(self, operation: Operation) -> None:
        """Works out when the running operation is due, when it must stop, and when it needs attention."""
        tally = self.tally
        now = tally.now
        self.stamp = self.marking.stamp
        outage = NEVER
        pause = NEVER
        for route in self.engaged[: self.engaged_count]:
            outage = min(outage, route.source.regime.next_outage)
            for node in route.dated_nodes:
                pause = min(pause, node.regime.end)
        self.due = min(operation.until, now + (operation.quantity - self.moved_now()) / self.rate)
        self.due = tally.step_after(self.due)
        longest = tally.horizon
        if self.due > now + INSTANT:
            longest = min(longest, self.due)
        runs_out = now + self._hours_of_oil(operation, longest - now)
        self.at_outage = outage <= runs_out
        self.stop = tally.step_before(min(outage, runs_out))
        if self.overlap > 0:
            self._allow_for_overlap(operation)
        self.wake = min(self.stop, tally.step_before(pause))
        if self.wake <= now + INSTANT:
            self.stop = self.wake
        if self.outgoing is not None:
            self.wake = min(self.wake, self.overlap_end)
        if self.due > now + INSTANT:
            self.wake = min(self.wake, self.due)

    # Overlap

    def _allow_for_overlap(self, operation: Operation) -> None:
        if self.outgoing is not None:
            self.due = max(self.due, self.overlap_end)
        elif self.stop < self.tally.horizon - INSTANT:
            lead = self.overlap
            if not self.at_outage:
                lead *= operation.outgoing_share
            self.due = min(self.due, self.tally.step_after(self.stop - lead))

    def last_handover(self) -> float:
        """Returns the last hour at which the next operation can take over."""
        if not self.unfinished:
            return self.tally.now
        if self.at_outage:
            return self.stop - self.overlap
        return self.stop - self.overlap * LEAST_OVERLAP_SHARE

    def begin_overlap(self, operation: Operation, share: float) -> bool:
        """Lets the route that has just stopped go on beside the new operation, if that is a change of tank."""
        now = self.tally.now
        if self.overlap <= 0 or self.stopped_at < now or self.outgoing is not None:
            return False
        old = self.engaged[0]
        new = operation.routes[0]
        if old.last is new.last or old.ready_at() > now + INSTANT:
            return False
        self.outgoing = old
        self.outgoing_left = min(old.source.supply(False), old.target.room(old.arriving(), False))
        self.outgoing_share = share
        self.overlap_end = min(now + self.overlap, old.source.regime.next_outage)
        return True

    def _share_overlap(self) -> None:
        now = self.tally.now
        hours = min(self.overlap_end, self.tally.horizon) - now
        rate = min(self.outgoing_left / hours, self.rate * self.outgoing_share)
        if self.outgoing is not None:
            rate = min(rate, self.outgoing.last.max_rate)
        if rate < self.rate * LEAST_OVERLAP_SHARE * (1 - INSTANT):
            rate = self.rate * LEAST_OVERLAP_SHARE
            self.overlap_end = now + max(SHORTEST, self.outgoing_left / rate)
        self.outgoing_rate = rate
        self.rate -= rate


class Planner:
    """What the game turns to when a lane has no operation that it can start. This one leaves the plan alone."""

    def propose(self, lane: Lane, proposal: Operation, model: Operation | None) -> bool:
        """Fills in an operation for the lane, like the model if there is one.

        Returns false if it has none. The proposal's earliest hour is then the one at which to ask again.
        """
        return False
