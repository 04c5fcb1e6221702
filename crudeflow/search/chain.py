"""The search on one core: runs of annealing, from nothing or from the best plan so far."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from random import Random

from crudeflow.model.budget import Budget
from crudeflow.model.case import Case
from crudeflow.model.plan import Guide
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation, improved_by
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.petri.evaluator.plan import Plan, Route
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.search.aims import AT_GOAL, Aims, log_uniform
from crudeflow.search.annealer import Annealer
from crudeflow.search.building import Builder, luby
from crudeflow.search.cooling import Steps, cool
from crudeflow.search.costs import CostEvaluator, Score
from crudeflow.search.cover import Cover, Stock
from crudeflow.search.dice import Dice
from crudeflow.search.outlook import Outlook
from crudeflow.search.plans import Packed, plan_of
from crudeflow.search.precedent import Precedent
from crudeflow.search.ranking import ranks_of
from crudeflow.search.ullage import Cargo, Ullage

METHOD = "search"
HASTY_SHARE = 0.15  # of the work, for builds that only mend. They try many more orders of the crudes
BUILD_CHANCE = 0.3  # on a short plan. It rises with the plan's length
MOST_BUILDS, MOST_BUILDS_IF_INVALID = 0.9, 0.5
EFFORT, LEAST_EFFORT = 10.0, 3.0
COOLEST, HOTTEST = 0.3, 40.0  # at the start of a run
STUCK_FAILURES = 3
REFUSED = 1e-9  # hours of violation
MELTABLE = 80  # operations. A longer plan that has melted does not set again in one run, so it is kept cooler


@dataclass(frozen=True)
class Candidate:
    """A plan with its score, as it goes from one chain to another."""

    plan: Packed
    violation: float
    values: tuple[float, ...]
    operations: float
    method: str  # that made it

    @classmethod
    def of(cls, plan: Plan, score: Score, method: str) -> "Candidate":
        return cls(Packed.of(plan), score.violation, tuple(score.values[: score.ranks]), score.operations, method)


@dataclass(frozen=True)
class Problem:
    """What every chain of one search is given."""

    case: Case
    objective: Sequence[str]
    guide: Guide
    precedent: Precedent | None = None


class Chain:
    """Its best plan is the one that breaks least, and among those that break nothing the best by the objectives."""

    stride = 5.0  # operations that start between two checkpoints
    effort_share = 1.0

    def __init__(self, problem: Problem, seed: int | str, name: str = METHOD) -> None:
        self.plant, self.rng, self.name = Plant(problem.case), Random(seed), name
        self.old = problem.precedent.schedule if problem.precedent else None
        self.evaluator, self.ranks = Evaluator(self.plant, self.old), ranks_of(self.plant, problem.objective)
        costs = CostEvaluator(_outlook_of(self.evaluator), len(self.ranks))
        self.annealer = Annealer(self.evaluator.game, costs, Dice(self.rng.randrange(2**31)), self.stride)
        self.aims = Aims(costs, self.ranks, self.rng)
        self.builder = Builder(self.evaluator, self.annealer, self.aims, problem.guide, self.rng)
        self.best, self.score = self.evaluator.new_plan(), Score(len(self.ranks))
        self.method = self.method_in_hand = name  # of the best plan, and of the one that is being annealed
        self.problem = problem
        self.gains = self.offered_gains = self.runs = 0
        self.headway_at = 0  # the work done when the best plan last became much better, or a first one longer
        self.cleared = 0.0  # the furthest frontier of a plan that broke no rule
        self.given: tuple[Plan, str] | None = None  # a plan from elsewhere that has yet to be annealed
        self.known: Schedule | None = None  # the last that it heard of
        self.steps = self._runs()
        if problem.precedent:
            self._keep_close_to(problem.precedent)

    def _keep_close_to(self, precedent: Precedent) -> None:
        costs = self.annealer.costs
        self.start_from(precedent.schedule, self.name)
        self.annealer.editor.precedent = plan_of(precedent.schedule, self.evaluator)
        for place, rank in enumerate(self.ranks):
            if par := precedent.pars.get(rank.metric):
                costs.pars[place], costs.small_gains[place] = rank.value(par.figure), par.small_gain / rank.step

    def run(self, work: float, budget: Budget, first_will_do: bool = False) -> None:
        """Goes on for so many events, or until the time is up."""
        goal = self.annealer.work + work
        while self.annealer.work < goal and budget.left and not (first_will_do and self.score.violation <= 0):
            next(self.steps)

    def start_from(self, schedule: Schedule, method: str) -> None:
        """Breaks off the present run, and begins the next from a schedule, which may be valid or not."""
        self.given = plan_of(schedule, self.evaluator), method

    def hear_of(self, schedule: Schedule, metrics: Mapping[str, float], method: str) -> None:
        """Starts from a valid schedule that something else has found, if it is new and better than the best plan."""
        if schedule is not self.known and not self.may_beat(metrics):
            self.start_from(schedule, method)
        self.known = schedule

    def set_bounds(self, bounds: Mapping[str, float]) -> None:
        for rank in self.ranks:
            if rank.metric in bounds:
                rank.floor = max(rank.floor, rank.value(bounds[rank.metric]))

    # The best plan

    def incumbent(self) -> Candidate | None:
        if self.score.violation >= NEVER:
            return None
        return Candidate.of(self.best, self.score, self.method)

    def adopt(self, candidate: Candidate | None) -> bool:
        """Takes another chain's plan as the best if it is better, and returns whether it was."""
        if not candidate:
            return False
        score = self._score(candidate.violation, candidate.values, candidate.operations)
        if is_better := score.beats(self.score):
            self._keep(candidate.plan.plan(self.evaluator), score, candidate.method)
        return is_better

    def offer_to(self, judge: Callable[[Schedule, str], Simulation]) -> None:
        """Has the best plan simulated. If it is refused, it counts as a near miss from then on."""
        self.offered_gains = self.gains
        if judge(self.schedule(), self.method).violations:
            self.score.violation = max(self.score.violation, REFUSED)

    def may_beat(self, metrics: Mapping[str, float]) -> bool:
        """Returns whether the best plan is valid, and no worse than a schedule with these metrics."""
        if self.problem.precedent:
            metrics = self.problem.precedent.levelled(metrics)
        values = [rank.value(metrics.get(rank.metric, NEVER)) for rank in self.ranks]
        return self.score.beats(self._score(0.0, values, NEVER))

    def schedule(self) -> Schedule:
        return self.schedule_of(self.best)

    def schedule_of(self, plan: Plan) -> Schedule:
        """Plays a plan on a second evaluator, so that the run in hand can go on."""
        return self._scribe.schedule(Packed.of(plan).plan(self._scribe))

    def is_stuck(self) -> bool:
        """Returns whether a build has often failed on a rule at one place, or has ended."""
        dead_end = self.builder.dead_end
        return self.runs > 0 or (dead_end.breaks_a_rule and dead_end.failures >= STUCK_FAILURES)

    @cached_property
    def _scribe(self) -> Evaluator:
        return Evaluator(self.plant, self.old)

    def _score(self, violation: float, values: Sequence[float], operations: float) -> Score:
        score = Score(len(self.ranks))
        score.violation, score.operations = violation, operations
        for place, value in enumerate(values):
            score.values[place] = value
        return score

    def _keep(self, plan: Plan, score: Score, method: str) -> None:
        if self._is_much_better(score):
            self.headway_at = self.annealer.work
        self.best.copy_from(plan)
        self.score.copy_from(score)
        self.method = method
        self.gains += 1

    def _is_much_better(self, score: Score) -> bool:
        if self.score.violation > 0:
            return score.violation < self.score.violation / 2
        gains = (self.score.values[place] - score.values[place] for place in range(len(self.ranks)))
        return next((gain for gain in gains if abs(gain) > AT_GOAL), 0.0) >= 1

    # The loop

    def _runs(self) -> Steps:
        annealer, hasty_work = self.annealer, 0
        for number in count(1):
            while not self.given and (hasty_work < HASTY_SHARE * annealer.work or self._has_yet_to_begin()):
                before = annealer.work
                yield from self._follow(self._hasty_build, hasty=True)
                hasty_work += annealer.work - before
            yield from self._follow(partial(self._next_run, number))

    def _has_yet_to_begin(self) -> bool:
        return not self.runs and self.score.violation > 0

    def _follow(self, begin_run: Callable[[], Steps], hasty: bool = False) -> Steps:
        """Takes the steps of one run with fresh aims, and keeps each better plan."""
        self._choose_aims(hasty)
        self.builder.vary()
        for _ in begin_run():
            if self.annealer.frontier >= self.plant.horizon:
                self._note_plans()
            elif self.annealer.score.violation <= 0 < self.score.violation and self.annealer.frontier > self.cleared:
                self.cleared, self.headway_at = self.annealer.frontier, self.annealer.work
            yield
            if self.given:
                break
        self.runs += 1

    def _choose_aims(self, hasty: bool) -> None:
        self.aims.choose(self.score, hasty)

    def _note_plans(self) -> None:
        if self.annealer.best_score.beats(self.score):
            self._keep(self.annealer.best, self.annealer.best_score, self.method_in_hand)

    def _hasty_build(self) -> Steps:
        self.method_in_hand, self.builder.draft = METHOD, self.annealer.editor.precedent
        return self.builder.build(0.0, COOLEST, self.best, 0.0)

    def _size(self) -> float:
        """Returns 1 for a plan that can be melted, and less for a longer one."""
        return min(1.0, MELTABLE / max(1.0, self.score.operations))

    def _effort_and_heat(self, number: int) -> tuple[float, float]:
        effort = max(LEAST_EFFORT, EFFORT * self._size()) * luby(1 + number // 2)
        return effort * self.effort_share, log_uniform(self.rng, COOLEST, max(1.0, HOTTEST * self._size() ** 3))

    def _next_run(self, number: int) -> Steps:
        size = self._size()
        effort, temperature = self._effort_and_heat(number)
        self.builder.draft = self.annealer.editor.precedent
        if given := self.given:
            self.given = None
            return self._take_up(*given, effort)
        most = MOST_BUILDS_IF_INVALID if self.score.violation > 0 else MOST_BUILDS
        build_chance = min(most, max(BUILD_CHANCE, 1 - size))
        if number > 1 and self.rng.random() > build_chance:
            return self._improve(self.best, self.method, effort, temperature)
        if number == 1 and self.runs and size > 1 / 4:
            return self._improve(self.best, self.method, effort, COOLEST)
        until = self._hour_to_keep() if number > 1 and self.rng.random() > size**2 else 0.0
        self.method_in_hand = improved_by(self.method, METHOD) if until else METHOD
        is_hasty = self.score.violation > 0 and until > 0
        return self.builder.build(0.0 if is_hasty else effort, temperature, self.best, until)

    def _hour_to_keep(self) -> float:
        """Returns an hour before the best plan's first violation, or any hour if it has none."""
        if self.score.violation > 0:
            self.schedule()  # the scribe's tally then has the hour
            return min(self.plant.horizon, self._scribe.tally.first_violation) * (1 - self.rng.random() ** 2)
        return self.plant.horizon * max(0.0, self.rng.uniform(-0.5, 0.9))

    def _take_up(self, plan: Plan, method: str, effort: float) -> Steps:
        """Anneals a plan from elsewhere. One that breaks a rule is first mended, by a build that follows it."""
        annealer = self.annealer
        annealer.frontier = self.plant.horizon
        annealer.take_up(plan, False)
        self.method_in_hand = method
        yield
        if annealer.score.violation > 0:
            self.builder.draft, self.method_in_hand = plan, improved_by(method, self.name)
            yield from self.builder.build(0.0, COOLEST, plan, 0.0)
            plan = self.builder.plan
        yield from self._improve(plan, self.method_in_hand, effort, COOLEST)

    def _try_moves(self) -> None:
        self.annealer.try_moves()

    def _improve(self, plan: Plan, method: str, effort: float, temperature: float) -> Steps:
        self.annealer.frontier = self.plant.horizon
        self.annealer.take_up(plan, False)
        self.method_in_hand = improved_by(method, self.name)
        yield from cool(self.annealer, self._try_moves, self.aims, 0.0, effort, temperature)


def _outlook_of(evaluator: Evaluator) -> Outlook:
    routes = defaultdict[Tank, list[Route]](list)
    for route in evaluator.game.routes:
        if isinstance(route.source, Tank):
            routes[route.source].append(route)
    cargoes = []
    for lane in evaluator.game.lanes:
        tanks = dict.fromkeys(route.target for route in lane.routes if isinstance(route.target, Tank))
        if lane.vessel and lane.vessel.rests and tanks and lane.vessel.arrival < evaluator.plant.horizon:
            cargoes.append(Cargo(lane.vessel, list(tanks)))
    marking, stocks = evaluator.opening.marking, [Stock(*pair) for pair in routes.items()]
    return Outlook(Cover(marking, stocks, len(evaluator.plant.true_crudes)), Ullage(marking, cargoes))
