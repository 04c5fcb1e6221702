"""Better line-ups, a window of the best schedule at a time."""

from collections.abc import Sequence
from math import isfinite
from random import Random

import numpy as np

from crudeflow.milp.highs import PLAIN_BRANCHING, SEEDS, Highs
from crudeflow.milp.periods.dates import next_step
from crudeflow.milp.periods.flows import Freedom
from crudeflow.milp.periods.model import PeriodModel, Stretch
from crudeflow.milp.periods.outline import Interval
from crudeflow.model.budget import Budget
from crudeflow.model.result import improved_by
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.solve.retiming import SOFT, Retimer

SIZES = (60, 120, 250)  # free links times periods
FEWEST_PERIODS, MOST_PERIODS = 3, 12
FEWEST_TANKS = 2
SPARE_PERIODS = 3  # for operations that the schedule does not have yet
MARGIN = 12  # periods on each side of a window whose flows and times may follow
AT_THE_END = 0.7  # the chance of a window at the horizon, where totals are due, while no schedule is valid
IDLE_HANDICAP = 0.4  # in the draw of tanks, for one that the window does not use
SEARCH = PLAIN_BRANCHING | {"mip_max_nodes": 150, "mip_rel_gap": 0.0, "mip_abs_gap": 0.02}  # one of many, so kept short


class Windows:
    """A large neighbourhood search on the period model, with free line-ups for some tanks in some periods."""

    def __init__(self, retimer: Retimer, rng: Random) -> None:
        self.retimer, self.run, self.plant, self.rng = retimer, retimer.run, retimer.plant, rng
        self.tried = 0

    def step(self, schedule: Schedule, budget: Budget, origin: str = "petri") -> None:
        """Solves one window, chosen at random. The schedule may be a draft that owes totals."""
        run, retimer = self.run, self.retimer
        with run.stage("line-ups"):
            self.tried += 1
            run.outcomes["line-ups"] = counted(self.tried, "window")
            intervals = retimer.outline(schedule)
            size = self.rng.choice(SIZES)
            first, last = self._window(len(intervals))
            tanks = self._tanks(intervals[first:last], size)
            stretch = retimer.stretch(intervals, first - MARGIN, last + MARGIN if run.best else len(intervals))
            start, end = intervals[first].start, intervals[last - 1].end
            freedom = Freedom(end - start, retimer.trust_region, (start, end), tanks, SOFT, locked=run.locked)
            intervals = retimer.outline(schedule, [start, end, *self._cuts(intervals[first:last])])
            model = PeriodModel(self.plant, intervals, retimer.lot, freedom, stretch)
            self._solve(model, stretch, budget, origin)

    def _window(self, count: int) -> tuple[int, int]:
        """Returns the first of some neighbouring intervals, and the one after the last."""
        middle = self.rng.randrange(count)
        periods = min(count, self.rng.randint(FEWEST_PERIODS, MOST_PERIODS))
        first = min(max(0, middle - periods // 2), count - periods)
        if not self.run.best and self.rng.random() < AT_THE_END:
            first = count - periods
        return first, first + periods

    def _tanks(self, window: Sequence[Interval], size: int) -> set[str]:
        """Returns as many tanks as a model of this size has room for, preferring those that the window uses."""
        plant = self.plant
        idle = plant.tanks.keys() - {name for interval in window for pair in interval.rates for name in pair}
        joined = {*plant.pipelines, *plant.distillers, *(name for interval in window for name in interval.alongside)}
        tanks, links = set[str](), 0
        for name in sorted(plant.tanks, key=lambda name: self.rng.random() + IDLE_HANDICAP * (name in idle)):
            links += sum(end in tanks or end in joined for end in (*plant.sources[name], *plant.targets[name]))
            if len(tanks) >= FEWEST_TANKS and links * (len(window) + SPARE_PERIODS) > size:
                break
            tanks.add(name)
        return tanks

    def _cuts(self, window: Sequence[Interval]) -> list[float]:
        """Returns the hours at which spare periods begin: some at random, and those at which a vessel could berth."""
        plant, start, end = self.plant, window[0].start, window[-1].end
        hours = [self.rng.uniform(start, end) for _ in range(SPARE_PERIODS)]
        for row in plant.case.vessels:
            hours += [row.arrival, plant.next_berthing(row.name, max(start, row.arrival))[0]]
        cuts = (next_step(plant, hour) for hour in hours if isfinite(hour))
        return [hour for hour in cuts if start < hour < end]

    def _solve(self, model: PeriodModel, stretch: Stretch, budget: Budget, origin: str) -> None:
        """Branches from the line-ups that the window has, and settles a draft that has others."""
        run, retimer, given = self.run, self.retimer, model.given_line_ups()
        columns = np.array(sorted(given), np.intp)
        was, matrices = np.array([given[column] for column in columns]), model.matrices(retimer.weights)
        highs = Highs(matrices, integer=True, random_seed=run.rng.randrange(SEEDS), **SEARCH)
        highs.start_from(columns, was)
        solution = highs.solve(budget)
        retimer.count(matrices, highs.iterations)
        if (values := solution.values) is not None and not np.array_equal(np.round(values[columns]), was):
            method = improved_by(run.best.method if run.best else origin, "milp")
            retimer.settled(model.schedule(values), stretch, retimer.trust_region / 2, budget, method)
        if solution.interrupted:
            raise KeyboardInterrupt
