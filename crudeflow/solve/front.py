"""The schedules that no other beats in every objective, and the search for more of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from crudeflow.hierarchy.guide import guide_for
from crudeflow.milp.highs import SEEDS
from crudeflow.model.budget import OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.changed_case import ChangedCase
from crudeflow.model.metrics import same, sense
from crudeflow.model.words import counted
from crudeflow.run.state import Found, Run
from crudeflow.search.chain import Problem
from crudeflow.search.trade_offs import TradeOffChain
from crudeflow.solve.procedure import carry_out
from crudeflow.solve.search_loop import STALL, WORK

ROUNDS = 3  # of one chain
SHUT_CHANCE = 0.7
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
        self._find_best(method)
        if self.run.best and len(self.objective) > 1 and method in SEARCHING_METHODS:
            with self.run.stage("trade-offs"):
                self._seek_trade_offs()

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

    def _seek_trade_offs(self) -> None:
        """Starts one chain after another from the trade-offs in hand, until none has added one for a good while."""
        run = self.run
        guide = guide_for(run.plant, self.objective, run.budget)
        idle, patience = 0.0, 1.0
        while idle < patience and run.budget.left:
            before, start = self.points, run.rng.choice(self.points)
            chain = TradeOffChain(Problem(self._case_for(start), self.objective, guide), run.rng.randrange(SEEDS))
            chain.start_from(start.schedule, start.method)
            chain.run(ROUNDS * WORK.round, run.budget)
            for point in chain.points:
                run.try_out(chain.schedule_of(point.plan.plan(chain.evaluator)), point.method)
            idle += chain.annealer.work
            run.outcomes["trade-offs"] = counted(len(self.points), "trade-off")
            if self.points is not before:
                idle = 0.0
                run.say(run.outcomes["trade-offs"])
            patience = STALL.first_objective * len(start.schedule.movements) ** 2

    def _case_for(self, start: Found) -> Case:
        """Returns the case, perhaps with all but a few feed tanks shut. No single move can empty a tank of its work."""
        run, changed = self.run, ChangedCase(self.run.plant.case)
        if "tanks_used" in self.objective and run.rng.random() < SHUT_CHANCE:
            used = sorted({move.source for move in start.schedule.movements} & {*run.plant.charging_tanks})
            kept = run.rng.sample(used, max(0, len(used) - run.rng.randint(0, 1)))
            for name in run.plant.charging_tanks:
                if name not in kept:
                    changed.shut(name, 0, run.plant.horizon)
        return changed.case
