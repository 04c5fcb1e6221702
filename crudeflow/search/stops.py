"""When the planner's operations stop, if that is before a heel or a brim."""

from crudeflow.petri.evaluator.constants import INSTANT, MOST_OVERLAP_SHARE, NEVER
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.plan import Operation, Route
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.search.cover import Cover
from crudeflow.search.dice import Dice

LEAST_TURN = 0.5  # hours for which an operation is worth starting
LEAST_PART = 0.05  # of a batch that is blended from two sources in turn
PARCEL_END_CHANCE = 0.8
INTERFACE_CHANCE = 0.2
NEED_CHANCE = 0.9


class Stops:
    """Each stop is set by chance, since none suits every plant."""

    dice: Dice
    cover: Cover
    early_change: float = 0.0  # the chance that a transfer leaves the last of its target's room to the oil in its lines
    punctuality: float = 0.0  # the chance that it stops in time for its target to settle

    def __init__(self, dice: Dice, cover: Cover) -> None:
        self.dice = dice
        self.cover = cover

    def choose(self, lane: Lane, proposal: Operation) -> None:
        route = proposal.routes[0]
        proposal.holds = proposal.throttles = lane.continuous
        if lane.vessel is not None:
            if proposal.quantity >= NEVER and self.dice.chance(PARCEL_END_CHANCE):
                proposal.quantity = lane.vessel.parcel_end_after(lane.vessel.moved_now() - route.volume) + route.volume
            return
        if route.fills_a_blend and route.target.passes_on and proposal.count == 1:
            proposal.keeps_spec = route.target.hours_in_spec(route.source.sent, lane.tally.usual_rate) > LEAST_TURN
        if not lane.continuous:
            self._choose_for_transfer(lane, proposal)

    def _choose_for_transfer(self, lane: Lane, proposal: Operation) -> None:
        route = proposal.routes[0]
        proposal.earliest = lane.tally.now
        if route.fills_for_parcels and lane.marking.is_short_of(route.arriving()):
            proposal.meets_need = self.dice.chance(NEED_CHANCE)
        if route.volume > 0 and route.target.choosy:
            proposal.cuts_batch = self.dice.chance(INTERFACE_CHANCE)
            if self.dice.chance(self.early_change):
                self._change_early(lane, proposal)
        if isinstance(route.target, Tank) and not route.target.passes_on and self.dice.chance(self.punctuality):
            self._stop_in_time(lane, proposal)

    def _change_early(self, lane: Lane, proposal: Operation) -> None:
        """Stops when the oil in the lines will fill the target, so that the next oil can follow it."""
        route = proposal.routes[0]
        room = route.target.room(route.arriving(), False)
        if proposal.meets_need:
            room = min(room, lane.marking.shortage_of(route.arriving()))
        if room - route.volume > LEAST_TURN * lane.tally.usual_rate and route.acceptable() >= NEVER:
            proposal.quantity = min(proposal.quantity, room - route.volume)

    def _stop_in_time(self, lane: Lane, proposal: Operation) -> None:
        """Stops so that the target has settled when a distiller runs out of other feed."""
        route = proposal.routes[0]
        needed = self.cover.needed_in(route, route.arriving())
        if needed >= lane.tally.horizon - lane.tally.now:
            return
        overlap = 0.0
        for onward in route.onward:
            if isinstance(onward.target, Distiller):
                distiller: Distiller = onward.target
                overlap = max(overlap, distiller.overlap)
        tank: Tank = route.target  # type: ignore[assignment]
        hours = needed - tank.settling - overlap * MOST_OVERLAP_SHARE
        if hours > LEAST_TURN:
            proposal.until = min(proposal.until, lane.tally.step_before(lane.tally.now + hours))

    def first_part(self, route: Route) -> float:
        """Returns a quantity after which some other source can top the target up within its limits, or NEVER."""
        first = self.dice.below(len(route.other_sources))
        for step in range(len(route.other_sources)):
            other = route.other_sources[(first + step) % len(route.other_sources)]
            if other is not route and other.source.sends_from() <= route.source.tally.now + INSTANT:
                quantity = self._part_before(route, other)
                if quantity < NEVER:
                    return quantity
        return NEVER

    def _part_before(self, route: Route, other: Route) -> float:
        batch = route.target.room(route.source.sent, False) - route.volume
        batch = min(batch, route.source.supply(False) + other.source.supply(False))
        least = max(LEAST_PART * batch, batch - other.source.supply(False))
        most = min(batch, route.source.supply(False))
        limits = route.target.aims_for(route.last.source, route.source.sent)
        for limit in limits:
            excess = route.excess_held(limit) + batch * limit.excess(other.source.sent, 1.0)
            slope = limit.excess(route.source.sent, 1.0) - limit.excess(other.source.sent, 1.0)
            if slope > 0:
                most = min(most, -excess / slope)
            elif slope < 0:
                least = max(least, -excess / slope)
            elif excess > 0:
                return NEVER
        if not 0 < least <= most:
            return NEVER
        return self.dice.between(least, most)
