"""Units of quantity, rate, time and density."""

import re
from collections.abc import Callable

from crudeflow.files.schema import Measure
from crudeflow.model.gravity import basis_of
from crudeflow.model.multiples import multiple_of


def _table(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_BARREL = 0.158987294928  # m3
_GALLON = _BARREL / 42
_POUND = 0.00045359237  # t
_MASS = _table(
    {
        "g": 1e-6,
        "kg": 0.001,
        "t tonne tonnes metricton metrictons metrictonne metrictonnes": 1.0,
        "kt ktonne ktonnes": 1e3,
        "mmt": 1e6,
        "lb lbs": _POUND,
        "shortton shorttons": 2000 * _POUND,
        "longton longtons": 2240 * _POUND,
    }
)
_VOLUME = _table(
    {
        "l dm3 litre litres liter liters": 0.001,
        "m3 kl cbm cum cubicmetre cubicmetres cubicmeter cubicmeters": 1.0,
        "km3": 1e3,  # the trade's thousand cubic metres
        "b bbl bbls barrel barrels": _BARREL,
        "kb kbbl kbbls": 1e3 * _BARREL,
        "mmb mmbbl mmbbls": 1e6 * _BARREL,
        "gal gals gallon gallons usgal usg": _GALLON,
        "kgal": 1e3 * _GALLON,
        "impgal ukgal": 0.00454609,
        "ft3": 0.3048**3,
    }
)
_SAMPLE_VOLUME = _VOLUME | _table({"cc cm3 ml": 1e-6})  # only in a density, since ML is also a megalitre
_HOURS = _table(
    {
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours": 1.0,
        "d day days sd cd streamday calendarday": 24.0,
        "wk week weeks": 168.0,
    }
)
_AMBIGUOUS = {
    "mb|mbbls?|mbarrels?": "a thousand or a million barrels; write kbbl{per} or MMbbl{per}",
    "mts?|mtons?|mtonnes?": "a tonne, a thousand or a million; write t{per}, kt{per} or 10^6 t{per}",
    "mm3": "a thousand or a million cubic metres; write km3{per} or 10^6 m3{per}",
    "mgal": "a thousand or a million gallons; write kgal{per} or 10^6 gal{per}",
    "tons?": "a metric, short or long ton; write t{per}, short ton{per} or long ton{per}",
}
_KNOWN = "t, kt, kg, lb, m3, km3, L, bbl, kbbl, MMbbl, gal, or a multiple such as 10^3 m3"
_WANTED = {
    "quantity": f"a quantity takes {_KNOWN}",
    "rate": f"a rate takes a quantity per min, h, d or week, as in t/h or kbbl/d; a quantity takes {_KNOWN}",
    "density": "a density takes t/m3, kg/m3, kg/L, g/cc or lb/gal",
    "plain": "this figure takes no unit",
}
_SHARES = {"": ""} | dict.fromkeys(("wt", "w", "w/w", "m", "m/m", "mass"), "mass")
_SHARES |= dict.fromkeys(("vol", "v", "v/v", "lv", "volume"), "volume")
_SHORT_RATE = re.compile(r"(.*?(?:b|bbls?|t|m3))o?p?(sd|cd|d|h)")  # such as bpd, kbd, BPSD and tph
_OTHER_RATES = {"gpm": ("gal", "min"), "gph": ("gal", "h"), "gpd": ("gal", "d"), "bpm": ("bbl", "min")}


def converted(value: float, unit: str, measure: Measure, own_unit: str, density: Callable[[], float]) -> float:
    """A figure in the case's terms. `density` is asked only between mass and volume. Raises `ValueError`."""
    amount, per = _parts(unit)
    if measure in ("time", "duration") and _spelt(unit) in _HOURS:
        return value * _HOURS[_spelt(unit)]
    if measure == "density" and _spelt(amount) in _MASS and per in _SAMPLE_VOLUME:
        # Not rounded, since a stored stress study knows its case by figures that were converted just so.
        return value * (_MASS[_spelt(amount)] / _SAMPLE_VOLUME[per])
    if measure == "quantity" and not per:
        return _quantity(value, amount, own_unit, density)
    if measure == "rate" and per in _HOURS:
        if _spelt(amount) != _spelt(own_unit):
            _check_meaning(amount, unit, f"/{per}")
        return _quantity(value, amount, own_unit, density) / _HOURS[per]
    raise ValueError(f"'{unit}' does not fit: {_WANTED.get(measure, 'a time takes min, h, d or week')}")


def comes_in_thousands(unit: str, exported: bool) -> bool:
    """Whether 620,000 of this unit can only mean thousands, because nobody writes it to three decimals.

    Programs do `export` tonnes and cubic metres so, but not barrels, gallons or anything smaller.
    """
    amount, per = _parts(unit)
    size = (_MASS | _VOLUME).get(_spelt(amount), 0) if not per or per in _HOURS else 0
    return 0 < size <= (_BARREL if exported else 1)


def share(value: float, unit: str, own_unit: str) -> float:
    """A yield or other share. A percentage may name its basis, which must be the case's. Raises `ValueError`."""
    basis = _SHARES.get(_spelt(unit).replace("%", "").strip("-"))
    if "%" not in unit or basis is None:
        raise ValueError(f"'{unit}' does not fit: a share is a figure such as 0.3, or a percentage")
    if basis and basis_of(own_unit) not in (None, basis):
        raise ValueError(f"is by {basis}, but this is a share of the case's quantities, which are in {own_unit}")
    return float(f"{value / 100:.15g}")


PRICES: dict[Measure, str] = {
    "money": "this price is paid once, and takes no unit but a currency",
    "per_hour": "this price takes a unit such as /h or /d",
    "per_unit": "this price takes a unit such as /t or /bbl",
    "per_unit_hour": "this price takes a unit such as /t/h or /bbl/d",
    "per_step": "this price is per unit of the quality, and takes no unit but a currency",
}


def price_parts(unit: str) -> tuple[str, list[str]]:
    """The currency, which may be empty, and what the price is per. Raises `ValueError` for a multiple of a currency."""
    currency, *per = (part.strip() for part in re.split(r"/|\bper\b", unit, flags=re.I))
    scaled = r"000|10 ?[\^*²³⁴⁵⁶]|1e\d|thousand|million|^(k|mm?) ?([$€£¥]|usd|eur|gbp)|[$€£¥] ?(k|mm?)$"
    if re.search(scaled, currency, re.I):
        raise ValueError(f"'{currency}' is a multiple of a currency; give every price in the currency itself")
    return currency, per


def priced(value: float, unit: str, measure: Measure, own_unit: str, density: Callable[[], float]) -> float:
    """A price per hour and per the case's unit. Raises `ValueError`."""
    per = price_parts(unit)[1]
    periods = [_HOURS[_spelt(part)] for part in per if _spelt(part) in _HOURS]
    amounts = [part for part in per if _spelt(part) not in _HOURS]
    if per and (len(periods), len(amounts)) != (measure.count("hour"), measure.count("unit")):
        raise ValueError(f"'{unit}' does not fit: {PRICES[measure]}")
    for size in (*periods, *(_quantity(1.0, amount, own_unit, density) for amount in amounts)):
        value /= size
    return value


def _spelt(unit: str) -> str:
    """In lower case and without spaces. A multiple keeps its factor, and so is in no table."""
    factor, name = multiple_of(unit)
    return name if factor == 1 else f"{factor:g} {name}"


def _parts(unit: str) -> tuple[str, str]:
    """The amount as it is written, and what it is per, which is empty for a plain quantity."""
    if found := re.fullmatch(r"(.+)(?:/|\bper\b| an? )(.+)", unit, re.I):
        return found[1].strip(), _spelt(found[2])
    if short := _SHORT_RATE.fullmatch(_spelt(unit)):
        return short[1], short[2]
    return _OTHER_RATES.get(_spelt(unit), (unit, ""))


def _quantity(value: float, unit: str, own_unit: str, density: Callable[[], float]) -> float:
    if _spelt(unit) == _spelt(own_unit):
        return value
    size, is_mass = _size(unit)
    try:
        own_size, own_is_mass = _size(own_unit)
    except ValueError as error:
        raise ValueError(f"cannot be converted to the case's unit: {error}") from None
    value *= size / own_size
    if is_mass != own_is_mass:
        value = value / density() if is_mass else value * density()
    return float(f"{value:.15g}")  # so that 1.1 kt is 1100 t to the last digit


def _size(unit: str) -> tuple[float, bool]:
    """In t or m3, and whether it is a mass. Raises `ValueError`."""
    _check_meaning(unit, unit)
    factor, name = multiple_of(unit)
    if name not in _MASS and name not in _VOLUME:
        raise ValueError(f"unknown unit '{unit}'; choose from {_KNOWN}")
    return factor * (_MASS | _VOLUME)[name], name in _MASS


def _check_meaning(amount: str, written: str, per: str = "") -> None:
    """Raises `ValueError` if the amount in a unit has two meanings, and says what to write for each."""
    factor, name = multiple_of(amount)
    if 102 <= factor <= 109:  # a raised digit is often lost when it is pasted
        raise ValueError(f"'{written}' looks like a power that lost its form; write 10^{factor - 100:g} {name}{per}")
    for names, meanings in _AMBIGUOUS.items():
        if re.fullmatch(names, name):
            raise ValueError(f"'{written}' could mean {meanings.format(per=per)}")
