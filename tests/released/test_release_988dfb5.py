"""What release 988dfb5 added still works: further rules in workbooks, `update`, margins, and the desk's stored work.

The files were saved with that release: never write them again with a later one.
"""

import hashlib
import inspect
import json
import shutil
from pathlib import Path

import pytest

import crudeflow
from tests.desk.served import Served
from tests.released.test_release_0_1_0 import SOLVED, run, same, stored, text

ARGUMENTS = {
    "update": "case schedule at actuals extend time_limit seed progress",
    "check": "margins",
    "solve": "max_sampler_calls",
}
FLAGS = {
    "update": "--actuals --at --extend --json --out --seed --time-limit",
    "check": "--margins --out",
    "solve": "--max-sampler-calls",
    "desk": "--browser --no-browser --port",
    "new": "--template",
    "stress": "--disturbances",
    "cases": "--json",
}
UPDATE_KEYS = """status metrics violations warnings reason frozen_until throughput_before cause changes horizon news
gauges out"""
PAGES = """/ /orders /compare/1 /api/pulse /download/schedule.xlsx /download/case.xlsx /download/schedule.json
/download/report.html"""


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "files_988dfb5", tmp_path / "files"))
    monkeypatch.setenv("COLUMNS", "200")


def test_saved_cases_open_whole():
    for name, data in stored("expected.json")["cases"].items():
        same(json.loads(json.dumps(crudeflow.load_case(name).to_data())), data, name)


@pytest.mark.parametrize("kind", ["json", "xlsx"])
def test_a_saved_update_replays_alike(kind):
    case = crudeflow.load_case(f"next-case.{kind}")
    replay = crudeflow.simulate(case, crudeflow.load_schedule(f"next-schedule.{kind}", case))
    assert replay.status == "valid"
    same(replay.metrics, stored("expected.json")["next"], kind)


@pytest.mark.parametrize("name", ["site-buoy-mixed", "site-jetty-inline", "site-month-mixed"])
def test_shipped_cases(name):
    assert crudeflow.load_case(name).name == name


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    assert set(ARGUMENTS[name].split()) <= set(inspect.signature(getattr(crudeflow, name)).parameters)


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    assert set(FLAGS[command].split()) <= set(text(f"{command} --help").split())


@pytest.mark.parametrize("template", ["small", "marine", "inland", "terminal"])
def test_templates(template):
    run(f"new new.yaml --template {template}", "written")
    assert crudeflow.load_case("new.yaml").tanks


@pytest.mark.parametrize("actuals", ["actuals.yaml", "gauges.csv"])
def test_update(actuals):
    line = f"update marine.xlsx marine-schedule.json --at 24 --actuals {actuals} --time-limit 600 --out next"
    run(line, SOLVED, UPDATE_KEYS)
    run("simulate next/case.json next/schedule.json", "valid")


def test_the_desk_opens_its_stored_work():
    files = ("marine.xlsx", "marine-schedule.json")
    key = hashlib.sha256(" ".join(str(Path(name).resolve()) for name in files).encode()).hexdigest()[:8]
    Path(".crudeflow").mkdir()
    shutil.copyfile("desk.sqlite", Path(".crudeflow", f"marine-{key}.sqlite"))
    desk = Served(Path.cwd(), files=files)

    def opening_level():
        tanks = json.loads(desk.request("/download/case.json")[1])["tanks"]
        return round(sum(next(tank for tank in tanks if tank["name"] == "T5")["contents"].values()))

    try:
        assert [scenario["name"] for scenario in desk.state()["scenarios"]] == ["Plan", "Low tank"]
        assert opening_level() == 21000
        desk.command("undo")
        assert opening_level() == 24000
        for page in PAGES.split():
            status, content = desk.request(page)
            assert status == 200 and content, page
    finally:
        desk.kill()
