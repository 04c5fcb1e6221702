"""What the report says, read from the page's data. test_report_browser.py tests how it behaves."""

import pytest
from typer.testing import CliRunner

from crudeflow import Result, save, simulate
from crudeflow.cli import app
from crudeflow.model.plant import Plant
from crudeflow.report.diagram import diagram
from crudeflow.report.page import simulation_page, solution_page
from crudeflow.report.palette import paints
from crudeflow.report.parts import lane_data, parts
from tests import tiny


def shown(plant=None, **moves):
    case = tiny.case(**plant or {})
    return parts(Plant(case), simulate(case, tiny.schedule(**moves)), case.objective)


def lane(charts, name):
    return next(each for chart in charts for each in chart.lanes if each.name == name)


def spans(drawn, kind):
    return [(piece.start, piece.end) for piece in drawn.pieces if piece.kind == kind]


def test_the_gantt_chart_shows_settling_overlap_outages_waiting_and_modes():
    modes = {"sweet": {"tanks": ["T1"]}, "sour": {"tanks": ["T2"]}}
    gantt = shown({"outages": [{"equipment": "L", "start": 12, "end": 15}], "D": {"modes": modes}}).gantt
    assert spans(lane(gantt, "T2"), "settling") == [(4, 8)]
    assert spans(lane(gantt, "D"), "overlap") == [(9, 11)]
    assert spans(lane(gantt, "L"), "outage") == [(12, 15)]
    assert spans(lane(gantt, "At anchor"), "waiting") == [(5, 6)]
    assert spans(lane(gantt, "Berth 1"), "berthed") == [(6, 8)]
    runs = [(p.label, p.start, p.end) for p in lane(gantt, "D").pieces if "mode" in p.kind]
    assert runs == [("sweet", 0, 11), ("sour", 11, 20)]


def test_levels_follow_the_oil():
    pieces = lane(shown().levels, "T2").pieces
    corners = [(0, 0), *((piece.end, piece.closing_band[1]) for piece in pieces)]
    assert corners == [(0, 0), (4, 100), (9, 100), (11, 90), (20, 0)]


def test_the_linefill_is_pushed_out_by_what_enters():
    line = lane(shown({"L": {"linefill": [{"crude": "A", "quantity": 20}]}}).linefill, "L")
    old, new = (piece for piece in line.pieces if piece.start == 0)
    assert (old.mix, old.band, old.closing_band, old.end) == ({"A": 1}, (0, 20), (0, 0), pytest.approx(0.8))
    assert (new.mix, new.band, new.closing_band) == ({"B": 1}, (20, 20), (0, 20))


def test_a_violation_is_marked_only_where_it_can_be_seen():
    drawn = shown({"D": {"limits": {"sulfur": [None, 2.5]}}, "T2": {"capacity": 75}})

    def marks(charts):
        lanes = (each for chart in charts for each in lane_data(chart, drawn.violations))
        return {each["name"]: [time for time, _ in each["violations"]] for each in lanes if each["violations"]}

    assert marks(drawn.gantt) == {"All": [3, 11], "T2": [3], "D": [11]}
    assert (marks(drawn.levels), marks(drawn.qualities), marks(drawn.rates)) == ({"T2": [3]}, {"D": [11]}, {})


def test_limits_and_costs():
    drawn = shown({"V": {"fee": 30}, "D": {"switch_cost": 10}}, second=("T2", "D", 11, 20, 81))
    assert [(bar.name, bar.share) for bar in drawn.costs] == [("Vessel cost", 0.75), ("Switch cost", 0.25)]
    assert [bar.value for bar in drawn.shortfall] == ["9 t"]
    assert {bar.name: bar.share for bar in drawn.utilisation} == pytest.approx({"Berth": 0.1, "L": 0.2, "D": 0.955})


def test_forty_crudes_all_look_different():
    crudes = [{"name": name} for name in ("A", "B", *map(str, range(38)))]
    assert len(set(paints(tiny.case(crudes=crudes)).values())) == 40


def test_the_diagram_follows_the_flow_even_with_a_loop():
    layout = diagram(Plant(tiny.case(more_links=[{"from": "T2", "to": "S"}, {"from": "S", "to": "D"}])))
    column = {name: box.column for box in layout.boxes for name in box.names}
    assert column["V"] < column["S"] < column["L"] < column["T1"] < column["D"]
    assert len(layout.paths) == 8


@pytest.mark.parametrize("status, verdict", [("infeasible", "Not schedulable"), ("unknown", "Undecided")])
def test_a_verdict_without_a_schedule_has_its_reason_and_the_plant(status, verdict):
    page = solution_page(tiny.case(), Result(status=status, reason="D <lacks> crude.", objective=("cost",))).decode()
    assert verdict in page and "D &lt;lacks&gt; crude." in page and "Plant diagram" in page
    assert "<script" not in page


def test_a_schedule_that_moves_nothing_has_a_page():
    assert b"Invalid" in simulation_page(tiny.case(), simulate(tiny.case(), tiny.schedule_of([])))


def test_the_commands_write_it(tmp_path):
    case, schedule = tmp_path / "case.json", tmp_path / "schedule.json"
    save(tiny.case(), case)
    save(tiny.schedule(second=None), schedule)
    for folder, (status, verdict, *command) in enumerate(
        [
            (1, b"<h1>Invalid", "simulate", case, schedule),
            (0, b"chedule found</h1>", "solve", case, "--objective", "throughput"),
            (1, b"<h1>Not schedulable", "solve", "wu-short-of-crude"),
            (0, b"trade-off-01.json", "pareto", case, "--objective", "throughput,changeovers", "--time-limit", 2),
        ]
    ):
        out = tmp_path / str(folder)
        assert CliRunner().invoke(app, [*map(str, command), "--out", str(out)]).exit_code == status
        assert verdict in (out / "report.html").read_bytes()
