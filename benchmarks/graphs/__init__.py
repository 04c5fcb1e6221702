"""Small random graphs with random rules, each cut close round a hidden schedule that was drawn at random too.

Unlike the refineries they follow no real layout, and their hidden schedules are valid without being good.
"""

import random
from copy import deepcopy

from benchmarks.graphs.assay_rules import fit_assay_rules
from benchmarks.graphs.costs import add_costs, random_objective
from benchmarks.graphs.drafting import random_movements, random_plant, with_overlap
from benchmarks.graphs.feed_rules import fit_feed_rules
from benchmarks.graphs.fit import Fit
from benchmarks.graphs.flow_rules import fit_flow_rules
from benchmarks.graphs.port_rules import fit_cargoes, fit_port_rules, random_berthings
from benchmarks.operating_rules import with_operating_rules
from benchmarks.plants import Data
from crudeflow import Case, Schedule, simulate

__all__ = ["small_graph"]

TICKS = (0.5, 1, 1, 2)  # hours; every movement starts and ends on a multiple of the plant's tick
SLACKS = (0, 0.02, 0.1, 0.3)
FITS_PER_DRAFT = 5
MOST_DRAFTS = 100


def small_graph(seed: int, operating: bool = False) -> tuple[Case, Schedule]:
    """Returns a small plant and a schedule that the simulator passes on it, with operating rules on request."""
    rng = random.Random(f"graph {seed}")
    tick, slack = rng.choice(TICKS), rng.choice(SLACKS)
    for _ in range(MOST_DRAFTS):
        draft = _draft(rng, tick)
        if draft is None:
            continue
        plant, hidden = draft
        plant |= {"name": f"graph {seed}", "source": f"A random plant, with {slack:.0%} slack round a known schedule."}
        case = _fitted(plant, hidden, rng, tick, slack)
        if case is not None and operating:
            return _operated(case, hidden, random.Random(f"operating graph {seed}"), tick, slack)
        if case is not None:
            return case, hidden
    raise RuntimeError(f"The simulator passed none of {MOST_DRAFTS} drafts for seed {seed}.")


def _operated(case: Case, hidden: Schedule, rng: random.Random, tick: float, slack: float) -> tuple[Case, Schedule]:
    """Adds operating rules, and draws the objective again so that their metrics have a turn."""
    plant, moves = with_operating_rules(case.to_data(), hidden.to_data(), rng, tick, slack)
    case, hidden = Case.from_data(plant), Schedule.from_data(moves)
    return case.replace(objective=random_objective(case, simulate(case, hidden).metrics, rng, operating=True)), hidden


def _draft(rng: random.Random, tick: float) -> tuple[Data, Schedule] | None:
    """Returns a plant with hardly any rules and a schedule for it, or None if too little happens in it."""
    plant = random_plant(rng, tick)
    movements = random_movements(plant, rng, tick)
    fed = {move["to"] for move in movements}
    if len(movements) < 2 or any(unit["name"] not in fed for unit in plant["distillers"]):
        return None
    for unit in plant["distillers"]:
        if rng.random() < 0.5:
            movements = with_overlap(plant, unit, movements, tick)
    fit_cargoes(plant, movements, rng)
    berthings = random_berthings(plant, movements, rng, tick)
    return plant, Schedule.from_data({"format": 1, "movements": movements, "berthings": berthings})


def _fitted(plant: Data, hidden: Schedule, rng: random.Random, tick: float, slack: float) -> Case | None:
    """Returns the plant with rules that the schedule keeps, or None if the simulator refuses it.

    Qualities are fitted to means over periods, so a limit can miss a drifting blend. The rules are then drawn again.
    """
    loose = Case.from_data(plant)
    known = simulate(loose, hidden)
    if known.violations:
        return None
    for _ in range(FITS_PER_DRAFT):
        fit = Fit(deepcopy(plant), loose, hidden, known, rng, tick, slack)
        fit_flow_rules(fit)
        fit_port_rules(fit)
        fit_feed_rules(fit)
        fit_assay_rules(fit)
        add_costs(fit)
        case = Case.from_data(fit.plant)
        replay = simulate(case, hidden)
        if not replay.violations:
            return case.replace(objective=random_objective(case, replay.metrics, rng))
    return None
