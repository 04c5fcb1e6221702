"""One run of annealing: its temperatures, and when its penalties rise."""

from collections.abc import Callable, Iterator
from math import ceil, log

from crudeflow.search.aims import Aims
from crudeflow.search.annealer import Annealer

Steps = Iterator[None]  # work that can be broken off after each step

COLD = 0.15
LEAST_COOLING = 5.0  # the factor by which a run cools at least, and in which it makes `effort` sweeps
MOST_RISE = 30.0  # of a penalty
RISING_BELOW = 1.0  # at a higher temperature, rising penalties would only freeze the plan
OPERATION_COST = 0.3  # times the temperature; without it plans swell
MENDING_OPERATION_COST = 2.5  # mending a rule stops while it is hot, and its scraps would slow later windows
SLACK = 2.0
MENDING_SWEEPS = 3  # at the end, and a third as many again as the run had


def cool(
    annealer: Annealer,
    try_moves: Callable[[], None],
    aims: Aims,
    start: float,
    effort: float,
    hot: float,
    until_feasible: bool = False,
) -> Steps:
    """Anneals the current plan from an hour on. If it then breaks a rule or misses a goal, a few more sweeps follow."""
    costs, cold = annealer.costs, min(hot / LEAST_COOLING, COLD)
    sweeps = ceil(effort * log(hot / cold) / log(LEAST_COOLING))
    mends_a_rule = until_feasible and annealer.score.violation > costs.tolerated
    operation_cost = MENDING_OPERATION_COST if mends_a_rule else OPERATION_COST
    aims.reset_penalties()
    for sweep in range(sweeps + sweeps // 3 + MENDING_SWEEPS):
        if until_feasible and costs.is_feasible(annealer.best_score):
            return
        if sweep >= sweeps and costs.is_feasible(annealer.score):
            return
        annealer.temperature = temperature = hot * (cold / hot) ** min(1.0, sweep / sweeps)
        annealer.slack = SLACK * aims.weigh(temperature)
        costs.operation_cost = operation_cost * temperature
        costs.most_rise = MOST_RISE if temperature < RISING_BELOW else 1.0
        annealer.open_sweep(start)
        goes_on = True
        while goes_on:
            annealer.survey()
            try_moves()
            goes_on = annealer.move_on()
            yield
