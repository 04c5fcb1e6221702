"""What a Benders run has found, and how it got there."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite
from time import monotonic

from crudeflow.milp.model import Vector
from crudeflow.model.budget import Budget
from crudeflow.model.result import Round
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.subproblem import Point, Subproblem

GAP = 1e-7  # relative; within it, the bound is met
ROUNDING = 1e-9  # relative; a smaller gain is none


@dataclass
class Outcome:
    """It is filled in as the run goes, so it is valid whenever the run stops."""

    on_solution: Callable[[Vector], bool] = lambda values: True  # hears of each better solution, and may reject it
    best: Point | None = None
    bound: float = -inf  # infinite once the problem is proved infeasible
    trace: list[Round] = field(default_factory=list)
    master: Qubo | None = None  # the largest that was sampled
    began: float = field(default_factory=monotonic)
    logged_calls: int = 0  # of the sampler, as at the last round
    logged_objective: float = inf

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else inf

    @property
    def closed(self) -> bool:
        """Returns whether the problem is proved infeasible, or the best solution optimal."""
        return self.bound == inf or self.objective - self.bound <= GAP * max(1, abs(self.bound)) < inf

    def open(self, subproblem: Subproblem, budget: Budget) -> Point | None:
        """Takes the bound from the LP relaxation. Returns its solution, or None if there is nothing left to search."""
        root = subproblem.solve(subproblem.low, subproblem.high, budget)
        if root.x is None:
            self.bound = inf if root.infeasible else -inf
            return None
        self.bound = root.objective
        if not root.x.size:
            self.offer(root)
            return None
        return root

    def offer(self, point: Point) -> bool:
        """Keeps a solution that beats the best and is not rejected, and returns whether it did."""
        if point.values is None or point.objective >= self.objective - ROUNDING * max(1, abs(point.objective)):
            return False
        if not self.on_solution(point.values):
            return False
        self.best = point
        return True

    def log(self, optimality_cuts: int, feasibility_cuts: int, qubo: Qubo | None, calls: int) -> None:
        """Adds a round to the trace. `calls` counts all those of the sampler so far."""
        size = qubo.size if qubo else 0
        if not self.master or size > self.master.size:
            self.master = qubo
        bound, best = (float(value) if isfinite(value) else None for value in (self.bound, self.objective))
        seconds = round(monotonic() - self.began, ndigits=3)
        new_calls = calls - self.logged_calls
        used = new_calls > 0 and self.objective < self.logged_objective
        self.trace.append(Round(seconds, bound, best, optimality_cuts, feasibility_cuts, size, new_calls, used))
        self.logged_calls = calls
        self.logged_objective = self.objective
