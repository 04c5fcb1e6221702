"""Dates, units and typed figures in raw data, turned into the hours and quantities of the model."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from functools import partial
from math import inf
from typing import Any

from crudeflow.files import units
from crudeflow.files.assay_words import is_missing, without_spread
from crudeflow.files.notation import Notation
from crudeflow.files.schema import Measure, Shape, measure_at
from crudeflow.files.sheets import Cell
from crudeflow.model.case import Case
from crudeflow.model.clock import SERIAL_ZERO, Clock, check_hour, serial_date
from crudeflow.model.errors import Location, Problem, unknown
from crudeflow.model.gravity import density_of
from crudeflow.model.words import figure, listed

_UTC = ("UTC", "GMT")
_ASSAYED = ("qualities", "yields", "density", "api_gravity")
_CURRENCIES = {"$": "USD", "€": "EUR", "£": "GBP"}
A_CUT = object()  # in place of the crudes that a figure is for
Conversion = Callable[[Callable[[], float]], float]  # of one figure, given a way to ask for the density


class Measures:
    """The unit, clock and densities of a case. A value that they cannot settle is left as text, with a problem."""

    def __init__(self, case: Case | None = None) -> None:
        self.problems: list[Problem] = []
        self.conversions: list[Problem] = []  # that had to choose among densities
        self.currency = ""
        self.has_case = case is not None
        self.unit = case.unit if case else "t"
        self.clock = Clock.of(case) if case else None
        self.bad_start = False
        crudes = case.crudes if case else ()
        self.densities = {row.name: _density(row.density, row.api_gravity) for row in crudes}

    def learn(self, data: Any, shape: Shape) -> None:
        """From a case that is still being read."""
        self.has_case = True
        if not isinstance(data, dict):
            return
        self.unit = str(data.get("unit") or "t")
        if data.get("start") is not None:
            start = self.settled(data["start"], shape.parts["start"], ("start",))
            try:
                self.clock = Clock(datetime.fromisoformat(str(start)), str(data.get("time_zone") or ""))
            except ValueError:
                self.bad_start = True
        crudes = self.settled(data.get("crudes"), shape.parts["crudes"], ("crudes",))
        if isinstance(crudes, list):
            for row in crudes:
                if isinstance(row, dict):
                    self.densities[str(row.get("name"))] = _density(row.get("density"), row.get("api_gravity"))
        self.problems.clear()  # the full reading finds them again
        self.conversions.clear()

    def settled(
        self, value: Any, shape: Shape, at: Location = (), measure: Measure = "plain", crudes: Any = None
    ) -> Any:
        if shape.kind == "record" and isinstance(value, dict):
            crudes = [str(value.get("name"))] if at[:-1] == ("crudes",) else _crudes_of(value)
            return {
                key: self.settled(item, shape.parts[key], (*at, key), measure_at((*at, key)), crudes)
                if key in shape.parts
                else item
                for key, item in value.items()
            }
        if shape.kind == "map" and isinstance(value, dict):
            return {
                key: self.settled(item, shape.item, (*at, key), measure, _crudes_under(at[-1], key))
                for key, item in value.items()
            }
        if shape.kind in ("rows", "range") and isinstance(value, list):
            return [self.settled(item, shape.item, (*at, i), measure, crudes) for i, item in enumerate(value)]
        if shape.kind not in ("number", "date") or not isinstance(value, str | int | float | Cell):
            return value
        cell = value if isinstance(value, Cell) else Cell(value, "", Notation(point_by_default=True))
        try:
            if not isinstance(value, Cell) and (number := _bare(value)) is not None:
                if measure == "time" and shape.kind == "number":
                    check_hour(number, self._start)
                return value
            if isinstance(cell.value, str) and at[:1] == ("crudes",) and at[2] in _ASSAYED:
                if is_missing(cell.value):
                    return None
                cell = replace(cell, value=without_spread(cell.value))
            return _date(cell) if shape.kind == "date" else self._number(cell, measure, crudes, at)
        except (ValueError, OverflowError) as error:
            self.problems.append(Problem(str(error), at))
            return str(cell.value)

    @property
    def _start(self) -> datetime | None:
        return self.clock.date(0) if self.clock else None

    def _number(self, cell: Cell, measure: Measure, crudes: Any, at: Location) -> Any:
        value, unit = cell.value, cell.unit
        if isinstance(value, str):
            if measure == "duration" and (span := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", value)):
                return int(span[1]) + int(span[2]) / 60 + int(span[3] or 0) / 3600
            value = cell.notation.date(value) or value
        if isinstance(value, datetime) and measure == "time":
            return self._hour(value.replace(tzinfo=UTC) if unit.upper() in _UTC and not value.tzinfo else value)
        if isinstance(value, time) and (measure == "duration" or value == time()):
            value = datetime.combine(SERIAL_ZERO, value) - SERIAL_ZERO
        if isinstance(value, timedelta) and measure in ("time", "duration"):
            return value / timedelta(hours=1)
        if isinstance(value, str):
            value, written_unit = cell.notation.figure(value, partial(_in_thousands, cell))
            unit = written_unit or unit
        elif not isinstance(value, int | float):
            wanted = "a number or a full date" if measure == "time" else "a number"
            raise ValueError(f"must be {wanted}, not {value}")
        if measure == "plain" and unit == cell.unit:  # a label, as in "sulfur (wt%)"
            if "/" in unit and not self._needs_no_conversion(unit):
                raise ValueError(f"'{unit}' is not converted; this figure takes no unit")
            return value
        if measure == "share" and unit and not isinstance(value, bool):
            return units.share(value, unit, self.unit)
        if measure in units.PRICES and unit and not isinstance(value, bool):
            return self._price(value, unit, measure, unit == cell.unit, crudes, at)
        return self._converted(value, unit, measure, crudes, at)

    def _needs_no_conversion(self, label: str) -> bool:
        return label.rpartition("/")[2].strip() in (self.unit, "h", "hour")

    def _price(self, value: float, unit: str, measure: Measure, in_heading: bool, crudes: Any, at: Location) -> float:
        currency = units.price_parts(unit)[0]
        if currency and not in_heading:
            if not re.fullmatch(r"[$€£¥]|[A-Z]{3}", currency):
                raise ValueError(f"'{unit}' does not fit: {units.PRICES[measure]}")
            self.currency = self.currency or _CURRENCIES.get(currency, currency)
            if _CURRENCIES.get(currency, currency) != self.currency:
                raise ValueError(f"is in {currency}, but other prices are in {self.currency}; use one currency")
        try:
            return self._on_the_safe_side(
                partial(units.priced, value, unit, measure, self.unit), value, unit, crudes, at
            )
        except ValueError:
            if in_heading and self._needs_no_conversion(unit):  # it is only a label
                return value
            raise

    def _on_the_safe_side(self, convert: Conversion, value: float, unit: str, crudes: Any, at: Location) -> float:
        """Between mass and volume, a figure that is for several crudes gets the strictest of their densities."""
        lightest = convert(lambda: self._densities(crudes)[0][0])
        heaviest = convert(lambda: self._densities(crudes)[-1][0])
        if lightest == heaviest:
            return lightest
        if not (stricter := _stricter(at)):
            raise ValueError(f"is for no one crude, and their densities differ; give it in terms of {self.unit}")
        taken = stricter(lightest, heaviest)
        density, crude = self._densities(crudes)[0 if taken == lightest else -1]
        note = f"{figure(value)} {unit} is taken as {figure(taken)}, by the density of {crude}, {figure(density)} t/m3"
        self.conversions.append(Problem(note, at))
        return taken

    def _converted(self, value: float, unit: str, measure: Measure, crudes: Any, at: Location) -> float:
        if isinstance(value, bool):
            return value
        if unit and not self.has_case and measure in ("quantity", "rate"):
            raise ValueError(f"the unit '{unit}' needs the case to convert it")
        if unit:
            convert = partial(units.converted, value, unit, measure, self.unit)
            return self._on_the_safe_side(convert, value, unit, crudes, at)
        if measure == "time":
            check_hour(value, self._start)
            if date := serial_date(value, self._start):
                either = f"{value:.10g} could be hours, or {date:%Y-%m-%d %H:%M} without its format"
                raise ValueError(f"{either}; write that, or add ' h'")
        return value

    def _hour(self, date: datetime) -> float:
        if self.clock:
            return self.clock.hour(date)
        if self.bad_start:
            raise ValueError("is a date, which cannot be placed until the case's start and time_zone are right")
        raise ValueError("is a date, which needs " + ("the case to have a start" if self.has_case else "the case"))

    def _densities(self, crudes: Any) -> list[tuple[float, str]]:
        """Lightest first."""
        if crudes is A_CUT:
            raise ValueError(f"is of a cut, whose density is not known; give it in terms of {self.unit}")
        names = list(crudes or self.densities)
        if strange := [name for name in names if name not in self.densities]:
            raise ValueError(f"needs a density, but has the {unknown('crude', strange[0], self.densities)}")
        if missing := [name for name in names if not self.densities[name]]:
            raise ValueError(f"converting mass and volume needs a density or api_gravity for {listed(missing[:5])}")
        if not names:
            raise ValueError("converting mass and volume needs a crude with a density")
        return sorted((density, name) for name in names if (density := self.densities[name]))


def _stricter(at: Location) -> Callable[[float, float], float] | None:
    """Which of two readings of a figure keeps a schedule valid for any crude, and never flatters its cost."""
    if at[-1] in ("capacity", "max_rate", 1):  # 0 and 1 are the ends of a range
        return min
    return max if at[-1] in ("heel", "min_rate", "min_batch", "holding_cost", "cost", 0) else None


def _in_thousands(cell: Cell, typed_unit: str) -> bool:
    """Among decimal commas only a typed unit such as bbl speaks for thousands, and the figure is then refused."""
    if "," in cell.notation.marks:
        return units.comes_in_thousands(typed_unit, exported=True)
    return units.comes_in_thousands(typed_unit or cell.unit, exported=not typed_unit)


def _bare(value: str | float) -> float | None:
    """The value as a number, if the model can take it as it is."""
    try:
        return float(value)
    except ValueError:
        return None
    except OverflowError:
        return inf


def _date(cell: Cell) -> Any:
    value = (cell.notation.date(cell.value) or cell.value) if isinstance(cell.value, str) else cell.value
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _density(density: Any, api_gravity: Any) -> float | None:
    try:
        return float(density) if density is not None else density_of(float(api_gravity))
    except (TypeError, ValueError, ArithmeticError):
        return None


def _crudes_under(field: str | int, key: str) -> Any:
    """The crudes that the figure under a key of this field can be of; none if it can be of any."""
    if field == "cut_rates":
        return A_CUT
    return [] if field == "last_rates" else [key]


def _crudes_of(row: Mapping[str, Any]) -> Any:
    """The crudes that a row's quantities can be of; none if they can be of any."""
    if row.get("cut") is not None:
        return A_CUT
    if row.get("crude") is not None:
        return [str(row["crude"])]
    if isinstance(row.get("crudes"), str | int):
        return [str(row["crudes"])]
    if isinstance(cargo := row.get("cargo"), list):
        return [str(parcel.get("crude")) for parcel in cargo if isinstance(parcel, dict)]
    if isinstance(allowed := row.get("crudes"), list | dict) and "horizon" not in row:
        held = row.get("contents")
        return [str(name) for name in (*allowed, *(held if isinstance(held, dict) else ()))]
    return []
