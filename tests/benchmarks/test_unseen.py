"""A run is judged on all of its objectives in turn."""

import pytest

from benchmarks.unseen import reaches, reported, trial


@pytest.mark.parametrize(
    ("metric", "hidden", "found", "expected"),
    [
        ("throughput", 1000, 991, True),
        ("throughput", 1000, 989, False),
        ("cost", 1000, 1009, True),
        ("cost", 1000, 1011, False),
        ("cost", 1000, 0, True),
        ("profit", -1000, -1009, True),
        ("profit", -1000, -1011, False),
        ("profit", -1000, 5, True),
        ("cost", 0, 1e-6, True),
        ("changeovers", 0, 1, False),
    ],
)
def test_one_objective_is_reached_within_one_percent(metric, hidden, found, expected):
    assert reaches({metric: found}, {metric: hidden}, [metric]) is expected


@pytest.mark.parametrize(
    ("throughput", "switches", "expected"),
    [(995, 3, True), (1005, 4, False), (1011, 9, True), (989, 0, False)],
)
def test_a_later_objective_counts_only_while_the_earlier_are_near(throughput, switches, expected):
    hidden = {"throughput": 1000, "tank_switches": 3}
    assert reaches({"throughput": throughput, "tank_switches": switches}, hidden, list(hidden)) is expected


def test_a_line_of_progress_gives_every_objective():
    line = "   1.2 s  search+retiming: profit -1,234.5, tank_switches 3"
    assert reported(line, ["profit", "tank_switches"]) == {"profit": -1234.5, "tank_switches": 3}


@pytest.mark.parametrize("line", ["   0.1 s  bound: 1,234", "   0.1 s  search: vessel_cost 12"])
def test_other_lines_give_nothing(line):
    assert reported(line, ["cost"]) is None


def test_a_run_ends_once_it_has_reached_the_hidden_schedule():
    outcome = trial(2, seconds=20, family="graphs")
    assert outcome.reached
    assert "interrupted" in outcome.story
