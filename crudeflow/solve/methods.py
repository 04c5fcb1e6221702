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


def _takes(run: Run, formulation: Formulation) -> bool:
    """Returns whether a paper's model can take the plant. If it cannot, the run's obstacle says why."""
    if refused := formulation.refused(run.plant):
        run.obstacle = f"{formulation.name} cannot honour {listed(refused)}"
    return not refused


def _hand_over(run: Run, prover: Prover, method: str, cause: str | None) -> None:
    """Leaves the rest of the time to another method, and tells the user why."""
    run.budget.check()
    run.notices.append(f"The method {method} took over, since {cause}.")
    run.obstacle = None
    METHODS[method](run, prover)


def _on_slots(run: Run, prover: Prover, name: str) -> None:
    slots = slots_named(name)
    if _takes(run, slots) and not slots.take_turn(run):
        _hand_over(run, prover, "petri", f"no exactly mixed schedule was found on {name}")


def _in_campaigns(run: Run, prover: Prover) -> None:
    if not _takes(run, CAMPAIGNS):
        _hand_over(run, prover, "auto", run.obstacle)
        return
    prover.check_supply()  # the plan stops at the bound
    if not run.impossible and not CAMPAIGNS.take_turn(run):
        _hand_over(run, prover, "petri", run.obstacle)


def _by_rules(run: Run, prover: Prover) -> None:
    if _takes(run, RULES):
        RULES.take_turn(run)


METHODS: dict[str, Callable[[Run, Prover], None]] = {
    "auto": _auto,
    "petri": _petri,
    "benders": partial(_decomposed, engine=benders),
    "milp": partial(_decomposed, engine=milp),
    **{name: partial(_on_slots, name=name) for name in FORMULATIONS},
    "campaigns": _in_campaigns,
    "rules": _by_rules,
}
