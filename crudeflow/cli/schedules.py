"""The commands that make and judge schedules."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow.cli.common import (
    CaseName,
    Horizon,
    Json,
    Method,
    Out,
    ScheduleName,
    Seed,
    TimeLimit,
    app,
    case_and_schedule_until,
    case_until,
    finish,
    note,
)
from crudeflow.cli.interrupts import interrupts
from crudeflow.cli.outputs import (
    result_data,
    show_next_steps,
    show_written,
    with_dates,
    write_closest,
    write_report,
    write_result,
)
from crudeflow.files.save import make_folder, write
from crudeflow.model.words import counted
from crudeflow.report import terminal
from crudeflow.report.ending import show_ending
from crudeflow.report.page import simulation_page, solution_page, trade_offs_page
from crudeflow.solve.chain import TIME_LIMIT, USUAL_CALLS
from crudeflow.solve.schedulability import with_margins, with_repairs


@app.command()
def solve(
    case: CaseName,
    out: Out = Path("out"),
    method: Method = "auto",
    objective: Annotated[str | None, typer.Option(metavar="A,B", help="Metrics, in order of priority.")] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    horizon: Horizon = None,
    in_hand: Annotated[float | None, typer.Option(metavar="H", help="End with so many hours of settled feed.")] = None,
    safe_for: Annotated[
        float | None, typer.Option(metavar="H", help="End in a state that can run so much longer.")
    ] = None,
    buffer: Annotated[float, typer.Option(metavar="H", help="Leave slack for delays of so many hours.")] = 0,
    sampler: Annotated[
        str, typer.Option(metavar="NAME", help="anneal, tabu, descent, random or module:Class.")
    ] = "anneal",
    encoding: Annotated[str, typer.Option(metavar="E", help="Of the Benders master: rounding or slack.")] = "rounding",
    max_qubo: Annotated[int | None, typer.Option(metavar="N", help="The most variables that the sampler gets.")] = None,
    max_sampler_calls: Annotated[
        int | None, typer.Option(metavar="N", help=f"The most calls of the sampler; {USUAL_CALLS} for a module:Class.")
    ] = None,
    export_master: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the largest Benders master as a dimod file.")
    ] = None,
    as_object: Json = False,
) -> None:
    """Find the best schedule. Ctrl-C or SIGTERM keeps the best so far.

    Exits with 0 if one is found, 1 if there is proved to be none, and 3 if undecided. An undecided run writes the
    invalid schedule that came closest, if it has one, to closest.json.
    """
    plant = case_until(case, horizon)
    make_folder(out)
    result = crudeflow.solve(
        plant,
        objective=objective,
        method=method,
        time_limit=time_limit,
        seed=seed,
        progress=note,
        sampler=sampler,
        encoding=encoding,
        max_qubo=max_qubo,
        in_hand=in_hand,
        safe_for=safe_for,
        buffer=buffer,
        max_sampler_calls=max_sampler_calls,
    )
    written = write_result(plant, result, out)
    write_report(out, solution_page(plant, result))
    if export_master and result.master is not None:
        with result.master.to_file() as file:
            write(export_master, file.read())
    elif export_master:
        note(f"No master was sampled, so {export_master} is not written.")
    if not as_object:
        terminal.show_solution(plant, result)
        show_ending(result)
        show_written(out, written)
        show_next_steps(result, case, out, horizon)
    finish(result_data(plant, result, out), as_object)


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
        plant, objective=objective, method=method, time_limit=time_limit, seed=seed, progress=note
    )
    write_closest(result, out)
    data = result_data(plant, result, out)
    files = [f"trade-off-{i:02}.json" for i in range(1, len(result.trade_offs) + 1)]
    for file, each, row in zip(files, result.trade_offs, data.get("trade_offs", ())):
        assert each.schedule
        crudeflow.save(each.schedule, out / file)
        row["file"] = str(out / file)
    written_here = (
        path.name for path in out.glob("trade-off-*.json") if re.fullmatch(r"trade-off-\d{2,}\.json", path.name)
    )
    if earlier := sorted(set(written_here) - set(files)):
        if files:  # they would pass for a part of this front
            for file in earlier:
                with suppress(OSError):
                    (out / file).unlink()
        if left := [file for file in earlier if (out / file).exists()]:
            note(f"Left as they were, from an earlier run: {', '.join(left)}.")
    write_report(out, trade_offs_page(plant, result, files))
    if not as_object and files:
        terminal.show_trade_offs(result, files)
        terminal.show_warnings(plant, result.warnings)
        terminal.say(f"\nWrote {counted(len(files), 'schedule')} to {out}.")
    elif not as_object:
        terminal.show_solution(plant, result)
        show_next_steps(result, case, out)
    finish(data, as_object)


@app.command()
def check(
    case: CaseName,
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    repairs: Annotated[bool, typer.Option(help="Look for the smallest repairs of an impossible plant.")] = True,
    margins: Annotated[
        bool, typer.Option("--margins", help="Find how late each vessel may be, and how long each line or tank out.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a report and any nearest miss here; with --margins, to out."),
    ] = None,
    as_object: Json = False,
) -> None:
    """Say whether the plant, with any given parcels, can be scheduled, and why.

    Exits with 0 if it can, 1 if it is proved that it cannot, and 3 if undecided.
    """
    plant = crudeflow.load_case(case)
    result = crudeflow.check(plant, time_limit=time_limit, seed=seed, progress=note, repairs=False)
    if not as_object:
        terminal.show_check(plant, result)
        show_ending(result)
    # The repairs come only now, so that the verdict does not wait for them.
    if repairs and result.status == "infeasible" and not interrupts.heard:
        result = with_repairs(plant, result, time_limit, seed, note)
        if not as_object:
            terminal.show_repairs(plant, result)
    if margins and not interrupts.heard:
        result, out = with_margins(plant, result, time_limit, seed, note), out or Path("out")
        if not as_object:
            terminal.show_margins(result)
    if out:
        make_folder(out)
        write_closest(result, out)
        write_report(out, solution_page(plant, result))
        if result.partial:
            crudeflow.save(result.partial.schedule, out / "partial.json")
            note(f"The part that runs is {out / 'partial.json'}. It is no schedule for the whole horizon.")
    if not as_object:
        show_next_steps(result, case, out)
    finish(result_data(plant, result, out), as_object)


@app.command()
def simulate(
    case: CaseName,
    schedule: ScheduleName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for report.html.")] = None,
    horizon: Horizon = None,
    as_object: Json = False,
) -> None:
    """Replay a schedule, and report its metrics and every rule that it breaks.

    Exits with 0 if it is valid, and 1 if not.
    """
    plant, orders = case_and_schedule_until(case, schedule, horizon)
    simulation = crudeflow.simulate(plant, orders)
    if out:
        write_report(out, simulation_page(plant, simulation))
    if not as_object:
        terminal.show_simulation(plant, simulation)
    data = simulation.to_data()
    data["violations"] = with_dates(plant, data["violations"])
    finish(data, as_object)
