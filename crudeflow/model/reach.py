"""Where oil can go, by the links and the lists of allowed crudes alone."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from crudeflow.model.plant import Plant


def spread(
    starts: Iterable[str], onward: Mapping[str, Sequence[str]], passes: Callable[[str], bool] = lambda _: True
) -> set[str]:
    """The starts, and all that they lead to through equipment that `passes`."""
    found = list(starts)
    seen = set(found)
    for name in found:
        fresh = [other for other in onward[name] if other not in seen and passes(other)]
        seen.update(fresh)
        found += fresh
    return seen


def takes(plant: Plant, name: str, crude: str) -> bool:
    allowed = getattr(plant.equipment[name], "crudes", None)
    return allowed is None or crude in allowed


def places_of(plant: Plant, crude: str) -> set[str]:
    """The equipment that holds a crude, or could get it."""
    case = plant.case
    starts = [row.name for row in case.tanks if row.contents.get(crude)]
    starts += [row.name for row in plant.carriers.values() if any(parcel.crude == crude for parcel in row.cargo)]
    starts += [row.name for row in case.pipelines if any(parcel.crude == crude for parcel in row.linefill)]
    return spread(starts, plant.targets, lambda name: takes(plant, name, crude))
