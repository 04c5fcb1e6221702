"""Better line-ups, a window of the best schedule at a time."""

from collections.abc import Sequence
from math import isfinite
from random import Random

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Interval, outline
from crudeflow.model.budget import Budget
from crudeflow.model.result import improved_by
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.run.engines import Engine, Task
from crudeflow.solve.retiming import SOFT, Retimer, Stretch
from crudeflow.solve.settings import SIZES


class Windows:
    def __init__(self, retimer: Retimer, rng: Random) -> None:
        self.retimer, self.run, self.board, self.rng = retimer, retimer.run, retimer.board, rng
        self.tried = 0

    def step(self, schedule: Schedule, engine: Engine, budget: Budget, origin: str = "petri") -> None:
        """One window at random. The schedule may be a draft that owes totals."""
        run, retimer = self.run, self.retimer
        with run.stage("line-ups"):
            self.tried += 1
            run.outcomes["line-ups"] = counted(self.tried, "window")
            intervals = outline(self.board, schedule)
            first, last, tanks = self._window(intervals)
            margin = SIZES.window_margin
            stretch = retimer.stretch(intervals, first - margin, last + margin if run.best else len(intervals))
            start, end = intervals[first].start, intervals[last - 1].end
            freedom = Freedom(end - start, retimer.reach, (start, end), tanks, SOFT, locked=run.locked)
            intervals = outline(self.board, schedule, [start, end, *self._cuts(intervals[first:last])])
            model = PeriodModel(self.board, intervals, retimer.lot, freedom, stretch)
            self._solve(model, engine, stretch, budget, origin)

    def _window(self, intervals: Sequence[Interval]) -> tuple[int, int, set[str]]:
        """Some periods and some tanks, starting from those in use in one period."""
        rng, plant = self.rng, self.run.plant
        size, middle = rng.choice(SIZES.windows), rng.randrange(len(intervals))
        periods = min(len(intervals), rng.randint(3, 12))
        first = min(max(0, middle - periods // 2), len(intervals) - periods)
        if not self.run.best and rng.random() < 0.7:
            first = len(intervals) - periods
        window = intervals[first : first + periods]
        busy = {name for interval in window for pair in interval.line_up.rates for name in pair}
        here = {name for interval in window for name in interval.alongside}
        tanks, links = set[str](), 0
        for name in sorted(plant.tanks, key=lambda name: rng.random() + (0.0 if name in busy else 0.4)):
            ends = (*plant.sources[name], *plant.targets[name])
            links += sum(own in tanks or own in here or own not in (*plant.tanks, *plant.vessels) for own in ends)
            if len(tanks) >= 2 and links * (periods + SIZES.spare_periods) > size:
                break
            tanks.add(name)
        return first, first + periods, tanks

    def _cuts(self, window: Sequence[Interval]) -> list[float]:
        """Spare periods, for operations that the schedule does not have yet."""
        board, start, end = self.board, window[0].start, window[-1].end
        cuts = [board.on_grid(self.rng.uniform(start, end)) for _ in range(SIZES.spare_periods)]
        opens = (board.plant.next_berthing(row.name, max(start, row.arrival))[0] for row in board.case.vessels)
        arrivals = map(board.on_grid, (*(row.arrival for row in board.case.vessels), *filter(isfinite, opens)))
        return [time for time in (*cuts, *arrivals) if start < time < end]

    def _solve(self, model: PeriodModel, engine: Engine, stretch: Stretch, budget: Budget, origin: str) -> None:
        """Settles each draft whose line-ups differ from those that it had."""
        retimer, given = self.retimer, model.given_line_ups()
        columns, was = np.array(list(given), np.intp), np.array(list(given.values()))
        matrices = model.matrices(retimer.weights)
        start = np.full(len(matrices.cost), np.nan)
        start[columns] = was

        def settle(values: Vector) -> bool:
            if np.array_equal(np.round(values[columns]), was):
                return True
            method = improved_by(self.run.best.method if self.run.best else origin, engine.__name__)
            return bool(retimer.settled(model.schedule(values), stretch, retimer.reach / 2, budget, method))

        task = Task(matrices, model.neighbourhoods(), settle, start[matrices.binary], window=True)
        retimer.count(matrices, engine(self.run, task, budget).iterations)
