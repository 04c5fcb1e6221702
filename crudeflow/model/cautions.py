"""What is allowed in a case, but is more often a slip than meant."""

from collections.abc import Iterator
from difflib import get_close_matches

from crudeflow.model.case import Case
from crudeflow.model.plant import Plant
from crudeflow.model.reach import places_of, spread, takes
from crudeflow.model.words import some

CONVERTED = "Converted on the safe side: "  # begins each assumption that a reader adds


def cautions(case: Case) -> list[str]:
    plant = Plant(case)
    places = {crude: places_of(plant, crude) for crude in plant.crudes}
    return [
        *_missing_qualities(plant, places),
        *_out_of_reach(plant, set().union(*places.values())),
        *_dead_ends(plant),
        *_unwanted_cargoes(plant),
        *_overfull(plant),
        *(line.rstrip(".") for line in case.assumptions if line.startswith(CONVERTED)),
    ]


def _missing_qualities(plant: Plant, places: dict[str, set[str]]) -> Iterator[str]:
    limited = plant.limited_qualities()
    for crude, row in plant.crudes.items():
        for quality, holders in limited.items():
            reached = [name for name in holders if name in places[crude]]
            if reached and quality not in row.qualities:
                text = f"{crude} has no {quality}, so it counts as 0 against the limit of {some(reached)}"
                spellings = {name.casefold(): name for name in row.qualities}
                near = get_close_matches(quality.casefold(), spellings, n=1, cutoff=0.7)
                yield text + (f"; its '{spellings[near[0]]}' may be meant" if near else "")


def _out_of_reach(plant: Plant, reached: set[str]) -> Iterator[str]:
    for name in plant.equipment:
        if name not in plant.tanks and name not in plant.vessels and not plant.sources[name]:
            yield f"No link leads to {name}, so no oil can reach it"
        elif name not in reached:
            why = "nothing upstream has a crude that may go there" if plant.sources[name] else "no link leads to it"
            yield f"No oil can reach {name}: {why}"


def _dead_ends(plant: Plant) -> Iterator[str]:
    closed = [name for name in plant.equipment if name not in plant.distillers and not plant.targets[name]]
    for name in closed:
        yield f"No link leads from {name}, so {'it is never unloaded' if name in plant.vessels else 'no oil leaves it'}"
    served = spread([*plant.distillers, *closed], plant.sources)
    if in_a_ring := [name for name in plant.equipment if name not in served]:
        yield f"The links from {some(in_a_ring)} only lead round in a ring, so no oil leaves them"


def _unwanted_cargoes(plant: Plant) -> Iterator[str]:
    for name, row in plant.vessels.items():
        lines = spread([name], plant.targets, lambda other: other in plant.pipelines)
        ends = {target for line in lines for target in plant.targets[line]} - lines
        for crude in dict.fromkeys(parcel.crude for parcel in row.cargo):
            if ends and not any(takes(plant, end, crude) for end in ends):
                yield f"{name} brings {crude}, which no tank that it reaches may take"


def _overfull(plant: Plant) -> Iterator[str]:
    for name, row in plant.tanks.items():
        if (over := row.level - row.capacity) > plant.quantity_tolerance:
            figures = f"{plant.amount(row.level)}, {plant.amount(over)} over its capacity"
            yield f"{name} opens with {figures}; it takes nothing until it is back under"
