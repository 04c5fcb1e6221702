"""The relaxation in time buckets, how far a plant runs, and its margins."""

import pytest

from benchmarks.unseen import generated
from crudeflow import Case, check, load_case, simulate
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.shortage import shortage
from crudeflow.proofs.timed.proof import Trial, disproof
from tests import tiny
from tests.known import KNOWN, known, known_case


def tightened(case, schedule):
    """Capacities, settling times, top rates, least rates and deadlines with nothing to spare for this schedule."""
    data, timeline = case.to_data(), simulate(case, schedule).timeline
    for row in data["tanks"]:
        name, highest = row["name"], max(point.level for point in timeline.tanks[row["name"]])
        if highest > row.get("heel", 0) + 0.01 * row["capacity"] and not row.get("closing_stock"):
            row["capacity"] = min(row["capacity"], highest)
        fills = [own.end for own in timeline.spells if own.target == name]
        rests = [own.start - end for own in timeline.spells for end in fills if own.source == name and own.start >= end]
        if rests and not row.get("running"):
            row["settling"] = max(row.get("settling", 0), min(rests))
    for row in data.get("vessels", ()):
        stay, vessel = timeline.stays.get(row["name"]), Plant(case).vessels[row["name"]]
        moved = sum(own.quantity for own in timeline.spells if row["name"] in (own.source, own.target))
        if stay and moved >= vessel.quantity * (1 - 1e-9) and stay[1] < case.horizon:
            row["deadline"] = stay[1]
    for row in data.get("distillers", ()):
        feeds = timeline.feeds[row["name"]]
        if feeds and row.get("min_rate") and not case.restrictions:
            row["min_rate"] = max(row["min_rate"], min([*(own.rate for own in feeds), row.get("max_rate", 1e15)]))
    return Case.from_data(data)


SMALL = [name for name in KNOWN if "month" not in name and "quarter" not in name and name != "blend480"]


@pytest.mark.parametrize("source", [*SMALL, *range(300, 308)])
def test_no_proof_against_a_plant_that_fits_its_schedule_exactly(source):
    case, schedule = generated(source) if isinstance(source, int) else known(source)
    tight = tightened(case, schedule)
    assert simulate(tight, schedule).violations == ()
    plant, budget = Plant(tight), Budget.of(tiny.UNHURRIED)
    assert impossibility(plant) is None
    assert shortage(plant, budget) is None
    for trial in (Trial(case.horizon, 8), Trial(case.horizon / 4, 12), Trial(case.horizon / 8, 3, integer=True)):
        assert disproof(plant, trial, budget) is None


@pytest.mark.parametrize(("name", "words"), [("settling-22", "must settle for 22 h"), ("site-line-down", "outage")])
def test_a_plant_beyond_the_plain_conditions_gets_a_proof(name, words):
    result = check(known_case(name), time_limit=tiny.UNHURRIED, repairs=False)
    assert (result.status, words in result.reason) == ("infeasible", True), result.reason


def test_check_shows_how_far_an_impossible_plant_runs():
    case = tiny.case(outages=[{"equipment": "L", "start": 0, "end": 20}])
    result = check(case, time_limit=tiny.UNHURRIED, repairs=False)
    assert (result.schedule, 10 <= result.partial.until <= 12.5) == (None, True)
    assert "D has no feed" in result.partial.obstacle
    assert simulate(case.replace(horizon=result.partial.until), result.partial.schedule).violations == ()


@pytest.mark.slow
def test_margins_lie_between_a_schedule_and_a_proof(brief_formulations):
    case = tiny.case(D={"overlap": 0})
    margins = {own.equipment: own for own in check(case, time_limit=tiny.UNHURRIED, margins=True).margins}
    assert margins["V"].unlimited
    # T1 lasts for 12.5 h at the least rate, and T2 needs 4 h to settle.
    assert 5 < margins["L"].holds < margins["L"].fails < 10
    out = case.replace(outages=[{"equipment": "L", "start": 0, "end": margins["L"].holds}])
    assert simulate(out, margins["L"].schedule).violations == ()


def test_check_fires_its_schedule_on_the_net():
    stages = {stage.name: stage.outcome for stage in check(load_case("small"), time_limit=tiny.UNHURRIED).stages}
    assert "fires to the horizon" in stages["SNAKES net"]
