"""The links and berths of vessels that leave a case, and of those that join it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from crudeflow.model.case import Case, SpareLink, Vessel
from crudeflow.model.plant import Plant
from crudeflow.study.named_blends import Data


def spare_links(case: Case, vessels: Sequence[Data]) -> list[Data]:
    """Returns the case's spare links, and those that would be lost if it had only these vessels, at these berths."""
    plant = Plant(case)
    staying = _by_route(_links_of(plant, {row["name"]: row.get("berth", ()) for row in vessels}))
    return [link.to_data() for route, link in _by_route(_every_link(plant)).items() if route not in staying]


def forget_berths(plant: Plant, data: Data) -> None:
    """Drops what a case's data says of the berths that none of its vessels and spare links names any more."""
    named = {berth for row in data["vessels"] for berth in row.get("berth", ())}
    lost = set(plant.named_berths) - named - {row.get("berth") for row in data["spare_links"]}
    data["outages"] = [row for row in data.get("outages", ()) if row["equipment"] not in lost]
    data["taken_berths"] = [row for row in data.get("taken_berths", ()) if row.get("berth") not in lost]


def links_for(case: Case, vessel: Vessel, like: str | None) -> list[Data]:
    """Returns a new vessel's links: those of the vessel that it is like, or else all for its kind and its berths."""
    plant = Plant(case)
    if like:
        links = list(_links_of(plant, {like: ()}))
    else:
        kind = bool(vessel.lifts), vessel.needs_berth
        links = [link for link in _every_link(plant) if (bool(link.sources), link.needs_berth) == kind]
        links = [link for link in links if link.berth in (vessel.berth or [None])] or links
    return [
        link.model_dump(mode="json", exclude={"needs_berth", "berth", "sources", "targets"}, exclude_defaults=True)
        | {"from": list(link.sources or [vessel.name]), "to": list(link.targets or [vessel.name])}
        for link in _by_route(link.model_copy(update={"berth": None}) for link in links).values()
    ]


def _every_link(plant: Plant) -> list[SpareLink]:
    berths = {name: row.berth for name, row in plant.vessels.items()}
    return [*_links_of(plant, berths), *_singly(plant.case.spare_links)]


def _links_of(plant: Plant, berths: Mapping[str, Sequence[str | None]]) -> Iterator[SpareLink]:
    """Yields each link between one of these vessels and the shore, at each berth, with the vessel's end open."""
    for (source, target), link in plant.links.items():
        for vessel, shore, end in ((source, target, "to"), (target, source, "from")):
            if vessel in berths and shore not in plant.vessels:
                terms = link.model_dump(exclude={"sources", "targets", "spell_hours"})
                terms |= {end: shore, "needs_berth": plant.vessels[vessel].needs_berth}
                yield from (SpareLink.from_data(terms | {"berth": berth}) for berth in berths[vessel] or (None,))


def _singly(links: Collection[SpareLink]) -> Iterator[SpareLink]:
    for link in links:
        for end in ("sources", "targets"):
            yield from (link.model_copy(update={end: (name,)}) for name in getattr(link, end))


def _by_route(links: Iterable[SpareLink]) -> dict[tuple[object, ...], SpareLink]:
    """Returns the first link for each kind of vessel, each berth and each piece of equipment ashore."""
    found: dict[tuple[object, ...], SpareLink] = {}
    for link in links:
        found.setdefault((link.sources, link.targets, link.needs_berth, link.berth), link)
    return found
