"""For a plant at the edge: the relaxation looks for a proof on the second core, while the search goes on."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.words import counted, hour
from crudeflow.proofs.timed.proof import disproof, trials
from crudeflow.run.state import Run


class _UntilAnswered(Budget):
    """It is also used up once the run has a schedule, or another proof."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.deadline)
        self.run = run

    @property
    def left(self) -> float:
        return 0.0 if self.run.best or self.run.impossible else super().left


class Refutation:
    """A plant has a schedule or a proof but never both, so the verdict does not depend on which side is quicker."""

    def __init__(self, run: Run, stuck_at: float) -> None:
        self.run, self.budget, self.tried = run, _UntilAnswered(run), 0
        self.pool = ThreadPoolExecutor(1)
        self.work: Future[None] = self.pool.submit(self._try_all, stuck_at)

    def _try_all(self, stuck_at: float) -> None:
        run = self.run
        with suppress(OutOfTime):
            for trial in trials(run.plant, stuck_at):
                self.budget.check()
                self.tried += 1
                if (proof := disproof(run.plant, trial, self.budget)) and not (run.best or run.impossible):
                    run.outcomes["relaxation"] = f"not schedulable, by its first {hour(trial.until)} h"
                    run.impossible, run.budget.deadline = proof, 0.0
                    return
                run.outcomes["relaxation"] = f"no proof in {counted(self.tried, 'trial')}"

    def finish(self, patiently: bool) -> None:
        """Waits for the trials that are left, or else cancels them."""
        try:
            with self.run.stage("relaxation"):
                while patiently and self.budget.left and not self.work.done():
                    wait([self.work], 0.05)
        finally:
            self.budget.deadline = 0.0
            self.pool.shutdown()
        self.work.result()
