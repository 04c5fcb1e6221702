"""The greedy choice of an operation, with which the game fills gaps and replaces operations that cannot serve."""

import cython

from crudeflow.petri.evaluator.constants import INSTANT, NEVER, Floats, Ints, floats, ints
from crudeflow.petri.evaluator.lane import Lane, Planner
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.plan import Operation, Route
from crudeflow.search.cover import Cover
from crudeflow.search.dice import Dice
from crudeflow.search.stops import LEAST_TURN, Stops

if not cython.compiled:
    from math import log

# The terms of an operation's score. Less is better.
OFF_SPEC = 120.0  # for the whole range of the crudes
ANY_OFF_SPEC = 5.0
SLOWNESS = 15.0  # for a rate that is lower by the factor e, in a lane that should not stop
NEW_ROUTE = 0.6
ROUTE = 0.25
OTHER_CRUDE = 0.15  # how unlike two crudes are that no limit tells apart
UNWANTED = 10.0  # for oil that nothing beyond the target may get
IN_TURN = 1.0  # for a blend whose sources follow each other
TOPPING_UP = 2.0  # in favour of finishing such a blend
TOO_SHORT = 4.0
NOISE = 0.35
SOON = 10.0  # hours within which every need is about as urgent


class Rebuilder(Planner):
    """It scores a few random line-ups of the routes that could start now."""

    dice: Dice
    cover: Cover
    stops: Stops
    prices: Floats  # a row of crudes for each time bucket
    bucket_hours: float
    bucket_count: int
    price_weight: float = 0.0
    length_weight: float  # for a duration that is shorter by the factor e
    unlike_weight: float  # for mixing crudes from the two ends of a limited quality in a tank
    need_weight: float  # for an oil that is needed later by the factor e
    line_mixing_weight: float  # for a unit of the case's mixing costs
    tank_mixing_weight: float
    notice: float  # the hours before its oil is needed from which a transfer may cost mixing
    spares_tanks: bool  # that holds for mixing in tanks too, and an endless supply gives no more than it must
    candidates: int = 1  # for each route that an operation of the lane can have
    limits: list[Limit]  # one for each quality that is limited anywhere
    fill_below: float = 0.5  # a transfer that nothing presses for goes only to a tank that is emptier

    trial: Operation
    usable: Ints  # places among the lane's routes
    usable_count: int = 0
    undrawn: int  # how many of those, from the first on, no trial has had yet
    hours: float  # for which the trial could run
    first_part: float  # the trial's quantity, if other oil must follow it into its target

    def __init__(self, dice: Dice, cover: Cover, most_routes: int, limits: list[Limit]) -> None:
        self.limits = limits
        self.cover = cover
        self.stops = Stops(dice, cover)
        self.dice = dice
        self.prices = floats(0)
        self.trial = Operation()
        self.usable = ints(most_routes)

    def propose(self, lane: Lane, proposal: Operation, model: Operation | None) -> bool:
        later = self._find_usable(lane)
        if self.usable_count and not lane.continuous and lane.vessel is None:
            self.cover.survey()
            later = min(later, self._put_off_mixing(lane))
        best = NEVER
        self.trial.copy_from(proposal)
        quantity = NEVER
        self.undrawn = 0
        for _ in range(min(self.candidates * lane.width + 1, 2 * self.usable_count * lane.width)):
            self._draw(lane, model)
            score = self._score(lane, model)
            if score < best:
                best = score
                quantity = self.first_part
                proposal.copy_routes(self.trial)
        if best >= NEVER:
            proposal.earliest = later
            return False
        proposal.quantity = min(proposal.quantity, quantity)
        self.stops.choose(lane, proposal)
        self._ration(lane, proposal)
        return True

    def _ration(self, lane: Lane, proposal: Operation) -> None:
        """An endless supply would hold its tank to the brim, so its operations are ended and chosen anew."""
        supply = lane.spare_supply()
        if supply is None:
            return
        proposal.until = min(proposal.until, supply.regime.end, lane.tally.now + self.notice)
        proposal.holds = not lane.may_stand()
        if self.spares_tanks:
            proposal.rate = supply.regime.min_rate

    def _find_usable(self, lane: Lane) -> float:
        """Lists the routes that could start now. Returns the first hour at which a further one could."""
        now = lane.tally.now + INSTANT
        later = NEVER
        self.usable_count = 0
        for place in range(len(lane.routes)):
            route = lane.routes[place]
            ready = route.ready_at()
            if ready > now:
                later = min(later, ready)
            elif self._is_called_for(lane, route) and route.acceptable() > lane.tally.quantity_tolerance:
                self.usable[self.usable_count] = place
                self.usable_count += 1
        return later

    def _put_off_mixing(self, lane: Lane) -> float:
        """Drops the usable routes that cost mixing for oil that can wait. Returns when the first cannot."""
        later = NEVER
        for place in range(self.usable_count - 1, -1, -1):
            route = lane.routes[self.usable[place]]
            if route.volume > 0 or not self._could_mix_less(lane, route):
                continue
            hours = self.cover.needed_in(route, route.source.sent) - self.notice
            if hours > LEAST_TURN:
                later = min(later, lane.tally.now + hours)
                self.usable_count -= 1
                self.usable[place] = self.usable[self.usable_count]
        return later

    def _could_mix_less(self, lane: Lane, route: Route) -> bool:
        """Returns whether it changes the crude in a tank, or in a line whose last crude is still needed."""
        if self._line_mixing(route) > 0 and lane.engaged_count:
            return lane.marking.is_short_of(lane.engaged[0].source.sent)
        return self._line_mixing(route) <= 0 < self._tank_mixing(route) and self.spares_tanks

    def _is_called_for(self, lane: Lane, route: Route) -> bool:
        if lane.may_stand():
            return not self.spares_tanks and route.target.fullness() < self.fill_below
        if lane.continuous or lane.vessel is not None:
            return True
        if (route.volume > 0 or route.fills_a_blend) and self._goes_on_filling(lane, route):
            return True
        if route.fills_for_parcels and route.volume <= 0 and not lane.marking.is_short_of(route.arriving()):
            return False
        if route.target.fullness() < self.fill_below and self._has_a_use(route, route.arriving()):
            return True
        return any(line.must_move() for line in route.lines)

    def _goes_on_filling(self, lane: Lane, route: Route) -> bool:
        return lane.engaged_count > 0 and lane.stopped_at >= lane.tally.now and route.target is lane.engaged[0].target

    def _draw(self, lane: Lane, model: Operation | None) -> None:
        """Makes the trial some of the model's routes and some others."""
        trial = self.trial
        trial.count = 0
        width = 1 + self.dice.below(lane.width)
        if model is not None and self.dice.chance(0.7):
            for place in range(model.count):
                route = model.routes[place]
                if self.dice.chance(0.9) and route.ready_at() <= lane.tally.now + INSTANT:
                    trial.routes[trial.count] = route
                    trial.shares[trial.count] = model.shares[place]
                    trial.count += 1
            if self.dice.chance(0.6):
                width = model.count
            if lane.width == 1 and self.dice.chance(0.7):
                trial.count = 0
        for _ in range(trial.count, width):
            route = lane.routes[self._draw_usable()]
            if trial.place_of(route) < 0:
                trial.routes[trial.count] = route
                trial.shares[trial.count] = self.dice.between(0.2, 1.8) / width
                trial.count += 1
        trial.normalise()

    def _draw_usable(self) -> int:
        """Returns each usable route's place once before any again."""
        if not self.undrawn:
            self.undrawn = self.usable_count
        drawn = self.dice.below(self.undrawn)
        self.undrawn -= 1
        self.usable[drawn], self.usable[self.undrawn] = self.usable[self.undrawn], self.usable[drawn]
        return self.usable[self.undrawn]

    def _score(self, lane: Lane, model: Operation | None) -> float:
        trial = self.trial
        if not lane.can_line_up(trial):
            return NEVER
        blender = lane.blender
        self.hours = min(trial.until, lane.tally.horizon) - lane.tally.now
        score = NOISE * self.dice.exponential() + self._off_spec(lane)
        if lane.continuous or lane.vessel is not None:
            score -= SLOWNESS * log(blender.rate)
        least_hours = 0.0
        for place in range(trial.count):
            route = trial.routes[place]
            share = trial.shares[place] = blender.shares[place]
            score += ROUTE + share * self._misfit(lane, route)
            if model is None or model.place_of(route) < 0:
                score += NEW_ROUTE
            self.hours = min(self.hours, self._hours(route, blender.rate, share))
            least_hours = max(least_hours, route.least_hours())
        if self.hours < min(least_hours, lane.tally.horizon - lane.tally.now):
            score += TOO_SHORT
        return score - self.length_weight * log(max(self.hours - lane.overlap, INSTANT))

    def _off_spec(self, lane: Lane) -> float:
        """Returns the term for the trial's quality. Oil that is off spec may still be one part of a blend."""
        route = self.trial.routes[0]
        excess = lane.blender.measure(self.trial)
        self.first_part = NEVER
        if excess <= 0:
            return -TOPPING_UP if route.fills_a_blend and self._goes_on_filling(lane, route) else 0.0
        if self.trial.count == 1 and route.fills_a_blend and lane.vessel is None and self._takes_a_turn(lane, route):
            return IN_TURN
        return ANY_OFF_SPEC + OFF_SPEC * excess

    def _takes_a_turn(self, lane: Lane, route: Route) -> bool:
        """Returns whether the route can run for a while before other oil follows it, and notes how long."""
        if not route.target.passes_on:
            self.first_part = self.stops.first_part(route)
            return self.first_part < NEVER
        hours = route.target.hours_in_spec(route.source.sent, lane.blender.rate)
        if hours > LEAST_TURN:
            self.hours = min(self.hours, hours)
        return hours > LEAST_TURN

    def _hours(self, route: Route, rate: float, share: float) -> float:
        """Returns roughly how long a route could run."""
        hours = route.acceptable() / rate
        if not route.source.inlet_count:
            hours = min(hours, route.source.supply(False) / (rate * share))
        if not route.target.passes_on:
            hours = min(hours, route.target.room(route.arriving(), False) / rate)
        return hours

    def _misfit(self, lane: Lane, route: Route) -> float:
        """Returns what speaks against this oil going that way."""
        oil = route.source.sent
        if lane.vessel is None:
            misfit = self.price_weight * self._price(oil, lane.tally.now)
            if not lane.continuous:
                misfit += self._untimeliness(lane, route)
        else:
            held = min(1.0, 0.15 + 2 * route.target.fullness())
            misfit = self.unlike_weight * held * self._unlikeness(route.target.sent, oil)
        misfit += self._line_mixing(route) + self._tank_mixing(route)
        if not self._has_a_use(route, oil):
            misfit += UNWANTED
        if not self._has_a_use(route, route.arriving()):
            misfit += UNWANTED
        return misfit

    def _untimeliness(self, lane: Lane, route: Route) -> float:
        hours = self.cover.needed_in(route, route.source.sent)
        if hours >= NEVER:
            return UNWANTED
        return self.need_weight * log(SOON + min(hours, lane.tally.horizon))

    def _line_mixing(self, route: Route) -> float:
        if self.line_mixing_weight <= 0 or not route.lines:
            return 0.0
        inlet = route.lines[len(route.lines) - 1]
        return self.line_mixing_weight * inlet.mixing_cost_of(route.source.sent)

    def _tank_mixing(self, route: Route) -> float:
        if self.tank_mixing_weight <= 0:
            return 0.0
        return self.tank_mixing_weight * route.target.mixing_cost_of(route.arriving())

    def _unlikeness(self, one: Oil, other: Oil) -> float:
        unlikeness = OTHER_CRUDE * one.distance(other)
        for limit in self.limits:
            unlikeness += abs(limit.excess(one, 1.0) - limit.excess(other, 1.0)) / len(self.limits)
        return unlikeness

    def _has_a_use(self, route: Route, oil: Oil) -> bool:
        return not route.onward or any(onward.target.wants(oil) for onward in route.onward)

    def _price(self, oil: Oil, hour: float) -> float:
        bucket: int = int(hour / self.bucket_hours)
        first = min(bucket, self.bucket_count - 1) * oil.crudes
        return sum(self.prices[first + crude] * oil.values[crude] for crude in range(oil.crudes))
