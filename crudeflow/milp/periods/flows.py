"""The periods, with their times, flows and line-ups as variables, and the means to write a rule against them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any

from crudeflow.milp.model import Model, Sum, Term, total
from crudeflow.milp.periods.dates import dates, is_among
from crudeflow.milp.periods.outline import Interval
from crudeflow.model.case import Case
from crudeflow.model.fields import Range
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Movement
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.evaluator.timetable import Pair
from crudeflow.petri.ports import top_rate

Flag = Sum  # 0 or 1, be it a constant or a variable
NO, YES = Sum(), Sum(constant=1.0)
ROUNDING = 1e-9
BRIEFEST = 0.01  # hours
HALF = 0.5  # a flag above it is set
LONGEST_SUM = 2  # variables, beyond which a running total gets one of its own


@dataclass(frozen=True)
class Freedom:
    """How far a solution may depart from the schedule that the model is built around."""

    slide: float = inf  # hours by which an event may move; with 0 the periods are a time grid
    trust_region: float = inf  # lots by which a flow may change, within which the linearised mixing law holds
    window: Span = (0.0, 0.0)  # the hours whose line-ups are free
    tanks: Collection[str] = ()  # the only tanks whose links are free there
    soft: Collection[str] = ()  # the rules that may be broken, at a price
    locked: Sequence[Movement] = ()  # these keep their hours and rates


class Sums(dict[Any, Sum]):
    """A table by link, equipment, crude or mode, in which all that is not listed is 0."""

    def __missing__(self, key: Any) -> Sum:
        return NO


def certain(*keys: Any) -> Sums:
    """Returns a table of flags in which these are set."""
    return Sums(dict.fromkeys(keys, YES))


class Period:
    """An interval of the given schedule, with variables for what may change in it."""

    opening: dict[str, Sum]  # each tank's level
    closing: dict[str, Sum]

    def __init__(self, was: Interval, plant: Plant, lot: float, free: bool, start: Sum, end: Sum) -> None:
        self.was, self.lot, self.free = was, lot, free
        self.plant = plant.at(was.start + TIME_TOLERANCE)  # with the rates and limits in force
        self.start, self.end, self.hours = start, end, end - start
        self.on, self.flow = Sums(), Sums()  # only of the links that may be in use
        self.into: dict[str, list[Pair]] = {}
        self.out: dict[str, list[Pair]] = {}
        self.gets, self.sends = Sums(), Sums()
        self.filled, self.drawn = Sums(), Sums()  # whether a piece of equipment gets any oil, and sends any
        self.inlets, self.outlets = Sums(), Sums()  # how many of its links are in use
        self.alongside = certain(*was.alongside)
        self.held: set[str] = set()  # the equipment into which the rates go on unchanged

    def at_rate(self, rate: float) -> Sum:
        """Returns the lots that flow at a rate."""
        return self.hours * (rate / self.lot)

    def carried(self, *pairs: Pair) -> float:
        """Returns the lots that these links carried in the given schedule."""
        return sum(self.was.rates.get(pair, 0.0) for pair in pairs) * self.was.hours / self.lot

    def rate_gap(self, earlier: "Period", pair: Pair) -> Sum:
        """Returns lots that are 0 if a link has the same rate as in an earlier period.

        That is exact if the rate or the hours stay as they were, and else right to first order.
        """
        rate, both = self.was.rates.get(pair, 0.0), earlier.was.hours + self.was.hours
        first, second = (period.flow[pair] - period.at_rate(rate) for period in (earlier, self))
        return first * (self.was.hours / both) - second * (earlier.was.hours / both)

    def pumps(self, vessel: str) -> Flag:
        """Returns whether oil goes out of a vessel, or into it."""
        return self.drawn.get(vessel) or self.filled[vessel]

    def pumped(self, vessel: str) -> Sum:
        """Returns what goes out of a vessel, or into it."""
        return self.sends.get(vessel) or self.gets[vessel]

    def outage(self, *names: str) -> Span | None:
        """Returns an outage that any of this equipment was in, if there is one."""
        spans = (span for name in names for span in self.plant.outages[name])
        return next((span for span in spans if span[0] <= self.was.start + TIME_TOLERANCE < span[1]), None)


class PeriodFlows:
    """The variables for the intervals of a schedule, or of a stretch of it. Quantities are in lots."""

    def __init__(self, plant: Plant, intervals: Sequence[Interval], lot: float, freedom: Freedom) -> None:
        self.plant, self.lot, self.freedom = plant, lot, freedom
        self.opening, self.closing = intervals[0].before, intervals[-1].after
        self.at_horizon = self.closing.time >= plant.horizon - TIME_TOLERANCE
        self.model = Model()
        self.rule = ""  # whose rows are being written
        self.violations: dict[str, list[Sum]] = {}
        self.periods: list[Period] = []
        for interval, (start, end) in zip(intervals, pairwise(self._times(intervals))):
            free = freedom.window[0] < interval.middle < freedom.window[1]
            self.periods.append(Period(interval, plant, lot, free, start, end))
        vessels, window_end = plant.vessels, freedom.window[1]
        state = next((period.was.before for period in self.periods if period.free), self.closing)
        # The vessels that could be alongside in the window.
        self.callers = [*state.alongside, *(name for name in state.waiting if vessels[name].arrival < window_end)]
        levels = {name: Sum(constant=stock.level / lot) for name, stock in self.opening.tanks.items()}
        for period in self.periods:
            if period.free:  # a period of no length could carry a line-up that never happens
                self.at_most(min(period.was.hours, BRIEFEST), period.hours)
            self._line_up(period)
            period.opening = levels
            period.closing = levels = self._levels(period)

    def _times(self, intervals: Sequence[Interval]) -> list[Sum]:
        first, last, slide = self.opening.time, self.closing.time, self.freedom.slide
        latest = last
        if not self.at_horizon:  # the events that the rest of a schedule still depends on stay where they are
            latest -= memory(self.plant.case)
        pinned = dates(self.plant) + [hour for move in self.freedom.locked for hour in (move.start, move.end)]
        times = [Sum(constant=first)]
        for interval in intervals:
            end = interval.end
            if end >= latest or is_among(end, pinned) or not slide or self.plant.case.time_step:
                times.append(Sum(constant=end))
            else:
                times.append(self.model.variable(max(first, end - slide), min(last, end + slide)))
            self.at_most(times[-2], times[-1])
        return times

    def _may_join(self, name: str) -> bool:
        """Returns whether the links of a piece of equipment are free in the window."""
        if name in self.plant.vessels:
            return name in self.callers
        return name not in self.plant.tanks or name in self.freedom.tanks

    def _line_up(self, period: Period) -> None:
        links: Iterable[Pair] = period.was.rates
        if period.free:
            links = self.plant.links
            period.alongside.update({name: self.model.integer() for name in self.callers})
        for pair in links:
            self._link(period, pair)
        for name, pairs in period.into.items():
            period.gets[name], period.inlets[name], period.filled[name] = self._added_up(period, pairs)
        for name, pairs in period.out.items():
            period.sends[name], period.outlets[name], period.drawn[name] = self._added_up(period, pairs)

    def _link(self, period: Period, pair: Pair) -> None:
        """Adds a link's flow and flag, if it was in use or is free."""
        moves = (move for move in self.freedom.locked if (move.source, move.target) == pair)
        locked = any(move.start < period.was.middle < move.end for move in moves)
        free = period.free and not locked and all(map(self._may_join, pair)) and not period.outage(*pair)
        if not free and pair not in period.was.rates:
            return
        was = period.carried(pair)
        change = inf if free else self.freedom.trust_region
        top = max(was, min(was + change, self._most(period, pair)))
        period.flow[pair], period.on[pair] = self.model.variable(max(0.0, was - change), top), YES
        if free:
            period.on[pair] = self.model.integer()
            self.at_most(period.flow[pair], period.on[pair] * top)
        if locked:
            self.model.equal(period.flow[pair], period.at_rate(period.was.rates[pair]))
        period.out.setdefault(pair[0], []).append(pair)
        period.into.setdefault(pair[1], []).append(pair)

    def _added_up(self, period: Period, pairs: list[Pair]) -> tuple[Sum, Sum, Flag]:
        """Returns the flow on some links, how many of them are in use, and whether any is."""
        flags = [period.on[pair] for pair in pairs]
        return Sum.of(period.flow[pair] for pair in pairs), Sum.of(flags), self.any_of(flags)

    def _most(self, period: Period, pair: Pair) -> float:
        """Returns a bound on a flow, which keeps the rows that depend on a flag tight."""
        most = [self.plant.all_oil, top_rate(period.plant, pair)[0] * self.model.top(period.hours)]
        most += [tank.highest_level for tank in map(self.plant.tanks.get, pair) if tank and not tank.running]
        return min(most) / self.lot

    def _levels(self, period: Period) -> dict[str, Sum]:
        levels = dict(period.opening)
        for name, tank in self.plant.tanks.items():
            if name in period.gets or name in period.sends:
                level = period.opening[name] + period.gets[name] - period.sends[name]
                levels[name] = self.bounded(level, 0.0, tank.highest_level / self.lot)
        return levels

    def at_most(self, small: Term, large: Term, when: Iterable[Flag] = ()) -> None:
        """Adds a row of the current rule, which holds if all the flags are set."""
        unset = []
        for flag in when:
            if not is_constant(flag):
                unset.append(1 - flag)
            elif flag.constant < HALF:
                return
        gap = Sum.of((small, large * -1))
        if (top := self.model.top(gap)) <= ROUNDING:
            return
        if unset:
            gap -= Sum.of(unset) * top
        if self.rule in self.freedom.soft:
            self.violations.setdefault(self.rule, []).append(violation := self.model.variable())
            gap -= violation
        self.model.between(None, gap, 0.0)

    def equal(self, a: Term, b: Term, when: Sequence[Flag] = ()) -> None:
        self.at_most(a, b, when)
        self.at_most(b, a, when)

    def within(self, value: Sum, bounds: Range | None) -> None:
        """Keeps a quantity within bounds that are in the case's unit."""
        for sign, end in sides(bounds or (None, None)):
            self.at_most((value - end / self.lot) * sign, 0.0)

    def rate_within(self, period: Period, flow: Sum, low: float | None, high: float | None, on: Flag = YES) -> None:
        """Keeps a flow within any rates that are given. The lower holds only if the flag is set."""
        if low:
            self.at_most(period.at_rate(low), flow, when=[on])
        if high is not None:
            self.at_most(flow, period.at_rate(high))

    def named(self, value: Sum) -> Sum:
        """Returns one variable in place of a sum that would otherwise grow from period to period."""
        if len(value.weights) <= LONGEST_SUM:
            return value
        return self.bounded(value, -self.model.top(value * -1), self.model.top(value))

    def bounded(self, value: Sum, low: float, high: float) -> Sum:
        """Returns a variable between these bounds that equals a sum."""
        variable = self.model.variable(low, high)
        self.model.equal(variable, value)
        return variable

    def may_be_set(self, flag: Flag) -> bool:
        return self.model.top(flag) > HALF

    def any_of(self, flags: Iterable[Flag]) -> Flag:
        possible = [flag for flag in flags if not is_constant(flag) or flag.constant > HALF]
        if any(map(is_constant, possible)):
            return YES
        if len(possible) <= 1:
            return Sum.of(possible)
        some = self.model.variable(0.0, 1.0)
        for flag in possible:
            self.model.at_most(flag, some)
        self.model.at_most(some, Sum.of(possible))
        return some

    def rises(self, before: Flag, after: Flag) -> Flag:
        """Returns whether a flag is set that was not."""
        if after is before:
            return NO
        return self.both(1 - before, after)

    def both(self, first: Flag, second: Flag) -> Flag:
        return 1 - self.any_of([1 - first, 1 - second])

    def choice(self, period: Period, keys: Iterable[Any], was: Any) -> Sums:
        """Returns flags of which just one is set: for these keys if the period is free, else for the one it had."""
        if not period.free:
            return certain(was)
        flags = certain(*keys)
        if len(flags) > 1:
            flags = Sums({key: self.model.integer() for key in flags})
            self.model.equal(total(flags), 1.0)
        return flags

    def split(self, quantity: Sum, choice: Sums) -> dict[Any, Sum]:
        """Returns each key's part of a quantity, all of which goes to the key that is chosen."""
        if len(choice) == 1:
            return dict.fromkeys(choice, quantity)
        top = self.model.top(quantity)
        parts = {key: self.model.variable(0.0, top) for key in choice}
        for key, flag in choice.items():
            self.model.at_most(parts[key], flag * top)
        self.model.equal(total(parts), quantity)
        return parts

    def either(self, flag: Flag, then: Sum, otherwise: Sum) -> Sum:
        """Returns the first value if the flag is set, and else the second."""
        if is_constant(flag):
            return then if flag.constant > HALF else otherwise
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
    return Sum(constant=float(truth))


def memory(case: Case) -> float:
    """Returns the hours for which an event can bind later ones."""
    hours = [row.settling for row in case.tanks] + [row.berth_time for row in case.vessels]
    hours += [case.berth_gap, *(row.min_spell for row in case.links)]
    for row in case.distillers:
        hours += [row.overlap, *(mode.min_run for mode in row.modes.values())]
    return max(hours)
