"""Plays a plan on a marking. It waits where a guard says wait, and never refuses."""

from crudeflow.petri.evaluator.agenda import Agenda
from crudeflow.petri.evaluator.constants import BUCKETS, FUTILE, INSTANT, NEVER, OPERATIONS, Floats, floats
from crudeflow.petri.evaluator.lane import Lane, Planner
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.petri.evaluator.plan import Operation, Plan, Route, Row
from crudeflow.petri.evaluator.tally import Tally

MOST_PASSES = 4  # over the lanes at one moment, where running tanks tie them together
MOST_PROPOSALS = 3  # for one lane in one pass
EVENTS_PER_LANE = 120  # in a bucket of the horizon. A play with more has a pump that starts and stops without end


class Game:
    marking: Marking
    tally: Tally
    lanes: list[Lane]  # feeds, then vessels by arrival, then transfers; that is their priority
    routes: list[Route]
    coupled: bool  # the plant has running tanks
    planner: Planner
    proposal: Operation

    plan: Plan
    extending: bool = False  # the planner adds operations to a row that runs out too soon
    mending: bool = False  # and replaces those that cannot serve
    edited: bool = False  # the play has changed the plan
    faults: Floats  # the tally's, at the last event in each time bucket
    ceilings: Floats
    cutoff: float = NEVER  # a play is abandoned if its faults are further above a bucket's ceiling
    buckets_per_hour: float = 0.0
    events: int = 0  # in the last play
    resumed_at: float
    burst_events: int  # those in the last bucket's length of time
    burst_end: float

    agenda: Agenda
    saved_agendas: list[Agenda]
    slot: int = -1

    def __init__(self, marking: Marking, lanes: list[Lane], first_vessel: int, first_transfer: int) -> None:
        self.marking = marking
        self.tally = marking.tally
        self.lanes = lanes
        self.planner = Planner()
        self.proposal = Operation()
        self.plan = Plan(len(lanes))
        self.faults = floats(BUCKETS + 1)
        self.ceilings = floats(BUCKETS + 1)
        self.agenda, *self.saved_agendas = [Agenda(lanes, first_vessel, first_transfer) for _ in range(3)]

    # Saving

    def save(self, slot: int) -> None:  # cpdef
        self.marking.save(slot)
        self.saved_agendas[slot].copy_from(self.agenda)
        for lane in self.lanes:
            lane.saved_lanes[slot].copy_from(lane)
            lane.changed = False
        self.slot = slot

    def restore(self, slot: int) -> None:  # cpdef
        self.marking.restore(slot)
        self.agenda.copy_from(self.saved_agendas[slot])
        for lane in self.lanes:
            if lane.changed or slot != self.slot:
                lane.copy_from(lane.saved_lanes[slot])
                lane.changed = False
        self.slot = slot

    # Playing

    def play(self, plan: Plan, until: float) -> bool:  # cpdef
        """Plays on from the marking in hand. Returns false if the play was abandoned."""
        tally = self.tally
        self.plan = plan
        self.edited = False
        self.events = 0
        self.resumed_at = tally.now
        self.burst_end = -1.0
        for bucket in range(BUCKETS + 1):
            self.faults[bucket] = 0.0
        if not self._resume():
            return False
        while True:
            hour = min(self._decide(), until)
            self.marking.fire()
            self.events += 1
            if self._is_hopeless():
                return False
            hour = min(hour, self.marking.next_event())
            if hour >= until - INSTANT:
                self.marking.advance(until)
                return True
            self.marking.advance(hour)

    def bucket_of(self, hour: float) -> int:
        bucket: int = int(hour * self.buckets_per_hour)
        return min(bucket, BUCKETS)

    def _is_hopeless(self) -> bool:
        bucket = self.bucket_of(self.tally.now)
        self.faults[bucket] = self.tally.faults
        if self.tally.faults > self.ceilings[bucket] + self.cutoff:
            return True
        if self.tally.now > self.burst_end:
            self.burst_end = self.tally.now + self.tally.horizon / BUCKETS
            self.burst_events = 0
        self.burst_events += 1
        return self.burst_events > EVENTS_PER_LANE * (self.agenda.count + 1)

    def close(self) -> None:  # cpdef
        """Ends the play, so that the tally is complete."""
        for lane in self.agenda.lanes[: self.agenda.count]:
            if lane.running:
                operation = self._current(lane)
                operation.end = self.tally.now
                operation.moved = lane.moved_now()
        self.marking.close()

    def prune(self) -> None:  # cpdef
        """Drops the operations that the last play did not run, and keeps the others from starting sooner for it."""
        for lane in self.lanes:
            row = self.plan.rows[lane.index]
            resumed = lane.saved_lanes[self.slot]
            row.count = max(lane.position + 1, resumed.following)
            for place in range(lane.position - 1, resumed.following - 1, -1):
                operation = row.operations[place]
                if operation.start >= NEVER:
                    row.remove(place)
                    self._pin(row, place)
                    self.edited = True

    def _pin(self, row: Row, place: int) -> None:
        operation = row.operations[place]
        for before in range(place - 1, -1, -1):
            earlier = row.operations[before]
            if earlier.start < NEVER:
                if earlier.end >= operation.start - INSTANT and not earlier.holds:
                    return
                break
        operation.earliest = operation.start

    def _current(self, lane: Lane) -> Operation:
        return self.plan.rows[lane.index].operations[lane.position]

    def _resume(self) -> bool:
        """Takes up any edits to running operations. Returns false if one should have ended already."""
        self.marking.end_drift()
        for lane in self.agenda.lanes[: self.agenda.count]:
            lane.changed = True
            if lane.running:
                was_due = lane.due
                lane.retime(self._current(lane))
                if lane.due <= self.tally.now + INSTANT < was_due:
                    return False
        return True

    def _decide(self) -> float:
        """Stops and starts the operations of this moment. Returns the next hour at which a lane needs attention."""
        wake = self.agenda.turn_to(self.tally)
        if self.tally.step_before(self.tally.now) < self.tally.now - INSTANT:
            return self.tally.step_after(self.tally.now)
        self._stop_lanes()
        for _ in range(MOST_PASSES):
            started = False
            for lane in self.agenda.lanes[: self.agenda.count]:
                if not lane.running and self._start(lane):
                    started = True
            if not self._follow_neighbours() and not (started and self.coupled):
                break
        for lane in self.agenda.lanes[: self.agenda.count]:
            if lane.wake > self.tally.now + INSTANT:
                wake = min(wake, lane.wake)
        return wake

    def _stop_lanes(self) -> None:
        now = self.tally.now + INSTANT
        for lane in self.agenda.lanes[: self.agenda.count]:
            if lane.running and lane.wake <= now:
                self._interrupt(lane)
        for lane in self.agenda.lanes[: self.agenda.count]:
            if lane.running and lane.due <= now:
                self._hand_over(lane)

    def _interrupt(self, lane: Lane) -> None:
        now = self.tally.now + INSTANT
        operation = self._current(lane)
        throttles = self.coupled and operation.throttles
        if lane.stop <= now and not (lane.at_outage or throttles or self.tally.time_step > 0):
            lane.unfinished = False
        if lane.due <= now and not operation.holds:
            lane.unfinished = False
        lane.release(operation)

    def _hand_over(self, lane: Lane) -> None:
        """Releases an operation that is holding on, if the next is ready."""
        row = self.plan.rows[lane.index]
        ready = NEVER
        if lane.following < row.count:
            operation = row.operations[lane.following]
            ready = min(max(lane.ready_at(operation), lane.held_until()), operation.until)
        if ready <= self.tally.now + INSTANT or (self.mending and lane.overlap > 0):
            lane.release(self._current(lane))
        else:
            lane.wake = min(lane.wake, self.tally.step_after(ready))

    def _follow_neighbours(self) -> bool:
        """Adapts operations to changes at the tanks that they share. Returns whether one had to be released."""
        released = False
        for lane in self.agenda.lanes[: self.agenda.count]:
            if lane.running and lane.is_disturbed() and self._follow(lane, self._current(lane)):
                released = True
        return released

    def _follow(self, lane: Lane, operation: Operation) -> bool:
        """Retimes or throttles a running operation. Returns whether it has stopped or changed its rate."""
        wake = lane.wake
        rate = lane.rate
        if self.coupled and operation.throttles and lane.is_throttled():
            lane.release(operation)
            lane.engage(operation)
        else:
            lane.retime(operation)
        if lane.running and lane.wake <= self.tally.now + INSTANT:
            self._interrupt(lane)
        if lane.due <= self.tally.now + INSTANT < wake:
            lane.wake = min(lane.wake, wake)
        return abs(lane.rate - rate) > INSTANT * rate or not lane.running

    def _start(self, lane: Lane) -> bool:
        """Lets the next operation take over if it is due, or else goes on with the unfinished one."""
        now = self.tally.now + INSTANT
        if not lane.unfinished:
            return self._start_next(lane)
        operation = self._current(lane)
        wake = NEVER
        if lane.due <= now:
            if self._start_next(lane):
                return True
            wake = lane.wake
        ready = lane.ready_at(operation)
        if ready <= now and lane.engage(operation):
            lane.wake = min(lane.wake, wake)
            return True
        if now < ready < min(lane.due, NEVER) and not lane.at_outage:
            lane.wake = self.tally.step_after(ready)
            return False
        lane.unfinished = False
        return self._start_next(lane)

    def _start_next(self, lane: Lane) -> bool:
        row = self.plan.rows[lane.index]
        now = self.tally.now + INSTANT
        lane.wake = NEVER
        proposals = 0
        while True:
            if lane.following == row.count:
                if proposals or not (
                    self.extending and self._is_pressed(lane, NEVER) and self._propose(lane, row, None)
                ):
                    return False
                proposals += 1
            operation = row.operations[lane.following]
            ready = FUTILE
            if not self._has_lapsed(lane, row, operation):
                ready = lane.ready_at(operation)
                if ready <= now and operation.count and self._begin(lane, operation):
                    return True
                if proposals < MOST_PROPOSALS and self._needs_planner(lane, operation, ready):
                    proposals += 1
                    if self._propose(lane, row, operation):
                        proposals += MOST_PROPOSALS
                        continue
                if ready < FUTILE or lane.unfinished:
                    self._wait(lane, operation, ready)
                    return False
            operation.start = NEVER
            lane.following += 1

    def _has_lapsed(self, lane: Lane, row: Row, operation: Operation) -> bool:
        if operation.holds and operation.count and lane.following + 1 == row.count:
            return False
        if lane.vessel is not None and operation.quantity <= lane.vessel.moved_now() + self.tally.quantity_tolerance:
            return True
        return operation.until <= self.tally.now + INSTANT

    def _wait(self, lane: Lane, operation: Operation, ready: float) -> None:
        now = self.tally.now + INSTANT
        if ready > now:
            lane.wake = min(lane.wake, self.tally.step_after(ready))
        if operation.until > now:
            lane.wake = min(lane.wake, self.tally.step_after(operation.until))

    def _begin(self, lane: Lane, operation: Operation) -> bool:
        now = self.tally.now
        share = operation.outgoing_share
        if lane.position >= 0:
            share = self._current(lane).outgoing_share
        overlaps = lane.begin_overlap(operation, share)
        moved = lane.moved
        due = lane.due
        lane.moved = 0.0
        if not lane.engage(operation):
            lane.moved = moved
            lane.due = due
            if overlaps:
                lane.engaged[0] = lane.outgoing  # type: ignore[assignment]
                lane.outgoing = None
            return False
        lane.bring_alongside()
        lane.position = lane.following
        lane.following += 1
        lane.unfinished = True
        operation.start = now
        if now == self.resumed_at > 0:  # played from the opening, it would otherwise start sooner
            operation.earliest = now
        self.tally.book(OPERATIONS, operation.intricacy())
        return True

    # Mending

    def _is_pressed(self, lane: Lane, ready: float) -> bool:
        """Returns whether the lane would stand idle, although it should not, if it waited for that hour."""
        if lane.vessel is not None and lane.vessel.rests:
            return ready >= NEVER and not lane.unfinished
        if not lane.continuous or lane.may_stand() or ready <= lane.last_handover() + INSTANT:
            return False
        return not lane.unfinished or (lane.overlap > 0 and self.tally.now >= lane.stop - lane.overlap - INSTANT)

    def _needs_planner(self, lane: Lane, operation: Operation, ready: float) -> bool:
        if not operation.count:
            return ready <= self.tally.now + INSTANT
        if not self.mending:
            return False
        if operation.earliest > self.tally.now + INSTANT:
            return lane.continuous and lane.vessel is None and not lane.unfinished
        if ready <= self.tally.now + INSTANT:  # so it was a valve or the oil that stopped it
            ready = FUTILE
        return self._is_pressed(lane, ready) or (ready >= FUTILE and not lane.unfinished)

    def _propose(self, lane: Lane, row: Row, blocked: Operation | None) -> bool:
        """Puts the planner's operation in place of a blocked one, or before a gap or one whose hour has not come."""
        proposal = self.proposal
        proposal.clear()
        model: Operation | None = None
        if lane.position >= 0:
            model = self._current(lane)
        if blocked is not None and blocked.earliest > self.tally.now + INSTANT:
            proposal.until = blocked.earliest
        elif blocked is not None:
            proposal.until = blocked.until
            proposal.earliest = blocked.earliest
            proposal.quantity = blocked.quantity
            proposal.rate = blocked.rate
            if blocked.count:
                model = blocked
        if not self.planner.propose(lane, proposal, model):
            if proposal.earliest > self.tally.now + INSTANT:
                lane.wake = min(lane.wake, self.tally.step_after(proposal.earliest))
            return False
        if blocked is None or model is not blocked:
            blocked = row.insert(lane.following)
        blocked.copy_from(proposal)
        self.edited = True
        return True
