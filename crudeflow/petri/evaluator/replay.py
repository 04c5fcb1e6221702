"""Plays a schedule as it is written: nothing waits, and nothing stops at a heel or brim."""

from collections.abc import Mapping
from typing import NamedTuple

from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.petri.evaluator.line import Line
from crudeflow.petri.evaluator.oil import Oil
from crudeflow.petri.evaluator.opening import Opening
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.timetable import LineUp, Rates

Shares = Mapping[str, float]  # by crude
NO_SHARE = 1e-14  # what rounding leaves of a crude that has gone
SAME_OIL = 1e-9  # the share in which two oils may differ and be one batch


class Stock(NamedTuple):
    """A tank at one moment. An empty one keeps the shares that it had last."""

    level: float
    shares: Shares
    ready: float  # the hour from which it has settled
    sent: float  # since hour 0


class Batch(NamedTuple):
    """One oil in a pipeline."""

    shares: Shares
    quantity: float


def main_crude(shares: Shares) -> str:
    """Returns the largest component of an oil, or an empty name if there is no oil."""
    return max(shares, key=shares.__getitem__, default="")


def is_same_oil(first: Shares, second: Shares) -> bool:
    return 1 - sum(min(share, second.get(crude, 0.0)) for crude, share in first.items()) <= SAME_OIL


class Replay:
    """Moves a plant's marking by given line-ups, and reads it by name.

    A parcel or batch that ends within a `trace` of a change of line-up is taken to end with it.
    """

    def __init__(self, plant: Plant, trace: float) -> None:
        opening = Opening(plant, strict=False)
        self.marking, self.tally, self.nodes, self.links = opening.marking, opening.tally, opening.nodes, opening.links
        self.crudes, self.columns, self.trace = opening.columns.crudes, opening.columns.shares, trace
        self.tanks = {name: node for name, node in self.nodes.items() if isinstance(node, Tank)}
        self.lines = {name: node for name, node in self.nodes.items() if isinstance(node, Line)}
        self.vessels = dict(zip(plant.carriers, self.marking.vessels))
        self.berths = opening.named_berths
        for vessel in self.marking.vessels:
            vessel.stay_is_given = True

    def restore(self, slot: int) -> None:
        self.marking.restore(slot)
        self._settle()

    def _settle(self) -> None:
        """Ends the period of every node, so that all of the marking and the tally is up to date."""
        for node in self.marking.nodes:
            self.marking.touch(node)

    def switch(self, before: Rates, line_up: LineUp) -> None:
        """Berths a line-up's vessels and changes to its rates. A pair that has no link carries nothing."""
        for name, berth in line_up.berthing.items():
            if (vessel := self.vessels[name]).berthed_at >= NEVER:
                vessel.come_alongside(line_up.start, self.berths.get(berth) or vessel.first_berth())
        for pair, rate in before.items():
            if pair in self.links and line_up.rates.get(pair) != rate:
                self.marking.change_flow(self.links[pair], rate, -1)
        for pair, rate in line_up.rates.items():
            if pair in self.links and before.get(pair) != rate:
                self.marking.change_flow(self.links[pair], rate, 1)
        self.fire()

    def fire(self) -> None:
        self.marking.fire()
        self.marking.sort_drift()

    def run_until(self, end: float) -> None:
        while self.step(end, self.marking.next_event()):
            self.fire()

    def step(self, end: float, event: float) -> bool:
        """Advances to an event, or to the end if that is no more than a trace later. Returns whether hours are left."""
        left = end - event
        if left > TIME_TOLERANCE or left * max(node.rate_out for node in self.marking.nodes) > self.trace:
            end = min(end, event)
        self.marking.advance(end)
        self._settle()
        for node in (*self.vessels.values(), *self.lines.values()):
            node.skip_trace(self.trace)
        return end == event and left > 0

    def shares(self, oil: Oil) -> Shares:
        return {name: share for name, column in self.columns.items() if (share := oil.values[column]) > NO_SHARE}

    def stock(self, name: str) -> Stock:
        tank = self.tanks[name]
        shares = self.shares(tank.oil)
        if tank.crude >= 0 and not (tank.stirs and shares):
            shares = {self.crudes[tank.crude]: 1.0}
        return Stock(tank.level, shares, tank.ready, tank.total_sent)

    def linefill(self, name: str) -> list[Batch]:
        """Returns a pipeline's batches, outlet end first."""
        line, batches = self.lines[name], list[Batch]()
        for place in range(line.batch_count):
            batch = Batch(self.shares(line.batches[place]), line.quantities[place])
            if batches and (batch.quantity <= self.trace or is_same_oil(batch.shares, batches[-1].shares)):
                batches[-1] = Batch(batches[-1].shares, batches[-1].quantity + batch.quantity)
            else:
                batches.append(batch)
        return batches
