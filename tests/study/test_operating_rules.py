"""The operating rules across a cut: advancing, updating, replanning, and a shorter or longer horizon."""

from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

from benchmarks.graphs import small_graph
from benchmarks.refineries import generated_refinery
from crudeflow import InputError, Schedule, advance, load_case, replan, simulate, solve, stress, update
from crudeflow.model.features import FIRST_RULES, unhonoured
from crudeflow.model.horizons import shortened, so_far
from crudeflow.model.plant import Plant
from crudeflow.model.splices import cut_off, since, spliced, until
from crudeflow.sim.operators import Scenario
from crudeflow.solve.buffer import buffered
from crudeflow.solve.strict_plant import Ending, StrictPlant
from crudeflow.study.changes import changes
from crudeflow.study.differences import differences
from crudeflow.study.reactions import as_known
from tests import tiny

CASES = Path(__file__).parents[1] / "cases"
TINY = sorted(path.stem for path in CASES.glob("op-*.json"))
BROKEN = sorted(path.name.split(".")[0] for path in (CASES.parent / "schedules").glob("op-*.broken.json"))
ADDITIVE = ("throughput", "margin", "feed_changes", "step_cost", "plan_cost", "vessel_cost")


def given(name, **changed):
    return load_case(CASES / f"{name}.json" if name in TINY else name).replace(**changed), tiny.known_schedule(name)


def feeds(*moves):
    return tiny.schedule_of((tank, "CDU", start, end, rate * (end - start)) for tank, start, end, rate in moves)


def broken(case, schedule):
    return {violation.rule for violation in simulate(case, schedule).violations}


def rest_of(schedule, hour, later):
    rest = since(schedule, hour)
    return rest.replace(berthings=[stay for stay in rest.berthings if stay.vessel in Plant(later).vessels])


def cuts(case, schedule, most):
    """Returns hours at which something begins or ends, and hours between those."""
    plant = Plant(case)
    edges = {time for row in (*schedule.movements, *schedule.berthings) for time in (row.start, row.end)}
    edges |= {*plant.changes, *(time for spans in plant.outages.values() for span in spans for time in span)}
    edges |= {time for row in (*case.production, *case.stock_limits) for time in plant.window(row)}
    edges = sorted(edges | {0, case.horizon})
    hours = [*edges, *(0.7 * a + 0.3 * b for a, b in pairwise(edges))]
    last = case.horizon if case.distillers else max(move.end for move in schedule.movements)
    hours = [hour for hour in hours if 0.01 < hour < last - 0.01]
    return Random(0).sample(hours, min(most, len(hours)))


def check_parts_add_up(case, schedule, most):
    case = case.replace(time_step=None)
    whole = simulate(case, schedule)
    for hour in cuts(case, schedule, most):
        later = advance(case, schedule, hour)
        rest = rest_of(schedule, hour, later)
        first, second = simulate(so_far(case, hour), until(schedule, hour)), simulate(later, rest)
        assert second.violations == (), (hour, second.violations[0].message)
        gone = {row.name for row in case.vessels} - {row.name for row in later.vessels}
        skipped = set()
        if any(whole.timeline.stays.get(name, (0, 0))[1] > hour + 1e-6 for name in gone):
            skipped.add("vessel_cost")  # the last hours of an empty vessel belong to neither part
        if any(row.last_rates is None for row in later.distillers):
            skipped.add("feed_changes")  # a vessel that fed it has just left
        for metric in set(ADDITIVE) - skipped:
            total = first.metrics[metric] + second.metrics[metric]
            assert total == pytest.approx(whole.metrics[metric], rel=1e-5, abs=1e-2), (metric, hour)
        assert second.metrics["stock_value"] == pytest.approx(whole.metrics["stock_value"], rel=1e-5, abs=1e-2)
        assert simulate(case, spliced(schedule, rest, hour)).violations == (), hour


