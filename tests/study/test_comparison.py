import json
import subprocess
import sys

import pytest

from crudeflow import InputError, save, simulate, solve
from crudeflow.model.plant import Plant
from crudeflow.report.gantt import Gantt
from crudeflow.study.comparison import Comparison, Side
from crudeflow.study.differences import differences
from crudeflow.study.side_by_side import comparison_page
from tests import tiny

SLOWER = {"second": ("T2", "D", 11, 20, 81)}


def side(plant=None, **moves):
    return Side.given("plan", tiny.case(**plant or {}), tiny.schedule(**moves))


def test_the_objective_decides_and_the_movement_is_named():
    both = Comparison(side(**SLOWER), side())
    assert (both.better, both.verdict) == ("B", "B is better in throughput, by 9")
    assert both.scores[0] == ("throughput", 191, 200, 9, "B")
    assert [change.kind for change in both.changes] == ["resized"]
    assert not both.differences


def test_a_schedule_equals_itself():
    both = Comparison(side(), side())
    assert (both.better, both.changes) == (None, ())


def test_a_schedule_that_breaks_rules_never_wins():
    both = Comparison(side({"T2": {"settling": 6}}), side(**SLOWER))
    assert (both.status, both.better) == ("invalid", "B")
    assert not any(row.better for row in both.scores)
    assert b"Violations of A" in comparison_page(both)


def test_an_impossible_case_is_compared_too():
    case = tiny.case(max_feeds=0)
    both = Comparison(side(), Side.solved("none", case, solve(case)))
    assert (both.status, both.verdict) == ("infeasible", "A is better: B is not schedulable")
    assert b"max_feeds" in comparison_page(both)


def test_cases_differ_field_by_field_whatever_the_order():
    other = tiny.data(V={"arrival": 7}, T3={"table": "tanks", "capacity": 50}, name="other")
    other["outages"] = [{"equipment": "L", "start": 5, "end": 8}]
    other["tanks"].reverse()
    assert {row.cells() for row in differences(tiny.case(), tiny.Case.from_data(other))} == {
        ("vessels[V].arrival", "5", "7"),
        ("tanks[T3]", "none", "capacity 50"),
        ("outages[L]", "none", "start 5, end 8"),
    }


def test_the_page_spans_both_cases_and_escapes_names():
    longer = {"horizon": 30, "<b>C": {"table": "crudes"}, "start": "2026-03-01T06:00"}
    both = Comparison(side(), side(longer))
    page = comparison_page(both)
    assert b'"horizon":30' in page and b"&lt;b&gt;C" in page and b"<b>C" not in page
    assert len(both.cautions) == 2


def test_units_must_agree():
    with pytest.raises(InputError, match="m3"):
        Comparison(side(), side({"unit": "m3"}))


def test_a_line_shows_its_crudes_in_turn():
    case = tiny.case(L={"linefill": [{"crude": "A", "quantity": 25}]})
    charts = Gantt(Plant(case), simulate(case, tiny.schedule()).timeline).charts()
    [line] = next(chart.lanes for chart in charts if chart.title == "Pipelines")
    leaving = [(piece.start, piece.end, piece.mix) for piece in line.pieces if piece.band[0] == 0]
    assert leaving == [(0, 1, {"A": 1}), (1, 4, {"B": 1})]


@pytest.mark.parametrize(
    ("files", "status", "phrase"),
    [
        ("case a b --out .", 0, "A is better in throughput, by 9."),
        ("case a late a --json", 1, '"place": "vessels[V].arrival"'),
        ("case a", 2, "is a schedule, where a case is due"),
        ("case", 2, "CASE CASE"),
        ("case a missing.json", 2, "missing.json"),
    ],
)
def test_the_command(files, status, phrase, tmp_path):
    items = {"case": tiny.case(), "late": tiny.case(V={"arrival": 7}), "a": tiny.schedule()}
    for name, item in (items := items | {"b": tiny.schedule(**SLOWER)}).items():
        save(item, tmp_path / f"{name}.json")
    words = [f"{word}.json" if word in items else word for word in files.split()]
    command = [sys.executable, "-m", "crudeflow", "compare", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert phrase in done.stdout + done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "report.html").exists() == ("--out" in words)
    assert "--json" not in words or json.loads(done.stdout)["better"] == "A"
