"""What the labels and cells of an assay mean, as laboratories and suppliers write them."""

import re
import unicodedata

from crudeflow.files.sheets import folded

_MISSING = re.compile(r"[-\u2010-\u2015\u2212.?]+|n[./]? ?[adr]\.?|none|null|nan|tb[acd]|not? \w+|unknown", re.I)
_SPREAD = re.compile(r"(.*?[\d%]) ?\(?(?:±|\+ ?/? ?[-\u2212]) ?(\d[\d.,]*)\)?(.*)")
_YIELD = re.compile(r"yields?(?: of|[.:_])? *(.+)|(.+?)[ _]yield", re.I)
_TEMPERATURE = r"[(\[]?(?:@|\bat\b)? ?(?<![\d.,])({})(?![\d.,]\d|\d) ?(?:°|o|deg\.?)? ?(?:[CF]\b)?[)\]]?"
_STANDARD = r"15(?:[.,](?:0|56?|6))?|60(?= ?(?:°|o|deg\.?)? ?F)"
_API = ("api", "apigravity", "gravityapi", "degapi", "degreesapi", "apigravitydeg", "apideg", "apigravityapi")
_PROPERTY = re.compile(
    r"\W*(api|density|(specific )?gravity|margin|(total )?(sul(f|ph)ur|acid(ity)?|nitrogen)|tan|(kinematic )?viscosity"
    r"|pour point|nickel|vanadium|salt|wax|asphaltenes?|rvp)\b|.*\byields?\b",
    re.I,
)


def is_missing(value: object) -> bool:
    """Whether a cell says that there is no figure, as '-' and 'n/a' do."""
    return isinstance(value, str) and bool(_MISSING.fullmatch(value.strip()))


def without_spread(text: str) -> str:
    """Takes 43.1 from '43.1 +/- 7.5', and keeps any unit. Raises `ValueError` if a percent sign could be either's."""
    if not (found := _SPREAD.fullmatch(text)):
        return text
    middle, _, unit = found.groups()
    if "%" in unit and re.match(r"0?[.,]", middle) and not found[2].startswith("0"):
        raise ValueError(f"'{text}' does not show whether {middle} is a percentage; leave out the spread")
    return middle if "%" in middle else middle + unit


def is_property(label: object) -> bool:
    """Whether a label is plainly that of a property, and so not the name of a crude."""
    return isinstance(label, str) and bool(_PROPERTY.match(label))


def field_of(label: str, density_at_20: bool = True) -> tuple[tuple[str, ...], str]:
    """The keys that lead to a figure in its crude's row, and its unit, from a label such as 'naphtha yield (%)'."""
    plain = unicodedata.normalize("NFKC", " ".join(label.split()))
    temperatures = _STANDARD + ("|20" if density_at_20 else "")
    plain = re.sub(_TEMPERATURE.format(temperatures), " ", plain, flags=re.I)
    if density := re.fullmatch(r"density[ ,:(\[]*(?:in )?(\w+ ?/ ?[\w^]+)?[ ,)\]]*", plain, re.I):
        return ("density",), density[1] or ""
    if folded(plain) in _API:
        return ("api_gravity",), ""
    parts = re.fullmatch(r"(.+?)\s*[(\[\uff08](.*)[)\]\uff09]", label, re.S)
    name, unit = (parts[1], parts[2].strip()) if parts else (label, "")
    if folded(name) in ("density", "margin"):
        return (folded(name),), unit
    if folded(name) in _API:
        return ("api_gravity",), ""
    if cut := _YIELD.fullmatch(name):
        return ("yields", cut[1] or cut[2]), unit
    return ("qualities", name), unit
