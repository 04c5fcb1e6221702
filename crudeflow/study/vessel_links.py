"""The links of vessels that leave a case, and of those that join it."""

from collections.abc import Collection, Iterable, Iterator

from crudeflow.model.case import Case, SpareLink, Vessel
from crudeflow.model.plant import Plant
from crudeflow.study.named_blends import Data


def spare_links(case: Case, gone: Collection[str]) -> list[Data]:
    """Returns the case's spare links, and those that would be lost with the vessels that are gone."""
    plant = Plant(case)
    staying = _by_route(_links_of(plant, plant.vessels.keys() - set(gone)))
    spare = _by_route([*_links_of(plant, gone), *_singly(case.spare_links)])
    return [link.to_data() for route, link in spare.items() if route not in staying]


def links_for(case: Case, vessel: Vessel, like: str | None) -> list[Data]:
    """Returns a new vessel's links: those of the vessel that it is like, or else all for its kind."""
    plant = Plant(case)
    if like:
        links = list(_links_of(plant, [like]))
    else:
        kind = bool(vessel.lifts), vessel.needs_berth
        every = [*_links_of(plant, plant.vessels), *_singly(case.spare_links)]
        links = [link for link in every if (bool(link.sources), link.needs_berth) == kind]
    return [
        link.model_dump(mode="json", exclude={"needs_berth", "sources", "targets"}, exclude_defaults=True)
        | {"from": list(link.sources or [vessel.name]), "to": list(link.targets or [vessel.name])}
        for link in _by_route(links).values()
    ]


def _links_of(plant: Plant, vessels: Collection[str]) -> Iterator[SpareLink]:
    """Yields each link between one of these vessels and the shore, with the vessel's end left open."""
    for (source, target), link in plant.links.items():
        for vessel, shore, end in ((source, target, "to"), (target, source, "from")):
            if vessel in vessels and shore not in plant.vessels:
                terms = link.model_dump(exclude={"sources", "targets", "spell_hours"})
                yield SpareLink.from_data(terms | {end: shore, "needs_berth": plant.vessels[vessel].needs_berth})


def _singly(links: Collection[SpareLink]) -> Iterator[SpareLink]:
    for link in links:
        for end in ("sources", "targets"):
            yield from (link.model_copy(update={end: (name,)}) for name in getattr(link, end))


def _by_route(links: Iterable[SpareLink]) -> dict[tuple[object, ...], SpareLink]:
    """Returns the first link for each kind of vessel and each piece of equipment ashore."""
    found: dict[tuple[object, ...], SpareLink] = {}
    for link in links:
        found.setdefault((link.sources, link.targets, link.needs_berth), link)
    return found
