"""How the report, the comparison and the terminal show the operating rules."""

import pytest

from crudeflow import Case, load_schedule, simulate
from crudeflow.model.plant import Plant
from crudeflow.report import terminal
from crudeflow.report.diagram import diagram
from crudeflow.report.page import simulation_page
from crudeflow.report.parts import lane_data, parts
from crudeflow.study.comparison import Comparison, Side
from crudeflow.study.side_by_side import comparison_page, show_comparison
from tests import tiny
from tests.known import SCHEDULES, known, known_case
from tests.report.test_report import lane, spans

NEW_FIGURES = {"Feed changes", "Plan cost", "Step cost", "Stock value"}


def shown(name, schedule=None, **changes):
    case = known_case(name.removesuffix(".broken")).replace(**changes)
    schedule = schedule or load_schedule(SCHEDULES / f"{name}.json")
    return parts(Plant(case), simulate(case, schedule), case.objective)


def titled(charts, title):
    return [chart for chart in charts if chart.title == title]


def labels(drawn, kind):
    return [(piece.label, piece.start, piece.end) for piece in drawn.pieces if piece.kind == kind]


def limits(drawn):
    return [(stroke.start, stroke.end, stroke.value) for stroke in drawn.strokes if stroke.kind == "limit"]


def at_berth(berth):
    schedule = known("op-berths")[1]
    return schedule.replace(berthings=[{"vessel": "Either", "start": 10, "end": 20, "berth": berth}])


def test_each_named_berth_has_its_vessels_its_outages_and_its_utilisation():
    drawn = shown("op-berths")
    assert labels(lane(drawn.gantt, "Jetty"), "berthed") == [("Small", 0, 10), ("Either", 10, 20)]
    assert labels(lane(drawn.gantt, "Buoy"), "berthed") == [("Big", 4, 14)]
    assert spans(lane(drawn.gantt, "Buoy"), "outage") == [(0, 4)]
    assert {bar.name: bar.share for bar in drawn.utilisation} == {"Buoy": 10 / 68, "Jetty": 20 / 72}
    assert {call.vessel: call.berth for call in drawn.port_calls} == {
        "Big": "Buoy",
        "Small": "Jetty",
        "Either": "Jetty",
    }


@pytest.mark.parametrize(
    ("berth", "name", "note"), [("Buoy", "Buoy", "one too many"), ("Quay", "No berth", "none of its own")]
)
def test_a_vessel_without_room_or_at_a_wrong_berth_is_still_drawn(berth, name, note):
    [extra] = [each for each in titled(shown("op-berths", at_berth(berth)).gantt, "Port")[0].lanes if each.note]
    assert (extra.name, extra.note, labels(extra, "berthed")) == (name, note, [("Either", 10, 20)])


def test_the_diagram_has_streams_and_names_the_berths():
    headings = [box.heading for box in diagram(Plant(known_case("op-berths"))).boxes]
    assert headings == ["vessel at Buoy", "vessel at Jetty", "vessel at Buoy or Jetty", "tank"]
    slops = next(box for box in diagram(Plant(known_case("op-stream"))).boxes if box.names == ["Slops"])
    assert [(box.kind, box.names) for box in slops.sources] == [("stream", ["Recovered"])]


def test_laytime_pauses_explain_the_demurrage():
    drawn = shown("op-laytime")
    assert labels(lane(drawn.gantt, "Off laytime"), "paused") == [("Late", 2, 8), ("Late", 12, 16)]
    late = drawn.port_calls[1]
    assert (late.paused, late.counted, late.laytime, late.demurrage) == ("8.0", "12.0", "10.0", "300")
    assert drawn.metrics["vessel_cost"] == 300


def test_a_stream_has_its_movements_and_its_rate_against_the_limits_in_force():
    drawn = shown("op-stream")
    assert labels(lane(drawn.gantt, "Recovered"), "bar") == [("→ Slops", 0, 100)]
    rate = lane(drawn.rates, "Recovered")
    assert [(piece.start, piece.end, piece.band[1]) for piece in rate.pieces] == [
        (0, 40, 10),
        (40, 60, 20),
        (60, 100, 10),
    ]
    assert set(limits(rate)) == {(0, 40, 10), (40, 60, 20), (60, 100, 10)}


def test_an_empty_outage_is_marked_on_the_heel():
    level = lane(shown("op-inspection").levels, "A")
    assert ([mark[:3] for mark in level.marks], spans(level, "outage")) == ([("most", 50, 1000)], [(50, 100)])


def test_stock_limits_of_the_same_tanks_share_a_lane_and_hold_only_in_their_hours():
    rows = [
        {"tanks": ["A"], "quantity": [10000, None], "start": 40, "end": 70},
        {"tanks": ["A"], "quantity": [None, 7000], "start": 90, "end": 90},
        {"tanks": ["A"], "quantity": [1, None], "start": 200},
    ]
    [stock] = titled(shown("op-reserve", stock_limits=rows).levels, "Stock limits")[0].lanes
    assert limits(stock) == [(40, 70, 10000), (90, 90, 7000)]
    assert [mark[:3] for mark in stock.marks] == [("least", 40, 10000), ("least", 70, 10000), ("most", 90, 7000)]


def test_the_plan_gives_range_run_and_what_is_short_or_over():
    hard, soft = shown("op-month-plan").production
    assert hard == ("Sweet", "CDU", "hour 0.0 to hour 50.0", "at least 3,000", "3,000", "", "", "hard", "", True)
    assert soft == ("Sour", "all", "all", "at most 12,000", "17,000", "", "5,000", "soft, 2 per t", "10,000", False)
    short = shown("op-month-plan", tiny.schedule_of([("A", "CDU", 0, 10, 2000), ("B", "CDU", 10, 100, 18000)]))
    assert (short.production[0].short, short.production[0].met) == ("1,000", False)


