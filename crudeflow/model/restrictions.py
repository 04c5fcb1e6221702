"""Hours that recur, and a case's equipment as its restrictions leave it."""

from collections.abc import Iterator, Sequence
from typing import Any

from crudeflow.model.case import Case, Hours, Limits, Outage, Restriction

_TABLES = ("streams", "tanks", "pipelines", "distillers")


def repeats(row: Hours | Outage | Restriction, horizon: float) -> Iterator[tuple[float, float]]:
    """Those that begin by the horizon, cut off there."""
    count = int((horizon - row.start) / row.every) + 1 if row.every else 1
    for shift in (i * (row.every or 0) for i in range(count)):
        if row.start + shift <= horizon:
            yield row.start + shift, min(row.end + shift, horizon)


def phases(case: Case) -> tuple[list[float], list[tuple[int, ...]]]:
    """The hours at which the restrictions in force change, and their row numbers before the first and after each."""
    steps: dict[float, list[tuple[int, int]]] = {0.0: []}
    for i, row in enumerate(case.restrictions):
        for start, end in repeats(row, case.horizon):
            steps.setdefault(start, []).append((i, 1))
            steps.setdefault(end, []).append((i, -1))
    depths = [0] * len(case.restrictions)
    changes, in_force = list[float](), list[tuple[int, ...]]()
    for time in sorted(time for time in steps if time < case.horizon):
        for i, step in steps[time]:
            depths[i] += step
        rows = tuple(i for i, depth in enumerate(depths) if depth)
        if not in_force or rows != in_force[-1]:
            changes.append(time)
            in_force.append(rows)
    return changes[1:], in_force


def restricted(case: Case, numbers: Sequence[int]) -> Case:
    """A later row wins, rate by rate and quality by quality."""

    def under(row: Any) -> Any:
        for restriction in (case.restrictions[i] for i in numbers):
            if restriction.equipment == row.name:
                changes: dict[str, Any] = restriction.model_dump(include={"min_rate", "max_rate"}, exclude_none=True)
                if restriction.limits:
                    changes["limits"] = row.limits | restriction.limits
                row = row.model_copy(update=changes)
        return row

    return case.model_copy(update={table: tuple(map(under, getattr(case, table))) for table in _TABLES})


def loosened(cases: Sequence[Case]) -> Case:
    """Of the phases of one case: each rate and limit as loose as it is in any."""

    def loosest(rows: Sequence[Any]) -> Any:
        changes: dict[str, Any] = {}
        if hasattr(rows[0], "max_rate"):
            tops = [row.max_rate for row in rows]
            changes = {"min_rate": min(row.min_rate for row in rows), "max_rate": None if None in tops else max(tops)}
        if hasattr(rows[0], "limits"):
            changes["limits"] = widest([row.limits for row in rows])
        return rows[0].model_copy(update=changes)

    tables = {table: zip(*(getattr(case, table) for case in cases)) for table in _TABLES}
    return cases[0].model_copy(update={table: tuple(map(loosest, rows)) for table, rows in tables.items()})


def widest(tables: Sequence[Limits]) -> Limits:
    """What holds whichever of the tables does."""
    limits: Limits = {}
    for name in tables[0]:
        lows, highs = zip(*(table.get(name, (None, None)) for table in tables))
        limits[name] = (None if None in lows else min(lows), None if None in highs else max(highs))
    return limits
