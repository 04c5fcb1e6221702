"""The plan that is being edited, the operation that has been picked in it, and the edits that the moves are made of."""

from crudeflow.petri.evaluator.constants import CHECKPOINT, INSTANT, NEVER, Ints, ints
from crudeflow.petri.evaluator.game import Game
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.plan import Operation, Plan, Route, Row
from crudeflow.petri.evaluator.vessel import Vessel
from crudeflow.search.dice import Dice

MOST_NEARBY = 256


class Editor:
    """Edits leave all that happened before the checkpoint as it was."""

    game: Game
    dice: Dice
    plan: Plan
    precedent: Plan | None = None  # whose operations a move may put back
    now: float  # the checkpoint's hour
    soon: float  # the end of the stretch in which operations are picked
    frontier: float  # the hour to which plans are played
    nearby_lanes: Ints
    nearby_places: Ints  # -1 for a lane without an operation in the stretch
    nearby_count: int = 0

    lane: Lane
    row: Row
    place: int
    first: int  # the first place in the row that has not begun
    first_open: int  # the first whose end may still change
    operation: Operation

    def __init__(self, game: Game, dice: Dice) -> None:
        self.game = game
        self.dice = dice
        self.nearby_lanes = ints(MOST_NEARBY)
        self.nearby_places = ints(MOST_NEARBY)

    def survey(self, plan: Plan) -> None:
        """Lists the operations that run in the stretch, and the lanes that could have one."""
        self.nearby_count = 0
        for lane in self.game.lanes:
            saved = lane.saved_lanes[CHECKPOINT]
            if not lane.routes or not self._is_on_site(lane):
                continue
            row = plan.rows[lane.index]
            before = self.nearby_count
            for place in range(saved.following - saved.running, row.count):
                operation = row.operations[place]
                if operation.start > self.soon:
                    break
                self._note(lane.index, place)
            if self.nearby_count == before:
                self._note(lane.index, -1)

    def _is_on_site(self, lane: Lane) -> bool:
        if lane.vessel is None:
            return True
        vessel: Vessel = lane.vessel.saved_nodes[CHECKPOINT]  # type: ignore[assignment]
        return lane.vessel.arrival <= self.soon and vessel.left_at >= NEVER

    def _note(self, lane: int, place: int) -> None:
        if self.nearby_count < MOST_NEARBY:
            self.nearby_lanes[self.nearby_count] = lane
            self.nearby_places[self.nearby_count] = place
            self.nearby_count += 1

    def pick(self) -> bool:
        """Picks a lane, and returns whether it has also picked an operation in it."""
        number = self.dice.below(self.nearby_count)
        self.turn_to(self.game.lanes[self.nearby_lanes[number]])
        self.place = self.nearby_places[number]
        if not 0 <= self.place < self.row.count:
            return False
        self.go_to(self.place)
        return self.operation.count > 0 and self.operation.start < NEVER

    def turn_to(self, lane: Lane) -> None:
        saved = lane.saved_lanes[CHECKPOINT]
        self.lane = lane
        self.row = self.plan.rows[lane.index]
        self.first = saved.following
        self.first_open = saved.following - saved.running

    def go_to(self, place: int) -> None:
        self.place = place
        self.operation = self.row.operations[place]

    def has_begun(self) -> bool:
        return self.place < self.first

    def duration(self) -> float:
        return max(self.operation.end - self.operation.start, self.game.tally.time_step, 0.05)

    def hour_within(self) -> float:
        """Returns an hour after the checkpoint at which the operation runs, often one at which another ends."""
        start = max(self.operation.start, self.now)
        if self.dice.chance(0.3):
            hour = self.event()
            if start < hour < self.operation.end:
                return hour
        return self.dice.between(start, self.operation.end)

    def event(self) -> float:
        """Returns the start or the end of a nearby operation, or the arrival of a vessel."""
        number = self.dice.below(self.nearby_count)
        lane = self.game.lanes[self.nearby_lanes[number]]
        row = self.plan.rows[lane.index]
        if lane.vessel is not None and self.dice.chance(0.3):
            return lane.vessel.arrival
        if not 0 <= self.nearby_places[number] < row.count:
            return self.now
        operation = row.operations[self.nearby_places[number]]
        if self.dice.chance(0.5):
            return operation.start
        return operation.end

    def extent(self) -> int:
        """Returns the place after the last operation in the row that an edit should reach."""
        if self.dice.chance(0.45):
            return self.place + 1
        if self.dice.chance(0.5):
            return self.row.count
        return min(self.row.count, self.place + 2 + self.dice.below(3))

    def stop_at(self, operation: Operation, hour: float) -> None:
        """Makes an operation of the lane end at an hour, or a vessel's at the quantity that it would have moved."""
        if self.lane.vessel is not None:
            operation.quantity = operation.moved + (hour - operation.end) * operation.played_rate
            operation.until = NEVER
        else:
            operation.until = hour
            operation.quantity = NEVER

    def split(self, hour: float) -> None:
        """Cuts the operation in two, and goes to the second part."""
        head = self.operation
        self.row.insert(self.place + 1)
        self.go_to(self.place + 1)
        tail = self.operation
        tail.copy_from(head)
        tail.earliest = 0.0
        tail.start = hour
        if self.lane.vessel is None and tail.quantity < NEVER:
            tail.quantity -= (hour - head.start) * head.played_rate
        self.stop_at(head, hour)
        head.moved -= (head.end - hour) * head.played_rate
        head.end = hour

    def open_up(self) -> bool:
        """Goes to a part of the operation that may be changed. Returns false if there is none."""
        if not self.has_begun() and self.dice.chance(0.8):
            return True
        if self.operation.end <= self.now + INSTANT:
            return False
        self.split(self.hour_within())
        return True

    def keep_end(self) -> None:
        """Often holds the operation to the hour at which it ended, so that an edit does not shift those after it."""
        if self.lane.vessel is None and self.operation.end < self.frontier and self.dice.chance(0.4):
            self.operation.until = self.operation.end

    def loosen(self) -> None:
        operation = self.operation
        if operation.end < min(operation.until, self.frontier) - self.lane.overlap - INSTANT and not operation.spreads:
            operation.until = NEVER
        if operation.moved < operation.quantity * (1 - INSTANT) and operation.end < self.frontier:
            operation.quantity = NEVER
        if not self.place:
            return
        before = self.row.operations[self.place - 1]
        if before.end < operation.start - INSTANT:
            return
        if not before.holds or before.until >= operation.start - INSTANT:
            operation.earliest = 0.0
        if self.place > self.first and operation.runs_like(before):
            counted_before = 0.0  # a vessel's quantities count from the start of its cargo already
            if self.lane.vessel is None:
                counted_before = before.moved
            before.until = operation.until
            before.quantity = operation.quantity + counted_before
            before.moved = operation.moved + counted_before
            before.end = operation.end
            before.holds = operation.holds
            self.row.remove(self.place)

    def place_at(self, hour: float) -> int:
        """Returns the place in the row for an operation that starts at this hour."""
        place = self.first
        while place < self.row.count:
            operation = self.row.operations[place]
            if operation.start >= hour:
                break
            place += 1
        return place

    def continue_with(self, plan: Plan, draft: Plan, hour: float) -> None:  # cpdef
        """Appends a draft's operations to a plan that ends at an hour. Those that are over will lapse in the play."""
        for lane in self.game.lanes:
            row = plan.rows[lane.index]
            drafted = draft.rows[lane.index]
            for original in drafted.operations[: drafted.count]:
                if original.end > hour or lane.vessel is not None:
                    operation = row.insert(row.count)
                    operation.copy_from(original)
                    operation.earliest = max(original.earliest, hour)

    def any_route(self) -> Route:
        return self.lane.routes[self.dice.below(len(self.lane.routes))]

    def route_like(self, route: Route) -> Route:
        """Returns a route of the lane, most often one that differs from this one at only one end."""
        sources = len(route.other_sources) - 1
        targets = len(route.other_targets) - 1
        if not sources + targets or self.dice.chance(0.1):
            return self.any_route()
        if not targets or (sources and self.dice.chance(0.5)):
            other = route.other_sources[self.dice.below(sources + 1)]
        else:
            other = route.other_targets[self.dice.below(targets + 1)]
        return other
