"""Rolls the campaign model over the horizon, and goes back to try again where that lost the most."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import cycle, islice, pairwise
from math import ceil, floor, inf
from statistics import mean

from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.campaigns.history import Chronicle
from crudeflow.formulations.campaigns.stretch import GAP, Choices, Stretch
from crudeflow.milp.model import Matrices, Sum
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.words import counted, hour
from crudeflow.run.state import Run

PATIENCE = 12  # returns in a row that gain nothing

METHOD = "campaigns"
DETAILED, SETTLED = 7, 3  # periods of each stretch
MENDS = 4  # second tries at one spot
STEPS_BACK = (2, 3, 4)  # the stretches that those tries take back, in turn
# Weights, where a unit of the first objective's feed has 1:
STRAIN, NEXT_OBJECTIVE = 0.1, 0.1


def periods(plant: Plant, fineness: int = 1) -> list[float]:
    """The hours at which periods end: at outages and deadlines, and in time for a tank to settle as its line opens."""
    case = plant.case
    fastest = max(row.max_rate or row.min_rate for row in case.distillers)
    longest = min(plant.horizon / 8, plant.usual_lot / fastest / 2 if fastest else inf) / fineness
    times = {0.0, plant.horizon} | {time for spans in plant.outages.values() for span in spans for time in span}
    times |= {vessel.deadline for vessel in case.vessels if vessel.deadline}
    for wish in _wished_ends(plant):
        if wish > 0 and min(abs(wish - time) for time in times) > longest / 8:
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
    edges = sorted({step * edge(round(time / step, 6)) for time in times for edge in (floor, ceil)})
    stride = max(1, int(longest / 2 / step))
    ends = [i * step for a, b in pairwise(edges) for i in range(round(a / step), round(b / step), stride)]
    return [time for time in (*ends, edges[-1]) if time <= horizon + 1e-6]


def _evenly_cut(times: set[float], longest: float, horizon: float) -> list[float]:
    ends = [0.0]
    for a, b in pairwise(sorted(time for time in times if time <= horizon)):
        if b - a > TIME_TOLERANCE:
            parts = ceil((b - a) / longest - 1e-9)
            ends += [a + (b - a) * i / parts for i in range(1, parts + 1)]
    return ends


@dataclass(frozen=True)
class Foresight:
    detailed: int = DETAILED
    strain: float = STRAIN
    next_objective: float = NEXT_OBJECTIVE


@dataclass(frozen=True)
class Milestone:
    settled: Chronicle
    choices: Choices = field(default_factory=dict)
    fed: float = 0.0  # the first objective's part in the settled feeds, signed to be minimised
    outlook: float = -inf  # the same to the horizon, as the stretch foresaw it
    trifle: float = 0.0  # a change of outlook that is not worth a second try


class CampaignSearch:
    def __init__(self, run: Run) -> None:
        self.run, self.budget, self.times = run, run.budget, periods(run.plant)
        self.seconds: list[float] = []  # that each stretch took
        self.steps = [Milestone(Chronicle(run.plant.case))]  # towards the best schedule, or as far as any got

    def solve(self) -> None:
        run, idle, passes, fineness = self.run, 0, 0, 1
        with run.stage(METHOD), suppress(OutOfTime), ThreadPoolExecutor(1) as self.pool:
            while not run.done and idle < PATIENCE:
                passes += 1
                run.outcomes[METHOD] = f"{self.count} periods in {counted(passes, 'pass', 'passes')}"
                idle = 0 if self._roll(self.steps[: self._return_to() + 1]) else idle + 1
                if idle >= 2 and not self._complete and fineness < 4:  # tanks may need shorter turns
                    fineness, idle = 2 * fineness, 0
                    self.times, self.steps = periods(run.plant, fineness), self.steps[:1]

    @property
    def count(self) -> int:
        return len(self.times) - 1

    @property
    def _complete(self) -> bool:
        return self.steps[-1].settled.periods == self.count

    def _return_to(self) -> int:
        """A little before a dead end, or before a stretch whose outlook was much worse than the last."""
        rng, steps = self.run.rng, self.steps
        if not self._complete:
            return max(0, len(steps) - rng.randint(2, 6))
        losses = [max(0, b.outlook - a.outlook) ** 2 if i else 0 for i, (a, b) in enumerate(pairwise(steps))]
        return max(0, rng.choices(range(len(losses)), [loss + 1e-9 for loss in losses])[0] - rng.randint(1, 4))

    def _roll(self, steps: list[Milestone]) -> bool:
        """Whether it gained. It gives up once it cannot."""
        run, to_beat = self.run, self.steps[-1].fed if self._complete else inf
        dead_end = self.steps[-1].settled.periods or -1
        while (done := steps[-1].settled.periods) < self.count:
            # A dead end shows that the stretches before it saw too little.
            further = 0 if self._complete or done > dead_end else run.rng.choice((0, SETTLED, DETAILED))
            if not (step := self._stretch(steps[-1], Foresight(DETAILED + further))):
                run.obstacle = f"the campaign plan found no way on from hour {hour(self.times[done])}"
                if gained := not self._complete and done > self.steps[-1].settled.periods:
                    self.steps = steps
                return gained
            steps = self._mended([*steps, step])
            if steps[-1].outlook > to_beat + run.plant.quantity_tolerance:
                return False
        before = run.best
        if not run.offer(steps[-1].settled.schedule(), METHOD).violations and (
            run.best is not before or to_beat == inf
        ):
            self.steps = steps
        return run.best is not before

    def _spare(self, done: int) -> float:
        """The seconds that would be left after the stretches to come, at the usual pace."""
        return self.budget.left - 1.3 * mean(self.seconds or [0]) * max(1, (self.count - done - 2) / SETTLED)

    def _mended(self, steps: list[Milestone]) -> list[Milestone]:
        """Where the outlook has just fallen, the last few stretches are tried again, as far as time allows."""
        if len(steps) <= 2:
            return steps
        rng, (before, last) = self.run.rng, steps[-2:]
        hoped = before.outlook + last.trifle
        for back in islice(cycle(STEPS_BACK), MENDS):
            again = steps[: max(1, len(steps) - back)]
            if steps[-1].outlook <= hoped or self._spare(again[-1].settled.periods) < 0:
                break
            foresight = Foresight(DETAILED + rng.choice((0, 2)), STRAIN * rng.choice((0.5, 1, 2)), NEXT_OBJECTIVE / 10)
            while again[-1].settled.periods < last.settled.periods and again[-1].outlook < steps[-1].outlook:
                if not (step := self._stretch(again[-1], foresight)):
                    break
                again.append(step)
            if again[-1].settled.periods >= last.settled.periods and again[-1].outlook < steps[-1].outlook:
                steps = again
        return steps

    def _stretch(self, step: Milestone, foresight: Foresight) -> Milestone | None:
        run, state, left = self.run, step.settled, self.budget.left
        to_come = max(1, (self.count - state.periods - 2) / SETTLED)
        lean = min(self.seconds, default=0) * to_come
        share = Budget.of(min(2 * left / to_come, (left - 1.5 * lean) / 3))
        # Settling nearly all of a stretch leaves no foresight, so it is the last resort for getting to the horizon.
        hurried = not self._complete and len(self.seconds) > 1 and left < lean
        end = state.periods + foresight.detailed
        end = self.count if end >= self.count - 1 else end  # a coarse period would be no smaller
        times = self.times[state.periods : end + 1]
        if end == self.count:
            settled = end - state.periods
        else:
            settled = DETAILED - 1 if hurried else SETTLED
            times.append(self.times[-1])
        under_way = state.modes, state.berthed, state.feeding
        campaign = Campaign(Plant(state.case), times, end - state.periods, *under_way, self.budget)
        model, feeds = self._model(campaign, foresight), campaign.feed_cost(run.objective[0], campaign.periods)
        scale = max(map(abs, feeds.weights.values()), default=1)
        stretch = Stretch(campaign, model, self.budget)
        found = stretch.search(step.choices, feeds * (1 / scale), share, run.rng, self.pool)
        for linear in sorted(found or stretch.branch(), key=lambda x: float(model.cost @ x)):
            if (values := stretch.settle(linear, settled)) is not None:
                fed = step.fed + campaign.feed_cost(run.objective[0], range(settled)).at(values)
                self.seconds.append(left - self.budget.left)
                outlook = step.fed + feeds.at(values if end == self.count else linear)
                return Milestone(
                    state.after(campaign, values, settled), stretch.choices(linear), fed, outlook, GAP * scale
                )
        return None

    def _model(self, campaign: Campaign, foresight: Foresight) -> Matrices:
        """Each objective counts for far less than the one before."""
        parts, weight = [Sum.of(campaign.strain) * foresight.strain], 1.0
        for metric in self.run.objective:
            cost = campaign.cost(metric)
            if largest := max(map(abs, cost.weights.values()), default=0):
                parts.append(cost * (weight / largest))
                weight *= foresight.next_objective
        tidy = Sum.of(campaign.costs["transfers"] + campaign.costs["tank_switches"])
        return campaign.model.matrices(Sum.of(parts) + tidy * 1e-3)
