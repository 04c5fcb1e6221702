"""Density, API gravity, and whether a case counts its oil by mass or by volume."""

import re

from crudeflow.model.multiples import multiple_of

GRAVITIES = ("density", "api_gravity")
WATER = 0.999016  # t/m3 at 60 °F
_MASS = r"k?g|([km]{0,2}|metric|short|long)(t|tonnes?|tons?)|k?lbs?"
_VOLUME = (
    r"[km]{0,2}(m3|bbls?|barrels?|b|l|litres?|liters?|gals?|gallons?)"
    r"|cbm|cum|cubicmet(re|er)s?|dm3|ft3|usg|(us|uk|imp)gal"
)


def density_of(api_gravity: float) -> float:
    """In t/m3, at 60 °F."""
    return WATER * 141.5 / (131.5 + api_gravity)


def api_of(density: float) -> float:
    return WATER * 141.5 / density - 131.5


def basis_of(unit: str) -> str | None:
    """'mass' or 'volume'; None for a label that shows neither. A unit may be a multiple, such as 10 kbbl."""
    name = multiple_of(unit)[1].lstrip("0123456789,")
    if re.fullmatch(_MASS, name):
        return "mass"
    return "volume" if re.fullmatch(_VOLUME, name) else None
