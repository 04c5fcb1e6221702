"""The smallest changes that make an impossible plant schedulable. Proofs size each; a valid schedule verifies it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.plant import Plant
from crudeflow.model.result import Edit, Progress, Repair, Result
from crudeflow.proofs.concessions import Concession, Fields, conceded, concessions

if TYPE_CHECKING:
    from crudeflow.proofs.timed.proof import Trial

MOST_REPAIRS, MOST_OF_A_KIND = 5, 2
GROWTHS = (0, 0.25, 1)  # of the way from the least size that the proofs allow to the largest
PROBES = (1 / 8, 1 / 3, 2 / 3, 1)  # of the largest size, for a change of which more may rule out a schedule
SIZING = 0.4  # of the time; the rest is for verifying
# Seconds for a search, for each `TRIAL_HOURS` and at the least. A success is quick, but a failure takes all it gets.
TRIAL, LEAST_TRIAL, TRIAL_HOURS = 1.0, 0.3, 240
MORE_PATIENCE = 4  # times as long, for a second round
Rung = tuple[tuple[Concession, float], ...]  # changes made together, each with its step
Attempt = Callable[[Case, Budget], Result]  # stops at the first valid schedule


def repaired(case: Case, verdict: Result, time_limit: float, attempt: Attempt, progress: Progress | None) -> Result:
    """Adds repairs to a verdict of `infeasible`, in what it left of the time. Ctrl-C keeps those verified so far."""
    if verdict.status != "infeasible":
        return verdict
    began, note = monotonic() - verdict.seconds, ""
    search = _RepairSearch(case, Budget(began + time_limit), attempt, progress, began)
    try:
        search.say("not schedulable; looking for repairs, which Ctrl-C cuts short")
        search.carry_out(verdict.reason)
        if search.hurried:
            note = "Some trials ran out of time, so there may be other or smaller repairs."
    except OutOfTime:
        note = "The time ran out, so there may be other or smaller repairs."
    except KeyboardInterrupt:
        note = "The search for repairs was interrupted."
    repairs = search.repairs()
    if not repairs:
        note = f"No repair was verified. {note.replace('other or smaller repairs', 'some')}".strip()
    note = f"{note} {search.fault}".strip()
    return replace(verdict, repairs=repairs, repairs_note=note, seconds=round(monotonic() - began, 3))


def _step_weighing(change: Concession, weight: float) -> float:
    """Returns a change's first step that has this weight, or else its largest."""
    return next((step for step in change.steps if step / change.scale >= weight), change.steps[-1])


def _fields(rung: Rung) -> Fields:
    return {place: value for change, step in rung for place, value in change.fields(step).items()}


class _Ladder:
    """A ladder is a change, or several together, from the smallest size to the largest. It is searched by bisection."""

    def __init__(self, changes: Sequence[Concession]) -> None:
        self.changes = changes
        self.kind = changes[0].kind, len(changes) > 1
        self.weights = sorted({step / change.scale for change in changes for step in change.steps})
        self.top = len(self.weights) - 1
        self.floor = 0  # the rung below this is proved too small
        self.failed = -1  # the highest rung that gave no schedule
        self.works = -1  # the rung of the repair
        self.repair: Repair | None = None

    def rung(self, index: int) -> Rung:
        return tuple((change, _step_weighing(change, self.weights[index])) for change in self.changes)

    def least_weight(self) -> float:
        return self.weights[min(self.floor, self.top)]


