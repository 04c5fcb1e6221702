"""What a method is, and the solvers that the methods of one run share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from crudeflow.model.features import unhonoured
from crudeflow.model.plant import Plant
from crudeflow.run.state import Run
from crudeflow.solve.prover import Prover
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.search_loop import SearchLoop

if TYPE_CHECKING:
    from crudeflow.solve.general import General
    from crudeflow.solve.papers.lots import LotSearch


class Solvers:
    """Each is made when it is first wanted, and keeps its state for the rest of the run."""

    def __init__(self, run: Run, integers: bool = True) -> None:
        self.run, self.prover = run, Prover(run, integers)
        self.used: list[str] = []  # the specialised models that have had a turn

    @cached_property
    def general(self) -> "General":
        from crudeflow.solve.general import General  # it loads the dispatcher, which `auto` seldom needs

        return General(self.run)

    @cached_property
    def search(self) -> SearchLoop:
        return SearchLoop(self.run, self.prover)

    @cached_property
    def lots(self) -> "LotSearch":
        from crudeflow.solve.papers.lots import LotSearch  # it loads cvxpy

        return LotSearch(self.run, self.prover, Retimer(self.run))


def _none(plant: Plant) -> list[str]:
    return []


@dataclass(frozen=True)
class Method:
    """`schedule` offers what it finds to the run. `misfits` names layouts and sizes that are beyond it."""

    name: str
    honours: frozenset[str]
    schedule: Callable[[Solvers], None]
    misfits: Callable[[Plant], list[str]] = _none

    def refused(self, plant: Plant) -> list[str]:
        return unhonoured(plant.case, self.honours) or self.misfits(plant)
