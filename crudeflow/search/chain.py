"""The search on one core: runs of annealing, from nothing or from the best plan so far."""

import os
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, takewhile
from math import ceil, exp, log
from random import Random

from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide
from crudeflow.model.plant import Plant
from crudeflow.model.result import improved_by
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.constants import MEASURES, NEVER, OPENING, RULES
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.petri.evaluator.plan import Plan, Route
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.search.outlook import Outlook, Stock
from crudeflow.search.annealer import Annealer
from crudeflow.search.costs import CostEvaluator, Score
from crudeflow.search.dice import Dice
from crudeflow.search.plans import Packed, plan_of
from crudeflow.search.ranking import ranks_of
from crudeflow.search.rebuild import Rebuilder


def P(name, default):
    return float(os.environ.get(name, default))


METHOD = "search"
Steps = Iterator[None]
PENALTY = P("PEN", 3)
WINDOW = int(P("WIN", 30))
ADVANCE = int(P("ADV", 10))
LOG = P("LOG", 0)


@dataclass(frozen=True)
class Candidate:
    plan: Packed
    violation: float
    values: tuple[float, ...]
    operations: float
    method: str  # that made it


class Chain:
    def __init__(self, plant: Plant, objective: Sequence[str], seed: int, guide: Guide) -> None:
        self.plant, self.rng = plant, Random(seed)
        self.evaluator, self.ranks = Evaluator(plant), ranks_of(plant, objective)
        dice = Dice(self.rng.randrange(2**31))
        self.rebuilder = self.evaluator.game.planner = Rebuilder(dice, len(self.evaluator.routes))
        self.costs = CostEvaluator(outlook_of(self.evaluator), len(self.ranks))
        for place, coefficient in enumerate(each for rank in self.ranks for each in rank.coefficients):
            self.costs.terms[place] = coefficient
        self.annealer = Annealer(self.evaluator.game, self.costs, dice)
        self.annealer.mending_chance = P("MEND", 0.25)
        self.annealer.second_move_chance = P("SEC", 0.25)
        self.annealer.slack = P("SLACK", 2)
        self.annealer.trials = int(P("TRIALS", 3))
        self.annealer.stride = P("STRIDE", 5)
        self.best, self.score = self.evaluator.new_plan(), Score(len(self.ranks))
        self.guide, self.crudes = guide, self.evaluator.opening.columns.crudes
        prices = [bucket.get(crude, 0.0) for bucket in guide.prices for crude in self.crudes]
        self.rebuilder.prices, self.rebuilder.bucket_count = array("d", prices), len(guide.prices)
        self.rebuilder.bucket_hours = plant.horizon / len(guide.prices)
        self.method = self.method_in_hand = METHOD  # of the best plan, and of the one that is being annealed
        self.gains = self.headway_at = 0
        self.starts: list[tuple[Plan, str]] = []  # plans from elsewhere that have yet to be annealed
        self.steps = self._runs()

    def run(self, work: float, budget: Budget, first_will_do: bool = False) -> None:
        """Goes on for so many events, or until the time is up or no plan can be better."""
        goal = self.annealer.work + work
        while self.annealer.work < goal and budget.left and not self._is_finished(first_will_do):
            next(self.steps)

    def _is_finished(self, first_will_do: bool) -> bool:
        return first_will_do and self.score.violation <= 0

    def set_bounds(self, bounds: Mapping[str, float]) -> None:
        for rank in self.ranks:
            if rank.metric in bounds:
                rank.floor = max(rank.floor, rank.value(bounds[rank.metric]))

    def incumbent(self) -> Candidate | None:
        score = self.score
        if score.violation >= NEVER:
            return None
        values = tuple(score.values[place] for place in range(len(self.ranks)))
        return Candidate(Packed.of(self.best), score.violation, values, score.operations, self.method)

    def adopt(self, candidate: Candidate) -> None:
        """Takes another chain's plan as the best, if it is better."""
        score = Score(len(self.ranks))
        score.violation, score.operations = candidate.violation, candidate.operations
        for place, value in enumerate(candidate.values):
            score.values[place] = value
        if score.beats(self.score):
            self._note_headway(score)
            self.best, self.score, self.method = candidate.plan.plan(self.evaluator), score, candidate.method
            self.gains += 1

    def may_beat(self, metrics: Mapping[str, float]) -> bool:
        """Returns whether the best plan is valid, and no worse than a schedule with these metrics."""
        rival = Score(len(self.ranks))
        rival.violation, rival.operations = 0.0, NEVER
        for place, rank in enumerate(self.ranks):
            rival.values[place] = rank.value(metrics[rank.metric])
        return self.score.beats(rival)

    def schedule(self) -> Schedule:
        """Plays the best plan on an evaluator of its own, so that the run in hand can go on."""
        return self.scribe.schedule(Packed.of(self.best).plan(self.scribe))

    @cached_property
    def scribe(self) -> Evaluator:
        return Evaluator(self.plant)

    def stuck_at(self) -> float:
        """Returns the hour up to which the search has come without breaking a rule, roughly."""
        return min(self.annealer.frontier, self.evaluator.tally.first_violation)

    def start_from(self, schedule: Schedule, method: str) -> None:
        """Breaks off the present run, and begins the next from a schedule, which may be valid or not."""
        self.starts.append((plan_of(schedule, self.evaluator), method))

    def _runs(self) -> Steps:
        self._aim(0, 0.3)
        for number in count():
            sweeps = int(P("SW", 10)) * _luby((number + 1) // 2) if number else P('E0', 0)
            focus = self._focus()
            temperature = self._log_uniform(P("T0", 0.3), P("T1", 40)) if number else P('TT', .3)
            self._aim(focus, self._log_uniform(0.05, 0.5) if number else P('R0', .3))
            before = self.gains
            fresh = False
            if self.starts:
                steps = self._improve(*self.starts.pop(), max(sweeps, 10), temperature / 4)
            elif fresh := self.score.violation >= NEVER or self.rng.random() < P("FRESH", 0.3):
                steps = self._build(sweeps, temperature)
            else:
                steps = self._improve(self.best, self.method, sweeps, temperature)
            waiting = len(self.starts)
            for _ in steps:
                yield
                if len(self.starts) > waiting:
                    break
            yield
            if LOG:
                print(f"{self.annealer.work/1e6:.2f} fresh={fresh} sweeps={sweeps} focus={focus} T={temperature:.3f}", self.show(self.annealer.score), "|", self.show(self.annealer.best_score), "*" * (before != self.gains), file=sys.stderr)

    def show(self, s):
        return f"{ {RULES[i]: round(x, 3) for i, x in enumerate(s.violations) if x > 0} } {[round(x, 3) for x in s.values]} ops {s.operations:.0f}"

    def _log_uniform(self, low: float, high: float) -> float:
        return exp(self.rng.uniform(log(low), log(high)))

    def _focus(self) -> int:
        """Returns the rank to improve: most often the first that is not at its bound."""
        if self.score.violation > 0:
            return 0
        unproved = [place for place, rank in enumerate(self.ranks) if self.score.values[place] > rank.floor + 1e-6]
        for place in unproved:
            if self.rng.random() < P("FOC", 0.8):
                return place
        return min(unproved, default=0)

    def _aim(self, focus: int, ratio: float) -> None:
        """Holds the ranks before the focus where they are. Each one after it weighs less by the ratio."""
        costs, tally = self.costs, self.evaluator.tally
        losses = len(list(takewhile(lambda rank: rank.is_loss, self.ranks)))
        costs.reached, costs.first_penalty = focus, PENALTY
        self.alpha = self.rng.uniform(P('A0', 0), P('A1', 1))
        self.first_minor = max(focus, losses)
        costs.hopeful_rise, costs.rise = P('HR', 5), P('RS', 1.3)
        self.annealer.hope = P('HOPE', .3)
        urgencies, weight = [0.0] * len(MEASURES), 1.0
        for place, rank in enumerate(self.ranks):
            if place > focus and place >= losses:
                weight *= ratio
            costs.weights[place] = weight
            costs.goals[place] = self.score.values[place] if place < focus else rank.floor
            is_held = place < focus or (place < losses and rank.floor > -NEVER)
            costs.holds[place] = costs.first_holds[place] = weight * is_held
            for metric, coefficient in enumerate(rank.coefficients if rank.is_loss else ()):
                urgencies[metric] += max(0.0, coefficient) * (
                    weight + costs.holds[place] * (costs.goals[place] <= 1e-6)
                )
        costs.demanded = -1
        if self.score.violation <= 0 and self.ranks[focus].is_count and self.rng.random() < P("DEM", 0.4):
            costs.demanded, costs.reached = focus, focus + 1
            costs.goals[focus] = self.score.values[focus] - 1e-3
            costs.holds[focus] = costs.first_holds[focus] = self._log_uniform(P("D0", 2), P("D1", 50))
        self.weights = list(costs.weights)
        for metric, urgency in enumerate(urgencies):
            tally.urgencies[metric] = urgency
        for rule in range(len(RULES)):
            tally.penalties[rule] = PENALTY
        self._vary_outlook()
        costs.tolerated = 0.0

    def _build(self, effort: float, temperature: float) -> Steps:
        """Makes a plan from nothing. Its frontier moves on by some operations at a time, and back when it is stuck."""
        annealer, plan = self.annealer, self.evaluator.new_plan()
        self.method_in_hand = METHOD
        annealer.frontier, patience = 0.0, P("PAT", 12)
        stuck_at, failures, least, fallback = 0.0, 0, NEVER, self.evaluator.new_plan()
        while annealer.frontier < self.plant.horizon:
            self._extend(plan, stuck_at)
            yield from self._anneal(self._window_start(WINDOW), effort, temperature)
            hot = self._log_uniform(P("RT0", 0.5), P("RT1", 5))
            yield from self._anneal(self._window_start(WINDOW), P("RSW", 3) + P("RSG", 0.5) * failures, hot, until_sound=True)
            score = annealer.score if self._is_current_as_good() else annealer.best_score
            plan.copy_from(annealer.current if score is annealer.score else annealer.best)
            miss = self.costs.miss(score)
            if LOG > 1:
                print("   ", f"{self.annealer.work/1e6:.2f} {annealer.frontier:.0f}", failures, self.show(score))
            if miss <= 0:
                if annealer.frontier >= stuck_at and failures:
                    failures, least, patience = 0, NEVER, P("PAT", 12)
                continue
            failures += 1
            if annealer.frontier > stuck_at:
                least = NEVER
            stuck_at = max(stuck_at, annealer.frontier)
            if annealer.frontier >= stuck_at and miss < least:
                least, is_valid = miss, score.violation <= 0
                fallback.copy_from(plan)
            if failures <= (patience if is_valid else P("VPAT", 24)):
                self._retreat(plan, _luby(failures) * int(P("BACK", 20)))
                continue
            annealer.frontier, failures, least, patience = stuck_at, 0, NEVER, patience // 2
            plan.copy_from(fallback)
            annealer.take_up(plan, False)
            self.costs.settle_for(annealer.score)

    def _retreat(self, plan: Plan, operations: int) -> None:
        annealer, starts = self.annealer, self._starts()
        annealer.frontier = starts[-operations] - 1e-3 if len(starts) > operations else 0.0
        if annealer.frontier > 0:
            annealer.take_up(plan, False)
            plan.copy_from(annealer.current)
        else:
            annealer.frontier = 0.0
            plan.copy_from(self.evaluator.new_plan())
        self._vary_outlook()

    def _vary_outlook(self) -> None:
        outlook = self.costs.outlook
        self.rebuilder.price_weight = P("PW", 3) * self._log_uniform(0.3, 3)
        outlook.price_weight = P("CW", 1.5) * self._log_uniform(0.3, 3)
        outlook.cover_weight = P("COV", 5) * self._log_uniform(0.3, 3)
        self.rebuilder.fill_below = self.rng.uniform(0.2, 0.7)

    def _is_current_as_good(self) -> bool:
        """The best plan is chosen without a thought for what it leaves, so the current one is preferred."""
        costs, current, best = self.costs, self.annealer.score, self.annealer.best_score
        if costs.is_sound(best):
            return costs.is_sound(current)
        return current.violation <= 2 * best.violation

    def _extend(self, plan: Plan, stuck_at: float) -> None:
        annealer, reached = self.annealer, self.annealer.frontier
        for lane, row in zip(self.evaluator.game.lanes, plan.rows):
            row.insert(row.count).earliest = reached
        annealer.frontier = self.plant.horizon
        annealer.take_up(plan, True)
        starts = self._starts()
        done = sum(start < reached for start in starts)
        wanted = max(done + ADVANCE, WINDOW)
        if len(starts) > wanted + ADVANCE and starts[wanted] > reached:
            annealer.frontier = starts[wanted] + 1e-3
        if reached < stuck_at < annealer.frontier:
            annealer.frontier = stuck_at
        if annealer.frontier < self.plant.horizon:
            self._price_at(annealer.frontier)
            annealer.take_up(annealer.best, False)

    def _price_at(self, hour: float) -> None:
        prices = self.guide.prices_at(hour)
        for place, crude in enumerate(self.crudes):
            self.costs.outlook.prices[place] = prices.get(crude, 0.0)

    def _starts(self) -> list[float]:
        return sorted(
            operation.start for row in self.annealer.current.rows for operation in row.operations[: row.count]
        )

    def _window_start(self, operations: int) -> float:
        starts = self._starts()
        return starts[-operations] if len(starts) > operations + ADVANCE else 0.0

    def _improve(self, plan: Plan, method: str, sweeps: int, temperature: float) -> Steps:
        self.annealer.frontier = self.plant.horizon
        self.annealer.take_up(plan, False)
        self.method_in_hand = method
        self._keep()
        self.method_in_hand = improved_by(method, METHOD)
        yield from self._anneal(0.0, sweeps, temperature)

    def _anneal(self, start: float, effort: float, hot: float, until_sound: bool = False) -> Steps:
        """Cools from a temperature. Penalties rise only once it is cool, since they would freeze the plan."""
        annealer, costs = self.annealer, self.costs
        cold = min(hot / 5, P("COLD", 0.15))
        sweeps = ceil(effort * log(hot / cold) / log(5))
        self._reset_penalties()
        self._keep()
        for sweep in range(sweeps + ceil(sweeps / 3) + 3 if sweeps else 0):
            if costs.is_sound(annealer.best_score) and until_sound:
                return
            if sweep >= sweeps and costs.is_sound(annealer.score):
                return
            annealer.temperature = temperature = hot * (cold / hot) ** min(1.0, sweep / sweeps)
            costs.operation_cost = P("OPC", 0.3) * temperature
            costs.most_rise = P("RISE", 30) if temperature < P("RISET", 1) else 1.0
            annealer.slack = P("SLACK", 2) * max(1.0, temperature) ** self.alpha
            for place in range(self.first_minor, len(self.ranks)):
                costs.weights[place] = self.weights[place] * max(1.0, temperature) ** self.alpha
            annealer.open_sweep(start)
            going = True
            while going:
                going = annealer.advance()
                self._keep()
                yield

    def _reset_penalties(self) -> None:
        for rule in range(len(RULES)):
            self.evaluator.tally.penalties[rule] = PENALTY
        for place in range(len(self.ranks)):
            self.costs.holds[place] = self.costs.first_holds[place]

    def _note_headway(self, new: Score) -> None:
        """Notes the work done, if a new best plan is much better than the last one."""
        old = self.score
        if old.violation > 0:
            is_much_better = new.violation < old.violation / 2
        else:
            gains = (old.values[place] - new.values[place] for place in range(len(self.ranks)))
            is_much_better = next((gain for gain in gains if abs(gain) > 1e-6), 0.0) >= 1
        if is_much_better:
            self.headway_at = self.annealer.work

    def _keep(self) -> None:
        annealer = self.annealer
        if annealer.frontier >= self.plant.horizon and annealer.best_score.beats(self.score):
            self._note_headway(annealer.best_score)
            self.best.copy_from(annealer.best)
            self.score.copy_from(annealer.best_score)
            self.method = self.method_in_hand
            self.gains += 1


def outlook_of(evaluator: Evaluator) -> Outlook:
    routes = defaultdict[Tank, list[Route]](list)
    for route in evaluator.game.routes:
        if isinstance(route.source, Tank):
            routes[route.source].append(route)
    return Outlook(evaluator.opening.marking, [Stock(*pair) for pair in routes.items()], len(evaluator.plant.crudes))


def _luby(number: int) -> int:
    """Returns 1, 1, 2, 1, 1, 2, 4 and so on. Restarts of these lengths waste little, whichever suits the plant."""
    size = number.bit_length()
    return 1 << (size - 1) if number == (1 << size) - 1 else _luby(number - (1 << (size - 1)) + 1)
