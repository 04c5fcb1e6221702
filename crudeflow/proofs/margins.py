"""How late each vessel may be, and how long each line or tank may be out, between a schedule and a proof."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, floor
from time import monotonic

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.result import Margin, Progress, Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import figure

Attempt = Callable[[Case, Budget], Result]  # stops at the first valid schedule
Passes = Callable[[Case, Schedule], bool]
LEAST_TRIAL, MOST_TRIAL = 0.5, 5.0  # seconds
TRIALS_EACH = 5  # that the time is shared out for


@dataclass
class _Dial:
    """In whole steps. Between `holds` and `fails` lie the settings that were tried in vain."""

    equipment: str
    kind: str
    most: int
    schedule: Schedule
    holds: int = 0
    fails: int | None = None
    proof: str | None = None
    undecided: tuple[int, ...] = ()

    def next_setting(self) -> int | None:
        """The far end first, and then the middle of the wider of the two gaps."""
        if self.holds < self.most and self.fails is None and self.most not in self.undecided:
            return self.most
        top = self.fails or self.most
        open_ones = sorted(own for own in self.undecided if self.holds < own <= top) or [top]
        gaps = [(self.holds, open_ones[0]), (open_ones[-1], top)]
        low, high = max(gaps, key=lambda gap: (gap[1] - gap[0]) / max(gap[1], 1))
        return (low + high) // 2 if high - low > max(1, high / 50) else None


def disturbed(case: Case, equipment: str, kind: str, hours: float) -> Case:
    """A late vessel takes its deadline with it. An outage begins at hour 0."""
    if kind == "out":
        return case.replace(outages=[*case.outages, {"equipment": equipment, "start": 0, "end": hours}])
    row = Plant(case).vessels[equipment]
    late = row.replace(arrival=row.arrival + hours, deadline=row.deadline and row.deadline + hours)
    return case.replace(vessels=[late if own is row else own for own in case.vessels])


def margins(
    case: Case, schedule: Schedule, budget: Budget, attempt: Attempt, passes: Passes, progress: Progress | None
) -> tuple[Margin, ...]:
    """All are narrowed in turn, so that a run that is cut short still says something of each."""
    step, began = case.time_step or 1.0, monotonic()
    dials = [
        _Dial(v.name, "late", ceil((case.horizon - v.arrival) / step), schedule)
        for v in case.vessels
        if not v.alongside
    ]
    dials += [_Dial(row.name, "out", ceil(case.horizon / step), schedule) for row in (*case.pipelines, *case.tanks)]
    dials = [dial for dial in dials if dial.most > 0]
    seconds = min(max(budget.left / (TRIALS_EACH * max(1, len(dials))), LEAST_TRIAL), MOST_TRIAL)

    def stretch(dial: _Dial, found: Schedule) -> None:
        """A schedule holds for as long as it does not use the equipment."""
        uses = [move.start for move in found.movements if dial.equipment in (move.source, move.target)]
        uses += [stay.start for stay in found.berthings if stay.vessel == dial.equipment]
        arrival = Plant(case).vessels[dial.equipment].arrival if dial.kind == "late" else 0.0
        setting = min(dial.most, floor((min(uses) - arrival) / step)) if uses else dial.most
        if setting > dial.holds and passes(disturbed(case, dial.equipment, dial.kind, setting * step), found):
            dial.holds, dial.schedule = setting, found

    with suppress(OutOfTime, KeyboardInterrupt):
        for dial in dials:
            stretch(dial, schedule)
        while turns := [(dial, setting) for dial in dials if (setting := dial.next_setting())]:
            for dial, setting in turns:
                budget.check()
                changed = disturbed(case, dial.equipment, dial.kind, setting * step)
                result = attempt(changed, Budget.of(min(seconds, budget.left)))
                if result.schedule:
                    dial.holds, dial.schedule = setting, result.schedule
                    stretch(dial, result.schedule)
                elif result.status == "infeasible":
                    dial.fails, dial.proof = setting, result.reason
                elif "interrupted" in result.reason:
                    raise KeyboardInterrupt
                else:
                    dial.undecided += (setting,)
                if progress:
                    what = f"{dial.equipment} {dial.kind} by {figure(setting * step)} h"
                    progress(
                        f"{monotonic() - began:6.1f} s  {what}: {'schedulable' if result.schedule else result.status}"
                    )
    return tuple(
        Margin(
            own.equipment,
            own.kind,
            own.holds * step,
            own.fails and own.fails * step,
            own.holds >= own.most,
            own.proof,
            own.schedule,
        )
        for own in dials
    )
