"""The ways into and out of a playable plan: from a schedule, and as plain data that can go to another process."""

from dataclasses import dataclass
from typing import Any

from crudeflow.model import operations
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.constants import LEAST_OVERLAP_SHARE, MOST_OVERLAP_SHARE, SHORTEST, WIDEST
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.plan import Operation, Plan, Row

LEAST_HOURS = 1.2 * SHORTEST  # a briefer batch is slowed to last so long, so that a play starts it
FIELDS = (
    "rate",
    "earliest",
    "until",
    "quantity",
    "outgoing_share",
    "holds",
    "throttles",
    "spreads",
    "keeps_stock",
    "cuts_batch",
    "meets_need",
    "keeps_spec",
    "adapts",
)


@dataclass(frozen=True)
class Packed:
    """For each lane's operations, the numbers of their routes, their shares and their other fields."""

    rows: tuple[tuple[tuple[Any, ...], ...], ...]

    @classmethod
    def of(cls, plan: Plan) -> "Packed":
        return cls(tuple(tuple(map(_packed, row.operations[: row.count])) for row in plan.rows))

    def plan(self, evaluator: Evaluator) -> Plan:
        plan = evaluator.new_plan()
        for row, packed in zip(plan.rows, self.rows):
            for routes, shares, *values in packed:
                operation = row.insert(row.count)
                operation.count = len(routes)
                for place, (route, share) in enumerate(zip(routes, shares)):
                    operation.routes[place], operation.shares[place] = evaluator.game.routes[route], share
                for name, value in zip(FIELDS, values):
                    setattr(operation, name, value)
        return plan


def _packed(operation: Operation) -> tuple[Any, ...]:
    routes = tuple(route.index for route in operation.routes[: operation.count])
    shares = tuple(operation.shares[place] for place in range(operation.count))
    return (routes, shares, *(getattr(operation, name) for name in FIELDS))


def plan_of(schedule: Schedule, evaluator: Evaluator) -> Plan:
    """Returns a plan that plays like a schedule, as far as the schedule keeps to what a play never breaks."""
    plan = evaluator.new_plan()
    for name, given in operations.Plan.of(schedule, evaluator.plant).rows.items():
        if name in evaluator.owners:
            lane = evaluator.game.lanes[evaluator.owners.index(name)]
            _RowReader(evaluator, lane, plan.rows[lane.index]).read(given)
    return plan


class _RowReader:
    def __init__(self, evaluator: Evaluator, lane: Lane, row: Row) -> None:
        self.evaluator, self.lane, self.row = evaluator, lane, row
        self.last: Operation | None = None
        self.ended, self.moved = 0.0, 0.0

    def read(self, given: tuple[operations.Operation, ...]) -> None:
        for each in given:
            streams = [stream for stream in each.streams if stream.path in self.evaluator.routes][:WIDEST]
            if each.end - each.start <= TIME_TOLERANCE or not streams:
                continue
            rate = each.rate * sum(stream.share for stream in streams)
            if self.lane.overlap > 0 and len(streams) == 2:
                streams = self._without_outgoing(streams)
            self._add(streams, rate, each.start, each.end)

    def _without_outgoing(self, streams: list[operations.Stream]) -> list[operations.Stream]:
        """In a play an overlap is the beginning of the new tank's operation."""
        before = self.last.routes[0] if self.last else self.lane.outgoing or self.lane.engaged[0]
        outgoing, incoming = sorted(streams, key=lambda stream: self.evaluator.routes[stream.path] is not before)
        if self.last:
            self.last.outgoing_share = min(max(outgoing.share, LEAST_OVERLAP_SHARE), MOST_OVERLAP_SHARE)
        return [incoming]

    def _add(self, streams: list[operations.Stream], rate: float, start: float, end: float) -> None:
        routes = [self.evaluator.routes[stream.path] for stream in streams]
        follows, last = start - self.ended <= TIME_TOLERANCE, self.last
        if (
            last
            and follows
            and len(routes) == last.count == 1
            and last.routes[0] is routes[0]
            and _same(last.rate, rate)
        ):
            operation = last
        else:
            operation = self.row.insert(self.row.count)
            operation.count, operation.rate, operation.adapts = len(routes), rate, False
            operation.start, operation.outgoing_share = start, 0.0  # it keeps nothing back unless an overlap follows
            operation.earliest = 0.0 if follows else start
            for place, (route, stream) in enumerate(zip(routes, streams)):
                operation.routes[place], operation.shares[place] = route, stream.share
            operation.normalise()
            if last:
                last.holds = follows and self.lane.continuous
        self.last, self.ended = operation, end
        self.moved += rate * (end - start)
        operation.end, operation.moved, operation.played_rate = end, self.moved, rate
        if self.lane.vessel is not None:
            operation.quantity = self.moved
        elif self.lane.continuous:
            operation.until = end
        else:  # a batch keeps its size if it is held up
            operation.quantity = operation.moved = rate * (end - operation.start)
            operation.rate = min(rate, operation.quantity / LEAST_HOURS)


def _same(rate: float, other: float) -> bool:
    return abs(rate - other) <= 10 * operations.SAME_RATE * rate
