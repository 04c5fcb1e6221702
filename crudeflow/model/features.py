"""The rules that a case uses, read off its fields. So a new field is refused by every method that does not list it."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, get_args

from crudeflow.model.case import Case
from crudeflow.model.fields import Record
from crudeflow.model.laws import is_derived
from crudeflow.model.plant import Plant

_DESCRIPTIONS = {"name", "source", "assumptions", "unit", "start", "time_zone", "objective", "in_hand", "safe_for"}
_NO_RULES = {"spare_links", "last_rates", "last_qualities"}  # alone, they rule out no schedule


def _named(table: str, *fields: str) -> set[str]:
    return {f"{field} on {table}" for field in fields}


_MANIFOLD = ("max_inlets", "max_outlets")
# The rules that the papers' models were written for. Each lists these, less those that it cannot honour.
FIRST_RULES = frozenset(
    {"time_step", "vessels", "pipelines", "distillers", "outages", "berths", "arrival_order", "max_feeds"}
    | {"mode_combinations", "mixing_costs", "pipeline on mixing_costs", "tank on mixing_costs", "every on outages"}
    | _named("crudes", "qualities", "margin", "usable_from", "keep_moving", "density", "api_gravity", "yields")
    | _named("crudes", "made_of")
    | _named("tanks", *_MANIFOLD, "heel", "contents", "last_crude", "mixing", "crudes", "settling", "ready_at")
    | _named("tanks", "running", "limits", "demand", "closing_stock", "packet", "holding_cost", "packet_sent")
    | _named("vessels", *_MANIFOLD, "deadline", "berth_time", "max_rate", "may_pause", "alongside", "unloading")
    | _named("vessels", "cargo", "waiting_cost", "berth_cost", "fee", "laytime", "demurrage")
    | _named("pipelines", *_MANIFOLD, "min_rate", "linefill", "min_batch", "batch_sent")
    | _named("distillers", *_MANIFOLD, "min_rate", "max_rate", "crudes", "feeding", "overlap", "limits", "derating")
    | _named("distillers", "demand", "parcels", "modes", "switch_cost", "last_tank", "last_crude", "on_line")
    | _named("distillers", "outgoing", "overlap_left", "mode", "mode_hours")
    | _named("modes", "limits", "min_run", "never_after")
    | _named("links", "min_rate", "max_rate", "hourly_cost")
)


def first_rules_but(*left_out: str) -> frozenset[str]:
    assert FIRST_RULES.issuperset(left_out), left_out
    return FIRST_RULES.difference(left_out)


def _label(table: str, field: str) -> str:
    return f"{field} on {table}" if table else field


def _record_types(annotation: Any) -> Iterator[type[Record]]:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
    for part in get_args(annotation):
        yield from _record_types(part)


def _optional_fields(kind: type[Record], table: str) -> Iterator[str]:
    for name, field in kind.model_fields.items():
        if name in _NO_RULES:
            continue
        if not field.is_required() and (table or name not in _DESCRIPTIONS):
            yield _label(table, name)
        for inner in _record_types(field.annotation):
            yield from _optional_fields(inner, name)


OVERFULL = "a tank that opens over its capacity"
# What no single field shows.
_SITUATIONS: dict[str, Callable[[Plant], bool]] = {
    OVERFULL: lambda plant: any(row.level > row.capacity + plant.quantity_tolerance for row in plant.case.tanks),
    "a limit on density or API gravity": lambda plant: any(
        is_derived(plant.case, q) for q in plant.limited_qualities()
    ),
    "a mode that lists a pipeline": lambda plant: any(
        row.mode_of(line) for row in plant.case.distillers for line in plant.pipelines
    ),
    "a plant without distillers": lambda plant: not plant.distillers,
}
EVERY_RULE = frozenset([*_optional_fields(Case, ""), *_SITUATIONS])


def _records_in(value: Any) -> list[Record]:
    if isinstance(value, dict):
        value = tuple(value.values())
    values = value if isinstance(value, tuple) else (value,)
    return [each for each in values if isinstance(each, Record)]


def _fields_set(record: Record, table: str) -> Iterator[str]:
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        if _label(table, name) in EVERY_RULE and value != field.get_default(call_default_factory=True):
            yield _label(table, name)
        for inner in _records_in(value):
            yield from _fields_set(inner, name)


def unhonoured(case: Case, honours: Collection[str]) -> list[str]:
    """The rules of a case that are not among these."""
    plant = Plant(case)
    unused = _idle_rules(plant)
    used = [*_fields_set(case, ""), *(name for name, applies in _SITUATIONS.items() if applies(plant))]
    return [rule for rule in dict.fromkeys(used) if rule not in honours and rule not in unused]


def _idle_rules(plant: Plant) -> set[str]:
    """Those that are set, and can never apply."""
    changes_tank = any(row.overlap and len(plant.sources[name]) > 1 for name, row in plant.distillers.items())
    idle = set() if changes_tank else {"overlap on distillers"}
    idle |= {"held_hours on distillers", "held_hours on pipelines"}  # min_hold is the rule
    return idle | {"made_of on crudes"} if all(row.mixing for row in plant.case.tanks) else idle
