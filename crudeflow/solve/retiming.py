"""The best flows and times for given line-ups, by successive linear programming on the mixing law."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices
from crudeflow.milp.periods.costs import METRICS
from crudeflow.milp.periods.dates import is_on_grid
from crudeflow.milp.periods.flows import Freedom
from crudeflow.milp.periods.model import PeriodModel, Stretch
from crudeflow.milp.periods.outline import Interval, Outliner
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import COUNTS, terms
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.scales import usual_lot, usual_steps
from crudeflow.run.state import TIES, Run

BLENDED_PERIODS = 64  # in one LP, on a plant that blends
UNBLENDED_PERIODS = 400

FIRST_TRUST_REGION = 0.5  # lots
LEAST_TRUST_REGION = 0.01  # of a first step
RETREAT = 1 / 8  # of the trust region, after a step that could not be made valid
SHRINK = 0.15  # of the trust region at each step. The linearisation's error falls with its square
MOST_STEPS = 8
LP_TOLERANCE = 1e-9
NO_VIOLATION = 1e-6  # lots or hours
HEADWAY = 0.7  # the most of a violation that one step may leave

FIRST_WEIGHT = 3e3  # of a usual step in the first objective
LEAST_WEIGHT = 0.05
AFTER_A_COUNT, AFTER_A_QUANTITY = 5, 100  # by how much an objective outweighs the next
CHOICE_HOURS, CHOICE_SHARE = 6.0, 1 / 4  # the time that one choice is about, and the most of the horizon

ROWS_PER_MILLISECOND = 25  # in building a model
ITERATION_MILLISECONDS = 0.03
ITERATED_ROWS_PER_MILLISECOND = 50_000

# A draft may break these, and the LP mends what it can.
SOFT = (
    *("quality", "derating", "cut_rate", "crude", "linefill", "seam"),
    *("demand", "production", "closing_stock", "deadline", "parcels", "packet", "min_batch"),
    *("recipe", "step", "stock", "empty"),
)


def ranked_weights(plant: Plant, objective: Sequence[str]) -> dict[str, float]:
    """Returns weights by which an objective outweighs the next: a count by a few times, and a quantity by far."""
    lot = usual_lot(plant)
    steps = usual_steps(plant, lot, min(plant.horizon * CHOICE_SHARE, CHOICE_HOURS)) | {"throughput": lot}
    weights, weight = dict[str, float](), FIRST_WEIGHT
    for metric in dict.fromkeys([*objective, *TIES]):
        if parts := {name: sign for name, sign in terms(metric).items() if steps[name] and name in METRICS}:
            sizes = [steps[name] for name in parts]
            for name, sign in parts.items():
                weights[name] = weights.get(name, 0.0) + sign * weight / max(sizes)
            weight *= min(sizes) / max(sizes)
            weight = max(LEAST_WEIGHT, weight / (AFTER_A_COUNT if metric in COUNTS else AFTER_A_QUANTITY))
    return weights


class Retimer:
    """The flow LP of one run. Its `trust_region` is that of a first step, in lots."""

    def __init__(self, run: Run) -> None:
        self.run, self.plant, self.lot = run, run.plant, usual_lot(run.plant)
        self.outline = Outliner(run.plant).outline
        self.weights = ranked_weights(run.plant, run.objective)
        case = run.plant.case
        self.blends = any(row.mixing for row in case.tanks) or any(row.max_inlets > 1 for row in case.pipelines)
        self.blends |= bool(run.plant.holders) or any(row.steps for row in case.distillers)  # these are linearised too
        self.trust_region, self.periods = inf, UNBLENDED_PERIODS
        if self.blends:
            self.trust_region, self.periods = FIRST_TRUST_REGION, BLENDED_PERIODS
        self.work = 0.0

    def count(self, matrices: Matrices, iterations: int) -> None:
        """Adds a solve to the work, which is roughly in milliseconds, but counted, so that a seed repeats."""
        rows = len(matrices.row_low)
        self.work += rows / ROWS_PER_MILLISECOND
        self.work += iterations * (ITERATION_MILLISECONDS + rows / ITERATED_ROWS_PER_MILLISECOND)

    def stretches(self, schedule: Schedule, budget: Budget, method: str = "petri") -> Iterator[None]:
        """Retimes one stretch at each step, from the end, where totals are due. It offers the run what it finds."""
        end = self.plant.horizon
        while end > 0:
            with self.run.stage("retiming"):
                intervals = [interval for interval in self.outline(schedule, [end]) if interval.middle < end]
                stretch = self.stretch(intervals, len(intervals) - self.periods, len(intervals))
                better = self.improved(schedule, stretch, budget, method)
            if not better and not self.run.best:
                return
            schedule, end = better or schedule, stretch[0].time
            if end > 0:
                yield

    def stretch(self, intervals: Sequence[Interval], first: int, last: int) -> Stretch:
        """Returns the states at the ends of the least stretch of whole time steps that has these intervals."""
        first, last = max(0, first), min(len(intervals), last)
        while first > 0 and not is_on_grid(self.plant, intervals[first].start):
            first -= 1
        while last < len(intervals) and not is_on_grid(self.plant, intervals[last - 1].end):
            last += 1
        return intervals[first].before, intervals[last - 1].after

    def improved(self, schedule: Schedule, stretch: Stretch, budget: Budget, method: str = "petri") -> Schedule | None:
        """Returns a valid schedule, if it finds one. Steps go on while they gain, and shrink where they fail."""
        run, found, trust_region = self.run, None, self.trust_region
        while trust_region > LEAST_TRUST_REGION:
            before = run.best
            valid = self.settled(found or schedule, stretch, trust_region, budget, method)
            if valid and run.best is not before:
                found = valid
                if not self.blends or run.first_will_do or not run.gained_on(before):
                    break
            elif valid or not self.blends:
                return found or valid
            else:
                trust_region *= RETREAT
        return found

    def settled(
        self, draft: Schedule, stretch: Stretch, trust_region: float, budget: Budget, method: str
    ) -> Schedule | None:
        """Takes ever shorter steps from a draft, and returns the first schedule that the simulator passes."""
        run, worst = self.run, inf
        for _ in range(MOST_STEPS):
            intervals = self.outline(draft, [state.time for state in stretch])
            freedom = Freedom(trust_region=trust_region, soft=SOFT, locked=run.locked)
            model = PeriodModel(self.plant, intervals, self.lot, freedom, stretch)
            matrices = model.matrices(self.weights, tidy=True)
            highs = Highs(matrices, primal_feasibility_tolerance=LP_TOLERANCE)
            values = highs.solve(budget).values
            self.count(matrices, highs.iterations)
            run.outcomes["retiming"] = "quantities and times by LP, for fixed line-ups"
            if values is None:
                return None
            draft, violation = model.schedule(values), max(model.violations(values).values(), default=0.0)
            if violation < NO_VIOLATION:
                if run.try_out(draft, method):
                    return draft
                trust_region = min(trust_region, FIRST_TRUST_REGION) * SHRINK
            elif violation > HEADWAY * worst or not self.blends:
                return None
            else:
                worst = violation
        return None
