"""Units of quantity, rate, time and density."""

import re
import unicodedata
from collections.abc import Callable

from crudeflow.files.schema import Measure
from crudeflow.model.gravity import basis_of

_BARREL = 0.158987294928  # m3
_MASS = {"kg": 0.001, "t": 1.0, "tonne": 1.0, "tonnes": 1.0, "kt": 1000.0}
# km3 is the trade's thousand cubic metres. Mt and Mbbl are left out, since each has two meanings.
_VOLUME = {"m3": 1.0, "kl": 1.0, "km3": 1000.0, "kbbl": 1000 * _BARREL, "kb": 1000 * _BARREL}
_VOLUME |= dict.fromkeys(("bbl", "bbls", "barrel", "barrels"), _BARREL)
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0) | dict.fromkeys(("d", "day", "days"), 24.0)
_HOURS |= dict.fromkeys(("min", "minute", "minutes"), 1 / 60)
_DENSITY = {"t/m3": 1.0, "kg/l": 1.0, "g/cm3": 1.0, "g/ml": 1.0, "kg/m3": 0.001}
_SHARES = {"": ""} | dict.fromkeys(("wt", "w", "w/w", "m", "m/m", "mass"), "mass")
_SHARES |= dict.fromkeys(("vol", "v", "v/v", "lv", "volume"), "volume")
_SHORT = {"tph": "t/h", "tpd": "t/d", "bph": "bbl/h", "bpd": "bbl/d", "kbpd": "kbbl/d", "kbd": "kbbl/d"}


def converted(value: float, unit: str, measure: Measure, own_unit: str, density: Callable[[], float]) -> float:
    """A figure in the case's terms. `density` is asked only between mass and volume. Raises `ValueError`."""
    given = _spelt(unit)
    if measure in ("time", "duration") and given in _HOURS:
        return value * _HOURS[given]
    if measure == "density" and given in _DENSITY:
        return value * _DENSITY[given]
    if measure == "quantity" and "/" not in _SHORT.get(given, given):
        return _quantity(value, given, own_unit, density)
    amount, _, period = _SHORT.get(given, given).rpartition("/")
    if measure == "rate" and amount and period in _HOURS:
        return _quantity(value, amount, own_unit, density) / _HOURS[period]
    wanted = {
        "quantity": "a quantity takes a unit such as t or bbl",
        "rate": "a rate takes a unit such as t/h or kbbl/d",
        "density": "a density takes t/m3 or kg/m3",
        "plain": "this figure takes no unit",
    }
    raise ValueError(f"'{unit}' does not fit: {wanted.get(measure, 'a time takes min, h or d')}")


def share(value: float, unit: str, own_unit: str) -> float:
    """A yield. A percentage may name its basis, which must be the case's. Raises `ValueError`."""
    basis = _SHARES.get(_spelt(unit).replace("%", "").strip(".-"))
    if "%" not in unit or basis is None:
        raise ValueError(f"'{unit}' does not fit: a yield is a share such as 0.3, or a percentage")
    if basis and basis_of(own_unit) not in (None, basis):
        raise ValueError(f"is by {basis}, but a yield is a share of the quantity distilled, which is in {own_unit}")
    return float(f"{value / 100:.15g}")


PRICES: dict[Measure, str] = {
    "money": "this price is paid once, and takes no unit but a currency",
    "per_hour": "this price takes a unit such as /h or /d",
    "per_unit": "this price takes a unit such as /t or /bbl",
    "per_unit_hour": "this price takes a unit such as /t/h or /bbl/d",
}


def price_parts(unit: str) -> tuple[str, list[str]]:
    """The currency, which may be empty, and what the price is per."""
    currency, *per = re.split(r"/|\bper\b", unit, flags=re.I)
    return currency.strip(), [_spelt(part) for part in per]


def priced(value: float, unit: str, measure: Measure, own_unit: str, density: Callable[[], float]) -> float:
    """A price per hour and per the case's unit. Raises `ValueError`."""
    per = price_parts(unit)[1]
    periods, amounts = [_HOURS[part] for part in per if part in _HOURS], [part for part in per if part not in _HOURS]
    if per and (len(periods), len(amounts)) != (measure.count("hour"), measure.count("unit")):
        raise ValueError(f"'{unit}' does not fit: {PRICES[measure]}")
    for size in (*periods, *(_quantity(1.0, amount, own_unit, density) for amount in amounts)):
        value /= size
    return value


def _spelt(unit: str) -> str:
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit).casefold().replace("per ", "/"))


def _quantity(value: float, unit: str, own_unit: str, density: Callable[[], float]) -> float:
    if unit == _spelt(own_unit):
        return value
    given, wanted = _size(unit), _size(_spelt(own_unit))
    if not given:
        raise ValueError(f"unknown unit '{unit}'; choose from t, kt, kg, m3, km3, bbl, kbbl")
    if not wanted:
        raise ValueError(f"cannot be converted to the case's unit, '{own_unit}'; make that t, kt, m3, bbl or kbbl")
    (size, is_mass), (own_size, own_is_mass) = given, wanted
    value *= size / own_size
    if is_mass != own_is_mass:
        value = value / density() if is_mass else value * density()
    return float(f"{value:.15g}")  # so that 1.1 kt is 1100 t to the last digit


def _size(unit: str) -> tuple[float, bool] | None:
    """In t or m3, and whether it is a mass. A unit may be a multiple, such as 10 kbbl."""
    name = unit.lstrip("0123456789")
    size = float(unit.removesuffix(name) or 1) * (_MASS | _VOLUME).get(name, 0)
    return (size, name in _MASS) if size else None
