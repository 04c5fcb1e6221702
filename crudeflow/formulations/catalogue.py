"""The papers' models as methods: which plants each can take, which it was made for, and how it is run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from crudeflow.formulations import campaigns
from crudeflow.formulations.base import EARLY_OBJECTIVE_SHARE
from crudeflow.formulations.business_rules import scheduler
from crudeflow.formulations.campaigns.search import CampaignSearch
from crudeflow.formulations.grid import model as grid
from crudeflow.formulations.grid.search import GridSearch
from crudeflow.formulations.pooling import model as pooling
from crudeflow.formulations.simplified_plant import SimplifiedPlant
from crudeflow.formulations.slots import operations
from crudeflow.formulations.slots.search import SlotSearch
from crudeflow.model.budget import Budget
from crudeflow.model.case import Case
from crudeflow.model.features import unhonoured
from crudeflow.model.plant import Plant
from crudeflow.model.words import figure
from crudeflow.run.engines import Engine, benders, milp
from crudeflow.run.state import Run

OPENING_SECONDS = 5.0  # at least, for the first attack on a time grid
FEW_CONNECTIONS = 1000  # links times periods, up to which HiGHS alone is the best opening on a grid
MOST_LOTS = 6  # tankfuls for each distiller that the slots can hold


@dataclass(frozen=True)
class Formulation:
    """`solve` offers what it finds to the run. `misfits` names layouts and sizes that are beyond the model."""

    name: str
    honours: frozenset[str]
    misfits: Callable[[Plant], list[str]]
    solve: Callable[[Run], None]
    was_made_for: Callable[[Plant, str], bool] = lambda plant, metric: False
    left_to_search: frozenset[str] = frozenset()  # what it refuses, but its method takes by handing over
    stand_in: Callable[[Case], Case] = lambda case: case  # a simpler case that has the same schedules

    def refused(self, plant: Plant) -> list[str]:
        """Returns the rules and layouts that keep it from taking the plant or its stand-in."""
        simplified = Plant(self.stand_in(plant.case))
        return unhonoured(simplified.case, self.honours) or self.misfits(simplified)

    def take_turn(self, run: Run) -> bool:
        """Solves in a run of its own, since a model can improve only its own schedules. Returns whether it had one."""
        inner = run.stand_in(self.stand_in(run.plant.case))
        inner.listener = lambda found: run.offer(found.schedule, found.method)
        try:
            self.solve(inner)
        finally:
            run.obstacle = inner.obstacle or run.obstacle
        run.first_will_do |= inner.first_will_do  # the model has closed its gap
        return bool(inner.best and run.best)


def _on_grid_with_both_engines(run: Run) -> None:
    search, step = GridSearch(run), run.plant.case.time_step
    assert step
    opening = Budget.of(min(run.budget.left, max(OPENING_SECONDS, run.budget.left / 2)))
    priced = sum(bool(link.min_rate or link.hourly_cost) for link in run.plant.links.values())
    if priced * run.plant.horizon / step > FEW_CONNECTIONS:
        search.by_tallies(opening)
    else:
        search.solve(milp, opening)
    for engine, share in ((benders, EARLY_OBJECTIVE_SHARE), (milp, 1)):
        if not run.done and run.budget.left:
            search.solve(engine, run.budget.share(share))


def _by_pooling(run: Run) -> None:
    from crudeflow.formulations.pooling.search import PoolingSearch  # it loads SCIP

    PoolingSearch(run).solve()


def _by_rules(run: Run) -> None:
    with run.stage("rules"):
        simulation = run.offer(scheduler.RuleScheduler(run.plant, run.budget).schedule(), "rules")
        shortfall = f"shortfall {figure(simulation.metrics['shortfall'])}"
        run.outcomes["rules"] = "the simulator refused their schedule" if simulation.violations else shortfall


def _has_few_lots(plant: Plant, metric: str) -> bool:
    return metric != "throughput" and plant.all_oil <= MOST_LOTS * plant.usual_lot * max(1, len(plant.distillers))


def _runs_campaigns(plant: Plant, metric: str) -> bool:
    return metric != "throughput" and any(row.modes or row.derating for row in plant.case.distillers)


def grid_with(engine: Engine) -> Formulation:
    return replace(GRID, solve=lambda run: GridSearch(run).solve(engine, run.budget))


def slots_named(name: str) -> Formulation:
    return replace(SLOTS, name=name, solve=lambda run: SlotSearch(run, name).solve())


POOLS = Formulation(
    "the pooling model", pooling.HONOURS, pooling.misfits, _by_pooling, lambda _, metric: metric in pooling.PRICED
)
GRID = Formulation(
    "the time grid", grid.HONOURS, grid.misfits, _on_grid_with_both_engines, lambda _, metric: metric != "throughput"
)
CAMPAIGNS = Formulation(
    "the campaign plan",
    campaigns.HONOURS,
    campaigns.misfits,
    lambda run: CampaignSearch(run).solve(),
    _runs_campaigns,
    campaigns.LEFT_TO_SEARCH,
)
SLOTS = Formulation(
    "the slots",
    operations.HONOURS,
    operations.misfits,
    lambda run: SlotSearch(run, "priority-slots").solve(),
    _has_few_lots,
    operations.LEFT_TO_SEARCH,
    lambda case: SimplifiedPlant(case).case,
)
RULES = Formulation("the business rules", scheduler.HONOURS, scheduler.misfits, _by_rules)


def formulation_for(plant: Plant, metric: str) -> Formulation | None:
    """Returns the model that was made for this kind of plant and this first objective, if there is one."""
    suited = (each for each in (POOLS, GRID, CAMPAIGNS, SLOTS) if each.was_made_for(plant, metric))
    return next((each for each in suited if not each.refused(plant)), None)
