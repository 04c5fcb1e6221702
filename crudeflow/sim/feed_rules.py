"""Rules and metrics that take a distiller's whole series of feeds to judge."""

from itertools import groupby, pairwise, zip_longest

from crudeflow.model.case import Distiller
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.result import FeedParcel
from crudeflow.model.words import figure, hour, listed, span
from crudeflow.sim.distiller import DistillerNode
from crudeflow.sim.logbook import Logbook, beyond, in_hours, outside
from crudeflow.sim.oil import TRACE, main_crude, shares_of
from crudeflow.sim.spells import Spell
from crudeflow.sim.tank import TankNode


def check_feeds(row: Distiller, feeds: list[Spell], tanks: dict[str, TankNode], log: Logbook) -> list[FeedParcel]:
    """Returns the refining schedule that the feeds amount to."""
    fresh = _without_outgoing(row, feeds, log) if row.outgoing else feeds
    earlier = [Spell(row.last_tank, row.name, 0, 0)] if row.last_tank else []
    switches = [(old, new) for old, new in pairwise(earlier + fresh) if old.source != new.source]
    log.metrics["changeovers"] += _changeovers(log.lab.crude_of(row.last_crude), fresh)
    log.metrics["tank_switches"] += len(switches)
    log.metrics["switch_cost"] += row.switch_cost * len(switches)
    total = sum(feed.quantity for feed in feeds)
    if row.demand and outside(total, row.demand, log.plant.quantity_tolerance):
        message = f"{row.name} gets a total of {log.quantity(total)}, but it must be {span(row.demand)}"
        log.flag("demand", row.name, log.plant.horizon, message, log.in_quantity(beyond(total, row.demand)))
    if row.overlap:
        for old, new in switches:
            if old.movements or row.on_line:
                _check_overlap(row, old, new, log)
    if row.feeding:
        _check_initial_feed(row, feeds, tanks[row.feeding], log)
    if row.parcels is not None:
        _check_parcels(row, _by_main_crude(row, feeds), log)
    if row.modes:
        _check_campaigns(row, feeds, log)
    return _by_crude(row, feeds)


def _main_crude(feed: Spell) -> str:
    return main_crude(shares_of([(feed.crudes, 1)])) or ""


def _parcel(row: Distiller, run: list[Spell], crude: str, share: float = 1.0) -> FeedParcel:
    quantity = share * sum(feed.quantity for feed in run)
    return FeedParcel(row.name, crude, quantity, run[0].start, max(feed.end for feed in run))


def _by_main_crude(row: Distiller, feeds: list[Spell]) -> list[FeedParcel]:
    """Returns the parcels as the rule for given ones counts them, with each feed booked to its main crude."""
    return [_parcel(row, list(run), crude) for crude, run in groupby(feeds, _main_crude)]


def _by_crude(row: Distiller, feeds: list[Spell]) -> list[FeedParcel]:
    """Returns a parcel for each crude in each run of like feeds, the largest first."""

    def blend_of(feed: Spell) -> tuple[str, set[str]]:
        return _main_crude(feed), {crude for crude, share in shares_of([(feed.crudes, 1)]).items() if share > TRACE}

    parcels = []
    for (_, crudes), group in groupby(feeds, blend_of):
        run = list(group)
        shares = shares_of(({crude: feed.crudes[crude] for crude in sorted(crudes)}, 1) for feed in run) or {"": 1.0}
        parcels += [_parcel(row, run, crude, shares[crude]) for crude in sorted(shares, key=lambda c: -shares[c])]
    return parcels


def _changeovers(last: str | None, feeds: list[Spell]) -> int:
    crudes = [main_crude(shares_of([(feed.crudes, 1)])) for feed in feeds]
    if last:
        crudes.insert(0, last)
    return sum(old != new for old, new in pairwise(crudes))


def _without_outgoing(row: Distiller, feeds: list[Spell], log: Logbook) -> list[Spell]:
    """Checks the overlap that is under way at hour 0, whose switch has been counted before."""
    opening = {feed.source: feed for feed in feeds if feed.start <= TIME_TOLERANCE}
    old, new, due = (
        opening.get(row.outgoing or ""),
        opening.get(row.last_tank or ""),
        min(row.overlap_left, log.plant.horizon),
    )
    if not old or not new or abs(old.end - due) > TIME_TOLERANCE or new.end < due - TIME_TOLERANCE:
        message = (
            f"{row.name} is switching from {row.outgoing} to {row.last_tank}, and both must feed until hour {hour(due)}"
        )
        error = due
        if old and new:
            error = max(abs(old.end - due), due - new.end)
        log.flag("overlap", row.name, 0, message, in_hours(error))
    return [feed for feed in feeds if feed is not old]