def test_the_plan_counts_only_its_own_distillers():
    rows = [{"crudes": ["Maya"], "distillers": [name], "quantity": [0, None]} for name in ("CDU1", "CDU2")]
    case, schedule = known("calder-full")
    distilled = simulate(case, schedule).distilled
    run = [float(row.run.replace(",", "")) for row in shown("calder-full", production=rows).production]
    assert run == pytest.approx([distilled[name].get("Maya", 0) for name in ("CDU1", "CDU2")], rel=1e-5)


def test_the_recipe_in_force_is_named_with_its_top_rate():
    drawn = shown("op-recipes")
    assert labels(lane(drawn.gantt, "CDU"), "recipe") == [("neat", 0, 25), ("pair", 25, 100)]
    assert (25, 100, 160) in limits(lane(drawn.rates, "CDU"))


def test_a_feed_keeps_its_recipe_while_it_meets_it_and_has_none_when_it_meets_none():
    recipes = [{"shares": {"Sour": [0, 0]}}, {"shares": {"Sour": [0, 0.5]}}]
    distillers = [{"name": "CDU", "max_inlets": 2, "recipes": recipes}]
    moves = [
        ("A", "CDU", 0, 20, 2000),
        ("B", "CDU", 0, 10, 1000),
        ("B", "CDU", 20, 30, 1000),
        ("A", "CDU", 30, 40, 1000),
    ]
    drawn = shown("op-recipes", tiny.schedule_of(moves), distillers=distillers)
    assert labels(lane(drawn.gantt, "CDU"), "recipe") == [("2", 0, 20), ("1", 30, 40)]


def test_changes_and_steps_are_marked():
    drawn = shown("op-steps")
    changes, steps = lane(titled(drawn.rates, "Feed changes"), "CDU"), lane(titled(drawn.qualities, "Steps"), "CDU")
    assert (changes.note, labels(changes, "steady")) == (
        "2 changes",
        [("40 h", 0, 40), ("10 h", 40, 50), ("50 h", 50, 100)],
    )
    assert ([(mark.time, mark.value) for mark in steps.marks], limits(steps)) == ([(40, 1), (50, 1)], [(0, 100, 1)])


@pytest.mark.parametrize(
    ("name", "group", "title"),
    [
        ("op-berths", "gantt", "Port"),
        ("op-hold", "rates", "Feed changes"),
        ("op-inspection", "levels", "Feed tanks"),
        ("op-month-plan", "gantt", "Violations"),
        ("op-recipes", "gantt", "Distillers"),
        ("op-reserve", "levels", "Stock limits"),
        ("op-steps", "qualities", "Steps"),
        ("op-stream", "rates", "Streams"),
    ],
)
def test_a_broken_rule_is_marked_in_the_chart_that_shows_it(name, group, title):
    drawn = shown(f"{name}.broken")
    [chart] = titled(getattr(drawn, group), title)
    assert any(each["violations"] for each in lane_data(chart, drawn.violations))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("op-berths", set()),
        ("op-hold", {"Feed changes"}),
        ("op-month-plan", {"Feed changes", "Plan cost"}),
        ("op-steps", {"Feed changes", "Step cost"}),
        ("op-stock-value", {"Feed changes", "Stock value"}),
    ],
)
def test_a_new_metric_is_shown_where_the_case_uses_it(name, expected, capsys):
    case, schedule = known(name)
    assert {each.name for each in shown(name).key_figures} & NEW_FIGURES == expected
    terminal.show_simulation(case, simulate(case, schedule))
    side, printed = Side.given("", case, schedule), capsys.readouterr().out
    scores = {row.metric for row in Comparison(side, side).scores}
    for title in NEW_FIGURES:
        metric = title.lower().replace(" ", "_")
        assert (metric in printed) == (metric in scores) == (title in expected)


def test_the_terminal_gives_the_plan_the_berths_and_the_steps(capsys):
    case, schedule = known("calder-full")
    terminal.show_simulation(case, simulate(case, schedule))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Maya CDU1 530,000 to 710,000 619,380 hard" in lines
    assert "VLCC Dijlah SPM 2027-03-23 08:00 0.0 40.0 0" in lines
    assert "CDU1 12 api_gravity 2.178" in lines


def test_a_comparison_tells_schedules_apart_by_their_berths(capsys):
    case = known_case("op-berths")
    both = Comparison(*(Side.given(berth, case, at_berth(berth)) for berth in ("Jetty", "Buoy")))
    show_comparison(both)
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines() if line.startswith("Either")]
    assert rows == [["Either", "Jetty"], ["Either", "Buoy"]]
    assert all(text in comparison_page(both) for text in (b"Vessels of B", b"A: Jetty", b"B: Buoy"))


def test_a_comparison_matches_streams_by_name():
    case, schedule = known("op-stream")
    faster = Case.from_data(case.to_data() | {"streams": [case.streams[0].to_data() | {"max_rate": 15}]})
    both = Comparison(Side.given("a", case, schedule), Side.given("b", faster, schedule))
    assert [row.cells() for row in both.differences] == [("streams[Recovered].max_rate", "10", "15")]


@pytest.mark.parametrize("name", sorted(path.stem for path in SCHEDULES.glob("op-*.json") if "broken" not in path.stem))
def test_an_empty_schedule_has_a_page(name):
    case = known_case(name)
    assert b"Utilisation" in simulation_page(case, simulate(case, tiny.schedule_of([])))
