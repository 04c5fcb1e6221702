"""The command that tests a schedule against what may go wrong."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import crudeflow
from crudeflow.cli.common import CaseName, Horizon, Json, app, case_and_schedule_until, note, placing
from crudeflow.cli.failures import INTERRUPTED
from crudeflow.report import terminal
from crudeflow.report.risk_summary import show_risk
from crudeflow.study.disturbances import Disturbances, load_disturbances
from crudeflow.study.stress import REPLAN_SECONDS, REPLANNED_RUNS, RUNS


@app.command()
def stress(
    case: CaseName,
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE", help="A valid schedule of the case.")],
    runs: Annotated[
        int | None, typer.Option(metavar="N", help=f"Scenarios: {RUNS:,}, or {REPLANNED_RUNS} with --replan.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same scenarios.")] = 0,
    late_chance: Annotated[float | None, typer.Option(metavar="P", help="That a vessel is late.")] = None,
    late_hours: Annotated[float | None, typer.Option(metavar="H", help="A late vessel's mean delay.")] = None,
    slow_chance: Annotated[float | None, typer.Option(metavar="P", help="That a pump is slow.")] = None,
    slow_by: Annotated[float | None, typer.Option(metavar="SHARE", help="The most that a slow pump loses.")] = None,
    outages: Annotated[float | None, typer.Option(metavar="N", help="Of each line and tank in 30 days.")] = None,
    outage_hours: Annotated[float | None, typer.Option(metavar="H", help="An outage's mean length.")] = None,
    outages_of: Annotated[
        str | None, typer.Option(metavar="A,B", help="What may fail; the lines and storage tanks if none.")
    ] = None,
    disturbances: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The seven figures above in YAML or JSON. Options overrule it.")
    ] = None,
    replan: Annotated[bool, typer.Option("--replan", help="Reschedule each scenario instead of waiting.")] = False,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each new schedule.")] = REPLAN_SECONDS,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; one a core if none.")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder to keep the study in, and resume.")] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard the study that is in the folder.")] = False,
    horizon: Horizon = None,
    as_object: Json = False,
) -> None:
    """Play a schedule through late vessels, slow pumps and outages, and report the risks.

    Exits with 0 when the study is complete, and 3 if it is interrupted and can resume from --out.
    """
    from crudeflow.study.workers import cores

    plant, orders = case_and_schedule_until(case, schedule, horizon)
    options = {
        "late_chance": late_chance,
        "late_hours": late_hours,
        "slow_chance": slow_chance,
        "slow_by": slow_by,
        "outages": outages,
        "outage_hours": outage_hours,
        "outages_of": None if outages_of is None else tuple(name.strip() for name in outages_of.split(",")),
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    sizes = replace(load_disturbances(disturbances, plant) if disturbances else Disturbances(), **given)
    try:
        with placing(plant, {"schedule": str(schedule)}):
            risk = crudeflow.stress(
                plant,
                orders,
                sizes,
                runs=runs,
                seed=seed,
                replan=replan,
                time_limit=time_limit,
                workers=cores() if workers is None else workers,
                cluster=cluster,
                out=out,
                fresh=fresh,
                progress=note,
            )
    except KeyboardInterrupt:
        if not out:
            advice = "With --out a study can resume."
        elif fresh:
            advice = "Run it again without --fresh to resume."
        else:
            advice = "Run it again to resume."
        terminal.say(f"Interrupted. {advice}", "yellow", stderr=True)
        if as_object:
            print(json.dumps({"status": "interrupted"}))
        raise typer.Exit(3 if out else INTERRUPTED) from None
    if as_object:
        print(json.dumps(risk.to_data(), indent=1))
        return
    show_risk(plant, risk)
    if out:
        terminal.say(f"Wrote {out / 'stress.json'}.")
