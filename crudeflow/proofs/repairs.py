"""The smallest changes that make an impossible plant schedulable. Proofs size each; a valid schedule verifies it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import TYPE_CHECKING

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.plant import Plant
from crudeflow.model.result import Edit, Progress, Repair, Result
from crudeflow.proofs.concessions import Concession, conceded, concessions

if TYPE_CHECKING:
    from crudeflow.proofs.timed.proof import Trial

MOST_REPAIRS, MOST_OF_A_KIND = 5, 2
GROWTHS = (0, 0.25, 1)  # of the way from the least size that the proofs allow to the largest
SIZING = 0.4  # of the time; the rest is for verifying
# Seconds for a search, for each ten days and at the least. A success is quick, but a failure takes all that it gets.
TRIAL, LEAST_TRIAL = 1.0, 0.3
Rung = tuple[tuple[Concession, float], ...]  # changes made together, each with its step
Attempt = Callable[[Case, Budget], Result]  # stops at the first valid schedule


def repaired(case: Case, verdict: Result, time_limit: float, attempt: Attempt, progress: Progress | None) -> Result:
    """Adds repairs to a verdict of `infeasible`, in what it left of the time. Ctrl-C keeps those verified so far."""
    if verdict.status != "infeasible":
        return verdict
    began = monotonic() - verdict.seconds
    search = _RepairSearch(case, Budget(began + time_limit), attempt, progress, began)
    try:
        search.say("not schedulable; looking for repairs, which Ctrl-C cuts short")
        search.carry_out(verdict.reason)
        note = "Some trials ran out of time, so there may be other or smaller repairs." if search.hurried else ""
    except OutOfTime:
        note = "The time ran out, so there may be other or smaller repairs."
    except KeyboardInterrupt:
        note = "The search for repairs was interrupted."
    verified = sorted((ladder for ladder in search.ladders if ladder.repair), key=lambda own: own.weight(own.works))
    repairs = tuple(replace(own.repair, least=own.works == own.floor) for own in verified if own.repair)
    if not repairs:
        note = f"No repair was verified. {note.replace('other or smaller repairs', 'some')}".strip()
    note = f"{note} {search.fault}".strip()
    return replace(verdict, repairs=repairs, repairs_note=note, seconds=round(monotonic() - began, 3))


@dataclass
class _Ladder:
    """A change, or several together, from the smallest size to the largest."""

    rungs: list[Rung]
    floor: int = 0  # the rung below this is proved too small
    failed: int = -1  # the highest rung that gave no schedule
    works: int = -1
    repair: Repair | None = None

    @classmethod
    def of(cls, changes: Sequence[Concession]) -> "_Ladder":
        def step(change: Concession, weight: float) -> float:
            reached = bisect_left(change.steps, weight, key=lambda own: own / change.scale)
            return change.steps[min(reached, len(change.steps) - 1)]

        weights = sorted({own / change.scale for change in changes for own in change.steps})
        return cls([tuple((change, step(change, weight)) for change in changes) for weight in weights])

    def weight(self, rung: int) -> float:
        return max(step / change.scale for change, step in self.rungs[min(rung, len(self.rungs) - 1)])

    @property
    def kind(self) -> tuple[str, bool]:
        return self.rungs[0][0][0].kind, len(self.rungs[0]) > 1


class _RepairSearch:
    def __init__(self, case: Case, budget: Budget, attempt: Attempt, progress: Progress | None, began: float) -> None:
        self.case, self.budget, self.attempt, self.progress, self.began = case, budget, attempt, progress, began
        self.patience = max(LEAST_TRIAL, TRIAL * case.horizon / 240)
        self.ladders: list[_Ladder] = []
        self.hurried, self.fault = False, ""
        self.trial: Trial | None = None

    def say(self, text: str) -> None:
        if self.progress:
            self.progress(f"{monotonic() - self.began:6.1f} s  {text}")

    def carry_out(self, reason: str) -> None:
        self._choose_proofs()
        self._size_all(reason)
        cut_short = self.hurried
        self._try_all()
        if not any(own.repair for own in self.ladders):
            self._try_together()
        if self.hurried and self.ladders and not any(own.repair for own in self.ladders):
            self.patience, self.hurried = 4 * self.patience, False
            for ladder in self.ladders:
                ladder.failed = ladder.floor - 1
            self._try_all()
        self.hurried |= cut_short
        while loose := [own for own in self.ladders if own.works > own.failed + 1]:
            for ladder in loose:
                self._verify(ladder, (ladder.failed + ladder.works) // 2)

    def _choose_proofs(self) -> None:
        """If only the relaxation in time buckets refutes the plant, its quickest trial that does sizes the changes."""
        from crudeflow.proofs.timed.proof import disproof, trials

        if not self._refuted(()):
            plant = Plant(self.case)
            quick = (trial for trial in trials(plant, 0.0) if not trial.integer)
            self.trial = next((trial for trial in quick if disproof(plant, trial, self.budget)), None)

    def _try_all(self) -> None:
        """The lightest changes first, and few of each kind."""
        seen: Counter[tuple[str, bool]] = Counter()
        waiting = []
        for ladder in sorted(self.ladders, key=lambda own: own.weight(own.floor)):
            seen[ladder.kind] += 1
            if seen[ladder.kind] <= MOST_OF_A_KIND:
                waiting.append(ladder)
        while waiting and (wanted := MOST_REPAIRS - sum(bool(own.repair) for own in self.ladders)):
            batch, waiting = waiting[:wanted], waiting[wanted:]
            self._grow(batch)

    def _try_together(self) -> None:
        """The lightest change of each kind that the proofs allow, in case a second fault lies behind the first."""
        heaviest_first = sorted(self.ladders, key=lambda own: -own.weight(own.floor))
        kinds = {own.kind[0]: [change for change, _ in own.rungs[0]] for own in heaviest_first}
        if len(kinds) > 1 and (ladder := self._sized([change for own in kinds.values() for change in own])):
            self.ladders.append(ladder)
            self._grow([ladder])

    def _size_all(self, reason: str) -> None:
        changes, sizing = concessions(self.case), self.budget.share(SIZING)
        kinds: dict[str, list[Concession]] = defaultdict(list)
        # What the proof names goes first, in case the time does not reach to all.
        for change in sorted(changes, key=lambda own: (own.name not in reason, not own.harmless)):
            kinds[change.kind].append(change)
        for own in kinds.values():
            if self.ladders and not sizing.left:
                self.hurried = True
                return
            self._size_kind(own, sizing)
        if not self.ladders:
            self._size_mixture([change for change in changes if change.harmless])

    def _size_kind(self, changes: list[Concession], sizing: Budget) -> None:
        together = len(changes) > 1 and changes[0].harmless
        if together and self._refuted(_utmost(changes)):  # one proof rules them all out
            return
        group = self._sized(changes) if together else None
        if group and len(needed := self._needed(group.rungs[group.floor])) > 1:
            self.ladders += filter(None, [self._sized(needed)])
        for change in changes:
            if self.ladders and not sizing.left:
                self.hurried = True
                return
            self.ladders += filter(None, [self._sized([change])])

    def _size_mixture(self, changes: list[Concession]) -> None:
        """For a plant with several faults."""
        if changes and (mixture := self._sized(changes)):
            self.ladders += filter(None, [self._sized(self._needed(mixture.rungs[mixture.floor]))])

    def _needed(self, rung: Rung) -> list[Concession]:
        """Without the changes that the proofs can spare. Whole kinds go first, which saves most of the proofs."""
        kinds = dict.fromkeys(change.kind for change, _ in reversed(rung))
        spare = [[change for change, _ in rung if change.kind == kind] for kind in kinds]
        for dropped in [*spare, *([change] for change, _ in reversed(rung))]:
            rest = tuple(each for each in rung if each[0] not in dropped)
            if 0 < len(rest) < len(rung) and not self._refuted(rest):
                rung = rest
        return [change for change, _ in rung]

    def _sized(self, changes: Sequence[Concession]) -> _Ladder | None:
        """From the least size that no quick proof refutes."""
        ladder = _Ladder.of(changes)
        last = len(ladder.rungs) - 1
        probes = [last] if changes[0].harmless else sorted({last // 8, last // 3, 2 * last // 3, last})
        if (high := next((i for i in probes if not self._refuted(ladder.rungs[i])), None)) is None:
            return None
        ladder.floor = bisect_left(range(high), True, key=lambda i: not self._refuted(ladder.rungs[i]))
        ladder.failed = ladder.floor - 1
        return ladder

    def _grow(self, ladders: list[_Ladder]) -> None:
        """In turns, so that a hopeless change cannot take the time of the others."""
        for growth in GROWTHS:
            for ladder in ladders:
                last = len(ladder.rungs) - 1
                if not ladder.repair and ladder.failed < last:
                    self._verify(ladder, max(ladder.failed + 1, ladder.floor + int(growth * (last - ladder.floor))))

    def _changed(self, rung: Rung) -> Case | None:
        self.budget.check()
        fields = {place: new for change, step in rung for place, new in change.fields(step).items()}
        try:
            return conceded(self.case, fields)
        except InputError:
            return None

    def _refuted(self, rung: Rung) -> bool:
        from crudeflow.proofs.necessary import impossibility  # networkx is slow to load

        if not (case := self._changed(rung)) or impossibility(plant := Plant(case)):
            return True
        if self.trial:
            from crudeflow.proofs.timed.proof import disproof

            return bool(disproof(plant, self.trial, self.budget))
        from crudeflow.proofs.bounds import Relaxation  # slow to load, so the clock must be running

        relaxation = Relaxation(plant, self.budget, integers=False)
        return relaxation.bound("throughput", {}) is None and bool(relaxation.shortage())

    def _verify(self, ladder: _Ladder, index: int) -> None:
        rung = ladder.rungs[index]
        words = "; ".join(change.words(step) for change, step in rung)
        case, budget = self._changed(rung), Budget.of(min(self.patience, self.budget.left))
        result = self._tried(case, budget, words) if case else None
        if case and result and result.schedule:
            edits = tuple(Edit(*field) for change, step in rung for field in change.fields(step).items())
            ladder.works = index
            ladder.repair = Repair(words, edits, False, result.metrics, case, result.schedule)
            self.say(f"verified: {words}")
            return
        ladder.failed = index
        if result and result.status == "infeasible":
            ladder.floor = index + 1
        elif not budget.left:
            self.hurried = True
            self.budget.check()

    def _tried(self, case: Case, budget: Budget, words: str) -> Result | None:
        try:
            return self.attempt(case, budget)
        except Exception as error:  # a fault on a case that the user never gave must not cost the verdict
            self.fault = f"A trial failed with {error!r}; please report it."
            self.say(f"{self.fault} It was: {words}")
            return None


def _utmost(changes: Sequence[Concession]) -> Rung:
    return tuple((change, change.steps[-1]) for change in changes)
