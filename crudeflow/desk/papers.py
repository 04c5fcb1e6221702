"""What leaves the desk: the workbooks, the report, the operators' orders and a comparison."""

from pathlib import Path

from crudeflow.desk.draft import Draft, Refusal
from crudeflow.desk.view import desk_templates
from crudeflow.files.save import content_of
from crudeflow.model.result import Simulation
from crudeflow.model.splices import dated
from crudeflow.report.page import page_values, simulation_page
from crudeflow.sim.simulator import simulate
from crudeflow.study.comparison import Comparison, Side
from crudeflow.study.side_by_side import comparison_page

DAY = 24.0


def _passed(draft: Draft) -> Simulation:
    if (simulation := simulate(draft.case, draft.schedule)).violations:
        raise Refusal(f"The schedule breaks a rule, so it cannot go out: {simulation.violations[0].message}.")
    return simulation


def file_named(name: str, draft: Draft) -> bytes:
    if name.startswith("schedule"):
        _passed(draft)
        return content_of(dated(draft.schedule, draft.case), Path(name), draft.case)
    return content_of(draft.case, Path(name))


def report(draft: Draft) -> bytes:
    return simulation_page(draft.case, simulate(draft.case, draft.schedule))


def orders(draft: Draft) -> bytes:
    """For the day from the hour up to which all is locked."""
    timeline, start = _passed(draft).timeline, draft.frozen
    end = min(start + DAY, draft.case.horizon)
    moves = [move for move in draft.schedule.movements if move.start < end and move.end > start + 1e-4]
    rows = []
    for move in sorted(moves, key=lambda move: (max(move.start, start), move.source)):
        tanks = (name for name in (move.source, move.target) if name in timeline.tanks)
        rows.append((move, {name: timeline.tank_at(name, move.end).level for name in tanks}))
    stays = {name: stay for name, stay in timeline.stays.items() if stay[0] < end and stay[1] > start}
    values = page_values(draft.case) | {"start": start, "end": end, "rows": rows, "stays": stays}
    values["berths"] = timeline.berths
    return desk_templates().get_template("orders.html").render(values).encode(errors="replace")


def comparison(first: tuple[str, Draft], second: tuple[str, Draft]) -> bytes:
    return comparison_page(
        Comparison(*(Side.given(name, draft.case, draft.schedule) for name, draft in (first, second)))
    )
