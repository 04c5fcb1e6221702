"""Blends and laboratory results that become crudes of their own, in the data of a case."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any

from crudeflow.model.laws import density_law
from crudeflow.model.plant import Plant

Data = dict[str, Any]
LONGEST_NAME = 80
_MADE_HERE = re.compile(r"[\d.]+% .* \+ [\d.]+% .*|blend \d+|.* as sampled \d+")


def blend_named(plant: Plant, data: Data, shares: Mapping[str, float], now: float) -> str:
    """Its crude, which is added if it is new. Hour `now` of the plant is hour 0 of the data."""
    parts = sorted(shares, key=lambda crude: -shares[crude])
    name = parts[0] if len(parts) == 1 else " + ".join(f"{shares[crude]:.4%} {crude}" for crude in parts)
    if len(parts) > 1 and len(name) > LONGEST_NAME:  # blends of blends would double it every day
        name = unused_name(data, "blend")
    if all(row["name"] != name for row in data["crudes"]):
        add_crude(data, name, assay_of(plant, shares, now), shares)
    return name


def unused_name(data: Data, stem: str) -> str:
    taken = {row["name"] for row in data["crudes"]}
    return next(name for number in count(1) if (name := f"{stem} {number}") not in taken)


def add_crude(data: Data, name: str, assay: Data, shares: Mapping[str, float]) -> None:
    """It is allowed wherever all of its parts are, at their cost."""
    data["crudes"].append({"name": name} | assay)
    for row in (*data["tanks"], *data.get("distillers", ()), *data.get("vessels", ())):
        if (prices := row.get("crudes")) and all(crude in prices for crude in shares):
            row["crudes"] = prices | {name: sum(share * prices[crude] for crude, share in shares.items())}


def assay_of(plant: Plant, shares: Mapping[str, float], now: float) -> Data:
    rows = {crude: plant.crudes[crude] for crude in shares}
    qualities = dict.fromkeys(quality for row in rows.values() for quality in row.qualities)
    cuts = dict.fromkeys(cut for row in rows.values() for cut in row.yields)
    assay: Data = {
        "qualities": {quality: plant.quality(shares, quality) for quality in qualities},
        "yields": {cut: min(1.0, sum(shares[c] * row.yields.get(cut, 0) for c, row in rows.items())) for cut in cuts},
        "margin": sum(shares[crude] * row.margin for crude, row in rows.items()),
        "usable_from": round(max(0.0, max(row.usable_from for row in rows.values()) - now), 9),
        "keep_moving": any(row.keep_moving for row in rows.values()),
    }
    if density := density_of_blend(plant, shares):
        assay["density"] = density
    return assay


def density_of_blend(plant: Plant, shares: Mapping[str, float]) -> float | None:
    rows = [plant.crudes[crude] for crude in shares]
    known = rows and all(row.density or row.api_gravity is not None for row in rows)
    return density_law(plant.case).value(shares) if known else None


def merge_blends(plant: Plant, data: Data, now: float) -> None:
    """Those in one tank become one, since traces of each would stay for ever and slow every solver."""
    for tank in data["tanks"]:
        blends = {
            crude: quantity for crude, quantity in tank.get("contents", {}).items() if _MADE_HERE.fullmatch(crude)
        }
        if len(blends) > 1:
            total, name = sum(blends.values()), unused_name(data, "blend")
            shares = {crude: quantity / total for crude, quantity in blends.items()}
            add_crude(data, name, assay_of(plant, shares, now), shares)
            tank["contents"] = {crude: quantity for crude, quantity in tank["contents"].items() if crude not in blends}
            tank["contents"][name] = total


def drop_unused_blends(data: Data) -> None:
    """Those that were named here and have been used up, or a case would grow with every morning."""
    tables = ("tanks", "pipelines", "vessels", "distillers")
    rows = [row for table in tables for row in data.get(table, ())]
    used = {crude for row in rows for crude in (*row.get("contents", ()), row.get("last_crude"))}
    used |= {
        parcel["crude"] for row in rows for key in ("linefill", "cargo", "parcels") for parcel in row.get(key) or ()
    }
    for costs in data.get("mixing_costs", {}).values():
        used |= {crude for first, later in costs.items() for crude in (first, *later)}
    gone = {row["name"] for row in data["crudes"] if _MADE_HERE.fullmatch(row["name"])} - used
    if any(row.get("crudes") and gone.issuperset(row["crudes"]) for row in rows):
        return
    data["crudes"] = [row for row in data["crudes"] if row["name"] not in gone]
    for row in (row for row in rows if row.get("crudes")):
        row["crudes"] = {crude: price for crude, price in row["crudes"].items() if crude not in gone}