@pytest.mark.parametrize("name", [*TINY, pytest.param("calder-full", marks=pytest.mark.slow)])
def test_the_past_and_the_rest_add_up_to_the_whole(name):
    check_parts_add_up(*given(name), most=12)


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_add_up_on_small_generated_plants(seed):
    check_parts_add_up(*small_graph(seed, operating=True), most=5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_parts_add_up_on_generated_refineries(seed):
    check_parts_add_up(*generated_refinery(seed, operating=True), most=3)


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_rule_is_found_before_or_after_any_cut(name):
    case, schedule = given(name)[0], tiny.known_schedule(f"{name}.broken")
    (rule,) = broken(case, schedule)
    for hour in cuts(case, schedule, 12):
        try:
            later = advance(case, schedule, hour)
        except InputError as error:
            assert f"[{rule}]" in str(error)
        else:
            assert broken(later, rest_of(schedule, hour, later)) == {rule}, hour


@pytest.mark.parametrize("hour", [22, 24, 26, 28, 30])
@pytest.mark.parametrize("change", [24, 26, 28, 30, 32])
def test_only_the_edges_of_a_restriction_free_a_change_wherever_the_cut_is(hour, change):
    case, _ = given("op-hold", restrictions=[{"equipment": "CDU", "start": 24, "end": 28, "max_rate": 190}])
    schedule = feeds(("A", 0, 20, 100), ("A", 20, change, 120), ("A", change, 100, 110))
    assert broken(case, schedule) == ({"min_hold"} if change in (26, 30) else set())
    if change >= hour:
        assert broken(advance(case, schedule, hour), since(schedule, hour)) == broken(case, schedule)


def test_an_ordinary_plant_gains_only_its_last_rates():
    later = advance(tiny.case(), tiny.schedule(), 7)
    assert later.distillers[0].last_rates == {"T1": 10}
    assert not {"held_hours", "last_qualities"} & later.distillers[0].to_data().keys()
    assert later.pipelines[0].last_rates is None
    assert unhonoured(later, FIRST_RULES) == []


def test_an_outage_that_has_begun_asks_for_an_empty_tank_only_at_its_repeats():
    case, schedule = given(
        "op-inspection", outages=[{"equipment": "A", "start": 30, "end": 40, "every": 30, "empty": True}]
    )
    for hour, due in ((25, [5, 35, 65]), (30, [30, 60]), (35, [25, 55])):
        plant = Plant(advance(case, schedule, hour))
        assert plant.emptied_at("A") == due
        assert plant.outages["A"][0] == (max(0, 30 - hour), 40 - hour)


def test_a_berth_keeps_its_vessel_its_gap_and_its_outage():
    case, schedule = given("op-berths", outages=[{"equipment": "Buoy", "start": 40, "end": 50}])
    later = advance(case, schedule, 15)
    assert [(row.name, row.berth) for row in later.vessels] == [("Either", ("Jetty",))]
    assert Plant(later).outages["Buoy"] == [(25, 35)]  # though no vessel that is left may use it
    taken = advance(case.replace(berth_gap=3), tiny.schedule_of([("Small", "A", 0, 10, 10000)]), 11).taken_berths
    assert [(row.berth, row.end) for row in taken] == [("Jetty", 2)]


def test_a_jetty_with_no_vessel_left_cannot_be_advanced():
    with pytest.raises(InputError, match="nothing is left to schedule"):
        advance(*given("op-berths"), 30)


def test_a_change_of_berth_is_a_change():
    case, schedule = given("op-berths")
    other = schedule.replace(berthings=[schedule.berthings[0].model_copy(update={"berth": "Buoy"})])
    assert [(row.kind, row.message) for row in changes(case, schedule, other)] == [
        ("reberthed", "Either at Jetty: now at Buoy")
    ]


def test_streams_are_compared_field_by_field():
    case, _ = given("op-stream")
    other = case.replace(streams=[case.streams[0].replace(max_rate=12)])
    assert [row.cells() for row in differences(case, other)] == [("streams[Recovered].max_rate", "10", "12")]


def test_a_shorter_horizon_asks_only_for_what_cannot_be_made_up_later():
    case, schedule = given("op-month-plan")
    assert [shortened(case, hour).production[0].quantity[0] for hour in (10, 40, 50)] == [0, 1000, 3000]
    case, schedule = given("calder-full")
    assert "production" not in broken(shortened(case, 200), cut_off(schedule, 200))


def test_a_buffer_spends_only_the_laytime_that_counts():
    assert [row.laytime for row in buffered(given("op-laytime")[0], 5).vessels] == [10, 10]
    case, _ = given("op-laytime")
    case = case.replace(vessels=[row.replace(arrival=1) for row in case.vessels])
    assert [row.laytime for row in buffered(case, 5).vessels] == [5, 9]


def test_feed_in_hand_neither_stops_a_stream_early_nor_frees_a_change():
    stream = {"streams": [{"name": "R", "crude": "B"}], "more_links": [{"from": "R", "to": "T2"}]}
    case = tiny.case(L={"min_hold": 2}, **stream)
    plant = Plant(StrictPlant(case, case, Ending(in_hand=6)).case)
    assert (plant.outages["R"], plant.outages["L"], plant.free_changes("L")) == ([(20, 22)], [(16, 22)], [22])


def test_a_stream_is_never_late_and_goes_elsewhere_while_its_tank_is_out():
    case, schedule = given("op-stream")
    assert stress(case, schedule, runs=5).vessels == {}
    known = as_known(Plant(case), Scenario(outages=(("Slops", 5, 9),)), 5)
    assert Plant(known).outages["Recovered"] == [(5, 9)]


def updated(name, at, actuals=None, schedule=None, **changed):
    case, known = given(name, **changed)
    result = update(case, schedule or known, at=at, actuals=actuals, time_limit=tiny.UNHURRIED)
    assert result.schedule, result.reason
    assert broken(result.case, result.schedule) == set()
    return result


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_stream_has_run_at_the_rate_that_the_actuals_give():
    faster = {"equipment": "Recovered", "start": 10, "end": 30, "min_rate": 15, "max_rate": 15}
    result = updated("op-stream", 20, {"restrictions": [faster]})
    assert result.case.tanks[1].level == pytest.approx(500 + 100 + 150 - 140)
    assert not warns(result, "Before the update")


def test_a_berth_that_was_out_has_put_off_its_vessel():
    result = updated("op-berths", 8, {"outages": [{"equipment": "Buoy", "start": 4, "end": 6}]})
    assert result.case.vessels[0].quantity == pytest.approx(8000)


def test_actuals_say_where_a_vessel_lies():
    schedule = given("op-berths")[1]
    late = [move.replace(start=14, end=24) if move.source == "Either" else move for move in schedule.movements]
    schedule = Schedule.from_data(
        {"format": 1, "movements": late, "berthings": [{"vessel": "Either", "start": 14, "end": 24, "berth": "Jetty"}]}
    )
    result = updated("op-berths", 16, {"vessels": [{"name": "Either", "berth": "Buoy"}]}, schedule)
    assert result.case.vessels[0].berth == ("Buoy",) and not warns(result, "Before the update")
    recorded = {"movements": [{"from": "Either", "to": "A", "start": 14, "end": 16, "quantity": 2000}]}
    assert updated("op-berths", 16, recorded, schedule).case.vessels[0].berth == ("Jetty",)
    with pytest.raises(InputError, match="Buoy"):
        updated("op-berths", 16, {"vessels": [{"name": "Either", "berth": "Bouy"}]})


def test_actuals_change_the_plan(tmp_path):
    (path := tmp_path / "plan.csv").write_text("crudes,distillers,quantity_low\nSweet,CDU,5000\n")
    result = updated("op-month-plan", 10, path)
    assert [(row.quantity, row.end, row.cost) for row in result.case.production] == [
        ((3000, None), 40, None),
        ((None, 12000), None, 2),
    ]
    with pytest.raises(InputError, match="Sweet"):
        updated("op-month-plan", 10, {"production": [{"crudes": "Swet", "quantity": [1, 2]}]})


def test_a_sample_counts_in_the_plan_as_its_crude_and_is_no_step():
    result = updated("op-month-plan", 5, {"qualities": {"A": {"sulfur": 0.6}}})
    assert advance(result.case, result.schedule, 5).production[0].quantity[0] == pytest.approx(1000)
    result = updated("op-steps", 60, {"qualities": {"B": {"sulfur": 3.9}}})
    assert result.metrics["step_cost"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("quantity", "words"), [([None, 1000], "no longer binds"), ([19000, None], "lower end is dropped")]
)
def test_a_range_of_the_plan_that_the_past_has_lost_is_set_aside(quantity, words):
    assert warns(updated("op-month-plan", 30, production=[{"crudes": "Sour", "quantity": quantity}]), words)


def test_a_stock_limit_that_a_gauge_breaks_is_set_aside():
    assert warns(updated("op-reserve", 50, {"levels": {"A": 9000}}), "set aside for the rest of this plan")


def test_a_hold_is_kept_unless_the_news_makes_that_impossible():
    schedule = feeds(("A", 0, 20, 100), ("A", 20, 100, 120))
    assert updated("op-hold", 22, None, schedule, outages=[]).case.distillers[0].held_hours == 2
    result = updated("op-hold", 22, {"outages": [{"equipment": "A", "start": 24, "end": 50}]}, schedule, outages=[])
    assert warns(result, "the hold is taken as over")


def test_a_hold_that_was_broken_is_a_warning():
    schedule = feeds(("A", 0, 20, 100), ("A", 20, 22, 130), ("A", 22, 100, 120))
    result = updated("op-hold", 25, None, schedule)
    assert warns(result, "must hold it for 12 h") and result.case.distillers[0].held_hours == 3


def test_a_replan_keeps_the_berth_of_a_vessel_alongside():
    case, schedule = given("op-berths")
    case = case.replace(outages=[*case.outages, {"equipment": "Jetty", "start": 16, "end": 18}])
    result = replan(case, schedule, at=15, time_limit=tiny.UNHURRIED)
    assert Plant(case).berth_of("Either", result.schedule) == "Jetty"


@pytest.mark.slow
@pytest.mark.parametrize("name", TINY)
def test_a_safe_ending_and_a_buffer_keep_every_rule(name):
    whole, _ = given(name)
    case = shortened(whole, 64)
    result = solve(case, safe_for=5, buffer=1, time_limit=tiny.UNHURRIED)
    assert result.schedule, result.reason
    assert broken(case, result.schedule) == set()


def test_a_late_vessel_does_not_leave_two_at_one_berth():
    result = updated("op-berths", 12, {"vessels": [{"name": "Small", "arrival": 5}]})
    assert [row.name for row in result.case.vessels if row.alongside] == ["Big", "Small"]
