"""HiGHS, kept warm between solves."""

from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget


@dataclass(frozen=True)
class Solution:
    status: Literal["optimal", "infeasible", "stopped"]
    values: Vector | None = None
    objective: float = np.inf


class Highs:
    def __init__(self, model: Matrices, **options: Any) -> None:
        self.highs = highspy.Highs()
        self.set(output_flag=False, **options)
        lp, matrix = highspy.HighsLp(), sparse.csc_array(model.matrix)
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.offset_ = model.cost, model.low, model.high, model.offset
        lp.row_lower_, lp.row_upper_ = model.row_low, model.row_high
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        self.size = len(model.cost)
        _checked(self.highs.passModel(lp))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            _checked(self.highs.setOptionValue(name, value))

    def set_cost(self, cost: Vector) -> None:
        _checked(self.highs.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), cost))

    def add_row(self, weights: Vector, low: float, high: float) -> None:
        columns = np.flatnonzero(weights).astype(np.int32)
        _checked(self.highs.addRow(low, high, len(columns), columns, weights[columns]))

    def solve(self, budget: Budget) -> Solution:
        status = self._run(budget)
        if status == highspy.HighsModelStatus.kOptimal:
            return Solution("optimal", np.array(self.highs.getSolution().col_value), self.highs.getObjectiveValue())
        return Solution("infeasible" if status == highspy.HighsModelStatus.kInfeasible else "stopped")

    def _run(self, budget: Budget) -> Any:
        budget.check()
        self.set(time_limit=self.highs.getRunTime() + budget.left)  # the limit counts all runs together
        self.highs.run()
        return self.highs.getModelStatus()


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")
