"""The desk's commands, its files and its gate."""

import json
import socket
import subprocess
import sys
import time

import pytest

from crudeflow import InputError, load_case, load_schedule, save, simulate
from crudeflow.desk import papers, solver
from crudeflow.desk.desk import Desk, Morning
from crudeflow.desk.draft import Refusal
from crudeflow.desk.project import Project
from crudeflow.study.optimise import optimise
from tests import tiny
from tests.desk.served import COMMAND, Served


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    yield (served := Served(tmp_path_factory.mktemp("desk")))
    served.kill()


def opened(folder):
    return Desk(Project(str(folder / "case.yaml"), folder / "plan.xlsx"))


@pytest.fixture
def desk(tmp_path):
    save(tiny.case(), tmp_path / "case.yaml")
    save(tiny.schedule(), tmp_path / "plan.xlsx")
    return opened(tmp_path)


def do(desk, name, /, **fields):
    answer = desk.command(name, fields, desk.store.version)
    while desk.job and desk.job.running:
        time.sleep(0.02)
    return answer


def flows(desk, source):
    return [(m.start, m.end, m.quantity) for m in desk.store.draft().schedule.movements if m.source == source]


def number(desk, source):
    return next(i for i, move in enumerate(desk.store.draft().schedule.movements) if move.source == source)


@pytest.mark.parametrize("path", ["/", "/desk.js", "/api/state", "/download/case.json", "/orders", "/nothing"])
@pytest.mark.parametrize("token", ["", "?token=", "?token=wrong", "?token=%C3%A9"])
def test_every_address_needs_the_token(served, path, token):
    assert served.request(path + token, headers={})[0] == 403


@pytest.mark.parametrize(
    "headers",
    [{"Host": "desk.example"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://desk.example"}, {"Origin": "null"}],
)
def test_a_foreign_host_or_origin_is_refused_despite_the_token(served, headers):
    order = json.dumps({"do": "delete", "with": {"movement": 0}, "version": (before := served.state())["version"]})
    assert served.request(f"/api/command?token={served.token}", order, headers)[0] == 403
    assert served.state() == before


def test_it_listens_on_loopback_only(served):
    assert served.address.startswith("http://127.0.0.1:")
    with socket.create_server(("127.0.0.2", served.port)) as other:  # taken, were the desk on every address
        assert other.getsockname()[1] == served.port


def test_no_request_names_a_file_or_a_sampler(served):
    assert {served.request(path)[0] for path in ("/download/../case.json", "/download/other.json")} == {404}
    status, answer = served.command("solve", task="optimise", seconds=1, sampler="os:getcwd")
    assert (status, "unknown field 'sampler'" in answer["error"]) == (400, True)


@pytest.mark.parametrize(
    "body", ["", "[]", '{"do": "undo"}', '{"do": "x", "version": 1e999}', "[" * 9000, "0" * 20_000]
)
def test_a_malformed_command_gets_an_error(served, body):
    status, content = served.request("/api/command", body)
    assert (status, list(json.loads(content))) == (400, ["error"])


def test_an_edit_from_an_old_picture_is_refused(served):
    assert served.command("delete", served.state()["version"] - 1, movement=0)[0] == 409


def test_the_papers(served):
    assert b"Orders from hour 0.0 to hour 20.0" in served.request("/orders")[1]
    assert b"Valid schedule" in served.request("/download/report.html")[1]
    served.request(
        "/api/command", json.dumps({"do": "copy", "with": {"name": "<b>"}, "version": served.state()["version"]})
    )
    assert b"&lt;b&gt;" in served.request("/compare/1")[1]
    assert served.request("/compare/9")[0] == 409


def test_a_taken_port_is_an_error(served):
    command = [*COMMAND, "case.json", "schedule.json", "--port", str(served.port), "--no-browser"]
    done = subprocess.run(command, cwd=served.folder, capture_output=True, text=True)
    assert (done.returncode, "--port" in done.stderr, done.stdout) == (2, True, "")


def test_movements_are_split_deleted_and_added_at_both_ends(desk):
    do(desk, "split", movement=number(desk, "L"), at=1)
    assert flows(desk, "S") == flows(desk, "L") == [(0, 1, 25), (1, 4, 75)]
    do(desk, "delete", movement=number(desk, "S"))
    assert flows(desk, "S") == flows(desk, "L") == [(1, 4, 75)]
    do(desk, "add", source="S", target="T2", start=0, end=1, quantity=25)
    assert desk.state("levels")["broken"] == 0
    do(desk, "change", movement=number(desk, "S"), start=0.5, end=1.5)
    do(desk, "change", movement=number(desk, "S"), start=0, end=1)
    assert flows(desk, "S") == flows(desk, "L") == [(0, 1, 25), (1, 4, 75)]
    for _ in range(9):
        do(desk, "undo")
    assert desk.store.draft().schedule == tiny.schedule()


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("change", {"movement": 0, "start": "noon"}),
        ("change", {"movement": 0, "start": "nan"}),
        ("change", {"movement": 0, "start": 9}),
        ("change", {"movement": 0, "target": "Q"}),
        ("change", {"movement": 99}),
        ("add", {"source": "D", "target": "S", "start": 0, "end": 1, "quantity": 1}),
        ("level", {"tank": "S", "level": 9999}),
        ("limit", {"equipment": "D", "low": 5, "high": 1}),
        ("add-outage", {"equipment": "L", "start": 5, "end": 1}),
        ("freeze", {"until": 20}),
        ("repair", {"number": 0}),
        ("show", {"number": 7}),
    ],
)
def test_a_bad_edit_changes_nothing(desk, name, fields):
    before = desk.state("feed")
    with pytest.raises((InputError, Refusal)):
        do(desk, name, **fields)
    assert desk.state("feed") == before


