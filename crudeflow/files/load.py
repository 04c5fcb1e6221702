"""Reading cases and schedules."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from crudeflow.files import case_reader, delimited, schedule_reader, text, xlsx
from crudeflow.files.measures import Measures
from crudeflow.files.schema import record_shape
from crudeflow.files.sheets import Sheet, folded, log
from crudeflow.model.case import Case
from crudeflow.model.cautions import CONVERTED
from crudeflow.model.errors import InputError, Problem, nearest
from crudeflow.model.fields import Record, placed
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned, lead_of
from crudeflow.model.words import figure

R = TypeVar("R", bound=Record)
Locator = Callable[[Problem], Problem]
WORKBOOKS = (".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
MOST_PROBLEMS = 100
MOST_HOURS = 100_000  # of a horizon: reports and workbooks have something for each day


def shipped_cases() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"  # a wheel, or a checkout
    return dict(sorted((path.stem, path) for path in folder.iterdir() if path.suffix in (".json", ".yaml")))


def load_case(case: str | PathLike[str], *, encoding: str | None = None) -> Case:
    """Read YAML, JSON, a workbook, a folder of CSV files, or the shipped case of that name.

    `encoding` is for text in a code page. Raises `InputError` with every fault.
    """
    path = Path(case)
    if not os.path.isfile(path) and not _holds_case(path):
        shipped = shipped_cases()
        if str(case) in shipped:
            path = shipped[str(case)]
        elif not os.path.exists(path):
            guess = nearest(path.stem, shipped)
            hint = f"did you mean the shipped case '{guess}'?" if guess else "'crudeflow cases' lists the shipped ones"
            raise InputError(f"no such file or case; {hint}", str(case))
    with naming(path):
        if path.suffix.lower() in delimited.SUFFIXES and not os.path.isdir(path):
            raise InputError("a case has a CSV file for each table; give their folder")
        if (sheets := sheets_in(path, case_reader.wanted(), encoding)) is None:
            data, locate = text_in(path, encoding)
            if isinstance(data, dict) and "movements" in data and "tanks" not in data:
                raise InputError("is a schedule, where a case is due")
        else:
            data, locate = data_in(case_reader.CaseReader(sheets))
        measures = Measures()
        measures.learn(data, record_shape(Case))
        built = record_from(Case, data, measures, locate)
        if built.horizon > MOST_HOURS:
            cause = f"must be at most {MOST_HOURS:,} hours, not {built.horizon:g}"
            raise InputError([locate(Problem(cause, ("horizon",), "horizon"))])
        if notes := [f"{CONVERTED}{note.place} of {note.cause}" for note in placed(data, measures.conversions)]:
            return built.replace(assumptions=[*built.assumptions, *notes])
        return built


def load_schedule(path: str | PathLike[str], case: Case | None = None, *, encoding: str | None = None) -> Schedule:
    """Read YAML, JSON, a workbook or CSV. Dates and units need the `case`. Raises `InputError` with every fault."""
    path, measures, wanted = Path(path), Measures(case), schedule_reader.WANTED
    with naming(path):
        sheets: dict[str, Sheet] | None
        if path.suffix.lower() in delimited.SUFFIXES and not os.path.isdir(path):
            sheets = {"movements": replace(delimited.read(path, wanted["movements"], encoding), title="")}
        else:
            sheets = sheets_in(path, wanted, encoding, schedule_reader.RESULTS, only="movements")
        if sheets is None:
            data, locate = text_in(path, encoding)
            if isinstance(data, dict) and "tanks" in data and "movements" not in data:
                raise InputError("is a case, where a schedule is due")
            schedule_reader.complete_movements(data, measures)
        else:
            reader = schedule_reader.ScheduleReader(sheets, measures, case)
            reader.problems += [replace(p, place=reader.place(p.location) or "") for p in measures.problems]
            data, locate = data_in(reader)
        schedule = record_from(Schedule, data, measures, locate)
        if case and abs(lead := lead_of(schedule, case)) > TIME_TOLERANCE:
            when = f"{figure(abs(lead))} h {'before' if lead > 0 else 'after'}"
            log.warning("note: %s starts %s the case, and is aligned with it", path, when)
            return aligned(schedule, case)
        return schedule


def _holds_case(folder: Path) -> bool:
    """A folder of results may well have the name of a shipped case, and must not hide it."""
    with naming(folder):
        return os.path.isdir(folder) and any(folded(path.stem) == "case" for path in delimited.files_in(folder))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems = list(dict.fromkeys(error.problems))
        if (more := len(problems) - MOST_PROBLEMS) > 0:
            problems[MOST_PROBLEMS:] = [Problem(f"and {more:,} more")]
        raise InputError(problems, str(path)) from None


def sheets_in(
    path: Path, wanted: dict[str, list[str]], encoding: str | None, unread: Collection[str] = (), only: str = ""
) -> dict[str, Sheet] | None:
    if os.path.isdir(path):
        return delimited.read_folder(path, wanted, encoding, unread)
    if path.suffix.lower() in OTHER_WORKBOOKS:
        raise InputError(f"{path.suffix} files are not read; save it as .xlsx")
    return xlsx.read(path, wanted, unread, only) if path.suffix.lower() in WORKBOOKS else None


def text_in(path: Path, encoding: str | None) -> tuple[Any, Locator]:
    data, line_of = text.read(path, encoding)
    return data, lambda problem: replace(problem, line=line_of(problem.location))


def data_in(reader: case_reader.Reader) -> tuple[Any, Locator]:
    """Faults of layout come alone, since each would bring a train of others."""
    if reader.problems:
        raise InputError(reader.problems)

    def locate(problem: Problem) -> Problem:
        place = reader.place(problem.location)
        if place and problem.location not in reader.places and isinstance(problem.location[-1], str):
            place += "" if place.endswith(")") else f" ({problem.location[-1]})"
        return replace(problem, place=place or problem.place)

    return reader.data, locate


def record_from(record: type[R], data: Any, measures: Measures, locate: Locator) -> R:
    data = measures.settled(data, record_shape(record))
    problems = placed(data, measures.problems)
    try:
        built = record.from_data(data)
        if not problems:
            return built
    except InputError as error:
        known = {problem.location for problem in problems}
        problems += [problem for problem in error.problems if problem.location not in known]
    raise InputError(sorted(map(locate, problems), key=lambda each: (each.line or 0, each.location != ("start",))))
