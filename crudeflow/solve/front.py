"""The schedules that no other beats in every objective, and the hunt for more of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic

from crudeflow.formulations.grid.search import GridSearch
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.features import EVERY_RULE
from crudeflow.model.metrics import COUNTS, same, sense, terms
from crudeflow.model.plan import Plan
from crudeflow.model.result import Stage
from crudeflow.model.words import counted
from crudeflow.petri.lots.search import Tactics
from crudeflow.run.engines import Engine, benders, milp
from crudeflow.run.state import Found, Run
from crudeflow.solve.general import General
from crudeflow.solve.method import Solvers
from crudeflow.solve.methods import METHODS
from crudeflow.solve.papers.lots import LotSearch
from crudeflow.solve.procedure import carry_out, solvers_for
from crudeflow.solve.specialists import GRID, LOTS
from crudeflow.solve.stopping import trade_offs_have_stalled

WEIGHTS = (0.2, 0.5, 1.0, 2.0)
GROWING = ("changeovers", "tank_switches", "tanks_used", "pipeline_mixing", "tank_mixing", "switch_cost")


def covers(a: Mapping[str, float], b: Mapping[str, float], objective: Sequence[str]) -> bool:
    """Whether `a` is at least as good as `b` in every objective."""
    return all(same(a[name], b[name]) or sense(name) * (a[name] - b[name]) < 0 for name in objective)


class Front:
    def __init__(self, run: Run) -> None:
        self.run, self.objective = run, run.objective
        self.points: list[Found] = []
        self.changes = 0
        run.listener = self.hear

    def hear(self, found: Found) -> None:
        if not any(covers(point.metrics, found.metrics, self.objective) for point in self.points):
            self.points = [p for p in self.points if not covers(found.metrics, p.metrics, self.objective)] + [found]
            self.points.sort(key=lambda point: [sense(name) * point.metrics[name] for name in self.objective])
            self.changes += 1

    def explore(self, method: str) -> None:
        """First the best schedule for each objective, then those between them."""
        run, whole, count = self.run, self.run.budget, len(self.objective)
        solvers = solvers_for(run, method)
        run.budget = whole.share(1 / (2 * count))
        try:
            self._first(method, solvers, whole)
        finally:
            run.budget = whole
        if not run.best or count == 1:
            return
        with self._stage():
            if LOTS.name in solvers.used and solvers.lots.drafts:
                self._by_lots(solvers.lots)
            elif GRID.name in solvers.used:
                self._by_weights(benders if method == "benders" else milp)
            elif METHODS[method].honours == EVERY_RULE:
                self._by_passes(solvers.general)

    def _first(self, method: str, solvers: Solvers, whole: Budget) -> None:
        """In the run's budget, or in all of `whole` if that is what a first schedule takes."""
        run = self.run
        with suppress(OutOfTime):
            carry_out(run, method, solvers)
        if not run.best and not run.impossible and not run.budget.left:
            run.budget.deadline, run.first_will_do = whole.deadline, True  # the prover holds this budget
            try:
                carry_out(run, method, solvers)
            finally:
                run.first_will_do = False

    @contextmanager
    def _stage(self) -> Iterator[None]:
        """Books only the time that the stages within it do not."""
        stages = self.run.stages

        def unbooked() -> float:
            return monotonic() - sum(stage.seconds for stage in stages.values())

        began = unbooked()
        try:
            yield
        finally:
            stages["trade-offs"] = Stage("trade-offs", max(0.0, unbooked() - began), "")
            self._report(self.changes)

    def _by_lots(self, lots: LotSearch) -> None:
        """Many quick searches find more than a few thorough ones, which are left until the quick ones run dry."""
        run, idle = self.run, 0
        while not trade_offs_have_stalled(run, idle, depth=2):
            before, thorough = self.changes, trade_offs_have_stalled(run, 2 * idle, depth=2)
            lots.attempt(partial(self._tactics, thorough=thorough), run.budget, drafts=6, retime=self._retimes())
            idle = 0 if self.changes > before else idle + 1
            self._report(before)

    def _by_passes(self, general: General) -> None:
        """Passes of the search over markings, with the objectives in random orders."""
        run, idle = self.run, 0
        while not trade_offs_have_stalled(run, idle):
            before = self.changes
            general.vary(run.rng.sample(self.objective, len(self.objective)))
            idle = 0 if self.changes > before else idle + 1
            self._report(before)

    def _by_weights(self, engine: Engine) -> None:
        """Weighted sums, each objective in units of its spread over the trade-offs so far."""
        run, count = self.run, len(self.objective)
        idle = 0
        for attempt in range(12 * count):
            spreads = {name: self._spread(name) for name in self.objective}
            favourite = self.objective[(attempt + 1) % count] if attempt < count else None
            weights = {
                name: ((1 if name == favourite else 0.01) if favourite else run.rng.choice(WEIGHTS)) / spread
                for name, spread in spreads.items()
            }
            if attempt == count:  # the middle of the front is not left to chance
                weights = {name: 1 / spread for name, spread in spreads.items()}
            before = self.changes
            GridSearch(run).weighted(engine, weights, run.budget.share(1 / (2 * count)))
            self._report(before)
            run.budget.check()
            if (idle := 0 if self.changes > before or favourite else idle + 1) >= 2 * count:
                return

    def _spread(self, name: str) -> float:
        values = [point.metrics[name] for point in self.points]
        return max(values) - min(values) or max(abs(values[0]) / 10, 1.0)

    def _report(self, before: int) -> None:
        self.run.outcomes["trade-offs"] = text = counted(len(self.points), "trade-off")
        if self.changes > before:
            self.run.say(text)

    def _retimes(self) -> bool:
        """Counts and mixing costs hang on the order alone."""
        return any(name not in (*COUNTS, "pipeline_mixing", "tank_mixing") for name in self.objective)

    def _rivals(self) -> list[dict[str, float]]:
        """The trade-offs that can only be beaten in metrics that grow as a schedule is built."""
        run = self.run
        others = [name for name in self.objective if name not in GROWING]
        # Only the first objective's bound holds for every schedule.
        if not run.best or any(name != self.objective[0] or not run.proved(name) for name in others):
            return []
        return [
            {name: point.metrics[name] for name in self.objective if name in GROWING}
            for point in self.points
            if covers(point.metrics, run.best.metrics, others)
        ]

    def _tactics(self, _: Plan, thorough: bool) -> Tactics:
        """Random weights, and mostly a cap on one count that some trade-off only just keeps or breaks."""
        rng, point = self.run.rng, self.run.rng.choice(self.points)
        weights = {"vessel_cost": 0.05, "transfers": 0.02, "changeovers": 0.05}
        for metric in self.objective:
            weights |= dict.fromkeys(terms(metric), rng.choice(WEIGHTS))
        counts = [name for name in self.objective if name in COUNTS]
        caps = {}
        if counts and rng.random() < 0.7:
            name = rng.choice(counts)
            caps[name] = point.metrics[name] - (rng.random() < 0.4)
        rivals = self._rivals()
        lots = max(1.0, point.metrics["throughput"] / self.run.plant.usual_lot)
        return Tactics(
            width=max(2, min(rng.choice((8, 16, 32) if thorough else (4, 8)), int(600 / lots))),
            retreats=int(thorough or not rivals),  # a beam that the rivals end is not in trouble
            prudence=rng.uniform(0.05, 0.6),
            noise=rng.choice((0, 0.2, 0.5)),
            weights=weights,
            caps=caps,
            rivals=rivals,
            eager=rng.random() < 0.6,
            any_order="pipeline_mixing" in weights and rng.random() < 0.7,
        )
