"""Whether the modes that distillers run side by side are an allowed combination."""

from collections.abc import Mapping

from crudeflow.model.plant import Plant
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import FeedToken
from crudeflow.petri.lots.pumps import EARLY


def combine(plant: Plant, feeds: Mapping[str, FeedToken], start: float, end: float) -> bool:
    """Over these hours, as far as each distiller's feeds are booked."""
    running = {name: feed for name, feed in feeds.items() if feed.modes}
    changes = [time for feed in running.values() for time, _ in feed.modes]
    changes += [time for name in running for _, time in plant.outages[name]]
    for time in (start, *(time for time in changes if start < time < end - EARLY)):
        modes = {name: mode for name, feed in running.items() if (mode := _mode(plant, name, feed, time + EARLY))}
        if not any(
            all(entry.get(d, own) == own for d, own in modes.items()) for entry in plant.case.mode_combinations or ()
        ):
            return False
    return True


def _mode(plant: Plant, name: str, feed: FeedToken, time: float) -> str | None:
    until = feed.end + (plant.distillers[name].overlap / 2 if feed.tank else 0)
    if time >= until or tokens.window(time, plant.outages[name])[0] > time:
        return None
    return next((mode for since, mode in reversed(feed.modes) if since <= time), None)
