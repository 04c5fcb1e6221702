"""A plant, its state at hour 0, and what is asked of it. docs/format.md defines every field."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from crudeflow.model.clock import TIMES, hour_of, is_date, zone_named
from crudeflow.model.consistency import contradictions
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.fields import (
    Amount,
    AmountRange,
    Count,
    Name,
    Names,
    Number,
    Positive,
    Range,
    Record,
    Version,
    Whole,
    placed,
)
from crudeflow.model.metrics import DEFAULT_OBJECTIVE


def _priced(crudes: Any) -> Any:
    """A list of crudes is the same as those crudes at no cost."""
    if isinstance(crudes, list | tuple) and all(isinstance(crude, str | int | float) for crude in crudes):
        return dict.fromkeys(crudes, 0)
    if not isinstance(crudes, Mapping):
        raise ValueError("must be a list of crudes, or a table of crudes and their costs")
    return crudes


def _moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    except (TypeError, ValueError):
        raise ValueError(f"must be an ISO date and time such as 2026-03-01T06:00, not {value!r}") from None


def _zone(name: str) -> str:
    zone_named(name)
    return name


def _density(value: float) -> float:
    if not 0.5 <= value <= 1.5:
        raise ValueError(f"must be in t/m3, from 0.5 to 1.5, not {value:g}; or add the unit, as in '850 kg/m3'")
    return value


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"must be a share from 0 to 1, not {value:g}; a percentage needs its sign, as in '30 %'")
    return value


def _shares(bounds: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    for end in filter(None, bounds):
        _share(end)
    return bounds


def _power(value: float) -> float:
    if not value:
        raise ValueError("must not be 0")
    return value


def _basis(value: Any) -> Any:
    if str(value).casefold() not in ("mass", "volume"):
        raise ValueError(f"must be mass or volume, not {value!r}")
    return value.casefold()


def _index(value: Any) -> Any:
    if isinstance(value, Mapping | PowerIndex):
        return PowerIndex.model_validate(value)
    if value != "viscosity":
        raise ValueError(f"must be 'viscosity', or a table with a power and an offset, not {value!r}")
    return value


def _top_rate(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be above 0, not {value:g}; to stop the equipment, give it an outage")
    return value


Prices = Annotated[dict[Name, Amount], BeforeValidator(_priced)]
Limits = dict[Name, Range]


class Crude(Record):
    name: Name
    qualities: dict[Name, Number] = Field(default={})
    margin: Number = 0
    usable_from: Amount = 0
    keep_moving: bool = False
    density: Annotated[Number, AfterValidator(_density)] | None = None
    api_gravity: Annotated[Number, Field(ge=-30, le=150)] | None = None
    yields: dict[Name, Annotated[Number, AfterValidator(_share)]] = Field(default={})
    stock_value: Number = 0
    made_of: dict[Name, Annotated[Positive, AfterValidator(_share)]] = Field(default={})


class PowerIndex(Record):
    power: Annotated[Number, AfterValidator(_power)]
    offset: Number = 0


class Blending(Record):
    basis: Annotated[Literal["mass", "volume"], BeforeValidator(_basis)] | None = None
    index: Annotated[PowerIndex | Literal["viscosity"], BeforeValidator(_index)] | None = None


class Hours(Record):
    start: Amount
    end: Amount
    every: Positive | None = None


class LaytimePause(Hours):
    counts: Annotated[Number, AfterValidator(_share)] = 0


class Parcel(Record):
    crude: Name
    quantity: Positive


class Equipment(Record):
    name: Name
    max_inlets: Count = 1
    max_outlets: Count = 1


class Tank(Equipment):
    capacity: Positive
    heel: Amount = 0
    contents: dict[Name, Amount] = Field(default={})
    last_crude: Name | None = None
    mixing: bool = False
    crudes: Prices | None = None
    settling: Amount = 0
    ready_at: Amount = 0
    running: bool = False
    limits: Limits = Field(default={})
    demand: AmountRange | None = None
    closing_stock: AmountRange | None = None
    packet: Positive | None = None
    holding_cost: Amount = 0
    packet_sent: Amount = 0

    @property
    def level(self) -> float:
        return sum(self.contents.values())

    @property
    def highest_level(self) -> float:
        """A tank may open above its capacity."""
        return max(self.capacity, self.level)

    @property
    def crude(self) -> str | None:
        """What it mostly holds at hour 0, or else held last."""
        return min(self.contents, key=lambda c: (-self.contents[c], c)) if self.level else self.last_crude


class Vessel(Equipment):
    arrival: Amount
    cargo: tuple[Parcel, ...] = ()
    deadline: Amount | None = None
    berth_time: Amount = 0
    max_rate: Positive | None = None
    may_pause: bool = True
    waiting_cost: Amount = 0
    berth_cost: Amount = 0
    fee: Amount = 0
    laytime: Amount = 0
    demurrage: Amount = 0
    alongside: bool = False
    unloading: bool = False
    min_rate: Amount = 0
    needs_berth: bool = True
    berthing_hours: Annotated[tuple[Hours, ...], Field(min_length=1)] | None = None
    lifts: Positive | None = None
    crudes: Prices | None = None
    limits: Limits = Field(default={})
    berth: Names = ()
    laytime_pauses: tuple[LaytimePause, ...] = ()

    @property
    def quantity(self) -> float:
        """What it has to unload or load."""
        return self.lifts or self.brings

    @property
    def brings(self) -> float:
        return sum(parcel.quantity for parcel in self.cargo)


class Stream(Equipment):
    crude: Name
    min_rate: Amount = 0
    max_rate: Positive | None = None


class Pipeline(Equipment):
    max_rate: Positive
    min_rate: Amount = 0
    linefill: tuple[Parcel, ...] = ()
    min_batch: Amount = 0
    batch_sent: Amount = 0
    min_hold: Amount = 0
    held_hours: Amount | None = None
    last_rates: dict[Name, Amount] | None = None

    @property
    def holdup(self) -> float:
        return sum(parcel.quantity for parcel in self.linefill)


class Mode(Record):
    tanks: Names
    limits: Limits = Field(default={})
    min_run: Amount = 0
    never_after: Names = ()


class Target(Record):
    range: Range
    cost: Amount


class Recipe(Record):
    name: Name | None = None
    shares: dict[Name, Annotated[AmountRange, AfterValidator(_shares)]] = Field(default={})
    limits: Limits = Field(default={})
    max_rate: Positive | None = None


class Step(Record):
    max: Amount | None = None
    cost: Amount = 0


class Distiller(Equipment):
    min_rate: Amount = 0
    max_rate: Positive | None = None
    crudes: Prices | None = None
    feeding: Name | None = None
    overlap: Amount = 0
    limits: Limits = Field(default={})
    derating: dict[Name, Positive] = Field(default={})
    demand: AmountRange | None = None
    parcels: tuple[Parcel, ...] | None = None
    modes: dict[Name, Mode] = Field(default={})
    switch_cost: Amount = 0
    last_tank: Name | None = None
    last_crude: Name | None = None
    on_line: bool = False
    outgoing: Name | None = None
    overlap_left: Amount = 0
    mode: Name | None = None
    mode_hours: Amount = 0
    cut_rates: dict[Name, AmountRange] = Field(default={})
    targets: dict[Name, Target] = Field(default={})
    recipes: Annotated[tuple[Recipe, ...], Field(min_length=1)] | None = None
    min_hold: Amount = 0
    held_hours: Amount | None = None
    last_rates: dict[Name, Amount] | None = None
    steps: dict[Name, Step] = Field(default={})
    last_qualities: dict[Name, Number] = Field(default={})

    @property
    def feeding_is_stale(self) -> bool:
        """Another tank is on line alone. Release 0.1.0 wrote this when it advanced to the end of an overlap."""
        return bool(self.on_line and self.last_tank and self.feeding not in (None, self.last_tank, self.outgoing))

    def mode_of(self, tank: str) -> str | None:
        return next((name for name, mode in self.modes.items() if tank in mode.tanks), None)


class Link(Record):
    sources: Names = Field(alias="from", min_length=1)
    targets: Names = Field(alias="to", min_length=1)
    min_rate: Amount = 0
    max_rate: Positive | None = None
    hourly_cost: Amount = 0
    cost: Amount = 0
    min_spell: Amount = 0
    spell_hours: Amount | None = None


class SpareLink(Link):
    """A link for a vessel that is not listed yet. The vessel's end is left out."""

    sources: Names = Field(default=(), alias="from")
    targets: Names = Field(default=(), alias="to")
    needs_berth: bool = True
    berth: Name | None = None


