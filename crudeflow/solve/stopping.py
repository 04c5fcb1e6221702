"""When a solver stops before the time limit. Each counts its tries since the last gain, and asks here."""

from crudeflow.run.state import Run
from crudeflow.solve.settings import PATIENCE, Tries

BOUNDED = ("throughput", "shortfall", "margin", "lifted")  # the rate LP's bound on these is usually within reach


def is_settled(run: Run) -> bool:
    """Whether there is a schedule, and no bound on the first objective is left to strive for."""
    return run.proved(run.objective[0]) or (bool(run.best) and run.objective[0] not in BOUNDED)


def swaps_can_help(run: Run) -> bool:
    """They change no rate, so they are of little use while a quantity that comes first is short of its bound."""
    return run.objective[0] == "margin" or is_settled(run)


def general_has_stalled(run: Run, idle: Tries, idle_work: float, work_before: float) -> bool:
    """Nothing has been gained for a good while, and for as long as it took to come this far."""
    if not run.best:
        return not run.persistent and idle.passes >= PATIENCE.fruitless_passes
    if run.done:
        patience = PATIENCE.vessel_cost if run.best.metrics["vessel_cost"] else PATIENCE.other_ties
    else:
        patience = PATIENCE.later_objective if run.proved(run.objective[0]) else PATIENCE.first_objective
    tried_enough = all(tries >= enough for tries, enough in zip(idle, patience))
    return tried_enough and (run.done or idle_work >= work_before)


def general_is_long_idle(run: Run, idle_work: float, work_before: float) -> bool:
    """On a large plant, the tries that show a stall would take longer than anyone waits."""
    return run.proved(run.objective[0]) and idle_work >= max(PATIENCE.idle_work, work_before)


def lots_have_stalled(run: Run, idle: int) -> bool:
    if not run.best:
        return idle >= PATIENCE.fruitless_lots
    if run.first_will_do:
        return True
    if run.listener and len(run.objective) > 1 and is_settled(run):  # the hunt for trade-offs goes on from here
        return True
    if run.done:
        return idle >= PATIENCE.lots_ties
    if run.proved(run.objective[0]):
        return idle >= PATIENCE.lots_later_objective
    return idle >= (PATIENCE.lots_without_bound if is_settled(run) else PATIENCE.lots_short_of_bound)


def trade_offs_have_stalled(run: Run, idle: int, depth: int = 1) -> bool:
    return idle >= PATIENCE.trade_offs * int((len(run.objective) - 1) ** depth)
