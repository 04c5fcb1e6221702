"""Which crudes flow along each link in each period.

A blend is its composition in the given schedule plus a shift, on the tangent of the mixing law. That is exact
for the given flows, and near them right to first order. Single crudes are exact for any flows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES, Flag, Period, PeriodFrame
from crudeflow.model.mixing import kept, kept_in_outflow
from crudeflow.petri.game.line_up import Streams
from crudeflow.petri.game.marking import Pair
from crudeflow.petri.game.oil import ROUNDING

Crudes = dict[str, Sum]
Moment = Literal["mean", "start", "end"]  # of a period. They differ only below a tank that mixes while it runs
EMPTY = 1e-7  # lots


class ShiftedBlend(NamedTuple):
    shares: Mapping[str, float]
    shift: Crudes

    def part(self, flow: Sum, was: float) -> Crudes:
        """Of a flow that was so much."""
        crudes = {crude: flow * share for crude, share in self.shares.items()}
        return added([crudes, scaled(self.shift, was)]) if was and self.shift else crudes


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


def added(parts: list[Crudes]) -> Crudes:
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(crude for part in parts for crude in part)
    return {crude: Sum.of(part[crude] for part in parts if crude in part) for crude in names}


def scaled(crudes: Crudes, factor: float) -> Crudes:
    return {crude: quantity * factor for crude, quantity in crudes.items()}


def worth(crudes: Crudes, values: Mapping[str, float]) -> Sum:
    return Sum.of(quantity * values[crude] for crude, quantity in crudes.items() if values.get(crude))


def _beyond(crudes: Crudes, shares: Mapping[str, float], total: Sum) -> Crudes:
    """What some oil holds beyond these shares of it."""
    if len({*crudes, *shares}) == 1:
        return {}
    return added([crudes, {crude: total * -share for crude, share in shares.items()}])


class Stocks:
    """What the tanks, lines and vessels hold between two periods."""

    def __init__(self, frame: PeriodFrame) -> None:
        marking, lot, tanks = frame.opening, frame.lot, frame.plant.tanks
        self.surplus: dict[str, Crudes] = {name: {} for name, tank in tanks.items() if tank.mixing}  # see `_beyond`
        self.holds: dict[str, dict[str, Flag]] = {
            name: {marking.tanks[name].oil.main: YES} for name, tank in tanks.items() if not tank.mixing
        }
        self.lines: dict[str, Line] = {}
        for name in frame.plant.pipelines:
            if name in marking.queues:
                line = self.lines[name] = Line([], 0.0)
                for oil, quantity in marking.queues[name]:
                    line.batches.append(LineBatch(ShiftedBlend(oil.shares, {}), Sum(constant=line.holdup), line.holdup))
                    line.holdup += quantity / lot


class Contents:
    """Of one period. Making it moves the stocks on to the period's end."""

    def __init__(self, frame: PeriodFrame, period: Period, stocks: Stocks) -> None:
        self.frame, self.period, self.plant, self.stocks = frame, period, frame.plant, stocks
        interval = period.was
        self.streams = Streams(frame.board, interval.before, interval.line_up, interval.hours)
        self.stirred = {
            name for name in stocks.surplus if name in interval.line_up.gets and name in interval.line_up.sends
        }
        self.moments: tuple[Moment, ...] = ("start", "end") if self.stirred else ("mean",)
        self.surplus, self.held = dict(stocks.surplus), dict(stocks.holds)
        self.parcels: dict[str, dict[int, Flag]] = {}  # which of its parcels a vessel is at
        self.unloaded: dict[str, dict[int, Sum]] = {}
        self._fronts = {name: self._front(line) for name, line in stocks.lines.items()}
        self._sent: dict[tuple[str, Moment], dict[Pair, Crudes]] = {}
        self._holds: dict[str, dict[str, Flag]] = {}
        for name in period.out:
            self.sent(name)
        self._move_on()

    def sent(self, name: str, moment: Moment = "mean") -> dict[Pair, Crudes]:
        """By link."""
        passes_on = name in self.plant.pipelines and name not in self.stocks.lines
        if name not in self.stirred and not passes_on:
            moment = "mean"
        if (name, moment) not in self._sent:
            self._sent[name, moment] = self._by_link(
                name, ShiftedBlend(self.streams.leaving(name).shares, {})
            )  # in a ring
            self._sent[name, moment] = self._passed_on(name, moment) if passes_on else self._from_stock(name, moment)
        return self._sent[name, moment]

    def leaving(self, name: str, moment: Moment = "mean") -> Crudes:
        return added(list(self.sent(name, moment).values()))

    def arriving(self, name: str, moment: Moment = "mean") -> Crudes:
        return added([self.sent(pair[0], moment)[pair] for pair in self.period.into.get(name, ())])

    def values(self, name: str, quality: str) -> dict[str, float]:
        """For each crude, on the tangent of the quality's law at the oil that this equipment got."""
        law = self.plant.law(quality)
        if name in self.period.was.line_up.into:
            return law.tangent(self.streams.arriving(name).shares)
        return law.values

    def holds(self, name: str) -> dict[str, Flag]:
        """The crude of a tank that does not mix, once any fill of this period has begun."""
        if name not in self._holds:
            self._holds[name] = self.held[name]
            if name in self.period.into and self.period.free:
                self._holds[name] = self.frame.one_of([*self.held[name], *self.arriving(name)])
            elif name in self.period.into:
                self._holds[name] = {self.period.was.after.tanks[name].oil.main: YES}
        return self._holds[name]

    def _was(self, rate: float | None) -> float:
        return (rate or 0.0) * self.period.was.hours / self.frame.lot

    def _by_link(self, name: str, blend: ShiftedBlend) -> dict[Pair, Crudes]:
        period, rates = self.period, self.period.was.line_up.rates
        return {pair: blend.part(period.flow[pair], self._was(rates.get(pair))) for pair in period.out[name]}

    def _from_stock(self, name: str, moment: Moment) -> dict[Pair, Crudes]:
        if name in self.plant.vessels:
            return self._from_vessel(name)
        if name in self._fronts:
            return self._by_link(name, self._fronts[name].blend)
        if name in self.surplus:
            return self._by_link(name, self._stirred(name, moment) if name in self.stirred else self._blend_in(name))
        holds = self.holds(name) if self.plant.tanks[name].running else self.held[name]
        return {pair: self.frame.split(self.period.flow[pair], holds) for pair in self.period.out[name]}

    def _from_vessel(self, name: str) -> dict[Pair, Crudes]:
        board, period = self.frame.board, self.period
        cargo, marking = board.cargo[name], period.was.before
        gone = name not in marking.alongside and name not in marking.waiting
        place = len(cargo) - (1 if gone else max(1, len(board.queue(marking, name))))
        parcels = self.parcels[name] = self.frame.one_of(range(len(cargo)) if period.free else [place])
        parts = {pair: self.frame.split(period.flow[pair], parcels) for pair in period.out[name]}
        self.unloaded[name] = {i: Sum.of(own[i] for own in parts.values()) for i in parcels}
        return {pair: added([{cargo[i].oil.main: own[i]} for i in own]) for pair, own in parts.items()}

    def _passed_on(self, name: str, moment: Moment) -> dict[Pair, Crudes]:
        """By a line without linefill."""
        frame, outlets = self.frame, self.period.out[name]
        arriving = self.arriving(name, moment)
        if len(outlets) == 1:
            return {outlets[0]: arriving}
        if not self.period.free and name in self.period.was.line_up.gets:
            return self._by_link(name, self._entering(name, moment))
        # Exact if one outlet is in use at a time.
        sent = {pair: frame.split(self.period.flow[pair], dict.fromkeys(arriving, YES)) for pair in outlets}
        for crude, quantity in arriving.items():
            frame.model.equal(Sum.of(own[crude] for own in sent.values()), quantity)
        return sent

    def _entering(self, name: str, moment: Moment) -> ShiftedBlend:
        shares, was = self.streams.arriving(name).shares, self._was(self.period.was.line_up.gets[name])
        surplus = _beyond(self.arriving(name, moment), shares, self.period.gets[name])
        return ShiftedBlend(shares, scaled(surplus, 1 / was) if was > EMPTY else {})

    def _blend_in(self, name: str) -> ShiftedBlend:
        """A mixing tank at the period's start."""
        stock = self.period.was.before.tanks[name]
        level = stock.level / self.frame.lot
        return ShiftedBlend(stock.oil.shares, scaled(self.surplus[name], 1 / level) if level > EMPTY else {})

    def _stirred(self, name: str, moment: Moment) -> ShiftedBlend:
        if self.period.was.before.tanks[name].level <= self.frame.board.crumb:
            return self._entering(name, moment)
        old = self._blend_in(name)
        if moment == "start":
            return old
        new = self._entering(name, "mean")
        share, change = self._tangent(kept if moment == "end" else kept_in_outflow, name)
        crudes = dict.fromkeys([*old.shares, *new.shares])
        gaps = {crude: old.shares.get(crude, 0.0) - new.shares.get(crude, 0.0) for crude in crudes}
        shares = {crude: new.shares.get(crude, 0.0) + share * gap for crude, gap in gaps.items()}
        turned = {crude: change * gap for crude, gap in gaps.items() if abs(gap) > ROUNDING}
        shift = added([scaled(old.shift, share), scaled(new.shift, 1 - share), turned])
        return ShiftedBlend(shares, {crude: self.frame.named(own) for crude, own in shift.items()})

    def _tangent(self, law: Callable[[float, float, float], float], name: str) -> tuple[float, Sum]:
        """The share of old oil as it was, and its change with the tank's level and flows."""
        period, line_up = self.period, self.period.was.line_up
        level = period.was.before.tanks[name].level / self.frame.lot
        point = [level, self._was(line_up.gets[name]), self._was(line_up.sends[name])]
        share, changes = law(*point), []
        for i, variable in enumerate((period.opening[name], period.gets[name], period.sends[name])):
            step = max(1e-5 * point[i], 1e-7) * (-1 if i == 2 and point[i] > 1e-6 else 1)  # never below empty
            moved = list(point)
            moved[i] += step
            changes.append((variable - point[i]) * ((law(*moved) - share) / step))
        return share, Sum.of(changes)

    def _front(self, line: Line) -> LineBatch:
        """The batches leave a line in the periods in which they did."""
        slack = 2 * self.frame.board.crumb / self.frame.lot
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
            surplus = scaled(self.surplus[name], after.level / before.level if before.level > 0 else 1.0)
        else:
            held = {crude: period.opening[name] * share for crude, share in before.oil.shares.items()}
            gone = scaled(self.leaving(name), -1.0) if name in period.out else {}
            held = added([held, self.surplus[name], self.arriving(name), gone])
            surplus = _beyond(held, after.oil.shares, period.closing[name])
            size = self.plant.tanks[name].capacity / frame.lot
            surplus = {crude: self._bounded(own, size) for crude, own in surplus.items()}
        if period.free:  # far from the given flows, the tangent could take out what was never put in
            for crude, own in surplus.items():
                frame.at_most(0.0, own + period.closing[name] * after.oil.shares.get(crude, 0.0))
        return surplus

    def _bounded(self, value: Sum, size: float) -> Sum:
        variable = self.frame.model.variable(-size, size)
        self.frame.model.equal(variable, value)
        return variable

    def _pump(self, name: str, line: Line) -> None:
        frame, period = self.frame, self.period
        was, last = self._was(period.was.line_up.gets.get(name)), line.batches[-1].blend
        shares = self.streams.arriving(name).shares if was else last.shares
        if was and 1 - sum(min(share, last.shares.get(crude, 0.0)) for crude, share in shares.items()) > ROUNDING:
            shift = {crude: self._bounded(own, 1.0) for crude, own in self._entering(name, "mean").shift.items()}
            line.batches.append(
                LineBatch(ShiftedBlend(shares, shift), line.moved + line.holdup, line.was_moved + line.holdup)
            )
        else:  # more of the last batch, which is one oil from end to end
            frame.rule = "linefill"
            due, arriving = last.part(period.gets[name], was), self.arriving(name)
            for crude in dict.fromkeys([*due, *arriving]):
                frame.equal(due.get(crude, NO), arriving.get(crude, NO))
            frame.rule = ""
        line.moved, line.was_moved = frame.named(line.moved + period.gets[name]), line.was_moved + was


def contents_of(frame: PeriodFrame) -> tuple[list[Contents], Stocks]:
    stocks = Stocks(frame)
    contents = [Contents(frame, period, stocks) for period in frame.periods]
    frame.rule = "linefill"
    for line in stocks.lines.values():
        if line.front + 1 < len(line.batches):
            frame.at_most(line.moved, line.batches[line.front + 1].position)
    frame.rule = ""
    return contents, stocks
