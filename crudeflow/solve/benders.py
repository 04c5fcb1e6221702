"""The Benders operator: a master picks a set of scored moves, and a play or the flow LP answers with a cut."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Vector
from crudeflow.model.result import Round, improved_by
from crudeflow.petri.evaluator.constants import NEVER
from crudeflow.qubo.move_master import MoveMaster
from crudeflow.qubo.samplers import Sampler, SamplerFailure
from crudeflow.run.state import Run
from crudeflow.search.chain import Chain, Problem
from crudeflow.search.cooling import Steps
from crudeflow.search.neighbourhood import Neighbourhood
from crudeflow.solve.operators import EVENTS_PER_MILLISECOND
from crudeflow.solve.retiming import Retimer

MOST_MOVES = 80  # that are scored for one master. Scoring more against one plan gains less for the work
STRIDE = 14.0  # operations that start between two masters
EFFORT = 0.5  # of a run of annealing, since a sweep of masters tries many more moves
ROUNDS = 3  # of one master
MASTER_WORK = 2 * EVENTS_PER_MILLISECOND
LP_SHARE = 0.2  # of the work
NODES = 20
TOLERANCE = 1e-6

Moves = list[int]


class BendersChain(Chain):
    """A chain whose sweeps take sets of moves from a master. With the method `milp`, HiGHS solves the masters."""

    stride, effort_share = STRIDE, EFFORT

    def __init__(self, run: Run, problem: Problem, method: str) -> None:
        super().__init__(problem, run.rng.randrange(2**31), method)
        self.solving, self.retimer = run, Retimer(run)
        self.generator = np.random.default_rng(run.rng.randrange(2**31))
        self.sampler = Sampler(run.annealing.sampler, run.annealing.max_qubo)
        self.solve_master: Callable[[MoveMaster], list[Vector]] = self._branch
        size = MOST_MOVES
        if method == "benders":
            self.solve_master, size = self._sample, min(MOST_MOVES, self.sampler.cap)
        self.neighbourhood = Neighbourhood(self.annealer, size)
        self.cuts = Counter[str]()
        self.masters = 0

    def _runs(self) -> Steps:
        for number in count(1):
            (plan, method), self.given = self.given or (self.best, self.method), None
            yield from self._follow(partial(self._improve, plan, method, *self._effort_and_heat(number)))

    def _try_moves(self) -> None:
        """Scores a master, and solves it again after each cut, until a set of its moves is taken."""
        if not self.annealer.editor.nearby_count:
            return
        master = self._master()
        run, size = self.solving, len(master.costs)
        calls_before, is_taken = run.annealing.calls, False
        self.cuts.clear()
        for _ in range(ROUNDS * bool(size)):
            moves = self._best_set(master)
            if not moves or (is_taken := self._take_or_cut(master, moves)):
                break
        self.masters += 1
        calls, cuts = run.annealing.calls - calls_before, (self.cuts["optimality"], self.cuts["feasibility"])
        entry = Round(run.seconds, None, self.annealer.score.cost, *cuts, size, calls, is_taken and calls > 0)
        run.annealing.trace.append(entry)

    def _master(self) -> MoveMaster:
        neighbourhood = self.neighbourhood
        neighbourhood.score_moves()
        neighbourhood.score_pairs()
        size = neighbourhood.count
        costs = np.array([patch.rise - patch.allowance for patch in neighbourhood.patches[:size]])
        pairs = np.array(neighbourhood.pairs[: size * size]).reshape(size, size)
        return MoveMaster(costs, pairs, pairs > NEVER / 2)

    def _best_set(self, master: MoveMaster) -> Moves:
        """Returns the answer that promises most, or no moves if none promises a gain."""
        self.annealer.work += MASTER_WORK
        sets = (np.flatnonzero(answer > 0.5).tolist() for answer in self.solve_master(master))
        return min([[], *filter(master.allows, sets)], key=master.estimate)

    def _sample(self, master: MoveMaster) -> list[Vector]:
        annealing, qubo = self.solving.annealing, master.qubo()
        if not annealing.may_sample:
            return []
        annealing.calls += 1
        if annealing.master is None or qubo.size > annealing.master.num_variables:
            annealing.master = qubo.model()
        try:
            return self.sampler.sample(qubo, self.generator)
        except SamplerFailure as failure:
            annealing.failures.append(str(failure))
            return []

    def _branch(self, master: MoveMaster) -> list[Vector]:
        highs = Highs(master.matrices(), integer=True, mip_max_nodes=NODES, **PLAIN_BRANCHING)
        solution = highs.branch(self.solving.budget)
        if solution.values is None:
            return []
        return [solution.values[: len(master.costs)]]

    # The subproblem

    def _take_or_cut(self, master: MoveMaster, moves: Moves) -> bool:
        """Makes the moves if together they cost no more than their allowances. Otherwise adds a cut."""
        cost = self._cost(moves)
        self._retime()
        if cost <= TOLERANCE:
            self.annealer.accept()
            return True
        is_feasible = cost < NEVER / 2 and self.annealer.candidate_score.violation <= self.annealer.score.violation
        error = min(cost, -master.costs.min() + 1) - master.estimate(moves)
        for move in sorted(moves, key=master.costs.__getitem__, reverse=True):  # a deletion filter
            others = [other for other in moves if other != move]
            if len(others) > 1 and self._cost(others) - master.estimate(others) > error / 2:
                moves = others
        master.add_cut(moves, error if is_feasible else None)
        self.cuts["optimality" if is_feasible else "feasibility"] += 1
        return False

    def _cost(self, moves: Moves) -> float:
        neighbourhood = self.neighbourhood
        for place in range(neighbourhood.count):
            neighbourhood.chosen[place] = place in moves
        allowance = sum(neighbourhood.patches[move].allowance for move in moves)
        return neighbourhood.rise_of_chosen(allowance) - allowance

    def _retime(self) -> None:
        """Lets the flow LP set the times and shares of a candidate that would be the best, but for a broken rule."""
        score, run = self.annealer.candidate_score, self.solving
        is_due = self.retimer.work * EVENTS_PER_MILLISECOND <= LP_SHARE * self.annealer.work
        if is_due and 0 < score.violation < NEVER and score.has_better_values(self.score):
            draft = self.schedule_of(self.annealer.candidate)
            next(self.retimer.stretches(draft, run.budget, improved_by(self.method, self.name)), None)
