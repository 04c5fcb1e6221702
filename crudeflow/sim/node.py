"""What all equipment has in common during a replay.

A node's life is a series of periods with constant flows. It accounts for a period, and checks it, when it closes.
"""

from math import inf

from crudeflow.model.case import Equipment, Limits
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import figure, hour, listed, span
from crudeflow.sim.logbook import Logbook, Size, beyond, in_hours, outside
from crudeflow.sim.oil import NOTHING, TRACE, Shares, Stream


def off_range(value: float, low: float | None, high: float | None) -> bool:
    return outside(value, (low, high), RELATIVE_TOLERANCE * max(abs(value), 1e-9))


class EquipmentNode:
    def __init__(self, row: Equipment, log: Logbook) -> None:
        self.name, self.log, self.plant = row.name, log, log.plant
        self.max_inlets, self.max_outlets = row.max_inlets, row.max_outlets
        self.inflows: dict[str, float] = {}
        self.outflows: dict[str, float] = {}
        self.rate_in = self.rate_out = 0.0
        self.arrivals: dict[str, Stream] = {}
        self.received = self.sent = NOTHING
        self.down = False
        self.start = self.end = 0.0  # of the period
        self.sendings: list[tuple[float, float, Shares]] = []
        self._checked = 0.0
        self._unnoticed = {"in": 0.0, "out": 0.0}

    def restrict(self, plant: Plant) -> None:
        """Takes up the rates and limits that are now in force."""

    def send(self, hours: float) -> Stream:
        """What leaves in the next hours, given `received`."""
        return NOTHING

    def lasts(self) -> float:
        """Hours until what it sends turns into something else."""
        return inf

    def account(self, hours: float) -> None:
        raise NotImplementedError

    def close(self, now: float) -> None:
        self.end = now
        if now > self.start:
            if now - self._checked > TIME_TOLERANCE:  # shorter periods are rounding, unless they add up
                self._checked = now
                self.check_line_up()
            if self.outflows:
                self.sendings.append((self.start, now, self.sent.mean))
            self.account(now - self.start)
        self.start = now

    @property
    def checked(self) -> bool:
        """Whether the period that is closing was long enough to be judged."""
        return self._checked == self.end

    def noticed(self, side: str, quantity: float) -> bool:
        """Whether enough has flowed to judge its composition. Slivers are rounding, unless they add up."""
        total = self._unnoticed[side] + quantity if quantity else 0.0
        enough = total > self.plant.quantity_tolerance
        self._unnoticed[side] = 0.0 if enough else total
        return enough

    def flag(self, rule: str, message: str, size: Size, about: str = "", at: float | None = None) -> None:
        """`message` follows the node's name, and has <when> where the time belongs."""
        time = self.start if at is None else min(self.end, max(self.start, at))
        text = f"{self.name} {message.replace('<when>', f'at hour {hour(time)}', 1)}"
        self.log.flag_during(rule, self.name, time, self.end, text, size, about)

    def duration(self) -> Size:
        """Returns the size of a fault that is measured by how long it lasts."""
        return in_hours(self.end - self.start, adds_up=True)

    def doing(self) -> str:
        if not self.outflows:
            return f"receives from {listed(self.inflows)}"
        feeds = all(target in self.plant.distillers for target in self.outflows)
        return f"{'feeds' if feeds else 'sends to'} {listed(self.outflows)}"

    def check_line_up(self) -> None:
        if self.down and (self.inflows or self.outflows):
            start, end = next(outage for outage in self.plant.outages[self.name] if outage[1] > self.start)
            message = f"{self.doing()} <when>, but is out of service from {hour(start)} to {hour(end)}"
            self.flag("outage", message, self.duration())
        if len(self.inflows) > self.max_inlets:
            message = f"receives from {listed(self.inflows)} <when>, but takes {self.max_inlets} at a time"
            self.flag("inlets", message, self.duration())
        if len(self.outflows) > self.max_outlets:
            self.flag("outlets", f"{self.doing()} <when>, but serves {self.max_outlets} at a time", self.duration())
        for target, rate in self.outflows.items():
            link = self.plant.links[self.name, target]
            self.log.metrics["connection_cost"] += (link.hourly_cost + link.cost * rate) * (self.end - self.start)
            self.check_rate("rate", f"sends to {target}", rate, link.min_rate, link.max_rate, "the link's", target)

    def check_rate(
        self, rule: str, verb: str, rate: float, low: float, high: float | None, whose: str = "its", about: str = ""
    ) -> None:
        if off_range(rate, low, high):
            side, limit = (f"below {whose} least", low) if rate < low else (f"above {whose} top", high or 0)
            message = f"{verb} at {self.log.rate(rate)} <when>, {side} rate of {self.log.rate(limit)}"
            self.flag(rule, message, self.log.in_rate(abs(rate - limit)), about)

    def check_crudes(self, prices: dict[str, float] | None, quantity: float, noticed: bool) -> None:
        if prices is None:
            return
        for crude, share in self.received.mean.items():
            self.log.metrics["assignment_cost"] += prices.get(crude, 0) * share * quantity
            if noticed and crude not in prices and share > TRACE:
                message = f"gets {crude} <when>, but takes only {listed(prices, 'or')}"
                self.flag("crude", message, self.log.in_quantity(share * quantity, adds_up=True), crude)

    def check_limits(self, verb: str, oil: Stream, limits: Limits, whose: str = "its") -> None:
        for quality, bounds in limits.items():
            for shares, time in zip(oil.extremes, (self.start, self.end)):
                if off_range(value := self.log.lab.quality(shares, quality), *bounds):
                    message = f"{verb} oil with {quality} {figure(value)} <when>, but {whose} limit is {span(bounds)}"
                    worst = max(beyond(self.log.lab.quality(each, quality), bounds) for each in oil.extremes)
                    self.flag("quality", message, Size(worst, quality), quality, time)
                    break
