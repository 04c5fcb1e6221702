"""Which crudes flow along each link in each period.

A blend is its composition in the given schedule plus a shift, by the linearised mixing law. That is exact
for the given flows, and near them right to first order. Single crudes are exact for any flows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from crudeflow.milp.model import Sum, pooled
from crudeflow.milp.periods.flows import NO, Flag, Period, PeriodFlows, Sums, certain
from crudeflow.milp.periods.outline import TRACE
from crudeflow.model.mixing import kept, kept_in_outflow
from crudeflow.petri.evaluator.replay import SAME_OIL, Shares, is_same_oil, main_crude
from crudeflow.petri.evaluator.timetable import Pair

Crudes = dict[str, Sum]
Moment = Literal["mean", "start", "end"]  # of a period. They differ only below a tank that mixes while it runs
EMPTY = 1e-7  # lots
DIFFERENCE = 1e-5  # the relative step by which the mixing law is differentiated


class ShiftedBlend(NamedTuple):
    shares: Shares
    shift: Crudes

    def part(self, flow: Sum, was: float) -> Crudes:
        """Returns the crudes in a flow that was so much."""
        crudes = {crude: flow * share for crude, share in self.shares.items()}
        if was and self.shift:
            return pooled([crudes, scaled(self.shift, was)])
        return crudes

    @classmethod
    def of(cls, shares: Shares, surplus: Crudes, quantity: float) -> "ShiftedBlend":
        """Returns the blend of so much oil, which holds a surplus of each crude beyond these shares."""
        if quantity > EMPTY:
            return cls(shares, scaled(surplus, 1 / quantity))
        return cls(shares, {})


@dataclass
class LineBatch:
    """One oil in a pipeline. It reaches the outlet once the line has moved by `position`."""

    blend: ShiftedBlend
    position: Sum
    was: float  # that position in the given schedule


@dataclass
class Line:
    batches: list[LineBatch]
    holdup: float
    front: int = 0
    moved: Sum = field(default_factory=Sum)
    was_moved: float = 0.0


def scaled(crudes: Crudes, factor: float) -> Crudes:
    return {crude: quantity * factor for crude, quantity in crudes.items()}


def worth(crudes: Crudes, values: Mapping[str, float]) -> Sum:
    return Sum.of(quantity * values[crude] for crude, quantity in crudes.items() if values.get(crude))


def _beyond(crudes: Crudes, shares: Shares, total: Sum) -> Crudes:
    """Returns what some oil holds beyond these shares of it."""
    if len({*crudes, *shares}) == 1:
        return {}
    return pooled([crudes, {crude: total * -share for crude, share in shares.items()}])


class Stocks:
    """What the tanks, lines and vessels hold between two periods."""

    def __init__(self, frame: PeriodFlows) -> None:
        self.surplus: dict[str, Crudes] = {}  # in each mixing tank, beyond the shares that it had
        self.holds: dict[str, Sums] = {}  # the crude of each other tank
        for name, stock in frame.opening.tanks.items():
            if frame.plant.tanks[name].mixing:
                self.surplus[name] = {}
            else:
                self.holds[name] = certain(main_crude(stock.shares))
        self.lines: dict[str, Line] = {}
        for name, batches in frame.opening.lines.items():
            line = self.lines[name] = Line([], 0.0)
            for shares, quantity in batches:
                line.batches.append(LineBatch(ShiftedBlend(shares, {}), Sum(constant=line.holdup), line.holdup))
                line.holdup += quantity / frame.lot


class Contents:
    """The crudes that flow in one period. Making it moves the stocks on to the period's end."""

    def __init__(self, frame: PeriodFlows, period: Period, stocks: Stocks) -> None:
        self.frame, self.period, self.plant, self.stocks = frame, period, frame.plant, stocks
        self.stirred = stocks.surplus.keys() & period.was.sent.keys() & period.was.received.keys()
        self.moments: tuple[Moment, ...] = ("mean",)
        if self.stirred:
            self.moments = ("start", "end")
        self.surplus, self.held = dict(stocks.surplus), dict(stocks.holds)
        self.parcels: dict[str, list[tuple[int, Flag, Sum]]] = {}  # whether a vessel is at each, and what it unloads
        self._fronts = {name: self._front(line) for name, line in stocks.lines.items()}
        self._sent: dict[tuple[str, Moment], dict[Pair, Crudes]] = {}
        self._holds: dict[str, Sums] = {}
        for name in period.out:
            self.sent(name)
        self._move_on()

    def sent(self, name: str, moment: Moment = "mean") -> dict[Pair, Crudes]:
        """Returns the crudes on each link out of a piece of equipment."""
        passes_on = name in self.plant.pipelines and name not in self.stocks.lines
        if name not in self.stirred and not passes_on:
            moment = "mean"
        if (name, moment) not in self._sent:
            # In a ring, the oil that was sent stands in until the ring has been worked round.
            self._sent[name, moment] = self._by_link(name, ShiftedBlend(self.oil_of(name), {}))
            self._sent[name, moment] = self._from_source(name, moment)
        return self._sent[name, moment]

    def oil_of(self, name: str) -> Shares:
        """Returns the oil that a piece of equipment sent in the given schedule, or would have."""
        interval, state = self.period.was, self.period.was.before
        if name in interval.sent:
            return interval.sent[name]
        if name in state.tanks:
            return state.tanks[name].shares
        if name in state.lines:
            return state.lines[name][0].shares
        if name in self.plant.carriers:
            return {self.plant.carriers[name].cargo[state.parcel(name)].crude: 1.0}
        return {}

    def leaving(self, name: str, moment: Moment = "mean") -> Crudes:
        if name not in self.period.out:
            return {}
        return pooled(self.sent(name, moment).values())

    def arriving(self, name: str, moment: Moment = "mean") -> Crudes:
        return pooled(self.sent(pair[0], moment)[pair] for pair in self.period.into.get(name, ()))

    def load(self, name: str, quality: str, moment: Moment = "mean") -> Sum:
        """Returns the lots that some equipment gets times their quality, linearised at the oil that it got."""
        values = self.plant.law(quality).tangent(self.period.was.received.get(name, {}))
        return worth(self.arriving(name, moment), values)

    def holds(self, name: str) -> Sums:
        """Returns the crude of a tank that does not mix, once any fill of this period has begun."""
        if name not in self._holds:
            self._holds[name] = self.held[name]
            if name in self.period.into:
                was = main_crude(self.period.was.after.tanks[name].shares)
                self._holds[name] = self.frame.choice(self.period, [*self.held[name], *self.arriving(name)], was)
        return self._holds[name]

    def _by_link(self, name: str, blend: ShiftedBlend) -> dict[Pair, Crudes]:
        return {pair: blend.part(self.period.flow[pair], self.period.carried(pair)) for pair in self.period.out[name]}

    def _from_source(self, name: str, moment: Moment) -> dict[Pair, Crudes]:
        if name in self.plant.carriers:
            return self._from_vessel(name)
        if name in self._fronts:
            return self._by_link(name, self._fronts[name].blend)
        if name in self.plant.pipelines:
            return self._passed_on(name, moment)
        if name in self.stirred:
            return self._by_link(name, self._stirred(name, moment))
        if name in self.surplus:
            return self._by_link(name, self._blend_in(name))
        holds = self.held[name]
        if self.plant.tanks[name].running:
            holds = self.holds(name)
        return {pair: self.frame.split(self.period.flow[pair], holds) for pair in self.period.out[name]}

    def _from_vessel(self, name: str) -> dict[Pair, Crudes]:
        period, cargo = self.period, self.plant.carriers[name].cargo
        parcels = self.frame.choice(period, range(len(cargo)), period.was.before.parcel(name))
        flows = {pair: self.frame.split(period.flow[pair], parcels) for pair in period.out[name]}
        self.parcels[name] = [(i, parcels[i], Sum.of(parts[i] for parts in flows.values())) for i in parcels]
        return {pair: pooled({cargo[i].crude: parts[i]} for i in parts) for pair, parts in flows.items()}

    def _passed_on(self, name: str, moment: Moment) -> dict[Pair, Crudes]:
        """Returns what a line without linefill sends."""
        outlets = self.period.out[name]
        arriving = self.arriving(name, moment)
        if len(outlets) == 1:
            return {outlets[0]: arriving}
        if not self.period.free and name in self.period.was.received:
            return self._by_link(name, self._entering(name, moment))
        # Exact if one outlet is in use at a time.
        sent = {pair: self.frame.split(self.period.flow[pair], certain(*arriving)) for pair in outlets}
        for crude, quantity in arriving.items():
            self.frame.model.equal(Sum.of(crudes[crude] for crudes in sent.values()), quantity)
        return sent

    def _entering(self, name: str, moment: Moment) -> ShiftedBlend:
        shares = self.period.was.received[name]
        surplus = _beyond(self.arriving(name, moment), shares, self.period.gets[name])
        return ShiftedBlend.of(shares, surplus, self.period.carried(*self.period.into[name]))

    def _blend_in(self, name: str) -> ShiftedBlend:
        """Returns the blend in a mixing tank at the period's start."""
        stock = self.period.was.before.tanks[name]
        return ShiftedBlend.of(stock.shares, self.surplus[name], stock.level / self.frame.lot)

    def _stirred(self, name: str, moment: Moment) -> ShiftedBlend:
        """Returns what a mixing tank sends while it is being filled."""
        if self.period.was.before.tanks[name].level <= TRACE * self.plant.quantity_tolerance:
            return self._entering(name, moment)
        old = self._blend_in(name)
        if moment == "start":
            return old
        new = self._entering(name, "mean")
        share, change = self._linearised(kept if moment == "end" else kept_in_outflow, name)
        crudes = dict.fromkeys([*old.shares, *new.shares])
        gaps = {crude: old.shares.get(crude, 0.0) - new.shares.get(crude, 0.0) for crude in crudes}
        shares = {crude: new.shares.get(crude, 0.0) + share * gap for crude, gap in gaps.items()}
        turned = {crude: change * gap for crude, gap in gaps.items() if abs(gap) > SAME_OIL}
        shift = pooled([scaled(old.shift, share), scaled(new.shift, 1 - share), turned])
        return ShiftedBlend(shares, {crude: self.frame.named(part) for crude, part in shift.items()})

    def _linearised(self, law: Callable[[float, float, float], float], name: str) -> tuple[float, Sum]:
        """Returns the share of old oil as it was, and its change with the tank's level and flows."""
        period = self.period
        level = period.was.before.tanks[name].level / self.frame.lot
        point = [level, period.carried(*period.into[name]), period.carried(*period.out[name])]
        steps = [max(DIFFERENCE * value, EMPTY) for value in point]
        if point[-1] > steps[-1]:  # sending more could take the tank below empty
            steps[-1] *= -1
        share, changes = law(*point), []
        for i, variable in enumerate((period.opening[name], period.gets[name], period.sends[name])):
            moved = list(point)
            moved[i] += steps[i]
            changes.append((variable - point[i]) * ((law(*moved) - share) / steps[i]))
        return share, Sum.of(changes)

    def _front(self, line: Line) -> LineBatch:
        """Returns the batch at a line's outlet. The batches leave it in the periods in which they did."""
        slack = 2 * TRACE * self.plant.quantity_tolerance / self.frame.lot
        self.frame.rule = "linefill"
        while line.front + 1 < len(line.batches) and line.batches[line.front + 1].was <= line.was_moved + slack:
            line.front += 1
            self.frame.equal(line.moved, line.batches[line.front].position)
        self.frame.rule = ""
        return line.batches[line.front]

    def _move_on(self) -> None:
        for name in self.held:
            self.stocks.holds[name] = self.holds(name)
        for name in self.surplus:
            if name in self.period.into or name in self.period.out:
                self.stocks.surplus[name] = self._surplus_after(name)
        for name, line in self.stocks.lines.items():
            if name in self.period.into:
                self._pump(name, line)

    def _surplus_after(self, name: str) -> Crudes:
        frame, period = self.frame, self.period
        before, after = period.was.before.tanks[name], period.was.after.tanks[name]
        if name not in period.into:
            surplus = self.surplus[name]
            if before.level > 0:
                surplus = scaled(surplus, after.level / before.level)
        else:
            held = {crude: period.opening[name] * share for crude, share in before.shares.items()}
            held = pooled([held, self.surplus[name], self.arriving(name), scaled(self.leaving(name), -1.0)])
            surplus = _beyond(held, after.shares, period.closing[name])
            size = self.plant.tanks[name].capacity / frame.lot
            surplus = {crude: frame.bounded(part, -size, size) for crude, part in surplus.items()}
        if period.free:  # far from the given flows, the linearisation could take out what was never put in
            for crude, part in surplus.items():
                frame.at_most(0.0, part + period.closing[name] * after.shares.get(crude, 0.0))
        return surplus

    def _pump(self, name: str, line: Line) -> None:
        frame, period = self.frame, self.period
        was, last = period.carried(*period.into[name]), line.batches[-1].blend
        if was and not is_same_oil(period.was.received[name], last.shares):
            shares, shift = self._entering(name, "mean")
            blend = ShiftedBlend(shares, {crude: frame.bounded(part, -1.0, 1.0) for crude, part in shift.items()})
            # Rounding in a schedule's rates lets what a line holds in the replay stray from its holdup.
            ahead = sum(batch.quantity for batch in period.was.before.lines[name]) / frame.lot
            line.batches.append(LineBatch(blend, line.moved + line.holdup, line.was_moved + ahead))
        else:  # more of the last batch, which is one oil from end to end
            frame.rule = "linefill"
            due, arriving = last.part(period.gets[name], was), self.arriving(name)
            for crude in dict.fromkeys([*due, *arriving]):
                frame.equal(due.get(crude, NO), arriving.get(crude, NO))
            frame.rule = ""
        line.moved, line.was_moved = frame.named(line.moved + period.gets[name]), line.was_moved + was