def _check_overlap(row: Distiller, old: Spell, new: Spell, log: Logbook) -> None:
    outages = log.plant.outages[row.name]
    if any(old.end - TIME_TOLERANCE <= start and end <= new.start + TIME_TOLERANCE for start, end in outages):
        return
    due = min(new.start + row.overlap, log.plant.horizon)
    if abs(old.end - due) > TIME_TOLERANCE or new.end < old.end - TIME_TOLERANCE:
        shared = min(old.end, new.end) - new.start
        fault = f"both feed for {figure(shared)} h" if shared > TIME_TOLERANCE else "they never feed together"
        if abs(shared - row.overlap) <= TIME_TOLERANCE:
            fault = f"{old.source} goes on after {new.source} has stopped"
        switch = f"{row.name} switches from {old.source} to {new.source} at hour {hour(new.start)}"
        message = f"{switch} and {fault}; the overlap must be {figure(row.overlap)} h"
        error = max(abs(max(old.end, new.start) - due), old.end - new.end)
        log.flag("overlap", row.name, new.start, message, in_hours(error))


def _check_initial_feed(row: Distiller, feeds: list[Spell], tank: TankNode, log: Logbook) -> None:
    plant = log.plant
    end = next((feed.end for feed in feeds if feed.source == tank.name and feed.start <= TIME_TOLERANCE), 0.0)
    outages = plant.outages[tank.name] + plant.outages[row.name]
    if end >= plant.horizon - TIME_TOLERANCE or any(a <= end + TIME_TOLERANCE < b for a, b in outages):
        return
    if (left := tank.drawable_at[end]) > plant.quantity_tolerance:
        message = (
            f"{row.name} leaves its first tank, {tank.name}, at hour {hour(end)} with {log.quantity(left)} to draw"
        )
        log.flag("initial_feed", row.name, end, message, log.in_quantity(left))


def _check_parcels(row: Distiller, parcels: list[FeedParcel], log: Logbook) -> None:
    wanted = [(crude, sum(p.quantity for p in run)) for crude, run in groupby(row.parcels or (), lambda p: p.crude)]
    for number, (got, due) in enumerate(zip_longest(parcels, wanted), 1):
        if not got or not due or got.crude != due[0] or abs(got.quantity - due[1]) > log.plant.quantity_tolerance:
            has = f"{log.quantity(got.quantity)} of {got.crude}" if got else "nothing"
            should = f"{log.quantity(due[1])} of {due[0]}" if due else "nothing"
            message = f"{row.name} gets {has} as its parcel {number}, but its refining schedule has {should}"
            size = log.in_quantity(_misplaced(got, due))
            log.flag("parcels", row.name, got.start if got else log.plant.horizon, message, size)
            return


def _misplaced(got: FeedParcel | None, due: tuple[str, float] | None) -> float:
    """Returns how much of a parcel is missing, too much, or of the wrong crude."""
    crude, quantity = due or (None, 0.0)
    if not got:
        return quantity
    if got.crude == crude:
        return abs(got.quantity - quantity)
    return got.quantity


def _check_campaigns(row: Distiller, feeds: list[Spell], log: Logbook) -> None:
    campaigns = [(row.mode, -row.mode_hours)] if row.mode else []
    for i, feed in enumerate(feeds):
        mode = row.mode_of(feed.source)
        if mode and (not campaigns or campaigns[-1][0] != mode):
            campaigns.append((mode, max(feed.start, feeds[i - 1].end) if i and row.overlap else feed.start))
    for (mode, start), (following, end) in pairwise(campaigns):
        change = f"{row.name} changes from mode {mode} to {following} at hour {hour(end)}"
        if end - start < (least := row.modes[mode].min_run) - TIME_TOLERANCE:
            message = f"{change}, after {figure(end - start)} h of the {figure(least)} h required"
            log.flag("mode", row.name, end, message, in_hours(least - (end - start)))
        if mode in row.modes[following].never_after:
            log.flag("mode", row.name, end, f"{change}, but {following} may never follow {mode}")


def check_mode_combinations(distillers: dict[str, DistillerNode], log: Logbook) -> None:
    if not (allowed := log.plant.case.mode_combinations):
        return
    changes = sorted(
        (time, on, name, mode)
        for name, node in distillers.items()
        for start, end, mode in node.modes
        for time, on in ((start, True), (end, False))
    )
    modes: dict[str, str] = {}
    for (time, on, name, mode), (until, *_) in pairwise(changes):
        if on:
            modes[name] = mode
        else:
            del modes[name]
        if until - time > TIME_TOLERANCE and not any(
            all(entry.get(distiller, current) == current for distiller, current in modes.items()) for entry in allowed
        ):
            fed = [name for name in distillers if name in modes]
            together = listed(f"{name} in mode {modes[name]}" for name in fed)
            message = f"{together} at hour {hour(time)} is no allowed combination"
            log.flag_during("mode", fed[0], time, until, message, in_hours(until - time, adds_up=True), "*")