class _RepairSearch:
    """The search first sizes every change by the proofs, and then looks for schedules with the lightest."""

    def __init__(self, case: Case, budget: Budget, attempt: Attempt, progress: Progress | None, began: float) -> None:
        self.case, self.budget, self.attempt, self.progress, self.began = case, budget, attempt, progress, began
        self.patience = max(LEAST_TRIAL, TRIAL * case.horizon / TRIAL_HOURS)
        self.ladders: list[_Ladder] = []
        self.hurried, self.fault = False, ""
        self.trial: Trial | None = None

    def say(self, text: str) -> None:
        if self.progress:
            self.progress(f"{monotonic() - self.began:6.1f} s  {text}")

    def repairs(self) -> tuple[Repair, ...]:
        """Returns the repairs that are verified so far, the lightest first."""
        ladders = sorted(self.ladders, key=lambda ladder: ladder.weights[ladder.works])
        return tuple(replace(each.repair, least=each.works == each.floor) for each in ladders if each.repair)

    def carry_out(self, reason: str) -> None:
        """Looks for repairs of a plant that was refuted for this reason."""
        self._choose_proofs()
        self._size_all(reason)
        cut_short = self.hurried
        self._try_lightest()
        if not self.repairs():
            self._try_together()
        if self.hurried and self.ladders and not self.repairs():
            self.patience, self.hurried = MORE_PATIENCE * self.patience, False
            for ladder in self.ladders:
                ladder.failed = ladder.floor - 1
            self._try_lightest()
        self.hurried |= cut_short
        while loose := [ladder for ladder in self.ladders if ladder.works > ladder.failed + 1]:
            for ladder in loose:
                self._verify(ladder, (ladder.failed + ladder.works) // 2)

    def _choose_proofs(self) -> None:
        """If only the relaxation in time buckets refutes the plant, its quickest trial that does sizes the changes."""
        from crudeflow.proofs.timed.proof import disproof, trials

        if not self._refuted(()):
            plant = Plant(self.case)
            quick = (trial for trial in trials(plant, 0.0) if not trial.integer)
            self.trial = next((trial for trial in quick if disproof(plant, trial, self.budget)), None)

    def _size_all(self, reason: str) -> None:
        """Adds a ladder for each change that the proofs allow, or else one for a mixture of kinds."""
        changes, sizing = concessions(self.case), self.budget.share(SIZING)
        kinds = defaultdict(list)
        # What the proof names goes first, in case the time does not reach to all.
        for change in sorted(changes, key=lambda change: (change.name not in reason, not change.harmless)):
            kinds[change.kind].append(change)
        for alike in kinds.values():
            if self._is_time_to_verify(sizing):
                return
            self._size_kind(alike, sizing)
        harmless = [change for change in changes if change.harmless]
        if harmless and not self.ladders and (mixture := self._sized(harmless)):  # the plant has several faults
            self._add(self._needed(mixture))

    def _is_time_to_verify(self, sizing: Budget) -> bool:
        if self.ladders and not sizing.left:
            self.hurried = True
        return self.hurried

    def _size_kind(self, changes: list[Concession], sizing: Budget) -> None:
        if len(changes) > 1 and changes[0].harmless:
            group = self._sized(changes)
            if not group:  # one proof rules them all out
                return
            needed = self._needed(group)
            if len(needed) > 1:
                self._add(needed)
        for change in changes:
            if self._is_time_to_verify(sizing):
                return
            self._add([change])

    def _needed(self, ladder: _Ladder) -> list[Concession]:
        """Returns the changes that a deletion filter leaves. Whole kinds go first, which saves most of the proofs."""
        rung = ladder.rung(ladder.floor)
        last_first = ladder.changes[::-1]
        kinds = defaultdict(list)
        for change in last_first:
            kinds[change.kind].append(change)
        for dropped in [*kinds.values(), *([change] for change in last_first)]:
            rest = tuple((change, step) for change, step in rung if change not in dropped)
            if 0 < len(rest) < len(rung) and not self._refuted(rest):
                rung = rest
        return [change for change, _ in rung]

    def _sized(self, changes: Sequence[Concession]) -> _Ladder | None:
        """Returns a ladder whose floor is the least size that no quick proof refutes, if there is such a size."""
        ladder = _Ladder(changes)

        def allowed(index: int) -> bool:
            return not self._refuted(ladder.rung(index))

        probes = {ladder.top}
        if not changes[0].harmless:
            probes = {int(share * ladder.top) for share in PROBES}
        for high in filter(allowed, sorted(probes)):
            ladder.floor = bisect_left(range(high), True, key=allowed)
            ladder.failed = ladder.floor - 1
            return ladder
        return None

    def _add(self, changes: Sequence[Concession]) -> _Ladder | None:
        if ladder := self._sized(changes):
            self.ladders.append(ladder)
        return ladder

    def _try_lightest(self) -> None:
        """Tries the lightest changes first, and few of each kind, until there are enough repairs."""
        seen: Counter[tuple[str, bool]] = Counter()
        waiting = []
        for ladder in sorted(self.ladders, key=_Ladder.least_weight):
            seen[ladder.kind] += 1
            if seen[ladder.kind] <= MOST_OF_A_KIND:
                waiting.append(ladder)
        while waiting and (wanted := MOST_REPAIRS - len(self.repairs())):
            self._grow(waiting[:wanted])
            del waiting[:wanted]

    def _try_together(self) -> None:
        """Tries the lightest change of every kind at once, in case a second fault lies behind the first."""
        heaviest_first = sorted(self.ladders, key=_Ladder.least_weight, reverse=True)
        lightest = {ladder.changes[0].kind: ladder.changes for ladder in heaviest_first}
        if len(lightest) > 1 and (ladder := self._add([change for each in lightest.values() for change in each])):
            self._grow([ladder])

    def _grow(self, ladders: list[_Ladder]) -> None:
        """Tries larger and larger sizes, in turns, so that a hopeless change cannot take the time of the others."""
        for growth in GROWTHS:
            for ladder in ladders:
                if not ladder.repair and ladder.failed < ladder.top:
                    index = ladder.floor + int(growth * (ladder.top - ladder.floor))
                    self._verify(ladder, max(ladder.failed + 1, index))

    def _changed(self, rung: Rung) -> Case | None:
        """Returns the case with these changes, unless they contradict the rest of it."""
        self.budget.check()
        try:
            return conceded(self.case, _fields(rung))
        except InputError:
            return None

    def _refuted(self, rung: Rung) -> bool:
        """Tells whether a quick proof shows that these changes are not enough."""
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
        """Looks for a schedule on one rung, and narrows the ladder by the outcome."""
        rung = ladder.rung(index)
        words = "; ".join(change.words(step) for change, step in rung)
        case, budget = self._changed(rung), Budget.of(min(self.patience, self.budget.left))
        if case and (result := self._tried(case, budget, words)):
            if result.schedule:
                edits = tuple(Edit(*field) for field in _fields(rung).items())
                ladder.works, ladder.repair = index, Repair(words, edits, False, result.metrics, case, result.schedule)
                self.say(f"verified: {words}")
                return
            if result.status == "infeasible":
                ladder.failed, ladder.floor = index, index + 1
                return
        ladder.failed = index
        if not budget.left:
            self.hurried = True
            self.budget.check()

    def _tried(self, case: Case, budget: Budget, words: str) -> Result | None:
        try:
            return self.attempt(case, budget)
        except Exception as error:  # a fault on a case that the user never gave must not cost the verdict
            self.fault = f"A trial failed with {error!r}; please report it."
            self.say(f"{self.fault} It was: {words}")
            return None
