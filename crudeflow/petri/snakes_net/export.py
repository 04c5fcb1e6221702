"""The net as standard PNML (ISO/IEC 15909-2, place/transition type) and as Graphviz DOT.

The standard has no hybrid nets. A continuous place has one token there, and its contents go into `toolspecific`.
"""

from xml.etree import ElementTree as xml

from crudeflow.model.words import figure
from crudeflow.petri.snakes_net.net import CLOCK, VALVES, Key, PlantNet, label

OF_OIL = ("stock", "linefill", "feed")
CONTINUOUS = ("clock", *OF_OIL)


def _contents(built: PlantNet, key: Key) -> str:
    if key[0] not in OF_OIL:
        return ""
    return ", ".join(f"{figure(quantity)} {crude}" for crude, quantity in built.token(*key))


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
        text(node, "name", label(key))
        text(node, "initialMarking", str(len(place.tokens)))
        details = xml.SubElement(node, "toolspecific", tool="crudeflow", version="1")
        xml.SubElement(details, "kind").text = "continuous" if key[0] in CONTINUOUS else "discrete"
        xml.SubElement(details, "marking").text = _contents(built, key)
    for key, transition in built.transitions.items():
        text(xml.SubElement(page, "transition", id=transition.name), "name", label(key))
    for i, ((source, target), weight) in enumerate(built.arcs.items()):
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
    return f"  {place.name} [peripheries={rings}, label={_quoted(label(key), marking)}];"


def dot(built: PlantNet) -> str:
    """Returns the net as a Graphviz file, without the clock and the valves, which touch nearly every transition."""
    hidden = {built.places[key].name for key in (CLOCK, VALVES)}
    rows = ["digraph plant {", "  rankdir=LR;", '  node [fontname="Helvetica", fontsize=10];']
    rows += [_dot_place(built, key) for key, place in built.places.items() if place.name not in hidden]
    for key, transition in built.transitions.items():
        rows.append(f"  {transition.name} [shape=box, height=0.25, label={_quoted(label(key))}];")
    for source, target in filter(hidden.isdisjoint, built.arcs):
        if (target, source) not in built.arcs:
            rows.append(f"  {source} -> {target};")
        elif source < target:
            rows.append(f"  {source} -> {target} [dir=both, color=gray50];")
    return "\n".join([*rows, "}\n"])
