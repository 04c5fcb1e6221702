"""The best flows and times for given line-ups: one LP, repeated on the tangent of the mixing law."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Interval, outline
from crudeflow.milp.periods.steadiness import feed_left
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import COUNTS, terms
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Marking
from crudeflow.run.state import TIES, Run
from crudeflow.search.ranking import usual_lot, usual_steps
from crudeflow.solve.settings import SIZES, TANGENT

Stretch = tuple[Marking, Marking]

# A draft may break these, and the LP mends what it can.
SOFT = (
    *("quality", "derating", "cut_rate", "crude", "linefill", "seam"),
    *("demand", "production", "closing_stock", "deadline", "parcels", "packet", "min_batch"),
)


def ranked_weights(plant: Plant, objective: Sequence[str]) -> dict[str, float]:
    """One sum in which an objective outweighs the next: a count by a few times, and a quantity by far."""
    steps = usual_steps(plant, usual_lot(plant), min(plant.horizon / 4, 6.0)) | {"throughput": usual_lot(plant)}
    weights, weight = dict[str, float](), TANGENT.first_weight
    for metric in dict.fromkeys([*objective, *TIES]):
        if parts := {name: sign for name, sign in terms(metric).items() if steps[name]}:
            for name, sign in parts.items():
                weights[name] = weights.get(name, 0.0) + sign * weight / max(steps[part] for part in parts)
            weight *= min(steps[part] for part in parts) / max(steps[part] for part in parts)
            weight = max(TANGENT.least_weight, weight / (5 if metric in COUNTS else 100))
    return weights


class Retimer:
    def __init__(self, run: Run) -> None:
        self.run, self.board, self.lot = run, Board(run.plant, lenient=True), usual_lot(run.plant)
        self.weights = ranked_weights(run.plant, run.objective)
        case = run.plant.case
        self.blends = any(row.mixing for row in case.tanks) or any(row.max_inlets > 1 for row in case.pipelines)
        self.reach = TANGENT.first_reach if self.blends else inf
        self.periods = SIZES.blended_periods if self.blends else SIZES.unblended_periods
        self.work = 0.0

    def count(self, matrices: Matrices, iterations: int) -> None:
        """Roughly in milliseconds, but counted, so that a seed repeats."""
        rows = len(matrices.row_low)
        self.work += rows / 25 + iterations * (0.03 + rows / 50_000)

    def snapped(self, draft: Schedule, budget: Budget) -> Schedule:
        """With its events on whole time steps, if the plant has them and such times are found. It branches."""
        times = (time for move in draft.movements for time in (move.start, move.end))
        if not self.run.plant.case.time_step or all(map(self._on_grid, times)):
            return draft
        with self.run.stage("retiming"):
            freedom = Freedom(reach=self.reach, soft=SOFT, snap=True, locked=self.run.locked)
            model = PeriodModel(self.board, outline(self.board, draft), self.lot, freedom)
            highs = Highs(model.matrices(self.weights), integer=True, mip_max_nodes=SIZES.window_nodes)
            solution = highs.solve(budget)
            if solution.interrupted:
                raise KeyboardInterrupt
        return draft if solution.values is None else model.schedule(solution.values)

    def stretches(self, schedule: Schedule, budget: Budget, method: str = "petri") -> Iterator[None]:
        """Retimes one at each step, from the end, where totals are due. It offers what it finds."""
        run, end = self.run, self.run.plant.horizon
        while end > 0:
            with run.stage("retiming"):
                intervals = [own for own in outline(self.board, schedule, [end]) if own.start < end - 1e-9]
                stretch = self.stretch(intervals, len(intervals) - self.periods, len(intervals))
                better = self.improved(schedule, stretch, budget, method)
            if not better and not run.best:
                return
            schedule, end = better or schedule, stretch[0].time
            if end > 0:
                yield

    def stretch(self, intervals: Sequence[Interval], first: int, last: int) -> Stretch:
        """Of at least these intervals, and of whole time steps."""
        first, last = max(0, first), min(len(intervals), last)
        while first > 0 and not self._on_grid(intervals[first].start):
            first -= 1
        while last < len(intervals) and not self._on_grid(intervals[last - 1].end):
            last += 1
        return intervals[first].before, intervals[last - 1].after

    def _on_grid(self, time: float) -> bool:
        return self.board.on_grid(time - self.board.moment) <= time + self.board.moment

    def improved(self, schedule: Schedule, stretch: Stretch, budget: Budget, method: str = "petri") -> Schedule | None:
        """A bold step, and if that cannot be made valid a timid one. Steps go on for as long as they gain."""
        run, found = self.run, None
        reach = self.reach
        while reach > TANGENT.least_reach:
            before = run.best
            valid = self.settled(found or schedule, stretch, reach, budget, method)
            if valid and run.best is not before:
                found = valid
                if not self.blends or run.first_will_do or not run.gained_on(before):
                    break
            elif valid or not self.blends:
                return found or valid
            else:
                reach /= 8
        return found

    def settled(self, draft: Schedule, stretch: Stretch, reach: float, budget: Budget, method: str) -> Schedule | None:
        """Ever shorter steps, until the simulator passes the schedule."""
        run, worst = self.run, inf
        for _ in range(TANGENT.most):
            intervals = outline(self.board, draft, [marking.time for marking in stretch])
            model = PeriodModel(
                self.board, intervals, self.lot, Freedom(reach=reach, soft=SOFT, locked=run.locked), stretch
            )
            matrices = model.matrices(self.weights, TANGENT.steadiness, feed_left(model.frame) * -TANGENT.feed_left)
            highs = Highs(matrices, primal_feasibility_tolerance=1e-9)
            values = highs.solve(budget).values
            self.count(matrices, highs.iterations)
            run.outcomes["retiming"] = "quantities and times by LP, for fixed line-ups"
            if values is None:
                return None
            draft, breach = model.schedule(values), max(model.breaches(values).values(), default=0.0)
            if breach < 1e-6:
                if run.try_out(draft, method):
                    return draft
                reach = min(reach, TANGENT.first_reach) * TANGENT.shrink
            elif breach > 0.7 * worst or not self.blends:
                return None
            else:
                worst = breach
        return None
