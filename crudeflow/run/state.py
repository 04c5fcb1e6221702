"""The state of one solve: the best schedule so far, the bounds, and what each stage did."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from random import Random
from time import monotonic
from typing import Any

from crudeflow.model.budget import Budget
from crudeflow.model.case import Case
from crudeflow.model.metrics import better, same, sense
from crudeflow.model.plant import Plant
from crudeflow.model.result import Progress, Round, Simulation, Stage
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import figure
from crudeflow.search.precedent import Precedent
from crudeflow.sim.feed_in_hand import feed_ready
from crudeflow.sim.simulator import simulate

# These decide between schedules that are equal on the objective.
TIES = ("vessel_cost", "feed_changes", "awkward_orders", "transfers", "tank_switches", "target_cost", "quality_steps")
QUANTITIES = ("throughput", "shortfall", "lifted")
FIRST_GAIN, LATER_GAIN = 1e-5, 1e-3  # the least relative gains that count as headway
BOUND_LEEWAY = 4e-5  # the format's tolerances let a valid schedule pass a true bound by this share
DIGITS = 6


@dataclass(frozen=True)
class Found:
    """A schedule with its simulation, and the method that made it."""

    schedule: Schedule
    simulation: Simulation
    method: str

    @cached_property
    def metrics(self) -> dict[str, float]:
        return self.simulation.metrics | self.simulation.steadiness


@dataclass
class Annealing:
    """The user's choice of sampler, and what the Benders loops of one run have done with it."""

    sampler: Any = "anneal"
    encoding: str = "rounding"
    max_qubo: int | None = None
    max_calls: float = inf
    calls: int = 0
    failures: list[str] = field(default_factory=list)
    trace: list[Round] = field(default_factory=list)
    master: Any = None  # the largest that was sampled

    @property
    def may_sample(self) -> bool:
        return not self.failures and self.calls < self.max_calls


