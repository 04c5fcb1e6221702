"""Pareto local search: a chain that keeps every valid plan that no other beats in all the objectives."""

from collections.abc import Sequence

from crudeflow.search.aims import AT_GOAL
from crudeflow.search.chain import Candidate, Chain, Problem


def _covers(one: Sequence[float], other: Sequence[float]) -> bool:
    return all(value <= rival + AT_GOAL for value, rival in zip(one, other))


class TradeOffChain(Chain):
    """Each run starts from one of its trade-offs, with random weights on the objectives."""

    effort_share = 0.25

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(problem, seed)
        self.points: list[Candidate] = []

    def _choose_aims(self, hasty: bool) -> None:
        super()._choose_aims(hasty)
        if self.points:
            self.score.violation = 1.0  # so that the point is taken, though it is no better
            self.adopt(self.rng.choice(self.points))
            self.aims.trade_off(self.score)

    def _note_plans(self) -> None:
        super()._note_plans()
        score = self.annealer.score
        values = score.values[: score.ranks]
        if score.violation <= 0 and not any(_covers(point.values, values) for point in self.points):
            self.points = [point for point in self.points if not _covers(values, point.values)]
            self.points.append(Candidate.of(self.annealer.current, score, self.method_in_hand))
