"""Summaries for the terminal. Users' names are printed as they are, never read as markup."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from crudeflow.model.case import Case
from crudeflow.model.clock import Clock
from crudeflow.model.metrics import METRICS
from crudeflow.model.plant import Plant
from crudeflow.model.result import FeedParcel, NearestMiss, Result, Simulation
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import bound_and_gap, counted, figure, hour
from crudeflow.report.figures import metrics_in_use
from crudeflow.report.lanes import brief
from crudeflow.report.sizes import size_of
from crudeflow.report.steadiness import largest_step
from crudeflow.report.totals import port_calls, production

MOST_VIOLATIONS = 20  # of a nearest miss, so that they do not scroll the verdict away
_VERDICTS = {
    "optimal": ("Optimal schedule found", "green"),
    "feasible": ("Schedule found", "green"),
    "infeasible": ("Not schedulable", "red"),
    "unknown": ("Unknown", "yellow"),
}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with 1, which here means that a plant is impossible."""
        raise BrokenPipeError


def console(stderr: bool = False) -> Console:
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    try:
        console(stderr).print(Text(_printable(text), style), soft_wrap=True)
    except OSError:
        if not stderr:
            raise
        discard(sys.stderr)  # progress that nobody can read must not cost the run


def discard(stream: TextIO) -> None:
    """Sends the rest of a stream nowhere, so that Python does not fail on it again as it exits."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text)


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    grid = Table(box=None, header_style="dim", pad_edge=False)
    for i, header in enumerate(headers):
        grid.add_column(header, justify="right" if i in right else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_printable(cell)) for cell in row))
    if grid.row_count:
        say(f"\n{title}", "bold")
        console().print(grid)


def show_solution(case: Case, result: Result) -> None:
    verdict, colour = _VERDICTS[result.status]
    passed = f" by {result.method}; the simulator passed it" if result.schedule else ""
    say(f"{verdict}{passed} ({result.seconds:.1f} s).", f"bold {colour}")
    say(_dated(case, result.reason))
    if result.schedule:
        _metrics(case, result.metrics, result.objective, result.bound)
        if result.simulation:
            _explanations(case, result.simulation)
        _parcels(case, result.parcels)
    if result.closest:
        _nearest_miss(case, result.closest, result.objective)
    _stages(result)
    show_warnings(case, result.warnings)


def _nearest_miss(case: Case, miss: NearestMiss, objective: Sequence[str]) -> None:
    """Lists the place and the size of each violation, and then what the schedule would achieve."""
    clock = Clock.of(case)
    say(f"\nThe nearest miss is not a valid schedule: it has {counted(len(miss.violations), 'violation')}.", "bold red")
    for violation in miss.violations[:MOST_VIOLATIONS]:
        when = clock.label(violation.time) if clock else f"hour {hour(violation.time)}"
        headline = f"  {violation.equipment}, {when}: {violation.rule}"
        if size := size_of(violation):
            headline += f", {size}"
        say(headline, "bold")
        say(f"    {_dated(case, violation.message)}.")
    if len(miss.violations) > MOST_VIOLATIONS:
        say(f"  The report and --json list {len(miss.violations) - MOST_VIOLATIONS:,} more.")
    say("It reaches " + ", ".join(f"{name} {figure(miss.metrics[name])}" for name in objective) + ".")


def show_warnings(case: Case, warnings: Sequence[str]) -> None:
    """They come last, where a long summary does not scroll them away."""
    if warnings:
        say("\nWarnings", "bold yellow")
    for warning in warnings:
        say(f"  {_dated(case, warning)}.", "yellow")


def _dated(case: Case, message: str) -> str:
    return clock.dated(message) if (clock := Clock.of(case)) else message


def show_trade_offs(result: Result, files: Sequence[str]) -> None:
    say(f"{result.reason} The simulator passed each ({result.seconds:.1f} s).", "bold green")
    rows = (
        (file, *(figure(each.metrics[m]) for m in result.objective)) for file, each in zip(files, result.trade_offs)
    )
    table("Trade-offs", ("file", *result.objective), rows, right=range(1, len(result.objective) + 1))
    _stages(result)


def _stages(result: Result) -> None:
    rows = []
    for stage in result.stages:
        outcomes = [stage.outcome] if stage.outcome else []
        outcomes += [_gain(*gain) for gain in stage.gain.items()]
        rows.append((stage.name, f"{stage.seconds:.2f}", "; ".join(outcomes)))
    table("Stages", ("stage", "seconds", "outcome"), rows, right=(1,))


def _gain(metric: str, value: float) -> str:
    return f"{metric} {'better' if value > 0 else 'worse'} by {figure(abs(value))}"


def show_check(case: Case, result: Result) -> None:
    verdict, colour = _VERDICTS[result.status]
    say("Schedulable." if result.schedule else f"{verdict}.", f"bold {colour}")
    say(_dated(case, result.reason))
    if result.partial:
        say(_dated(case, f"It runs until hour {hour(result.partial.until)}, when {result.partial.obstacle}."))
    if result.closest:
        _nearest_miss(case, result.closest, result.objective)
    if result.conditions:
        rows = ((c.name, "yes" if c.holds else "no", c.figures) for c in result.conditions)
        table("Conditions", ("condition", "holds", "figures"), rows)
    if case.distillers:
        say("\nThe first four are Wu's lemma. They show the plant's slack; a plant can fail them and run.", "dim")
    if any(c.name.startswith("room for ") for c in result.conditions):
        say("A grade that lacks room keeps a vessel waiting. One that has room may still do so.", "dim")
    show_warnings(case, result.warnings)


def show_margins(result: Result) -> None:
    if not result.margins:
        say("\nMargins are measured from a schedule, and there is none.", "dim")
        return
    rows = (
        (
            margin.equipment,
            margin.kind,
            "any" if margin.unlimited else figure(margin.holds),
            figure(margin.fails) if margin.fails else "",
        )
        for margin in result.margins
    )
    table("Margins, in hours", ("equipment", "", "schedulable up to", "impossible from"), rows, right=(2, 3))
    say(
        "\nAn outage begins at hour 0, and a late vessel takes its deadline with it. Between the two it is open.", "dim"
    )


def show_repairs(case: Case, result: Result) -> None:
    if result.repairs:
        say("\nRepairs: any one will do. The simulator passed a schedule for each.", "bold")
    for number, repair in enumerate(result.repairs, 1):
        caveat = "" if repair.least else " A smaller change may do."
        say(f"  {number}. {_dated(case, repair.change)}.{caveat}")
    if result.repairs_note:
        say(f"\n{result.repairs_note}", "yellow")


def show_simulation(case: Case, simulation: Simulation) -> None:
    if count := len(simulation.violations):
        noun = "violation" if count == 1 else "violations"
        say(f"Invalid: {count} {noun}.", "bold red")
        for violation in simulation.violations:
            say(f"  {_dated(case, violation.message)} [{violation.rule}] {size_of(violation)}".rstrip())
    else:
        say("Valid: the schedule breaks no rule.", "bold green")
    _metrics(case, simulation.metrics, case.objective, None)
    _explanations(case, simulation)
    _parcels(case, simulation.parcels)
    show_warnings(case, simulation.warnings)


def _explanations(case: Case, simulation: Simulation) -> None:
    if causes := simulation.shortfall_causes:
        rows = ((name, *(figure(round(part, 4)) for part in by_cause.values())) for name, by_cause in causes.items())
        headers = ("distiller", *next(iter(causes.values())))
        table(f"Shortfall by cause ({case.unit})", headers, rows, right=range(1, len(headers)))
    runs = []
    for modes, group in groupby(enumerate(zip(*simulation.modes.values()), 1), lambda day: day[1]):
        first, *later = (number for number, _ in group)
        runs.append(
            (f"{first}-{later[-1]}" if later else str(first), *(", ".join(day_modes) or "idle" for day_modes in modes))
        )
    table("Modes by day", ("day", *simulation.modes), runs)
    show_plan_and_port(case, simulation)
    _steadiness(case, simulation.timeline)


def show_plan_and_port(case: Case, simulation: Simulation, whose: str = "") -> None:
    """Prints the production plan against what is run, and where each vessel lies."""
    plant = Plant(case)
    planned = []
    for row in production(plant, simulation.timeline):
        hours = "" if row.hours == "all" else f", {row.hours}"
        planned.append((row.what + hours, row.distillers, row.range, row.run, row.short, row.over, row.kind))
    headers = ("crude or cut", "on", "range", "run", "short", "over", "")
    table(f"Production plan{whose} ({case.unit})", headers, planned, right=(2, 3, 4, 5))
    calls = (
        (call.vessel, call.berth, call.alongside, call.paused, call.counted, call.demurrage)
        for call in port_calls(plant, simulation.timeline)
    )
    columns = ("vessel", "berth", "alongside", "paused h", "counted h", "demurrage")
    table(f"Vessels{whose}", columns, calls, right=(3, 4, 5))


def _steadiness(case: Case, timeline: Timeline) -> None:
    rows = []
    for row in case.distillers:
        steps = [f"{quality} {brief(largest_step(timeline, row.name, quality))}" for quality in row.steps]
        run = dict.fromkeys(period.recipe for period in timeline.feeds[row.name])
        recipes = [recipe.name or str(i + 1) for i, recipe in enumerate(row.recipes or ()) if i in run]
        if row.steps or row.recipes or row.min_hold:
            rows.append((row.name, str(len(timeline.changes[row.name])), ", ".join(steps), ", ".join(recipes)))
    table("Feeds", ("distiller", "changes", "largest steps", "recipes run"), rows, right=(1,))


def _metrics(case: Case, metrics: Mapping[str, float], objective: Sequence[str], bound: float | None) -> None:
    notes = {name: f"objective {rank}" for rank, name in enumerate(objective, 1)}
    if bound is not None:
        notes[objective[0]] += f", {bound_and_gap(metrics[objective[0]], bound)}"
    in_use = metrics_in_use(case)
    names = dict.fromkeys([*objective, *(name for name in METRICS if metrics[name] or name in in_use)])
    table("Metrics", ("metric", "value", ""), ((n, figure(metrics[n]), notes.get(n, "")) for n in names), right=(1,))


def _parcels(case: Case, parcels: Sequence[FeedParcel]) -> None:
    clock = Clock.of(case)
    when, ends = (clock.label, ("from", "to")) if clock else ("{:.1f}".format, ("from hour", "to hour"))
    rows = ((p.distiller, p.crude, figure(p.quantity), when(p.start), when(p.end)) for p in parcels)
    table("Refining schedule", ("distiller", "crude", case.unit, *ends), rows, right=(2, 3, 4))
