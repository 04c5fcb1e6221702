"""The state of one solve: the best schedule so far, the bound, and what each stage did."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from random import Random
from time import monotonic
from typing import TYPE_CHECKING, Any

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import better, same, sense
from crudeflow.model.plant import Plant
from crudeflow.model.result import Progress, Round, Simulation, Stage
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import figure
from crudeflow.sim.feed_in_hand import feed_ready
from crudeflow.sim.simulator import simulate

if TYPE_CHECKING:
    from crudeflow.qubo.samplers import Sampler

TIES = ("vessel_cost", "transfers", "tank_switches", "target_cost")  # between schedules that are equal on the objective


@dataclass(frozen=True)
class Found:
    schedule: Schedule
    simulation: Simulation
    method: str

    @property
    def metrics(self) -> dict[str, float]:
        return self.simulation.metrics


@dataclass(frozen=True)
class Annealing:
    sampler: Any = "anneal"
    encoding: str = "rounding"
    max_qubo: int | None = None
    max_calls: float = inf  # in the whole run


class Run:
    def __init__(self, plant: Plant, objective: Sequence[str], budget: Budget, seed: int, progress: Progress | None):
        self.plant, self.objective, self.budget, self.rng = plant, tuple(objective), budget, Random(seed)
        self.seed, self.began = seed, monotonic()
        self.progress, self.deadline = progress, budget.deadline  # the budget's own is cut for some stages
        self.best: Found | None = None
        self.miss: Found | None = None  # the invalid schedule that came closest
        self.bounds: dict[str, float] = {}  # each holds for every schedule that is best in the metrics before it
        self.most_throughput: float | None = None
        self.impossible: str | None = None
        self.obstacle: str | None = None  # the last reason for falling short
        self.failures: list[str] = []  # of a sampler, which is then not called again
        self.notices: list[str] = []  # about the installation
        self.first_will_do = False
        self.persistent = False  # it goes on to the time limit for as long as it has no schedule
        self.wants_supply = False  # `most_throughput` is reported, even if no bound is needed
        self.annealing = Annealing()
        self.sampler_calls = 0
        self.trace: list[Round] = []
        self.master: Any = None
        self.search: Any = None  # the passes over markings, if any were made
        self.listener: Callable[[Found], None] | None = None  # hears of every valid schedule
        self.continuation: Schedule | None = None  # of the best schedule, beyond the horizon
        self.judge: Callable[[Found], Simulation] | None = None  # must pass a new best too, if this is a stand-in
        self.precedent: Schedule | None = None  # an earlier plan to stay close to; its locked movements must stay
        self.stages: dict[str, Stage] = {}
        self.outcomes: dict[str, str] = {}
        self._reprieve: float | None = None
        self._aside: Found | None = None

    def offer(self, schedule: Schedule, method: str) -> Simulation:
        """Simulate a schedule, and keep it if it is valid and the best so far. No other way leads to `best`."""
        found = Found(schedule, simulate(self.plant.written, schedule), method)
        leads = not found.simulation.violations and all(self._beats(found, own) for own in self._rivals())
        if self.judge and leads:
            found = replace(found, simulation=replace(found.simulation, violations=self.judge(found).violations))
        if found.simulation.violations:
            self.obstacle = f"the simulator refused a draft: {found.simulation.violations[0].message}"
        elif self.listener:
            self.listener(found)
        if not found.simulation.violations and (not self.best or self._beats(found, self.best)):
            news = all(better(found.metrics, own.metrics, self.objective) for own in self._rivals())
            self.best = found
            self.budget.deadline = self._reprieve or self.budget.deadline
            if news:
                self.say(f"{method}: " + ", ".join(f"{name} {figure(found.metrics[name])}" for name in self.objective))
        return found.simulation

    def judged(self, draft: Schedule, method: str) -> Simulation:
        """`offer` for a draft that is expected to need more work, so that its faults explain nothing."""
        obstacle = self.obstacle
        simulation = self.offer(draft, method)
        self.obstacle = obstacle
        return simulation

    def offer_miss(self, schedule: Schedule, method: str) -> Simulation:
        """Keeps an invalid schedule as the nearest miss, in place of any earlier one. The caller does the ranking.

        A schedule that the simulator passes after all is treated as by `offer`.
        """
        simulation = self.judged(schedule, method)
        if simulation.violations:
            self.miss = Found(schedule, simulation, method)
        return simulation

    def try_out(self, draft: Schedule, method: str) -> bool:
        return not self.judged(draft, method).violations

    @cached_property
    def sampler(self) -> "Sampler":
        from crudeflow.qubo.samplers import Sampler  # it loads dimod

        return Sampler(self.annealing.sampler, self.annealing.max_qubo)

    def gained_on(self, before: Found | None, ties: bool = True) -> bool:
        """Whether the best schedule is now better by enough to go on. A hair off a later objective is not."""
        if not before or not self.best:
            return self.best is not before
        new, old = self.best.metrics, before.metrics
        ranked = (*self.objective, *TIES) if ties else self.objective
        changed = next((metric for metric in ranked if not same(new[metric], old[metric])), None)
        share = 1e-5 if changed == self.objective[0] else 1e-3
        return changed is not None and abs(new[changed] - old[changed]) > share * abs(old[changed])

    def _rivals(self) -> list[Found]:
        return [found for found in (self.best, self._aside) if found]

    def would_take(self, metrics: Mapping[str, float]) -> bool:
        return not self.best or better(metrics, self.best.metrics, (*self.objective, *TIES))

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """For a method that can only improve its own schedules. The best so far is set aside meanwhile."""
        self._aside, self.best = self.best, None
        try:
            yield
        finally:
            if self._aside and not (self.best and self._beats(self.best, self._aside)):
                self.best = self._aside
            self._aside = None

    def _beats(self, a: Found, b: Found) -> bool:
        """Between equals, more feed left ready wins, and then fewer changes of rate."""
        ranked = (*self.objective, *TIES)
        if not all(same(a.metrics[metric], b.metrics[metric]) for metric in ranked):
            return better(a.metrics, b.metrics, ranked)
        own, other = (feed_ready(self.plant.case, each.simulation) for each in (a, b))
        if abs(own - other) > self.plant.sliver / 10:
            return own > other
        return len(a.schedule.movements) < len(b.schedule.movements)

    def raise_bound(self, metric: str, value: float) -> None:
        known = self.bounds.get(metric, value)
        self.bounds[metric] = sense(metric) * max(sense(metric) * known, sense(metric) * round(value, 6)) + 0.0

    def proved(self, metric: str) -> bool:
        """Whether the best schedule meets a bound on this metric."""
        if not self.best:
            return False
        value, limit = self.best.metrics[metric], self.bounds.get(metric, 0.0 if sense(metric) > 0 else None)
        slack = self.plant.quantity_tolerance if metric in ("throughput", "shortfall", "lifted") else 0
        return limit is not None and (sense(metric) * (value - limit) <= slack or same(value, limit))

    @property
    def locked(self) -> list[Movement]:
        return [move for move in self.precedent.movements if move.locked] if self.precedent else []

    @property
    def is_behind(self) -> bool:
        """Whether a method that began `afresh` has a schedule, but a worse one than was set aside."""
        return bool(self.best and self._aside and self._beats(self._aside, self.best))

    @property
    def has_schedule(self) -> bool:
        return bool(self.best or self._aside)

    @property
    def done(self) -> bool:
        return bool(self.impossible or (self.best and self.first_will_do)) or all(map(self.proved, self.objective))

    def say(self, text: str) -> None:
        if self.progress:
            self.progress(f"{monotonic() - self.began:6.1f} s  {text}")

    @contextmanager
    def first_within(self, share: float) -> Iterator[None]:
        """Ends a block that has no schedule after this share of the time left. With one, it gets all the time."""
        whole = self._reprieve = self.budget.deadline
        self.budget.deadline = self.budget.share(share).deadline
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self.budget.deadline, self._reprieve = 0.0 if self.impossible else whole, None
        if not self.done:
            self.budget.check()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Adds the time and the gains of a block to the stage of that name."""
        began, before = monotonic(), self.best
        try:
            yield
        finally:
            earlier = self.stages.get(name, Stage(name, 0.0, ""))
            gain = dict(earlier.gain)
            for metric in self.objective if before and self.best else ():
                assert before and self.best
                gain[metric] = round(
                    gain.get(metric, 0) + sense(metric) * (before.metrics[metric] - self.best.metrics[metric]), 6
                )
            gain = {metric: value for metric, value in gain.items() if abs(value) > 1e-5}
            self.stages[name] = Stage(name, earlier.seconds + monotonic() - began, "", gain)
