"""Oil that has an assay of its own but counts as other crudes: a tank as it was sampled, or a blend in a line."""

from collections.abc import Mapping
from typing import TypeVar

from crudeflow.model.case import Case, Crude, Distiller, Tank, Vessel

Taker = TypeVar("Taker", Tank, Distiller, Vessel)
INHERITED = ("margin", "yields", "usable_from", "keep_moving", "stock_value")


def by_crude(crudes: Mapping[str, Crude], amounts: Mapping[str, float]) -> dict[str, float]:
    """Returns the quantities or shares of the crudes that some oils count as."""
    found: dict[str, float] = {}
    for oil, amount in amounts.items():
        parts = crudes[oil].made_of or {oil: 1.0}
        for crude, share in parts.items():
            found[crude] = found.get(crude, 0.0) + amount * share / sum(parts.values())
    return found


def spelt_out(case: Case) -> Case:
    """Returns the case in which each such oil has the margin, yields, dates, permissions and costs of its crudes."""
    crudes = {row.name: row for row in case.crudes}
    oils = {row.name: by_crude(crudes, {row.name: 1.0}) for row in case.crudes if row.made_of}
    if not oils:
        return case
    return case.model_copy(
        update={
            "crudes": tuple(_inheriting(row, oils[row.name], crudes) if row.made_of else row for row in case.crudes),
            "tanks": tuple(_taking(row, oils) for row in case.tanks),
            "vessels": tuple(_taking(row, oils) for row in case.vessels),
            "distillers": tuple(_taking(row, oils) for row in case.distillers),
        }
    )


def _inheriting(row: Crude, shares: Mapping[str, float], crudes: Mapping[str, Crude]) -> Crude:
    parts = [(share, crudes[crude]) for crude, share in shares.items()]
    cuts = dict.fromkeys(cut for _, part in parts for cut in part.yields)
    return row.model_copy(
        update={
            "margin": sum(share * part.margin for share, part in parts),
            "stock_value": sum(share * part.stock_value for share, part in parts),
            "yields": {cut: min(1.0, sum(share * part.yields.get(cut, 0) for share, part in parts)) for cut in cuts},
            "usable_from": max(part.usable_from for _, part in parts),
            "keep_moving": any(part.keep_moving for _, part in parts),
        }
    )


def _taking(row: Taker, oils: Mapping[str, Mapping[str, float]]) -> Taker:
    """An oil is allowed wherever all of its crudes are, at their cost."""
    if row.crudes is None:
        return row
    prices = {crude: price for crude, price in row.crudes.items() if crude not in oils}
    for oil, shares in oils.items():
        if shares.keys() <= prices.keys():
            prices[oil] = sum(share * prices[crude] for crude, share in shares.items())
    return row.model_copy(update={"crudes": prices})
