"""The smallest changes that make an impossible plant schedulable. Proofs size each; a valid schedule verifies it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError
from crudeflow.model.plant import Plant
from crudeflow.model.result import Edit, Progress, Repair, Result
from crudeflow.proofs.concessions import Concession, Fields, conceded, concessions

MOST_REPAIRS, MOST_OF_A_KIND = 5, 2
GROWTHS = (0, 0.25, 1)  # of the way from the least size that the proofs allow to the largest
PROBES = (1 / 8, 1 / 3, 2 / 3, 1)  # of the largest size, for a change of which more may rule out a schedule
SIZING = 0.4  # of the time; the rest is for verifying
TRIAL_SHARE, LEAST_TRIAL = 0.05, 0.3  # a search for a schedule gets this share of the time, and at least these seconds
Rung = dict[Concession, float]  # changes made together, each with its step
Attempt = Callable[[Case, Budget], Result]  # stops at the first valid schedule


def repaired(case: Case, verdict: Result, budget: Budget, attempt: Attempt, say: Progress) -> Result:
    """Adds repairs to a verdict of `infeasible`. Ctrl-C keeps those verified so far."""
    search = _RepairSearch(case, budget, attempt, say)
    try:
        say("not schedulable; looking for repairs, which Ctrl-C cuts short")
        search.carry_out(verdict.reason)
    except OutOfTime:
        search.note = "The time ran out, so there may be other or smaller repairs."
    except KeyboardInterrupt:
        search.note = "The search for repairs was interrupted."
    repairs, note = search.repairs(), f"{search.note} {search.fault}".strip()
    if not repairs:
        note = f"No repair was verified. {note.replace('other or smaller repairs', 'some')}".strip()
    return replace(verdict, repairs=repairs, repairs_note=note)


def _by_kind(changes: Iterable[Concession]) -> list[list[Concession]]:
    kinds = defaultdict(list)
    for change in changes:
        kinds[change.kind].append(change)
    return list(kinds.values())


def _fields(rung: Rung) -> Fields:
    return {place: value for change, step in rung.items() for place, value in change.fields(step).items()}


class _Ladder:
    """A ladder is a change, or several together, from the smallest size to the largest. It is searched by bisection."""

    def __init__(self, changes: Sequence[Concession]) -> None:
        self.changes = changes
        self.weights = sorted({step / change.scale for change in changes for step in change.steps})
        self.top = len(self.weights) - 1
        self.floor = 0  # the rung below this is proved too small
        self.failed = -1  # the highest rung that gave no schedule
        self.works = -1  # the rung of the repair
        self.repair: Repair | None = None

    def rung(self, index: int) -> Rung:
        """Returns each change's first step that has the weight of this rung, or else its largest."""
        return {
            change: next(
                (step for step in change.steps if step / change.scale >= self.weights[index]), change.steps[-1]
            )
            for change in self.changes
        }


