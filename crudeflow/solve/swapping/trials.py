"""Puts a master's proposals to the flow LP: several at a time where they are likely to be taken, and none twice."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from crudeflow.milp.rota.duty import Rota
from crudeflow.milp.rota.swaps import Swap, swapped
from crudeflow.model.budget import Budget
from crudeflow.solve.settings import SWAPS
from crudeflow.solve.swapping.questions import Question
from crudeflow.solve.swapping.walk import Walk

LARGEST_BATCH = 6


class Proposal(NamedTuple):
    swaps: list[Swap]
    change: float  # in the cost of spells, on the rota that it was made for

    @property
    def key(self) -> frozenset[object]:
        return frozenset((s.channel, s.old, s.new, round(s.start / 2), round(s.end / 2)) for s in self.swaps)


class Trials:
    def __init__(self, walk: Walk) -> None:
        self.walk, self.tariff, self.rounds = walk, walk.tariff, 0
        self.odds = {True: 0.8, False: 0.8}  # that a proposal is taken, by whether it promises a gain
        self.refused: dict[frozenset[object], int] = {}  # and in which round

    def run(self, question: Question, groups: Sequence[Sequence[int]], tries: int, budget: Budget) -> tuple[int, int]:
        """Returns the number of trials that were taken, and that were not."""
        self.rounds += 1
        start, chosen = self.walk.here, [[question.swaps[i] for i in group] for group in groups]
        if question.hurried:
            outcomes = self._until_taken(question.rota, chosen[:tries], budget)
        else:
            outcomes = self._in_batches(self._queues(question.rota, chosen), tries, budget)
        taken = sum(outcomes) if self.walk.end_round(start, budget) else 0
        return taken, len(outcomes) - taken

    def _until_taken(self, rota: Rota, chosen: list[list[Swap]], budget: Budget) -> list[bool]:
        outcomes: list[bool] = []
        while chosen and not any(outcomes):
            outcomes.append(self.walk.tries(swapped(rota, chosen.pop(0)), budget))
        return outcomes

    def _queues(self, rota: Rota, chosen: list[list[Swap]]) -> dict[bool, list[Proposal]]:
        """By whether they promise a gain. Those that only move a time are left to the LP."""
        queues: dict[bool, list[Proposal]] = {True: [], False: []}
        cost, pattern = self.tariff.of(rota), _pattern(rota)
        for swaps in chosen:
            changed = swapped(rota, swaps)
            proposal = Proposal(swaps, self.tariff.of(changed) - cost)
            if _pattern(changed) != pattern and self.rounds - self.refused.get(proposal.key, -inf) >= SWAPS.memory:
                queues[proposal.change < -1e-6 or self.tariff.minds_oil].append(proposal)
        return queues

    def _in_batches(self, queues: dict[bool, list[Proposal]], tries: int, budget: Budget) -> list[bool]:
        outcomes: list[bool] = []
        while len(outcomes) < tries and any(queues.values()):
            gains = bool(queues[True]) and (len(outcomes) < tries - SWAPS.level_tries or not queues[False])
            size = min(LARGEST_BATCH, max(1, SWAPS.failures_per_batch / (1.01 - self.odds[gains])))
            rota, batch = self._batch(queues[gains], size)
            if batch:
                outcomes.append(taken := self.walk.tries(rota, budget))
                self.odds[gains] += 0.15 * ((1.0 if taken else 1 - 1 / len(batch)) - self.odds[gains])
                if len(batch) == 1 and not taken:
                    self.refused[batch[0].key] = self.rounds
        return outcomes

    def _batch(self, queue: list[Proposal], size: float) -> tuple[Rota, list[Proposal]]:
        """The walk has moved on since they were made. Those that no longer do what they promised are dropped."""
        rota, batch = self.walk.here.rota, list[Proposal]()
        cost = self.tariff.of(rota)
        while queue and len(batch) < size:
            proposal = queue.pop(0)
            changed = swapped(rota, proposal.swaps)
            if (own := self.tariff.of(changed)) <= cost + proposal.change + 1e-6 and _pattern(changed) != _pattern(
                rota
            ):
                rota, cost = changed, own
                batch.append(proposal)
        return rota, batch


def _pattern(rota: Rota) -> list[object]:
    """Without its times and shares."""
    return [(stint.duty, stint.shares.keys()) for stint in rota]
