"""Rolls the campaign model over the horizon, and goes back to try again where that lost the most."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, inf

from crudeflow.formulations.base import ROUNDING
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.campaigns.history import History
from crudeflow.formulations.campaigns.stretch import Choices, Stretch
from crudeflow.hierarchy.figures import outage_edges
from crudeflow.milp.model import Matrices, Sum
from crudeflow.model.budget import OutOfTime
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import counted, hour
from crudeflow.run.state import Run

METHOD = "campaigns"
PATIENCE = 12  # returns in a row that gain nothing

LEAST_PERIODS = 8
SHORTEST = 8  # a period that is only wished for is at least a part in so many of the longest
DETAILED = 7  # periods of each stretch,
SETTLED = 3  # of which these are kept

# Stretches that a return takes back:
BEFORE_DEAD_END = (2, 6)
BEFORE_LOSS = (1, 4)

# Weights, where a unit of the first objective's feed has 1:
PENALTY = 0.1
NEXT_OBJECTIVE = 0.1
TIDINESS = 1e-3  # for a transfer or a switch


def periods(plant: Plant) -> list[float]:
    """Returns the periods' ends: at outages and deadlines, and in time for a tank to settle as its line opens."""
    fastest = max(row.max_rate or row.min_rate for row in plant.case.distillers)
    longest = min(plant.horizon / LEAST_PERIODS, plant.usual_lot / fastest / 2 if fastest else inf)
    times = {0.0, plant.horizon} | outage_edges(plant, plant.outages)
    times |= {vessel.deadline for vessel in plant.case.vessels if vessel.deadline}
    wishes = [tank.ready_at for tank in plant.case.tanks]
    for line in plant.pipelines:
        rests = sorted({plant.tanks[name].settling for name in plant.targets[line] if name in plant.tanks})
        wishes += [end - rest for _, end in plant.outages[line] for rest in rests]
    for wish in wishes:
        if wish > 0 and min(abs(wish - time) for time in times) > longest / SHORTEST:
            times.add(wish)
    return _evenly_cut(times, longest, plant.horizon)


def _evenly_cut(times: set[float], longest: float, horizon: float) -> list[float]:
    ends = [0.0]
    for a, b in pairwise(sorted(time for time in times if time <= horizon)):
        if b - a > TIME_TOLERANCE:
            parts = ceil((b - a) / longest - ROUNDING)
            ends += [a + (b - a) * i / parts for i in range(1, parts + 1)]
    return ends


@dataclass(frozen=True)
class Milestone:
    """Where a stretch leaves the plan."""

    settled: History
    choices: Choices = field(default_factory=dict)
    fed: float = 0.0  # the first objective's part in the settled feeds, signed to be minimised
    outlook: float = -inf  # the same to the horizon, as the stretch foresaw it


class CampaignSearch:
    """A rolling horizon with backtracking."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.times = periods(run.plant)
        self.count = len(self.times) - 1
        self.steps = [Milestone(History(run.plant.case))]  # towards the best schedule, or as far as any got

    def solve(self) -> None:
        run = self.run
        idle = passes = 0
        with run.stage(METHOD), suppress(OutOfTime):
            while not run.done and idle < PATIENCE:
                passes += 1
                run.outcomes[METHOD] = f"{self.count} periods in {counted(passes, 'pass', 'passes')}"
                idle = 0 if self._roll(self.steps[: self._return_to() + 1]) else idle + 1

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
            if not (step := self._stretch(steps[-1], detailed)):
                run.obstacle = f"the campaign plan found no way on from hour {hour(self.times[done])}"
                if done > furthest:
                    self.steps = steps
                return done > furthest
            steps.append(step)
            if step.outlook > to_beat + run.plant.quantity_tolerance:
                return False
        before = run.best
        valid = not run.offer(steps[-1].settled.schedule(), METHOD).violations
        if run.best is not before or (valid and to_beat == inf):
            self.steps = steps
        return run.best is not before

    def _stretch(self, step: Milestone, detailed: int) -> Milestone | None:
        """Solves the stretch after a step, with so many `detailed` periods, and settles the first ones.

        Returns None at a dead end.
        """
        run, state = self.run, step.settled
        times = self.times[state.periods :]
        if detailed + 2 < len(times):
            del times[detailed + 1 : -1]
            settled = SETTLED
        else:  # a coarse period would be no smaller than the detailed ones that are left
            detailed = settled = len(times) - 1
        campaign = Campaign(Plant(state.case), times, detailed, state.modes, state.berthed, run.budget)
        feeds = campaign.feed_cost(run.objective[0])
        stretch = Stretch(campaign, self._model(campaign))
        linear = stretch.search(step.choices, feeds.normalised(), run.rng)
        if linear is None or (values := stretch.settle(linear, settled)) is None:
            return None
        fed = step.fed + campaign.feed_cost(run.objective[0], settled).at(values)
        outlook = fed if settled == detailed else step.fed + feeds.at(linear)
        return Milestone(state.after(campaign, values, settled), stretch.choices(linear), fed, outlook)

    def _model(self, campaign: Campaign) -> Matrices:
        """Returns the matrices for a weighted sum, in which each objective counts for far less than the one before."""
        cost = Sum.of(campaign.penalties) * PENALTY
        weight = 1.0
        for metric in self.run.objective:
            part = campaign.variable_cost(metric)
            if scale := part.largest_weight:
                cost += part * (weight / scale)
                weight *= NEXT_OBJECTIVE
        untidy = Sum.of(campaign.costs["transfers"] + campaign.costs["tank_switches"])
        return campaign.model.matrices(cost + untidy * TIDINESS)
