"""The models that were made for the papers' kinds of plant, each as a method."""

from functools import partial

from crudeflow.formulations import campaigns as campaign
from crudeflow.formulations.business_rules import scheduler
from crudeflow.formulations.campaigns.search import CampaignSearch
from crudeflow.formulations.grid import model as grid
from crudeflow.formulations.grid.search import GridSearch
from crudeflow.formulations.pooling import model as pooling
from crudeflow.formulations.slots import operations
from crudeflow.formulations.slots.search import SlotSearch
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import terms
from crudeflow.model.words import figure
from crudeflow.petri.lots import site
from crudeflow.run.engines import Engine, benders, milp
from crudeflow.solve.method import Method, Solvers
from crudeflow.solve.settings import SIZES, TIME

GRID_PERIODS = (8, 16, 32)  # tried in turn, where a plant on slots has a holding cost


def _by_lots(solvers: Solvers) -> None:
    solvers.prover.check_supply()
    if not solvers.run.impossible:
        solvers.lots.go(leave=TIME.after_lots)


def _on_grid(solvers: Solvers, engines: tuple[Engine, ...]) -> None:
    """With several engines, it first looks for a good start for them."""
    run, search = solvers.run, GridSearch(solvers.run)
    if len(engines) > 1 and (step := run.plant.case.time_step):
        opening = Budget.of(min(run.budget.left, max(TIME.seconds_for_grid, run.budget.left / 2)))
        priced = sum(bool(link.min_rate or link.hourly_cost) for link in run.plant.links.values())
        if priced * run.plant.horizon / step > SIZES.few_connections:
            search.by_tallies(opening)
        else:
            search.solve(milp, opening, raced=True)
    for engine in engines:
        if not run.done and run.budget.left:
            search.solve(engine, run.budget.share(1 if engine is engines[-1] else TIME.early_objective))


def _on_slots(solvers: Solvers, name: str) -> None:
    SlotSearch(solvers.run, name).solve(solvers.run.budget)


def _on_slots_and_grid(solvers: Solvers) -> None:
    """Slots suit a few long operations. Holding cost is linear on the time grid, which therefore has a turn."""
    run, fits_grid = solvers.run, not GRID.refused(solvers.run.plant)
    holding = any(tank.holding_cost for tank in run.plant.case.tanks) and "holding_cost" in terms(run.objective[0])
    if run.budget.left > TIME.seconds_for_slot_bounds:
        solvers.prover.check_supply()
    if run.impossible:
        return
    SlotSearch(run, "priority-slots").solve(run.budget.share(0.3 if holding and fits_grid else 1))
    for periods in GRID_PERIODS:
        if fits_grid and (holding or not run.best):
            before = run.best
            GridSearch(run, periods).solve(milp, run.budget.share(0.5))
            if run.best is not before and run.is_behind:  # a finer grid is unlikely to catch up
                return


def _by_campaigns(solvers: Solvers) -> None:
    solvers.prover.check_supply()
    if not solvers.run.done:
        CampaignSearch(solvers.run).solve()


def _by_pooling(solvers: Solvers) -> None:
    from crudeflow.formulations.pooling.search import PoolingSearch  # it loads SCIP

    if solvers.run.objective[0] in pooling.PRICED:
        PoolingSearch(solvers.run).solve()


def _by_rules(solvers: Solvers) -> None:
    run = solvers.run
    with run.stage("rules"):
        simulation = run.offer(scheduler.RuleScheduler(run.plant, run.budget).schedule(), "rules")
        shortfall = f"shortfall {figure(simulation.metrics['shortfall'])}"
        run.outcomes["rules"] = "the simulator refused their schedule" if simulation.violations else shortfall


def grid_with(*engines: Engine) -> Method:
    return Method("the time grid", grid.HONOURS, partial(_on_grid, engines=engines), grid.misfits)


def slots_named(name: str) -> Method:
    return Method(name, operations.HONOURS, partial(_on_slots, name=name), operations.misfits)


LOTS = Method("the search by lots", site.HONOURS, _by_lots, site.misfits)
GRID = grid_with(benders, milp)
SLOTS = Method("the slots", operations.HONOURS, _on_slots_and_grid, operations.misfits)
CAMPAIGNS = Method("the campaign plan", campaign.HONOURS, _by_campaigns, campaign.misfits)
POOLS = Method("the pooling model", pooling.HONOURS, _by_pooling, pooling.misfits)
RULES = Method("the business rules", scheduler.HONOURS, _by_rules, scheduler.misfits)
