"""The net as standard PNML (ISO/IEC 15909-2, place/transition type) and as Graphviz DOT.

The standard has no hybrid nets. A continuous place has one token there, and its contents go into `toolspecific`.
"""

from collections.abc import Iterator
from xml.etree import ElementTree as xml

from crudeflow.model.words import figure
from crudeflow.petri.snakes_net.net import CLOCK, VALVES, Contents, Key, PlantNet

CONTINUOUS = ("clock", "stock", "linefill", "feed")


def _arcs(built: PlantNet) -> Iterator[tuple[str, str, int]]:
    for key, transition in built.transitions.items():
        rewritten = dict.fromkeys(built.coloured[key], 1)
        for place, weight in {**built.inputs[key], **rewritten}.items():
            yield built.places[place].name, transition.name, weight
        for place, weight in {**built.outputs[key], **rewritten}.items():
            yield transition.name, built.places[place].name, weight


def _contents(built: PlantNet, key: Key) -> str:
    token = built.token(*key)
    if not isinstance(token, Contents):
        return ""
    parts = ((quantity * share, crude) for shares, quantity in token.batches for crude, share in shares.items())
    return ", ".join(f"{figure(quantity)} {crude}" for quantity, crude in parts)


def _kind(key: Key) -> str:
    if key[0] in CONTINUOUS:
        return "continuous"
    return "discrete"


def pnml(built: PlantNet) -> bytes:
    """Returns the net and its marking as a PNML file."""

    def text(parent: xml.Element, tag: str, value: str) -> None:
        xml.SubElement(xml.SubElement(parent, tag), "text").text = value

    root = xml.Element("pnml", xmlns="http://www.pnml.org/version-2009/grammar/pnml")
    net = xml.SubElement(root, "net", id="net", type="http://www.pnml.org/version-2009/grammar/ptnet")
    text(net, "name", "".join(filter(str.isprintable, built.plant.case.name)) or "plant")
    page = xml.SubElement(net, "page", id="page")
    for key, place in built.places.items():
        node = xml.SubElement(page, "place", id=place.name)
        text(node, "name", built.labels[place.name])
        text(node, "initialMarking", str(len(place.tokens)))
        details = xml.SubElement(node, "toolspecific", tool="crudeflow", version="1")
        xml.SubElement(details, "kind").text = _kind(key)
        xml.SubElement(details, "marking").text = _contents(built, key)
    for transition in built.transitions.values():
        text(xml.SubElement(page, "transition", id=transition.name), "name", built.labels[transition.name])
    for i, (source, target, weight) in enumerate(_arcs(built)):
        arc = xml.SubElement(page, "arc", id=f"arc{i}", source=source, target=target)
        if weight > 1:
            text(arc, "inscription", str(weight))
    xml.indent(root)
    return bytes(xml.tostring(root, encoding="utf-8", xml_declaration=True))


def _quoted(*lines: str) -> str:
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
    return '"' + "\\n".join(escaped) + '"'


def _dot_place(built: PlantNet, key: Key) -> str:
    place = built.places[key]
    rings, marking = 1, "•" * len(place.tokens)
    if key[0] in CONTINUOUS:
        rings, marking = 2, _contents(built, key)
    return f"  {place.name} [peripheries={rings}, label={_quoted(built.labels[place.name], marking)}];"


def dot(built: PlantNet) -> str:
    """Returns the net as a Graphviz file, without the clock and the line-up, which touch nearly every transition."""
    hidden = {built.places[key].name for key in (CLOCK, VALVES)}
    rows = ["digraph plant {", "  rankdir=LR;", '  node [fontname="Helvetica", fontsize=10];']
    rows += [_dot_place(built, key) for key, place in built.places.items() if place.name not in hidden]
    for transition in built.transitions.values():
        rows.append(f"  {transition.name} [shape=box, height=0.25, label={_quoted(built.labels[transition.name])}];")
    arcs = dict.fromkeys((source, target) for source, target, _ in _arcs(built) if hidden.isdisjoint((source, target)))
    for source, target in arcs:
        if (target, source) not in arcs:
            rows.append(f"  {source} -> {target};")
        elif source < target:
            rows.append(f"  {source} -> {target} [dir=both, color=gray50];")
    return "\n".join([*rows, "}\n"])
