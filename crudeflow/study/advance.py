"""The plant's simulated state at some hour, as a new case."""

from math import isfinite

from crudeflow.model.case import Case
from crudeflow.model.clock import Clock, Time, hour_of
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned
from crudeflow.model.words import figure
from crudeflow.study.carry import calendar, feeds, port, storage
from crudeflow.study.carry.past import Past
from crudeflow.study.named_blends import Data
from crudeflow.study.vessel_links import forget_berths, spare_links


def advance(case: Case, schedule: Schedule, to: Time) -> Case:
    """The case as it stands at an hour or date, which becomes its hour 0. The schedule must be valid until then."""
    to = hour_of(case, to, "hour")
    check_hour(case, to)
    if to <= TIME_TOLERANCE:
        return case
    past = Past(case, aligned(schedule, case), to)
    if past.broken:
        raise InputError(
            [Problem(f"{violation.message} [{violation.rule}]", place="schedule") for violation in past.broken]
        )
    return case_after(past)


def check_hour(case: Case, to: float) -> None:
    if not (isfinite(to) and 0 <= to < case.horizon - TIME_TOLERANCE):
        raise InputError([Problem(f"must be from 0 to before the horizon, {figure(case.horizon)}", place="hour")])
    if case.time_step and abs(to - round(to / case.time_step) * case.time_step) > TIME_TOLERANCE:
        raise InputError([Problem(f"must be a multiple of the time step, {figure(case.time_step)}", place="hour")])


def case_after(past: Past) -> Case:
    """Returns the case whose hour 0 is the end of the past."""
    case = past.plant.case
    data = case.to_data()
    _carry_equipment(past, data)
    storage.name_blends(past.plant, data)
    gone = past.plant.vessels.keys() - {fields["name"] for fields in data["vessels"]}
    data["links"] = [fields for row in case.links for fields in storage.links_left(past, row, gone)]
    if not data["links"]:
        cause = "by then every vessel is done, and nothing is left to schedule; list the next vessel first"
        raise InputError([Problem(cause, place="hour")])
    data["spare_links"] = spare_links(case, data["vessels"])
    data["taken_berths"] = port.taken_berths(past, gone)
    data["outages"] = [fields for fields in calendar.outages_left(past) if fields["equipment"] not in gone]
    data["restrictions"] = list(calendar.restrictions_left(past))
    data["stock_limits"] = list(calendar.stock_limits_left(past))
    data["production"] = list(calendar.production_left(past))
    feeds.forget_feeds(data, gone)
    forget_berths(past.plant, data)
    if case.max_feeds is not None:
        spells = (spell for spell in past.timeline.spells if spell.target in past.plant.distillers)
        data["max_feeds"] = max(0, case.max_feeds - sum(spell.end < past.now - TIME_TOLERANCE for spell in spells))
    if clock := Clock.of(case):
        data["start"] = clock.date(past.now)
    return Case.from_data(data | {"horizon": past.later(case.horizon)})


def _carry_equipment(past: Past, data: Data) -> None:
    case = past.plant.case
    for crude, fields in zip(case.crudes, data["crudes"]):
        fields["usable_from"] = past.later(crude.usable_from)
    for tank, fields in zip(case.tanks, data["tanks"]):
        fields |= storage.tank_state(past, tank)
    for line, fields in zip(case.pipelines, data.get("pipelines", ())):
        fields |= storage.line_state(past, line)
        if line.min_hold or line.last_rates is not None:
            fields |= feeds.hold_state(past, line)
    for distiller, fields in zip(case.distillers, data.get("distillers", ())):
        fields |= feeds.distiller_state(past, distiller)
    vessels = (fields | port.vessel_state(past, row) for row, fields in zip(case.vessels, data.get("vessels", ())))
    data["vessels"] = [fields for fields in vessels if fields["cargo"] or fields["lifts"]]
