"""The timeline of a replay, and the modes and causes of shortfall that are read from it."""

import json
import pickle

import pytest

from crudeflow import simulate
from crudeflow.report import terminal
from tests import tiny

PLAIN = {"min_rate": 0, "overlap": 0, "feeding": None}
FIRST_TANK = ("T1", "D", 0, 10, 100)


def causes(moves, **changes):
    simulation = simulate(tiny.case(**{"D": PLAIN} | changes), tiny.schedule_of(moves))
    assert not simulation.violations
    parts = simulation.shortfall_causes["D"]
    assert sum(parts.values()) == pytest.approx(simulation.metrics["shortfall"])
    return {cause: part for cause, part in parts.items() if part}


def test_tanks_feeds_spells_and_stays():
    timeline = tiny.replay().timeline
    assert [(p.time, p.level) for p in timeline.tanks["S"]] == [(0, 110), (4, 10), (6, 10), (8, 70), (20, 70)]
    assert timeline.tank_at("T2", 2).level == 50
    assert [(p.start, p.end, p.tanks, p.rate, p.shares) for p in timeline.feeds["D"]] == [
        (0, 9, {"T1": 10}, 10, {"A": 1}),
        (9, 11, {"T1": 5, "T2": 5}, 10, {"A": 0.5, "B": 0.5}),
        (11, 20, {"T2": 10}, 10, {"B": 1}),
    ]
    assert [(s.source, s.crudes) for s in timeline.spells if s.target == "D"] == [
        ("T1", {"A": 100}),
        ("T2", {"B": 100}),
    ]
    assert timeline.stays == {"V": (6, 8)}


def test_linefill_is_pushed_out():
    case = tiny.case(S={"contents": {"A": 110}}, D=PLAIN)
    timeline = simulate(case, tiny.schedule_of([("S", "L", 0, 1, 15), ("L", "T2", 0, 1, 15)])).timeline
    assert [(s.quantity, s.shares) for s in timeline.pipelines["L"][-1].contents] == [(5, {"B": 1}), (15, {"A": 1})]
    assert {s.source: s.crudes for s in timeline.spells} == {"S": {"A": 15}, "L": {"B": 15}}


def test_the_timeline_stays_out_of_json_and_survives_pickling():
    simulation = tiny.replay()
    assert (
        not {"timeline", "history", "modes", "shortfall_causes"} & json.loads(json.dumps(simulation.to_data())).keys()
    )
    assert pickle.loads(pickle.dumps(simulation)).timeline == simulation.timeline


def test_no_crude_whether_it_stops_or_stretches_its_tank():
    bare = {"S": {"contents": {}}, "V": {"arrival": 20}}
    assert causes([FIRST_TANK], **bare) == {"no crude": 100}
    assert causes([("T1", "D", 0, 20, 100)], **bare) == {"no crude": 100}


def test_pipeline_closed_and_then_left_unused():
    closed = [{"equipment": "L", "start": 0, "end": 16}]
    assert causes([FIRST_TANK], outages=closed) == {"pipeline closed": 60, "other": 40}


def test_tank_not_ready():
    moves = [FIRST_TANK, ("S", "L", 5, 9, 100), ("L", "T2", 5, 9, 100), ("T2", "D", 13, 20, 70)]
    assert causes(moves, S={"contents": {"B": 100}}) == {"tank not ready": 30}


def test_derating_is_only_what_the_quality_costs():
    # Sulfur 3 against a limit of 2.4 leaves a top rate of 8, and the schedule takes 7.
    moves = [FIRST_TANK, ("T2", "D", 10, 20, 70)]
    derated = PLAIN | {"derating": {"sulfur": 2.4}}
    assert causes(moves, D=derated, T2={"contents": {"B": 120}}) == {"derating": 20, "other": 10}


def test_modes_by_day(capsys):
    modes = {"sweet": {"tanks": ["T1"]}, "sour": {"tanks": ["T2"]}}
    case = tiny.case(horizon=80, D=PLAIN | {"modes": modes}, T2={"contents": {"B": 120}})
    simulation = simulate(case, tiny.schedule_of([("T1", "D", 0, 30, 100), ("T2", "D", 30, 72, 100)]))
    assert simulation.to_data()["modes"] == {"D": [["sweet"], ["sweet", "sour"], ["sour"], []]}
    terminal.show_simulation(case, simulation)
    printed = capsys.readouterr().out
    assert "sweet, sour" in printed and "Shortfall by cause" in printed
