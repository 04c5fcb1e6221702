"""A leg of the token game: from one marking, event by event, to a given hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import floor, inf
from random import Random

from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule
from crudeflow.petri.dispatch.dispatcher import Dispatcher, Proposal
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.petri.dispatch.orders import Job
from crudeflow.petri.dispatch.shift import Desk, Shift
from crudeflow.petri.dispatch.style import USUAL, Style
from crudeflow.petri.dispatch.transfers import Way, ways_of
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.firing import fire
from crudeflow.petri.game.guards import Blocked, Guards
from crudeflow.petri.game.line_up import LineUp
from crudeflow.petri.game.marking import Marking, Pair

MOST_EVENTS = 60  # in a leg, for each distiller; more is chatter


@dataclass(slots=True)
class Node:
    """A marking, and how it was reached."""

    marking: Marking
    parent: "Node | None" = None
    rates: dict[Pair, float] | None = None  # since the parent
    jobs: Sequence[Job] = ()
    style: Style = USUAL
    spent: float = 0.0  # the worth of what has been distilled, at the plan's prices
    blocked: Blocked | None = None  # why the game ended here

    def lineage(self) -> list["Node"]:
        nodes, node = [self], self
        while node.parent:
            nodes.append(node := node.parent)
        return nodes[::-1]


class Legs:
    def __init__(self, desk: Desk, rng: Random) -> None:
        self.desk, self.board, self.rng = desk, desk.board, rng
        self._ways: dict[Desk, list[Way]] = {}
        self.events = 0
        plant = desk.plant
        self.overlaps = any(row.overlap for row in plant.case.distillers)
        hours = {time for outages in plant.outages.values() for span in outages for time in span}
        hours |= {row.arrival for row in plant.vessels.values()} | set(self.board.embargoes.values())
        hours |= {opens for own in plant.berthing_hours.values() for opens, _ in own}
        for pace in desk.guide.paces.values():
            rates = pace.rates
            hours |= {time for time, a, b in zip(pace.times[1:], rates, rates[1:]) if abs(a - b) > 1e-9 * max(a, b)}
        self.calendar = sorted(hours.union(desk.precedent.hours if desk.precedent else ()))

    def ways(self, desk: Desk) -> list[Way]:
        if desk not in self._ways:
            self._ways[desk] = ways_of(desk.flowsheet)
        return self._ways[desk]

    def play(self, node: Node, style: Style, until: float) -> Node:
        """The node at that hour, or else the last one, with what blocked it."""
        prices, given = self.desk.guide.prices_at(node.marking.time), style
        shift: Shift | None = None
        for _ in range(MOST_EVENTS * (self.desk.units + bool(self.desk.plant.lifters))):
            self.events += 1
            time, jobs = node.marking.time, node.jobs
            desk, review = self.desk.at(time, style.notice), self.board.next_date(time - 1e-6) <= time + 1e-6
            if not shift or shift.desk is not desk:
                shift, review = Shift(desk, style, self.rng, node.marking), True
            if review and self.board.case.restrictions:
                jobs = list(_taken_over(desk.flowsheet, jobs))
            try:
                proposal = Dispatcher(shift, self.ways(desk), node.marking, jobs, review).propose()
                marking, spent = self._run(proposal, prices, until)
            except Blocked as blocked:
                if self.desk.tanks_with_totals and style.reserve:  # better to owe a closing stock than to stop
                    style, shift = replace(style, reserve=0.0), None
                    continue
                return Node(node.marking, node.parent, node.rates, node.jobs, given, node.spent, blocked)
            node = Node(marking, node, dict(proposal.guards.line_up.rates), proposal.jobs, given, node.spent + spent)
            if marking.time >= until - self.board.moment:
                return node
        node.blocked = Blocked("chatter", "the plant", "would have to be lined up anew again and again")
        return node

    def _run(self, proposal: Proposal, prices: dict[str, float], until: float) -> tuple[Marking, float]:
        guards, hours = proposal.guards, proposal.hours
        start, step = guards.time, self.desk.step
        wanted = min([until, *(job.until for job in proposal.jobs), *self._wake_ups(proposal)])
        end = min(max(self.board.on_grid(wanted), start + step), until)
        if self.board.case.time_step:
            end = min(end, start + step * max(1, floor(min(hours, until - start) / step + 1e-6)))
        elif start + hours < end - self.board.moment:
            end = start + hours
        worth = sum(
            guards.line_up.gets[row.name] * guards.streams.arriving(row.name).worth(prices) for row in guards.fed
        )
        while hours < end - guards.time - self.board.moment:  # within a time step, the line-up has to hold
            guards = Guards(self.board, fire(guards, hours), LineUp(guards.line_up.rates))
            hours = guards.hours()
        return fire(guards, end - guards.time), worth * (end - start)

    def _wake_ups(self, proposal: Proposal) -> Iterator[float]:
        """The hours at which something becomes possible."""
        marking = proposal.guards.marking
        soon, plant = marking.time + self.board.moment, self.desk.plant
        yield next((time for time in self.calendar if time > soon), inf)
        awaited = marking.tanks if proposal.unserved or self.overlaps else self.desk.tanks_with_transfers
        yield from (ready for name in awaited if (ready := marking.tanks[name].ready) > soon)
        yield from (time for time in proposal.alarms if time > soon)
        yield from (time for time in marking.gaps.values() if time > soon)
        if proposal.unserved and self.board.least_spells:
            dues = (self.board.spell_due(marking, pair) for pair in proposal.guards.line_up.rates)
            yield from (time for time in dues if time > soon)
        for name, call in marking.alongside.items():
            if not marking.queues[name]:
                yield self.board.may_leave(name, call)
        for name, feed in marking.feeds.items():
            if feed.mode and (free := feed.mode_since + plant.distillers[name].modes[feed.mode].min_run) > soon:
                yield free


def _taken_over(flowsheet: Flowsheet, jobs: Sequence[Job]) -> Iterator[Job]:
    """Under other limits, a job that was given under the old ones has to be thought over."""
    for job in jobs:
        routes = tuple(filter(None, map(flowsheet.own, job.routes)))
        if routes == job.routes:
            yield job
        elif len(routes) == len(job.routes):
            yield job._replace(routes=routes, until=job.until if job.kind == "feed" else 0.0)


def schedule_to(board: Board, last: Node) -> Schedule:
    nodes = last.lineage()
    flows = []
    stays: dict[str, Stay] = {}
    for before, after in pairwise(nodes):
        start, end, rates = before.marking.time, after.marking.time, after.rates or {}
        flows += [(source, target, start, end, rate * (end - start)) for (source, target), rate in rates.items()]
        working = (name for pair in rates for name in pair if name in board.cargo)
        for name in (*before.marking.alongside, *working, *after.marking.alongside):
            stays[name] = Stay(name, stays[name].start if name in stays else start, end)
    return schedule_of(flows, stays.values())
