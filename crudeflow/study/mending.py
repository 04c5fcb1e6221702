"""The search from an old schedule: on the hours after the frozen ones, with its locks and a cost on change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import isclose

from crudeflow.model.budget import Budget
from crudeflow.model.case import Case
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import NearestMiss, Violation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import dated, since, spliced
from crudeflow.run.state import TIES, Found, Run
from crudeflow.search.precedent import CHANGES, Precedent
from crudeflow.sim.simulator import simulate
from crudeflow.solve.strict_plant import Ending, StrictPlant
from crudeflow.study.advance import advance
from crudeflow.study.changes import changes
from crudeflow.study.commitments import with_locks

DROPPED = 0.5  # by which dropping a spell is more of a change than moving it
LOSES_A_LOCK = Violation("locked", "", 0.0, "a locked movement is changed")


class Mending(Run):
    """Its own plant begins where the frozen hours end. `whole` is its best schedule joined to those hours."""

    def __init__(
        self,
        case: Case,
        old: Schedule,
        frozen: float,
        ending: Ending,
        objective: Sequence[str],
        budget: Budget,
        seed: int,
    ) -> None:
        """Fewer changes come after `objective`, and before the case's other objectives."""
        rest = advance(case, old, frozen) if frozen else case
        self.case, self.old, self.frozen, self.strict = case, old, frozen, StrictPlant(rest, rest, ending)
        super().__init__(Plant(self.strict.case), objective, budget, seed, None)
        self.ranking = tuple(dict.fromkeys([*objective, CHANGES, *case.objective, *TIES]))
        self.precedent: Precedent = Precedent(since(old, frozen))
        self.persistent, self.judge = True, self._judge
        self.whole: Found | None = None
        self.on_gain: Callable[[Found], None] = lambda whole: None
        self._counts: dict[int, tuple[Found, float]] = {}  # of changes, which are slow to work out

    def figures(self, found: Found) -> Mapping[str, float]:
        if id(found) not in self._counts:
            self._counts = {key: entry for key, entry in self._counts.items() if entry[0] is self.best}
            made = changes(self.plant.case, self.precedent.schedule, found.schedule)
            self._counts[id(found)] = found, len(made) + DROPPED * sum(change.kind == "dropped" for change in made)
        return self.precedent.levelled(found.metrics) | {CHANGES: self._counts[id(found)][1]}

    def raise_bound(self, metric: str, value: float) -> None:
        par = self.precedent.pars.get(metric)
        super().raise_bound(metric, par.levelled(value) if par else value)

    def _judge(self, found: Found) -> Found:
        """Passes a new best only if, joined to the frozen hours, it has every lock and is valid on the whole case."""
        if not (schedule := self._joined(found.schedule)):
            return replace(found, simulation=replace(found.simulation, violations=(LOSES_A_LOCK,)))
        simulation = simulate(self.case, schedule)
        if simulation.violations:
            return replace(found, simulation=replace(found.simulation, violations=simulation.violations))
        self.whole = Found(schedule, simulation, found.method)
        self.on_gain(self.whole)
        return found

    def whole_miss(self) -> NearestMiss | None:
        """Returns the nearest miss joined to the frozen hours, if it has every lock and breaks a rule of the case."""
        if not (self.miss and (schedule := self._joined(self.miss.schedule))):
            return None
        simulation = simulate(self.case, schedule)
        return NearestMiss(dated(schedule, self.case), simulation, self.miss.method) if simulation.violations else None

    def _joined(self, rest: Schedule) -> Schedule | None:
        locked = [move for move in self.old.movements if move.locked and move.end > self.frozen + TIME_TOLERANCE]
        return with_locks(self._with_notes(spliced(self.old, self.strict.schedule(rest), self.frozen)), locked)

    def _with_notes(self, draft: Schedule) -> Schedule:
        """Puts a user's own keys on the nearest movement on the same link, if it shares hours or its quantity."""
        moves = list(draft.movements)
        for old in (move for move in self.old.movements if move.model_extra):
            shared = {
                place: min(move.end, old.end) - max(move.start, old.start)
                for place, move in enumerate(moves)
                if (move.source, move.target) == (old.source, old.target)
            }
            place = max(shared, key=shared.__getitem__, default=None)
            if place is not None and (shared[place] > 0 or isclose(moves[place].quantity, old.quantity)):
                moves[place] = moves[place].model_copy(update=old.model_extra)
        return self.old.model_copy(update={"movements": tuple(moves), "berthings": draft.berthings})
