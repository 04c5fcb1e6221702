"""The cost of a played plan: its ranked objectives, and penalties that rise for the rules that stay broken."""

import cython

from crudeflow.petri.evaluator.constants import MEASURES, NEVER, OPERATIONS, RULES, Floats, copy_fields, floats
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.search.outlook import Outlook

if not cython.compiled:
    from math import sqrt

RISE = 1.3  # of a penalty, in a sweep that leaves its rule broken
FALL = 0.97
HOPEFUL_RISE = 5.0  # at most, of the penalty on a goal that may be out of reach
GOAL_HOURS = 0.1
SAME = 1e-7  # relative


class Score:
    """What is kept of a play."""

    violations: Floats
    violation: float = NEVER  # their sum
    values: Floats  # of the ranked objectives, in usual steps. Less is better
    ranks: int
    operations: float = 0.0
    cost: float = NEVER
    faults: float = 0.0

    def __init__(self, ranks: int) -> None:
        self.violations = floats(len(RULES))
        self.values = floats(ranks)
        self.ranks = ranks

    def copy_from(self, other: "Score") -> None:  # cpdef
        copy_fields(self, other, "violation", "operations", "cost", "faults")
        self.violations[:] = other.violations
        self.values[:] = other.values

    def beats(self, other: "Score") -> bool:  # cpdef
        """Compares the violations, then the objectives in turn, then the numbers of operations."""
        if self.violation > 0 or other.violation > 0:
            return self.violation < other.violation
        if self.has_better_values(other):
            return True
        return self.operations < other.operations and not other.has_better_values(self)

    def has_better_values(self, other: "Score") -> bool:  # cpdef
        """Compares only the objectives, in turn."""
        for rank in range(self.ranks):
            slack = SAME * (10 + abs(other.values[rank]))
            if abs(self.values[rank] - other.values[rank]) > slack:
                return self.values[rank] < other.values[rank]
        return False


class CostEvaluator:
    """An objective that has reached its goal is held there by a penalty, as a rule is."""

    tally: Tally
    outlook: Outlook
    ranks: int
    terms: Floats  # a row of the metrics' coefficients for each rank
    weights: Floats  # of each rank
    pars: Floats  # the precedent's values
    small_gains: Floats  # on those, which count as none
    goals: Floats
    holds: Floats  # the penalty on each rank's excess over its goal
    first_holds: Floats
    reached: int = 0  # the leading ranks whose goals some valid plan has met
    first_penalty: float = 0.0
    demanded: int = -1  # a rank that is to be bettered at any price, or -1
    tolerated: float = 0.0  # hours of violation
    most_rise: float = 1.0  # of a penalty, as a factor on the first
    operation_cost: float = 0.0

    def __init__(self, outlook: Outlook, ranks: int) -> None:
        self.tally = outlook.marking.tally
        self.outlook = outlook
        self.ranks = ranks
        self.terms = floats(ranks * len(MEASURES))
        self.weights = floats(ranks)
        self.pars = floats(ranks)
        self.small_gains = floats(ranks)
        self.goals = floats(ranks)
        self.holds = floats(ranks)
        self.first_holds = floats(ranks)

    def read(self, score: Score) -> None:
        """Fills in a score from the tally of a closed play."""
        tally = self.tally
        cost: float = self.operation_cost * tally.metrics[OPERATIONS] + self.outlook.cost()
        score.faults = tally.faults
        score.violation = 0.0
        for rule in range(tally.rule_count):
            size = score.violations[rule] = tally.violations[rule]
            if size > 0:
                # The root makes it worth mending the last trace of a violation.
                cost += tally.penalties[rule] * (size + sqrt(size))
                score.faults += tally.penalties[rule] * sqrt(size)
                score.violation += size
        for rank in range(self.ranks):
            value = 0.0
            for metric in range(tally.measure_count):
                value += self.terms[rank * tally.measure_count + metric] * tally.metrics[metric]
            if 0 < self.pars[rank] - value < self.small_gains[rank]:
                value = self.pars[rank]
            score.values[rank] = value
            cost += self.weights[rank] * value
            excess = self._excess(score, rank)
            if excess > 0:
                cost += self.holds[rank] * (excess + sqrt(excess))
                if rank == self.demanded:
                    cost += self.holds[rank]
                score.faults += self.holds[rank] * sqrt(excess)
        score.operations = tally.metrics[OPERATIONS]
        score.cost = cost

    def _excess(self, score: Score, rank: int) -> float:
        return score.values[rank] - self.goals[rank] - SAME * (10 + abs(self.goals[rank]))

    def miss(self, score: Score) -> float:  # cpdef
        """Returns the violations that are not tolerated, and a little for each step beyond a goal that is held."""
        miss = max(0.0, score.violation - self.tolerated)
        for rank in range(self.ranks):
            if self.holds[rank] > 0:
                miss += GOAL_HOURS * max(0.0, self._excess(score, rank))
        return miss

    def is_feasible(self, score: Score) -> bool:  # cpdef
        return self.miss(score) <= 0

    def settle_for(self, score: Score) -> None:  # cpdef
        """Tolerates what this plan breaks and misses, so that the search can go on to later hours."""
        self.tolerated = score.violation * (1 + SAME)
        for rank in range(self.ranks):
            self.goals[rank] = max(self.goals[rank], score.values[rank])

    def adapt(self, score: Score) -> None:
        """Raises the penalties for what this plan breaks, and lets the others sink back."""
        tally = self.tally
        for rule in range(tally.rule_count):
            tally.penalties[rule] = self._adapted(
                tally.penalties[rule], self.first_penalty, self.most_rise, score.violations[rule] > 0
            )
        for rank in range(self.ranks):
            most_rise = self.most_rise
            if rank >= self.reached:
                most_rise = min(most_rise, HOPEFUL_RISE)
            missed = self._excess(score, rank) > 0
            self.holds[rank] = self._adapted(self.holds[rank], self.first_holds[rank], most_rise, missed)

    def _adapted(self, penalty: float, first: float, most_rise: float, broken: bool) -> float:
        if broken:
            return min(penalty * RISE, first * most_rise)
        return max(penalty * FALL, first)
