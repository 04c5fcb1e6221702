"""A plan from nothing, or from the first part of another. Its frontier moves on in steps, and back when it is stuck."""

from array import array
from dataclasses import dataclass
from random import Random

from crudeflow.model.plan import Guide
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.petri.evaluator.oil import Limit
from crudeflow.petri.evaluator.plan import Plan
from crudeflow.petri.evaluator.scales import usual_lot
from crudeflow.search.aims import Aims, log_uniform
from crudeflow.search.annealer import Annealer
from crudeflow.search.cooling import Steps, cool
from crudeflow.search.costs import Score
from crudeflow.search.rebuild import Rebuilder

WINDOW = 22  # the operations before the frontier that are annealed
ADVANCE = 8
RETREAT = 22
BEYOND_FAULT = (0.1, 0.4)  # times the hours of a usual lot, by which a frontier lies after the first violation
IDLE_LOTS = 3.0  # times the hours of a usual lot, by which a frontier may lie beyond the last start
JUST = 1e-3  # hours by which a frontier keeps clear of an operation's start
MENDING_HEAT = (0.5, 5.0)
MENDING_EFFORT = 1.3  # and a half more for each failure
CANDIDATES_IN_A_BUILD, CANDIDATES_IN_A_MOVE = 24, 3
FAILURES_ON_A_RULE = 16  # before the build puts up with what it has
FAILURES_ON_A_GOAL = 12
DRAFT_CHANCE = 0.6  # that a build follows its draft again after a retreat

# Each is drawn anew within a factor of three, for a build and at each retreat.
PLANNER_PRICES = 9.0
PLANNER_LENGTH = 0.3
PLANNER_UNLIKE = 45.0
PLANNER_NEED = 1.5
PLANNER_MIXING = 2.0
OUTLOOK_PRICES = 3.0
OUTLOOK_COVER = 9.0
OUTLOOK_ULLAGE = 1.4
OUTLOOK_CLOSING = 2.0

# And these within their ranges.
FORESIGHT = (0.6, 1.6)  # times the hours in which a distiller takes a usual lot
NOTICE = (0.2, 2.0)  # likewise
FILL_BELOW = (0.4, 0.9)
WHIM = (0.2, 8.0)  # the most that a random liking for a crude adds to its price, in the planner's score
PUNCTUALITY = (0.4, 1.0)
LEEWAY = (1.5, 24.0)  # a valid schedule may be far from an even pace, so no one value can be insisted on


def luby(number: int) -> int:
    """Returns 1, 1, 2, 1, 1, 2, 4 and so on. Restarts of these lengths waste little, whichever suits the plant."""
    size = number.bit_length()
    return 1 << (size - 1) if number == (1 << size) - 1 else luby(number - (1 << (size - 1)) + 1)


def _limits(evaluator: Evaluator) -> list[Limit]:
    """Returns one limit on each quality that is limited anywhere."""
    limits = [limit for regimes in evaluator.opening.regimes.values() for regime in regimes for limit in regime.limits]
    limits += [limit for unit in evaluator.opening.marking.distillers for mode in unit.modes for limit in mode.limits]
    return list({limit.column: limit for limit in limits}.values())


@dataclass
class DeadEnd:
    """The furthest frontier at which the build has failed, and the plan that came nearest there."""

    plan: Plan
    hour: float = 0.0
    failures: int = 0
    miss: float = NEVER
    breaks_a_rule: bool = False


