"""Stress tests as studies: their figures, workers, clusters and resuming."""

import json
import multiprocessing
import socket
import sys

import pytest

from crudeflow import Disturbances, InputError, save, stress
from crudeflow.cli import main
from crudeflow.model.plant import Plant
from crudeflow.sim.risk import Estimate
from crudeflow.study import workers
from crudeflow.study.disturbances import load_disturbances
from crudeflow.study.trials import Trials
from tests import tiny

ROUGH = Disturbances(late_hours=3, slow_chance=0.5, slow_by=0.5, outages=40, outage_hours=2)


def study(case=None, schedule=None, disturbances=ROUGH, **options):
    return stress(case or tiny.case(), schedule or tiny.schedule(), disturbances, **{"runs": 200} | options)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    save(tiny.case(), tmp_path / "case.json")
    save(tiny.schedule(), tmp_path / "schedule.json")
    monkeypatch.chdir(tmp_path)

    def run(*options):
        monkeypatch.setattr(sys, "argv", ["crudeflow", "stress", "case.json", "schedule.json", "--workers=1", *options])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_no_disturbance_is_no_risk():
    risk = study(disturbances=Disturbances(late_chance=0, slow_chance=0, outages=0))
    assert (risk.starving.value, risk.lost_throughput, risk.planned_throughput) == (0, Estimate(0, 0, 0), 200)


def test_intervals_match_the_tables():
    assert vars(Estimate.chance([False] * 10)) == pytest.approx({"value": 0, "low": 0, "high": 0.2775}, abs=1e-4)
    assert vars(Estimate.mean([4, 5, 6])) == pytest.approx({"value": 5, "low": 2.516, "high": 7.484}, abs=1e-3)


def test_the_interval_holds_a_chance_that_is_known():
    """D starves if the fill ends after 7.25, which is if L gives less than 4 / 7.25 of its rate."""
    risk = study(disturbances=Disturbances(late_chance=0, slow_chance=1, slow_by=0.8, outages=0), runs=1000)
    assert risk.starving.low < (4 / 7.25 - 0.2) / 0.8 < risk.starving.high


def test_the_seed_decides_the_scenarios():
    assert study() == study() != study(seed=1)
    plant = Plant(tiny.case())
    assert ROUGH.scenario(plant, 0, 1).late == Disturbances(late_hours=3).scenario(plant, 0, 1).late


def test_a_killed_worker_loses_nothing():
    killed = []

    def kill(_):
        if not killed:
            killed.append(multiprocessing.active_children()[0])
            killed[0].kill()

    assert study(runs=600, workers=2, progress=kill) == study(runs=600)
    assert killed and not multiprocessing.active_children()


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    whole, played, play = study(), [], Trials.scenario
    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path, progress=interrupt)
    journal = tmp_path / "scenarios.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])  # as after a power cut
    monkeypatch.setattr(Trials, "scenario", lambda self, number: played.append(number) or play(self, number))
    assert study(out=tmp_path) == whole
    assert played == list(range(49, 200))
    assert study(out=tmp_path, runs=30) == study(runs=30)


@pytest.mark.parametrize(
    ("what", "change"),
    [
        ("case", {"case": tiny.case(V={"arrival": 4})}),
        ("schedule", {"schedule": tiny.schedule(unload=("V", "S", 7, 9, 60))}),
        ("late hours", {"disturbances": Disturbances()}),
        ("seed", {"seed": 1}),
        ("replan", {"replan": True}),
    ],
)
def test_a_changed_study_is_noticed(tmp_path, what, change):
    study(out=tmp_path, runs=2)
    with pytest.raises(InputError, match=f"differs in its {what}"):
        study(out=tmp_path, runs=2, **change)


def test_fresh_starts_again(tmp_path):
    (tmp_path / "scenarios.jsonl").write_bytes(b"\xff not a study")
    with pytest.raises(InputError, match="not the record"):
        study(out=tmp_path)
    assert study(out=tmp_path, fresh=True) == study()


def test_a_cluster_gives_the_same_though_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        doomed = [cluster.workers[0].process.process]

        def kill(_):
            while doomed:
                cluster.sync(doomed.pop().kill)

        assert study(runs=600, cluster=cluster.scheduler_address, progress=kill) == study(runs=600)
        assert not doomed


def test_a_silent_cluster_is_an_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "PATIENCE", 0.3)
    with socket.socket() as held, pytest.raises(InputError, match="no Dask scheduler answers"):
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        study(cluster=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_a_malformed_address_is_an_error():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="must be the address"):
        study(cluster="tcp://127.0.0.1:port")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"crudeflow\[cluster\]"):
        study(cluster="")


def test_replanning_saves_what_waiting_loses():
    """With a second port tank to pump from, an outage of the first need not stop the line."""
    spare = {"table": "tanks", "capacity": 200, "contents": {"B": 110}}
    case = tiny.case(S2=spare, more_links=[{"from": "S2", "to": "L"}])
    failing = Disturbances(late_chance=0, slow_chance=0, outages=100, outage_hours=8, outages_of=("S",))
    waiting, replanning = (study(case, None, failing, runs=5, replan=r, time_limit=tiny.UNHURRIED) for r in (0, 1))
    assert replanning.replanned.value > 0
    assert replanning.lost_throughput.value < waiting.lost_throughput.value


def test_the_command(command, tmp_path):
    status, out, _ = command("--runs=20", "--out=study", "--json")
    assert status == 0 and json.loads(out) == json.loads((tmp_path / "study" / "stress.json").read_text())
    status, out, err = command("--runs=30", "--out=study")
    assert status == 0 and "chance of starving" in out and "Resuming with 20 of 30" in err


@pytest.mark.parametrize(
    "option",
    ["--runs=1", "--workers=0", "--late-chance=2", "--late-hours=nan", "--slow-by=1", "--outages-of=X", "--cluster="],
)
def test_bad_options(command, option):
    status, _, err = command(option)
    assert status == 2 and f"error: {option[2:].partition('=')[0].replace('-', ' ')}: " in err


def test_an_invalid_schedule_is_refused():
    with pytest.raises(InputError, match="must be valid"):
        study(schedule=tiny.schedule(second=None))


def test_disturbances_are_read_from_a_file(tmp_path):
    (path := tmp_path / "weather.yaml").write_text("late_chance: 1\noutages_of: [L]\n")
    assert load_disturbances(path, tiny.case()) == Disturbances(late_chance=1, outages_of=("L",))
    path.write_text("late_chance: 2\nlate_hour: 3\n")
    with pytest.raises(InputError) as error:
        load_disturbances(path, tiny.case())
    assert ["line 2" in error.value.messages[0], "line 1: late_chance" in error.value.messages[1]] == [True, True]
