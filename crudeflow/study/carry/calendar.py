"""The outages, restrictions, stock limits and production that are still to come."""

from collections.abc import Iterator

from crudeflow.model.case import Production, StockLimit
from crudeflow.model.horizons import is_due
from crudeflow.sim.logbook import outside
from crudeflow.study.carry.past import Past, less
from crudeflow.study.named_blends import Data


def outages_left(past: Past) -> Iterator[Data]:
    """A tank whose outage has begun need not be emptied for it again."""
    for row in past.plant.case.outages:
        for fields in past.to_come(row, last_moment=row.equipment in past.plant.holders):
            if not row.empty or fields["start"]:
                yield fields
                continue
            yield fields | {"empty": False, "every": None}
            if fields.get("every"):
                yield fields | {"start": fields["every"], "end": fields["end"] + fields["every"]}


def restrictions_left(past: Past) -> Iterator[Data]:
    """One that ends just now is kept where its end frees a change from `min_hold`."""
    for row in past.plant.case.restrictions:
        yield from past.to_come(row, last_moment=row.equipment in past.plant.holders)


def stock_limits_left(past: Past) -> Iterator[Data]:
    for row in past.plant.case.stock_limits:
        if row.end is None or row.end > past.now:
            yield _shifted(past, row)


def production_left(past: Past) -> Iterator[Data]:
    """Yields each range less what was run. A hard one that was overrun no longer binds, as nothing can mend it."""
    for row in past.plant.case.production:
        if not is_due(past.plant, row, past.now):
            made = past.timeline.produced(past.plant.produced(row), *past.plant.window(row), row.distillers)
            overrun = row.cost is None and outside(made, (None, row.quantity[1]), past.dust)
            yield _shifted(past, row) | {"quantity": [0, None] if overrun else less(row.quantity, made)}


def _shifted(past: Past, row: Production | StockLimit) -> Data:
    return row.to_data() | {"start": past.later(row.start), "end": None if row.end is None else past.later(row.end)}
