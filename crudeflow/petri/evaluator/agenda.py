"""The lanes that may have work. A vessel's is among them only from its arrival until it has left."""

from crudeflow.petri.evaluator.constants import INSTANT, NEVER
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.tally import Tally


class Agenda:
    lanes: list[Lane]  # feeds, vessels and transfers, and then spare places
    count: int
    arrivals: list[Lane]  # those of all vessels, in order
    arrived: int = 0
    feeds: int
    transfers: int

    def __init__(self, lanes: list[Lane], first_vessel: int, first_transfer: int) -> None:
        self.arrivals = lanes[first_vessel:first_transfer]
        self.lanes = lanes[:first_vessel] + lanes[first_transfer:] + self.arrivals
        self.feeds = first_vessel
        self.transfers = len(lanes) - first_transfer
        self.count = self.feeds + self.transfers

    def copy_from(self, other: "Agenda") -> None:
        self.count = other.count
        self.arrived = other.arrived
        for place in range(other.count):
            self.lanes[place] = other.lanes[place]

    def turn_to(self, tally: Tally) -> float:
        """Drops the vessels that have left, and lets in those that have arrived. Returns the next arrival."""
        for place in range(self.count - self.transfers - 1, self.feeds - 1, -1):
            lane = self.lanes[place]
            if lane.vessel is not None and lane.vessel.left_at < NEVER and not lane.running:
                self.count -= 1
                for later in range(place, self.count):
                    self.lanes[later] = self.lanes[later + 1]
        for lane in self.arrivals[self.arrived : len(self.arrivals)]:
            if lane.vessel is not None and lane.vessel.arrival > tally.now + INSTANT:
                return tally.step_after(lane.vessel.arrival)
            for later in range(self.count, self.count - self.transfers, -1):
                self.lanes[later] = self.lanes[later - 1]
            self.lanes[self.count - self.transfers] = lane
            self.count += 1
            self.arrived += 1
            lane.changed = True
        return NEVER
