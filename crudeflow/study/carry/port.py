"""What the vessels and the berths carry over."""

from collections.abc import Collection

from crudeflow.model.case import Vessel
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.study.carry.past import Past
from crudeflow.study.named_blends import Data

QUEUE_STEP = 1e-6  # hours between the arrivals of waiting vessels: it keeps their order, within the tolerance on times


def vessel_state(past: Past, vessel: Vessel) -> Data:
    sent = sum(spell.quantity for spell in past.timeline.spells if vessel.name in (spell.source, spell.target))
    begun, room, cargo = sent > 0 or vessel.unloading, (vessel.lifts or 0) - sent, []
    for parcel in vessel.cargo:
        if parcel.quantity - sent > past.dust:
            cargo.append({"crude": parcel.crude, "quantity": parcel.quantity - max(0, sent)})
        sent -= parcel.quantity
    fields: Data = {
        "cargo": cargo,
        "lifts": room if room > past.dust else None,
        "arrival": past.later(vessel.arrival),
    }
    if vessel.berthing_hours:
        never = {"start": past.plant.horizon, "end": past.plant.horizon}  # it lies beyond the new horizon
        to_come = [hours for row in vessel.berthing_hours for hours in past.to_come(row, last_moment=True)]
        fields["berthing_hours"] = to_come or [never]
    fields["laytime"] = max(0, vessel.laytime - max(0, past.plant.laytime_used(vessel.name, past.now)))
    fields["laytime_pauses"] = [hours for row in vessel.laytime_pauses for hours in past.to_come(row)]
    fields["deadline"] = None if vessel.deadline is None else past.later(vessel.deadline)
    if (stay := past.timeline.stays.get(vessel.name)) and not _is_crowded_out(past, vessel):
        due = past.later(stay[0] + vessel.berth_time)
        return fields | {
            "alongside": True,
            "unloading": begun and not vessel.may_pause,
            "berth_time": due,
            "fee": 0,
            "berth": list(filter(None, [_berth(past, vessel)])),
        }
    if past.plant.case.arrival_order and vessel.arrival <= past.now:
        ahead = {other.arrival for other in past.plant.case.vessels if other.arrival < vessel.arrival}
        fields["arrival"] = QUEUE_STEP * len(ahead)
    return fields


def taken_berths(past: Past, gone: Collection[str]) -> list[Data]:
    """Returns the berths that the vessels which are done still hold, by their stays or by the gaps after them."""
    case, stays = past.plant.case, past.timeline.stays
    taken = [(row.berth, row.end) for row in case.taken_berths]
    for row in case.vessels:
        if row.name in gone and row.name in stays and row.needs_berth:
            start, end = stays[row.name]
            leaves = max(end, start + row.berth_time, past.leaves.get(row.name, end))
            taken.append((_berth(past, row), leaves + case.berth_gap))
    return [{"end": past.later(end), "berth": berth} for berth, end in taken if end > past.now + TIME_TOLERANCE]


def _is_crowded_out(past: Past, vessel: Vessel) -> bool:
    """Whether an earlier vessel still lies at its named berth, as it can when the past broke that rule."""
    if not (berth := _berth(past, vessel)):
        return False
    lying = [
        (start, name)
        for name, (start, end) in past.timeline.stays.items()
        if end >= past.now - TIME_TOLERANCE and _berth(past, past.plant.vessels[name]) == berth
    ]
    return bool(lying) and min(lying)[1] != vessel.name


def _berth(past: Past, vessel: Vessel) -> str | None:
    """Returns the named berth at which it lay. If the schedule is at fault about that, it is the first it may use."""
    return past.plant.berth_of(vessel.name, past.done) or next(iter(vessel.berth), None)
