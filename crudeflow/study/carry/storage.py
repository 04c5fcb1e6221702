"""What the tanks, pipelines and links carry over."""

from collections.abc import Iterator

from crudeflow.model.case import Link, Pipeline, Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.timeline import Transfer
from crudeflow.study.carry.past import Past, less
from crudeflow.study.named_blends import Data, blend_named, merge_blends, tidy_blends


def tank_state(past: Past, tank: Tank) -> Data:
    closing, spells = past.timeline.tanks[tank.name][-1], past.timeline.spells
    stock = {oil: share * closing.level for oil, share in closing.shares.items() if round(share * closing.level, 6)}
    level, top = sum(stock.values()), tank.highest_level
    kept = min(level, top if level > tank.capacity + past.dust else tank.capacity)
    held = {crude: quantity for crude, quantity in stock.items() if quantity > 1e-9 * level > 0}
    contents = {crude: quantity * kept / sum(held.values()) for crude, quantity in held.items()}
    shares = past.plant.by_crude(closing.shares)
    main = max(shares, key=shares.__getitem__, default=tank.last_crude)
    settled = max([tank.ready_at, *(spell.end + tank.settling for spell in spells if spell.target == tank.name)])
    fields: Data = {
        "contents": contents,
        "last_crude": None if contents else main,
        "ready_at": past.later(settled),
    }
    fields["demand"] = less(tank.demand, sum(spell.quantity for spell in spells if spell.source == tank.name))
    if tank.packet:
        sent = sum(past.sent_so_far(tank.name, tank.packet_sent)) % tank.packet
        fields["packet_sent"] = sent if past.dust < sent < tank.packet - past.dust else 0
    return fields


def line_state(past: Past, line: Pipeline) -> Data:
    slugs = past.timeline.pipelines[line.name][-1].contents if line.linefill else ()
    sent = past.sent_so_far(line.name, line.batch_sent)
    # A tank that was drawn beyond its last drop has sent oil of no crude.
    known = next((slug.shares for slug in slugs if slug.shares), None)
    known = known or {parcel.crude: 1.0 for parcel in line.linefill[:1]}
    return {
        "linefill": [{"crude": slug.shares or known, "quantity": slug.quantity} for slug in slugs if slug.quantity > 0],
        "batch_sent": max(sent, default=0) if line.min_batch else 0,
    }


def name_blends(plant: Plant, data: Data) -> None:
    """A parcel of linefill has one crude, so a blend in a line gets a row among the crudes."""
    for parcel in (parcel for line in data.get("pipelines", ()) for parcel in line["linefill"]):
        shares = {crude: share for crude, share in parcel["crude"].items() if share > 1e-9}
        parcel["crude"] = blend_named(plant, data, shares)
    merge_blends(plant, data)
    tidy_blends(data)


def links_left(past: Past, link: Link, gone: set[str]) -> Iterator[Data]:
    """A pair whose least spell is under way gets a row of its own."""
    sources, targets = ([name for name in ends if name not in gone] for ends in (link.sources, link.targets))
    data = link.to_data() | {"to": targets, "spell_hours": 0 if link.min_spell else None}
    for source in list(sources) if link.min_spell else ():
        spells = [spell for spell in past.under_way(source) if spell.target in targets]
        if spells:
            sources.remove(source)
            yield from (
                data | {"from": [source], "to": [spell.target], "spell_hours": _lasted(past, link, spell)}
                for spell in spells
            )
            if rest := [name for name in targets if name != source and all(spell.target != name for spell in spells)]:
                yield data | {"from": [source], "to": rest}
    if any(a != b for a in sources for b in targets):
        yield data | {"from": sources}


def _lasted(past: Past, link: Link, spell: Transfer) -> float:
    before = link.min_spell if link.spell_hours is None else link.spell_hours
    return min(link.min_spell, round(past.now - spell.start + (0 if spell.start > TIME_TOLERANCE else before), 9))
