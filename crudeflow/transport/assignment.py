"""Lots supply, distillers' time buckets demand, and the cheapest flow says who distils what."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import pairwise
from math import floor, log10

import networkx as nx

from crudeflow.model.plan import Lot, Pace

Price = Callable[[str, str], float]  # of a distiller and a crude
Assignment = dict[str, dict[Lot, float]]  # what each distiller takes of each lot
_COST_STEPS = 10**6


def assign(lots: Sequence[Lot], paces: Mapping[str, Pace], holdups: Mapping[str, float], price: Price) -> Assignment:
    """A lot joins a distiller at the first bucket in which it is available, and carries over to the later ones free.

    That is the transportation table with its forbidden cells left out, in far fewer arcs.
    """
    # Network simplex needs integers. A power of ten keeps round figures exact.
    grain = 10.0 ** (floor(log10(max([0, *(lot.quantity for lot in lots)]) or 1)) - 9)
    graph = _demands(lots, paces, holdups, grain)
    sinks = list(graph)
    stranding = _COST_STEPS * 2 * (len(paces) + 1)  # dearer than any chain of reassignments
    wanted = sum(demand for _, demand in graph.nodes(data="demand"))
    _add_lots(graph, lots, holdups, price, grain, stranding)
    # The rate LP has made sure of the supply. This source only covers what rounding takes from it.
    graph.add_node("rounding", demand=-wanted)
    graph.add_edges_from(("rounding", sink, {"weight": stranding * 10}) for sink in sinks)
    graph.add_edge("rounding", "dummy")
    graph.add_node("dummy", demand=sum(round(lot.quantity / grain) for lot in lots))
    _, flow = nx.network_simplex(graph)

    distilled: Assignment = {name: {} for name in paces}
    for i, lot in enumerate(lots):
        for name, time in lot.available.items():
            if quantity := flow[i][name, time]:
                distilled[name][lot] = quantity * grain
    return distilled


def _demands(lots: Sequence[Lot], paces: Mapping[str, Pace], holdups: Mapping[str, float], grain: float) -> nx.DiGraph:
    """A node for each bucket of each distiller, and for each line that must be left full."""
    graph = nx.DiGraph()
    for name, pace in paces.items():
        times = sorted({0.0, pace.times[-1], *(lot.available[name] for lot in lots if name in lot.available)})
        for start, end in pairwise(times):
            graph.add_node((name, start), demand=round(pace.fed_by(end) / grain) - round(pace.fed_by(start) / grain))
        graph.add_edges_from(((name, a), (name, b)) for a, b in pairwise(times[:-1]))
    for line, holdup in holdups.items():
        graph.add_node((line, "refill"), demand=round(holdup / grain))
    return graph


def _add_lots(
    graph: nx.DiGraph, lots: Sequence[Lot], lines: Collection[str], price: Price, grain: float, stranding: int
) -> None:
    prices = {(name, lot.crude): price(name, lot.crude) for lot in lots for name in lot.available}
    dearest = max(map(abs, prices.values()), default=0) or 1
    for i, lot in enumerate(lots):
        graph.add_node(i, demand=-round(lot.quantity / grain))
        left = _cost_of_leaving(lot, stranding)
        graph.add_edge(i, "dummy", weight=left)
        graph.add_edges_from((i, (line, "refill"), {"weight": left}) for line in lines if line in lot.refills)
        for name, time in lot.available.items():
            graph.add_edge(i, (name, time), weight=round(prices[name, lot.crude] / dearest * _COST_STEPS))


def _cost_of_leaving(lot: Lot, stranding: int) -> int:
    if lot.first_for:
        return 2 * stranding
    return stranding if lot.in_the_way else 0