def test_what_ifs_belong_to_their_scenario(desk):
    do(desk, "copy", name="Sour")
    do(desk, "limit", equipment="D", quality="sulfur", high=2)
    do(desk, "level", tank="S", level=100)
    assert {violation["equipment"] for violation in desk.state("plant")["violations"]} == {"D"}
    with pytest.raises(Refusal):
        papers.file_named("schedule.xlsx", desk.store.draft())
    do(desk, "show", number=1)
    assert desk.store.draft().case == tiny.case()


def test_only_a_save_changes_the_files_and_it_keeps_the_old_ones(desk, tmp_path):
    before = (tmp_path / "case.yaml").read_bytes()
    do(desk, "arrival", vessel="V", at=7)
    with pytest.raises(Refusal):
        do(desk, "save")
    do(desk, "change", movement=number(desk, "V"), start=7, end=9)
    assert (tmp_path / "case.yaml").read_bytes() == before
    do(desk, "save")
    case = load_case(tmp_path / "case.yaml")
    assert (case.vessels[0].arrival, simulate(case, load_schedule(tmp_path / "plan.xlsx")).status) == (7, "valid")
    assert [path.read_bytes() for path in (tmp_path / ".crudeflow").glob("case-before-*")] == [before]
    assert len(opened(tmp_path).store.scenarios()) == 1


def test_a_save_that_fails_half_way_changes_neither_file(desk, tmp_path, monkeypatch):
    do(desk, "arrival", vessel="V", at=4)
    before, replace = {path: path.read_bytes() for path in tmp_path.glob("[cp]*")}, type(tmp_path).replace

    def locked(source, target):
        if target == tmp_path / "plan.xlsx":
            raise PermissionError(13, "Permission denied", str(target))
        return replace(source, target)

    monkeypatch.setattr(type(tmp_path), "replace", locked)
    with pytest.raises(InputError, match="Nothing was changed"):
        do(desk, "save")
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.name != ".crudeflow"}


def test_files_that_changed_meanwhile_become_a_scenario_beside_the_work(desk, tmp_path):
    do(desk, "arrival", vessel="V", at=4)
    save(tiny.case(horizon=19), tmp_path / "case.yaml")
    again = opened(tmp_path)
    assert (again.store.draft().case.horizon, again.store.draft(1).case.vessels[0].arrival) == (19, 4)


def test_a_solver_that_dies_leaves_the_desk_as_it_was(desk, monkeypatch):
    monkeypatch.setattr(solver, "COMMAND", (sys.executable, "-c", "print('{\"be', end=''); raise SystemExit(9)"))
    do(desk, "solve", task="optimise", seconds=5)
    assert (desk.pulse()["job"]["outcome"]["status"], desk.store.draft().schedule) == ("error", tiny.schedule())


def test_stop_keeps_the_best_so_far(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    desk = Desk(Project("site-buoy-mixed", None))
    desk.command("solve", {"task": "optimise", "seconds": tiny.UNHURRIED}, desk.store.version)
    while not desk.job.taken:
        time.sleep(0.02)
    with pytest.raises(Refusal):
        desk.command("undo", {}, desk.store.version)
    do(desk, "stop")
    assert (desk.state("lines")["broken"], desk.store.scenarios()[0].undo) == (0, "the optimising")
    do(desk, "undo")
    assert desk.store.draft().schedule.movements == ()


def test_the_mornings_actuals_are_uploaded(desk):
    for content, words in ((b"T9,1", "../gauges.csv: cell A1: unknown tank"), (b"T1,53", "Movements")):
        desk.update(Morning(name="../gauges.csv", at=5, version=desk.store.version), content)
        while desk.job.running:
            time.sleep(0.02)
        assert words in desk.job.outcome["reason"]
    assert (desk.store.draft().case.horizon, desk.state("levels")["broken"]) == (15, 0)


@pytest.mark.parametrize("frozen", [0, 5])
def test_optimising_keeps_locks_and_the_frozen_hours(frozen):
    slow = tiny.schedule(second=("T2", "D", 11, 20, 75), unload=("V", "S", 13, 17, 60))
    draft = slow.replace(movements=[move.replace(locked=move.source == "V") for move in slow.movements])
    case, shown = tiny.case(objective=["throughput"]), []
    result = optimise(case, draft, frozen, tiny.UNHURRIED, str, shown.append)
    assert (result.metrics["throughput"], shown[-1]) == (pytest.approx(200), result.schedule)
    assert [(move.start, move.end, move.locked) for move in result.schedule.movements if move.source == "V"] == [
        (13, 17, True)
    ]
