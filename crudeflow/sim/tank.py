"""A tank during a replay."""

from crudeflow.model.case import Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import hour, listed, span
from crudeflow.sim.logbook import Logbook, beyond, in_hours, outside
from crudeflow.sim.node import EquipmentNode
from crudeflow.sim.oil import TRACE, Stream, main_crude, shares_of, steady, stir


class TankNode(EquipmentNode):
    def __init__(self, row: Tank, log: Logbook) -> None:
        super().__init__(row, log)
        self.row = row
        self.level = row.level
        self.shares = shares_of([(row.contents, 1)])
        self.levels = [(0.0, self.level, self.shares)]
        self.crude = log.lab.crude_of(row.crude)
        self.ready = row.ready_at
        self.total_sent = 0.0
        self.drawable_at: dict[float, float] = {0.0: self.level - row.heel}

    @property
    def stirred(self) -> bool:
        """Mixing and running, so that what it sends changes from moment to moment."""
        return (self.row.mixing or self.plant.has_samples) and bool(self.inflows) and bool(self.outflows)

    def restrict(self, plant: Plant) -> None:
        self.row = plant.tanks[self.name]

    def send(self, hours: float) -> Stream:
        if not self.inflows or not self.received.mean:
            return steady(self.shares)
        if not self.row.mixing:
            return self._topped_up(hours)
        if self.received.extremes == (self.shares,):
            return steady(self.shares)
        return stir(self.shares, self.level, self.received, self.rate_in * hours, self.rate_out * hours)

    def _topped_up(self, hours: float) -> Stream:
        """A tank that does not mix takes the main crude that arrives. Assays of one crude blend above the heel."""
        lab, drawable = self.log.lab, self.level - self.row.heel
        crude = main_crude(lab.crudes_in(self.received.mean)) or ""
        alike = {oil: share for oil, share in self.received.mean.items() if lab.parts[oil].keys() == {crude}}
        arriving = steady(shares_of([(alike, 1)]) or {crude: 1.0})
        if crude != self.crude or arriving.mean == self.shares or drawable <= self.plant.quantity_tolerance:
            return arriving
        return stir(self.shares, drawable, arriving, self.rate_in * hours, self.rate_out * hours)

    def check_line_up(self) -> None:
        super().check_line_up()
        if self.inflows and self.outflows and not self.row.running:
            message = f"{self.doing()} <when>, while it is being filled from {listed(self.inflows)}"
            self.flag("fill_and_draw", message, self.duration())
        elif self.outflows and self.start < self.ready - TIME_TOLERANCE:
            message = f"{self.doing()} <when>, but has not settled until {hour(self.ready)}"
            self.flag("settling", message, in_hours(self.ready - self.start))
        if self.inflows and self.row.settling:
            self.ready = max(self.ready, self.end + self.row.settling)

    def account(self, hours: float) -> None:
        row, log = self.row, self.log
        gets, sends = self.rate_in * hours, self.rate_out * hours
        noticed = self.noticed("in", gets)
        if gets:
            self.check_crudes(row.crudes, gets, noticed)
            if row.mixing or noticed:
                self.shares = self.send(hours).last
            if noticed and not row.mixing:
                self.take_crude(gets)
        if self.noticed("out", sends):
            self.check_limits("sends", self.sent, row.limits)
        before, self.level = self.level, self.level + gets - sends
        self.total_sent += sends
        self.levels.append((self.end, self.level, self.shares))
        self.drawable_at[self.end] = self.level - row.heel
        log.metrics["holding_cost"] += row.holding_cost * (before + self.level) / 2 * hours

        def passes(mark: float) -> float:
            return self.start + (hours * (mark - before) / (gets - sends) if gets != sends else 0)

        brim = row.capacity + self.plant.quantity_tolerance
        if noticed and before > brim >= self.level:
            message = f"is filled <when>, while it is over its capacity of {log.quantity(row.capacity)}"
            self.flag("capacity", message, log.in_quantity(before - row.capacity))
        if gets and self.level > brim:
            figures = f"reaches {log.quantity(self.level)}, with a capacity of {log.quantity(row.capacity)}"
            excess = log.in_quantity(max(before, self.level) - row.capacity)
            self.flag(
                "capacity", f"overfills <when>: it {figures}", excess, at=passes(row.capacity) if gets > sends else None
            )
        if sends and self.level < row.heel - self.plant.quantity_tolerance:
            what = f"is drawn below its heel of {log.quantity(row.heel)}" if row.heel else "runs dry"
            message = f"{what} <when>, and is {log.quantity(row.heel - self.level)} short by hour {hour(self.end)}"
            lack = log.in_quantity(row.heel - min(before, self.level))
            self.flag("heel", message, lack, at=passes(row.heel) if sends > gets else None)

    def take_crude(self, quantity: float) -> None:
        arriving = self.log.lab.crudes_in(self.received.mean)
        if (crude := main_crude(arriving)) is None:
            return
        if arriving[crude] < 1 - TRACE:
            message = f"gets a blend of {listed(sorted(arriving))} <when>, but holds one crude at a time"
            self.flag("segregation", message, self.log.in_quantity((1 - arriving[crude]) * quantity, adds_up=True))
        elif crude != self.crude and self.level > self.row.heel + self.plant.quantity_tolerance:
            message = f"gets {crude} <when>, on top of {self.log.quantity(self.level)} of {self.crude}"
            self.flag("segregation", message, self.log.in_quantity(self.level - self.row.heel))
        if crude != self.crude:
            self.log.metrics["tank_mixing"] += self.plant.case.mixing_costs.tank.get(self.crude or "", {}).get(crude, 0)
        self.crude = crude

    def check_totals(self) -> None:
        for rule, value, bounds, verb in (
            ("demand", self.total_sent, self.row.demand, "sends a total of"),
            ("closing_stock", self.level, self.row.closing_stock, "ends the horizon with"),
        ):
            if bounds and outside(value, bounds, self.plant.quantity_tolerance):
                message = f"{self.name} {verb} {self.log.quantity(value)}, but it must be {span(bounds)}"
                self.log.flag(rule, self.name, self.plant.horizon, message, self.log.in_quantity(beyond(value, bounds)))

    def stock(self) -> dict[str, float]:
        return {crude: share * self.level for crude, share in self.shares.items()}
