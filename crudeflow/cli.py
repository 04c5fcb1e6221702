"""The command line."""

import json
import os
import re
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import crudeflow
from crudeflow import InputError, Result
from crudeflow.files.load import shipped_cases
from crudeflow.files.save import as_json, make_folder, write
from crudeflow.hierarchy.chain import METHODS, TIME_LIMIT
from crudeflow.model.errors import unknown
from crudeflow.model.plant import Plant
from crudeflow.report import terminal

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
EXIT = {"optimal": 0, "feasible": 0, "valid": 0, "infeasible": 1, "invalid": 1, "unknown": 3}

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A YAML or JSON file, or the name of a shipped case.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Method = Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the summary.")]
TimeLimit = Annotated[float, typer.Option(metavar="S", help="Seconds after which the best so far is the answer.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed repeats a run that the clock did not cut short.")]


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"crudeflow {version('crudeflow')}")
        raise typer.Exit


@app.callback()
def _top(_: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Schedule a refinery's crude oil, from vessels to distillers."""


@app.command()
def solve(
    case: CaseName,
    out: Out = Path("out"),
    method: Method = "auto",
    objective: Annotated[str | None, typer.Option(metavar="A,B", help="Metrics, in order of priority.")] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="anneal, tabu, descent, or module:Class.")] = "anneal",
    encoding: Annotated[str, typer.Option(metavar="E", help="Of the Benders master: rounding or slack.")] = "rounding",
    max_qubo: Annotated[int, typer.Option(metavar="N", help="The most variables that the sampler gets.")] = 200,
    export_master: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the largest Benders master as a dimod file.")
    ] = None,
    as_object: Json = False,
) -> None:
    """Find the best schedule. Ctrl-C keeps the best so far.

    Exits with 0 if one is found, 1 if there is proved to be none, and 3 if undecided.
    """
    plant = crudeflow.load_case(case)
    make_folder(out)
    result = crudeflow.solve(
        plant,
        objective=objective,
        method=method,
        time_limit=time_limit,
        seed=seed,
        progress=_note,
        sampler=sampler,
        encoding=encoding,
        max_qubo=max_qubo,
    )
    _save(result, out)
    if export_master and result.master is not None:
        with result.master.to_file() as file:
            write(export_master, file.read())
    elif export_master:
        _note(f"No master was sampled, so {export_master} is not written.")
    if not as_object:
        terminal.show_solution(plant, result)
        if result.schedule:
            terminal.say(f"\nWrote {out / 'schedule.json'} and {out / 'refining.json'}.")
    _finish(result.to_data(), as_object)


def _save(result: Result, out: Path) -> None:
    if result.trace:
        write(out / "trace.json", as_json({"format": 1, "rounds": [asdict(row) for row in result.trace]}))
    if result.schedule:
        crudeflow.save(result.schedule, out / "schedule.json")
        write(out / "refining.json", as_json({"format": 1, "parcels": [asdict(parcel) for parcel in result.parcels]}))
    elif (out / "schedule.json").exists():
        _note(f"{out / 'schedule.json'} is from an earlier run, and is left as it was.")


@app.command()
def pareto(
    case: CaseName,
    out: Out = Path("out"),
    method: Method = "auto",
    objective: Annotated[str | None, typer.Option(metavar="A,B", help="The metrics to trade off.")] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    as_object: Json = False,
) -> None:
    """List the trade-offs between several objectives, and write a schedule for each.

    They replace the trade-off files of an earlier run in the folder. Exits as solve does.
    """
    plant = crudeflow.load_case(case)
    make_folder(out)
    result = crudeflow.pareto(
        plant, objective=objective, method=method, time_limit=time_limit, seed=seed, progress=_note
    )
    data, files = result.to_data(), [f"trade-off-{i:02}.json" for i in range(1, len(result.trade_offs) + 1)]
    for file, each, row in zip(files, result.trade_offs, data.get("trade_offs", ())):
        assert each.schedule
        crudeflow.save(each.schedule, out / file)
        row["file"] = str(out / file)
    own = (path.name for path in out.glob("trade-off-*.json") if re.fullmatch(r"trade-off-\d{2,}\.json", path.name))
    if earlier := sorted(set(own) - set(files)):
        if files:  # they would pass for a part of this front
            for file in earlier:
                with suppress(OSError):
                    (out / file).unlink()
        if left := [file for file in earlier if (out / file).exists()]:
            _note(f"Left as they were, from an earlier run: {', '.join(left)}.")
    if not as_object and files:
        terminal.show_trade_offs(result, files)
        terminal.say(f"\nWrote {len(files)} schedule{'s' * (len(files) > 1)} to {out}.")
    elif not as_object:
        terminal.show_solution(plant, result)
    _finish(data, as_object)


