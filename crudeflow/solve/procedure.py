"""One run of one method: the proofs, then the method if it honours the plant, on the given plant or a stricter one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.features import EVERY_RULE
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.splices import since
from crudeflow.model.words import listed
from crudeflow.run.state import Found, Run
from crudeflow.sim.simulator import simulate
from crudeflow.solve.method import Solvers
from crudeflow.solve.methods import METHODS
from crudeflow.solve.settings import TIME
from crudeflow.solve.strict_plant import StrictPlant
from crudeflow.solve.suitability import is_fed_tank_by_tank, suits_slots


def solvers_for(run: Run, name: str) -> Solvers:
    return Solvers(run, integers=name != "benders")  # which branches on nothing, even for a bound


def carry_out(run: Run, name: str, solvers: Solvers | None = None) -> None:
    solvers, method = solvers or solvers_for(run, name), METHODS[name]
    solvers.prover.check_conditions()
    if run.impossible:
        return
    try:
        with _until_refuted(run):
            if refused := method.refused(run.plant):
                run.obstacle = f"{method.name} cannot honour {listed(refused)}"
            else:
                method.schedule(solvers)
            if not run.best or run.wants_supply:
                solvers.prover.check_supply()
        solvers.prover.stop_refuting(patiently=True)
    finally:
        solvers.prover.stop_refuting()
        run.search = solvers.general.search if "general" in vars(solvers) else None


@contextmanager
def _until_refuted(run: Run) -> Iterator[None]:
    """A proof from the other thread stops the solvers by taking their time away."""
    try:
        yield
    except OutOfTime:
        if not run.impossible:
            raise


def carry_out_on_either(run: Run, name: str, simplified: StrictPlant, exact: StrictPlant) -> None:
    """The papers' methods know no overlap under way, and the slots no linefill, so they get a simplified plant."""
    general, share = METHODS[name].honours == EVERY_RULE, 0.0
    if simplified.keeps_tanks_on_line and (not general or is_fed_tank_by_tank(run.plant)):
        share = TIME.simplified_plant if general else 1
    elif simplified.shifts_cargoes and name == "auto" and suits_slots(Plant(simplified.case), run.objective[0]):
        share = TIME.shifted_cargoes
    if share:
        with suppress(OutOfTime):
            carry_out_on(run, name, simplified, share)
        if run.done or not general or (run.best and exact.case is not exact.given):
            return
    if exact.case is exact.given:
        carry_out(run, name)
    else:
        carry_out_on(run, name, exact)


def carry_out_on(run: Run, name: str, strict: StrictPlant, share: float = 1) -> None:
    """Proofs come from the given plant alone. What fails on the stricter one is only an obstacle."""
    prover = solvers_for(run, name).prover
    prover.check_conditions()
    prover.check_supply()
    if run.impossible:
        return
    budget = Budget(run.budget.share(share).deadline)
    inner = Run(Plant(strict.case), run.objective, budget, run.rng.randrange(2**31), None)
    inner.began, inner.annealing, inner.failures = run.began, run.annealing, run.failures
    inner.first_will_do, inner.persistent, inner.sampler_calls = run.first_will_do, run.persistent, run.sampler_calls
    inner.stages, inner.outcomes, inner.trace, inner.notices = run.stages, run.outcomes, run.trace, run.notices

    def judge(found: Found) -> Simulation:
        before, run.best = run.best, None  # the stricter plant decides which is better
        try:
            return run.offer(strict.schedule(found.schedule), found.method)
        finally:
            if run.best and inner.plant.horizon > run.plant.horizon:
                run.continuation = since(found.schedule, run.plant.horizon)
            run.best = run.best or before

    inner.judge = judge
    try:
        carry_out(inner, name)
    finally:
        run.obstacle, run.master, run.sampler_calls = inner.obstacle, inner.master, inner.sampler_calls
        if inner.impossible:
            run.obstacle = f"with all that was asked for beyond the plant's own rules, {inner.impossible.rstrip('.')}"
        if inner.miss and not run.best:
            _take_over_miss(run, strict, inner.miss)
    if run.best:
        prover.tighten()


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
