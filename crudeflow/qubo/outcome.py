"""What a Benders run has found, and how it got there."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.model.result import Round
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.subproblem import Point


@dataclass
class Outcome:
    """It is filled in as the run goes, so it is sound whenever the run stops."""

    on_solution: Callable[[Vector], bool] | None = None  # hears of each better solution, and may reject it
    best: Point | None = None
    bound: float = -np.inf  # infinite once the problem is proved infeasible
    trace: list[Round] = field(default_factory=list)
    master: Qubo | None = None  # the largest that was sampled
    began: float = field(default_factory=monotonic)
    calls: int = 0  # as at the last round
    logged: float = np.inf

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    @property
    def closed(self) -> bool:
        return self.bound == np.inf or self.objective - self.bound <= 1e-7 * max(1, abs(self.bound)) < np.inf

    def offer(self, point: Point) -> bool:
        if point.values is None or point.objective >= self.objective - 1e-9 * max(1, abs(point.objective)):
            return False
        if self.on_solution and not self.on_solution(point.values):
            return False
        self.best = point
        return True

    def log(self, optimality_cuts: int, feasibility_cuts: int, qubo: Qubo | None, calls: int) -> None:
        """`calls` counts all those of the sampler so far."""
        if qubo and (not self.master or qubo.size > self.master.size):
            self.master = qubo
        bound, best = (float(value) if np.isfinite(value) else None for value in (self.bound, self.objective))
        seconds = round(monotonic() - self.began, 3)
        own, self.calls = calls - self.calls, calls
        used, self.logged = own > 0 and self.objective < self.logged, self.objective
        size = qubo.size if qubo else 0
        self.trace.append(Round(seconds, bound, best, optimality_cuts, feasibility_cuts, size, own, used))