@app.command()
def check(case: CaseName, time_limit: TimeLimit = TIME_LIMIT, seed: Seed = 0, as_object: Json = False) -> None:
    """Say whether the plant, with any given parcels, can be scheduled, and why.

    Exits with 0 if it can, 1 if it is proved that it cannot, and 3 if undecided.
    """
    result = crudeflow.check(crudeflow.load_case(case), time_limit=time_limit, seed=seed, progress=_note)
    if not as_object:
        terminal.show_check(result)
    _finish(result.to_data(), as_object)


@app.command()
def simulate(
    case: CaseName,
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE", help="A YAML or JSON file.")],
    as_object: Json = False,
) -> None:
    """Replay a schedule, and report its metrics and every rule that it breaks.

    Exits with 0 if it is valid, and 1 if not.
    """
    plant = crudeflow.load_case(case)
    simulation = crudeflow.simulate(plant, crudeflow.load_schedule(schedule))
    if not as_object:
        terminal.show_simulation(plant, simulation)
    _finish(simulation.to_data(), as_object)


@app.command()
def net(
    case: CaseName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for net.pnml and net.dot.")] = Path("out"),
    replay: Annotated[Path | None, typer.Option(metavar="SCHEDULE", help="Fire this schedule on the net.")] = None,
) -> None:
    """Export the plant's Petri net as PNML and DOT.

    With --replay, exits with 0 if the schedule is a firing sequence of the net, and 1 if not.
    """
    from crudeflow.petri.export import dot, pnml
    from crudeflow.petri.net import PlantNet
    from crudeflow.petri.replay import fire

    plant, schedule = crudeflow.load_case(case), replay and crudeflow.load_schedule(replay)
    built = PlantNet(Plant(plant))
    write(out / "net.pnml", pnml(built))
    write(out / "net.dot", dot(built))
    size = f"{len(built.net.place())} places and {len(built.net.transition())} transitions"
    terminal.say(f"Wrote {out / 'net.pnml'} and {out / 'net.dot'}: {size}.")
    if schedule:
        firings, blocked = fire(built, schedule)
        terminal.say(
            f"After {firings:,} firings, {blocked}."
            if blocked
            else f"The schedule fires to the horizon: {firings:,} firings."
        )
        raise typer.Exit(int(bool(blocked)))


@app.command()
def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A shipped case to copy out.")] = None,
    to: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A new .yaml or .json; NAME.yaml if none.")
    ] = None,
) -> None:
    """List the cases that ship with crudeflow, or copy one out to edit."""
    shipped = shipped_cases()
    if name is None:
        loaded = {own: crudeflow.load_case(path) for own, path in shipped.items()}
        rows = (
            (n, f"{c.horizon / 24:.3g}", str(len(c.tanks)), str(len(c.distillers)), c.source) for n, c in loaded.items()
        )
        terminal.table("Shipped cases", ("name", "days", "tanks", "distillers", "about"), rows, right=(1, 2, 3))
        return
    if name not in shipped:
        raise InputError(unknown("shipped case", name, shipped))
    path = to / f"{name}.yaml" if to and os.path.isdir(to) else to or Path(f"{name}.yaml")
    if os.path.lexists(path):
        raise InputError("exists already; give another name", str(path))
    crudeflow.save(crudeflow.load_case(shipped[name]), path)
    terminal.say(f"Wrote {path}. Edit it, then run: crudeflow solve {path}")


def _note(text: str) -> None:
    terminal.say(text, "dim", stderr=True)


def _finish(data: dict[str, Any], as_object: bool) -> None:
    if as_object:
        print(json.dumps(data, indent=1))
    raise typer.Exit(EXIT[data["status"]])


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a name in another script must not fail on a narrow encoding
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        for message in error.messages:
            terminal.say(f"error: {message}", "red", stderr=True)
        if "--json" in sys.argv:
            print(json.dumps({"status": "error", "errors": error.messages}, indent=1))
        sys.exit(2)
