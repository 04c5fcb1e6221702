"""Rolls the campaign model over the horizon, and goes back to try again where that lost the most."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import cycle, islice, pairwise
from math import ceil, floor, inf
from statistics import mean

from crudeflow.formulations.base import ROUNDING, largest_weight, service_changes
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.campaigns.history import History
from crudeflow.formulations.campaigns.stretch import GAP, Choices, Stretch
from crudeflow.milp.model import Matrices, Sum
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import counted, hour
from crudeflow.run.state import Run

METHOD = "campaigns"
PATIENCE = 12  # returns in a row that gain nothing
FINEST = 4  # times as many periods, where tanks may need shorter turns

LEAST_PERIODS = 8
SHORTEST = 8  # a period that is only wished for is at least a part in so many of the longest
DIGITS = 6  # to which an hour is on a time step
DETAILED = 7  # periods of each stretch,
SETTLED = 3  # of which these are kept

# Stretches that a return takes back:
BEFORE_DEAD_END = (2, 6)
BEFORE_LOSS = (1, 4)
MENDS = 4  # second tries at one spot
STEPS_BACK = (2, 3, 4)  # the stretches that those tries take back, in turn
# The pace that must be allowed for the stretches to come, against:
USUAL_PACE_MARGIN = 1.3
QUICKEST_PACE_MARGIN = 1.5
SPARE_PARTS = 3  # a stretch may use one part in so many of the time beyond that

# Weights, where a unit of the first objective's feed has 1:
PENALTY = 0.1
NEXT_OBJECTIVE = 0.1
TIDINESS = 1e-3  # for a transfer or a switch
MENDING_PENALTIES = (0.05, 0.1, 0.2)
MENDING_NEXT_OBJECTIVE = 0.01


def periods(plant: Plant, fineness: int = 1) -> list[float]:
    """Returns the periods' ends: at outages and deadlines, and in time for a tank to settle as its line opens."""
    case = plant.case
    fastest = max(row.max_rate or row.min_rate for row in case.distillers)
    longest = min(plant.horizon / LEAST_PERIODS, plant.usual_lot / fastest / 2 if fastest else inf) / fineness
    times = service_changes(plant) | {vessel.deadline for vessel in case.vessels if vessel.deadline}
    for wish in _wished_ends(plant):
        if wish > 0 and min(abs(wish - time) for time in times) > longest / SHORTEST:
            times.add(wish)
    if case.time_step:
        return _on_steps(times, case.time_step, longest, plant.horizon)
    return _evenly_cut(times, longest, plant.horizon)


def _wished_ends(plant: Plant) -> list[float]:
    wishes = [crude.usable_from for crude in plant.case.crudes] + [tank.ready_at for tank in plant.case.tanks]
    for line in plant.pipelines:
        rests = sorted({plant.tanks[name].settling for name in plant.targets[line] if name in plant.tanks})
        wishes += [end - rest for _, end in plant.outages[line] for rest in rests]
    return wishes


def _on_steps(times: set[float], step: float, longest: float, horizon: float) -> list[float]:
    edges = sorted({step * edge(round(time / step, DIGITS)) for time in times for edge in (floor, ceil)})
    stride = max(1, int(longest / 2 / step))
    ends = [i * step for a, b in pairwise(edges) for i in range(round(a / step), round(b / step), stride)]
    return [time for time in (*ends, edges[-1]) if time <= horizon + 10**-DIGITS]


def _evenly_cut(times: set[float], longest: float, horizon: float) -> list[float]:
    ends = [0.0]
    for a, b in pairwise(sorted(time for time in times if time <= horizon)):
        if b - a > TIME_TOLERANCE:
            parts = ceil((b - a) / longest - ROUNDING)
            ends += [a + (b - a) * i / parts for i in range(1, parts + 1)]
    return ends


@dataclass(frozen=True)
class Foresight:
    """How far a stretch looks in detail, and how it weighs what the first objective does not count."""

    detailed: int = DETAILED
    penalty: float = PENALTY
    next_objective: float = NEXT_OBJECTIVE


@dataclass(frozen=True)
class Milestone:
    """Where a stretch leaves the plan."""

    settled: History
    choices: Choices = field(default_factory=dict)
    fed: float = 0.0  # the first objective's part in the settled feeds, signed to be minimised
    outlook: float = -inf  # the same to the horizon, as the stretch foresaw it
    tolerance: float = 0.0  # a change of outlook that is not worth a second try


