"""The schedules that no other beats in every objective, and the search for more of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import OutOfTime
from crudeflow.model.metrics import same, sense
from crudeflow.model.words import counted
from crudeflow.run.state import Found, Run
from crudeflow.search.chain import Candidate, Problem
from crudeflow.search.trade_offs import TradeOffChain
from crudeflow.solve.procedure import carry_out
from crudeflow.solve.search_loop import STALL, WORK

SEARCHING_METHODS = ("auto", "petri", "benders", "milp")


def covers(one: Mapping[str, float], other: Mapping[str, float], objective: Sequence[str]) -> bool:
    """Returns whether the first metrics are at least as good as the second in every objective."""
    return all(same(one[name], other[name]) or sense(name) * (one[name] - other[name]) < 0 for name in objective)


class Front:
    """It hears of every valid schedule of a run."""

    def __init__(self, run: Run) -> None:
        self.run, self.objective = run, run.objective
        self.points: list[Found] = []
        run.listener = self.hear

    def hear(self, found: Found) -> None:
        if not any(covers(point.metrics, found.metrics, self.objective) for point in self.points):
            self.points = [point for point in self.points if not covers(found.metrics, point.metrics, self.objective)]
            self.points.append(found)
            self.points.sort(key=lambda point: [sense(name) * point.metrics[name] for name in self.objective])

    def explore(self, method: str) -> None:
        """Finds the best schedule by the objectives in their order, and then searches from it for trade-offs."""
        run = self.run
        self._find_best(method)
        if run.best and len(self.objective) > 1 and method in SEARCHING_METHODS:
            with run.stage("trade-offs"):
                self._search_from(run.best)

    def _find_best(self, method: str) -> None:
        """Takes one objective's part of the time, or all of it if a first schedule needs that."""
        run = self.run
        run.budget.deadline = run.budget.share(1 / len(self.objective) ** 2).deadline
        with suppress(OutOfTime):
            carry_out(run, method)
        was_cut_short, run.budget.deadline = not run.budget.left, run.deadline
        if was_cut_short and not (run.best or run.impossible):
            run.first_will_do = True
            carry_out(run, method)

    def _search_from(self, best: Found) -> None:
        run = self.run
        guide = guide_for(run.plant, self.objective, run.budget)
        chain = TradeOffChain(Problem(run.plant.written, self.objective, guide), run.seed)
        chain.start_from(best.schedule, best.method)
        offered, idle, patience = set[Candidate](), 0.0, 1.0
        while idle < patience and run.budget.left:
            before = self.points
            chain.run(WORK.round, run.budget)
            for point in (point for point in chain.points if point not in offered):
                run.try_out(chain.schedule_of(point.plan.plan(chain.evaluator)), point.method)
            offered, idle = set(chain.points), idle + WORK.round
            run.outcomes["trade-offs"] = counted(len(self.points), "trade-off")
            if self.points is not before:
                idle = 0.0
                run.say(run.outcomes["trade-offs"])
            patience = STALL.later_objective * chain.score.operations**2 * len(self.points)
