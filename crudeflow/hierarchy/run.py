"""The state of one solve: the best schedule so far, the bound, and what each stage did."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from random import Random
from time import monotonic
from typing import Any

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import better, same, sense
from crudeflow.model.plan import Detail
from crudeflow.model.plant import Plant
from crudeflow.model.result import Round, Simulation, Stage
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import figure
from crudeflow.sim.simulator import simulate

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Found:
    schedule: Schedule
    simulation: Simulation
    method: str
    detail: Detail | None

    @property
    def metrics(self) -> dict[str, float]:
        return self.simulation.metrics


@dataclass(frozen=True)
class Annealing:
    sampler: Any = "anneal"
    encoding: str = "rounding"
    max_qubo: int = 200


class Run:
    def __init__(self, plant: Plant, objective: Sequence[str], budget: Budget, seed: int, progress: Progress | None):
        self.plant, self.objective, self.budget, self.rng = plant, tuple(objective), budget, Random(seed)
        self.began = monotonic()
        self.progress = progress
        self.best: Found | None = None
        self.bounds: dict[str, float] = {}  # each holds for every schedule that is best in the metrics before it
        self.most_throughput: float | None = None
        self.impossible: str | None = None
        self.obstacle: str | None = None  # the last reason for falling short
        self.first_will_do = False
        self.annealing = Annealing()
        self.trace: list[Round] = []
        self.master: Any = None
        self.listener: Callable[[Found], None] | None = None  # hears of every valid schedule
        self.continuation: Schedule | None = None  # of the best schedule, beyond the horizon
        self.judge: Callable[[Found], Simulation] | None = None  # must pass a new best too, if this is a stand-in
        self.stages: dict[str, Stage] = {}
        self.outcomes: dict[str, str] = {}
        self._reprieve: float | None = None

    def offer(self, item: Schedule | Detail, method: str) -> Simulation:
        """Simulate a schedule, and keep it if it is valid and the best so far. No other way leads to `best`."""
        detail, schedule = (item, item.schedule()) if isinstance(item, Detail) else (None, item)
        found = Found(schedule, simulate(self.plant.case, schedule), method, detail)
        if self.judge and not found.simulation.violations and (not self.best or self._beats(found, self.best)):
            found = replace(found, simulation=replace(found.simulation, violations=self.judge(found).violations))
        if found.simulation.violations:
            self.obstacle = f"the simulator refused a draft: {found.simulation.violations[0].message}"
        elif self.listener:
            self.listener(found)
        if not found.simulation.violations and (not self.best or self._beats(found, self.best)):
            before, self.best = self.best, found
            self.budget.deadline = self._reprieve or self.budget.deadline
            if not before or better(found.metrics, before.metrics, self.objective):
                self.say(f"{method}: " + ", ".join(f"{name} {figure(found.metrics[name])}" for name in self.objective))
        return found.simulation

    def _beats(self, a: Found, b: Found) -> bool:
        """Among equals on the objective: less demurrage, fewer transfers, then fewer changes of rate."""
        ties = ("vessel_cost", "transfers", "movements")
        own, other = (each.metrics | {"movements": len(each.schedule.movements)} for each in (a, b))
        return better(own, other, (*self.objective, *ties))

    def raise_bound(self, metric: str, value: float) -> None:
        known = self.bounds.get(metric, value)
        self.bounds[metric] = sense(metric) * max(sense(metric) * known, sense(metric) * round(value, 6)) + 0.0

    def proved(self, metric: str) -> bool:
        """Whether the best schedule meets a bound on this metric."""
        if not self.best:
            return False
        value, limit = self.best.metrics[metric], self.bounds.get(metric, 0.0 if sense(metric) > 0 else None)
        slack = self.plant.quantity_tolerance if metric in ("throughput", "shortfall") else 0
        return limit is not None and (sense(metric) * (value - limit) <= slack or same(value, limit))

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
            self.budget.deadline, self._reprieve = whole, None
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
