"""A comparison in the terminal, and as a page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from crudeflow.model.clock import Clock
from crudeflow.model.plant import Plant
from crudeflow.model.result import FeedParcel
from crudeflow.model.words import figure
from crudeflow.report import terminal
from crudeflow.report.lanes import Chart, Lane, charts
from crudeflow.report.page import render
from crudeflow.report.parts import parts
from crudeflow.study.changes import summary
from crudeflow.study.comparison import Comparison

MOST_LINES = 30  # of a list in the terminal


def show_comparison(both: Comparison) -> None:
    terminal.say(f"{both.verdict}.", "bold green" if both.status == "valid" else "bold yellow")
    for letter, side in both.sides.items():
        terminal.say(f"{letter}: {side.name}. {side.reason}")
    for caution in both.cautions:
        terminal.say(caution, "dim")
    scores = (row.cells() for row in both.scores)
    terminal.table("Metrics", ("metric", "A", "B", "B - A", "better"), scores, right=(1, 2, 3))
    _first("What differs between the cases", ("field", "A", "B"), [row.cells() for row in both.differences])
    _first("Refining schedules", ("distiller", "A", "B"), list(_refining(both)))
    for letter, side in both.sides.items():
        if side.simulation:
            terminal.show_plan_and_port(side.case, side.simulation, f" of {letter}")
    moves = [(row.kind, row.message) for row in both.changes]
    _first(f"Movements from A to B: {summary(both.changes)}", ("change", "movement"), moves)
    if both.a.schedule and both.b.schedule and not moves:
        terminal.say("\nThe movements are the same.")


def _first(title: str, headers: tuple[str, ...], rows: Sequence[Sequence[str]]) -> None:
    terminal.table(title, headers, rows[:MOST_LINES])
    if len(rows) > MOST_LINES:
        terminal.say(f"And {len(rows) - MOST_LINES} more; --out and --json give them all.", "dim")


def _refining(both: Comparison) -> Iterator[tuple[str, str, str]]:
    clock = Clock.of(both.frame)

    def text(parcel: FeedParcel | None) -> str:
        if not parcel:
            return ""
        ends = (parcel.start, parcel.end)
        hours = " to ".join(map(clock.label, ends)) if clock else "{:.1f} to {:.1f} h".format(*ends)
        return f"{figure(parcel.quantity)} {both.frame.unit} {parcel.crude}, {hours}"

    parcels = [side.simulation.parcels if side.simulation else () for side in (both.a, both.b)]
    for name in dict.fromkeys(parcel.distiller for of_side in parcels for parcel in of_side):
        for a, b in zip_longest(*([parcel for parcel in of_side if parcel.distiller == name] for of_side in parcels)):
            yield name, text(a), text(b)


def comparison_page(both: Comparison) -> bytes:
    shown = {
        letter: parts(Plant(side.case), side.simulation, side.case.objective)
        for letter, side in both.sides.items()
        if side.simulation
    }
    groups = ("gantt", "levels", "rates", "qualities", "linefill")
    paired = {group: _paired({letter: getattr(side, group) for letter, side in shown.items()}) for group in groups}
    return render(
        "comparison.html",
        both.frame,
        status=both.status,
        verdict=both.verdict,
        reason="\n".join(f"{letter}: {side.name}. {side.reason}" for letter, side in both.sides.items()),
        both=both,
        shown=shown,
        paired={"violations": (), **paired},
        violations={letter: [(row.rule, row.message) for row in side.violations] for letter, side in shown.items()},
        moves=[(row.kind, row.message) for row in both.changes],
        refining=list(_refining(both)),
        summary=summary(both.changes),
    )


def _paired(sides: dict[str, list[Chart]]) -> list[Chart]:
    """Each lane of B goes straight under the same lane of A."""
    titles: dict[str, dict[tuple[str, tuple[str, ...] | None, str], list[Lane]]] = {}
    for letter, side in sides.items():
        for chart in side:
            if chart.title == "Violations":
                continue
            for lane in chart.lanes:
                key = lane.name, lane.rules, lane.subject
                named = replace(lane, name=f"{letter}: {lane.name}")
                titles.setdefault(chart.title, {}).setdefault(key, []).append(named)
    return [
        chart
        for title, pairs in titles.items()
        for chart in charts(title, [x for pair in pairs.values() for x in pair])
    ]
