"""Passes of the search over markings: first for a schedule, then for the planned rates, then for the objective."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from random import Random

from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Guide
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.petri.beam import Beam, Effort, Entry
from crudeflow.petri.dead_end import dead_end, owing
from crudeflow.petri.dispatch.aims import weights_of
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.petri.dispatch.precedent import Precedent
from crudeflow.petri.dispatch.shift import Desk
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.closing import closing_metrics, debts
from crudeflow.petri.legs import schedule_to
from crudeflow.run.state import Run
from crudeflow.solve.settings import PATIENCE, SIZES


def _luby(count: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, and so on: restarts of these lengths waste little, whichever length suits the plant."""
    size = count.bit_length()
    return 1 << (size - 1) if count == (1 << size) - 1 else _luby(count - (1 << (size - 1)) + 1)


class Search:
    def __init__(self, run: Run, guide: Guide | None = None) -> None:
        self.run, self.rng = run, Random(run.seed)
        self.board = Board(run.plant)
        self.flowsheet = Flowsheet(self.board)
        with run.stage("guide"):
            guide = guide or guide_for(run.plant, run.objective, run.budget)
            planned = run.plant.amount(sum(pace.total for pace in guide.paces.values()) + sum(guide.liftings.values()))
            run.outcomes["guide"] = f"rates for {planned}, and a price for each crude"
        self.desk = Desk(self.flowsheet, guide, weights_of(self.flowsheet, run.objective))
        if run.precedent:
            notice = self.desk.lot * self.desk.units / self.desk.total_rate
            self.desk.precedent = Precedent(self.flowsheet, run.precedent, notice)
        self.beam = Beam(self.desk, self.rng)
        self.path: list[Entry] | None = None  # the best pass so far
        self.latest: Callable[[], Schedule] | None = None  # of the last pass that lost no more feed than the best
        self.passes = 0

    @property
    def on_plan(self) -> bool:
        """Whether a pass has fed all that the upper level planned, and met every total."""
        return bool(self.path and self.path[-1].lost <= self.beam.slack)

    @property
    def work(self) -> float:
        """Roughly in milliseconds, but counted, so that a seed repeats."""
        return self.beam.legs.events * (1 + len(self.flowsheet.tanks)) / 10

    def aim_at(self, objective: Sequence[str]) -> None:
        self.desk.weights.update(weights_of(self.flowsheet, objective))

    def step(self, budget: Budget) -> Schedule | None:
        """One pass. Returns its schedule if that is among the best so far, although it may still owe a total."""
        run = self.run
        with run.stage("net"):
            self.passes += 1
            try:
                path = self._polish(budget) if self.on_plan else self._strive(budget)
            finally:
                passes = counted(self.passes, "pass", "passes")
                run.outcomes["net"] = f"{self.beam.legs.events:,} events in {passes}"
                if not self.path and not run.best and self.beam.furthest.blocked:
                    run.obstacle = dead_end(self.flowsheet, self.beam.furthest.marking, self.beam.furthest.blocked)
            if not path:
                return None
            last, gained = path[-1].node, not self.path or self._rank(path) < self._rank(self.path)
            schedule = None
            if not self.path or self._rank(path)[0] <= self._rank(self.path)[0]:
                self.latest = partial(schedule_to, self.board, last)
            if gained or run.listener or self._promises(path):
                schedule = schedule_to(self.board, last)
                if owed := debts(self.board, last.marking):
                    run.obstacle = owing(self.board, owed)
                elif run.offer(schedule, "petri").violations:  # the net takes a running tank's outflow in coarse steps
                    return schedule
            if not self.path or self._rank(path) <= self._rank(self.path):
                self.path = path
            return schedule

    def _rank(self, path: list[Entry]) -> tuple[int, float]:
        return round(path[-1].lost / (2 * self.beam.slack)), self.beam.worth(path[-1].node.marking)

    def _promises(self, path: list[Entry]) -> bool:
        """Weights only stand for the objective's ranks, so a pass that they do not favour may still be the best."""
        return self.run.would_take(closing_metrics(self.run.plant, path[-1].node.marking))

    def _strive(self, budget: Budget) -> list[Entry] | None:
        """Anew, or from some way before a loss of the best pass or the end of the longest."""
        rng, length = self.rng, _luby(self.passes)
        width = min(length, rng.choice((1, 2, 4)))
        most_lost, start = inf, None
        if self.path:
            most_lost = self.path[-1].lost
            losses = [leg for leg in range(1, len(self.path)) if self.path[leg].lost > self.path[leg - 1].lost]
            if rng.random() < 0.7:
                start = self.path[: max(1, rng.choice(losses) - int(rng.expovariate(1 / 3)))]
        elif self.run.first_will_do and self.passes % 4:  # many short tries at low rates get nearest to the edge
            throttle = rng.choice((1.0, 1.0, 1.0, 0.3, 0.0)) if self.passes > 1 else 0.0
            return self.beam.search(Effort(patience=2, stamina=5 * length, throttle=throttle), budget)
        elif self._should_slow_down():
            effort = Effort(patience=8, stamina=8 * length, throttle=rng.choice((0.3, 1.0, 1.0)))
            return self.beam.search(effort, budget)
        elif rng.random() < 0.6:
            start = self.beam.longest[: max(1, len(self.beam.longest) - 2 - int(rng.expovariate(1 / 5)))]
        effort = Effort(width, width + width // 2, patience=8 * length, stamina=20 * length, most_lost=most_lost)
        return self.beam.search(effort, budget, start)

    def _should_slow_down(self) -> bool:
        """Every other pass, once a few have starved a distiller."""
        blocked = self.beam.furthest.blocked
        due = self.passes >= PATIENCE.passes_at_planned_rates and self.passes % 2 == 0
        return due and not self.run.first_will_do and not (blocked and blocked.rule == "deadline")

    def _polish(self, budget: Budget) -> list[Entry] | None:
        """Anew, or from any leg of the best pass, with more heed for the objective and no loss allowed."""
        assert self.path
        rng = self.rng
        width = min(_luby(self.passes), SIZES.widest_beam)
        start = self.path[: rng.randrange(1, len(self.path))] if rng.random() < 0.6 else None
        effort = Effort(width, 2 * width + 1, patience=10, stamina=10, finish=rng.choice((0.5, 1.0, 3.0)), most_lost=0)
        return self.beam.search(effort, budget, start)
