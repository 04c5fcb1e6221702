"""The table of methods. Each offers its schedules to the run."""

from collections.abc import Callable
from functools import partial

from crudeflow.formulations.catalogue import CAMPAIGNS, RULES, Formulation, formulation_for, grid_with, slots_named
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.model.words import listed
from crudeflow.run.engines import Engine, benders, milp
from crudeflow.run.state import Run
from crudeflow.solve.operators import BendersMoves, FlowLp, MilpWindow, RefiningPlans
from crudeflow.solve.prover import Prover
from crudeflow.solve.search_loop import SearchLoop


def _auto(run: Run, prover: Prover) -> None:
    """Searches with every operator. A paper's model that was made for the plant first offers its schedules."""
    formulation = formulation_for(run.plant, run.objective[0])
    if run.precedent and run.precedent.schedule.movements:  # no paper's model keeps locks or counts changes
        formulation = None
    if formulation and run.plant.case.time_step:  # there the model is exact, and quicker than a search
        formulation.take_turn(run)
        formulation = None
    if run.done:
        return
    with SearchLoop(
        run, prover, [RefiningPlans(run), FlowLp(run), MilpWindow(run), BendersMoves(run, "benders")]
    ) as search:
        search.open()
        if formulation and not run.done:
            prover.check_supply()
            with search.on_the_second_core():
                formulation.take_turn(run)
        search.carry_on()


def _petri(run: Run, prover: Prover) -> None:
    """Searches with no operator that branches or samples."""
    with SearchLoop(run, prover, [RefiningPlans(run), FlowLp(run)]) as search:
        search.open()
        search.carry_on()


def _decomposed(run: Run, prover: Prover, engine: Engine) -> None:
    """Solves a terminal on its paper's time grid. Elsewhere the Benders operator improves the first schedule."""
    grid = grid_with(engine)
    if not grid.refused(run.plant) and grid.take_turn(run):
        return
    with SearchLoop(run, prover, [RefiningPlans(run), FlowLp(run)]) as search:
        search.leave_to(BendersMoves(run, engine.__name__))


def _alone(run: Run, prover: Prover, formulation: Formulation) -> None:
    """Runs one of the papers' models. The search takes over where the model leaves a rule to it, or finds nothing."""
    if refused := formulation.refused(run.plant):
        run.obstacle = f"{formulation.name} cannot honour {listed(refused)}"
        if formulation.left_to_search.issuperset(refused):
            _hand_over(run, prover, "auto")
        return
    if formulation is CAMPAIGNS:  # it stops at the bound
        prover.check_supply()
    if not (run.impossible or formulation.take_turn(run)) and formulation.left_to_search:
        _hand_over(run, prover, "petri")


def _hand_over(run: Run, prover: Prover, method: str) -> None:
    """Leaves the rest of the time to another method, and tells the user why."""
    run.budget.check()
    run.notices.append(f"The method {method} took over, since {run.obstacle or 'the model found no schedule'}.")
    run.obstacle = None
    METHODS[method](run, prover)


METHODS: dict[str, Callable[[Run, Prover], None]] = {
    "auto": _auto,
    "petri": _petri,
    "benders": partial(_decomposed, engine=benders),
    "milp": partial(_decomposed, engine=milp),
    **{name: partial(_alone, formulation=slots_named(name)) for name in FORMULATIONS},
    "campaigns": partial(_alone, formulation=CAMPAIGNS),
    "rules": partial(_alone, formulation=RULES),
}
