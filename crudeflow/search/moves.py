"""The moves: small random edits of a plan. Each returns false if it does not apply to the operation that was picked."""

from array import array
from itertools import accumulate

from crudeflow.petri.evaluator.constants import INSTANT, NEVER, Floats
from crudeflow.petri.evaluator.node import Node
from crudeflow.petri.evaluator.plan import Operation, Plan, Route, Row
from crudeflow.search.dice import Dice
from crudeflow.search.editor import Editor

REROUTE = 0
ADD_ROUTE = 1
DROP_ROUTE = 2
TRADE_TANKS = 3
DELETE = 4
SHIFT_END = 5
SHIFT_START = 6
CHANGE_SHARES = 7
CHANGE_RATE = 8
REORDER = 9
INSERT = 10
REBUILD = 11
CHANGE_STOPS = 12
DEFER = 13
KINDS = 14
ODDS = (16, 6, 6, 8, 9, 16, 5, 9, 6, 4, 6, 5, 3, 3)  # of the kinds, in that order
RESTORE_CHANCE = 0.2  # if there is a precedent
FURTHEST = 8  # places by which an operation is put off


class Moves:
    editor: Editor
    dice: Dice
    odds: Floats  # of each kind, cumulated
    needs_planner: bool  # the plan now has a gap

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.dice = editor.dice
        self.odds = array("d", accumulate(ODDS))

    def make(self) -> bool:
        """Makes one move."""
        if not self.editor.pick():
            return self.dice.chance(0.25) and self._insert()
        if self.editor.precedent is not None and self.dice.chance(RESTORE_CHANCE):
            return self._rebuild(self.editor.precedent)
        draw = self.dice.uniform() * self.odds[KINDS - 1]
        kind: int = 0
        while self.odds[kind] < draw:
            kind += 1
        return self._make(kind)

    def tidy(self) -> None:
        """Drops the stops and starts that had no effect, and joins operations that only continue each other."""
        editor = self.editor
        for lane in editor.game.lanes:
            editor.turn_to(lane)
            for place in range(editor.row.count - 1, editor.first - 1, -1):
                editor.go_to(place)
                if editor.operation.start <= editor.soon:
                    editor.loosen()

    def _make(self, kind: int) -> bool:
        if kind == REROUTE:
            return self._reroute()
        if kind == ADD_ROUTE:
            return self._add_route()
        if kind == DROP_ROUTE:
            return self._drop_route()
        if kind == TRADE_TANKS:
            return self._trade_tanks()
        if kind == DELETE:
            return self._delete()
        if kind == SHIFT_END:
            return self._shift_end()
        if kind == SHIFT_START:
            return self._shift_start()
        if kind == CHANGE_SHARES:
            return self._change_shares()
        if kind == CHANGE_RATE:
            return self._change_rate()
        if kind == REORDER:
            return self._reorder()
        if kind == INSERT:
            return self._insert()
        if kind == REBUILD:
            return self._rebuild(None)
        if kind == DEFER:
            return self._defer()
        return self._change_stops()

    # Line-ups

    def _own_route(self) -> Route:
        operation = self.editor.operation
        return operation.routes[self.dice.below(operation.count)]

    def _partner(self, route: Route) -> Route:
        """Returns a route to use in place of this one or beside it, often one of a neighbouring operation."""
        editor = self.editor
        place = editor.place + 2 * self.dice.below(2) - 1
        if editor.lane.width > 1 and 0 <= place < editor.row.count and self.dice.chance(0.4):
            neighbour = editor.row.operations[place]
            if neighbour.count:
                other = neighbour.routes[self.dice.below(neighbour.count)]
                if editor.operation.place_of(other) < 0:
                    return other
        return editor.route_like(route)

    def _reroute(self) -> bool:
        """Takes another source or target, in this operation and some that follow with the same."""
        editor = self.editor
        old = self._own_route()
        new = self._partner(old)
        if new is old or not editor.open_up():
            return False
        editor.keep_end()
        for operation in editor.row.operations[editor.place : editor.extent()]:
            if not self._replace(operation, old, new):
                break
        return True

    def _replace(self, operation: Operation, old: Route, new: Route) -> bool:
        """Changes the end in which two routes differ, on every route of the operation that has it."""
        found = False
        for place in range(operation.count - 1, -1, -1):
            route = operation.routes[place]
            if route is old:
                other = new
            elif route.target is old.target and new.source is old.source:
                other = route.with_target(new.target)
            elif route.source is old.source and new.target is old.target:
                other = route.with_source(new.source)
            else:
                continue
            operation.set_route(place, other)
            found = True
        return found

    def _add_route(self) -> bool:
        editor = self.editor
        if editor.operation.count >= editor.lane.width:
            return False
        route = self._partner(self._own_route())
        if editor.operation.place_of(route) >= 0 or not editor.open_up():
            return False
        editor.keep_end()
        share = 0.7 * self.dice.uniform() * self.dice.uniform()
        for operation in editor.row.operations[editor.place : editor.extent()]:
            if not 0 < operation.count < editor.lane.width or operation.place_of(route) >= 0:
                break
            operation.add_route(route, share)
        return True

    def _drop_route(self) -> bool:
        editor = self.editor
        route = self._own_route()
        if editor.operation.count < 2 or not editor.open_up():
            return False
        editor.keep_end()
        for operation in editor.row.operations[editor.place : editor.extent()]:
            if operation.count < 2 or operation.place_of(route) < 0:
                break
            operation.drop_route(operation.place_of(route))
        return True

    def _trade_tanks(self) -> bool:
        """Lets two tanks trade their work from this operation on, to the end or for a while."""
        editor = self.editor
        old = self._own_route()
        new = editor.route_like(old)
        one = old.source
        other = new.source
        if one is other:
            one = old.target
            other = new.target
        if one is other or editor.has_begun():
            return False
        start = editor.operation.start - INSTANT
        end = NEVER
        if self.dice.chance(0.4):
            end = editor.operation.end + 3 * editor.duration() * self.dice.exponential()
        for lane in editor.game.lanes:
            editor.turn_to(lane)
            for operation in editor.row.operations[editor.first : editor.row.count]:
                if start <= operation.start < end:
                    self._trade(operation, one, other)
        return True

    def _trade(self, operation: Operation, one: Node, other: Node) -> None:
        for place in range(operation.count):
            route = operation.routes[place]
            if route.source is one:
                route = route.with_source(other)
            elif route.source is other:
                route = route.with_source(one)
            if route.target is one:
                route = route.with_target(other)
            elif route.target is other:
                route = route.with_target(one)
            operation.routes[place] = route
        for place in range(operation.count - 1, 0, -1):
            route = operation.routes[place]
            if operation.place_of(route) < place:
                operation.drop_route(place)

    def _delete(self) -> bool:
        """Takes an operation out. The one before it, the one after it or neither takes over its hours."""
        editor = self.editor
        if editor.has_begun():
            return False
        gone = editor.operation
        editor.row.remove(editor.place)
        if editor.place > editor.first_open and self.dice.chance(0.5):
            before = editor.row.operations[editor.place - 1]
            before.until = gone.until
            before.quantity = NEVER
            if editor.lane.vessel is not None:
                before.quantity = gone.quantity
        elif editor.place < editor.row.count and self.dice.chance(0.5):
            editor.row.operations[editor.place].earliest = gone.earliest
        return True

    # Times, shares and rates

    def _shift_end(self) -> bool:
        editor = self.editor
        operation = editor.operation
        draw = self.dice.uniform()
        if draw < 0.15:
            if not operation.met_its_stop():
                return False
            operation.until = operation.quantity = NEVER
            return True
        if draw < 0.25:
            return self._stop_by_quantity()
        hour = operation.end + self.dice.step(1.5 * editor.duration())
        if draw < 0.4:
            hour = editor.event()
        if hour <= max(editor.now, operation.start) or (hour >= operation.end and not operation.met_its_stop()):
            return False
        if self.dice.chance(0.5):
            self._shift_with(operation.end, hour)
        editor.stop_at(operation, hour)
        if hour < operation.end and editor.place + 1 < editor.row.count and editor.lane.continuous:
            after = editor.row.operations[editor.place + 1]
            after.earliest = min(after.earliest, hour)
        return True

    def _shift_with(self, old: float, new: float) -> None:
        """Moves the stops and starts of all lanes that are at one hour to another."""
        editor = self.editor
        for number in range(editor.nearby_count):
            row = editor.plan.rows[editor.nearby_lanes[number]]
            if not 0 <= editor.nearby_places[number] < row.count:
                continue
            operation = row.operations[editor.nearby_places[number]]
            if abs(operation.until - old) < INSTANT:
                operation.until = new
            if abs(operation.earliest - old) < INSTANT:
                operation.earliest = new

    def _stop_by_quantity(self) -> bool:
        """Stops at the end of a parcel, when what was in the lines is out, or at the quantity that was moved."""
        editor = self.editor
        operation = editor.operation
        route = operation.routes[0]
        if editor.lane.vessel is not None:
            begun_at = operation.moved - (operation.end - operation.start) * operation.played_rate
            ahead = route.volume * self.dice.chance(0.7)
            quantity = editor.lane.vessel.parcel_end_after(begun_at - ahead) + ahead
        elif route.volume > 0 and self.dice.chance(0.5):
            quantity = abs(operation.moved * self.dice.below(2) - route.volume)
        else:
            quantity = operation.moved
        if quantity == operation.quantity or (quantity >= operation.moved and not operation.met_its_stop()):
            return False
        operation.quantity = quantity
        operation.until = NEVER
        return True

    def _shift_start(self) -> bool:
        editor = self.editor
        operation = editor.operation
        if editor.has_begun():
            return False
        if operation.earliest > 0 and self.dice.chance(0.5):
            operation.earliest = 0.0
            return True
        step = self.dice.step(max(2 * editor.duration(), editor.soon - editor.now))
        if self.dice.chance(0.25):
            step = editor.event() - operation.start
        if step < 0 and operation.earliest < operation.start:
            return False
        operation.earliest = operation.start + step
        if self.dice.chance(0.5):
            operation.until += step
        return True

    def _change_shares(self) -> bool:
        editor = self.editor
        if editor.operation.count < 2 or not editor.open_up():
            return False
        route = self._own_route()
        step = self.dice.step(0.5)
        for operation in editor.row.operations[editor.place : editor.extent()]:
            if operation.place_of(route) < 0:
                break
            for each in range(operation.count):
                operation.shares[each] = operation.played_shares[each]
            operation.shares[operation.place_of(route)] += step
            operation.normalise()
        return True

    def _change_rate(self) -> bool:
        """Sets the top rate, the least, or one near the present, for one operation or several."""
        editor = self.editor
        draw = self.dice.uniform()
        rate = editor.operation.played_rate * (1 + self.dice.step(0.9))
        if draw < 0.35:
            rate = NEVER
        elif draw < 0.42:
            route = editor.operation.routes[0]
            rate = max(route.target.regime.min_rate, editor.operation.played_rate * self.dice.uniform() * 0.3)
        at_top = editor.operation.rate > editor.operation.played_rate * (1 + INSTANT)
        at_least = editor.operation.played_rate <= editor.operation.least_rate() * (1 + INSTANT)
        if (at_top and rate > editor.operation.played_rate) or (at_least and rate < editor.operation.played_rate):
            return False
        if not editor.open_up():
            return False
        editor.keep_end()
        for operation in editor.row.operations[editor.place : editor.extent()]:
            operation.rate = rate
        return True

    def _change_stops(self) -> bool:
        """Switches one of the ways in which an operation adapts to what it meets."""
        editor = self.editor
        operation = editor.operation
        if editor.has_begun():
            return False
        draw = self.dice.below(8)
        route = operation.routes[0]
        if draw == 0:
            operation.holds = not operation.holds
        elif draw == 1 and editor.game.coupled:
            operation.throttles = not operation.throttles
        elif draw == 2:
            operation.spreads = not operation.spreads
            if self.dice.chance(0.5):
                operation.until = max(operation.end, editor.event())
        elif draw == 3:
            operation.keeps_stock = not operation.keeps_stock
        elif draw == 4 and operation.count > 1:
            operation.adapts = not operation.adapts
        elif draw == 4 and route.fills_a_blend:
            operation.keeps_spec = not operation.keeps_spec
            operation.until = operation.quantity = NEVER
        elif draw == 5 and route.fills_for_parcels:
            operation.meets_need = not operation.meets_need
        elif draw > 5 and route.volume > 0:
            operation.cuts_batch = not operation.cuts_batch
            operation.until = operation.quantity = NEVER
        elif editor.lane.overlap > 0:
            operation.outgoing_share = min(0.75, max(0.25, self.dice.between(0.1, 0.9)))
        else:
            return False
        return True

    # Rows

    def _reorder(self) -> bool:
        """Lets an operation trade line-ups or places with a later one of its lane."""
        editor = self.editor
        later = editor.place + 1 + self.dice.below(2) * self.dice.below(3)
        if editor.has_begun() or later >= editor.row.count:
            return False
        one = editor.operation
        other = editor.row.operations[later]
        editor.row.operations[editor.place] = other
        editor.row.operations[later] = one
        one.earliest, other.earliest = other.earliest, one.earliest
        if editor.lane.vessel is not None and self.dice.chance(0.5):
            one.quantity, other.quantity = other.quantity, one.quantity
        elif editor.lane.vessel is not None or self.dice.chance(0.5):
            self._keep_size(other, one.start, one.moved - (one.end - one.start) * one.played_rate)
            one.quantity = other.moved
            one.until = NEVER
            if editor.lane.vessel is None:
                one.quantity = one.moved
        else:
            one.until, other.until = other.until, one.until
        return True

    def _defer(self) -> bool:
        """Moves an operation, or its last part, to another place in its row, where it starts as soon as it can."""
        editor = self.editor
        if editor.lane.vessel is not None or not editor.open_up():
            return False
        moved = editor.operation
        if moved.met_its_stop():
            self._keep_size(moved, moved.start, 0.0)
        moved.earliest = 0.0
        last = min(editor.row.count, editor.place + FURTHEST)
        editor.row.move(editor.place, editor.first + self.dice.below(last - editor.first))
        return True

    def _keep_size(self, operation: Operation, start: float, moved_before: float) -> None:
        size = (operation.end - operation.start) * operation.played_rate
        operation.until = NEVER
        operation.quantity = size
        if self.editor.lane.vessel is not None:
            operation.quantity += moved_before

    def _insert(self) -> bool:
        """Adds an operation, at random or by the planner. It interrupts the one that runs at its hour."""
        editor = self.editor
        lane = editor.lane
        hour = self.dice.between(editor.now, editor.soon)
        if self.dice.chance(0.5):
            hour = max(editor.now, editor.event())
        place = self._make_way(hour)
        operation = editor.row.insert(place)
        operation.earliest = hour
        operation.holds = operation.throttles = lane.continuous
        if self.dice.chance(0.6):
            operation.until = hour + abs(self.dice.step(3 * (editor.soon - editor.now)))
        if self.dice.chance(0.5):
            operation.add_route(editor.any_route(), 1.0)
            operation.meets_need = operation.routes[0].fills_for_parcels and self.dice.chance(0.7)
            if self.dice.chance(0.2):
                operation.rate = lane.tally.usual_rate * self.dice.exponential()
        else:
            operation.until = min(operation.until, hour + 2 * (editor.soon - editor.now))
            self.needs_planner = True
        return True

    def _make_way(self, hour: float) -> int:
        """Ends or splits the lane's operation that runs at an hour. Returns the place for one that starts then."""
        editor = self.editor
        place = editor.place_at(hour)
        if place > editor.first_open:
            editor.go_to(place - 1)
            if editor.operation.end > hour and self.dice.chance(0.5):
                editor.split(hour)
            elif editor.operation.end > hour:
                editor.stop_at(editor.operation, hour)
        return place

    def _rebuild(self, precedent: Plan | None) -> bool:
        """Takes out a stretch of this lane, and perhaps of others, and fills it from a precedent or by the planner."""
        editor = self.editor
        picked = editor.lane
        start = max(editor.now, editor.operation.start)
        end = editor.operation.end + (editor.soon - editor.now) * self.dice.exponential()
        if self.dice.chance(0.15):
            end = NEVER
        share = self.dice.uniform() * self.dice.chance(0.6)
        for lane in editor.game.lanes:
            if lane.vessel is not None and lane.vessel.arrival > min(end, editor.frontier):
                continue
            if lane is picked or self.dice.chance(share):
                editor.turn_to(lane)
                if precedent is None:
                    self._clear(start, end)
                else:
                    self._restore(precedent.rows[lane.index], start, end)
        return True

    def _restore(self, original: Row, start: float, end: float) -> None:
        editor = self.editor
        place = self._take_out(start, end)
        for operation in original.operations[: original.count]:
            if operation.end <= start + INSTANT or operation.start >= end:
                continue
            if place > editor.first_open and editor.row.operations[place - 1].end > max(operation.start, editor.now):
                editor.stop_at(editor.row.operations[place - 1], max(operation.start, start))
            restored = editor.row.insert(place)
            restored.copy_from(operation)
            restored.earliest = operation.start
            place += 1

    def _take_out(self, start: float, end: float) -> int:
        """Removes the lane's operations that start between two hours. Returns the place at which they were."""
        row = self.editor.row
        place = self.editor.place_at(start)
        while place < row.count and row.operations[place].start < end:
            row.remove(place)
        return place

    def _clear(self, start: float, end: float) -> None:
        editor = self.editor
        place = self._take_out(start, end)
        until = end
        if place < editor.row.count:
            until = editor.row.operations[place].start
        self.needs_planner = True
        gap = editor.row.insert(place)
        if place + 1 < editor.row.count or not editor.lane.continuous:
            gap.until = until
        if editor.lane.vessel is not None and place + 1 == editor.row.count:
            gap.until = NEVER
        if not editor.lane.continuous and editor.lane.vessel is None:
            gap.earliest = start