class Outage(Record):
    equipment: Name
    start: Amount
    end: Amount
    every: Positive | None = None
    empty: bool = False


class Restriction(Record):
    equipment: Name
    start: Amount
    end: Amount
    every: Positive | None = None
    min_rate: Amount | None = None
    max_rate: Annotated[Number, AfterValidator(_top_rate)] | None = None
    limits: Limits = Field(default={})
    under_way: bool = False


class Production(Record):
    cut: Name | None = None
    start: Amount = 0
    end: Amount | None = None
    quantity: AmountRange
    crudes: Names = ()
    distillers: Names = ()
    cost: Amount | None = None

    def counts(self, distiller: str) -> bool:
        return distiller in self.distillers or not self.distillers


class StockLimit(Record):
    tanks: Names = Field(min_length=1)
    quantity: AmountRange
    start: Amount = 0
    end: Amount | None = None


class TakenBerth(Record):
    end: Positive
    berth: Name | None = None


class MixingCosts(Record):
    pipeline: dict[Name, dict[Name, Amount]] = Field(default={})
    tank: dict[Name, dict[Name, Amount]] = Field(default={})


class Case(Record):
    """A plant to schedule. Build one with `load_case` or `Case.from_data`, and vary it with `replace`."""

    format: Version
    name: str = ""
    source: str = ""
    assumptions: Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    unit: Name = "t"
    start: Annotated[datetime, BeforeValidator(_moment)] | None = None
    time_zone: Annotated[Name, AfterValidator(_zone)] | None = None
    horizon: Positive
    time_step: Positive | None = None
    crudes: tuple[Crude, ...] = Field(min_length=1)
    vessels: tuple[Vessel, ...] = ()
    streams: tuple[Stream, ...] = ()
    tanks: tuple[Tank, ...] = Field(min_length=1)
    pipelines: tuple[Pipeline, ...] = ()
    distillers: tuple[Distiller, ...] = ()
    links: tuple[Link, ...] = Field(min_length=1)
    spare_links: tuple[SpareLink, ...] = ()
    outages: tuple[Outage, ...] = ()
    restrictions: tuple[Restriction, ...] = ()
    blending: dict[Name, Blending] = Field(default={})
    production: tuple[Production, ...] = ()
    stock_limits: tuple[StockLimit, ...] = ()
    berths: Count = 1
    berth_gap: Amount = 0
    taken_berths: tuple[TakenBerth, ...] = ()
    arrival_order: bool = False
    max_feeds: Whole | None = None
    mode_combinations: tuple[dict[Name, Name], ...] = ()
    mixing_costs: MixingCosts = Field(default_factory=MixingCosts)
    in_hand: Amount = 0
    safe_for: Amount = 0
    objective: Names = Field(default=DEFAULT_OBJECTIVE, min_length=1)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, validated anew. Any time may be a date if the case has a start."""
        calendar = {key: changes[key] for key in ("start", "time_zone") if key in changes}
        times = {key: value for key, value in changes.items() if key not in calendar}
        clocked = super().replace(**calendar) if calendar else self
        return super().replace(**calendar, **_in_hours(clocked, times))

    @classmethod
    def _contradictions(cls, data: Any) -> list[Problem]:
        return contradictions(data)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        data = self.to_data()
        if problems := contradictions(data):
            raise InputError(placed(data, problems))
        return self


def _in_hours(case: Case, value: Any, key: str = "", place: str = "") -> Any:
    """Returns plain data with each date among its times turned into an hour of the case."""
    if isinstance(value, Mapping):
        return {name: _in_hours(case, item, name, f"{place}.{name}".lstrip(".")) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_in_hours(case, item, place=f"{place}[{number}]") for number, item in enumerate(value, 1)]
    return hour_of(case, value, place) if key in TIMES and is_date(value) else value
