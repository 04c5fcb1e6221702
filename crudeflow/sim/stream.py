"""A stream, such as slop or trucks, during a replay."""

from crudeflow.model import case
from crudeflow.model.plant import Plant
from crudeflow.model.words import hour
from crudeflow.sim.logbook import Logbook
from crudeflow.sim.node import EquipmentNode
from crudeflow.sim.oil import Stream, steady


class StreamNode(EquipmentNode):
    def __init__(self, row: case.Stream, log: Logbook) -> None:
        super().__init__(row, log)
        self.row = row
        self.oil = steady({row.crude: 1.0})

    def restrict(self, plant: Plant) -> None:
        self.row = plant.streams[self.name]

    def send(self, hours: float) -> Stream:
        return self.oil

    def check_line_up(self) -> None:
        super().check_line_up()
        if self.down:
            return
        if not self.outflows and self.row.min_rate:
            least = f"its least rate is {self.log.rate(self.row.min_rate)}"
            self.flag("rate", f"has nowhere to go <when>, until {hour(self.end)}; {least}", self.duration(), "stopped")
        else:
            self.check_rate("rate", "sends", self.rate_out, self.row.min_rate, self.row.max_rate)

    def account(self, hours: float) -> None:
        """A stream has no stock to keep account of."""
