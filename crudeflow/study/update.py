"""`update`: the plant as it is this morning, and yesterday's plan mended to fit it."""

from dataclasses import asdict, dataclass, fields, replace
from math import isfinite
from time import monotonic
from typing import Any

from crudeflow.files.actuals import Source, load_actuals
from crudeflow.files.load import MOST_HOURS
from crudeflow.model.actuals import Actuals
from crudeflow.model.budget import Budget, bad_limit
from crudeflow.model.case import Case
from crudeflow.model.clock import Time, hour_of
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Progress
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned, since
from crudeflow.model.words import counted, figure
from crudeflow.study.advance import case_after, check_hour
from crudeflow.study.as_run import (
    with_berths_allowed,
    with_recorded,
    with_streams_as_they_ran,
    with_vessels_on_time,
    without_stoppages,
)
from crudeflow.study.carry.past import Past
from crudeflow.study.named_blends import density_of_blend
from crudeflow.study.news import Gauge, News, shares_in
from crudeflow.study.revision import Replanned, Revision
from crudeflow.study.waivers import Waivers

UPDATE_SECONDS = 8.0
MOST_TOLD = 3  # of the rules that were broken in the past


@dataclass(frozen=True, kw_only=True)
class Updated(Replanned):
    """Hour 0 of its `case` and its schedule is the hour of the update."""

    case: Case
    news: tuple[str, ...] = ()
    gauges: tuple[Gauge, ...] = ()

    def to_data(self) -> dict[str, Any]:
        gauges = [asdict(gauge) | {"doubtful": gauge.doubtful} for gauge in self.gauges]
        return super().to_data() | {"horizon": self.case.horizon, "news": self.news, "gauges": gauges}


def update(
    case: Case,
    schedule: Schedule,
    *,
    at: Time,
    actuals: Source | None = None,
    extend: float = 0,
    time_limit: float = UPDATE_SECONDS,
    seed: int = 0,
    progress: Progress | None = None,
) -> Updated:
    """Advance to the hour or date `at`, apply the `actuals`, and mend the rest of the plan.

    `actuals` is a file, or the same as plain data. `extend` adds hours to the horizon. Ctrl-C keeps the best so far.
    """
    began, at = monotonic(), hour_of(case, at, "hour")
    case = _extended(case, extend, time_limit)
    check_hour(case, at)
    if at > case.horizon - extend + TIME_TOLERANCE:
        raise InputError([Problem(f"must not be after the plan's end, {figure(case.horizon - extend)}", place="hour")])
    plan = aligned(schedule, case)
    _check_names(case, plan)
    news = News(_read(actuals, case, at, _state(case, plan, at)[0]))
    try:
        foreseen = news.foreseen(case)
        done = _as_run(Plant(foreseen), plan, news, at)
        expected, broken = _state(foreseen, done, at)
        if news.actuals.levels and done != plan:  # the tanks may hold other crudes, of other densities
            news.actuals = _read(actuals, case, at, expected)
        morning = news.measured(expected)
    except InputError as error:
        raise InputError(error.problems, error.file or (str(actuals) if _is_file(actuals) else "actuals")) from None
    rest = _of_equipment_left(since(done, at), Plant(morning))
    waivers = Waivers(morning, rest)
    morning = waivers.case
    revision = Revision(Plant(morning), rest, 0.0, progress, extend)
    revision.began, revision.told = began, _of_equipment_left(since(plan, at), Plant(case))
    result = revision.carry_out(0.0, Budget(began + time_limit), seed)
    updated = Updated(**{field.name: getattr(result, field.name) for field in fields(result)}, case=morning)
    warnings = (*news.warnings, *broken, *waivers.warnings, *result.warnings)
    return replace(updated, news=tuple(news.lines), gauges=tuple(news.gauges), warnings=warnings)


def _is_file(actuals: Source | None) -> bool:
    return actuals is not None and not hasattr(actuals, "keys")


