"""The rules that the actual past has put out of reach are set aside, so that the rest can still be planned."""

from crudeflow.model.case import Case, Distiller, Pipeline, Production, StockLimit
from crudeflow.model.clock import Clock
from crudeflow.model.horizons import most_produced
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import figure, hour, some, span
from crudeflow.sim.logbook import outside
from crudeflow.sim.simulator import simulate
from crudeflow.study.as_run import within
from crudeflow.study.plan_news import subject

AFTER_THE_HORIZON = 1.0  # hours


class Waivers:
    """`case` is the morning's case without those rules, and `warnings` names each. `plan` is the old plan's rest."""

    def __init__(self, morning: Case, plan: Schedule) -> None:
        self.plant, self.plan = Plant(morning), plan
        self.warnings: list[str] = []
        self.case = morning.replace(
            production=[self._production(row) for row in morning.production],
            stock_limits=list(filter(None, map(self._stock_limit, morning.stock_limits))),
            distillers=[self._hold(row) for row in morning.distillers],
            pipelines=[self._hold(row) for row in morning.pipelines],
        )

    def _production(self, row: Production) -> Production:
        (low, high), most = row.quantity, most_produced(self.plant, row, 0.0)
        if row.cost is not None or not low or not self.plant.exceeds(low, most):
            return row
        self.warnings.append(
            f"The plan still asks for {self.plant.amount(low)} of {subject(row)}, but the top rates allow only "
            f"{self.plant.amount(most)}; that lower end is dropped, so give a new one"
        )
        return row.replace(quantity=(0, high))

    def _stock_limit(self, row: StockLimit) -> StockLimit | None:
        """A range that the stock is outside of binds again from when the old plan has brought it back."""
        plant, dust = self.plant, self.plant.quantity_tolerance
        stock = sum(plant.tanks[name].level for name in row.tanks)
        if row.start > TIME_TOLERANCE or not outside(stock, row.quantity, dust):
            return row
        timeline, back = simulate(plant.case, self.plan).timeline, plant.horizon + AFTER_THE_HORIZON
        for time in sorted({point.time for name in row.tanks for point in timeline.tanks[name]}):
            if not outside(sum(timeline.tank_at(name, time).level for name in row.tanks), row.quantity, dust):
                back = time
                break
        lapses = row.end is not None and row.end < back
        until = "for the rest of this plan"
        if not lapses and back <= plant.horizon:
            until = f"until {clock.label(back)}" if (clock := Clock.of(plant.case)) else f"until hour {hour(back)}"
        self.warnings.append(
            f"The stock in {some(row.tanks)} is {plant.amount(stock)}, but must be {span(row.quantity)}; "
            f"that limit is set aside {until}"
        )
        return None if lapses else row.replace(start=back)

    def _hold(self, row: Distiller | Pipeline) -> Distiller | Pipeline:
        """A hold is over if keeping the last rates to its end, with all else as planned, would break a rule."""
        if row.held_hours is None or row.last_rates is None:
            return row
        free = [*self.plant.free_changes(row.name), self.plant.horizon, row.min_hold - row.held_hours]
        if isinstance(row, Distiller) and row.outgoing:
            free.append(row.overlap_left)
        if (end := min(free)) <= TIME_TOLERANCE:
            return row
        moves = [Movement.of(source, row.name, 0, end, rate * end) for source, rate in row.last_rates.items()]
        for move in self.plan.movements:
            moves += within(move, end, self.plant.horizon) if move.target == row.name else [move]
        held = simulate(self.plant.case, self.plan.model_copy(update={"movements": tuple(moves)}))
        involved = {row.name, *row.last_rates, *self.plant.targets[row.name]}
        faults = [each for each in held.violations if each.equipment in involved and each.time < end - TIME_TOLERANCE]
        if not faults:
            return row
        self.warnings.append(
            f"{row.name} should hold its rates for another {figure(end)} h, but then {faults[0].message}; "
            "the hold is taken as over"
        )
        return row.replace(held_hours=None)
