"""The table of methods, and the order in which those that take any plant call on their solvers."""

from collections.abc import Callable, Sequence
from functools import partial

from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.model.features import EVERY_RULE
from crudeflow.run.engines import Engine, benders, milp
from crudeflow.run.state import Run
from crudeflow.solve import suitability
from crudeflow.solve.method import Method, Solvers
from crudeflow.solve.settings import TIME
from crudeflow.solve.specialists import CAMPAIGNS, GRID, LOTS, POOLS, RULES, SLOTS, grid_with, slots_named
from crudeflow.solve.swapping.choosers import Annealer, Brancher, Chooser

Kinds = Sequence[Callable[[Run], Chooser]]


def _auto(solvers: Solvers) -> None:
    run, for_volume = solvers.run, solvers.run.objective[0] == "throughput"
    suited = suitability.has_a_specialist(run.plant, for_volume)
    if suited and not for_volume and not run.locked and not RULES.refused(run.plant):
        RULES.schedule(solvers)  # at once, in case the time is too short for anything else
    specialists = suitability.specialists_for(run.plant, for_volume)
    if run.precedent:  # only the dispatcher stays close to an earlier plan
        _general_chain(solvers, milp, (Annealer, Brancher), specialists, suited)
    else:
        _search(solvers, specialists, suited)


def _search(solvers: Solvers, specialists: Sequence[Method], suited: bool) -> None:
    """If the plant is `suited` to them, the specialists offer their schedules early, and otherwise as a last resort."""
    run = solvers.run
    on_a_grid = suited and specialists[0] in (GRID, POOLS) and bool(run.plant.case.time_step)
    if on_a_grid:  # there, the grid is exact and quick
        _take_turns(solvers, specialists, TIME.first_schedule)
    if not run.done:
        with solvers.search as search:
            search.open(alone=suited and not on_a_grid and specialists[0] is not LOTS)
            if not suited and specialists:
                with run.first_within(TIME.general_chain):
                    search.carry_on()
            if specialists and not on_a_grid and not run.done and (suited or not run.best):
                search.work_meanwhile()
                _take_turns(solvers, specialists, TIME.second_opinion if run.best else TIME.first_schedule)
            search.carry_on()
    _bound_the_rest(solvers)


def _petri(solvers: Solvers) -> None:
    _with_lots(solvers, None, ())


def _decomposed(solvers: Solvers, engine: Engine, kinds: Kinds) -> None:
    """A terminal on its paper's time grid. Otherwise the engine improves the net's first schedule."""
    run, grid = solvers.run, grid_with(engine)
    if (run.plant.case.time_step or not run.plant.pipelines) and not grid.refused(run.plant):
        solvers.used.append(grid.name)
        with run.first_within(TIME.first_schedule):
            grid.schedule(solvers)
        if run.best:
            return
    _with_lots(solvers, engine, kinds, passes=False)


def _with_lots(solvers: Solvers, engine: Engine | None, kinds: Kinds, passes: bool = True) -> None:
    lots = [] if LOTS.refused(solvers.run.plant) else [LOTS]
    _general_chain(
        solvers, engine, kinds, lots, bool(lots) and suitability.is_fed_tank_by_tank(solvers.run.plant), passes
    )


def _general_chain(
    solvers: Solvers,
    engine: Engine | None,
    kinds: Kinds,
    specialists: Sequence[Method],
    suited: bool,
    passes: bool = True,
) -> None:
    """If the plant is `suited` to them, the specialists follow the opening. Otherwise they are the last resort."""
    run, general, first = solvers.run, solvers.general, solvers.run.objective[0]
    choosers = [chooser(run) for chooser in kinds]
    if run.locked:  # no specialist can keep them
        specialists, suited = (), False
    if not (
        suited and specialists[0] in (GRID, POOLS) and run.plant.case.time_step
    ):  # there, the grid is exact and quick
        general.open(
            run.budget.share(TIME.opening_before_specialist if suited and not run.first_will_do else TIME.opening),
            briefly=suited,
        )
        solvers.prover.start_refuting(general.search.beam.furthest.marking.time)
    if run.best and run.first_will_do:
        return
    at_full_rate = first == "throughput" and run.proved(first)
    if suited and not (at_full_rate and suitability.has_blending_feed_tanks(run.plant)):
        if choosers and first != "throughput" and run.budget.left > TIME.seconds_for_swaps:
            general.swap_briefly(choosers[0], run.budget.share(TIME.swaps_before_specialist))
        _take_turns(solvers, specialists, TIME.second_opinion if run.proved(first) else TIME.first_schedule)
    else:
        if not run.proved(first):
            solvers.prover.check_supply()
        with run.first_within(TIME.general_chain):
            general.carry_on(engine, passes or not run.proved(first), choosers)
        if not run.done and not run.proved(first) and run.budget.left:
            _take_turns(solvers, specialists, TIME.last_resort)
    solvers.prover.start_refuting(0.0)
    # Passes that have not kept up with a specialist are unlikely to catch up.
    general.carry_on(engine, passes and (general.search.on_plan or not run.proved(first)), choosers)
    _bound_the_rest(solvers)


def _bound_the_rest(solvers: Solvers) -> None:
    run = solvers.run
    if run.best and not run.done and not run.first_will_do and run.budget.left > TIME.seconds_to_load:
        solvers.prover.check_supply()
        solvers.prover.tighten()


def _take_turns(solvers: Solvers, specialists: Sequence[Method], share: float) -> None:
    """Until one has a schedule. The first has this share of the time to find it, and each further one less."""
    run, plant = solvers.run, solvers.run.plant
    obstacle, had_one = run.obstacle, bool(run.best)
    try:
        with run.afresh():
            for turn, method in enumerate(specialists):
                # On a small plant, slots may win the throughput that another has left.
                wanted = method is SLOTS and run.objective[0] == "throughput" and suitability.has_few_lots(plant)
                wanted = (wanted and not run.proved("throughput")) or not (run.best or (turn and had_one))
                if run.done or not wanted:
                    continue
                rivalled = method is SLOTS and LOTS in specialists[turn:] and not suitability.blends_in_line(plant)
                if rivalled and run.budget.left > 2 * TIME.seconds_for_slot_bounds:
                    share = min(share, TIME.last_resort)  # slots that suit a plant have a schedule long before
                if method is LOTS:
                    solvers.prover.check_supply()  # loading the LP's library must not use up a short turn
                solvers.used.append(method.name)
                with run.first_within(1 if run.best or method is POOLS else share):
                    method.schedule(solvers)
                share *= TIME.next_specialist
    finally:
        run.obstacle = obstacle  # only the search over markings reads its reason off the plant's state


METHODS = {
    "auto": Method("auto", EVERY_RULE, _auto),
    "petri": Method("petri", EVERY_RULE, _petri),
    "benders": Method("benders", EVERY_RULE, partial(_decomposed, engine=benders, kinds=(Annealer,))),
    "milp": Method("milp", EVERY_RULE, partial(_decomposed, engine=milp, kinds=(Brancher,))),
    **{name: slots_named(name) for name in FORMULATIONS},
    "campaigns": CAMPAIGNS,
    "rules": RULES,
}
