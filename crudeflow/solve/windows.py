"""Better line-ups, a window of the best schedule at a time."""

from collections.abc import Sequence
from math import inf
from random import Random

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Firing, outline
from crudeflow.model.budget import Budget
from crudeflow.model.schedule import Schedule
from crudeflow.solve.retiming import SOFT, Retimer

LINE_UPS = (60, 120, 250)  # free links times periods, in a small, middling and large window
MARGIN = 12  # periods on each side whose flows and times may follow
SPARE_PERIODS = 3
MOST_NODES = 150


class Windows:
    def __init__(self, retimer: Retimer, rng: Random) -> None:
        self.retimer, self.run, self.board, self.rng = retimer, retimer.run, retimer.board, rng
        self.tried = 0

    def step(self, schedule: Schedule, budget: Budget) -> None:
        """One window at random. The schedule may be a draft that owes totals."""
        run, retimer = self.run, self.retimer
        with run.stage("line-ups"):
            self.tried += 1
            run.outcomes["line-ups"] = "1 window" if self.tried == 1 else f"{self.tried} windows"
            firings = outline(self.board, schedule)
            first, last, tanks = self._window(firings)
            stretch = retimer.stretch(firings, first - MARGIN, last + MARGIN if run.best else len(firings))
            start, end = firings[first].start, firings[last - 1].end
            freedom = Freedom(end - start, 0.5 if retimer.blends else inf, (start, end), tanks, SOFT)
            firings = outline(self.board, schedule, [start, end, *self._cuts(firings[first:last])])
            model = PeriodModel(self.board, firings, retimer.lot, freedom, stretch)
            if draft := self._solved(model, budget):
                retimer.settled(draft, stretch, freedom.reach / 2, budget, "petri+milp")

    def _window(self, firings: Sequence[Firing]) -> tuple[int, int, set[str]]:
        """Some periods and some tanks, starting from those in use in one period."""
        rng, plant = self.rng, self.run.plant
        size, middle = rng.choice(LINE_UPS), rng.randrange(len(firings))
        periods = min(len(firings), rng.randint(3, 12))
        first = min(max(0, middle - periods // 2), len(firings) - periods)
        if not self.run.best and rng.random() < 0.7:
            first = len(firings) - periods
        window = firings[first : first + periods]
        busy = {name for firing in window for pair in firing.line_up.rates for name in pair}
        here = {name for firing in window for name in firing.alongside}
        tanks, links = set[str](), 0
        for name in sorted(plant.tanks, key=lambda name: rng.random() + 0.4 * (name not in busy)):
            ends = (*plant.sources[name], *plant.targets[name])
            links += sum(own in tanks or own in here or own not in (*plant.tanks, *plant.vessels) for own in ends)
            if len(tanks) >= 2 and links * (periods + SPARE_PERIODS) > size:
                break
            tanks.add(name)
        return first, first + periods, tanks

    def _cuts(self, window: Sequence[Firing]) -> list[float]:
        """Spare periods, for operations that the schedule does not have yet."""
        board, start, end = self.board, window[0].start, window[-1].end
        cuts = [board.on_grid(self.rng.uniform(start, end)) for _ in range(SPARE_PERIODS)]
        arrivals = (board.on_grid(row.arrival) for row in board.case.vessels)
        return [time for time in (*cuts, *arrivals) if start < time < end]

    def _solved(self, model: PeriodModel, budget: Budget) -> Schedule | None:
        """None if the line-ups stay as they were."""
        given = model.given_line_ups()
        columns, was = np.array(list(given), np.intp), np.array(list(given.values()))
        matrices = model.matrices(self.retimer.weights)
        highs = Highs(matrices, integer=True, **PLAIN_BRANCHING)
        highs.set(mip_max_nodes=MOST_NODES, mip_rel_gap=0.0, mip_abs_gap=0.02, random_seed=self.rng.randrange(2**30))
        highs.start_from(columns, was)
        solution = highs.solve(budget)
        self.retimer.count(matrices, highs)
        if solution.interrupted:
            raise KeyboardInterrupt
        if solution.values is None or np.array_equal(np.round(solution.values[columns]), was):
            return None
        return model.schedule(solution.values)