class Run:
    """Every method offers its schedules to the run, which simulates them and keeps the best."""

    def __init__(self, plant: Plant, objective: Sequence[str], budget: Budget, seed: int, progress: Progress | None):
        self.plant, self.objective, self.budget, self.rng = plant, tuple(objective), budget, Random(seed)
        self.ranking = tuple(dict.fromkeys([*objective, *TIES]))
        self.seed, self.began = seed, monotonic()
        self.progress, self.deadline = progress, budget.deadline  # a proof takes the budget's own time away
        self.best: Found | None = None
        self.miss: Found | None = None  # the invalid schedule that came closest
        self.bounds: dict[str, float] = {}  # each holds for every schedule that is best in the metrics before it
        self.most_throughput: float | None = None
        self.impossible: str | None = None
        self.obstacle: str | None = None  # the last reason for falling short
        self.notices: list[str] = []  # about the installation
        self.first_will_do = False
        self.persistent = False  # it goes on to the time limit for as long as it has no schedule
        self.wants_supply = False  # `most_throughput` is reported, even if no bound is needed
        self.annealing = Annealing()
        self.listener: Callable[[Found], object] | None = None  # hears of every valid schedule
        self.judge: Callable[[Found], Found] | None = None  # may find further faults in a new best
        self.continuation: Schedule | None = None  # of the best schedule, beyond the horizon
        self.precedent: Precedent | None = None
        self.stages: dict[str, Stage] = {}
        self.outcomes: dict[str, str] = {}

    def stand_in(self, case: Case) -> "Run":
        """Returns a silent run without a schedule, which shares this one's time, options and record of stages.

        It shares the bounds too if the case is the same.
        """
        inner = copy(self)
        inner.best = inner.miss = inner.listener = inner.judge = inner.progress = None
        if case is not self.plant.case:
            inner.plant, inner.bounds, inner.most_throughput = Plant(case), {}, None
        return inner

    # Offers

    def offer(self, schedule: Schedule, method: str) -> Simulation:
        """Simulates a schedule, and keeps it if it is valid and the best so far."""
        found = self._consider(schedule, method)
        if found.simulation.violations:
            self.obstacle = f"the simulator refused a draft: {found.simulation.violations[0].message}"
        return found.simulation

    def try_out(self, draft: Schedule, method: str) -> bool:
        """Offers a draft that is expected to need more work, and returns whether it is valid."""
        return not self._consider(draft, method).simulation.violations

    def offer_miss(self, schedule: Schedule, method: str) -> Simulation:
        """Offers a schedule, and if it is invalid keeps it as the nearest miss. The caller does that ranking."""
        found = self._consider(schedule, method)
        if found.simulation.violations:
            self.miss = found
        return found.simulation

    def _consider(self, schedule: Schedule, method: str) -> Found:
        """No other way leads to `best`."""
        found = Found(schedule, simulate(self.plant.written, schedule), method)
        if self.judge and not found.simulation.violations and self._leads(found):
            found = self.judge(found)
        if found.simulation.violations:
            return found
        if self._leads(found):
            is_news = not self.best or better(self.figures(found), self.figures(self.best), self.objective)
            self.best, self.impossible = found, None
            self._drop_beaten_bounds()
            if is_news:
                self.say(f"{method}: " + ", ".join(f"{name} {figure(found.metrics[name])}" for name in self.objective))
        if self.listener:
            self.listener(found)
        return found

    def figures(self, found: Found) -> Mapping[str, float]:
        """Returns the figures by which a schedule is ranked."""
        return found.metrics

    def _leads(self, found: Found) -> bool:
        """Returns whether it beats the best. Between equals, more feed left ready wins, and then fewer movements."""
        if not self.best:
            return True
        new, old = self.figures(found), self.figures(self.best)
        if not all(same(new[metric], old[metric]) for metric in self.ranking):
            return better(new, old, self.ranking)
        more_feed = feed_ready(self.plant.case, found.simulation) - feed_ready(self.plant.case, self.best.simulation)
        if abs(more_feed) > self.plant.sliver / 10:
            return more_feed > 0
        return len(found.schedule.movements) < len(self.best.schedule.movements)

    def gained_on(self, before: Found | None, ties: bool = True) -> bool:
        """Returns whether the best schedule is now better by enough to go on."""
        if not before or not self.best:
            return self.best is not before
        new, old, least = self.figures(self.best), self.figures(before), FIRST_GAIN
        for metric in self.ranking[: None if ties else len(self.objective)]:
            if not same(new[metric], old[metric]):
                return abs(new[metric] - old[metric]) > least * abs(old[metric])
            least = LATER_GAIN
        return False

    # Bounds

    def raise_bound(self, metric: str, value: float) -> None:
        known = self.bounds.get(metric, value)
        self.bounds[metric] = sense(metric) * max(sense(metric) * known, sense(metric) * round(value, DIGITS)) + 0.0
        self._drop_beaten_bounds()

    def _drop_beaten_bounds(self) -> None:
        """Throws away a bound that the best schedule beats, and the later ones, which may rest on it."""
        is_refuted = False
        for metric in self.objective:
            if self.best and metric in self.bounds:
                bound = self.bounds[metric]
                excess = sense(metric) * (bound - self.figures(self.best)[metric])
                is_refuted |= excess > BOUND_LEEWAY * (1 + abs(bound)) + self._tolerance(metric)
            if is_refuted:
                self.bounds.pop(metric, None)

    def _tolerance(self, metric: str) -> float:
        return self.plant.quantity_tolerance * (metric in QUANTITIES)

    def bound_on(self, metric: str) -> float:
        """Returns the best figure that is not ruled out. No cost or count is below 0."""
        return self.bounds.get(metric, 0.0 if sense(metric) > 0 else inf)

    def proved(self, metric: str) -> bool:
        """Returns whether the best schedule meets a bound on this metric."""
        if not self.best or (bound := self.bound_on(metric)) == inf:
            return False
        value = self.figures(self.best)[metric]
        return sense(metric) * (value - bound) <= self._tolerance(metric) or same(value, bound)

    @property
    def done(self) -> bool:
        return bool(self.impossible or (self.best and self.first_will_do)) or all(map(self.proved, self.objective))

    @property
    def locked(self) -> list[Movement]:
        if not self.precedent:
            return []
        return [move for move in self.precedent.schedule.movements if move.locked]

    # The record

    @property
    def seconds(self) -> float:
        return round(monotonic() - self.began, 3)

    def say(self, text: str) -> None:
        if self.progress:
            self.progress(f"{self.seconds:6.1f} s  {text}")

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Adds the time and the gains of a block to the stage of that name."""
        began, before = monotonic(), self.best
        try:
            yield
        finally:
            earlier = self.stages.get(name, Stage(name, 0.0, ""))
            gains = self._gains(earlier.gain, before)
            self.stages[name] = replace(earlier, seconds=earlier.seconds + monotonic() - began, gain=gains)

    def _gains(self, earlier: dict[str, float], before: Found | None) -> dict[str, float]:
        if not (before and self.best):
            return earlier
        gains = {
            metric: earlier.get(metric, 0) + sense(metric) * (before.metrics[metric] - self.best.metrics[metric])
            for metric in self.objective
        }
        return {metric: round(gain, DIGITS) for metric, gain in gains.items() if abs(gain) > FIRST_GAIN}
