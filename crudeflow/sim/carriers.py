"""Vessels and pipelines during a replay: both give up their oil first in, first out."""

from collections import deque
from dataclasses import dataclass
from math import inf

from crudeflow.model.case import Equipment, Parcel, Pipeline, Vessel
from crudeflow.model.plant import Plant
from crudeflow.model.words import listed
from crudeflow.sim.logbook import Logbook
from crudeflow.sim.node import EquipmentNode, off_range
from crudeflow.sim.oil import Shares, Stream, main_crude, steady


@dataclass(slots=True)
class CarriedOil:
    oil: Stream
    quantity: float


class Carrier(EquipmentNode):
    def __init__(self, row: Equipment, parcels: tuple[Parcel, ...], log: Logbook) -> None:
        super().__init__(row, log)
        self.segments = deque(CarriedOil(steady({parcel.crude: 1.0}), parcel.quantity) for parcel in parcels)

    def send(self, hours: float) -> Stream:
        # What is left of a segment may be too little to move the clock.
        while self.segments and self.rate_out and self.start + self.segments[0].quantity / self.rate_out <= self.start:
            self.segments.popleft()
        return self.segments[0].oil if self.segments else self.received

    def lasts(self) -> float:
        if not self.segments or not self.rate_out:
            return inf
        if len(self.segments) == 1 and self.segments[0].oil == self.received and self.rate_in >= self.rate_out * 0.999:
            return inf
        return self.segments[0].quantity / self.rate_out

    def release(self, quantity: float) -> None:
        tolerance = self.plant.quantity_tolerance * 1e-6
        while self.segments and quantity >= self.segments[0].quantity - tolerance:
            quantity -= self.segments.popleft().quantity
        if self.segments:
            head = self.segments[0]
            head.quantity -= max(quantity, 0)
            if head.oil is self.sent and head.oil.first is not head.oil.last:  # its drift must not go out twice
                head.oil = head.oil._replace(first=head.oil.last)

    def stock(self) -> dict[str, float]:
        held: dict[str, float] = {}
        for segment in self.segments:
            for crude, share in segment.oil.mean.items():
                held[crude] = held.get(crude, 0) + share * segment.quantity
        return held


class VesselNode(Carrier):
    def __init__(self, row: Vessel, log: Logbook) -> None:
        super().__init__(row, row.cargo, log)
        self.row = row
        self.loadings: list[tuple[float, float, dict[str, float], Shares, str | None]] = []

    def check_line_up(self) -> None:
        super().check_line_up()
        if self.outflows or self.inflows:
            verb = "loads" if self.inflows else "unloads"
            self.check_rate("rate", verb, self.rate_in + self.rate_out, self.row.min_rate, self.row.max_rate)

    def account(self, hours: float) -> None:
        if self.outflows:
            self.release(self.rate_out * hours)
        if quantity := self.rate_in * hours:
            self.segments.append(CarriedOil(self.received, quantity))
            self.loadings.append((self.start, self.end, dict(self.inflows), self.received.mean, None))
            self.log.metrics["lifted"] += quantity
            noticed = self.noticed("in", quantity)
            self.check_crudes(self.row.crudes, quantity, noticed)
            if noticed:
                self.check_limits("gets", self.received, self.row.limits)


class PipelineNode(Carrier):
    def __init__(self, row: Pipeline, log: Logbook) -> None:
        super().__init__(row, row.linefill, log)
        self.row = row
        self.last_in = log.lab.crude_of(row.linefill[-1].crude) if row.linefill else None
        self.fills = [(0.0, self.contents())]

    def restrict(self, plant: Plant) -> None:
        self.row = plant.pipelines[self.name]

    def contents(self) -> list[tuple[float, Shares]]:
        return [(segment.quantity, segment.oil.mean) for segment in self.segments]

    def check_line_up(self) -> None:
        super().check_line_up()
        log = self.log
        if off_range(self.rate_in, self.rate_out, self.rate_out):
            message = f"takes in {log.rate(self.rate_in)} <when>, but delivers {log.rate(self.rate_out)}"
            self.flag("pipeline_balance", message, log.in_rate(abs(self.rate_in - self.rate_out)))
        if self.outflows:
            self.check_rate("rate", "moves", self.rate_out, self.row.min_rate, self.row.max_rate)
        elif waxy := [
            crude
            for crude, quantity in self.stock().items()
            if self.plant.crudes[crude].keep_moving and quantity > self.plant.quantity_tolerance
        ]:
            message = f"stands still <when> with {listed(waxy)} in it, which must keep moving"
            self.flag("keep_moving", message, self.duration())

    def account(self, hours: float) -> None:
        gets = self.rate_in * hours
        crude = main_crude(self.log.lab.crudes_in(self.received.mean))
        if self.noticed("in", gets) and crude and crude != self.last_in:
            costs = self.plant.case.mixing_costs.pipeline
            self.log.metrics["pipeline_mixing"] += costs.get(self.last_in or "", {}).get(crude, 0)
            self.last_in = crude
        if gets and self.row.linefill:
            if self.segments and self.segments[-1].oil == self.received:
                self.segments[-1].quantity += gets
            else:
                self.segments.append(CarriedOil(self.received, gets))
        if self.outflows:
            self.release(self.rate_out * hours)
        self.fills.append((self.end, self.contents()))
