"""The periods, with their times, flows and line-ups as variables, and the means to write a rule against them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, floor, inf
from typing import TypeVar

from crudeflow.milp.model import Model, Sum
from crudeflow.milp.periods.outline import Interval
from crudeflow.model.case import Case
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Movement
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Pair

Key = TypeVar("Key")
Flag = Sum  # 0 or 1, be it a constant or a variable
NO, YES = Sum(), Sum(constant=1.0)
ROUNDING = 1e-9
BRIEFEST = 0.01  # hours


@dataclass(frozen=True)
class Freedom:
    """How far a solution may depart from the schedule that the model is built around."""

    slide: float = inf  # hours by which an event may move; with 0 the periods are a time grid
    reach: float = inf  # lots by which a flow may change, within which the tangent of the mixing law is trusted
    window: tuple[float, float] = (0.0, 0.0)  # the hours whose line-ups are free
    equipment: Collection[str] | None = None  # the only links that are free there are those of this equipment
    soft: Collection[str] = ()  # the rules that may be broken, at a price
    snap: bool = False  # on a plant with a time step, line-ups change after any whole number of steps
    locked: Sequence[Movement] = ()  # these keep their hours and rates


@dataclass
class Period:
    was: Interval
    board: Board  # with the rates and limits in force
    free: bool
    start: Sum
    end: Sum
    on: dict[Pair, Flag] = field(default_factory=dict)  # only the links that may be in use
    flow: dict[Pair, Sum] = field(default_factory=dict)
    into: dict[str, list[Pair]] = field(default_factory=dict)
    out: dict[str, list[Pair]] = field(default_factory=dict)
    filled: dict[str, Flag] = field(default_factory=dict)  # whether a piece of equipment gets any oil
    drawn: dict[str, Flag] = field(default_factory=dict)
    gets: dict[str, Sum] = field(default_factory=dict)
    sends: dict[str, Sum] = field(default_factory=dict)
    alongside: dict[str, Flag] = field(default_factory=dict)
    opening: dict[str, Sum] = field(default_factory=dict)  # each tank's level
    closing: dict[str, Sum] = field(default_factory=dict)

    @property
    def hours(self) -> Sum:
        return self.end - self.start

    def pumps(self, vessel: str) -> Flag:
        return self.drawn.get(vessel) or self.filled.get(vessel, NO)

    def pumped(self, vessel: str) -> Sum:
        """Out of it, or into it."""
        return self.sends.get(vessel) or self.gets.get(vessel, NO)


class PeriodFrame:
    """Quantities are in lots. The intervals are those of a whole schedule, or of a stretch of it."""

    def __init__(self, board: Board, intervals: Sequence[Interval], lot: float, freedom: Freedom) -> None:
        self.board, self.plant, self.lot, self.freedom = board, board.plant, lot, freedom
        self.opening, self.closing = intervals[0].before, intervals[-1].after
        self.at_horizon = self.closing.time >= self.plant.horizon - board.moment
        self.model = Model()
        self.rule = ""  # whose rows are being written
        self.breaches: dict[str, list[Sum]] = {}
        case = board.case
        self.all_oil = (sum(row.level for row in case.tanks) + sum(row.brings for row in case.vessels)) / lot
        self.periods: list[Period] = []
        times = self._times(intervals)
        for i, interval in enumerate(intervals):
            free = freedom.window[0] < (interval.start + interval.end) / 2 < freedom.window[1]
            self.periods.append(Period(interval, board.at(interval.start), free, times[i], times[i + 1]))
        window = [period.was for period in self.periods if period.free]
        self.callers = self._callers(window) if window else []
        levels = {name: Sum(constant=stock.level / lot) for name, stock in self.opening.tanks.items()}
        for period in self.periods:
            if period.free:  # a period of no length could carry a line-up that never happens
                self.at_most(min(period.was.hours, BRIEFEST), period.hours)
            self._line_up(period)
            period.opening = levels
            period.closing = levels = self._levels(period)

    def _times(self, intervals: Sequence[Interval]) -> list[Sum]:
        first, last = self.opening.time, self.closing.time
        # The events that the rest of a schedule still depends on stay where they are.
        latest = last if self.at_horizon else last - memory(self.board.case)
        times = [Sum(constant=first)]
        lock_times = [time for move in self.freedom.locked for time in (move.start, move.end)]
        step, snap = self.board.case.time_step, self.freedom.snap
        for interval, following in pairwise(intervals):
            held = any(abs(interval.end - time) <= TIME_TOLERANCE for time in lock_times)
            if held or self.board.next_date(interval.start) <= interval.end + self.board.moment:
                times.append(Sum(constant=interval.end))
            elif step and snap and interval.differs_from(following):
                times.append(Sum({self.model.column(ceil(first / step), floor(last / step), binary=True): step}))
            elif self.freedom.slide and (snap or not step) and interval.end < latest:
                low, high = interval.end - self.freedom.slide, interval.end + self.freedom.slide
                times.append(self.model.variable(max(first, low), min(last, high)))
            else:
                times.append(Sum(constant=interval.end))
        times.append(Sum(constant=last))
        for earlier, later in pairwise(times):
            self.at_most(earlier, later)
        return times

    def _callers(self, window: list[Interval]) -> list[str]:
        """The vessels that could be alongside in the window."""
        marking, vessels = window[0].before, self.plant.vessels
        return [*marking.alongside, *(name for name in marking.waiting if vessels[name].arrival < window[-1].end)]

    def _is_locked(self, period: Period, pair: Pair) -> bool:
        middle = (period.was.start + period.was.end) / 2
        return any((own.source, own.target) == pair and own.start < middle < own.end for own in self.freedom.locked)

    def _is_free(self, period: Period, pair: Pair) -> bool:
        if not period.free or any(self.board.down(name, period.was.start) for name in pair):
            return False
        if any(name in self.plant.vessels and name not in self.callers for name in pair):
            return False
        equipment = self.freedom.equipment
        return equipment is None or all(name in equipment or name not in self.plant.tanks for name in pair)

    def _line_up(self, period: Period) -> None:
        rates = period.was.line_up.rates
        for pair in dict.fromkeys([*rates, *(self.plant.links if period.free else ())]):
            locked = self._is_locked(period, pair)
            free = not locked and self._is_free(period, pair)
            if not free and pair not in rates:
                continue
            was = rates.get(pair, 0.0) * period.was.hours / self.lot
            reach = inf if free else self.freedom.reach
            top = max(was, min(was + reach, self._most(period, pair)))
            period.flow[pair] = self.model.variable(max(0.0, was - reach), top)
            period.on[pair] = self.flag() if free else YES
            self.at_most(period.flow[pair], period.on[pair] * top)
            if locked:
                self.model.equal(period.flow[pair], self.at_rate(period, rates[pair]))
            period.out.setdefault(pair[0], []).append(pair)
            period.into.setdefault(pair[1], []).append(pair)
        for name, pairs in period.into.items():
            period.gets[name] = Sum.of(period.flow[pair] for pair in pairs)
            period.filled[name] = self.any_of(period.on[pair] for pair in pairs)
        for name, pairs in period.out.items():
            period.sends[name] = Sum.of(period.flow[pair] for pair in pairs)
            period.drawn[name] = self.any_of(period.on[pair] for pair in pairs)
        period.alongside = dict.fromkeys(sorted(period.was.alongside), YES)
        if period.free:
            period.alongside |= {name: self.flag() for name in self.callers}

    def _most(self, period: Period, pair: Pair) -> float:
        """A bound on a flow, which keeps the rows that depend on a flag tight."""
        most, hours = self.all_oil * self.lot, self.model.top(period.hours)
        for name in pair:
            row, tank = period.board.plant.equipment[name], self.plant.tanks.get(name)
            if tank and not tank.running:
                most = min(most, tank.highest_level)
            if rate := getattr(row, "max_rate", None):
                most = min(most, rate * hours)
        if (link := self.plant.links.get(pair)) and link.max_rate:
            most = min(most, link.max_rate * hours)
        return most / self.lot

    def _levels(self, period: Period) -> dict[str, Sum]:
        levels = dict(period.opening)
        for name, tank in self.plant.tanks.items():
            if name in period.gets or name in period.sends:
                low, high = 0.0, tank.highest_level / self.lot
                if "capacity" in self.freedom.soft:
                    low, high = -self.all_oil, high + self.all_oil
                levels[name] = self.model.variable(low, high)
                rise = period.gets.get(name, NO) - period.sends.get(name, NO)
                self.model.equal(levels[name], period.opening[name] + rise)
        return levels

    def at_most(self, small: Sum | float, large: Sum | float, when: Iterable[Flag] = ()) -> None:
        """A row of the current rule, which holds if all the flags are set."""
        unset = []
        for flag in when:
            if not is_constant(flag):
                unset.append(1 - flag)
            elif flag.constant < 0.5:
                return
        gap = Sum.of((small, large * -1))
        if (top := self.model.top(gap)) <= ROUNDING:
            return
        if unset:
            gap -= Sum.of(unset) * top
        if self.rule in self.freedom.soft:
            self.breaches.setdefault(self.rule, []).append(breach := self.model.variable())
            gap -= breach
        self.model.between(None, gap, 0.0)

    def equal(self, a: Sum | float, b: Sum | float, when: Sequence[Flag] = ()) -> None:
        self.at_most(a, b, when)
        self.at_most(b, a, when)

    def within(self, value: Sum, bounds: tuple[float | None, float | None] | None) -> None:
        """The bounds are in the case's unit."""
        low, high = bounds or (None, None)
        if low:
            self.at_most(low / self.lot, value)
        if high is not None:
            self.at_most(value, high / self.lot)

    def at_rate(self, period: Period, rate: float) -> Sum:
        return period.hours * (rate / self.lot)

    def flag(self) -> Flag:
        return Sum({self.model.column(0.0, 1.0, binary=True): 1.0})

    def named(self, value: Sum) -> Sum:
        """One variable in place of a sum that would otherwise grow from period to period."""
        if len(value.weights) <= 2:
            return value
        variable = self.model.variable(-self.model.top(value * -1), self.model.top(value))
        self.model.equal(variable, value)
        return variable

    def any_of(self, flags: Iterable[Flag]) -> Flag:
        possible = [flag for flag in flags if not is_constant(flag) or flag.constant > 0.5]
        if any(is_constant(flag) for flag in possible):
            return YES
        if len(possible) <= 1:
            return Sum.of(possible)
        some = self.model.variable(0.0, 1.0)
        for flag in possible:
            self.model.at_most(flag, some)
        self.model.at_most(some, Sum.of(possible))
        return some

    def rises(self, before: Flag, after: Flag) -> Flag:
        """Whether a flag is set that was not."""
        if after is before:
            return NO
        if is_constant(before):
            return NO if before.constant > 0.5 else after
        if is_constant(after):
            return 1 - before if after.constant > 0.5 else NO
        rise = self.model.variable(0.0, 1.0)
        self.model.at_most(after - before, rise)
        self.model.at_most(rise, after)
        self.model.at_most(rise, 1 - before)
        return rise

    def one_of(self, keys: Iterable[Key]) -> dict[Key, Flag]:
        distinct = list(dict.fromkeys(keys))
        if len(distinct) <= 1:
            return dict.fromkeys(distinct, YES)
        flags = {key: self.flag() for key in distinct}
        self.model.equal(Sum.of(flags.values()), 1.0)
        return flags

    def split(self, quantity: Sum, choice: Mapping[Key, Flag]) -> dict[Key, Sum]:
        """All of a quantity goes to the key that is chosen."""
        if len(choice) == 1:
            return dict.fromkeys(choice, quantity)
        top = self.model.top(quantity)
        parts = {key: self.model.variable(0.0, top) for key in choice}
        for key, flag in choice.items():
            self.model.at_most(parts[key], flag * top)
        self.model.equal(Sum.of(parts.values()), quantity)
        return parts

    def either(self, flag: Flag, then: Sum, otherwise: Sum) -> Sum:
        if is_constant(flag):
            return then if flag.constant > 0.5 else otherwise
        top = max(self.model.top(then), self.model.top(otherwise))
        bottom = -max(self.model.top(then * -1), self.model.top(otherwise * -1))
        value = self.model.variable(bottom, top)
        rule, self.rule = self.rule, ""
        self.equal(value, then, [flag])
        self.equal(value, otherwise, [1 - flag])
        self.rule = rule
        return value


def is_constant(value: Sum) -> bool:
    return not any(value.weights.values())


def flag_of(truth: bool) -> Flag:
    return YES if truth else NO


def memory(case: Case) -> float:
    """The hours for which an event can bind later ones."""
    hours = [row.settling for row in case.tanks] + [row.berth_time for row in case.vessels]
    hours += [case.berth_gap, *(row.min_spell for row in case.links)]
    for row in case.distillers:
        hours += [row.overlap, *(mode.min_run for mode in row.modes.values())]
    return max(hours)
