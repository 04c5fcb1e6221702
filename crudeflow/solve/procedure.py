"""One run of one method: the proofs, and then the method, on the given plant or on a stricter one."""

from dataclasses import replace

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.splices import since
from crudeflow.run.state import Found, Run
from crudeflow.sim.simulator import simulate
from crudeflow.solve.methods import METHODS
from crudeflow.solve.prover import Prover
from crudeflow.solve.strict_plant import StrictPlant


def carry_out(run: Run, method: str) -> None:
    prover = Prover(run, method)
    prover.check_conditions()
    if run.impossible:
        return
    try:
        METHODS[method](run, prover)
        prover.finish()
        prover.stop_refuting(patiently=True)
    except OutOfTime:  # a proof from the other thread stops the solvers by taking their time away
        if not run.impossible:
            raise
        prover.stop_refuting(patiently=True)
    finally:
        prover.stop_refuting()


def carry_out_on(run: Run, method: str, strict: StrictPlant) -> None:
    """Proofs come from the given plant alone. What fails on the stricter one is only an obstacle."""
    prover = Prover(run, method)
    prover.check_conditions()
    prover.check_supply()
    if run.impossible:
        return
    inner = run.stand_in(strict.case)
    inner.budget = Budget(run.budget.deadline)

    def judge(found: Found) -> Found:
        before, run.best = run.best, None  # the stricter plant decides which is better
        try:
            violations = run.offer(strict.schedule(found.schedule), found.method).violations
            return replace(found, simulation=replace(found.simulation, violations=violations))
        finally:
            if run.best and inner.plant.horizon > run.plant.horizon:
                run.continuation = since(found.schedule, run.plant.horizon)
            run.best = run.best or before

    inner.judge = judge
    try:
        carry_out(inner, method)
    finally:
        run.obstacle = inner.obstacle
        if inner.impossible:
            run.obstacle = f"with all that was asked for beyond the plant's own rules, {inner.impossible.rstrip('.')}"
        if inner.miss and not run.best:
            _take_over_miss(run, strict, inner.miss)
    if run.best:
        prover.check_supply()


def _take_over_miss(run: Run, strict: StrictPlant, miss: Found) -> None:
    """Judges a stricter plant's nearest miss on the given plant.

    One that is valid there is no miss of that plant. Nor is it an answer, since it lacks the buffer or the ending.
    """
    schedule = strict.schedule(miss.schedule)
    simulation = simulate(run.plant.written, schedule)
    if simulation.violations:
        run.miss = Found(schedule, simulation, miss.method)
        return
    run.miss = None
    if not run.obstacle:
        fault = miss.simulation.violations[0].message
        run.obstacle = f"the nearest schedule keeps the plant's own rules, but with all that was asked for, {fault}"
