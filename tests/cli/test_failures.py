"""No failure passes for a verdict, and a request to stop loses nothing."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import crudeflow
from crudeflow import InputError
from crudeflow.cli import outputs, schedules
from crudeflow.solve import procedure
from crudeflow.solve.prover import Prover
from tests.cli.test_commands import run  # noqa: F401

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
SOLVE = "solve case.json --objective throughput"


@pytest.fixture
def command(run):  # noqa: F811
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def terminate(*_):
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (ZeroDivisionError("slip"), "ZeroDivisionError('slip') in cli/test_failures.py"),
        (MemoryError(), "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left"),
        (EOFError(), "failed unexpectedly"),
        (SystemExit(0), "failed unexpectedly"),
        (SystemExit(1), "failed unexpectedly"),
    ],
)
def test_a_crash_has_a_status_of_its_own(run, monkeypatch, error, words):  # noqa: F811
    def fail(*_):
        raise error

    monkeypatch.setattr(procedure, "carry_out", fail)
    code, answer = run(SOLVE)
    assert (code, answer["status"]) == (4, "error") and words in answer["errors"][0]


def test_a_full_disk_is_no_mere_warning(command, monkeypatch):
    def fail(*_):
        try:
            raise OSError(errno.ENOSPC, "No space left on device")
        except OSError as error:
            raise InputError(error.strerror) from None

    monkeypatch.setattr(outputs, "save_orders", fail)
    assert command(SOLVE)[0] == 2 and Path("out/schedule.json").exists()


@pytest.mark.parametrize("line", [SOLVE, "check case.json", "pareto case.json", "compare case.json case.json"])
def test_a_stop_before_any_result_is_no_verdict(command, monkeypatch, line):
    monkeypatch.setattr(Prover, "check_conditions", terminate)
    assert command(line)[0] == 130


def test_a_stop_while_reading_is_reported(command, monkeypatch):
    monkeypatch.setattr(crudeflow, "load_case", terminate)
    code, answer = command("check case.json")
    assert (code, answer["status"]) == (130, "interrupted")


@pytest.mark.parametrize(("options", "status"), [("", 130), ("--out study", 3)])
def test_a_stopped_study_is_undecided_only_if_it_can_resume(command, monkeypatch, options, status):
    monkeypatch.setattr(crudeflow, "stress", lambda *_, **__: terminate())
    assert command(f"stress case.json plan.json {options}") == (status, {"status": "interrupted"})


def test_a_stop_while_writing_lets_the_files_be_finished(command, monkeypatch):
    page = schedules.solution_page
    monkeypatch.setattr(schedules, "solution_page", lambda *given: terminate() or terminate() or page(*given))
    assert command(SOLVE)[0] == 0 and Path("out/report.html").exists()


def started(line, tmp_path, **streams):
    return subprocess.run([sys.executable, "-m", "crudeflow", *line.split()], cwd=tmp_path, text=True, **streams)


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@posix
@pytest.mark.parametrize("line", ["simulate case.json plan.json", "simulate case.json plan.json --json"])
def test_a_closed_output_is_no_verdict(command, tmp_path, closed_pipe, line):
    done = started(line, tmp_path, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, "")


@posix
@pytest.mark.slow
def test_progress_that_nobody_reads_does_not_cost_the_run(command, tmp_path, closed_pipe):
    done = started(f"{SOLVE} --json", tmp_path, stdout=subprocess.PIPE, stderr=closed_pipe)
    assert (done.returncode, json.loads(done.stdout)["metrics"]["throughput"]) == (0, 200)
