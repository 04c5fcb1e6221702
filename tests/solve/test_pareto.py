"""The trade-offs of plants that are small enough to work by hand."""

import json
from itertools import permutations

import pytest
from typer.testing import CliRunner

from crudeflow import Case, load_schedule, pareto, save, simulate
from crudeflow.cli import app
from crudeflow.solve.front import covers
from tests.tiny import UNHURRIED

# D takes 100 of A and then 100 of B, at 10 an hour. T1 holds the A, and is busy with it until hour 10.
# Two clean tanks of 50 can hold the B: no mixing, two switches. Or T2, which last held A, takes it all: 7 and one.
DIRTY_TANK = {
    "format": 1,
    "horizon": 20,
    "crudes": [{"name": "A"}, {"name": "B"}],
    "tanks": [
        {"name": "S", "capacity": 200, "contents": {"B": 200}},
        {"name": "T1", "capacity": 100, "contents": {"A": 100}, "settling": 4},
        {"name": "T2", "capacity": 100, "last_crude": "A", "settling": 4},
        {"name": "T3", "capacity": 50, "settling": 4},
        {"name": "T4", "capacity": 50, "settling": 4},
    ],
    "pipelines": [{"name": "L", "max_rate": 25}],
    "distillers": [
        {
            "name": "D",
            "min_rate": 10,
            "max_rate": 10,
            "parcels": [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 100}],
        }
    ],
    "links": [
        {"from": "S", "to": "L"},
        {"from": "L", "to": ["T1", "T2", "T3", "T4"]},
        {"from": ["T1", "T2", "T3", "T4"], "to": "D"},
    ],
    "mixing_costs": {"tank": {"A": {"B": 7}}},
    "objective": ["tank_mixing", "tank_switches"],
}
# D takes up to 10 an hour for 6 h, and each further tank that feeds it adds what that tank holds.
ON_GRID = {
    "format": 1,
    "horizon": 6,
    "time_step": 1,
    "crudes": [{"name": "A"}],
    "tanks": [{"name": f"T{held}", "capacity": 30, "contents": {"A": held}} for held in (30, 20, 10)],
    "distillers": [{"name": "D", "max_rate": 10}],
    "links": [{"from": ["T30", "T20", "T10"], "to": "D"}],
    "objective": ["throughput", "tank_switches"],
}


def front(data, **options):
    """The result and its points, once each has passed the simulator and none covers another."""
    case = Case.from_data(data)
    result = pareto(case, time_limit=UNHURRIED, **options)
    for each in result.trade_offs:
        simulation = simulate(case, each.schedule)
        assert (simulation.violations, simulation.metrics) == ((), each.metrics)
    assert not any(covers(a.metrics, b.metrics, result.objective) for a, b in permutations(result.trade_offs, 2))
    return result, [tuple(round(each.metrics[name], 3) for name in result.objective) for each in result.trade_offs]


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_known_trade_offs(seed):
    assert front(DIRTY_TANK, seed=seed)[1] == [(0, 2), (7, 1)]


def test_an_objective_at_its_bound_leaves_the_others_to_trade_off():
    assert front(DIRTY_TANK, objective="throughput,tanks_used,tank_mixing")[1] == [(200, 2, 7), (200, 3, 0)]


def test_one_objective_has_one_best():
    assert front(DIRTY_TANK, objective="tank_switches")[1] == [(1,)]


def test_a_front_on_the_time_grid():
    assert front(ON_GRID, seed=1)[1] == [(60, 2), (50, 1), (30, 0)]


def test_a_seed_repeats():
    first, second = (front(DIRTY_TANK, seed=5)[0] for _ in range(2))
    assert [each.schedule for each in first.trade_offs] == [each.schedule for each in second.trade_offs]
    assert [stage.outcome for stage in first.stages] == [stage.outcome for stage in second.stages]


def test_no_time_is_counted_twice():
    result, _ = front(DIRTY_TANK)
    assert "trade-offs" in [stage.name for stage in result.stages]
    assert sum(stage.seconds for stage in result.stages) <= result.seconds + 0.01


def command(folder, *arguments):
    save(Case.from_data(DIRTY_TANK), folder / "case.json")
    done = CliRunner().invoke(app, ["pareto", str(folder / "case.json"), "--time-limit", str(UNHURRIED), *arguments])
    assert done.exit_code == 0
    return done.stdout


def test_the_command_writes_one_file_for_each_and_removes_stale_ones(tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in ("trade-off-01.json", "trade-off-03.json", "trade-off-chosen.json"):
        (out / name).write_text("{}")
    rows = json.loads(command(tmp_path, "--out", str(out), "--json"))["trade_offs"]
    kept = {"trade-off-01.json", "trade-off-02.json", "trade-off-chosen.json", "report.html"}
    assert {path.name for path in out.iterdir()} == kept
    assert len(rows) == 2
    for row in rows:
        simulation = simulate(Case.from_data(DIRTY_TANK), load_schedule(row["file"]))
        assert (simulation.violations, simulation.metrics) == ((), pytest.approx(row["metrics"]))


def test_the_table_names_the_files_without_their_folder(tmp_path):
    folder = str(tmp_path / ("a-long-name-" * 8))
    lines = command(tmp_path, "--out", folder).splitlines()
    assert ["trade-off-02.json", "7", "1"] in [line.split() for line in lines]
    assert lines[-1] == f"Wrote 2 schedules to {folder}."
