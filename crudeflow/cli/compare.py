"""The command that sets two schedules, or two cases, side by side."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import crudeflow
from crudeflow import Case, InputError
from crudeflow.cli.common import Json, Seed, TimeLimit, app, finish, note
from crudeflow.cli.interrupts import interrupts
from crudeflow.cli.outputs import write_report
from crudeflow.files.save import make_folder
from crudeflow.solve.chain import TIME_LIMIT
from crudeflow.study.comparison import Comparison, Side, must_be_comparable
from crudeflow.study.side_by_side import comparison_page, show_comparison

FORMS = "CASE CASE, or CASE SCHEDULE SCHEDULE, or CASE SCHEDULE CASE SCHEDULE"
NO_TIME = 1e-9  # seconds for the second case, once the first was interrupted


@app.command()
def compare(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help=f"{FORMS}.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for report.html, and for any schedules solved.")
    ] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    seed: Seed = 0,
    as_object: Json = False,
) -> None:
    """Set two schedules, or two cases, side by side. Cases without schedules are solved, each in half the time.

    Exits with 0 if both schedules are valid, 1 if one is invalid or impossible, and 3 if one is undecided.
    """
    if not 2 <= len(files) <= 4:
        raise InputError(f"give {FORMS}", "compare")
    first = crudeflow.load_case(files[0])
    second = first if len(files) == 3 else _second_case(files[len(files) // 2], first)
    must_be_comparable(first, second)
    if out:
        make_folder(out)
    if len(files) == 2:
        a, b = (_solved(name, case, time_limit, seed) for name, case in zip(files, (first, second)))
    else:
        names = files[1:] if len(files) == 3 else [f"{files[i + 1]} on {files[i]}" for i in (0, 2)]
        a, b = (
            Side.given(name, case, crudeflow.load_schedule(Path(file), case))
            for name, case, file in zip(names, (first, second), (files[1], files[-1]))
        )
    both = Comparison(a, b)
    interrupts.let_finish()
    if out:
        for letter, side in both.sides.items():
            if len(files) == 2 and side.schedule:
                crudeflow.save(side.schedule, out / f"schedule-{letter.lower()}.json")
        write_report(out, comparison_page(both))
    if not as_object:
        show_comparison(both)
    finish(both.to_data(), as_object)


def _second_case(name: str, first: Case) -> Case:
    try:
        return crudeflow.load_case(name)
    except InputError as error:
        fault = error
    with suppress(InputError):
        crudeflow.load_schedule(Path(name), first)
        fault = InputError(f"is a schedule, where a case is due; give {FORMS}", name)
    raise fault


def _solved(name: str, case: Case, time_limit: float, seed: int) -> Side:
    half = time_limit / 2 if time_limit > 0 else time_limit  # a bad limit is reported as it was given
    if interrupts.heard:
        note(f"{name} is not searched, since the run was interrupted.")
        half = NO_TIME
    result = crudeflow.solve(case, time_limit=half, seed=seed, progress=lambda text: note(f"{name}: {text}"))
    return Side.solved(name, case, result)
