"""The net as standard PNML (ISO/IEC 15909-2, place/transition type) and as Graphviz DOT.

The standard has no hybrid nets, so quantities and colours go into `toolspecific` elements.
"""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree as xml

from crudeflow.model.words import figure
from crudeflow.petri.snakes_net.net import CONTINUOUS, PlantNet
from crudeflow.petri.snakes_net.transitions import Control


def _arcs(built: PlantNet) -> Iterator[tuple[str, str]]:
    for transition in built.net.transition():
        yield from ((place.name, transition.name) for place, _ in transition.input())
        yield from ((transition.name, place.name) for place, _ in transition.output())


def _role(identifier: str) -> str:
    return identifier.rstrip("0123456789")


def _marking(place: Any) -> str:
    role, token = _role(place.name), next(iter(place.tokens), None)
    if role in CONTINUOUS:
        return figure(token or 0)
    if role in ("cargo", "segments"):
        return ", ".join(f"{figure(segment.quantity)} {segment.crude}" for segment in token or ())
    if role == "berths" and token:
        return str(token[0])
    if isinstance(token, Control):
        return token.crude or ""
    return ""


def pnml(built: PlantNet) -> bytes:
    def text(parent: xml.Element, tag: str, value: str) -> None:
        xml.SubElement(xml.SubElement(parent, tag), "text").text = value

    root = xml.Element("pnml", xmlns="http://www.pnml.org/version-2009/grammar/pnml")
    net = xml.SubElement(root, "net", id="net", type="http://www.pnml.org/version-2009/grammar/ptnet")
    text(net, "name", "".join(filter(str.isprintable, built.plant.case.name)) or "plant")
    page = xml.SubElement(net, "page", id="page")
    for place in built.net.place():
        node = xml.SubElement(page, "place", id=place.name)
        text(node, "name", built.labels[place.name])
        text(node, "initialMarking", str(len(place.tokens)))
        details = xml.SubElement(node, "toolspecific", tool="crudeflow", version="1")
        xml.SubElement(details, "kind").text = "continuous" if _role(place.name) in CONTINUOUS else "discrete"
        xml.SubElement(details, "marking").text = _marking(place)
    for transition in built.net.transition():
        text(xml.SubElement(page, "transition", id=transition.name), "name", built.labels[transition.name])
    for i, (source, target) in enumerate(_arcs(built)):
        xml.SubElement(page, "arc", id=f"arc{i}", source=source, target=target)
    xml.indent(root)
    return bytes(xml.tostring(root, encoding="utf-8", xml_declaration=True))


def dot(built: PlantNet) -> str:
    """Every transition takes an order, so the place for orders and its arcs are left out."""

    def quoted(*lines: str) -> str:
        escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
        return '"' + "\\n".join(escaped) + '"'

    orders = built.ids["orders",]
    rows = ["digraph plant {", "  rankdir=LR;", '  node [fontname="Helvetica", fontsize=10];']
    for place in built.net.place():
        if place.name != orders:
            rings = 2 if _role(place.name) in CONTINUOUS else 1
            rows.append(
                f"  {place.name} [peripheries={rings}, label={quoted(built.labels[place.name], _marking(place))}];"
            )
    rows += [
        f"  {t.name} [shape=box, height=0.25, label={quoted(built.labels[t.name])}];" for t in built.net.transition()
    ]
    arcs = dict.fromkeys(arc for arc in _arcs(built) if orders not in arc)
    for source, target in arcs:
        if (target, source) not in arcs:
            rows.append(f"  {source} -> {target};")
        elif source < target:
            rows.append(f"  {source} -> {target} [dir=both, color=gray50];")
    return "\n".join([*rows, "}\n"])
