"""The default Benders loop. The sampler fixes the binaries a few at a time, and the subproblem answers each step.

Cuts from a wholly fixed subproblem say little about other solutions. With the undecided binaries relaxed, they price
each step with all that could still make up for it. A dive that cannot beat the best is dropped; nothing is branched on.
After the first dives, each frees only a neighbourhood of the best solution and clamps the rest.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf
from operator import attrgetter

import numpy as np
from numpy.random import Generator

from crudeflow.milp.model import Columns, Matrices, Vector, pinned
from crudeflow.milp.restriction import restricted
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.qubo import subqubo
from crudeflow.qubo.master import Master
from crudeflow.qubo.neighbourhoods import Families, Neighbourhoods
from crudeflow.qubo.outcome import GAP, ROUNDING, Outcome
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.rounding_encoding import Rounding
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Point, Subproblem

DIVERS = 2  # not the number of cores, so that a seed gives the same result on any machine
OFFERS = 3  # of a round's best solutions, until one is accepted
HEADWAY = 1e-5  # relative; a round that gains less is idle

# Work is counted in simplex iterations.
ROUND_WORK = 2500  # for each diver in a round
SOLVE_WORK = 40  # for an LP, besides its iterations
RESTRICTION_WORK = 100

CUT_MEMORY = 24
INTEGRALITY = 1e-6
FIRST_PORTION = 0.12  # of the fractional binaries, fixed in a step while there is no solution
PORTIONS = (0.06, 0.12, 0.25)  # the same, afterwards
TRIES = 3  # at one step of a dive, each fixing half as many
# The room is how far the objective may still rise.
FIRST_ROOM = 0.05  # of the objective, while there is no solution
ROOM_IN_FLIPS = 3  # it weighs as much as so many flips against the relaxation
ROOM_PER_PORTION = 1.5  # a step may use this share of it for each share of the binaries that it fixes,
MOST_ROOM = 0.5  # up to this


def dive(
    model: Matrices,
    outcome: Outcome,
    budget: Budget,
    sampler: Sampler,
    seed: int,
    patience: int,
    start: Vector | None = None,
    families: Families = (),
) -> None:
    """Runs a large neighbourhood search by LP dives, and fills in `outcome`.

    It stops when the bound is met, or after `patience` rounds without a gain. `start` is a guess at the binaries.
    """
    whole = Subproblem(model)
    root = outcome.open(whole, budget)
    if not root:
        return
    divers = [Diver(whole, families, sampler, np.random.default_rng([abs(seed), i]), budget) for i in range(DIVERS)]
    if start is not None:
        outcome.offer(whole.solve(start, start, budget))
    outcome.logged_objective = outcome.objective
    idle = 0
    with ThreadPoolExecutor(DIVERS) as pool:  # HiGHS and the samplers release the interpreter
        try:
            while idle < patience and not outcome.closed:
                budget.check()
                before = outcome.objective
                _play_round(pool, divers, root, outcome.best.x if outcome.best else start, outcome)
                idle += 1
                if outcome.objective < before - HEADWAY * abs(outcome.objective):
                    idle = 0
        finally:
            for diver in divers:  # or the pool would wait for their rounds to end
                diver.budget = Budget(0)


def _play_round(
    pool: ThreadPoolExecutor, divers: list["Diver"], root: Point, centre: Vector | None, outcome: Outcome
) -> None:
    """Lets all divers work at once, offers their best solutions, and logs the round."""
    jobs = [pool.submit(diver.round, root, centre, outcome.objective) for diver in divers]
    found = [point for job in jobs for point in job.result()]
    for point in sorted(found, key=attrgetter("objective"))[:OFFERS]:
        if outcome.offer(point):
            break
    outcome.log(
        sum(diver.optimality_cuts for diver in divers),
        sum(diver.feasibility_cuts for diver in divers),
        max((diver.largest for diver in divers if diver.largest), key=attrgetter("size"), default=None),
        divers[0].sampler.calls,
    )


class Diver:
    """Makes dives in one thread, with its own LP and random numbers."""

    def __init__(self, whole: Subproblem, families: Families, sampler: Sampler, rng: Generator, budget: Budget):
        self.whole = Subproblem(whole.model)
        self.whole.lp.copy_basis(whole.lp)
        self.neighbourhoods = Neighbourhoods(whole.model, families, rng)
        self.sampler = sampler
        self.rng = rng
        self.budget = budget
        self.largest: Qubo | None = None  # in this round
        self.work = self.optimality_cuts = self.feasibility_cuts = 0

    def round(self, root: Point, centre: Vector | None, to_beat: float) -> list[Point]:
        """Returns ever better solutions. A round is measured in work, so that it repeats."""
        found = []
        self.work = 0
        self.largest = None
        with suppress(OutOfTime):
            while self.work < ROUND_WORK:
                cutoff = to_beat - GAP * max(1, abs(root.objective))
                point = self._dive(self.whole, cutoff) if centre is None else self._dive_near(centre, root, cutoff)
                if point:
                    found.append(point)
                    centre = point.x
                    to_beat = point.objective
        return found

    def _dive_near(self, centre: Vector, root: Point, cutoff: float) -> Point | None:
        """Dives in a random neighbourhood of `centre`, and returns the solution in the whole model's columns."""
        binaries = self.whole.binaries
        clamped = ~self.neighbourhoods.draw(centre, root)
        self.work += RESTRICTION_WORK
        part = restricted(self.whole.model, binaries[clamped], np.round(centre[clamped]))
        if not part or not part.kept.size:
            self.neighbourhoods.failed(steps=0)
            return None
        point = self._dive(Subproblem(part.model), cutoff)
        if not point or point.values is None:
            self.neighbourhoods.failed(self.steps)
            return None
        values = part.whole(point.values)
        return Point(point.objective, x=values[binaries], values=values)

    def _dive(self, subproblem: Subproblem, cutoff: float) -> Point | None:
        """Fixes binaries until all are whole. Returns that solution, or None once the LP reaches `cutoff`."""
        self.subproblem = subproblem
        self.master = Master(subproblem.model, CUT_MEMORY)
        self.steps = 0
        low, high = self.master.low, self.master.high
        point = self._solve(low, high)
        portion = FIRST_PORTION
        if cutoff < inf:
            portion = self.rng.choice(PORTIONS)
        while point.x is not None and point.objective < cutoff:
            rounded = np.round(point.x)
            errors = np.abs(point.x - rounded)
            fractional = np.flatnonzero(errors > INTEGRALITY)
            if not fractional.size:
                if errors.max(initial=0) > ROUNDING:  # big-M rows magnify what is left
                    point = self._solve(rounded, rounded)
                break
            room = cutoff - point.objective
            if room == inf:
                room = FIRST_ROOM * max(INTEGRALITY, abs(point.objective))
            point, low, high = self._step(point, low, high, fractional, portion, room)
            self.steps += 1
        if point.objective < cutoff:
            return point
        return None

    def _step(
        self, point: Point, low: Vector, high: Vector, fractional: Columns, portion: float, room: float
    ) -> tuple[Point, Vector, Vector]:
        """Fixes some fractional binaries, and fewer if that costs too much. Returns the best trial and its bounds."""
        count = max(1, int(portion * fractional.size))
        trials = []
        for _ in range(TRIES):
            chosen, values = self._decide(point, fractional, count, room / ROOM_IN_FLIPS)
            lower, upper = pinned(low, high, chosen, values)
            trial = self._solve(lower, upper)
            trials.append((trial, lower, upper))
            allowed = room * min(MOST_ROOM, ROOM_PER_PORTION * len(chosen) / fractional.size)
            if trial.objective - point.objective <= allowed:
                break
            count = max(1, count // 2)
        return min(trials, key=lambda trial: trial[0].objective)

    def _solve(self, low: Vector, high: Vector) -> Point:
        point = self.subproblem.solve(low, high, self.budget)
        self.master.add(point.cut)
        self.work += self.subproblem.lp.iterations + SOLVE_WORK
        self.feasibility_cuts += point.infeasible
        self.optimality_cuts += point.x is not None
        return point

    def _decide(self, point: Point, fractional: Columns, count: int, flip_cost: float) -> tuple[Columns, Vector]:
        """Samples the master, and returns up to `count` binaries to fix, with their values.

        Those are the ones that are nearest the relaxation. A zero decides much less.
        """
        rounding = Rounding(self.master, point, fractional, flip_cost, count, self.rng)
        if not self.largest or rounding.qubo.size > self.largest.size:
            self.largest = rounding.qubo
        samples = subqubo.minimise(rounding.qubo, np.round(rounding.near), self.sampler, self.rng, self.budget)
        sample = min(samples, key=rounding.merit)
        certainty = np.where(sample > 0, 2 - rounding.pull, -rounding.near)
        order = np.argsort(-certainty, kind="stable")[: min(count, int(sample.sum()) or count)]
        return fractional[order], sample[order]
