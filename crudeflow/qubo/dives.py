"""The default Benders loop. The sampler fixes the binaries a few at a time, and the subproblem answers each step.

Cuts from a wholly fixed subproblem say little about other solutions. With the undecided binaries relaxed, they price
each step with all that could still make up for it. A dive that cannot beat the best is dropped; nothing is branched on.
After the first dives, each frees only a neighbourhood of the best solution and clamps the rest.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from crudeflow.milp.model import Matrices, Vector
from crudeflow.milp.restriction import restricted
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.qubo import subqubo
from crudeflow.qubo.master import Master
from crudeflow.qubo.neighbourhoods import Families, Neighbourhoods
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.rounding_encoding import Rounding
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Point, Subproblem

DIVERS = 2  # not the number of cores, so that a seed gives the same result on any machine
ROUND_WORK = 2500  # simplex iterations, roughly, for each diver in a round
TRIES = 3  # at one step of a dive


def dive(
    model: Matrices,
    outcome: Outcome,
    budget: Budget,
    sampler: Sampler,
    seed: int = 0,
    patience: int = 60,
    start: Vector | None = None,
    families: Families = (),
    to_beat: float = np.inf,
) -> None:
    """Stops when the bound is met, or after `patience` rounds without a gain. `start` is a guess at the binaries."""
    whole = Subproblem(model)
    root = whole.solve(whole.low, whole.high, budget)
    if root.x is None:
        outcome.bound = np.inf if root.infeasible else -np.inf
        return
    outcome.bound = root.objective
    if not whole.binaries.size:
        outcome.offer(root)
        return
    divers = [Diver(whole, families, sampler, np.random.default_rng([abs(seed), i]), budget) for i in range(DIVERS)]
    if start is not None:
        outcome.offer(whole.solve(start, start, budget))
    idle, outcome.logged = 0, outcome.objective
    with ThreadPoolExecutor(DIVERS) as pool:  # HiGHS and the samplers release the interpreter
        try:
            while idle < patience and not outcome.closed and outcome.bound < to_beat:
                budget.check()
                centre = outcome.best.x if outcome.best else start
                jobs = [pool.submit(diver.round, root, centre, min(to_beat, outcome.objective)) for diver in divers]
                found = sorted((point for job in jobs for point in job.result()), key=lambda point: point.objective)
                before = outcome.objective
                any(outcome.offer(point) for point in found[:3])
                idle = 0 if outcome.objective < before - 1e-5 * abs(outcome.objective) else idle + 1
                outcome.log(
                    sum(diver.optimality_cuts for diver in divers),
                    sum(diver.feasibility_cuts for diver in divers),
                    max((diver.largest for diver in divers if diver.largest), key=lambda q: q.size, default=None),
                    sampler.calls,
                )
        finally:
            for diver in divers:
                diver.budget = Budget(0)


class Diver:
    def __init__(
        self, whole: Subproblem, families: Families, sampler: Sampler, rng: np.random.Generator, budget: Budget
    ):
        self.model, self.binaries = whole.model, whole.binaries
        self.whole = Subproblem(whole.model)
        self.whole.warm_from(whole)
        self.neighbourhoods = Neighbourhoods(whole.model, families, rng)
        self.sampler, self.rng, self.budget = sampler, rng, budget
        self.largest: Qubo | None = None
        self.work = self.optimality_cuts = self.feasibility_cuts = 0

    def round(self, root: Point, centre: Vector | None, to_beat: float) -> list[Point]:
        """Better solutions. A round is measured in work, so that it repeats."""
        found: list[Point] = []
        self.work, self.largest = 0, None
        with suppress(OutOfTime):
            while self.work < ROUND_WORK:
                limit = to_beat - 1e-7 * max(1, abs(root.objective))
                if point := self.dive(self.whole, limit)[0] if centre is None else self._near(centre, root, limit):
                    found.append(point)
                    centre, to_beat = point.x, point.objective
        return found

    def _near(self, centre: Vector, root: Point, to_beat: float) -> Point | None:
        clamped = ~self.neighbourhoods.draw(centre, root)
        self.work += 100
        part = restricted(self.model, self.binaries[clamped], np.round(centre[clamped]))
        point, steps = self.dive(Subproblem(part.model), to_beat) if part and part.kept.size else (None, 0)
        self.neighbourhoods.learn(point is not None, steps)
        if not part or not point or point.values is None:
            return None
        values = part.whole(point.values)
        return Point(point.objective, x=values[self.binaries], values=values)

    def dive(self, subproblem: Subproblem, to_beat: float) -> tuple[Point | None, int]:
        self.subproblem, self.master = subproblem, Master(subproblem.model, memory=24)
        low, high = self.master.low, self.master.high
        point, steps = self._solve(low, high), 0
        portion = self.rng.choice([0.06, 0.12, 0.25]) if to_beat < np.inf else 0.12
        while (x := point.x) is not None and point.objective < to_beat:
            doubtful = np.flatnonzero(np.abs(x - np.round(x)) > 1e-6)
            if not doubtful.size:
                if np.abs(x - np.round(x)).max(initial=0) > 1e-9:  # big-M rows magnify what is left
                    point = self._solve(np.round(x), np.round(x))
                return (point if point.objective < to_beat else None), steps
            room = to_beat - point.objective if to_beat < np.inf else 0.05 * max(1e-6, abs(point.objective))
            count = max(1, int(portion * doubtful.size))
            trials: list[tuple[Point, Vector, Vector]] = []
            for _ in range(TRIES):
                chosen, values = self._decide(x, point.objective, doubtful, count, room / 3)
                lower, upper = low.copy(), high.copy()
                lower[chosen] = upper[chosen] = values
                trials.append((self._solve(lower, upper), lower, upper))
                if trials[-1][0].objective - point.objective <= room * min(0.5, 1.5 * len(chosen) / doubtful.size):
                    break
                count = max(1, count // 2)
            point, low, high = min(trials, key=lambda trial: trial[0].objective)
            steps += 1
        return None, steps

    def _solve(self, low: Vector, high: Vector) -> Point:
        point = self.subproblem.solve(low, high, self.budget)
        self.master.add(point.cut)
        self.work += self.subproblem.lp.iterations + 40
        self.feasibility_cuts += point.infeasible
        self.optimality_cuts += point.x is not None
        return point

    def _decide(
        self, relaxed: Vector, objective: float, doubtful: NDArray[np.intp], count: int, step: float
    ) -> tuple[NDArray[np.intp], Vector]:
        """Sample the master, and commit to the ones that are nearest the relaxation. A zero decides much less."""
        rounding = Rounding(self.master, relaxed, objective, doubtful, step, count, self.rng)
        if not self.largest or rounding.qubo.size > self.largest.size:
            self.largest = rounding.qubo
        samples = subqubo.minimise(rounding.qubo, np.round(rounding.near), self.sampler, self.rng, self.budget)
        sample = min(samples, key=rounding.merit)
        certainty = np.where(sample > 0, 2 - rounding.pull, -rounding.near)
        order = np.argsort(-certainty, kind="stable")[: min(count, int(sample.sum()) or count)]
        return doubtful[order], sample[order]