class _RepairSearch:
    """The search first sizes every change by the proofs, and then looks for schedules with the lightest."""

    def __init__(self, case: Case, budget: Budget, attempt: Attempt, say: Progress) -> None:
        self.case, self.budget, self.attempt, self.say = case, budget, attempt, say
        self.patience = max(LEAST_TRIAL, TRIAL_SHARE * budget.left)
        self.ladders: list[_Ladder] = []
        self.note = self.fault = ""

    def repairs(self) -> tuple[Repair, ...]:
        """Returns the repairs that are verified so far, the lightest first."""
        ladders = sorted(self.ladders, key=lambda ladder: ladder.weights[ladder.works])
        return tuple(replace(each.repair, least=each.works == each.floor) for each in ladders if each.repair)

    def carry_out(self, reason: str) -> None:
        """Looks for repairs of a plant that was refuted for this reason."""
        from crudeflow.proofs.quick import quickest_refutation  # slow to load, so the clock must be running

        self.refutes = quickest_refutation(Plant(self.case), self.budget)
        self._size_all(reason)
        self.ladders.sort(key=lambda ladder: ladder.weights[ladder.floor])
        self._try_lightest()
        while loose := [ladder for ladder in self.ladders if ladder.works > ladder.failed + 1]:
            for ladder in loose:
                self._verify(ladder, (ladder.failed + ladder.works) // 2)

    def _size_all(self, reason: str) -> None:
        """Adds a ladder for each change that the proofs allow, or else one for a mixture of kinds."""
        changes, sizing = concessions(self.case), self.budget.share(SIZING)
        # What the proof names goes first, in case the time does not reach to all.
        for alike in _by_kind(sorted(changes, key=lambda change: (change.name not in reason, not change.harmless))):
            if len(alike) > 1 and alike[0].harmless and not self._add_together(alike):
                continue  # one proof has ruled them all out
            for change in alike:
                if self.ladders and not sizing.left:
                    self.note = "Not every change was tried in time, so there may be other or smaller repairs."
                    return
                self._add([change])
        if not self.ladders:  # the plant has several faults
            self._add_together([change for change in changes if change.harmless])

    def _add_together(self, changes: list[Concession]) -> bool:
        """Tells whether the proofs allow all these changes together, and adds a ladder if it takes more than one.

        A deletion filter leaves those that are needed. Whole kinds go first, which saves most of the proofs.
        """
        if not changes or not (ladder := self._sized(changes)):
            return False
        rung, last_first = ladder.rung(ladder.floor), changes[::-1]
        for dropped in [*_by_kind(last_first), *([change] for change in last_first)]:
            rest = {change: rung[change] for change in rung if change not in dropped}
            if 0 < len(rest) < len(rung) and self._is_allowed(rest):
                rung = rest
        if len(rung) > 1:
            self._add(list(rung))
        return True

    def _sized(self, changes: Sequence[Concession]) -> _Ladder | None:
        """Returns a ladder whose floor is the least size that no quick proof refutes, if there is such a size."""
        ladder = _Ladder(changes)

        def is_allowed(index: int) -> bool:
            return self._is_allowed(ladder.rung(index))

        probes = {ladder.top}
        if not changes[0].harmless:
            probes = {int(share * ladder.top) for share in PROBES}
        for high in filter(is_allowed, sorted(probes)):
            ladder.floor = bisect_left(range(high), True, key=is_allowed)
            ladder.failed = ladder.floor - 1
            return ladder
        return None

    def _add(self, changes: Sequence[Concession]) -> None:
        if ladder := self._sized(changes):
            self.ladders.append(ladder)

    def _try_lightest(self) -> None:
        """Tries the lightest changes first, and few of each kind, until there are enough repairs.

        They grow in turns, so that a hopeless change cannot take the time of the others.
        """
        kinds = [(ladder.changes[0].kind, len(ladder.changes) > 1) for ladder in self.ladders]
        waiting = [ladder for i, ladder in enumerate(self.ladders) if kinds[:i].count(kinds[i]) < MOST_OF_A_KIND]
        while waiting and (wanted := MOST_REPAIRS - len(self.repairs())):
            for growth in GROWTHS:
                for ladder in waiting[:wanted]:
                    if not ladder.repair and ladder.failed < ladder.top:
                        index = ladder.floor + int(growth * (ladder.top - ladder.floor))
                        self._verify(ladder, max(ladder.failed + 1, index))
            del waiting[:wanted]

    def _changed(self, rung: Rung) -> Case | None:
        """Returns the case with these changes, unless they contradict the rest of it."""
        self.budget.check()
        try:
            return conceded(self.case, _fields(rung))
        except InputError:
            return None

    def _is_allowed(self, rung: Rung) -> bool:
        """Tells whether no quick proof shows that these changes are too little."""
        case = self._changed(rung)
        return bool(case and not self.refutes(Plant(case)))

    def _verify(self, ladder: _Ladder, index: int) -> None:
        """Looks for a schedule on one rung, and narrows the ladder by the outcome."""
        rung = ladder.rung(index)
        words = "; ".join(change.words(step) for change, step in rung.items())
        case, budget = self._changed(rung), Budget.of(min(self.patience, self.budget.left))
        result = None
        try:
            result = case and self.attempt(case, budget)
        except Exception as error:  # a fault on a case that the user never gave must not cost the verdict
            self.fault = f"A trial failed with {error!r}; please report it."
            self.say(f"{self.fault} It was: {words}")
        if case and result and result.schedule:
            edits = tuple(Edit(*field) for field in _fields(rung).items())
            ladder.works, ladder.repair = index, Repair(words, edits, False, result.metrics, case, result.schedule)
            self.say(f"verified: {words}")
            return
        ladder.failed = index
        if result and result.status == "infeasible":
            ladder.floor = index + 1
        elif not budget.left:
            self.note = "Some trials ran out of time, so there may be other or smaller repairs."
            self.budget.check()