class Builder:
    def __init__(self, evaluator: Evaluator, annealer: Annealer, aims: Aims, guide: Guide, rng: Random) -> None:
        self.evaluator, self.annealer, self.aims, self.guide, self.rng = evaluator, annealer, aims, guide, rng
        self.costs, self.horizon = annealer.costs, evaluator.plant.horizon
        self.crudes = evaluator.opening.columns.crudes
        self.planner = evaluator.game.planner = Rebuilder(
            annealer.dice, self.costs.outlook.cover, len(evaluator.routes), _limits(evaluator)
        )
        self.planner.candidates = CANDIDATES_IN_A_MOVE
        self.planner.bucket_count, self.planner.bucket_hours = len(guide.prices), self.horizon / len(guide.prices)
        self.plan, self.dead_end = evaluator.new_plan(), DeadEnd(evaluator.new_plan())
        self.patience = FAILURES_ON_A_GOAL
        self.furthest, self.furthest_hour = evaluator.new_plan(), 0.0  # the plan that ran longest without a violation
        self.draft: Plan | None = None  # a plan that builds follow for as long as it serves
        self.follows_draft = True
        self.lot_hours = usual_lot(evaluator.plant) / evaluator.tally.usual_rate
        self.vary()

    def vary(self) -> None:
        """Draws the weights with which the planner and the outlook look ahead."""
        planner, outlook, rng = self.planner, self.costs.outlook, self.rng
        planner.price_weight, planner.length_weight = self._about(PLANNER_PRICES), self._about(PLANNER_LENGTH)
        planner.unlike_weight, planner.need_weight = self._about(PLANNER_UNLIKE), self._about(PLANNER_NEED)
        planner.line_mixing_weight = self._about(PLANNER_MIXING) * self.aims.weight_of("pipeline_mixing")
        planner.tank_mixing_weight = self._about(PLANNER_MIXING) * self.aims.weight_of("tank_mixing")
        whim = log_uniform(rng, *WHIM) / planner.price_weight
        whims = {crude: whim * rng.random() for crude in self.crudes}
        planner.prices = array(
            "d", [row.get(crude, 0.0) + whims[crude] for row in self.guide.prices for crude in whims]
        )
        planner.notice, planner.spares_tanks = self.lot_hours * log_uniform(rng, *NOTICE), rng.random() < 0.5
        planner.fill_below = rng.uniform(*FILL_BELOW)
        planner.stops.early_change, planner.stops.punctuality = rng.random(), rng.uniform(*PUNCTUALITY)
        outlook.price_weight, outlook.cover_weight = self._about(OUTLOOK_PRICES), self._about(OUTLOOK_COVER)
        outlook.ullage_weight, outlook.closing_weight = self._about(OUTLOOK_ULLAGE), self._about(OUTLOOK_CLOSING)
        self.evaluator.tally.leeway = log_uniform(rng, *LEEWAY)
        outlook.ullage.foresight = self.lot_hours * log_uniform(rng, *FORESIGHT)

    def _about(self, weight: float) -> float:
        return weight * log_uniform(self.rng, 1 / 3, 3)

    def build(self, effort: float, temperature: float, kept: Plan, until: float) -> Steps:
        """Keeps a plan until an hour, which may be 0, and builds on from there.

        Each window is annealed with this effort. With none, only those that break a rule or miss a goal are.
        """
        annealer = self.annealer
        self.plan.copy_from(kept)
        self.dead_end, self.follows_draft = DeadEnd(self.dead_end.plan), True
        self._cut_back_to(until)
        self.patience = patience = FAILURES_ON_A_GOAL if effort else 0
        while annealer.frontier < self.horizon:
            reached = annealer.frontier
            self._complete()
            yield
            self._advance_from(reached)
            yield
            if effort:
                yield from cool(annealer, annealer.try_moves, self.aims, self._window_start(), effort, temperature)
            mending, heat = MENDING_EFFORT + self.dead_end.failures / 2, log_uniform(self.rng, *MENDING_HEAT)
            yield from cool(
                annealer, annealer.try_moves, self.aims, self._window_start(), mending, heat, until_feasible=True
            )
            score = self._settle_window()
            if not self.patience and score.violation <= self.costs.tolerated:  # a missed goal is worth no retreat
                self.costs.settle_for(score)
            if not self.costs.is_feasible(score):
                self._fail(score)
            elif self.dead_end.failures and annealer.frontier >= self.dead_end.hour:
                self.dead_end, self.patience = DeadEnd(self.dead_end.plan), patience

    def _complete(self) -> None:
        """Fills all hours from the frontier to the horizon, from the draft if it follows one, and by the planner."""
        annealer = self.annealer
        if self.draft and self.follows_draft:
            annealer.editor.continue_with(self.plan, self.draft, annealer.frontier)
        for row in self.plan.rows:
            row.insert(row.count).earliest = annealer.frontier
        annealer.frontier = self.horizon
        self.planner.candidates = CANDIDATES_IN_A_BUILD
        annealer.take_up(self.plan, True)
        self.planner.candidates = CANDIDATES_IN_A_MOVE
        hour = min(self.horizon, self.evaluator.tally.first_violation)
        if hour > self.furthest_hour:
            self.furthest.copy_from(annealer.current)
            self.furthest_hour = hour

    def _advance_from(self, reached: float) -> None:
        annealer, starts = self.annealer, self._starts()
        wanted = max(sum(start < reached for start in starts) + ADVANCE, WINDOW)
        if len(starts) > wanted + ADVANCE and starts[wanted] > reached:
            annealer.frontier = min(starts[wanted] + JUST, self.horizon)
        else:  # where the planner has come to a halt, the idle hours after that would only blur the cause
            annealer.frontier = min(max([reached, *starts]) + IDLE_LOTS * self.lot_hours, self.horizon)
        if not self.costs.tolerated:  # or the window might begin after the fault that it is to mend
            beyond = self.lot_hours * log_uniform(self.rng, *BEYOND_FAULT)
            annealer.frontier = min(annealer.frontier, max(reached, self.evaluator.tally.first_violation) + beyond)
        if reached < self.dead_end.hour < annealer.frontier:
            annealer.frontier = self.dead_end.hour
        if annealer.frontier < self.horizon:
            prices = self.guide.prices_at(annealer.frontier)
            for place, crude in enumerate(self.crudes):
                self.costs.outlook.prices[place] = prices.get(crude, 0.0)
            annealer.take_up(annealer.best, False)

    def _starts(self) -> list[float]:
        rows = self.annealer.current.rows
        return sorted(operation.start for row in rows for operation in row.operations[: row.count])

    def _window_start(self) -> float:
        starts = self._starts()
        return starts[-WINDOW] if len(starts) > WINDOW + ADVANCE else 0.0

    def _settle_window(self) -> Score:
        """The annealer's best plan is chosen without a thought for what it leaves, so its current one is preferred."""
        annealer = self.annealer
        if self.costs.is_feasible(annealer.best_score):
            keeps_current = self.costs.is_feasible(annealer.score)
        else:
            keeps_current = annealer.score.violation <= 2 * annealer.best_score.violation
        self.plan.copy_from(annealer.current if keeps_current else annealer.best)
        return annealer.score if keeps_current else annealer.best_score

    def _fail(self, score: Score) -> None:
        end, frontier, miss = self.dead_end, self.annealer.frontier, self.costs.miss(score)
        end.failures += 1
        if frontier > end.hour or (frontier == end.hour and miss < end.miss):
            end.hour, end.miss, end.breaks_a_rule = frontier, miss, score.violation > self.costs.tolerated
            end.plan.copy_from(self.plan)
        patience = FAILURES_ON_A_RULE if end.breaks_a_rule else self.patience
        if end.failures <= patience and not self.costs.tolerated:  # a build that has put up with a fault only finishes
            self._retreat(luby(end.failures) * RETREAT)
        else:
            self._put_up_with(end)

    def _retreat(self, operations: int) -> None:
        starts = self._starts()
        self.follows_draft = not self.draft or self.rng.random() < DRAFT_CHANCE
        self._cut_back_to(starts[-operations] - JUST if len(starts) > operations else 0.0)
        self.vary()

    def _cut_back_to(self, hour: float) -> None:
        annealer = self.annealer
        annealer.frontier = max(0.0, hour)
        if hour > 0:
            annealer.take_up(self.plan, False)
            self.plan.copy_from(annealer.current)
        elif self.draft and self.follows_draft:
            self.plan = self.evaluator.new_plan()
        else:
            self.plan = self.evaluator.plan_under_way(self.rng)

    def _put_up_with(self, end: DeadEnd) -> None:
        """Goes on from the nearest miss, with less patience, since its goals may be out of reach."""
        self.plan.copy_from(end.plan)
        self.annealer.frontier = end.hour
        self.annealer.take_up(self.plan, False)
        self.costs.settle_for(self.annealer.score)
        self.dead_end, self.patience = DeadEnd(end.plan), self.patience // 2