class CampaignSearch:
    """A rolling horizon with backtracking."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.budget = run.budget
        self.times = periods(run.plant)
        self.seconds: list[float] = []  # that each stretch took
        self.steps = [Milestone(History(run.plant.case))]  # towards the best schedule, or as far as any got

    def solve(self) -> None:
        run = self.run
        idle = passes = 0
        fineness = 1
        with run.stage(METHOD), suppress(OutOfTime), ThreadPoolExecutor(1) as self.pool:
            while not run.done and idle < PATIENCE:
                passes += 1
                run.outcomes[METHOD] = f"{self.count} periods in {counted(passes, 'pass', 'passes')}"
                idle = 0 if self._roll(self.steps[: self._return_to() + 1]) else idle + 1
                if idle >= 2 and not self._complete and fineness < FINEST:
                    fineness *= 2
                    idle = 0
                    self.times = periods(run.plant, fineness)
                    del self.steps[1:]

    @property
    def count(self) -> int:
        return len(self.times) - 1

    @property
    def _complete(self) -> bool:
        return self.steps[-1].settled.periods == self.count

    def _return_to(self) -> int:
        """Returns a step a little before a dead end, or before a stretch whose outlook was much worse."""
        rng, steps = self.run.rng, self.steps
        if not self._complete:
            return max(0, len(steps) - rng.randint(*BEFORE_DEAD_END))
        losses = [0, *(max(0, b.outlook - a.outlook) ** 2 for a, b in pairwise(steps[1:]))]
        (worst,) = rng.choices(range(len(losses)), [loss + ROUNDING for loss in losses])
        return max(0, worst - rng.randint(*BEFORE_LOSS))

    def _roll(self, steps: list[Milestone]) -> bool:
        """Carries these steps on to the horizon, and returns whether that gained. It gives up once it cannot."""
        run = self.run
        to_beat = self.steps[-1].fed if self._complete else inf
        furthest = self.steps[-1].settled.periods
        while (done := steps[-1].settled.periods) < self.count:
            detailed = DETAILED
            if furthest and done <= furthest < self.count:  # the stretches before a dead end saw too little
                detailed += run.rng.choice((0, SETTLED, DETAILED))
            if not (step := self._stretch(steps[-1], Foresight(detailed))):
                run.obstacle = f"the campaign plan found no way on from hour {hour(self.times[done])}"
                if done > furthest:
                    self.steps = steps
                return done > furthest
            steps = self._mended([*steps, step])
            if steps[-1].outlook > to_beat + run.plant.quantity_tolerance:
                return False
        before = run.best
        valid = not run.offer(steps[-1].settled.schedule(), METHOD).violations
        if run.best is not before or (valid and to_beat == inf):
            self.steps = steps
        return run.best is not before

    def _stretches_after(self, step: Milestone) -> float:
        """Returns about how many stretches are still to come. The last settles all its periods."""
        return max(1, (self.count - step.settled.periods - 2) / SETTLED)

    def _mended(self, steps: list[Milestone]) -> list[Milestone]:
        """Tries the last few stretches again where the outlook has just fallen, as far as time allows."""
        if len(steps) <= 2:
            return steps
        rng = self.run.rng
        hoped = steps[-2].outlook + steps[-1].tolerance
        goal = steps[-1].settled.periods
        for back in islice(cycle(STEPS_BACK), MENDS):
            outlook = steps[-1].outlook
            again = steps[: max(1, len(steps) - back)]
            needed = USUAL_PACE_MARGIN * mean(self.seconds) * self._stretches_after(again[-1])
            if outlook <= hoped or self.budget.left < needed:
                break
            foresight = Foresight(DETAILED + rng.choice((0, 2)), rng.choice(MENDING_PENALTIES), MENDING_NEXT_OBJECTIVE)
            while again[-1].outlook < outlook:
                if again[-1].settled.periods >= goal:
                    steps = again
                    break
                if not (step := self._stretch(again[-1], foresight)):
                    break
                again.append(step)
        return steps

    def _stretch(self, step: Milestone, foresight: Foresight) -> Milestone | None:
        """Solves the stretch after a step and settles its first periods. Returns None at a dead end."""
        run, state = self.run, step.settled
        left = self.budget.left
        to_come = self._stretches_after(step)
        needed = min(self.seconds, default=0) * to_come
        share = Budget.of(min(2 * left / to_come, (left - QUICKEST_PACE_MARGIN * needed) / SPARE_PARTS))
        times = self.times[state.periods :]
        detailed = settled = len(times) - 1
        if foresight.detailed < detailed - 1:  # or else a coarse period would be no smaller
            detailed = foresight.detailed
            del times[detailed + 1 : -1]
            # Settling nearly all of a stretch leaves no foresight, so it is the last resort for getting to the horizon.
            hurried = not self._complete and len(self.seconds) > 1 and left < needed
            settled = DETAILED - 1 if hurried else SETTLED
        campaign = Campaign(Plant(state.case), times, detailed, state.modes, state.berthed, state.feeding, self.budget)
        model = self._model(campaign, foresight)
        feeds = campaign.feed_cost(run.objective[0])
        scale = largest_weight(feeds)
        stretch = Stretch(campaign, model, self.budget)
        found = stretch.search(step.choices, feeds * (1 / scale), share, run.rng, self.pool)
        for linear in sorted(found, key=model.cost.dot):
            if (values := stretch.settle(linear, settled)) is not None:
                fed = step.fed + campaign.feed_cost(run.objective[0], settled).at(values)
                self.seconds.append(left - self.budget.left)
                outlook = fed if settled == detailed else step.fed + feeds.at(linear)
                history = state.after(campaign, values, settled)
                return Milestone(history, stretch.choices(linear), fed, outlook, GAP * scale)
        return None

    def _model(self, campaign: Campaign, foresight: Foresight) -> Matrices:
        """Returns the matrices for a weighted sum, in which each objective counts for far less than the one before."""
        cost = Sum.of(campaign.penalties) * foresight.penalty
        weight = 1.0
        for metric in self.run.objective:
            part = campaign.variable_cost(metric)
            if any(part.weights.values()):
                cost += part * (weight / largest_weight(part))
                weight *= foresight.next_objective
        untidy = Sum.of(campaign.costs["transfers"] + campaign.costs["tank_switches"])
        return campaign.model.matrices(cost + untidy * TIDINESS)
