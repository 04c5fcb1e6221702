import pytest

from benchmarks.refineries import generated_refinery
from benchmarks.unseen import generated
from crudeflow.milp.highs import Highs
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import outline
from crudeflow.milp.rules import RULES
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.petri.game.board import Board
from tests.known import KNOWN, known

ALL_RULES = {"linefill", *(rule for rule, _ in RULES)}


def broken_rules(case, schedule):
    """Those of the model, with the schedule's own line-ups, times and flows."""
    plant = Plant(case)
    board = Board(plant, lenient=True)
    model = PeriodModel(board, outline(board, schedule), plant.usual_lot, Freedom(slide=0, reach=0, soft=ALL_RULES))
    solution = Highs(model.matrices({})).solve(Budget.of(600))
    assert solution.status == "optimal"
    return {rule: size for rule, size in model.breaches(solution.values).items() if size > 2e-4}
