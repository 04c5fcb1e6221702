"""The files, Python names and commands of release 0.1.0 still work.

The files were saved with that release: never write them again with a later one.
"""

import io
import json
import math
import re
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import dimod
import pytest

import crudeflow
from crudeflow.cli import main

NAMES = """Case Disturbances InputError Result Risk Schedule Simulation Violation advance check load_case load_schedule
pareto replan save simulate solve stress"""
METHODS = "auto petri benders milp priority-slots unit-slots events campaigns rules"
SHIPPED = """baranwal blend-10d blend-30d coast-10d-tight coast-30d coast-30d-tight coast-90d hou lee1 lee1-cost lee2
lee3 lee4 li01 li03 small terminal-01 terminal-04 terminal-09 terminal-13 wu wu-shared-crude wu-short-of-crude
wu-slow-line wu-waxy"""
METRICS = """throughput shortfall margin changeovers tank_switches tanks_used transfers assignment_cost pipeline_mixing
tank_mixing vessel_cost connection_cost switch_cost holding_cost cost profit"""
RISK = "runs planned_throughput planned_demurrage starving lost_throughput demurrage distillers vessels"
EXITS = {"optimal": 0, "feasible": 0, "valid": 0, "written": 0, "complete": 0}
EXITS |= {"infeasible": 1, "invalid": 1, "error": 2, "unknown": 3}
SOLVED = "optimal feasible"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch, brief_formulations):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "files", tmp_path / "files"))


def has(item, names, what):
    for name in names.split():
        assert name in item if isinstance(item, dict) else hasattr(item, name), f"{what} has no {name}"


def rows(items, names, what):
    assert items, f"{what} is empty"
    for item in items:
        has(item, names, what)


