"""How late each vessel may be, and how long each line or tank may be out, between a schedule and a proof."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil, floor, inf

from crudeflow.hierarchy.figures import on_site_from
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.result import Margin, Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import figure
from crudeflow.proofs.repairs import Attempt

Passes = Callable[[Case, Schedule], bool]
LEAST_TRIAL, MOST_TRIAL = 0.5, 5.0  # seconds
TRIALS_EACH = 5  # that the time is shared out for
FINEST = 50  # a gap that is this many times smaller than its upper end is not halved


def margins(
    plant: Plant, schedule: Schedule, budget: Budget, attempt: Attempt, passes: Passes, say: Progress
) -> tuple[Margin, ...]:
    """Returns the margins. All are bisected in turn, so that a run that is cut short still says something of each."""
    names = [row.name for row in plant.case.vessels if not row.alongside and row.arrival < plant.horizon]
    searches = [_Bisection(plant, name, schedule, passes) for name in (*names, *plant.pipelines, *plant.tanks)]
    seconds = min(max(budget.left / (TRIALS_EACH * len(searches)), LEAST_TRIAL), MOST_TRIAL)
    with suppress(OutOfTime, KeyboardInterrupt):
        for search in searches:
            search.stretch()
        while turns := [(search, steps) for search in searches if (steps := search.next_steps())]:
            for search, steps in turns:
                budget.check()
                say(search.record(steps, attempt(search.disturbed(steps), Budget.of(min(seconds, budget.left)))))
    return tuple(search.margin() for search in searches)


class _Bisection:
    """This is the search for one margin, in whole steps of time. Between `holds` and `fails` lie the undecided."""

    def __init__(self, plant: Plant, name: str, schedule: Schedule, passes: Passes) -> None:
        self.case, self.name, self.schedule, self.passes = plant.written, name, schedule, passes
        self.vessel = plant.vessels.get(name)
        self.kind = "late" if self.vessel else "out"
        self.step, self.since = plant.case.time_step or 1.0, on_site_from(plant, name)
        self.holds, self.most = 0, ceil((plant.horizon - self.since) / self.step)
        self.fails: int | None = None
        self.proof: str | None = None
        self.undecided: list[int] = []

    def disturbed(self, steps: int) -> Case:
        """Returns the case with the vessel late, and its deadline too, or with an outage from hour 0."""
        case, vessel, hours = self.case, self.vessel, steps * self.step
        if not vessel:
            return case.replace(outages=[*case.outages, {"equipment": self.name, "start": 0, "end": hours}])
        late = vessel.replace(arrival=vessel.arrival + hours, deadline=vessel.deadline and vessel.deadline + hours)
        return case.replace(vessels=[late if row is vessel else row for row in case.vessels])

    def next_steps(self) -> int | None:
        """Returns the far end first, and then the middle of the wider gap beside the undecided, until both are fine."""
        if self.holds < self.most and self.fails is None and self.most not in self.undecided:
            return self.most
        top = self.fails or self.most
        undecided = [steps for steps in self.undecided if self.holds < steps <= top] or [top]
        gaps = [(self.holds, min(undecided)), (max(undecided), top)]
        low, high = max(gaps, key=lambda gap: (gap[1] - gap[0]) / gap[1])
        if high - low <= max(1, high / FINEST):
            return None
        return (low + high) // 2

    def stretch(self) -> None:
        """Raises `holds` to the hour at which the schedule first uses the equipment, if the simulator agrees."""
        uses = [move.start for move in self.schedule.movements if self.name in (move.source, move.target)]
        uses += [stay.start for stay in self.schedule.berthings if stay.vessel == self.name]
        steps = floor(min(self.most, (min(uses, default=inf) - self.since) / self.step))
        if steps > self.holds and self.passes(self.disturbed(steps), self.schedule):
            self.holds = steps

    def record(self, steps: int, result: Result) -> str:
        """Narrows the margin by the result of a trial, and returns a line of progress."""
        trial = f"{self.name} {self.kind} by {figure(steps * self.step)} h"
        if result.schedule:
            self.holds, self.schedule = steps, result.schedule
            self.stretch()
            return f"{trial}: schedulable"
        if result.status == "infeasible":
            self.fails, self.proof = steps, result.reason
        elif "interrupted" in result.reason:  # the trial has caught Ctrl-C
            raise KeyboardInterrupt
        else:
            self.undecided.append(steps)
        return f"{trial}: {result.status}"

    def margin(self) -> Margin:
        """Returns what is known so far, in hours."""
        holds, fails = self.holds * self.step, self.fails and self.fails * self.step
        return Margin(self.name, self.kind, holds, fails, self.holds >= self.most, self.proof, self.schedule)
