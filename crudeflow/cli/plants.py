"""The commands that write, convert and export plants."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import crudeflow
from crudeflow import InputError
from crudeflow.cli.common import CaseName, Json, app, must_be_new
from crudeflow.cli.outputs import announce
from crudeflow.files.example import template
from crudeflow.files.load import shipped_cases
from crudeflow.files.save import as_json, write
from crudeflow.model.errors import unknown
from crudeflow.model.plant import Plant
from crudeflow.report import terminal


@app.command()
def net(
    case: CaseName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for net.pnml and net.dot.")] = Path("out"),
    replay: Annotated[Path | None, typer.Option(metavar="SCHEDULE", help="Fire this schedule on the net.")] = None,
    as_object: Json = False,
) -> None:
    """Export the plant's Petri net as PNML and DOT.

    With --replay, exits with 0 if the schedule is a firing sequence of the net, and 1 if not. The sequence is
    written to firings.json.
    """
    from crudeflow.petri.snakes_net.export import dot, pnml
    from crudeflow.petri.snakes_net.net import PlantNet
    from crudeflow.petri.snakes_net.replay import fire

    plant = crudeflow.load_case(case)
    schedule = replay and crudeflow.load_schedule(replay, plant)
    built = PlantNet(Plant(plant))
    files, places, transitions = (
        [out / "net.pnml", out / "net.dot"],
        len(built.net.place()),
        len(built.net.transition()),
    )
    write(files[0], pnml(built))
    write(files[1], dot(built))
    text = f"Wrote {files[0]} and {files[1]}: {places} places and {transitions} transitions."
    facts: dict[str, Any] = {"places": places, "transitions": transitions}
    blocked = None
    if schedule:
        sequence, blocked = fire(built, schedule)
        write(path := out / "firings.json", as_json({"format": 1, "firings": [each._asdict() for each in sequence]}))
        files.append(path)
        firings = len(sequence)
        facts |= {"status": "invalid" if blocked else "valid", "firings": firings, "reason": blocked}
        text += (
            f"\nAfter {firings:,} firings, {blocked}."
            if blocked
            else f"\nThe schedule fires to the horizon: {firings:,} firings."
        )
    announce(text, files, as_object, **facts)
    raise typer.Exit(int(bool(blocked)))


@app.command()
def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A shipped case to copy out.")] = None,
    to: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A new .yaml, .json or .xlsx; NAME.yaml if none.")
    ] = None,
    as_object: Json = False,
) -> None:
    """List the cases that ship with crudeflow, or copy one out to edit."""
    shipped = shipped_cases()
    if name is None:
        _list_cases(as_object)
        return
    if name not in shipped:
        raise InputError(unknown("shipped case", name, shipped))
    path = to / f"{name}.yaml" if to and os.path.isdir(to) else to or Path(f"{name}.yaml")
    must_be_new(path, "give another name")
    crudeflow.save(crudeflow.load_case(shipped[name]), path)
    announce(f"Wrote {path}. Edit it, then run: crudeflow solve {path}", [path], as_object)


def _list_cases(as_object: bool) -> None:
    loaded = {name: crudeflow.load_case(path) for name, path in shipped_cases().items()}
    facts = [(n, c.horizon / 24, len(c.tanks), len(c.distillers), c.source) for n, c in loaded.items()]
    headers = ("name", "days", "tanks", "distillers", "about")
    if as_object:
        print(json.dumps({"status": "listed", "cases": [dict(zip(headers, row)) for row in facts]}, indent=1))
    else:
        rows = ((name, f"{days:.3g}", str(tanks), str(units), about) for name, days, tanks, units, about in facts)
        terminal.table("Shipped cases", headers, rows, right=(1, 2, 3))


@app.command()
def new(
    path: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="A new .xlsx, .yaml or .json, or a folder for CSV.")
    ] = (Path("plant.xlsx")),
    name: Annotated[
        str, typer.Option("--template", metavar="NAME", help="small, or a marine or inland refinery, or a terminal.")
    ] = "small",
    as_object: Json = False,
) -> None:
    """Write a working plant to edit. A workbook has notes on its columns, and drop-down lists."""
    must_be_new(path, "give another name")
    crudeflow.save(template(name), path)
    announce(f"Wrote {path}. Edit it, then run: crudeflow solve {path}", [path], as_object)


@app.command()
def convert(
    source: Annotated[str, typer.Argument(metavar="IN", help="A case in any form, or the name of a shipped one.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .xlsx, .yaml or .json, or a folder for CSV.")],
    case: Annotated[str | None, typer.Option("--case", metavar="CASE", help="IN is a schedule of this case.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="E", help="The code page of IN, such as cp1251.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUT if it exists.")] = False,
    as_object: Json = False,
) -> None:
    """Convert a case or a schedule between a workbook, CSV, YAML and JSON."""
    if not force:
        must_be_new(target, "give another name, or --force")
    if case is None:
        crudeflow.save(crudeflow.load_case(source, encoding=encoding), target)
    else:
        plant = crudeflow.load_case(case, encoding=encoding)
        crudeflow.save(crudeflow.load_schedule(source, plant, encoding=encoding), target, plant)
    announce(f"Wrote {target}.", [target], as_object)
