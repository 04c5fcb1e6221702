"""Mends a schedule from its first broken rule on: by retiming, and else by freeing the line-ups in a small window."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Interval, outline
from crudeflow.milp.periods.steadiness import departure
from crudeflow.model.budget import Budget
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Violation
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.splices import since, until
from crudeflow.petri.game.board import Board
from crudeflow.sim.simulator import simulate
from crudeflow.solve.retiming import SOFT
from crudeflow.solve.settings import MENDING, TANGENT

SENSELESS = ("link", "horizon", "pipeline_balance", "cargo")  # the net cannot follow a draft beyond these


def _earliest(violations: Sequence[Violation]) -> Violation | None:
    return min(violations, key=lambda violation: violation.time, default=None)


class Mending:
    """`draft` is the schedule that has come furthest, and `trouble` the first rule that it still breaks."""

    def __init__(self, plant: Plant, draft: Schedule, frozen: float, locked: Sequence[Movement]) -> None:
        self.plant, self.board, self.frozen, self.locked = plant, Board(plant, lenient=True), frozen, tuple(locked)
        self.lot, self.blends = plant.usual_lot, any(row.mixing for row in plant.case.tanks)
        faults = simulate(plant.case, draft).violations
        if senseless := [own.time for own in faults if own.rule in SENSELESS]:
            draft = since(until(draft, min(plant.horizon, max(frozen, min(senseless)))), 0.0)
            faults = simulate(plant.case, draft).violations
        self.draft, self.trouble, self.windows = draft, _earliest(faults), 0
        self.beyond_retiming: Violation | None = None

    @property
    def reached(self) -> float:
        return self.trouble.time if self.trouble else inf

    def carry_on(self, budget: Budget, windows: bool, enough: float = inf) -> None:
        """Until it is valid up to that hour, or a trouble is beyond it. Raises `OutOfTime`, and keeps what it has."""
        while (trouble := self.trouble) and trouble.time < enough:
            intervals = [own for own in outline(self.board, self.draft, [self.frozen]) if own.end > self.frozen + 1e-9]
            place = min(sum(own.end <= trouble.time for own in intervals), len(intervals) - 1)
            start, draft = intervals[max(0, place - MENDING.behind)].start, self.draft
            ends = dict.fromkeys(intervals[: place + ahead][-1].end for ahead in MENDING.ahead)
            spans = [(start, end) for end in ends]
            if trouble is not self.beyond_retiming and any(self._retimed(draft, span, budget) for span in spans):
                continue
            self.beyond_retiming = self.trouble
            for freedom in self._windows(intervals, place, trouble) if windows else ():
                changed = self._solved(draft, spans[-1], freedom, budget)
                if changed and self._retimed(changed, spans[-1], budget):
                    self.windows += 1
                    break
            else:
                return

    def _retimed(self, draft: Schedule, span: tuple[float, float], budget: Budget) -> bool:
        """Steps along the tangent of the mixing law. Whether the trouble was left well behind."""
        before, reach = self.reached, TANGENT.first_reach if self.blends else inf
        for _ in range(MENDING.steps if self.blends else 1):
            if not (found := self._solved(draft, span, Freedom(reach=reach, soft=SOFT, locked=self.locked), budget)):
                break
            draft, trouble = found, _earliest(simulate(self.plant.case, found).violations)
            if not trouble or trouble.time > self.reached + 100 * TIME_TOLERANCE:
                self.draft, self.trouble = draft, trouble
            if self.reached >= span[1] - TIME_TOLERANCE:
                break
        return self.reached > before + (span[1] - before) / 4

    def _windows(self, intervals: Sequence[Interval], place: int, trouble: Violation) -> Iterator[Freedom]:
        """Smallest first: the tanks nearest to the trouble, in the periods around it."""
        for behind, ahead, count in MENDING.windows:
            window = intervals[max(0, place - behind) : place + ahead]
            reach = TANGENT.first_reach if self.blends else inf
            tanks = self._tanks_near(trouble.equipment, window)[:count]
            yield Freedom(inf, reach, (window[0].start, window[-1].end), tanks, SOFT, locked=self.locked)

    def _tanks_near(self, name: str, window: Sequence[Interval]) -> list[str]:
        """Itself, those that it works with, and then those with most room or oil to spare."""
        pairs = {pair for interval in window for pair in interval.line_up.rates}
        near, levels = {name}, window[0].before.tanks
        for _ in range(2):  # the second round passes a line
            near |= {own for pair in pairs if near.intersection(pair) - self.plant.tanks.keys() for own in pair}
        busy = {own for pair in pairs for own in pair}

        def rank(tank: str) -> tuple[bool, bool, bool, float]:
            spare = abs(2 * levels[tank].level - self.plant.tanks[tank].capacity)
            return tank != name, tank not in near, tank in busy, -spare

        return sorted(self.plant.tanks, key=rank)

    def _solved(self, draft: Schedule, span: tuple[float, float], freedom: Freedom, budget: Budget) -> Schedule | None:
        """The nearest schedule that breaks no rule within the span, to first order. The rest is left to later steps."""
        budget.check()
        intervals = outline(self.board, draft, span)
        inside = [own for own in intervals if span[0] < (own.start + own.end) / 2 < span[1]]
        model = PeriodModel(self.board, intervals, self.lot, freedom, (inside[0].before, inside[-1].after), False)
        flips = Sum({column: 1 - 2 * was for column, was in model.given_line_ups().items()})
        nearness = departure(model.frame) + flips * MENDING.flip
        matrices = model.matrices({"throughput": -MENDING.feed / self.lot}, MENDING.steadiness, nearness)
        if flips.weights:
            highs = Highs(matrices, integer=True, mip_max_nodes=MENDING.nodes, mip_rel_gap=0.0, mip_abs_gap=1.0)
            budget = budget.share(0.5)
        else:
            highs = Highs(matrices, primal_feasibility_tolerance=1e-9)
        solution = highs.solve(budget)
        if solution.interrupted:
            raise KeyboardInterrupt
        if solution.values is None or max(model.breaches(solution.values).values(), default=0.0) > MENDING.breach:
            return None
        return model.schedule(solution.values)
