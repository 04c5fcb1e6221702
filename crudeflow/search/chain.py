"""The search on one core: runs of annealing, from nothing or from the best plan so far."""

import os
from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from math import exp, log
from random import Random

from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.constants import MEASURES, NEVER, OPENING, RULES
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.petri.evaluator.plan import Plan
from crudeflow.search.annealer import Annealer
from crudeflow.search.costs import CostEvaluator, Score
from crudeflow.search.dice import Dice
from crudeflow.search.ranking import ranks_of
from crudeflow.search.rebuild import Rebuilder


def P(name, default):
    return float(os.environ.get(name, default))


Steps = Iterator[None]
PENALTY = P("PEN", 3)
WINDOW = int(P("WIN", 70))
ADVANCE = int(P("ADV", 25))
LOG = P("LOG", 0)


class Chain:
    def __init__(self, plant: Plant, objective: Sequence[str], seed: int) -> None:
        self.plant, self.rng = plant, Random(seed)
        self.evaluator, self.ranks = Evaluator(plant), ranks_of(plant, objective)
        dice = Dice(self.rng.randrange(2**31))
        self.rebuilder = self.evaluator.game.planner = Rebuilder(dice, len(self.evaluator.routes))
        self.costs = CostEvaluator(self.evaluator.tally, len(self.ranks))
        for place, coefficient in enumerate(each for rank in self.ranks for each in rank.coefficients):
            self.costs.terms[place] = coefficient
        self.annealer = Annealer(self.evaluator.game, self.costs, dice)
        self.annealer.mending_chance = P("MEND", 0.25)
        self.annealer.second_move_chance = P("SEC", 0.25)
        self.annealer.slack = P("SLACK", 2)
        self.annealer.trials = int(P("TRIALS", 8))
        self.annealer.stride = P("STRIDE", 5)
        self.best, self.score = self.evaluator.new_plan(), Score(len(self.ranks))
        self.steps = self._runs()

    def _runs(self) -> Steps:
        self._aim(0, 0.3)
        yield from self._build(0, 0.3)
        for number in count(1):
            sweeps = int(P("SW", 10)) * _luby((number + 1) // 2)
            focus = self._focus()
            temperature = self._log_uniform(P("T0", 0.1), P("T1", 1.0))
            self._aim(focus, self._log_uniform(0.05, 0.5))
            before = list(self.score.values), self.score.violation
            if fresh := self.rng.random() < P("FRESH", 0.3):
                yield from self._build(sweeps, temperature)
            else:
                yield from self._improve(sweeps, temperature)
            if LOG:
                print(
                    f"{self.annealer.work / 1e6:.2f} fresh={fresh} sweeps={sweeps} focus={focus} T={temperature:.3f}",
                    self.show(self.annealer.score),
                    "|",
                    self.show(self.annealer.best_score),
                    "*" * (before != (list(self.score.values), self.score.violation)),
                )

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
        for metric, urgency in enumerate(urgencies):
            tally.urgencies[metric] = urgency
        for rule in range(len(RULES)):
            tally.penalties[rule] = PENALTY
        self.rebuilder.fill_below = self.rng.uniform(0.2, 0.7)

    def _build(self, sweeps: int, temperature: float) -> Steps:
        """Makes a plan from nothing, moving its frontier on by some operations at a time."""
        annealer, plan = self.annealer, self.evaluator.new_plan()
        annealer.frontier = 0.0
        while annealer.frontier < self.plant.horizon:
            self._extend(plan)
            yield from self._anneal(self._window_start(WINDOW), sweeps, temperature)
            for retry in range(int(P("RETRY", 4))):
                if self.costs.is_sound(annealer.best_score) or annealer.frontier >= self.plant.horizon:
                    break
                start = self._window_start(WINDOW + retry * ADVANCE)
                yield from self._anneal(start, max(5, sweeps) * (1 + retry), 2 * temperature, until_sound=True)
            plan.copy_from(annealer.best)
            if LOG > 1:
                print("   ", f"{self.annealer.work / 1e6:.2f} {annealer.frontier:.0f}", self.show(annealer.best_score))
            for place in range(self.costs.reached, len(self.ranks)):
                self.costs.goals[place] = max(self.costs.goals[place], annealer.best_score.values[place])

    def _extend(self, plan: Plan) -> None:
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
            annealer.take_up(annealer.best, False)

    def _starts(self) -> list[float]:
        return sorted(
            operation.start for row in self.annealer.current.rows for operation in row.operations[: row.count]
        )

    def _window_start(self, operations: int) -> float:
        starts = self._starts()
        return starts[-operations] if len(starts) > operations + ADVANCE else 0.0

    def _improve(self, sweeps: int, temperature: float) -> Steps:
        self.annealer.frontier = self.plant.horizon
        self.annealer.take_up(self.best, False)
        yield from self._anneal(0.0, sweeps, temperature)

    def _anneal(self, start: float, sweeps: int, temperature: float, until_sound: bool = False) -> Steps:
        annealer = self.annealer
        self._keep()
        for sweep in range(sweeps):
            annealer.temperature = temperature * P("COOL", 0.2) ** (sweep / sweeps)
            self.costs.operation_cost = P("OPC", 0.3) * annealer.temperature
            annealer.open_sweep(start)
            going = True
            while going:
                going = annealer.advance()
                self._keep()
                yield
                if until_sound and self.costs.is_sound(annealer.best_score):
                    return

    def _keep(self) -> None:
        annealer = self.annealer
        if annealer.frontier >= self.plant.horizon and annealer.best_score.beats(self.score):
            self.best.copy_from(annealer.best)
            self.score.copy_from(annealer.best_score)


def _luby(number: int) -> int:
    """Returns 1, 1, 2, 1, 1, 2, 4 and so on. Restarts of these lengths waste little, whichever suits the plant."""
    size = number.bit_length()
    return 1 << (size - 1) if number == (1 << size) - 1 else _luby(number - (1 << (size - 1)) + 1)
