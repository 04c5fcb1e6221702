"""What one run of annealing aims at: the weight of each objective, and the goals at which some are held."""

from itertools import takewhile
from math import exp, log, sqrt
from random import Random

from crudeflow.petri.evaluator.constants import MEASURES, NEVER, RULES
from crudeflow.search.costs import CostEvaluator, Score
from crudeflow.search.ranking import Rank

PENALTY = 3.0  # for an hour of violation, in steps of the objective in focus
FOCUS_CHANCE = 0.8  # for the first objective that is not at its bound
RATIOS = (0.05, 0.5)  # between the weights of two objectives after the focus
SINGLE_MINDED_CHANCE = 0.7  # while a rule is broken, or a loss is not at its bound
NEGLECT = 0.15  # a factor on the ratio, in such a run and in a hasty one
DEMAND_CHANCE = 0.4
DEMANDS = (2.0, 50.0)
TRADE_OFF_WEIGHTS = (0.03, 2.0)
HOLD_CHANCE = 0.3
AT_GOAL = 1e-6
LEAST_FALL = 1e-3


def log_uniform(rng: Random, low: float, high: float) -> float:
    return exp(rng.uniform(log(low), log(high)))


class Aims:
    """One objective is in focus. Those before it are held where the best plan has them, and later ones weigh less."""

    def __init__(self, costs: CostEvaluator, ranks: list[Rank], rng: Random) -> None:
        self.costs, self.ranks, self.rng = costs, ranks, rng
        self.all_losses = self.losses = len(list(takewhile(lambda rank: rank.is_loss, ranks)))
        self.weights = [0.0] * len(ranks)
        self.focus, self.stiffness = 0, 0.0
        costs.first_penalty = PENALTY
        for place, coefficient in enumerate(each for rank in ranks for each in rank.coefficients):
            costs.terms[place] = coefficient

    def choose(self, best: Score, hasty: bool = False) -> None:
        """Draws the aims of a run that should improve on this score."""
        costs, rng = self.costs, self.rng
        self.focus, self.stiffness = self._focus(best), rng.random()
        costs.reached, costs.demanded, costs.tolerated = self.focus, -1, 0.0
        ratio, weight = log_uniform(rng, *RATIOS), 1.0
        self.losses = self.all_losses  # the leading objectives that this run tries to bring to their bounds at once
        is_single_minded = best.violation < NEVER and self.focus < self.losses and rng.random() < SINGLE_MINDED_CHANCE
        if is_single_minded:
            self.losses = self.focus + 1
        if is_single_minded or hasty:
            ratio *= NEGLECT
        for place, rank in enumerate(self.ranks):
            if place > self.focus and place >= self.losses:
                weight *= sqrt(ratio) if place == self.losses else ratio
            self.weights[place] = weight
            costs.goals[place] = best.values[place] if place < self.focus else rank.floor
            is_held = place < self.focus or (place < self.losses and rank.floor > -NEVER)
            costs.first_holds[place] = weight * is_held
        if best.violation <= 0 and self.ranks[self.focus].is_count and rng.random() < DEMAND_CHANCE:
            self._demand_better(best, self.focus)
        self._put_in_force()

    def trade_off(self, start: Score) -> None:
        """Draws random weights, holds some objectives at this score's values, and asks for one of them to fall."""
        costs, rng = self.costs, self.rng
        self.focus, self.losses, costs.reached, costs.demanded = 0, 0, 0, -1
        for place in range(len(self.ranks)):
            self.weights[place] = log_uniform(rng, *TRADE_OFF_WEIGHTS)
            costs.goals[place] = start.values[place]
            costs.first_holds[place] = rng.random() < HOLD_CHANCE
        if rng.random() < DEMAND_CHANCE:
            self._demand_better(start, rng.randrange(len(self.ranks)))
        self._put_in_force()

    def _focus(self, best: Score) -> int:
        if best.violation > 0:
            return 0
        unproved = [place for place, rank in enumerate(self.ranks) if best.values[place] > rank.floor + AT_GOAL]
        for place in unproved:
            if self.rng.random() < FOCUS_CHANCE:
                return place
        return min(unproved, default=0)

    def _demand_better(self, best: Score, place: int) -> None:
        """Makes a count fall at any price, since it falls in whole steps, often through plans that break rules."""
        costs = self.costs
        costs.demanded, costs.reached = place, place + 1
        costs.goals[place] = best.values[place] - LEAST_FALL
        costs.first_holds[place] = log_uniform(self.rng, *DEMANDS)

    def _put_in_force(self) -> None:
        """Hands the aims to the costs. Losses count as faults during a play, so that one with too many is abandoned."""
        costs, urgencies = self.costs, [0.0] * len(MEASURES)
        for place, rank in enumerate(self.ranks):
            if rank.is_loss:
                weight = self.weights[place] + costs.first_holds[place] * (costs.goals[place] <= AT_GOAL)
                urgencies = [old + max(0.0, each) * weight for old, each in zip(urgencies, rank.coefficients)]
        for metric, urgency in enumerate(urgencies):
            costs.tally.urgencies[metric] = urgency
        self.reset_penalties()
        self.weigh(1.0)

    def weight_of(self, metric: str) -> float:
        """Returns what a unit of one of the tally's metrics costs in this run."""
        column = MEASURES.index(metric)
        return sum(weight * rank.coefficients[column] for weight, rank in zip(self.weights, self.ranks))

    def reset_penalties(self) -> None:
        for rule in range(len(RULES)):
            self.costs.tally.penalties[rule] = PENALTY
        for place in range(len(self.ranks)):
            self.costs.holds[place] = self.costs.first_holds[place]

    def weigh(self, temperature: float) -> float:
        """Scales up the objectives that are not held, so that they shape a hot plan too. Returns the factor."""
        factor = float(max(1.0, temperature) ** self.stiffness)
        for place, weight in enumerate(self.weights):
            self.costs.weights[place] = weight * factor if place >= max(self.focus, self.losses) else weight
        return factor
