"""The plant's wall clock, for a page that must show the same dates in any reader's time zone."""

from datetime import datetime, timedelta
from math import ceil

from crudeflow.model.clock import Clock

_EPOCH, _HOUR = datetime(1970, 1, 1), timedelta(hours=1)


def wall_clock(clock: Clock, horizon: float) -> list[tuple[float, float]]:
    """Hour 0 and each clock change, with what to add to an hour from then on to get the clock's hours since 1970."""

    def lead(time: float) -> float:
        return round((clock.date(time).replace(tzinfo=None) - _EPOCH) / _HOUR - time, 6)

    changes = [(0.0, lead(0))]
    for day in range(ceil(horizon / 24)):
        if lead(24 * (day + 1)) != changes[-1][1]:
            time = next(t for quarter in range(1, 97) if lead(t := 24 * day + quarter / 4) != changes[-1][1])
            changes.append((time, lead(time)))
    return changes
