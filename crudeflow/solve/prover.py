"""Brings the proofs into a run: first whether there is any schedule, then a bound on each objective in turn."""

from contextlib import suppress
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

from crudeflow.model.budget import OutOfTime
from crudeflow.model.words import figure
from crudeflow.proofs.liftings import most_lifted
from crudeflow.proofs.necessary import impossibility
from crudeflow.run.state import Run
from crudeflow.solve.edge import Refutation

if TYPE_CHECKING:
    from crudeflow.proofs.bounds import Relaxation

SECONDS_TO_LOAD = 3.0  # with fewer left, the rate LP is not loaded just to improve an answer


class Prover:
    def __init__(self, run: Run, integers: bool = True) -> None:
        self.run, self.integers = run, integers
        self.tried: set[str] = set()
        self.refutation: Refutation | None = None

    @cached_property
    def relaxation(self) -> "Relaxation":
        from crudeflow.proofs.bounds import Relaxation  # it loads cvxpy, which takes a second that many runs can spare

        return Relaxation(self.run.plant, self.run.budget, self.integers)

    def check_conditions(self) -> None:
        """All that needs no LP."""
        run = self.run
        with run.stage("proofs"):
            run.impossible = impossibility(run.plant)
            run.outcomes["proofs"] = "not schedulable" if run.impossible else "no necessary condition fails"
        if run.objective[0] == "throughput" and (most := run.plant.full_rate()) is not None:
            run.raise_bound("throughput", most)
        if "lifted" in run.objective:
            run.raise_bound("lifted", most_lifted(run.plant))

    def start_refuting(self, stuck_at: float) -> None:
        """By the relaxation in time buckets, beside whatever the run does next."""
        if not (self.refutation or self.run.best or self.run.impossible):
            self.refutation = Refutation(self.run, stuck_at)

    def stop_refuting(self, patiently: bool = False) -> None:
        if self.refutation:
            self.refutation.finish(patiently and not self.run.best)
            if patiently and self.run.impossible and self.run.most_throughput is None:
                self._prefer_shortage()

    def _prefer_shortage(self) -> None:
        """A plain shortage of crude is the easier proof to follow, if there is one and time to look for it."""
        run = self.run
        run.budget.deadline = run.deadline
        if run.budget.left > SECONDS_TO_LOAD:
            with suppress(OutOfTime), run.stage("proofs"):
                if self.relaxation.bound("throughput", {}) is None:
                    run.impossible = self.relaxation.shortage() or run.impossible

    def check_supply(self) -> None:
        """By the rate LP, once."""
        run = self.run
        if run.most_throughput is not None or run.impossible:
            return
        with run.stage("proofs"):
            run.most_throughput = self.relaxation.bound("throughput", {})
            if run.most_throughput is None:
                run.impossible = self.relaxation.shortage() or run.impossible
        if run.impossible:
            run.outcomes["proofs"] = "not schedulable"
        elif run.most_throughput is not None:
            self.tighten()

    def finish(self) -> None:
        """Bounds what the method has left unproved, if there is time."""
        run = self.run
        if run.wants_supply or not run.best or (not run.done and run.budget.left > SECONDS_TO_LOAD):
            self.check_supply()
            self.tighten()

    def tighten(self) -> None:
        """Bound the first objective that is not proved yet, among the schedules that are best in those before it."""
        run = self.run
        while not run.done:
            proved = list(takewhile(run.proved, run.objective))
            if (metric := run.objective[len(proved)]) in self.tried:
                return
            self.tried.add(metric)
            value = run.most_throughput
            if metric != "throughput" or proved:
                held = {name: run.best.metrics[name] for name in proved if run.best}
                with run.stage("proofs"):
                    value = self.relaxation.bound(metric, held)
            if value is not None:
                run.raise_bound(metric, value)
                run.outcomes["proofs"] = "bounds: " + ", ".join(f"{m} {figure(b)}" for m, b in run.bounds.items())
