"""HiGHS, kept warm between solves."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event, Thread
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from crudeflow.milp.model import Columns, Matrices, Vector
from crudeflow.model.budget import Budget

_STATUS = highspy.HighsModelStatus
SEEDS = 2**31 - 1  # HiGHS and the samplers take none that is larger
THREADS = 1  # searches run side by side on separate threads and processes, and one thread repeats exactly
POLL_SECONDS = 0.05
# Sequencing models have weak relaxations, on which cuts, strong branching and sub-MIPs cost more than they save.
PLAIN_BRANCHING = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_lp_age_limit": 3,
    "mip_pool_soft_limit": 10,
}


@dataclass(frozen=True)
class Solution:
    status: Literal["optimal", "infeasible", "stopped"]
    values: Vector | None = None
    objective: float = np.inf
    bound: float = -np.inf
    interrupted: bool = False


def _checked(status: Any) -> None:
    """Raises an error for the return code by which HiGHS reports one."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")


def run_aside(search: Callable[[], Any], cancel: Callable[[], None], budget: Budget) -> tuple[Any, bool]:
    """Runs a long search beside the main thread, which alone hears Ctrl-C. Returns its answer, and whether that came.

    `cancel` is called over and over after Ctrl-C, or once the time is up.
    """
    answers, finished, interrupted = [], Event(), False

    def work() -> None:
        try:
            answers.append(search())
        except Exception as error:
            answers.append(error)
        finished.set()

    Thread(target=work, daemon=True).start()
    while not finished.is_set():  # not `Thread.join`: on Python 3.11 an interrupted one marks the thread as ended
        try:
            if interrupted or not budget.left:
                cancel()
            finished.wait(POLL_SECONDS)
        except KeyboardInterrupt:
            interrupted = True
    if isinstance(answer := answers.pop(), Exception):
        raise answer
    return answer, interrupted


class Highs:
    """Solves the LP relaxation, unless `integer` is set."""

    def __init__(self, model: Matrices, integer: bool = False, **options: Any) -> None:
        self.highs = highspy.Highs()
        self.set(output_flag=False, threads=THREADS, **options)
        lp, matrix = highspy.HighsLp(), sparse.csc_array(model.matrix)
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.offset_ = model.cost, model.low, model.high, model.offset
        lp.row_lower_, lp.row_upper_ = model.row_low, model.row_high
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        self.integer = integer and bool(model.binary.any())
        if self.integer:
            lp.integrality_ = [highspy.HighsVarType(int(binary)) for binary in model.binary]
            self._cancelled = cancelled = Event()  # the flag of `cancelSolve` could never be cleared again
            self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        _checked(self.highs.passModel(lp))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            _checked(self.highs.setOptionValue(name, value))

    def restart(self, **options: Any) -> None:
        """Sets these options, and keeps nothing from the last solve."""
        self.highs.clearSolver()
        self.set(**options)

    def set_cost(self, cost: Vector) -> None:
        _checked(self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost))

    def set_bounds(self, columns: Columns, low: Vector, high: Vector) -> None:
        _checked(self.highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high))

    def exclude(self, binaries: Any, values: Vector) -> None:
        """Adds the no-good cut for these values of some binaries, which are given as a list or a mask."""
        columns = np.arange(len(values), dtype=np.int32)[binaries]
        chosen = np.round(values[columns])
        _checked(self.highs.addRow(1 - chosen.sum(), np.inf, len(columns), columns, 1 - 2 * chosen))

    def replace_rows(self, first: int, rows: Any, low: Vector, high: Vector) -> None:
        """Replaces the rows from `first` on. If there are as many as before, the basis is kept."""
        old, basis = np.arange(first, self.highs.getNumRow(), dtype=np.int32), self.highs.getBasis()
        _checked(self.highs.deleteRows(len(old), old))
        _checked(self.highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data))
        if len(old) == len(low) and basis.valid:
            self.highs.setBasis(basis)

    def incumbents(self) -> list[Vector]:
        """Returns the solutions of the last search, best first. It needs the option `mip_improving_solution_save`."""
        return [np.array(found.col_value) for found in reversed(self.highs.getSavedMipSolutions())]

    def start_from(self, columns: Columns, values: Vector) -> None:
        self.highs.setSolution(len(columns), columns.astype(np.int32), values)

    def copy_basis(self, other: "Highs") -> None:
        """Starts the next solve from the other's basis, which presolve would throw away."""
        self.highs.setBasis(other.highs.getBasis())
        self.set(presolve="off")

    def reduced_costs(self) -> Vector:
        return np.array(self._solution.col_dual)

    def row_prices(self) -> Vector:
        return np.array(self._solution.row_dual)

    def dual_ray(self) -> Vector | None:
        _, found, ray = self.highs.getDualRay()
        if found:
            return np.array(ray)
        return None

    @property
    def iterations(self) -> int:
        """Returns the iterations of the last solve. They measure work in a way that repeats, which seconds do not."""
        return max(0, int(self.highs.getInfoValue("simplex_iteration_count")[1]))

    def branch(self, budget: Budget) -> Solution:
        """Solves, and passes Ctrl-C on at once."""
        solution = self.solve(budget)
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution

    def solve(self, budget: Budget) -> Solution:
        status, interrupted = self._run(budget)
        _, presolve = self.highs.getOptionValue("presolve")
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible) and presolve != "off":
            if interrupted:
                raise KeyboardInterrupt
            self.set(presolve="off")  # it now and then calls a feasible model infeasible
            status, interrupted = self._run(budget)
        if not self.integer:
            self.set(presolve="off")  # from now on it starts from the last basis
        if status == _STATUS.kInfeasible:
            return Solution("infeasible", bound=np.inf, interrupted=interrupted)
        if status == _STATUS.kSolveError or not (self.integer or status == _STATUS.kOptimal):
            return Solution("stopped", interrupted=interrupted)
        self._solution, objective = self.highs.getSolution(), self.highs.getObjectiveValue()
        values, bound = np.array(self._solution.col_value), objective
        if self.integer:
            bound = self.highs.getInfo().mip_dual_bound
        if status == _STATUS.kOptimal:
            return Solution("optimal", values, objective, bound, interrupted)
        if self.highs.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
            return Solution("stopped", values, objective, bound, interrupted)
        return Solution("stopped", bound=bound, interrupted=interrupted)

    def _run(self, budget: Budget) -> tuple[Any, bool]:
        budget.check()
        if not self.integer:
            self.set(time_limit=self.highs.getRunTime() + budget.left)  # an LP's limit counts all its runs together
            return self._run_once(), False
        self.set(time_limit=budget.left)
        self._cancelled.clear()
        return run_aside(self._run_once, self._cancelled.set, budget)

    def _run_once(self) -> Any:
        """Returns the model's status. After an error that is `kSolveError`, whatever an earlier run has left behind."""
        if self.highs.run() == highspy.HighsStatus.kError:
            # The basis may be at fault, or the host program has fixed another number of threads for the whole process.
            self.restart(threads=0)
            if self.highs.run() == highspy.HighsStatus.kError:
                return _STATUS.kSolveError
        return self.highs.getModelStatus()
