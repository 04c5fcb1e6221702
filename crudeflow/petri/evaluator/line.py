"""A pipeline in the token game: a queue of batches whose inlet and outlet fire together."""

from crudeflow.petri.evaluator.constants import (
    BARELY_BEGUN,
    INSTANT,
    KEEP_MOVING,
    MIN_BATCH,
    NEVER,
    PIPELINE_BALANCE,
    PIPELINE_MIXING,
    RATE,
    Floats,
    floats,
)
from crudeflow.petri.evaluator.node import Node
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.tally import Tally


class Line(Node):
    volume: float
    min_batch: float
    waxy: int  # the column of the share that must keep moving, or -1
    mixing_costs: Floats  # a row for each crude that went in last

    batches: list[Oil]  # outlet end first
    quantities: Floats
    batch_count: int = 0
    last_crude: int  # that went in, or -1

    def __init__(self, tally: Tally, blank: Oil, degree: int, most_batches: int) -> None:
        super().__init__(tally, blank, degree)
        self.passes_on = True
        self.batches = [Oil(blank.size, blank.crudes) for _ in range(most_batches)]
        self.quantities = floats(most_batches)

    def copy_from(self, other: Node) -> None:
        line: Line = other  # type: ignore[assignment]
        Node.copy_from(self, other)
        self.last_crude = line.last_crude
        self.batch_count = line.batch_count
        for place in range(line.batch_count):
            self.batches[place].copy_from(line.batches[place])
            self.quantities[place] = line.quantities[place]
        self.show_outlet()

    # Playing

    def show_outlet(self) -> None:  # cpdef
        if self.batch_count:
            self.sent = self.sent_average = self.batches[0]
        else:
            self.sent = self.received
            self.sent_average = self.average

    def emit(self) -> None:
        self.show_outlet()
        self.alarm = NEVER
        if self.inlet_count:
            self.tally.book(PIPELINE_MIXING, self.mixing_cost_of(self.received))
            self.last_crude = self.received.main_crude()
        if not (self.batch_count and self.outlet_count):
            return
        if self.batch_count > 1 or not self.inlet_count or self.sent.differs(self.received):
            self.alarm = self.tally.now + self.quantities[0] / self.rate_out

    def sends_drift(self) -> bool:
        return self.drifting and not self.batch_count

    def account(self, hours: float) -> None:
        if self.volume <= 0:
            return
        if self.inlet_count:
            self._push(self.intake(), self.rate_in * hours)
        if self.outlet_count:
            self._pop(self.rate_out * hours)
        self.show_outlet()

    def skip_trace(self, quantity: float) -> None:  # cpdef
        while self.batch_count > 1 and self.quantities[0] <= quantity:
            self.quantities[1] += self.quantities[0]
            self._drop_first()
        self.show_outlet()

    def _push(self, oil: Oil, quantity: float) -> None:
        if self.batch_count:
            last = self.batch_count - 1
            batch = self.batches[last]
            if self.batch_count == len(self.batches) or not batch.differs(oil):
                self.quantities[last] += quantity
                batch.blend(batch, oil, quantity / self.quantities[last])
                return
        batch = self.batches[self.batch_count]
        batch.copy_from(oil)
        self.quantities[self.batch_count] = quantity
        self.batch_count += 1

    def _pop(self, quantity: float) -> None:
        while self.batch_count and quantity >= self.quantities[0] - 2 * INSTANT * self.rate_out:
            quantity -= self.quantities[0]
            self._drop_first()
        if self.batch_count:
            self.quantities[0] -= quantity

    def _drop_first(self) -> None:
        self.batch_count -= 1
        spent = self.batches[0]
        for place in range(self.batch_count):
            self.batches[place] = self.batches[place + 1]
            self.quantities[place] = self.quantities[place + 1]
        self.batches[self.batch_count] = spent

    # Rules

    def check(self, hours: float) -> None:
        if self.inlet_count + self.outlet_count:
            self.tally.rate_within(PIPELINE_BALANCE, self.rate_in, self.rate_out, self.rate_out, hours)
        if self.outlet_count:
            self.tally.rate_within(RATE, self.rate_out, self.regime.min_rate, self.regime.max_rate, hours)
        elif self.must_move():
            self.tally.violate(KEEP_MOVING, hours)

    def must_move(self) -> bool:
        if self.waxy < 0:
            return False
        waxy = sum(self.batches[place].values[self.waxy] * self.quantities[place] for place in range(self.batch_count))
        return waxy > self.tally.quantity_tolerance

    def spell_out_ends(self, quantity: float) -> None:
        if self.min_batch - quantity > self.tally.quantity_tolerance:
            # A batch that has hardly begun is nearly as easy to drop as a nearly whole one is to finish.
            missing = min(self.min_batch - quantity, quantity + self.min_batch * BARELY_BEGUN)
            self.tally.violate(MIN_BATCH, missing / self.tally.usual_rate)

    # Guards

    def accepted_by(self, target: Node, first: Oil) -> float:
        ahead = -self.rate_out * (self.tally.now - self.since)
        for place in range(self.batch_count):
            batch = self.batches[place]
            if not target.accepts(batch, first):
                return ahead
            ahead += self.quantities[place]
        return NEVER

    def hours_to_interface(self, entering: Oil) -> float:
        if self.batch_count == 1 and not self.sent.differs(entering):
            return NEVER
        return self.quantities[0] / self.rate_out - (self.tally.now - self.since)

    def mixing_cost_of(self, oil: Oil) -> float:
        crude = oil.main_crude()
        if self.last_crude < 0 or crude == self.last_crude:
            return 0.0
        return self.mixing_costs[self.last_crude * oil.crudes + crude]

    def holdup(self) -> float:
        return self.volume

    def excess_held(self, limit: Limit) -> float:
        return sum(self.quantities[place] * limit.excess(self.batches[place], 1.0) for place in range(self.batch_count))
