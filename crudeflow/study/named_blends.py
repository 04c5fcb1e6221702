"""Blends and laboratory results that get an assay of their own in a case's data, and stay `made_of` their crudes."""

import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

from crudeflow.model.laws import density_law
from crudeflow.model.made_of import INHERITED
from crudeflow.model.plant import Plant

Data = dict[str, Any]
LONGEST_NAME = 80
TRACE = 1e-6  # a smaller share of a crude breaks no rule, and is not recorded
_MADE_HERE = re.compile(r"[\d.]+% .* \+ [\d.]+% .*|blend \d+|.* as sampled \d+")


def blend_named(plant: Plant, data: Data, shares: Mapping[str, float]) -> str:
    """Returns the name of a blend's row among the crudes, which is added if it is new."""
    parts = sorted(shares, key=lambda crude: -shares[crude])
    if len(parts) == 1:
        return parts[0]
    name = " + ".join(f"{shares[crude]:.4%} {crude}" for crude in parts)
    if len(name) > LONGEST_NAME or any(map(_MADE_HERE.fullmatch, parts)):  # blends of blends would double it every day
        name = unused_name(data, "blend")
    if all(row["name"] != name for row in data["crudes"]):
        data["crudes"].append({"name": name} | assay_of(plant, shares))
    return name


def unused_name(data: Data, stem: str) -> str:
    taken = {row["name"] for row in data["crudes"]}
    return next(name for number in count(1) if (name := f"{stem} {number}") not in taken)


def assay_of(plant: Plant, shares: Mapping[str, float]) -> Data:
    """Returns the fields of a blend's row among the crudes."""
    qualities = dict.fromkeys(quality for crude in shares for quality in plant.crudes[crude].qualities)
    crudes = {crude: share for crude, share in plant.by_crude(shares).items() if share > TRACE}
    assay: Data = {
        "qualities": {quality: plant.quality(shares, quality) for quality in qualities},
        "made_of": {crude: share / sum(crudes.values()) for crude, share in crudes.items()},
    }
    if density := density_of_blend(plant, shares):
        assay["density"] = density
    return assay


def density_of_blend(plant: Plant, shares: Mapping[str, float]) -> float | None:
    rows = [plant.crudes[crude] for crude in shares]
    known = rows and all(row.density or row.api_gravity is not None for row in rows)
    return density_law(plant.case).value(shares) if known else None


def merge_blends(plant: Plant, data: Data) -> None:
    """Makes one of the blends in a tank, since traces of each would stay for ever and slow every solver.

    A tank that does not mix may hold its crude under several assays, which also become one.
    """
    for tank in data["tanks"]:
        held = tank.get("contents", {})
        blends = {
            oil: quantity for oil, quantity in held.items() if _MADE_HERE.fullmatch(oil) or not tank.get("mixing")
        }
        if len(blends) > 1:
            total = sum(blends.values())
            name = blend_named(plant, data, {oil: quantity / total for oil, quantity in blends.items()})
            tank["contents"] = {oil: quantity for oil, quantity in held.items() if oil not in blends} | {name: total}


def tidy_blends(data: Data) -> None:
    """Drops the blends that were named here and are used up, and all that the others take from their crudes anyway."""
    rows = [row for table in ("tanks", "pipelines", "vessels", "distillers") for row in data.get(table, ())]
    gone = {row["name"] for row in data["crudes"] if _MADE_HERE.fullmatch(row["name"])} - set(_in_use(data, rows))
    oils = {row["name"] for row in data["crudes"] if row.get("made_of")}
    if any(row.get("crudes") and (gone | oils).issuperset(row["crudes"]) for row in rows):
        return
    data["crudes"] = [
        {key: value for key, value in row.items() if key not in INHERITED or row["name"] not in oils}
        for row in data["crudes"]
        if row["name"] not in gone
    ]
    for row in (row for row in rows if row.get("crudes")):
        row["crudes"] = {crude: price for crude, price in row["crudes"].items() if crude not in gone | oils}


def _in_use(data: Data, equipment: list[Data]) -> Iterator[str]:
    for row in equipment:
        yield from (*row.get("contents", ()), row.get("last_crude", ""))
        yield from (parcel["crude"] for key in ("linefill", "cargo", "parcels") for parcel in row.get(key) or ())
    yield from (row["crude"] for row in data.get("streams", ()))
    for costs in data.get("mixing_costs", {}).values():
        yield from (crude for first, later in costs.items() for crude in (first, *later))
    for row in data["crudes"]:
        yield from row.get("made_of", ())