def same(found, stored, what):
    """Every stored value is still there. New keys are welcome."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{what} has no {key}"
            same(found[key], value, f"{what}: {key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), f"{what} has {len(found)} items, and had {len(stored)}"
        for item, stored_item in zip(found, stored):
            same(item, stored_item, what)
    elif isinstance(stored, int | float):
        close = isinstance(found, int | float) and math.isclose(found, stored, rel_tol=1e-6, abs_tol=1e-3)
        assert close, f"{what} is {found}, and was {stored}"
    else:
        assert found == stored, f"{what} is {found!r}, and was {stored!r}"


def wrote(folder, names):
    for name in names.split():
        assert Path(folder, name).exists(), f"{folder}/{name} was not written"


def stored(name):
    return json.loads(Path(name).read_text(encoding="utf-8"))


def command(line):
    """The exit status and standard output."""
    with patch.object(sys, "argv", ["crudeflow", *line.split()]), redirect_stdout(io.StringIO()) as out:
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code or 0, out.getvalue()


def text(line):
    status, out = command(line)
    assert status == 0, line
    return out


def run(line, statuses, keys=""):
    """Run a command with --json. Its status is one of those given, and goes with its exit status."""
    code, out = command(f"{line} --json")
    data = json.loads(out)
    assert data["status"] in statuses.split(), (line, data)
    assert code == EXITS[data["status"]], line
    has(data, keys, line)
    return data


def solved(line, keys=""):
    data = run(line, SOLVED, f"metrics violations parcels reason method stages {keys}")
    has(data["metrics"], METRICS, f"metrics of `{line}`")
    rows(data["parcels"], "distiller crude quantity start end", f"parcels of `{line}`")
    rows(data["stages"], "name seconds outcome gain", f"stages of `{line}`")
    return data


def test_saved_files_open_whole():

    expected = stored("expected.json")
    for pair in expected["simulations"]:
        for case_file in pair["cases"]:
            case = crudeflow.load_case(case_file)
            same(case.start.isoformat()[:16], pair["start"], f"start of {case_file}")
            for schedule_file in pair["schedules"]:
                replay = crudeflow.simulate(case, crudeflow.load_schedule(schedule_file, case))
                what = f"{schedule_file} on {case_file}"
                assert replay.status == "valid", f"{what} is invalid: {replay.violations[:1]}"
                for key in ("metrics", "closing_stock", "distilled"):
                    same(getattr(replay, key), pair[key], f"{key} of {what}")
    plant = crudeflow.load_case("plant.yaml")
    for name in expected["simulations"][0]["cases"]:
        case = crudeflow.load_case(name)
        same(figures(case), expected["figures"], name)
    schedule = crudeflow.load_schedule("schedule.json", plant)
    settings = stored("disturbances.json")
    disturbances = crudeflow.Disturbances(**settings | {"outages_of": tuple(settings["outages_of"])})
    shutil.copytree("study", "resumed")
    risk = crudeflow.stress(plant, schedule, disturbances, runs=10, seed=1, out="resumed")
    same(
        risk.lost_throughput.value, stored("study/stress.json")["lost_throughput"]["value"], "the resumed study's loss"
    )


def figures(case):
    """Those typed as dates or with units. A replay alone would miss a limit that was read too loosely."""
    vessel, outage = case.vessels[0], case.outages[0]
    return {
        "name": case.name,
        "horizon": case.horizon,
        "vessel": {key: getattr(vessel, key) for key in ("arrival", "deadline", "quantity", "max_rate", "laytime")},
        "tanks": {tank.name: {"capacity": tank.capacity, "settling": tank.settling} for tank in case.tanks},
        "rates": {row.name: row.max_rate for row in (*case.pipelines, *case.distillers)},
        "outage": {"start": outage.start, "end": outage.end},
    }


def test_python_names_and_arguments():

    has(crudeflow, NAMES, "crudeflow")
    has(dict.fromkeys(crudeflow.__all__), NAMES, "crudeflow.__all__")
    for name in SHIPPED.split():
        crudeflow.load_case(name)
    case, tiny = crudeflow.load_case(case="plant.yaml", encoding="utf-8"), crudeflow.load_case("tiny.yaml")
    schedule = crudeflow.load_schedule(path="schedule.csv", case=case, encoding="utf-8")
    assert isinstance(case, crudeflow.Case) and isinstance(schedule, crudeflow.Schedule), (
        "the loaders return other types"
    )
    assert crudeflow.Case.from_data(case.to_data()) == case, "Case.from_data does not undo to_data"
    assert crudeflow.Schedule.from_data(schedule.to_data()) == schedule, "Schedule.from_data does not undo to_data"
    assert not schedule.replace(movements=[]).movements, "Schedule.replace does nothing"
    rows(case.links, "sources targets", "a link")
    rows(schedule.movements, "source target start end quantity locked", "a movement")
    rows(schedule.berthings, "vessel start end", "a berthing")
    for suffix in (".xlsx", ".yaml", ".json", ""):
        crudeflow.save(item=case, path=f"saved-case{suffix}")
        crudeflow.save(item=schedule, path=f"saved-schedule{suffix}", case=case)
        again = crudeflow.load_case(f"saved-case{suffix}")
        replay = crudeflow.simulate(case=again, schedule=crudeflow.load_schedule(f"saved-schedule{suffix}", again))
        assert replay.status == "valid", f"a schedule saved as '{suffix}' is invalid"
    assert isinstance(replay, crudeflow.Simulation), "simulate returns no Simulation"
    has(replay, "status metrics violations parcels closing_stock distilled modes shortfall_causes", "Simulation")
    late = case.replace(vessels=[case.vessels[0].replace(arrival=20)])
    violations = crudeflow.simulate(late, schedule).violations
    rows(violations, "rule equipment time message", "Violation")
    assert isinstance(violations[0], crudeflow.Violation) and violations[0].rule == "berth", violations
    try:
        crudeflow.Case.from_data({"format": 1})
        pytest.fail("an empty case raises no InputError")
    except crudeflow.InputError as error:
        assert error.messages, "InputError has no messages"

    lines = []
    usual = {"time_limit": 600, "seed": 1, "progress": lines.append}
    result = crudeflow.solve(
        case=tiny, objective=["throughput"], method="auto", sampler="anneal", encoding="rounding", max_qubo=50,
        in_hand=0, safe_for=2, buffer=1, **usual,
    )  # fmt: skip
    assert isinstance(result, crudeflow.Result) and isinstance(result.schedule, crudeflow.Schedule), (
        f"solve: {result.reason}"
    )
    has(result, "status metrics parcels reason bound method stages trace trade_offs warnings safe_for", "Result")
    has(result, "repairs conditions continuation", "Result")
    rows(result.stages, "name seconds outcome gain", "a stage")
    rows(result.parcels, "distiller crude quantity start end", "a parcel")
    assert lines and isinstance(lines[0], str), "progress is not called with text"
    for sampler in ("tabu", "descent", "random", "dimod:RandomSampler", dimod.RandomSampler()):
        crudeflow.solve(
            tiny, objective="throughput", method="benders", sampler=sampler, encoding="slack", time_limit=600
        )
    front = crudeflow.pareto(case=tiny, objective="throughput,changeovers", method="petri", **usual)
    rows(front.trade_offs, "metrics method schedule", "a trade-off")
    verdict = crudeflow.check(case=crudeflow.load_case("impossible.yaml"), repairs=True, **usual)
    assert verdict.status == "infeasible", f"check calls an impossible plant {verdict.status}"
    rows(verdict.conditions, "name holds figures", "a condition")
    rows(verdict.repairs, "change least metrics edits case schedule", "a repair")
    rows(verdict.repairs[0].edits, "place value", "an edit")
    same(crudeflow.advance(case=case, schedule=schedule, to=24).horizon, 96, "the horizon after advance")
    new = crudeflow.replan(case=late, schedule=schedule, at=2, freeze=1, **usual)
    has(new, "status metrics schedule violations changes frozen_until throughput_before", "replan's result")
    rows(new.changes, "kind before after message", "a change")
    risk = crudeflow.stress(
        case=case, schedule=schedule, disturbances=crudeflow.Disturbances(), runs=5, replan=False, workers=1,
        cluster=None, out="python-study", fresh=True, **usual,
    )  # fmt: skip
    assert isinstance(risk, crudeflow.Risk), "stress returns no Risk"
    has(risk, RISK, "Risk")
    rows([risk.lost_throughput, risk.distillers["CDU"].starving], "value low high", "an estimate")
    has(risk.vessels["Aurora"], "delay_without_loss delay_without_starving delay_within_deadline", "a vessel's risk")


def test_method_names():
    for method in METHODS.split():
        solved(f"solve tiny.yaml --objective throughput --time-limit 600 --method {method} --seed 1 --out {method}")
        wrote(method, "schedule.json schedule.xlsx refining.json report.html")


def test_solving_commands():
    quick = "tiny.yaml --objective throughput --time-limit 600"
    solved(f"solve {quick} --horizon 12 --safe-for 4 --in-hand 1 --buffer 1 --out safe", "safe_for bound")
    wrote("safe", "continuation.json")
    solved("solve plant.xlsx --objective throughput --time-limit 600", "warnings")
    line = "--method benders --sampler anneal --encoding rounding --max-qubo 50 --export-master master.bqm"
    data = solved(f"solve terminal-01 {line} --time-limit 600 --out sampled", "trace")
    rows(data["trace"], "seconds bound best optimality_cuts feasibility_cuts qubo_size", "trace")
    wrote(".", "master.bqm sampled/trace.json")
    line = "pareto tiny.yaml --objective throughput,changeovers --method auto --time-limit 600 --seed 1 --out front"
    data = solved(line, "trade_offs")
    rows(data["trade_offs"], "metrics method file", "trade_offs")
    wrote("front", "trade-off-01.json")
    data = run("check impossible.yaml --repairs --time-limit 600 --seed 1", "infeasible", "reason repairs repairs_note")
    rows(data["repairs"], "change least metrics edits", "repairs")
    rows(data["conditions"], "name holds figures", "conditions")
    run("check tiny.yaml --no-repairs --time-limit 600", SOLVED, "conditions")
    line = "replan late.yaml schedule.xlsx --at 2026-03-27T08:00 --freeze 1 --horizon 120 --time-limit 600 --seed 1"
    data = solved(f"{line} --out replanned", "changes frozen_until throughput_before")
    rows(data["changes"], "kind before after message", "changes")


def test_commands_that_make_files():
    Path("plant.xlsx").unlink()  # `new` writes one

    assert re.search(r"\d+\.\d+", text("--version")), "--version prints no version"
    assert "solve" in text("--help"), "--help lists no solve"
    assert "--cluster" in text("stress --help"), "stress has no --cluster"
    assert "wu" in text("cases"), "cases does not list wu"
    text("cases small copied.yaml")
    run("new", "written", "files")
    run("new fresh.yaml", "written", "files")
    wrote(".", "copied.yaml fresh.yaml plant.xlsx")
    crudeflow.load_case("plant.xlsx")


def test_commands_on_files():
    metrics = stored("expected.json")["simulations"][0]["metrics"]
    keys = "metrics violations parcels closing_stock distilled"
    data = run("simulate plant.xlsx schedule.xlsx --horizon 120 --out replayed", "valid", keys)
    same(data["metrics"], metrics, "metrics from the simulate command")
    wrote("replayed", "report.html")
    rows(
        run("simulate late.yaml schedule.json", "invalid")["violations"],
        "rule equipment time message date",
        "violations",
    )
    run("simulate modes.yaml modes-schedule.json", "valid", "modes shortfall_causes")
    run("simulate missing.yaml schedule.json", "error", "errors")
    run("convert plant-csv converted.yaml --encoding utf-8 --force", "written", "files")
    run("convert schedule.xlsx converted.json --case plant.json", "written", "files")
    run("advance plant.json schedule.json --to 2026-03-28T06:00 --out later.xlsx --force", "written", "files")
    text("net tiny.yaml --replay tiny-schedule.json --out net --json")
    wrote("net", "net.pnml net.dot")
    keys = "reason better a b metrics case_differences changes"
    data = run("compare plant.yaml schedule.json schedule.xlsx --out both", "valid", keys)
    wrote("both", "report.html")
    run("compare plant.yaml schedule.json plant.json schedule.csv", "valid", keys)
    run("compare tiny.yaml tiny.yaml --time-limit 600 --seed 1", "valid", keys)
    flags = " ".join(
        f"--{key.replace('_', '-')} {','.join(value) if isinstance(value, list) else value}"
        for key, value in stored("disturbances.json").items()
    )
    line = f"stress plant.yaml schedule.json {flags} --runs 5 --seed 1 --workers 1 --horizon 120 --out stressed --fresh"
    run(line, "complete", RISK)
    wrote("stressed", "stress.json scenarios.jsonl")
    run("stress plant.yaml schedule.json --replan --runs 2 --time-limit 600 --workers 1", "complete", RISK)
