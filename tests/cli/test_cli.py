import json
import os
import signal
import subprocess
import sys

import dimod
import pytest

from crudeflow import load_case, save
from tests import tiny

COMMAND = [sys.executable, "-m", "crudeflow"]


@pytest.fixture
def run(tmp_path):
    def run(*arguments, **environment):
        done = subprocess.run(
            [*COMMAND, *arguments], cwd=tmp_path, capture_output=True, text=True, env=os.environ | environment
        )
        assert "Traceback" not in done.stderr
        return done

    return run


def test_solve_then_simulate(run, tmp_path):
    solved = run("solve", "small", "--json")
    answer = json.loads(solved.stdout)
    assert (solved.returncode, answer["violations"], answer["bound"]) == (0, [], 60_000)
    assert "throughput 60,000" in solved.stderr
    assert json.loads((tmp_path / "out" / "refining.json").read_text())["parcels"] == answer["parcels"]
    replayed = run("simulate", "small", "out/schedule.json", "--json")
    assert (replayed.returncode, json.loads(replayed.stdout)["metrics"]) == (0, answer["metrics"])
    assert run("net", "small", "--replay", "out/schedule.json").returncode == 0


@pytest.mark.slow
def test_a_seed_repeats_across_processes(run, tmp_path):
    for folder in "12":
        assert "Refining schedule" in run("solve", "wu", "--seed", "3", "--out", folder, PYTHONHASHSEED=folder).stdout
    assert (tmp_path / "1" / "schedule.json").read_text() == (tmp_path / "2" / "schedule.json").read_text()


def test_benders_leaves_its_trace_and_a_master(run, tmp_path):
    options = ("--method", "benders", "--sampler", "descent", "--max-qubo", "5", "--export-master", "master.bqm")
    answer = json.loads(run("solve", "terminal-01", *options, "--json").stdout)
    rounds = json.loads((tmp_path / "out" / "trace.json").read_text())["rounds"]
    assert (answer["method"], rounds[-1]["best"]) == ("benders", pytest.approx(answer["metrics"]["cost"]))
    with (tmp_path / "master.bqm").open("rb") as file:
        assert dimod.BQM.from_file(file).num_variables == max(row["qubo_size"] for row in rounds)


def test_exit_statuses(run, tmp_path):
    impossible = run("solve", "wu-slow-line", "--json")
    assert (impossible.returncode, json.loads(impossible.stdout)["status"]) == (1, "infeasible")
    assert run("solve", "wu", "--time-limit", "1e-9").returncode == 3
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["report.html"]
    checked = run("check", "wu-short-of-crude", "--no-repairs")
    assert checked.returncode == 1
    assert "Not schedulable" in checked.stdout


def test_violations_are_listed_as_plain_text(run, tmp_path):
    save(tiny.case(), tmp_path / "case.yaml")
    save(tiny.schedule(unload=("V", "[red]:smile:Ж", 6, 8, 60)), tmp_path / "schedule.yaml")
    done = run("simulate", "case.yaml", "schedule.yaml", PYTHONIOENCODING="ascii")
    assert done.returncode == 1
    assert "V to [red]:smile:\\u0416 at hour 6.0 has no link" in done.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        "solve missing.yaml",
        "solve .",
        "solve wu --objective speed",
        "solve wu --time-limit soon",
        "solve wu --out taken",
        "simulate wu taken",
        "cases wuu",
        "cases wu taken",
    ],
)
def test_bad_input_exits_with_2(run, tmp_path, arguments):
    (tmp_path / "taken").write_text("mine")
    done = run(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert "rror" in done.stderr
    assert (tmp_path / "taken").read_text() == "mine"


def test_cases_are_listed_and_copied(run, tmp_path):
    assert "coast-30d" in run("cases").stdout
    assert run("cases", "wu").returncode == 0
    assert load_case(tmp_path / "wu.yaml") == load_case("wu")


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_best_schedule(run, tmp_path, number):
    with subprocess.Popen(
        [*COMMAND, "solve", "coast-30d", "--json", "--time-limit", "600"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "throughput" in line)
        process.send_signal(number)
        answer = json.loads(process.stdout.read())
    assert process.returncode == 0
    assert "interrupted" in answer["reason"]
    assert run("simulate", "coast-30d", "out/schedule.json").returncode == 0


def test_simulating_loads_no_solver():
    script = "import sys, crudeflow.cli; print(sorted({'highspy', 'networkx', 'numpy', 'snakes'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "[]"
