"""Brings the proofs into a run: first whether there is any schedule, then a bound on each objective in turn."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import takewhile

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.words import counted, figure, hour
from crudeflow.proofs.bounds import bound
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.shortage import shortage
from crudeflow.proofs.timed.proof import disproof, trials
from crudeflow.run.state import Run

LEAST_SECONDS = 1.0  # with fewer left, the rate LP is not built just to improve an answer
POLL_SECONDS = 0.05


class _UntilAnswered(Budget):
    """This budget is also used up once the run has a schedule, or a proof."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.deadline)
        self.run = run

    @property
    def left(self) -> float:
        return 0.0 if self.run.best or self.run.impossible else super().left


class Prover:
    """The prover gives a run its proofs and bounds."""

    def __init__(self, run: Run, method: str = "auto") -> None:
        self.run = run
        self.integers = method != "benders"  # which branches on nothing, even for a bound
        self.tried: set[str] = set()
        self.has_checked_supply = False
        self.refuting = _UntilAnswered(run)
        self.pool = ThreadPoolExecutor(1)
        self.refutation: Future[None] | None = None

    def _bound(self, metric: str, held: dict[str, float]) -> float | None:
        with self.run.stage("proofs"):
            return bound(self.run.plant, metric, held, self.run.budget, self.integers)

    def check_conditions(self) -> None:
        """Checks the necessary conditions, and sets the bounds that need no LP."""
        run = self.run
        with run.stage("proofs"):
            run.impossible = impossibility(run.plant)
            run.outcomes["proofs"] = "not schedulable" if run.impossible else "no necessary condition fails"
        if run.objective[0] == "throughput" and (most := run.plant.full_rate()) is not None:
            run.raise_bound("throughput", most)
        if "lifted" in run.objective:
            run.raise_bound("lifted", sum(row.quantity for row in run.plant.lifters.values()))

    def start_refuting(self, stuck_at: float) -> None:
        """Starts the timed relaxation in a thread, beside the search. Once that has failed, asks the rate LP.

        A plant has a schedule or a proof but never both, so the verdict does not depend on which side is quicker.
        """
        if self.refuting.left:
            self.refutation = self.refutation or self.pool.submit(self._refute, stuck_at)
            if self.refutation.done():
                self.check_supply()

    def _refute(self, stuck_at: float) -> None:
        run = self.run
        with suppress(OutOfTime):
            for count, trial in enumerate(trials(run.plant, stuck_at), 1):
                self.refuting.check()
                if (proof := disproof(run.plant, trial, self.refuting)) and not (run.best or run.impossible):
                    run.outcomes["relaxation"] = f"not schedulable, by its first {hour(trial.until)} h"
                    run.impossible, run.budget.deadline = proof, 0.0
                    return
                run.outcomes["relaxation"] = f"no proof in {counted(count, 'trial')}"

    def stop_refuting(self, patiently: bool = False) -> None:
        """Waits for the trials that are left, or else cancels them."""
        run = self.run
        if not self.refutation:
            return
        try:
            with run.stage("relaxation"):
                while patiently and self.refuting.left and not self.refutation.done():
                    wait([self.refutation], POLL_SECONDS)
        finally:
            self.refuting.deadline = 0.0
            self.pool.shutdown()
        self.refutation.result()
        if patiently and run.impossible and run.most_throughput is None:
            run.budget.deadline = run.deadline
            if run.budget.left > LEAST_SECONDS:  # a plain shortage of crude is the easier proof to follow
                with suppress(OutOfTime):
                    self._seek_shortage()

    def _seek_shortage(self) -> None:
        run = self.run
        with run.stage("proofs"):
            if proof := shortage(run.plant, run.budget):
                run.impossible, run.outcomes["proofs"] = proof, "not schedulable"

    def check_supply(self) -> None:
        """Asks the rate LP once for a bound on throughput or a proof of shortage, and each time for further bounds."""
        run = self.run
        if not (self.has_checked_supply or run.most_throughput is not None or run.impossible):
            run.most_throughput = self._bound("throughput", {})
            self.has_checked_supply = True
            if run.most_throughput is None:
                self._seek_shortage()
        self._tighten()

    def finish(self) -> None:
        """Bounds what the method has left unproved, or seeks a proof if it has no schedule."""
        run = self.run
        if run.wants_supply or not run.best or (not run.done and run.budget.left > LEAST_SECONDS):
            self.check_supply()
        self.start_refuting(run.plant.horizon)

    def _tighten(self) -> None:
        """Bounds the first objective that is not proved yet, among the schedules that are best in those before it."""
        run = self.run
        while not run.done:
            proved = list(takewhile(run.proved, run.objective))
            if (metric := run.objective[len(proved)]) in self.tried:
                return
            self.tried.add(metric)
            value = run.most_throughput
            if metric != "throughput" or proved:
                held = {name: run.best.metrics[name] for name in proved if run.best}
                value = self._bound(metric, held)
            if value is not None:
                run.raise_bound(metric, value)
                run.outcomes["proofs"] = "bounds: " + ", ".join(f"{m} {figure(b)}" for m, b in run.bounds.items())