def _extended(case: Case, hours: float, time_limit: float) -> Case:
    """A `demand` grows with the horizon. `production` without an end stays due when it was."""
    problems = []
    if not (isfinite(hours) and 0 <= hours <= MOST_HOURS - case.horizon):
        problems.append(
            Problem(f"must be from 0 to {MOST_HOURS - case.horizon:,g} hours, not {hours:g}", place="extend")
        )
    elif (step := case.time_step) and abs(hours - round(hours / step) * step) > TIME_TOLERANCE:
        problems.append(Problem(f"must be a multiple of the time step, {figure(step)}", place="extend"))
    problems += bad_limit(time_limit)
    if problems:
        raise InputError(problems)
    if not hours:
        return case
    data, factor = case.to_data(), 1 + hours / case.horizon
    for row in (*data["tanks"], *data.get("distillers", ())):
        row["demand"] = row.get("demand") and [end and end * factor for end in row["demand"]]
    data["production"] = [{"end": case.horizon} | row for row in data.get("production", ())]
    return Case.from_data(data | {"horizon": case.horizon + hours})


def _check_names(case: Case, plan: Schedule) -> None:
    known = Plant(case).equipment
    if strangers := sorted({name for move in plan.movements for name in (move.source, move.target)} - known.keys()):
        cause = f"names {strangers[0]}, which the case does not have; is it the schedule of this case?"
        raise InputError([Problem(cause, place="schedule")])


def _read(actuals: Source | None, case: Case, at: float, expected: Case) -> Actuals:
    if actuals is None:
        return Actuals()
    plant = Plant(expected)
    densities = {row.name: density_of_blend(plant, shares_in(row)) for row in expected.tanks}
    return load_actuals(actuals, case, at, densities)


def _as_run(plant: Plant, plan: Schedule, news: News, at: float) -> Schedule:
    done = with_vessels_on_time(plant, with_berths_allowed(plant, plan))
    done = without_stoppages(plant, with_streams_as_they_ran(plant, done, at), at)
    if recorded := news.actuals.movements:
        for i, move in enumerate(recorded):
            if (move.source, move.target) not in plant.links:
                raise InputError(
                    [Problem(f"no link leads from {move.source} to {move.target}", place=f"movements[{i + 1}]")]
                )
        done = with_recorded(plant, done, recorded, at)
        news.lines.append(f"{counted(len(recorded), 'movement')} took the place of planned ones")
        if faults := [
            violation for violation in Past(plant.case, done, at).broken if violation.rule == "pipeline_balance"
        ]:
            raise InputError([Problem(f"{faults[0].message}; give both ends of the transfer", place="movements")])
    return done


def _state(case: Case, schedule: Schedule, at: float) -> tuple[Case, list[str]]:
    """And the rules that were broken on the way there, as warnings."""
    if at <= TIME_TOLERANCE:
        return case, []
    past = Past(case, schedule, at)
    missed = [violation for violation in past.broken if violation.rule == "production"]
    others = [violation for violation in past.broken if violation.rule != "production"]
    before = "Before the update, in the old case's hours"
    told = [f"{before}: {violation.message}; that range of the plan no longer binds" for violation in missed]
    told += [f"{before}: {violation.message}" for violation in others[:MOST_TOLD]]
    if (more := len(others) - MOST_TOLD) > 0:
        told.append(f"Before the update, {counted(more, 'more rule')} did not hold")
    return case_after(past), told


def _of_equipment_left(schedule: Schedule, plant: Plant) -> Schedule:
    """Without the stays of vessels that are done, and the flows that were planned for them."""
    moves = [move for move in schedule.movements if {move.source, move.target} <= plant.equipment.keys()]
    stays = [stay for stay in schedule.berthings if stay.vessel in plant.vessels]
    return schedule.model_copy(update={"movements": tuple(moves), "berthings": tuple(stays)})
