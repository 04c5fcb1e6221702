import json
import subprocess
import sys

import pytest

from crudeflow import check, simulate
from crudeflow.model.budget import OutOfTime
from crudeflow.proofs import repairs
from crudeflow.proofs.concessions import conceded, concessions
from crudeflow.solve.search_loop import SearchLoop
from tests import tiny
from tests.tiny import UNHURRIED


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(repairs, "LEAST_TRIAL", UNHURRIED)


@pytest.mark.parametrize(
    ("changes", "offered"),
    [
        (
            {"D": {"demand": [201, None]}},
            {"D's top rate 1 % higher (10 to 10.1)", "D's lower limit on demand 1 % lower (201 to 199)"},
        ),
        ({"D": {"crudes": ["B"]}}, {"D takes A too"}),
        ({"T1": {"ready_at": 2}}, {"T1 is ready 2 h earlier, at hour 0.0"}),
        # T1 alone has 100 for 20 h, which is 5 an hour: 37.5 % below 8.
        ({"links": [*tiny.CASE["links"][:3], {"from": "T1", "to": "D"}]}, {"D's least rate 38 % lower (8 to 4.96)"}),
    ],
)
def test_each_repair_is_the_least_and_has_a_valid_schedule(changes, offered):
    case = tiny.case(**changes)
    result = check(case, time_limit=UNHURRIED)
    assert (result.status, result.schedule, result.repairs_note) == ("infeasible", None, "")
    assert {repair.change for repair in result.repairs} == offered
    for repair in result.repairs:
        changed = conceded(case, {edit.place: edit.value for edit in repair.edits})
        assert repair.least and changed == repair.case
        assert simulate(changed, repair.schedule).status == "valid"


def test_two_faults_are_repaired_together():
    [repair] = check(tiny.case(T1={"ready_at": 2}, D={"crudes": ["B"]}), time_limit=UNHURRIED).repairs
    assert set(repair.change.split("; ")) == {"T1 is ready 2 h earlier, at hour 0.0", "D takes A too"}


def test_every_kind_of_change_gives_a_valid_case():
    case = tiny.case(
        V={"deadline": 12, "berth_time": 2},
        S={"heel": 5, "demand": [10, 150], "closing_stock": [20, 190], "crudes": ["B"]},
        D={"limits": {"sulfur": [0.5, 3]}},
        B={"usable_from": 3},
        outages=[{"equipment": "L", "start": 5, "end": 8}, {"equipment": "S", "start": 1, "end": 3, "every": 9}],
        max_feeds=2,
    )
    for change in concessions(case):
        for step in (change.steps[0], change.steps[-1]):
            assert conceded(case, change.fields(step)) != case, change.words(step)


@pytest.mark.parametrize(("stop", "phrase"), [(KeyboardInterrupt, "interrupted"), (OutOfTime, "time ran out")])
def test_a_search_cut_short_keeps_the_verdict_and_what_was_verified(stop, phrase):
    def progress(text):
        if "verified" in text:
            raise stop

    result = check(tiny.case(D={"demand": [201, None]}), time_limit=UNHURRIED, progress=progress)
    assert (result.status, len(result.repairs)) == ("infeasible", 1)
    assert phrase in result.repairs_note


def test_a_fault_in_a_trial_is_told_and_keeps_the_verdict(monkeypatch):
    monkeypatch.setattr(SearchLoop, "open", lambda *_, **__: {}["oil"])
    result = check(tiny.case(T1={"ready_at": 2}), time_limit=UNHURRIED)
    assert (result.status, result.repairs) == ("infeasible", ())
    assert "KeyError('oil')" in result.repairs_note


def test_repairs_can_be_turned_off():
    assert "repairs" not in check(tiny.case(max_feeds=0), repairs=False).to_data()


def test_the_command_lists_repairs_and_exits_with_1(tmp_path):
    (path := tmp_path / "plant.json").write_text(json.dumps(tiny.data(T1={"ready_at": 2})))
    done = subprocess.run([sys.executable, "-m", "crudeflow", "check", path, "--json"], capture_output=True, text=True)
    assert done.returncode == 1
    assert json.loads(done.stdout)["repairs"][0]["edits"] == [{"place": ["tanks", 1, "ready_at"], "value": 0}]
